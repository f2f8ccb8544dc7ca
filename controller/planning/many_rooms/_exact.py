"""The optimal limit-safe abstract schedule, or the best one within the limits and a proved bound."""

from controller.planning.many_rooms._best import Best
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._feasible import first_schedule
from controller.planning.many_rooms._free import one_mix
from controller.planning.many_rooms._proof import Proof
from controller.planning.many_rooms._system import scaled
from controller.planning.plan import Limits, Plan, Status
from controller.planning.problem import Problem


def exact(problem: Problem, limits: Limits) -> Plan:
    """Search from a feasible schedule until it is proved optimal or `limits` are reached."""
    budget = Budget(limits)
    system = scaled(problem)
    if not len(system.paid):
        return one_mix(system)
    best = Best(problem, system)
    bound = first_schedule(system, best)
    if isinstance(bound, str):
        return Plan(Status.INFEASIBLE, "exact", reason=bound)
    proof = Proof(system, best, budget, bound)
    proof.advance(1)
    return best.plan(
        "exact", proof.bound, "The search reached its limit before it could rule out a cheaper schedule."
    )
