"""Best-first branch and bound over the order of the paid actions.

A node's bound covers every schedule that begins with its order, however long. Each action adds a
start cost, so the search ends, and when it does no longer schedule can be cheaper.
"""

import heapq

from controller.planning.many_rooms._best import Best
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._layout import steps
from controller.planning.many_rooms._prefix import Order, Prefix, Relaxed
from controller.planning.many_rooms._system import System

_ROOT_SOLVES = 1000
_NODE_SOLVES = 12


class Proof:
    def __init__(self, system: System, best: Best, budget: Budget, bound: float) -> None:
        self._system, self._best, self._budget = system, best, budget
        self._open: list[tuple[float, int, Order]] = []
        self._add(Prefix(system, (), budget), (), bound, _ROOT_SOLVES)

    @property
    def bound(self) -> float:
        """No schedule is cheaper than this."""
        return min(self._open[0][0], self._best.cutoff) if self._open else self._best.cutoff

    @property
    def done(self) -> bool:
        return self.bound >= self._best.cutoff

    def advance(self, until_used: float) -> None:
        """Search until the proof is done or that share of the budget has gone."""
        while not self.done and self._budget.used < until_used:
            bound, _, order = heapq.heappop(self._open)
            prefix = Prefix(self._system, order, self._budget)
            self._offer(prefix.relax(most_starts=0))
            for mode in self._system.paid.tolist():
                # With no mix to come between them, two actions of one mode are better joined.
                if len(self._system.free) or order[-1:] != (mode,):
                    prefix.choose_next(mode)
                    self._add(prefix, (*order, mode), bound, _NODE_SOLVES)

    def _add(self, prefix: Prefix, order: Order, inherited: float, max_solves: int) -> None:
        bound, relaxed = prefix.count_starts(self._best.cutoff, max_solves)
        self._offer(relaxed)
        if bound < self._best.cutoff:
            heapq.heappush(self._open, (max(bound, inherited), -len(order), order))

    def _offer(self, relaxed: Relaxed | None) -> None:
        if relaxed is not None and relaxed.complete and relaxed.cost < self._best.cutoff:
            self._best.offer(steps(self._system, relaxed.modes, relaxed.times))
