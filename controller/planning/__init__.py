"""Problems, schedules, the verifier and the solvers. No rooms, clocks or I/O.

    >>> heat, off = Mode("heat", (2,), cost_per_hour=1, start_cost=0.5), Mode("off", (-0.5,), 0)
    >>> problem = Problem((heat, off), low=(18,), high=(22,), start=(20,), horizon_h=8)
    >>> plan = solve(problem)
    >>> plan.status.value, round(plan.cost, 6), verify(problem, plan.schedule).safe
    ('optimal', 1.3, True)

The names here are the library's surface, and docs/planning.md describes them. Importing them loads no
numeric library: `solve` imports numpy and highspy only for the problems that need them.
"""

from controller.planning._documents import parse_problem, plan_document
from controller.planning._rounding import GridTooCoarseError, round_to_grid
from controller.planning._solve import METHODS, solve
from controller.planning._validation import validate
from controller.planning._verify import ScheduleError, Verdict, verify
from controller.planning.plan import Limits, Plan, Status
from controller.planning.problem import Mode, Problem
from controller.planning.schedule import Action, Mix, Repeat, Schedule, Step, expand

__all__ = [
    "METHODS",
    "Action",
    "GridTooCoarseError",
    "Limits",
    "Mix",
    "Mode",
    "Plan",
    "Problem",
    "Repeat",
    "Schedule",
    "ScheduleError",
    "Status",
    "Step",
    "Verdict",
    "expand",
    "parse_problem",
    "plan_document",
    "round_to_grid",
    "solve",
    "validate",
    "verify",
]
