"""Outdoor forecasts, from the shapes that their publishers use, in °C."""

from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo
from typing import Any

from controller.devices import payloads
from controller.devices._feed_rows import STARTS, Cell, Row, find_rows, narrow, time_s
from controller.devices._stated_unit import ZERO_C_IN_K
from controller.devices.payloads import Unreadable
from controller.devices.wires import Thermometer
from controller.site import Outdoor
from controller.site.units import DAY_S, Unit

_TEMPERATURES = (
    *("temperature", "temp", "temperature2m", "main.temp", "data.instant.details.air_temperature"),
    *("tempc", "tempf", "value"),
)
_UNIT_PATHS = ("temperature_unit", "temperatureUnit", "unit_of_measurement", "unit", "units", "flags.units")
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(("c", "celsius", "degc", "metric", "si", "ca", "uk", "uk2"), "C"),
    **dict.fromkeys(("f", "fahrenheit", "degf", "imperial", "us"), "F"),
}
_SIGNS = str.maketrans({"°": "", "º": "", " ": "", "℃": "c", "℉": "f"})
_SURELY_KELVIN = (200.0, 340.0)
"""OpenWeatherMap sends kelvins by default, and does not say so. No forecast in °C or °F is this high."""

_Points = dict[float, float]


def read_forecast(parsed: Any, outdoor: Outdoor, unit: Unit, zone: tzinfo) -> tuple[tuple[float, float], ...]:
    """Unix seconds and °C, in time order. `unit` applies only where the payload states none."""
    value, place, row_path = narrow(parsed, outdoor.forecast_path)
    fields = outdoor.forecast_fields
    lists: dict[tuple[str, ...], _Points] = {}
    for row in find_rows(value, place, fields.time):
        start, cell = row.cell(fields.time, STARTS), row.cell(fields.temperature or row_path, _TEMPERATURES)
        if start and cell and cell.value is not None and not isinstance(cell.value, dict):
            row_unit = next(_stated_units(row, cell), unit)
            # A daily row gives the day's extremes, whose mean is the better guess for any one hour.
            low = cell.value if row.cells.get("templow") is None else row.cells["templow"]
            temp_c = (_celsius(cell.value, row_unit) + _celsius(low, row_unit)) / 2
            lists.setdefault(row.place.path, {})[time_s(start, _zone(row, zone))] = temp_c
    if not lists:
        raise Unreadable(
            "no list of times and temperatures was found in it; name its keys in `forecast_fields`"
        )
    return tuple(sorted(_finest_first(list(lists.values())).items()))


def _finest_first(lists: list[_Points]) -> _Points:
    """Where a payload has hourly and daily lists, the coarser is used only outside the finer's time."""
    merged: _Points = {}
    for points in sorted(lists, key=lambda p: (max(p) - min(p)) / (len(p) - 1) if len(p) > 1 else DAY_S):
        first_s, last_s = min(merged, default=0.0), max(merged, default=0.0)
        merged |= {wall_s: temp_c for wall_s, temp_c in points.items() if not first_s <= wall_s <= last_s}
    return merged


def _stated_units(row: Row, cell: Cell) -> Iterator[Unit]:
    """The nearest to the value first."""
    name = cell.key.rpartition(".")[2]
    # Open-Meteo has `hourly_units` beside `hourly`, and MET Norway has `meta.units`.
    tables = ("units", "meta.units", *(f"{key}_units" for key in row.place.path[-1:]))
    paths = (*(f"{table}.{name}" for table in tables), *_UNIT_PATHS)
    stated = [name.rpartition("_")[2]]
    stated += [payloads.optional(table, path) for table in (row.cells, *row.place.around) for path in paths]
    for word in stated:
        if isinstance(word, str) and (unit := _UNITS.get(word.lower().translate(_SIGNS))):
            yield unit
    # MET Norway and Bright Sky have no Fahrenheit, even where an automation has cut the units away.
    if name == "air_temperature" or "source_id" in row.cells:
        yield "C"


def _celsius(value: Any, unit: Unit) -> float:
    amount, written_unit = payloads.quantity(value)
    if not written_unit and _SURELY_KELVIN[0] <= amount <= _SURELY_KELVIN[1]:
        value, unit = amount - ZERO_C_IN_K, "C"
    return Thermometer(topic="", unit=unit).read_c(value)


def _zone(row: Row, site_zone: tzinfo) -> tzinfo:
    for table in row.place.around:
        offset_s = table.get("utc_offset_seconds")
        if isinstance(offset_s, int) and abs(offset_s) < DAY_S:
            return timezone(timedelta(seconds=offset_s))
    return site_zone
