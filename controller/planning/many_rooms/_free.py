"""Problems without start costs. Order does not matter in a mix, so one linear programme is exact."""

from math import inf

import numpy as np

from controller.errors import InputError
from controller.planning.lp import Programme
from controller.planning.many_rooms._layout import steps
from controller.planning.many_rooms._reasons import explain_drift
from controller.planning.many_rooms._system import LP_TOLERANCE, System, scaled
from controller.planning.many_rooms._totals import cheapest_totals
from controller.planning.plan import Plan, Status
from controller.planning.problem import Problem
from controller.planning.schedule import Action, Repeat

_METHOD = "lp"


def one_mix(system: System) -> Plan:
    """The optimum over a finite horizon."""
    totals = cheapest_totals(system)
    if totals is None:
        return Plan(Status.INFEASIBLE, _METHOD, reason=explain_drift(system))
    cost = totals.bound * system.cost_unit
    return Plan(Status.OPTIMAL, _METHOD, cost, cost, steps(system, system.free, totals.times))


def endless(problem: Problem) -> Plan:
    """The cheapest mix in which no room drifts, repeated for ever. Paid modes raise `InputError`."""
    if paid := [mode.name for mode in problem.modes if not mode.free]:
        raise InputError(
            f'horizon is "inf" and mode {paid[0]!r} has a start cost. With several rooms, an infinite '
            "horizon is solved only when every start_cost is 0. "
            "Give a horizon in hours, or remove the start costs."
        )
    system = scaled(problem)
    # A drift too slow to show beside the fastest room's would still leave its band in the end.
    speed = np.abs(system.rate).max(axis=1)
    matrix = np.vstack([system.rate[speed > 0] / speed[speed > 0, None], np.ones(len(system.names))])
    target = np.append(np.zeros(len(matrix) - 1), 1)
    solution = Programme(system.run_cost, matrix, target, target, tolerance=LP_TOLERANCE).solve()
    if solution.x is None:
        return Plan(Status.INFEASIBLE, _METHOD, reason=explain_drift(system))
    [cycle] = steps(system, system.free, solution.x)
    step = Action(cycle.mode, inf) if isinstance(cycle, Action) else Repeat(inf, (cycle,))
    cost = solution.objective * system.cost_unit / system.time_unit_h
    return Plan(Status.OPTIMAL, _METHOD, cost, cost, (step,))
