"""Writes the runs as one of the paper's problems and schedules for each period, for the one verifier."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from controller.planning.chained._steps import Steps
from controller.planning.chained.dynamics import Floats
from controller.planning.chained.problem import ChainedProblem
from controller.planning.problem import Mode, Problem
from controller.planning.schedule import Action
from controller.planning.verify import ScheduleError, Verdict, verify


def verify_chain(problem: ChainedProblem, steps: Steps, on: NDArray[np.bool_], air: Floats) -> list[Verdict]:
    """One verdict for each period. Each starts from the state in which the verifier left the one before."""
    _check_equipment(problem, steps, on)
    started = on & ~np.vstack([[e.on for e in problem.equipment], on[:-1]])
    start_costs = (started @ np.array([e.start_cost for e in problem.equipment])).tolist()
    costs_per_hour = (
        ((on & on[:, problem.sources]) * problem.cost_per_hour[steps.period]).sum(axis=1).tolist()
    )

    # An action lasts until a switch, a new period or a turn of the air, so its ends are its extremes.
    rising = np.diff(air, axis=0) > 0
    breaks = (
        np.diff(steps.period).astype(bool)
        | np.diff(on, axis=0).any(axis=1)
        | np.diff(rising, axis=0).any(axis=1)
    )
    cuts = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(on)]])
    hours = np.diff(steps.times_h[cuts])
    rates = (np.diff(air[cuts], axis=0) / hours[:, None]).tolist()
    modes = [
        Mode(str(i), tuple(rates[i]), costs_per_hour[s], start_costs[s]) for i, s in enumerate(cuts[:-1])
    ]
    actions = [Action(mode.name, duration_h) for mode, duration_h in zip(modes, hours.tolist(), strict=True)]

    verdicts, state = [], tuple(air[0].tolist())
    firsts = np.searchsorted(steps.period[cuts[:-1]], np.arange(len(problem.edges_h))).tolist()
    bands = zip(
        problem.low.tolist(), problem.high.tolist(), problem.hours.tolist(), pairwise(firsts), strict=True
    )
    for low, high, period_h, (first, end) in bands:
        period = Problem(tuple(modes[first:end]), tuple(low), tuple(high), state, period_h)
        verdicts.append(verify(period, tuple(actions[first:end])))
        if not verdicts[-1].fills_horizon:
            raise ScheduleError("the runs do not fill a period")
        state = verdicts[-1].end
    return verdicts


def _check_equipment(problem: ChainedProblem, steps: Steps, on: NDArray[np.bool_]) -> None:
    """A plan may inherit a breach from the equipment's present state, but never adds to one."""
    before = np.vstack([[e.on for e in problem.equipment], on[:-1]])
    started = on & ~before
    if (started.any(axis=1) & (on @ problem.powers_kw > problem.max_power_kw + 1e-6)).any():
        raise ScheduleError("a start breaks the power cap")
    for j, equipment in enumerate(problem.equipment):
        if (started[:, j] & on[:, equipment.excludes].any(axis=1)).any():
            raise ScheduleError(f"{equipment.name} starts beside equipment that it excludes")
        switches = np.flatnonzero(on[:, j] != before[:, j])
        lasted_h = np.diff(steps.times_h[switches], prepend=0)
        least_h = np.where(before[switches, j], equipment.min_on_h, equipment.min_off_h)
        least_h[:1] = equipment.locked_h
        if (lasted_h < least_h - 1e-5).any():
            raise ScheduleError(f"{equipment.name} switches before its minimum time")
