"""The usual way to plan a room's day, as the baseline: a MILP with one binary for each slot and actuator.

It is given the planner's own problem. The room moves by the exact solution of its model over each slot, and
minimum times take the tight form that is usual in unit commitment, with a variable for each start. From
cold, HiGHS does badly on so many slots. So up to half of its time goes to a coarser grid, and it starts the
full problem from the best schedule found there.
"""

import time
from dataclasses import dataclass
from itertools import combinations
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from controller.mpc._model import Model, Timetable, edge_limits, merge_times_h
from controller.planning.lp import Outcome, Programme
from controller.thermal.dynamics import AIR, Floats, gather_h

SLOT_H = 5 / 60
_SLOTS_AT_FIRST = 3
_FIRST_GAP = 0.01
_GAP = 1e-4
"""HiGHS's own default."""
_PENALTY_HOURS_PER_KH = 100.0
"""A kelvin-hour beyond the limits costs as much as running everything for this long."""
_ROUND_OFF_H = 1e-6

_Rows = tuple[list[Any], Floats | float, Floats | float]
"""A block for each kind of column, and the rows' lower and upper bounds."""


@dataclass(frozen=True, slots=True)
class Answer:
    commands: Timetable | None
    bound: float
    proved: bool
    """Whether no schedule that switches between slots is cheaper."""


def slot_times_h(model: Model) -> Floats:
    """No slot spans a change of period or of price."""
    problem = model.problem
    changes_h = problem.exact_costs[0] if problem.exact_costs else problem.edges_h
    return merge_times_h(np.arange(0, problem.edges_h[-1], SLOT_H), problem.edges_h, changes_h)


def limits_c(model: Model, times_h: Floats) -> tuple[Floats, Floats]:
    """The planner's floor and ceiling at the end of each slot."""
    problem = model.problem
    period = problem._period_at(times_h[:-1])
    floor, ceiling = edge_limits(problem.floor[period], problem.ceiling[period])
    return floor[:, 0], ceiling[:, 0]


def solve_day(model: Model, floor_c: Floats, ceiling_c: Floats, seconds: float) -> Answer:
    """For one room with switched actuators that need no source.

    The columns are what is on and what starts, actuator by actuator; the room's modal state, component by
    component; and how far the air is beyond its limits. Each has an entry for every slot.
    """
    problem, times_h = model.problem, slot_times_h(model)
    if len(problem.dynamics) > 1 or model.has_modes.any() or model.is_valve.any():
        raise ValueError("the baseline takes one room, with relays that need no source")
    hours = np.diff(times_h)
    slots, each = len(hours), sparse.eye_array(len(hours))
    air = sparse.kron(model.readout[0, AIR][None], each)
    rows: list[_Rows] = [
        _heat_balance(model, times_h),
        ([None, None, air, each], floor_c, inf),
        ([None, None, air, -each], -inf, ceiling_c),
        *_equipment_rules(model, times_h),
    ]
    price_times_h, prices = problem.exact_costs or (problem.edges_h[:-1], problem.cost_per_hour)
    running = prices[np.searchsorted(price_times_h[1:], times_h[:-1] + 1e-9)].T * hours
    penalty = _PENALTY_HOURS_PER_KH * np.abs(prices).max(axis=0).sum() * hours
    locked = times_h[:-1] < model.locked_h[:, None] - _ROUND_OFF_H
    on_now, binaries, states = model.on_now[:, None], locked.size, air.shape[1]

    def programme(rows: list[_Rows]) -> Programme:
        heights = [next(block.shape[0] for block in blocks if block is not None) for blocks, _, _ in rows]
        return Programme(
            cost=np.r_[running.ravel(), problem.start_costs.repeat(slots), np.zeros(states), penalty],
            matrix=sparse.block_array([blocks for blocks, _, _ in rows]),
            row_low=np.hstack([np.broadcast_to(row[1], n) for row, n in zip(rows, heights, strict=True)]),
            row_high=np.hstack([np.broadcast_to(row[2], n) for row, n in zip(rows, heights, strict=True)]),
            low=np.r_[(locked & on_now).ravel(), np.zeros(binaries), np.full(states, -inf), np.zeros(slots)],
            high=np.r_[(~locked | on_now).ravel(), np.ones(binaries), np.full(states + slots, inf)],
            integer=np.arange(2 * binaries + states + slots) < binaries,
        )

    deadline_s = time.monotonic() + seconds
    first = programme([*rows, _coarse_grid(model, times_h)]).solve(seconds=seconds / 2, gap=_FIRST_GAP)
    solution = programme(rows).solve(start=first.x, seconds=deadline_s - time.monotonic(), gap=_GAP)
    on = None if solution.x is None else np.abs(solution.x[:binaries].round()).reshape(-1, slots).T
    commands = None if on is None else Timetable(times_h, on)
    return Answer(commands, solution.bound, solution.outcome is Outcome.OPTIMAL)


def _heat_balance(model: Model, times_h: Floats) -> _Rows:
    """state[t] − fading × state[t − 1] − gathered × gain × on[t] = gathered × push[t]"""
    hours, decay_per_h = np.diff(times_h), model.decay_per_h[0][:, None]
    fading, gathered_h = np.exp(-decay_per_h * hours), gather_h(decay_per_h, hours)
    push_k_per_h = model.problem.push_k_per_h[model.problem._period_at(times_h[:-1]), 0]
    known = gathered_h * model.push_gain[0][:, None] * push_k_per_h
    known[:, 0] += fading[:, 0] * model.start[0]
    each = sparse.eye_array(len(hours))
    carried = sparse.block_diag([each - sparse.diags_array(kept[1:], offsets=-1) for kept in fading])
    driven = sparse.block_array(
        [
            [sparse.diags_array(-gain * component_h) for gain in gains]
            for gains, component_h in zip(model.gain[:, 0].T, gathered_h, strict=True)
        ]
    )
    return [driven, None, carried, None], known.ravel(), known.ravel()


def _equipment_rules(model: Model, times_h: Floats) -> list[_Rows]:
    rules, count, slots = model.rules, len(model.on_now), len(times_h) - 1
    since_h = times_h[:-1, None] - times_h[:-1]
    each, before = np.eye(slots), np.eye(slots, k=-1)

    def of(actuator: int, block: Floats) -> Any:
        return sparse.kron(np.eye(count)[[actuator]], sparse.csr_array(block), format="csr")

    def within(least_h: float) -> Floats:
        """For each slot, itself and the earlier slots that began less than `least_h` before it."""
        return ((since_h >= 0) & (since_h < max(least_h - _ROUND_OFF_H, 1e-9))).astype(float)

    rows: list[_Rows] = []
    for j, was_on in enumerate(model.on_now):
        # A stop is a start less the change in what is on, so it needs no column.
        first, running, resting = each[0] * was_on, within(rules.min_on_h[j]), within(rules.min_off_h[j])
        rows += [
            ([of(j, before - each), of(j, each), None, None], -first, inf),
            ([of(j, -each), of(j, running), None, None], -inf, 0.0),
            (
                [of(j, each + resting @ (before - each)), of(j, resting), None, None],
                -inf,
                1 - resting @ first,
            ),
        ]
    for one, other in combinations(range(count), 2):
        if rules.conflicts[one] >> other & 1:
            rows.append(([of(one, each) + of(other, each), None, None, None], -inf, 1.0))
    return rows


def _coarse_grid(model: Model, times_h: Floats) -> _Rows:
    """After the first hour, switch only at every few slots."""
    slots = np.arange(len(times_h) - 1)
    tied = (slots % _SLOTS_AT_FIRST > 0) & (times_h[:-1] >= 1)
    change = (np.eye(len(slots)) - np.eye(len(slots), k=-1))[tied]
    return [sparse.kron(np.eye(len(model.on_now)), sparse.csr_array(change)), None, None, None], 0.0, 0.0
