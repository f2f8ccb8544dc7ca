"""Withdraws the proofs that rest on a rate which the linear programmes cannot resolve."""

from dataclasses import replace

from controller.planning.many_rooms._system import System
from controller.planning.plan import Plan, Status
from controller.planning.problem import HAIR

_REASON = "The slowest and the fastest rate are too far apart for floating point to prove an answer."


def without_unsound_proof(system: System, plan: Plan) -> Plan:
    """The plan as it is, unless an unresolved rate adds up to more than round-off over the horizon."""
    if system.unresolved_drift <= HAIR:
        return plan
    if plan.cost is None:
        return Plan(Status.UNKNOWN, plan.method, reason=_REASON)
    # No schedule costs less than the cheapest mode does, whatever the rates.
    bound = float(system.run_cost.min()) * system.horizon * system.cost_unit
    if plan.cost <= bound:
        return plan
    return replace(plan, status=Status.BOUNDED, lower_bound=bound, reason=_REASON)
