"""Setting the times for an order of paid actions, and trying small changes to the order."""

from random import Random

from controller.planning.lp import SolverError
from controller.planning.many_rooms._best import Best
from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._layout import steps
from controller.planning.many_rooms._prefix import Order, Prefix, Relaxed
from controller.planning.many_rooms._system import SLACK, System

_TRIES_PER_ACTION = 8
_MOST_NUMBERS = 10_000_000
"""Keeps the building of one programme to a few hundred megabytes at the very most."""


def time_order(system: System, order: Order, budget: Budget) -> Relaxed | None:
    """The cheapest safe times for exactly these paid actions with mixes between, if any are found."""
    if 2 * len(order) ** 2 * (len(system.free) + 1) * len(system.start) > _MOST_NUMBERS:
        return None
    try:
        return Prefix(system, order, budget).relax(most_starts=0)
    except SolverError:  # Nothing is proved from here, so an order that HiGHS fails on can be passed over.
        return None


class LocalSearch:
    """Holds the best order seen, and offers each of its schedules to `best`."""

    def __init__(self, system: System, best: Best, budget: Budget) -> None:
        self._system, self._best, self._budget = system, best, budget
        self._random = Random(0)
        self._tried: set[Order] = set()
        self._order: Order = ()
        self._cost = float("inf")

    def consider(self, order: Order) -> None:
        """An order that is only as good as the one held replaces it too, to cross plateaus."""
        if order in self._tried or self._budget.used >= 1:
            return
        self._tried.add(order)
        timed = time_order(self._system, order, self._budget)
        if timed is not None and timed.cost <= self._cost * (1 + SLACK):
            self._order, self._cost = order, timed.cost
            self._best.offer(steps(self._system, timed.modes, timed.times))

    def improve(self, until_used: float) -> None:
        """Drop, move or replace single actions, for a few tries each or until that share of the budget."""
        for _ in range(_TRIES_PER_ACTION * len(self._order)):
            if self._order and self._budget.used < until_used:
                self.consider(self._neighbour())

    def _neighbour(self) -> Order:
        order, random = list(self._order), self._random
        place = random.randrange(len(order))
        mode = order.pop(place)
        change = random.choice(["drop", "move", "move", "replace"])
        if change == "move":
            order.insert(max(0, place + random.choice([-3, -2, -1, -1, 1, 1, 2, 3])), mode)
        elif change == "replace":
            order.insert(place, random.choice(self._system.paid.tolist()))
        return tuple(order)
