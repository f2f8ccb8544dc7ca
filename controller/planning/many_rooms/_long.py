"""Horizons too long to search: plan a sample of the horizon, and repeat a stretch from its middle."""

from dataclasses import replace

import numpy as np

from controller.planning.lp import Floats
from controller.planning.many_rooms._beam import Beam
from controller.planning.many_rooms._best import Best
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._layout import with_mixes
from controller.planning.many_rooms._orders import time_order
from controller.planning.many_rooms._prefix import Order, Relaxed
from controller.planning.many_rooms._repeats import Template, try_counts
from controller.planning.many_rooms._system import System
from controller.planning.many_rooms._totals import Totals

MOST_RUNS = 200
"""A horizon that needs more paid actions than this is a long one."""

_SAMPLE_RUNS = 40
_SAMPLE_SHARE_OF_BUDGET = 0.2
_WIDEST_BEAM = 200
_STRETCHES_TRIED = 4


def repeat_a_sample(system: System, totals: Totals, best: Best, budget: Budget) -> None:
    share = _SAMPLE_RUNS / float(totals.runs.sum())
    sample = replace(system, horizon=system.horizon * share)
    beam = Beam(sample, replace(totals, runs=totals.runs * share), budget)
    orders = beam.search(min(beam.affordable_width(_SAMPLE_SHARE_OF_BUDGET), _WIDEST_BEAM))
    if not orders or (timed := time_order(sample, orders[0], budget)) is None:
        return
    clock, rooms = _after_each_action(sample, timed, len(orders[0]))
    for first, last in _nearly_closed_stretches(clock, rooms):
        if budget.used >= 1:
            return
        guess = int((system.horizon - sample.horizon) / (clock[last] - clock[first]) * 0.9)
        counts = range(guess, 4 * guess + 4)
        try_counts(system, _template(system, orders[0], first + 1, last + 1), counts, best.offer, budget)


def _after_each_action(system: System, timed: Relaxed, actions: int) -> tuple[Floats, Floats]:
    ends = np.flatnonzero(system.start_cost[timed.modes])[int(system.running is not None) :][:actions]
    return timed.times.cumsum()[ends], (system.rate[:, timed.modes] * timed.times).cumsum(axis=1)[:, ends]


def _nearly_closed_stretches(clock: Floats, rooms: Floats) -> list[tuple[int, int]]:
    """Pairs of actions between which the rooms drift least for the time that passes."""
    first, last = np.nonzero(clock[:, None] < clock)
    drift = np.abs(rooms[:, last] - rooms[:, first]).max(axis=0) / (clock[last] - clock[first])
    least = np.argsort(drift.round(6), kind="stable")[:_STRETCHES_TRIED]
    return list(zip(first[least].tolist(), last[least].tolist(), strict=True))


def _template(system: System, order: Order, begin: int, end: int) -> Template:
    head, stretch, tail = (
        with_mixes(system, part) for part in (order[:begin], order[begin:end], order[end:])
    )
    return Template([system.lead, *head], stretch, [*tail, system.free])
