"""The relaxation that the searches share: a fixed order of paid actions, then a loose rest.

The prefix is exact: its actions pay their starts, mixes may come between them, and every state is
safe. Of the rest, only the total time in each mode, the number of its starts and the end state are
kept. So the optimum is a lower bound for every schedule that begins with the prefix, and it is a
schedule itself when the rest uses no paid mode.
"""

import heapq
from dataclasses import dataclass
from math import floor, inf

import numpy as np
from numpy.typing import ArrayLike

from controller.planning.lp import Floats, Programme
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._layout import columns, safety_rows, with_mixes
from controller.planning.many_rooms._system import LP_TOLERANCE, SLACK, Indices, System

Order = tuple[int, ...]
"""Paid modes, in the order of their actions."""


@dataclass(frozen=True, slots=True)
class Relaxed:
    cost: float
    modes: Indices
    times: Floats
    """With `modes`, the columns of the prefix and then of the rest."""
    starts: Floats
    """How often the rest starts each paid mode. It need not be a whole number."""
    complete: bool
    """Whether the columns are a limit-safe schedule as they stand."""


class Prefix:
    """The programme for `order`, with a slot for one more action so that its children start warm."""

    def __init__(self, system: System, order: Order, budget: Budget) -> None:
        self._system, self._budget = system, budget
        self._order_cost = float(system.start_cost[list(order)].sum())
        self._next_cost = 0.0
        rest = np.append(system.paid, system.free)
        slots = [system.lead, *with_mixes(system, order), system.free, system.paid, rest]
        self._modes, spent = columns(slots)
        paid, free, size = len(system.paid), len(system.free), len(self._modes)
        self._next, self._rest = np.arange(size - free - 2 * paid, size - free).reshape(2, paid)
        self._starts = size + np.arange(paid)
        self._programme = self._build(spent)
        self.choose_next(None)

    def _build(self, spent: Floats) -> Programme:
        system, paid = self._system, self._system.paid
        safety, low, high = safety_rows(system, self._modes, spent)
        rows, size = safety.shape
        matrix = np.zeros((rows + len(paid), size + len(paid)))
        matrix[:rows, :size] = safety
        enough_starts = rows + np.arange(len(paid))
        matrix[enough_starts, self._rest] = -1 / system.longest_run[paid]
        matrix[enough_starts, self._starts] = 1
        low, high = np.append(low, np.zeros(len(paid))), np.append(high, np.full(len(paid), inf))
        cost = np.append(system.run_cost[self._modes], system.start_cost[paid])
        self._entries = int(np.count_nonzero(matrix))
        self._budget.spend(400 + 0.1 * self._entries + 0.02 * spent.size * len(system.start))
        return system.programme(cost, matrix, low, high)

    def choose_next(self, mode: int | None) -> None:
        """Extend the order by `mode`, in place of any earlier choice."""
        self._next_cost = 0.0 if mode is None else float(self._system.start_cost[mode])
        self._programme.set_bounds(self._next, 0, np.where(self._system.paid == mode, inf, 0))

    def relax(self, fewest_starts: ArrayLike = 0, most_starts: ArrayLike = inf) -> Relaxed | None:
        """The optimum, with the rest's starts of each paid mode in a range, or None if nothing is safe."""
        self._programme.set_bounds(self._starts, fewest_starts, most_starts)
        solution = self._budget.solve(self._programme, self._entries)
        if solution.x is None:
            return None
        times, starts = np.split(solution.x, [len(self._modes)])
        complete = bool((times[self._rest] <= LP_TOLERANCE).all())
        cost = self._order_cost + self._next_cost + solution.objective
        return Relaxed(cost, self._modes, times, starts, complete)

    def count_starts(self, cutoff: float, max_solves: int) -> tuple[float, Relaxed | None]:
        """A bound with whole numbers of starts in the rest, and the point that attains it if found.

        This is best-first branch and bound. It stops early, with a weaker bound, after `max_solves`
        or once the bound reaches `cutoff`.
        """
        size = len(self._starts)
        # Each box is a bound, a tie-break, a range of starts and, if they came out whole, its optimum.
        boxes: list[tuple[float, int, Floats, Floats, Relaxed | None]]
        boxes = [(0.0, 0, np.zeros(size), np.full(size, inf), None)]
        solves = 0
        while boxes and boxes[0][0] < cutoff and solves < max_solves and self._budget.used < 1:
            bound, _, low, high, relaxed = heapq.heappop(boxes)
            if relaxed is not None:
                return bound, relaxed
            relaxed, solves = self.relax(low, high), solves + 1
            if relaxed is None:
                continue
            halves = self._split(relaxed.starts, low, high)
            for side, half in enumerate(halves):
                heapq.heappush(boxes, (relaxed.cost, -2 * solves - side, *half, None))
            if not halves:
                heapq.heappush(boxes, (relaxed.cost, -2 * solves, low, high, relaxed))
        return (boxes[0][0] if boxes else inf), None

    def _split(self, starts: Floats, low: Floats, high: Floats) -> list[tuple[Floats, Floats]]:
        """The two boxes either side of the dearest fraction of a start, or none if all are whole."""
        fractional = np.abs(starts - starts.round()) > SLACK
        if not fractional.any():
            return []
        cost_to_round_up = (np.ceil(starts) - starts) * self._system.start_cost[self._system.paid]
        which = int(np.argmax(cost_to_round_up * fractional))
        fewer, more = high.copy(), low.copy()
        fewer[which] = floor(starts[which])
        more[which] = fewer[which] + 1
        return [(low, fewer), (more, high)]
