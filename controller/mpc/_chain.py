"""Writes the runs as one of the paper's problems and schedules for each period, for the one verifier."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from controller.mpc._steps import Steps
from controller.mpc.problem import ChainedProblem
from controller.planning import Action, Mode, Problem, ScheduleError, Verdict, verify
from controller.thermal.dynamics import Floats


def verify_chain(problem: ChainedProblem, steps: Steps, on: NDArray[np.bool_], air: Floats) -> list[Verdict]:
    """One verdict for each period. Each starts from the state in which the verifier left the one before."""
    before = np.vstack([np.array([e.on for e in problem.equipment], dtype=bool), on[:-1]])
    _check_equipment(problem, steps, before, on)
    start_costs = (on & ~before) @ problem.start_costs
    per_hour = ((on & on[:, problem.sources]) * problem.cost_per_hour[steps.period]).sum(axis=1)

    # An action lasts until a switch, a new period or a turn of the air, so its ends are its extremes.
    marks = np.column_stack([steps.period, on, np.diff(air, axis=0) > 0])
    cuts = np.concatenate([[0], np.flatnonzero(np.diff(marks, axis=0).any(axis=1)) + 1, [len(on)]])
    hours = np.diff(steps.times_h[cuts])
    rates = map(tuple, (np.diff(air[cuts], axis=0) / hours[:, None]).tolist())
    names = map(str, range(len(hours)))
    modes = list(map(Mode, names, rates, per_hour[cuts[:-1]].tolist(), start_costs[cuts[:-1]].tolist()))
    actions = list(map(Action, (mode.name for mode in modes), hours.tolist()))

    verdicts, state = [], tuple(air[0].tolist())
    firsts = np.searchsorted(steps.period[cuts[:-1]], np.arange(len(problem.edges_h))).tolist()
    for index, (first, end) in enumerate(pairwise(firsts)):
        low, high = tuple(problem.low[index].tolist()), tuple(problem.high[index].tolist())
        period = Problem(tuple(modes[first:end]), low, high, state, float(problem.hours[index]))
        verdicts.append(verify(period, tuple(actions[first:end])))
        if not verdicts[-1].fills_horizon:
            raise ScheduleError("the runs do not fill a period")
        state = verdicts[-1].end
    return verdicts


def _check_equipment(
    problem: ChainedProblem, steps: Steps, before: NDArray[np.bool_], on: NDArray[np.bool_]
) -> None:
    """A plan may inherit a breach from the equipment's present state, but never adds to one."""
    started = on & ~before
    if (started.any(axis=1) & (on @ problem.powers_kw > problem.max_power_kw + 1e-6)).any():
        raise ScheduleError("a start breaks the power cap")
    for j, equipment in enumerate(problem.equipment):
        if (started[:, j] & on[:, list(equipment.excludes)].any(axis=1)).any():
            raise ScheduleError(f"{equipment.name} starts beside equipment that it excludes")
        switches = np.flatnonzero(on[:, j] != before[:, j])
        lasted_h = np.diff(steps.times_h[switches], prepend=0)
        least_h = np.where(before[switches, j], equipment.min_on_h, equipment.min_off_h)
        least_h[:1] = equipment.locked_h
        if (lasted_h < least_h - 1e-5).any():
            raise ScheduleError(f"{equipment.name} switches before its minimum time")
