"""The optimal limit-safe abstract schedule, or the best one within the limits and a proved bound."""

from controller.planning.many_rooms._beam import Beam
from controller.planning.many_rooms._best import Best
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._feasible import first_schedule
from controller.planning.many_rooms._free import one_mix
from controller.planning.many_rooms._long import MOST_RUNS, repeat_a_sample
from controller.planning.many_rooms._orders import LocalSearch
from controller.planning.many_rooms._precision import without_unsound_proof
from controller.planning.many_rooms._proof import Proof
from controller.planning.many_rooms._system import System, scaled
from controller.planning.many_rooms._totals import Totals
from controller.planning.plan import Limits, Plan, Status
from controller.planning.problem import Problem

_FIRST_TRY = 0.01
"""The share of the budget in which a small problem is proved, before any heuristic is set up."""
_PROVABLE_RUNS = 8
"""With more paid actions than this, the orders soon outnumber any budget."""
_ORDERS_TIMED = 6


def exact(problem: Problem, limits: Limits) -> Plan:
    """Search from a feasible schedule until the best one is proved optimal or `limits` are reached."""
    budget = Budget(limits)
    system = scaled(problem)
    return without_unsound_proof(system, _cheapest_plan(problem, system, budget))


def _cheapest_plan(problem: Problem, system: System, budget: Budget) -> Plan:
    if not len(system.paid):
        return one_mix(system)
    best = Best(problem, system)
    totals = first_schedule(system, best)
    if isinstance(totals, str):
        return Plan(Status.INFEASIBLE, "exact", reason=totals)
    proof = Proof(system, best, budget, totals.bound)
    proof.advance(budget.after(_FIRST_TRY))
    if totals.runs.sum() > MOST_RUNS:
        repeat_a_sample(system, totals, best, budget)
        proof.advance(budget.after(_FIRST_TRY))
    elif not proof.done:
        _search(system, totals, best, proof, budget)
    return best.plan("exact", proof.bound, "The search stopped before it could rule out a cheaper schedule.")


def _search(system: System, totals: Totals, best: Best, proof: Proof, budget: Budget) -> None:
    """Ever wider beams, each followed by local search and by as much of the proof as looks worthwhile."""
    beam, local = Beam(system, totals, budget), LocalSearch(system, best, budget)
    provable = totals.runs.sum() <= _PROVABLE_RUNS
    width = 0
    while not proof.done and budget.used < 1:
        began = budget.used
        width = min(6 * width or 16, beam.affordable_width(0.1 if provable else 0.6))
        for order in beam.search(width)[:_ORDERS_TIMED]:
            local.consider(order)
        spent = budget.used - began
        if not proof.done:
            local.improve(budget.after(0.5 * spent))
        proof.advance(budget.after((10 if provable else 0.1) * spent))
