"""What the finite-horizon solvers say when they are done."""

from controller.planning._verify import verify
from controller.planning.one_room._band import Band
from controller.planning.plan import Plan, Status
from controller.planning.problem import Problem
from controller.planning.schedule import Schedule


def bounded_plan(problem: Problem, method: str, schedule: Schedule, lower_bound: float, reason: str) -> Plan:
    """A plan that is called optimal only if it meets its lower bound."""
    cost = verify(problem, schedule).cost
    if cost <= lower_bound * (1 + 1e-12):
        return Plan(Status.OPTIMAL, method, cost, cost, schedule)
    return Plan(Status.BOUNDED, method, cost, lower_bound, schedule, reason=reason)


def infeasible_plan(problem: Problem, method: str) -> Plan:
    """One room has no schedule only if all its modes move it the same way, and too fast."""
    band = Band(problem)
    slowest = min(problem.modes, key=lambda mode: abs(mode.rate[0]))
    if slowest.rate[0] > 0:
        trend, edge, room_k = "warms", f"top of the band ({problem.high[0]:g})", band.width_k - band.start_k
    else:
        trend, edge, room_k = "cools", f"bottom of the band ({problem.low[0]:g})", band.start_k
    reason = (
        f"Every mode {trend} the room. Even the slowest, {slowest.name!r}, reaches the {edge} after "
        f"{room_k / abs(slowest.rate[0]):.9g} h, before the horizon ends. "
        "Add a mode that holds the temperature or moves it the other way, or shorten the horizon."
    )
    return Plan(Status.INFEASIBLE, method, reason=reason)
