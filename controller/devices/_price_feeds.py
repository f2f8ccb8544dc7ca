"""Live prices, from the shapes that their publishers use, in whole currency units for a kWh."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Any, NamedTuple

from controller.devices import payloads
from controller.devices._feed_rows import ENDS, STARTS, Cell, Place, Row, find_rows, narrow, time_s
from controller.devices.payloads import Absent, Unreadable
from controller.devices.wires import NO_VALUE
from controller.site import Tariff
from controller.site.tariffs import PriceSlot
from controller.site.units import DAY_S

_PRICES = (
    *("valueincvat", "total", "price", "value", "entryperarea", "marketprice", "perkwh", "priceperkwh"),
    *("pricectperkwh", "pricepenceperkwh", "priceeurpermwh", "pricegbppermwh"),
    *("dayaheadpricedkk", "spotpricedkk", "dayaheadpriceeur", "spotpriceeur"),
    *("sekperkwh", "nokperkwh", "dkkperkwh", "eurperkwh"),
)
_UNIT_KEYS = ("unit_of_measurement", "unit", "price_unit")
_CENT_FLAGS = ("price_in_cents", "use_cent")
_CENTS = {"c", "ct", "cent", "cents", "eurocent", "¢", "p", "pence", "öre", "øre", "ore", "snt", "rp", "gr"}
_PER_ENERGY = {"mwh": 0.001, "kwh": 1.0, "wh": 1000.0}
_KEYS_PER_MWH = re.compile("entryPerArea|marketprice|(Spot|DayAhead)Price")
"""Nord Pool's API, aWATTar and Energi Data Service."""
_NORD_POOL_AREA = re.compile("DK[12]|NO[1-5]|SE[1-4]|FI|EE|LT|LV|AT|BE|FR|GER|NL|PL|BG|TEL|SYS")
_AMBER_CHANNEL = "channelType"
_OTHER_PRODUCTS = {_AMBER_CHANNEL: ("feedIn", "controlledLoad"), "payment_method": ("NON_DIRECT_DEBIT",)}
"""Amber and Octopus list these beside the ordinary import price."""
_MAX_PRICE = 1e6
"""For one kWh, in any currency."""


class PriceList(NamedTuple):
    slots: tuple[PriceSlot, ...]
    """In time order."""
    is_dated: bool
    """False if the payload gave no times, so that they were taken from the time of its arrival."""


def read_prices(
    parsed: Any, tariff: Tariff, zone: tzinfo, wall_s: float, topic: str = "", is_feed_in: bool = False
) -> PriceList:
    value, place, row_path = narrow(parsed, tariff.path)
    rows, price_key = list(find_rows(value, place, tariff.fields.start)), tariff.fields.price or row_path
    has_own_prices = isinstance(value, dict) and Row(value, place).cell(
        price_key, ("today", "price", "value")
    )
    if has_own_prices and not any(row.cell(price_key, _PRICES) for row in rows):
        rows = []  # They are a list of something else.
    if is_feed_in and any(_AMBER_CHANNEL in row.cells for row in rows):
        slots = _ambers_earnings(rows, tariff, price_key, zone)
    elif rows:
        slots = _timed_slots(rows, tariff, price_key, zone)
    elif row_path or value == [] or payloads.word(value) in NO_VALUE:
        raise Absent("the payload holds no prices")
    else:
        is_tomorrow = (tariff.path or topic).endswith("tomorrow")
        slots = _untimed_slots(value, place, tariff, zone, wall_s, is_tomorrow)
    if not slots:
        raise Absent("the payload holds no prices")
    if any(abs(slot.price) > _MAX_PRICE for slot in slots):
        raise Unreadable(f"a price is beyond {_MAX_PRICE:g} for a kWh")
    return PriceList(tuple(slots), is_dated=bool(rows))


def _timed_slots(rows: list[Row], tariff: Tariff, price_key: str | None, zone: tzinfo) -> list[PriceSlot]:
    priced = [(row, cell) for row in rows if (cell := row.cell(price_key, _PRICES))]
    if not priced:
        keys = ", ".join(map(payloads.quoted, sorted(rows[0].cells)[:8]))
        raise Unreadable(f"no row has {price_key or 'a price'}; set `fields.price` to one of {keys}")
    priced = [(row, cell) for row, cell in priced if not _is_other_product(row)] or priced
    known: dict[float, PriceSlot] = {}
    predicted: dict[float, PriceSlot] = {}
    for row, cell in priced:
        # Feeds list tomorrow's slots before its prices are known.
        if cell.value is not None:
            slot = _slot(row, cell, tariff, zone)
            found = predicted if row.place.path[-1:] == ("forecast",) else known
            if found.setdefault(slot.start_s, slot).price != slot.price:
                raise Unreadable("two prices start at the same time; set `path` to one list")
    return _with_ends([slot for _, slot in sorted((predicted | known).items())])


def _is_other_product(row: Row) -> bool:
    return any(row.cells.get(key) in words for key, words in _OTHER_PRODUCTS.items())


def _ambers_earnings(rows: list[Row], tariff: Tariff, price_key: str | None, zone: tzinfo) -> list[PriceSlot]:
    """Amber's API gives a feed-in price as a cost, so what is earned is negative there."""
    if not (feed_in := [row for row in rows if row.cells.get(_AMBER_CHANNEL) == "feedIn"]):
        raise Absent("the payload holds no feed-in prices")
    return [replace(slot, price=-slot.price) for slot in _timed_slots(feed_in, tariff, price_key, zone)]


def _slot(row: Row, cell: Cell, tariff: Tariff, zone: tzinfo) -> PriceSlot:
    price = cell.value
    if isinstance(price, dict):
        if len(price) != 1:
            example = ".".join((cell.key, *sorted(price)[-1:]))
            raise Unreadable(f"the rows hold several prices; set `path`, as in {payloads.quoted(example)}")
        (price,) = price.values()
    start, end = row.cell(tariff.fields.start, STARTS), row.cell(tariff.fields.end, ENDS)
    assert start
    start_s = time_s(start, zone)
    end_s = None if end is None or end.value is None else time_s(end, zone)
    if end_s is not None and end_s <= start_s:
        raise Unreadable("a price ends before it starts")
    scale = tariff.scale or _scale(cell.key, row)
    return PriceSlot(_on_the_minute(start_s), end_s and _on_the_minute(end_s), payloads.number(price) * scale)


def _on_the_minute(wall_s: float) -> float:
    """Some feeds start a slot at 12:00:01, or end it at 12:59:59."""
    minute_s = round(wall_s / 60) * 60.0
    return minute_s if abs(minute_s - wall_s) <= 1 else wall_s


def _with_ends(slots: list[PriceSlot]) -> list[PriceSlot]:
    """A slot lasts until the next at the most. An open last one is as long as the one before."""
    if len(slots) < 2:
        return slots
    closed = [
        PriceSlot(slot.start_s, min(slot.end_s or later.start_s, later.start_s), slot.price)
        for slot, later in pairwise(slots)
    ]
    last = slots[-1]
    return [*closed, PriceSlot(last.start_s, last.end_s or 2 * last.start_s - slots[-2].start_s, last.price)]


def _untimed_slots(
    value: Any, place: Place, tariff: Tariff, zone: tzinfo, wall_s: float, is_tomorrow: bool
) -> list[PriceSlot]:
    row = Row(value if isinstance(value, dict) else {}, place)
    key = place.path[-1] if place.path else ""
    if isinstance(value, list):
        if isinstance(value[0], dict):
            raise Unreadable("no row has a start time; set `fields.start` to its key")
        slots = _day_slots(value, zone, wall_s, days_ahead=int(is_tomorrow))
    elif isinstance(row.cells.get("today"), list):
        slots = _day_slots(value["today"], zone, wall_s, days_ahead=0)
        if isinstance(value.get("tomorrow"), list) and value.get("tomorrow_valid") is not False:
            slots += _day_slots(value["tomorrow"], zone, wall_s, days_ahead=1)
    else:
        if cell := row.cell(tariff.fields.price, _PRICES):
            key, value = cell
        if isinstance(value, dict):
            raise Unreadable("no price was found in it; set `path`, or name its keys in `fields`")
        slots = [] if payloads.word(value) in NO_VALUE else [PriceSlot(wall_s, None, payloads.number(value))]
    scale = tariff.scale or _scale(key, row)
    return [replace(slot, price=slot.price * scale) for slot in slots]


def _day_slots(prices: list[Any], zone: tzinfo, wall_s: float, days_ahead: int) -> list[PriceSlot]:
    """A list without times divides a local day evenly."""
    if not prices:
        return []
    day = datetime.fromtimestamp(wall_s, zone).date() + timedelta(days=days_ahead)
    midnight = datetime.combine(day, time(), zone)
    step_s = ((midnight + timedelta(days=1)).timestamp() - midnight.timestamp()) / len(prices)
    edges = range(len(prices) + 1)
    if step_s % 60 == 0:
        edges_s = [midnight.timestamp() + i * step_s for i in edges]
    elif DAY_S / len(prices) % 60 == 0:
        # 24 entries on a day of 23 or 25 hours follow the clock on the wall. A skipped hour gets no time.
        on_wall_s = [(midnight + timedelta(days=i / len(prices))).timestamp() for i in edges]
        edges_s = [min(on_wall_s[i:]) for i in edges]
    else:
        raise Unreadable(f"{len(prices)} prices without times do not divide a day")
    return [
        PriceSlot(start_s, end_s, payloads.number(price))
        for (start_s, end_s), price in zip(pairwise(edges_s), prices, strict=True)
        if price is not None and end_s > start_s
    ]


def _scale(price_key: str, row: Row) -> float:
    """From the unit in the price's key, or stated nearest to it, or that its feed is known to use.

    The size of the prices is never used, as currencies differ.
    """
    if (in_key := _unit_scale(price_key)) not in (None, 1.0):
        return in_key
    for table in (row.cells, *row.place.around):
        if stated := _stated_scale(table):
            return stated
    if _KEYS_PER_MWH.match(price_key):
        return 0.001
    # Amber's and Octopus's APIs are in cents and pence. In Home Assistant their rows have other keys.
    if price_key == "perKwh" or (price_key == "value_inc_vat" and "valid_from" in row.cells):
        return 0.01
    # Home Assistant's action nordpool.get_prices_for_date lists the prices of a MWh under the area's code.
    in_area = row.place.path and _NORD_POOL_AREA.fullmatch(row.place.path[-1])
    return 0.001 if in_area and row.cells.keys() == {"start", "end", "price"} else 1.0


def _stated_scale(table: Mapping[str, Any]) -> float | None:
    units = [unit for key in _UNIT_KEYS if isinstance(unit := table.get(key), str)]
    if any(table.get(flag) is True for flag in _CENT_FLAGS):
        units = [f"cents {unit}" for unit in (*units, "kWh")]
    return next(filter(None, map(_unit_scale, units)), None)


def _unit_scale(unit: str) -> float | None:
    """What turns a price in a unit such as `EUR/MWh` or `ct_per_kwh` into currency for a kWh."""
    words = re.findall(r"¢|[^\W_]+", unit[:100].lower())
    per_energy = next((_PER_ENERGY[word] for word in words if word in _PER_ENERGY), None)
    return per_energy and per_energy * (0.01 if _CENTS.intersection(words) else 1.0)
