"""Decide whether a limit-safe abstract schedule exists, and build one, in polynomial time."""

import numpy as np

from controller.errors import InputError
from controller.planning.many_rooms._best import Best
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._free import one_mix
from controller.planning.many_rooms._layout import Slot
from controller.planning.many_rooms._precision import without_unsound_proof
from controller.planning.many_rooms._reach import Blocked, Route, find_route
from controller.planning.many_rooms._reasons import explain, explain_drift
from controller.planning.many_rooms._repeats import Template, try_counts
from controller.planning.many_rooms._system import LP_TOLERANCE, System, scaled
from controller.planning.many_rooms._totals import Totals, cheapest_totals
from controller.planning.plan import Limits, Plan, Status
from controller.planning.problem import Problem

_MAX_ROOMS = 64
_MAX_MODES = 256
"""With start costs, that is. A problem with only free modes is one programme, and may be larger."""

_MOST_ROUNDS = 2**53


def feasible(problem: Problem) -> Plan:
    """Some limit-safe abstract schedule with a lower bound on the optimum, or the reason for none."""
    system = scaled(problem)
    return without_unsound_proof(system, _any_plan(problem, system))


def _any_plan(problem: Problem, system: System) -> Plan:
    if not len(system.paid):
        return one_mix(system)
    best = Best(problem, system)
    totals = first_schedule(system, best)
    if isinstance(totals, str):
        return Plan(Status.INFEASIBLE, "feasible", reason=totals)
    return best.plan("feasible", totals.bound, "This method looks for a safe schedule, not for the cheapest.")


def first_schedule(system: System, best: Best) -> Totals | str:
    """Offer `best` a schedule if one can be built and return the relaxation, or return why none exists.

    No caller's limits cut this short, so that even a search with no time left has an answer.
    """
    _check_size(system)
    totals = cheapest_totals(system)
    if totals is None:
        return explain_drift(system)
    # The few modes that the relaxation likes make a smaller and cheaper round, if they are enough.
    route = find_route(system, np.union1d(np.flatnonzero(totals.times > LP_TOLERANCE), system.free))
    if isinstance(route, Blocked):
        route = find_route(system, np.arange(len(system.names)))
    if isinstance(route, Blocked):
        # However little an unresolved rate moves a room, that may be what clears an edge.
        return totals if system.unresolved_drift else explain(system, route)
    counts = range(max(int(totals.runs.max()) - 1, 0), _MOST_ROUNDS)
    try_counts(system, _template(system, route), counts, best.offer, Budget(Limits()))
    return totals


def _template(system: System, route: Route) -> Template:
    """The head ends with a round of its own, which brings the rooms into step with the repeated one."""
    paid, free = np.intersect1d(route.modes, system.paid), np.intersect1d(route.modes, system.free)
    one_round: list[Slot] = [*([mode] for mode in paid), free]
    return Template([system.lead, *route.leave, free, *one_round], one_round, route.arrive)


def _check_size(system: System) -> None:
    rooms, modes = system.rate.shape
    if rooms > _MAX_ROOMS or modes > _MAX_MODES:
        raise InputError(
            f"there are {rooms} rooms and {modes} modes, and with start costs the limits are {_MAX_ROOMS} "
            f"rooms and {_MAX_MODES} modes. Plan separate groups of rooms apart."
        )
