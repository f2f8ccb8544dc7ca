"""Weekly schedules in local time, laid out on the real time axis across clock changes."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import TypeVar
from zoneinfo import ZoneInfo

from controller.site import Site
from controller.site.tables import Entry
from controller.site.timeline import Band, Timeline
from controller.site.units import DAY_S

T = TypeVar("T")
_E = TypeVar("_E", bound=Entry)


def band_timeline(site: Site, room: str, start_s: float, end_s: float) -> Timeline[Band]:
    table = site.rooms[room]
    return weekly_timeline(
        site.zone, table.schedule, lambda entry: entry.band_c, table.band_c, start_s, end_s
    )


def horizon_end_s(site: Site, wall_s: float) -> float:
    """Where a plan made now ends: always in the future."""
    horizon = site.control.horizon
    if horizon.until is None:
        return wall_s + (horizon.length_s or DAY_S)
    clock_s = 3600 * horizon.until.hour + 60 * horizon.until.minute + horizon.until.second
    today = _local_date(site.zone, wall_s)
    ends_s = (_instant_s(site.zone, today + timedelta(days), clock_s) for days in range(3))
    return next(end_s for end_s in ends_s if end_s > wall_s)


def format_moment(zone: ZoneInfo, wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, zone):%a %H:%M}"


def weekly_timeline(
    zone: ZoneInfo,
    entries: Sequence[_E],
    value_of: Callable[[_E], T],
    default: T,
    start_s: float,
    end_s: float,
) -> Timeline[T]:
    """The value from `start_s` to `end_s`. Where entries overlap, the first in the list wins."""
    if not entries:
        return Timeline((start_s,), (default,))
    # Yesterday's entries may cross midnight into today.
    first, last = _local_date(zone, start_s) - timedelta(1), _local_date(zone, end_s)
    days = [first + timedelta(offset) for offset in range((last - first).days + 1)]
    spans = [
        (*_span_s(zone, day, entry), value_of(entry))
        for entry in entries
        for day in days
        if day.weekday() in entry.days
    ]
    edges_s = {edge_s for span in spans for edge_s in span[:2] if start_s < edge_s < end_s}
    return steps_to_timeline(
        (edge_s, next((value for from_s, to_s, value in spans if from_s <= edge_s < to_s), default))
        for edge_s in (start_s, *sorted(edges_s))
    )


def steps_to_timeline(steps: Iterable[tuple[float, T]]) -> Timeline[T]:
    """From starts and values in time order, leaving out the steps that change nothing."""
    starts_s: list[float] = []
    values: list[T] = []
    for start_s, value in steps:
        if not values or value != values[-1]:
            starts_s.append(start_s)
            values.append(value)
    return Timeline(tuple(starts_s), tuple(values))


def _local_date(zone: ZoneInfo, wall_s: float) -> date:
    return datetime.fromtimestamp(wall_s, zone).date()


def _span_s(zone: ZoneInfo, day: date, entry: Entry) -> tuple[float, float]:
    to_s = entry.to_s if entry.to_s > entry.from_s else entry.to_s + DAY_S
    start_s, end_s = _instant_s(zone, day, entry.from_s), _instant_s(zone, day, to_s)
    # An entry that lies wholly in a skipped hour keeps its length, so that it is not lost.
    return start_s, end_s if end_s > start_s else start_s + to_s - entry.from_s


@lru_cache(maxsize=1024)
def _instant_s(zone: ZoneInfo, day: date, clock_s: int) -> float:
    """The first instant at which the clock shows this time or a later one.

    A time that comes twice in autumn counts the first time. One that spring skips comes with the jump.
    """
    local = datetime.combine(day, time(), zone) + timedelta(seconds=clock_s)
    before_s, after_s = local.replace(fold=1).timestamp(), local.timestamp()
    while after_s - before_s > 1:  # Only for a skipped time, and then the jump lies between the two.
        middle_s = (before_s + after_s) // 2
        if datetime.fromtimestamp(middle_s, zone) < local:
            before_s = middle_s
        else:
            after_s = middle_s
    return after_s
