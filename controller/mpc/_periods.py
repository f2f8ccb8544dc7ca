"""Cuts a request's horizon into periods."""

from bisect import bisect_left, insort

import numpy as np

from controller.mpc import _tuning
from controller.mpc.request import PlanRequest
from controller.site.timeline import Timeline
from controller.site.units import HOUR_S
from controller.thermal.dynamics import Floats


def period_edges_s(request: PlanRequest) -> Floats:
    """Whole seconds from the start: each change of band or price, and marks on the clock for the weather."""
    start_s, end_s = request.start_s, max(round(request.end_s - request.start_s), 1)
    bands_s = {round(t - start_s) for room in request.rooms.values() for t in room.bands_c.starts_s[1:]}
    edges_s = [0, *sorted(t for t in bands_s if 1 < t < end_s - 1), end_s]

    def add(edge_s: int, clearance_s: float) -> None:
        place = bisect_left(edges_s, edge_s)
        if (
            0 < place < len(edges_s)
            and edges_s[place - 1] + clearance_s < edge_s < edges_s[place] - clearance_s
        ):
            insort(edges_s, edge_s)

    for _, change_s in sorted(_price_changes(request)):
        apart_h = next(
            apart_h for ahead_h, apart_h in _tuning.PRICE_RESOLUTION_H if change_s < ahead_h * HOUR_S
        )
        add(change_s, max(apart_h * HOUR_S - 2, 1))

    reached_s = _tuning.FIRST_PERIOD_H * HOUR_S
    for mark_s in (reached_s, *sorted(t + _tuning.ARRIVAL_H * HOUR_S for t in bands_s)):
        add(round(mark_s), _tuning.SHORTEST_PERIOD_H * HOUR_S)
    for ahead_h, every_h in _tuning.PERIODS_H:
        until_s, every_s = min(ahead_h * HOUR_S, end_s), every_h * HOUR_S
        clearance_s = max(_tuning.SHORTEST_PERIOD_H * HOUR_S, (every_s - HOUR_S) / 2)
        for mark_s in np.arange(reached_s + -(start_s + reached_s) % every_s, until_s, every_s).tolist():
            add(round(mark_s), clearance_s)
        reached_s = until_s
    return np.array(edges_s, dtype=float)


def timeline_steps(request: PlanRequest, timelines: list[Timeline[float]]) -> tuple[Floats, Floats]:
    """The seconds from the start at which any of these prices change, and the prices from each."""
    changes_s = {round(t - request.start_s) for timeline in set(timelines) for t in timeline.starts_s[1:]}
    times_s = np.array(
        [0, *sorted(t for t in changes_s if 1 < t < request.end_s - request.start_s - 1)], float
    )
    middles_s = request.start_s + (times_s + np.append(times_s[1:], request.end_s - request.start_s)) / 2
    prices = {timeline: _values_at(timeline, middles_s) for timeline in set(timelines)}
    return times_s, np.array([prices[each] for each in timelines]).reshape(len(timelines), len(times_s)).T


def period_means(edges_s: Floats, times_s: Floats, values: Floats) -> Floats:
    """The mean over each period of rows that each hold from one of `times_s` to the next."""
    ends_s = np.append(times_s[1:], edges_s[-1])
    overlap_s = np.maximum(np.minimum(edges_s[1:, None], ends_s) - np.maximum(edges_s[:-1, None], times_s), 0)
    means: Floats = overlap_s / np.diff(edges_s)[:, None] @ values
    return means.round(12)  # Round-off must not look like a change of price.


def _values_at(timeline: Timeline[float], times_s: Floats) -> Floats:
    return np.array(timeline.values)[np.searchsorted(timeline.starts_s[1:], times_s, "right")]


def _price_changes(request: PlanRequest) -> list[tuple[float, int]]:
    """Each change's size, negated so that the largest sorts first, and its seconds from the start."""
    exports = [request.grid.export_prices] if request.grid else []
    return [
        (-abs(after - before), round(wall_s - request.start_s))
        for prices in {*request.prices.values(), *exports}
        for wall_s, before, after in zip(prices.starts_s[1:], prices.values, prices.values[1:], strict=False)
    ]
