"""The way in: check a problem, choose a solver, make its plan ε-safe, and verify what is handed out."""

from dataclasses import replace
from math import inf, isclose

from controller.errors import InputError
from controller.planning._rounding import GridTooCoarseError, round_to_grid
from controller.planning._validation import LARGEST, SMALLEST, validate
from controller.planning._verify import ScheduleError, Verdict, verify
from controller.planning.plan import Limits, Plan, Status
from controller.planning.problem import Problem
from controller.planning.schedule import Schedule

METHODS = ("exact", "fptas", "approx3", "feasible")

_USUAL_LIMITS = Limits()
_SHARES_OF_EPSILON = (0.9, 0.5)
"""How much of ε the rounds may use when rounding needs the rest, in the order tried."""


def solve(
    problem: Problem,
    *,
    method: str = "exact",
    epsilon: float = 0.05,
    rho: float = 0.01,
    limits: Limits = _USUAL_LIMITS,
    grid_h: float | None = None,
) -> Plan:
    """A verified plan: a limit-safe abstract schedule, and an ε-safe schedule of the same cost.

    `rho` is the FPTAS's relative error, also when the exact one-room search falls back on it. With
    `grid_h`, the ε-safe schedule switches only at multiples of it. Bad input raises `InputError`.
    """
    _check_options(method, epsilon, rho, limits, grid_h)
    validate(problem)
    plan = _dispatch(_start_in_band(problem), method, rho, limits)
    if plan.abstract is None:
        return plan
    verdict = verify(problem, plan.abstract)
    _require(verdict.limit_safe, "is not limit-safe", plan, verdict)
    _require(_same_cost(plan.cost, verdict.cost, problem), f"does not cost {plan.cost}", plan, verdict)
    lower_bound = (
        verdict.cost if plan.status is Status.OPTIMAL else min(plan.lower_bound or 0.0, verdict.cost)
    )
    if grid_h is None:
        schedule = _concrete(problem, plan, verdict, epsilon)
        return replace(plan, cost=verdict.cost, lower_bound=lower_bound, schedule=schedule)
    schedule = _on_grid(problem, plan, verdict, epsilon, grid_h)
    rounded_cost = verify(problem, schedule).cost
    return replace(
        plan, cost=verdict.cost, lower_bound=lower_bound, schedule=schedule, rounded_cost=rounded_cost
    )


def _check_options(method: str, epsilon: float, rho: float, limits: Limits, grid_h: float | None) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}. Use one of {', '.join(METHODS)}.")
    for name, value in (("epsilon", epsilon), ("rho", rho), ("the grid", grid_h)):
        if value is not None and not SMALLEST <= value <= LARGEST:
            raise InputError(
                f"{name} is {value:g}, but must be a positive number, from {SMALLEST:g} to {LARGEST:g}."
            )
    for name, value in (("the work limit", limits.work), ("the time limit", limits.seconds)):
        if value is not None and not 0 <= value < inf:
            raise InputError(f"{name} is {value:g}, but must be a finite number, 0 or more.")


def _start_in_band(problem: Problem) -> Problem:
    """Validation lets a start be a hair outside its band. The solvers need not know."""
    start = tuple(map(min, map(max, problem.start, problem.low), problem.high))
    return problem if start == problem.start else replace(problem, start=start)


def _dispatch(problem: Problem, method: str, rho: float, limits: Limits) -> Plan:
    # Solvers are imported when they are needed, as everything that mentions a plan imports this package.
    if len(problem.start) > 1 and method in ("fptas", "approx3"):
        raise InputError(
            f"the method {method} is for one room, and there are {len(problem.start)}. Use exact or feasible."
        )
    if problem.horizon_h == 0:
        return Plan(Status.OPTIMAL, "exact", 0.0, 0.0, ())
    if len(problem.start) > 1:
        from controller.planning import many_rooms

        if problem.horizon_h == inf:
            return many_rooms.endless(problem)
        return many_rooms.exact(problem, limits) if method == "exact" else many_rooms.feasible(problem)

    from controller.planning import one_room

    if problem.horizon_h == inf:
        return one_room.endless(problem)
    if method == "exact":
        return one_room.exact(problem, limits, rho)
    return one_room.fptas(problem, rho) if method == "fptas" else one_room.approx3(problem)


def _concrete(problem: Problem, plan: Plan, abstract: Verdict, epsilon: float) -> Schedule:
    assert plan.abstract is not None
    if not abstract.has_mix:
        return plan.abstract

    from controller.planning.rounds import to_epsilon_safe

    schedule = to_epsilon_safe(problem, plan.abstract, epsilon)
    verdict = verify(problem, schedule)
    _require(verdict.epsilon_safe(epsilon), "is not ε-safe in rounds", plan, verdict)
    _require(_same_cost(abstract.cost, verdict.cost, problem), "costs more or less in rounds", plan, verdict)
    return schedule


def _on_grid(problem: Problem, plan: Plan, abstract: Verdict, epsilon: float, grid_h: float) -> Schedule:
    first, second = (share * epsilon for share in _SHARES_OF_EPSILON)
    try:
        return round_to_grid(problem, _concrete(problem, plan, abstract, first), grid_h, epsilon)
    except GridTooCoarseError:
        return round_to_grid(problem, _concrete(problem, plan, abstract, second), grid_h, epsilon)


def _same_cost(claimed: float | None, cost: float, problem: Problem) -> bool:
    # Near zero, a relative test would trip on round-off, so the dearest start and hour set a floor.
    hours = 1.0 if problem.horizon_h == inf else problem.horizon_h
    scale = max(mode.start_cost + mode.cost_per_hour * hours for mode in problem.modes)
    return claimed is not None and isclose(claimed, cost, rel_tol=1e-6, abs_tol=1e-9 * scale)


def _require(holds: bool, fault: str, plan: Plan, verdict: Verdict) -> None:
    if not holds:
        raise ScheduleError(
            f"the plan from {plan.method} {fault}: it lasts {verdict.hours} h, costs {verdict.cost} "
            f"and strays by {verdict.excursion_k} K"
        )
