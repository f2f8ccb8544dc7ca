"""What `leapstat check --live` makes of the main meter, the solar forecast and the live prices it heard."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from itertools import pairwise
from statistics import median

import numpy as np

from controller.cli._site_advice import ADD_CHARGES, is_bare
from controller.control._meter_sign import is_night
from controller.control.events import Event, GridReading, Prices, SolarForecast
from controller.site import Grid, Site
from controller.site.units import HOUR_S

_READINGS_WANTED = 5
"""Enough to tell a counter from a power."""
_CLEAR_EXPORT_KW = 0.1
_LEAST_HOME_KW = 0.025
"""A home draws more than this at any time, and no home's power in kW is a larger number than this in W."""
_MOST_HOME_KW = 60.0
_COUNTER_CREEP = 1e-3
"""Within a few readings a counter grows by less than this share, and a power seldom stays so steady."""
_COUNTER_NAME = re.compile(r"energy|kwh|total|counter|tarif|1[._]8[._]\d", re.IGNORECASE)
_POWER_NAME = re.compile(r"power|watt|leistung|vermogen|curr|(?<![a-z])k?w$", re.IGNORECASE)
_LEAST_PEAK_KW, _MOST_PEAK_KW = 0.03, 500.0
_STRONG_SUN_KW = 2.0
_NEGLIGIBLE_BESIDE_CHARGES = 0.01
_DAYS_SHOWN = 3


class EnergyFindings:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._readings: list[GridReading] = []
        self._forecast: SolarForecast | None = None
        self._prices: dict[str, list[float]] = {}

    def hear(self, event: Event) -> None:
        if isinstance(event, GridReading):
            self._readings.append(event)
        elif isinstance(event, SolarForecast):
            self._forecast = event
        elif isinstance(event, Prices):
            self._prices.setdefault(event.tariff, []).extend(slot.price for slot in event.slots)

    @property
    def wants_more(self) -> bool:
        return self._site.grid is not None and len(self._readings) < _READINGS_WANTED

    def problems(self, wall_s: float) -> Iterator[str]:
        """What would mislead the plans."""
        if problem := self._meter_problem(wall_s):
            yield f"The main meter {problem}"
        if self._forecast and (problem := _wrong_forecast(self._site, self._forecast, wall_s)):
            yield f"The solar forecast {problem}"

    def notes(self, wall_s: float) -> Iterator[str]:
        """What looks odd, but may well be right."""
        if (grid := self._site.grid) and self._readings and not self._meter_problem(wall_s):
            yield from (f"The main meter {doubt}" for doubt in self._doubts(grid, wall_s))
        for name, prices in self._prices.items():
            tariff = self._site.tariffs[name]
            # A retail price is seldom near zero, or far below the tariff's own.
            is_low = min(prices) <= 0.2 * median(prices) or max(prices) < 0.6 * (tariff.price or 0.0)
            if is_low and is_bare(self._site, name):
                yield f"The prices of tariff {name} look like spot prices. {ADD_CHARGES}"
            elif 0 < max(map(abs, prices)) < _NEGLIGIBLE_BESIDE_CHARGES * tariff.charges:
                yield f'The prices of tariff {name} are tiny beside its charges. Check "scale".'

    def _meter_problem(self, wall_s: float) -> str | None:
        if (grid := self._site.grid) is None or not self._readings:
            return None
        return self._wrong_unit(grid) or self._wrong_sign(grid, wall_s)

    def _doubts(self, grid: Grid, wall_s: float) -> Iterator[str]:
        power_kw, sun_kw = median(it.power_kw for it in self._readings), self._sun_kw(wall_s)
        if _is_named_like_a_counter(grid):
            yield "is named like an energy counter. Make sure that it is a power, in W or kW."
        if not any(reading.power_kw for reading in self._readings):
            yield "reads exactly 0. If it measures only imports, list its export too."
        elif power_kw < 0 and not (grid.export_price or grid.solar_forecast_topics):
            yield f"shows an export. If there are no solar panels, its sign is wrong: {_flip(grid)}."
        elif -power_kw > _CLEAR_EXPORT_KW + 2 * (np.inf if sun_kw is None else sun_kw):
            yield f"shows more export than the sun explains now. If its sign is wrong, {_flip(grid)}."
        elif sun_kw and sun_kw > _STRONG_SUN_KW and power_kw > sun_kw / 2:
            yield (
                f"shows an import while the panels should give about {sun_kw:.2g} kW. "
                f"Unless something large is running, its sign may be wrong: {_flip(grid)}."
            )

    def _wrong_unit(self, grid: Grid) -> str | None:
        sizes_kw = [abs(reading.power_kw) for reading in self._readings]
        largest_kw = max(sizes_kw)
        if _creeps_up(sizes_kw):
            return "looks like an energy counter. Name its power, in W or kW, in its place."
        installed_kw = sum(self._site.actuators[name].power_kw for name in self._site._behind_meter)
        if largest_kw > max(_MOST_HOME_KW, 3 * installed_kw, 3 * (grid.max_import_kw or 0)):
            fix = 'If it sends watts, set unit = "W".' if grid.meter.unit == "kW" else "Check what it sends."
            return (
                f"reads {largest_kw:.6g} kW, so its unit looks wrong. {fix} It may also be an energy counter."
            )
        if 0 < largest_kw < _LEAST_HOME_KW and grid.meter.unit == "W" and not grid.meter.entity:
            return (
                f"reads only {1000 * largest_kw:.3g} W, so its unit looks wrong. "
                'If it sends kilowatts, set unit = "kW". '
                "If a battery holds it near zero, all is well."
            )
        return None

    def _wrong_sign(self, grid: Grid, wall_s: float) -> str | None:
        # A retained reading may be from noon.
        live_kw = [reading.power_kw for reading in self._readings if not reading.retained]
        if not live_kw or (export_kw := -median(live_kw)) < _CLEAR_EXPORT_KW or self._sun_kw(wall_s) != 0:
            return None
        return (
            f"shows an export of {export_kw:.3g} kW at night, so its sign looks wrong. "
            f"Unless a battery or generator is feeding in, {_flip(grid)}."
        )

    def _sun_kw(self, wall_s: float) -> float | None:
        """The most that the panels are forecast to give around now. None by day, with no forecast."""
        if self._forecast and self._forecast.points[0][0] <= wall_s <= self._forecast.points[-1][0]:
            around_s = wall_s + np.linspace(-HOUR_S, HOUR_S, 5) / 2
            return float(np.interp(around_s, *np.array(self._forecast.points).T).max())
        return 0.0 if is_night(self._site.zone, wall_s) else None


def describe_forecast(site: Site, forecast: SolarForecast) -> str:
    points = forecast.points
    energies_kwh: dict[date, float] = {}
    for (start_s, start_kw), (end_s, end_kw) in pairwise(points):
        day = datetime.fromtimestamp((start_s + end_s) / 2, site.zone).date()
        energies_kwh[day] = energies_kwh.get(day, 0.0) + (start_kw + end_kw) / 2 * (end_s - start_s) / HOUR_S
    days = [f"{kwh:.1f} kWh on {day:%a}" for day, kwh in energies_kwh.items()][:_DAYS_SHOWN]
    peak_s, peak_kw = max(points, key=lambda point: point[1])
    peak, end = (datetime.fromtimestamp(wall_s, site.zone) for wall_s in (peak_s, points[-1][0]))
    return ", ".join([*days, f"at most {peak_kw:.3g} kW ({peak:%a %H:%M})", f"until {end:%Y-%m-%d %H:%M}"])


def _wrong_forecast(site: Site, forecast: SolarForecast, wall_s: float) -> str | None:
    peak_s, peak_kw = max(forecast.points, key=lambda point: (point[1], not is_night(site.zone, point[0])))
    if forecast.points[-1][0] < wall_s - 12 * HOUR_S:
        return "ended long ago. Check what publishes it."
    if 0 < peak_kw < _LEAST_PEAK_KW:
        return (
            f"peaks at only {1000 * peak_kw:.3g} W. "
            'If it is in kilowatts, set solar_forecast_fields = { unit = "kW" }.'
        )
    if peak_kw > _MOST_PEAK_KW:
        return f"peaks at {peak_kw:.0f} kW, so its unit looks wrong. Check solar_forecast_fields."
    if peak_kw and is_night(site.zone, peak_s):
        return 'peaks at night. Check "timezone", and that its times are local or state their offset.'
    return None


def _flip(grid: Grid) -> str:
    if len(grid.meters) > 1:
        return 'check "inverted" in each of its entries'
    return 'remove "inverted" from it' if grid.meter.inverted else "add inverted = true to it"


def _is_named_like_a_counter(grid: Grid) -> bool:
    """By the last part of its path or topic. An entity states its unit, which has been checked."""
    places = (meter.path or meter.topic or "" for meter in grid.meters if not meter.entity)
    return any(
        _COUNTER_NAME.search(place.rpartition("/")[2].removeprefix("ENERGY."))
        and not _POWER_NAME.search(place)
        for place in places
    )


def _creeps_up(sizes_kw: list[float]) -> bool:
    rises = [after - before for before, after in pairwise(sizes_kw) if after != before]
    return len(rises) >= 2 and min(rises) > 0 and sum(rises) < _COUNTER_CREEP * sizes_kw[0]
