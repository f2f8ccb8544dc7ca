"""Schedules of a head, a repeated round and a tail. Their size does not grow with the horizon."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np

from controller.planning.lp import Programme, SolverError
from controller.planning.many_rooms._layout import Slot, columns, safety_rows, steps
from controller.planning.many_rooms._system import LP_TOLERANCE, System
from controller.planning.schedule import Schedule, repeated

_MOST_ROUNDS = 2**56
_BISECTIONS = 5


@dataclass(frozen=True, slots=True)
class Template:
    head: list[Slot]
    round: list[Slot]
    tail: list[Slot]


def try_counts(system: System, template: Template, guess: int, offer: Callable[[Schedule], bool]) -> None:
    """Offer the template with close to the fewest rounds that are safe, searching up from `guess`.

    Halving every round of a safe schedule keeps it safe, so doubling the count finds one if any does.
    """

    def fits(count: int) -> bool:
        schedule = _fit(system, template, count)
        return schedule is not None and offer(schedule)

    too_few, enough = guess - 1, guess
    while not fits(enough):
        if enough > _MOST_ROUNDS:
            return
        too_few, enough = enough, max(1, 2 * enough)
    for _ in range(_BISECTIONS):
        if (middle := (too_few + enough) // 2) == too_few:
            return
        too_few, enough = (too_few, middle) if fits(middle) else (middle, enough)


def _fit(system: System, template: Template, count: int) -> Schedule | None:
    """The cheapest times for `count` rounds. Only the first and last need checking, as all drift alike."""
    parts = template.head, template.round if count else [], template.tail
    modes, spent = columns([slot for part in parts for slot in part])
    head, once, tail = np.split(spent, np.cumsum([len(part) for part in parts[:2]]))
    between = (count - 2) * once.sum(axis=0)
    spent = np.vstack([head, once, between, once, tail] if count > 1 else [head, once, tail])
    # Sharing the count between a round's times and their coefficients keeps both within HiGHS's range.
    unit = np.where(once.any(axis=0), 1 / sqrt(max(count, 1)), 1)
    spent *= unit
    cost = system.least_cost_rate[modes] * spent.sum(axis=0)
    try:
        x = (
            Programme(cost, *safety_rows(system, modes, spent), presolve=False, tolerance=LP_TOLERANCE)
            .solve()
            .x
        )
    except SolverError:  # Round-off can defeat HiGHS at one huge count and not at the next.
        return None
    if x is None:
        return None
    times = np.where(x > LP_TOLERANCE, x * unit, 0)
    first, middle, last = (steps(system, modes, times * part.any(axis=0), 0) for part in (head, once, tail))
    if count <= 1 or not middle:
        return steps(system, modes, times, 0)
    return (*first, *repeated(count, middle), *last)
