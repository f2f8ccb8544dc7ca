"""Decide whether a limit-safe abstract schedule exists, and build one, in polynomial time."""

import numpy as np

from controller.errors import InputError
from controller.planning.many_rooms._best import Best
from controller.planning.many_rooms._free import one_mix
from controller.planning.many_rooms._layout import Slot
from controller.planning.many_rooms._reach import Blocked, Route, find_route
from controller.planning.many_rooms._reasons import explain, explain_drift
from controller.planning.many_rooms._repeats import Template, try_counts
from controller.planning.many_rooms._system import LP_TOLERANCE, System, scaled
from controller.planning.many_rooms._totals import cheapest_totals
from controller.planning.plan import Plan, Status
from controller.planning.problem import Problem

MAX_ROOMS = 64
MAX_MODES = 256
"""With start costs, that is. A problem with only free modes is one programme, and may be larger."""


def feasible(problem: Problem) -> Plan:
    """Some limit-safe abstract schedule with a lower bound on the optimum, or the reason for none."""
    system = scaled(problem)
    if not len(system.paid):
        return one_mix(system)
    best = Best(problem, system)
    bound = first_schedule(system, best)
    if isinstance(bound, str):
        return Plan(Status.INFEASIBLE, "feasible", reason=bound)
    return best.plan("feasible", bound, "This method looks for a safe schedule, not for the cheapest.")


def first_schedule(system: System, best: Best) -> float | str:
    """Offer a schedule to `best` and return a lower bound, or return why there is no schedule."""
    _check_size(system)
    totals = cheapest_totals(system)
    if totals is None:
        return explain_drift(system)
    bound, times = totals
    # The few modes that the relaxation likes make a smaller and cheaper round, if they are enough.
    route = find_route(system, np.union1d(np.flatnonzero(times > LP_TOLERANCE), system.free))
    if isinstance(route, Blocked):
        route = find_route(system, np.arange(len(system.names)))
    if isinstance(route, Blocked):
        return explain(system, route)
    runs = (times / system.longest_run)[system.paid]
    try_counts(system, _template(system, route), max(int(runs.max()) - 1, 0), best.offer)
    return bound


def _template(system: System, route: Route) -> Template:
    """The head ends with a round of its own, which brings the rooms into step with the repeated one."""
    paid, free = np.intersect1d(route.modes, system.paid), np.intersect1d(route.modes, system.free)
    mix: list[Slot] = [free] if len(free) else []
    one_round = [*([mode] for mode in paid), *mix]
    running: list[Slot] = [] if system.running is None else [[system.running]]
    return Template([*running, *route.leave, *mix, *one_round], one_round, route.arrive)


def _check_size(system: System) -> None:
    rooms, modes = system.rate.shape
    if rooms > MAX_ROOMS or modes > MAX_MODES:
        raise InputError(
            f"there are {rooms} rooms and {modes} modes, and with start costs the limits are {MAX_ROOMS} "
            f"rooms and {MAX_MODES} modes. Plan separate groups of rooms apart."
        )
