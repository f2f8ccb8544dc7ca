"""The usual way to plan, as the baseline: a MILP with one binary for each time slot and mode."""

from itertools import groupby
from math import ceil, inf
from typing import Any

import numpy as np
from scipy import sparse

from controller.planning import Action, Plan, Problem, ScheduleError, Status, verify
from controller.planning.lp import Outcome, Programme

_Blocks = list[Any]

_LONGEST_SLOT_H = 0.25
_GAP = 1e-4
"""HiGHS's own default."""


def slot_milp(problem: Problem, seconds: float) -> Plan:
    """The best plan that switches only between slots. `optimal` here means among such plans."""
    slots, modes = _slot_count(problem), len(problem.modes)
    slot_h = problem.horizon_h / slots
    solution = _programme(problem, slots, slot_h).solve(seconds=seconds, gap=_GAP)
    if solution.x is None:
        return Plan(Status.INFEASIBLE if solution.outcome is Outcome.INFEASIBLE else Status.UNKNOWN, "slots")
    chosen = solution.x[: slots * modes].reshape(slots, modes).argmax(axis=1)
    schedule = tuple(
        Action(problem.modes[mode].name, len(list(run)) * slot_h) for mode, run in groupby(chosen)
    )
    verdict = verify(problem, schedule)
    if not verdict.epsilon_safe(1e-4):
        raise ScheduleError(f"the baseline's plan strays by {verdict.excursion_k} K")
    status = Status.OPTIMAL if solution.outcome is Outcome.OPTIMAL else Status.BOUNDED
    return Plan(status, "slots", verdict.cost, solution.bound, schedule)


def _slot_count(problem: Problem) -> int:
    """Quarter hours, or shorter slots if a mode would cross more than half a band in one."""
    speed = np.abs([mode.rate for mode in problem.modes]) / np.subtract(problem.high, problem.low)
    return ceil(problem.horizon_h / min(_LONGEST_SLOT_H, 0.5 / float(speed.max())))


def _programme(problem: Problem, slots: int, slot_h: float) -> Programme:
    """The columns are, slot by slot: which mode is on, then which starts, then the temperatures."""
    rate = np.array([mode.rate for mode in problem.modes], dtype=float).T
    rooms, modes = rate.shape
    each = sparse.eye_array(slots)
    change = each - sparse.eye_array(slots, k=-1)
    one_mode: _Blocks = [sparse.kron(each, np.ones((1, modes))), None, None]
    starts: _Blocks = [-sparse.kron(change, np.eye(modes)), sparse.eye_array(slots * modes), None]
    heat: _Blocks = [sparse.kron(each, -slot_h * rate), None, sparse.kron(change, np.eye(rooms))]
    first_state = np.append(problem.start, np.zeros((slots - 1) * rooms))
    running_costs = np.tile([mode.cost_per_hour * slot_h for mode in problem.modes], slots)
    start_costs = np.tile([mode.start_cost for mode in problem.modes], slots)
    return Programme(
        cost=np.concatenate([running_costs, start_costs, np.zeros(slots * rooms)]),
        matrix=sparse.block_array([one_mode, starts, heat]),
        row_low=np.concatenate([np.ones(slots), np.zeros(slots * modes), first_state]),
        row_high=np.concatenate([np.ones(slots), np.full(slots * modes, inf), first_state]),
        low=np.append(np.zeros(2 * slots * modes), np.tile(problem.low, slots)),
        high=np.append(np.ones(2 * slots * modes), np.tile(problem.high, slots)),
        integer=np.arange(slots * (2 * modes + rooms)) < slots * modes,
    )
