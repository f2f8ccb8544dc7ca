"""Schedules of a head, a repeated round and a tail. Their size does not grow with the horizon."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np

from controller.planning.lp import Floats, SolverError
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._layout import Slot, columns, safety_rows, steps
from controller.planning.many_rooms._system import LP_TOLERANCE, Indices, System
from controller.planning.schedule import Schedule, repeated

_BISECTIONS = 5
_ROWS_AT_A_TIME = 100


@dataclass(frozen=True, slots=True)
class Template:
    head: list[Slot]
    round: list[Slot]
    tail: list[Slot]


def try_counts(
    system: System, template: Template, counts: range, offer: Callable[[Schedule], bool], budget: Budget
) -> None:
    """Offer the template with close to the fewest rounds in `counts` that are safe.

    Halving every round of a safe schedule keeps it safe, so doubling the count finds one if any does.
    """

    def fits(count: int) -> bool:
        try:
            schedule = _fit(system, template, count, budget)
        except SolverError:  # Round-off can defeat HiGHS at one huge count and not at the next.
            return False
        return schedule is not None and offer(schedule)

    too_few, enough = counts.start - 1, counts.start
    while not fits(enough):
        too_few, enough = enough, max(1, 2 * enough)
        if enough not in counts:
            return
    for _ in range(_BISECTIONS):
        if (middle := (too_few + enough) // 2) == too_few or budget.used >= 1:
            return
        too_few, enough = (too_few, middle) if fits(middle) else (middle, enough)


def _fit(system: System, template: Template, count: int, budget: Budget) -> Schedule | None:
    """The cheapest times for `count` rounds. Only the first and last need checking, as all drift alike."""
    parts = template.head, template.round if count else [], template.tail
    modes, spent = columns([slot for part in parts for slot in part])
    head, once, tail = np.split(spent, np.cumsum([sum(len(slot) > 0 for slot in part) for part in parts[:2]]))
    between = (count - 2) * once.sum(axis=0)
    spent = np.vstack([head, once, between, once, tail] if count > 1 else [head, once, tail])
    # Sharing the count between a round's times and their coefficients keeps both within HiGHS's range.
    unit = np.where(once.any(axis=0), 1 / sqrt(max(count, 1)), 1)
    if (x := _cheapest_times(system, modes, spent * unit, budget)) is None:
        return None
    times = np.where(x > LP_TOLERANCE, x * unit, 0)
    first, middle, last = (steps(system, modes, times * part.any(axis=0), 0) for part in (head, once, tail))
    if count <= 1 or not middle:
        return steps(system, modes, times, 0)
    return (*first, *repeated(count, middle), *last)


def _cheapest_times(system: System, modes: Indices, spent: Floats, budget: Budget) -> Floats | None:
    """With many rooms there are far more rows than can bind, so they join only when they are broken."""
    cost = system.least_cost_rate[modes] * spent.sum(axis=0)
    matrix, low, high = safety_rows(system, modes, spent)
    budget.spend(0.02 * spent.size * len(system.start))
    joined = np.arange(len(matrix)) >= len(matrix) - _ROWS_AT_A_TIME
    programme = system.programme(cost / (cost.max() or 1), matrix[joined], low[joined], high[joined])
    while (x := budget.solve(programme, int(np.count_nonzero(matrix[joined]))).x) is not None:
        broken_by = np.where(joined, 0, np.maximum(low - matrix @ x, matrix @ x - high))
        worst = np.argsort(-broken_by, kind="stable")[:_ROWS_AT_A_TIME]
        worst = worst[broken_by[worst] > LP_TOLERANCE]
        if not len(worst):
            return x
        joined[worst] = True
        programme.add_rows(matrix[worst], low[worst], high[worst])
    return None
