"""Best-first branch and bound over the order of the paid actions.

A node's bound covers every schedule that begins with its order, however long. Each action adds a
start cost, so the search ends, and when it does no longer schedule can be cheaper.
"""

import heapq
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from controller.planning.lp import SolverError
from controller.planning.many_rooms._best import Best
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._layout import steps
from controller.planning.many_rooms._prefix import Order, Prefix, Relaxed
from controller.planning.many_rooms._system import System

_ROOT_SOLVES = 1000
_NODE_SOLVES = 24


class Proof:
    def __init__(self, system: System, best: Best, budget: Budget, bound: float) -> None:
        self._system, self._best, self._budget = system, best, budget
        self._open: list[tuple[float, int, Order]] = []
        self._unsettled = inf
        with self._keeping_on_failure(bound):
            self._add(Prefix(system, (), budget), (), bound, _ROOT_SOLVES)

    @property
    def bound(self) -> float:
        """No schedule is cheaper than this."""
        return min(self._open[0][0] if self._open else inf, self._unsettled, self._best.cutoff)

    @property
    def done(self) -> bool:
        return not self._open or self._open[0][0] >= self._best.cutoff

    def advance(self, until_used: float) -> None:
        """Search until the proof is done or that share of the budget has gone."""
        while not self.done and self._budget.used < min(until_used, 1):
            bound, _, order = heapq.heappop(self._open)
            with self._keeping_on_failure(bound):
                self._expand(order, bound)

    @contextmanager
    def _keeping_on_failure(self, bound: float) -> Iterator[None]:
        """If HiGHS fails on a node, nothing is proved about it, and the answer keeps its `bound`."""
        try:
            yield
        except SolverError:
            self._unsettled = min(self._unsettled, bound)

    def _expand(self, order: Order, bound: float) -> None:
        prefix = Prefix(self._system, order, self._budget)
        self._offer(prefix.relax(most_starts=0))
        for mode in self._system.paid.tolist():
            if self._budget.used >= 1:
                self._unsettled = min(self._unsettled, bound)
                return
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
        if relaxed is None or not relaxed.complete or relaxed.cost >= self._best.cutoff:
            return
        if not self._best.offer(steps(self._system, relaxed.modes, relaxed.times)):
            self._unsettled = min(self._unsettled, relaxed.cost)
