"""Forecasts of the panels' power, from the shapes that their publishers use, as kW at instants."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import tzinfo
from itertools import combinations, pairwise
from statistics import median
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from controller.control.events import Event, Instant, SolarForecast
from controller.devices import payloads
from controller.devices._feed_rows import ENDS, STARTS, Cell, Row, find_rows, narrow, time_s
from controller.devices._meters import KW_IN, KWH_IN, amount_and_unit, unit_in_key, unit_stated_in
from controller.devices.message import Message
from controller.devices.payloads import Absent, Unreadable
from controller.site import Grid
from controller.site.units import HOUR_S

_TIMES = ("periodstart", *STARTS, "ts", "periodend")
_SOLCAST_POWERS = ("pv_estimate", "pv_power_rooftop")
_POWERS = (
    *("pvestimate", "pvpowerrooftop", "watts", "w", "kw", "powerw", "powerkw", "pvpower", "power"),
    *("wh", "kwh", "val", "value"),
)
_BEST_LISTS = ("watts", "detailedForecast", "timeseries", "forecasts")
"""Forecast.Solar, Solcast and evcc put other views of the same forecast beside these.

Forecast.Solar's manual calls `watts` a period's average, but they are instants: each value in its
`watt_hours_period` is the area under the line between two of them.
"""
_WH_LISTS = ("watt_hours_period", "wh_period", "wh_hours")
_DAY_WORDS = re.compile(r"today|tomorrow|heute|vandaag|morgen|(?<![a-z])(?:day|tag|d)_?\d|/timeseries$")
_NIGHT_S = 4 * HOUR_S
"""A longer gap between rows is a night that the feed has left out."""
_MAX_KW = 1e5
_STANDBY_KW = 0.1
"""What an inverter may draw at night, which some forecasts give as a negative power."""

_Curve = dict[float, float]
"""Unix seconds and kW. The power is linear between them."""


class _Entry(NamedTuple):
    time_s: float
    length_s: float | None
    """Of the period that starts at its time, if the row says."""
    amount: float
    unit: str


class SolarFeed:
    """Adds up the forecast's topics. Those whose names differ only in a day are one roof, and are joined."""

    def __init__(self, grid: Grid, zone: tzinfo) -> None:
        self._grid, self._zone = grid, zone
        self._curves: dict[str, _Curve] = {}
        """By topic, with the one heard last at the end."""

    def hear(self, parsed: Any, message: Message, _now: Instant) -> list[Event]:
        curve = _read(parsed, self._grid, self._zone)
        self._curves.pop(message.topic, None)
        self._curves[message.topic] = curve
        roofs: dict[str, _Curve] = {}
        for topic, curve in self._curves.items():
            roof = _DAY_WORDS.sub("", topic.lower())
            roofs[roof] = _overlaid(roofs.get(roof, {}), curve)
        return [SolarForecast(tuple(sorted(_added(roofs.values()).items())))]


def _read(parsed: Any, grid: Grid, zone: tzinfo) -> _Curve:
    if parsed in ("", [], None):
        raise Absent("the payload holds no forecast")
    value, place, row_path = narrow(parsed, grid.solar_forecast_path)
    fields = grid.solar_forecast_fields
    lists: dict[tuple[str, ...], list[tuple[Row, Cell]]] = {}
    for row in find_rows(value, place, fields.time, _TIMES):
        cell = row.cell(fields.power or row_path, _POWERS)
        if cell and cell.value is not None:
            lists.setdefault(row.place.path, []).append((row, cell))
    if not lists:
        raise Unreadable(
            "no list of times and powers was found in it; name its keys in `solar_forecast_fields`"
        )
    names = {_name(path) for path in lists}
    best = next((name for name in (*_BEST_LISTS, *_WH_LISTS) if name in names), None)
    # Lists of one name are the roofs of one house. Lists of several names may only be its days.
    curves = [
        _added(_curve(name, rows, grid, zone) for path, rows in lists.items() if _name(path) == name)
        for name in ([best] if best else sorted(names)[:20])
    ]
    if any(min(one) < max(other) and min(other) < max(one) for one, other in combinations(curves, 2)):
        raise Unreadable("it holds several lists for the same time; set `solar_forecast_path` to one")
    return {wall_s: power_kw for curve in curves for wall_s, power_kw in curve.items()}


def _name(path: tuple[str, ...]) -> str:
    return next((key for key in reversed(path) if not key.isdecimal()), "")


def _curve(name: str, rows: list[tuple[Row, Cell]], grid: Grid, zone: tzinfo) -> _Curve:
    zone = _zone(rows[0][0], zone)
    by_time: dict[float, _Entry] = {}
    for row, cell in rows:
        entry = _entry(name, row, cell, grid, zone)
        if by_time.setdefault(entry.time_s, entry).amount != entry.amount:
            raise Unreadable("two rows have the same time; give each roof a list or a topic of its own")
    entries = [entry for _, entry in sorted(by_time.items())]
    # Forecast.Solar's routes for one series all call it `result`. Its power ends at sunset, with a zero.
    is_total = name == "result" and entries[-1].amount >= max(it.amount for it in entries[-4:]) > 0
    if name == "watt_hours" or (is_total and "message" in rows[0][0].place.around[-1]):
        raise Unreadable("these are running totals of energy; publish Forecast.Solar's `watts` instead")
    step_s = median([b.time_s - a.time_s for a, b in pairwise(entries)] or [HOUR_S])
    start = rows[0][0].cell(grid.solar_forecast_fields.time, _TIMES)
    assert start
    if (_is_end(start) and not entries[0].length_s) or _is_timed_by_ends(name, entries):
        curve = _through_means(_ending(entries, step_s))
    elif entries[0].length_s or entries[0].unit in KWH_IN or "period" in start.key.lower():
        curve = _through_means(_starting(entries, step_s))
    else:
        curve = {entry.time_s: _power_kw(entry) for entry in entries}
    return _with_nights(curve, step_s)


def _entry(name: str, row: Row, cell: Cell, grid: Grid, zone: tzinfo) -> _Entry:
    fields = grid.solar_forecast_fields
    start, end = row.cell(fields.time, _TIMES), row.cell(fields.end, ("periodend", *ENDS))
    assert start
    start_s, length_s = time_s(start, zone), None
    if end and end.value is not None and end.key != start.key:
        length_s = time_s(end, zone) - start_s
    elif period := re.fullmatch(r"PT(\d{1,4})([HM])", str(row.cells.get("period"))):
        length_s = int(period[1]) * (HOUR_S if period[2] == "H" else 60)
        start_s -= length_s if _is_end(start) else 0
    if length_s is not None and length_s <= 0:
        raise Unreadable("a period ends before it starts")
    amount, written = amount_and_unit(cell.value)
    return _Entry(start_s, length_s, amount, written or next(_stated_units(name, row, cell), fields.unit))


def _stated_units(name: str, row: Row, cell: Cell) -> Iterator[str]:
    """The nearest to the value first."""
    yield from filter(None, (unit_in_key(cell.key), unit_stated_in(row.cells)))
    if cell.key in _SOLCAST_POWERS:
        yield "kW"
    yield from filter(None, ["Wh" if name in _WH_LISTS else unit_in_key(name)])
    # A unit of energy around the rows is that of the day's total, which is the state of an entity.
    yield from (unit for table in row.place.around if (unit := unit_stated_in(table)) and unit in KW_IN)


def _zone(row: Row, site_zone: tzinfo) -> tzinfo:
    """Forecast.Solar gives the local time of the panels with no offset, and names their zone."""
    for table in row.place.around:
        name = payloads.optional(table, "message.info.timezone") or table.get("timezone")
        if isinstance(name, str):
            with suppress(KeyError, ValueError, OSError):
                return ZoneInfo(name)
    return site_zone


def _is_end(time: Cell) -> bool:
    return re.search(r"(?:^|[_.])end|End", time.key) is not None


def _is_timed_by_ends(name: str, entries: list[_Entry]) -> bool:
    """Forecast.Solar times energy by the period's end, and Home Assistant has passed it on either way.

    Only a period's end can put energy at sunset, which is the last row and is at no round time.
    """
    ends_at_sunset = entries[-1].amount > 0 and entries[-1].time_s % 900 != 0
    return name == "watt_hours_period" or (name in _WH_LISTS and ends_at_sunset)


def _starting(entries: list[_Entry], step_s: float) -> Iterator[_Entry]:
    """With their lengths. A period lasts until the next one, unless rows are missing between them."""
    for entry, next_s in zip(entries, [*(it.time_s for it in entries[1:]), np.inf], strict=True):
        yield entry._replace(length_s=entry.length_s or _length_s(next_s - entry.time_s, step_s))


def _ending(entries: list[_Entry], step_s: float) -> Iterator[_Entry]:
    for entry, last_s in zip(entries, [-np.inf, *(it.time_s for it in entries[:-1])], strict=True):
        length_s = _length_s(entry.time_s - last_s, step_s)
        yield entry._replace(time_s=entry.time_s - length_s, length_s=length_s)


def _length_s(gap_s: float, step_s: float) -> float:
    return gap_s if gap_s <= max(step_s, HOUR_S) else step_s


def _through_means(periods: Iterable[_Entry]) -> _Curve:
    """Each period's mean stands at its middle. The first and the last also hold to the forecast's ends."""
    spans = [(it.time_s, it.time_s + (it.length_s or 0.0), _power_kw(it)) for it in periods]
    middles = {(start_s + end_s) / 2: power_kw for start_s, end_s, power_kw in spans}
    return {spans[0][0]: spans[0][2]} | middles | {spans[-1][1]: spans[-1][2]}


def _power_kw(entry: _Entry) -> float:
    if entry.unit in KW_IN:
        power_kw = entry.amount * KW_IN[entry.unit]
    else:
        power_kw = entry.amount * KWH_IN[entry.unit] * HOUR_S / (entry.length_s or HOUR_S)
    if not -_STANDBY_KW <= power_kw <= _MAX_KW:
        raise Unreadable(f"{power_kw:g} kW is not a possible power of solar panels")
    return max(0.0, power_kw)


def _with_nights(curve: _Curve, step_s: float) -> _Curve:
    zeros: _Curve = {}
    for before_s, after_s in pairwise(sorted(curve)):
        if after_s - before_s > max(_NIGHT_S, 2 * step_s) and (curve[before_s] or curve[after_s]):
            zeros |= {before_s + step_s: 0.0, after_s - step_s: 0.0}
    return curve | zeros


def _overlaid(old: _Curve, new: _Curve) -> _Curve:
    first_s, last_s = min(new), max(new)
    return {wall_s: power_kw for wall_s, power_kw in old.items() if not first_s <= wall_s <= last_s} | new


def _added(curves: Iterable[_Curve]) -> _Curve:
    """Each counts as zero outside its own time."""
    tables = [np.array(sorted(curve.items())).T for curve in curves]
    times_s = np.unique(np.concatenate([table[0] for table in tables]))
    total_kw = np.zeros_like(times_s)
    for table in tables:
        total_kw += np.interp(times_s, table[0], table[1], left=0, right=0)
    return dict(zip(times_s.tolist(), total_kw.tolist(), strict=True))
