"""Values that a site file allows, but that are more likely a slip of the unit or the clock than meant."""

from collections.abc import Iterator, Sequence

from controller.site import Actuator, Grid, Site, Tariff
from controller.site.tables import Entry
from controller.site.units import DAY_S, HOUR_S, format_band, format_duration
from controller.site.values import format_clock

_MOST_KW = 100
_MOST_SITE_KW = 1000
_MOST_PRICE = 3
"""For a kWh, in the currencies below. Where the unit of money is smaller, any price may be right."""
_LARGE_CURRENCIES = (None, "EUR", "GBP", "USD", "CHF", "CAD", "AUD", "NZD")
_MOST_PRICE_RATIO = 25
_LEAST_TAX = 0.01
_MOST_K_PER_H = 100
_LONGEST_MINIMUM_S = 3 * HOUR_S
_LONGEST_NIGHT_S = 16 * HOUR_S
_COLDEST_TOP_C, _WARMEST_BOTTOM_C = 4.0, 32.0
_COLDEST_TANK_TOP_C = 25.0


def likely_slips(site: Site) -> list[str]:
    """One question for each, which starts with its key."""
    slips = [*_in_prices(site), *_in_rooms(site), *(_in_grid(site, site.grid) if site.grid else ())]
    for name, actuator in site.actuators.items():
        slips += (f"actuators.{name}.{slip}" for slip in _in_actuator(actuator))
    if (cap_kw := site.control.max_power_kw or 0) >= _MOST_SITE_KW:
        slips.append(_watts("control.max_power_kw", cap_kw))
    return slips


def _watts(key: str, power_kw: float) -> str:
    return f"{key}: is {power_kw:g} kW right? If that is in watts, write {power_kw / 1000:g}."


def _in_actuator(actuator: Actuator) -> Iterator[str]:
    powers = {f"stages[{n}].power_kw": stage.power_kw for n, stage in enumerate(actuator.stages, 1)}
    for key, power_kw in (powers or {"power_kw": actuator.power_kw}).items():
        if power_kw >= _MOST_KW:
            yield _watts(key, power_kw)
    for key, minimum_s in (("min_on", actuator.min_on_s), ("min_off", actuator.min_off_s)):
        if minimum_s >= _LONGEST_MINIMUM_S:
            yield f"{key}: is {format_duration(minimum_s)} right? It holds even if a room leaves its band."
    for key, rates in (("heats", actuator.heats), ("cools", actuator.cools)):
        for room, rate in rates.items():
            if rate and rate >= _MOST_K_PER_H:
                yield f"{key}.{room}: is {rate:g} K an hour right? This is a rate, and not a power."


def _in_prices(site: Site) -> Iterator[str]:
    for name, tariff in site.tariffs.items():
        for kind in ("price", "charges"):
            amounts = {kind: getattr(tariff, kind)}
            amounts |= {f"schedule[{n}].{kind}": getattr(it, kind) for n, it in enumerate(tariff.schedule, 1)}
            lowest = min((amount for amount in amounts.values() if amount and amount > 0), default=0.0)
            for key, amount in amounts.items():
                yield from _cents(site, f"tariffs.{name}.{key}", amount or 0.0, lowest)
        slips = (*_in_extras(tariff), *_in_schedule(tariff.schedule))
        yield from (f"tariffs.{name}.{slip}" for slip in slips)


def _in_extras(tariff: Tariff) -> Iterator[str]:
    if tariff.price is not None and 0 < tariff.price < tariff.charges:
        yield f"price: is {tariff.price:g} right? It should be all that a kWh costs, with charges and tax."
    if 0 < tariff.tax < _LEAST_TAX:
        percent = 100 * tariff.tax
        yield f"tax: is {percent:g}% right? For {100 * percent:g}%, write {percent:g}."


def _cents(site: Site, key: str, amount: float, lowest: float) -> Iterator[str]:
    is_high = amount > _MOST_PRICE and site.currency in _LARGE_CURRENCIES
    if is_high or amount > max(_MOST_PRICE_RATIO * lowest, _MOST_PRICE):
        otherwise = "" if site.currency else ' Otherwise set "currency" at the top of the file.'
        yield (
            f"{key}: is {amount:g} for a kWh right? "
            f"If that is in cents or pence, write {amount / 100:g}.{otherwise}"
        )


def _in_grid(site: Site, grid: Grid) -> Iterator[str]:
    if (limit_kw := grid.max_import_kw or 0) >= _MOST_SITE_KW:
        yield _watts("grid.max_import_kw", limit_kw)
    places = {(meter.topic, meter.path) for meter in grid.meters if meter.topic}
    for name, actuator in site.actuators.items():
        if actuator.meter and (actuator.meter.topic, actuator.meter.path) in places:
            yield f"actuators.{name}.meter: is the main meter right? It should measure this actuator alone."
    if isinstance(earned := grid.export_price, str) or grid.tariff is None:
        return
    paid = site.tariffs[grid.tariff].price
    if in_cents := list(_cents(site, "grid.export_price", earned, paid or earned)):
        yield from in_cents
    elif paid is not None and earned > paid:
        yield f"grid.export_price: is {earned:g} right? It is more than the {paid:g} that an import costs."


def _in_rooms(site: Site) -> Iterator[str]:
    for name, room in site.rooms.items():
        bands = {f"schedule[{n}].band": entry.band_c for n, entry in enumerate(room.schedule, 1)}
        for key, band_c in ({"band": room.band_c} | bands).items():
            question = f"rooms.{name}.{key}: is {format_band(band_c, site.unit)} right?"
            if band_c[1] < (_COLDEST_TANK_TOP_C if room.is_tank else _COLDEST_TOP_C):
                yield f"{question} This file is in °{site.unit}."
            elif band_c[0] > _WARMEST_BOTTOM_C and not room.is_tank:
                yield f'{question} This file is in °{site.unit}. For hot water, add kind = "tank".'
        yield from (f"rooms.{name}.{slip}" for slip in _in_schedule(room.schedule))


def _in_schedule(entries: Sequence[Entry]) -> Iterator[str]:
    for number, entry in enumerate(entries, 1):
        length_s, afternoon_s = DAY_S + entry.to_s - entry.from_s, entry.to_s + DAY_S // 2
        if 0 < entry.to_s < entry.from_s < afternoon_s < DAY_S and length_s > _LONGEST_NIGHT_S:
            yield (
                f"schedule[{number}].to: is {format_clock(entry.to_s)} on the next day right? "
                f'For the same day, write "{format_clock(afternoon_s)}".'
            )
