"""The cheapest schedule found so far. Every candidate goes through the verifier first."""

from math import inf

from controller.planning._verify import verify
from controller.planning.many_rooms._system import SLACK, System
from controller.planning.plan import Plan, Status
from controller.planning.problem import Problem
from controller.planning.schedule import Schedule


class Best:
    def __init__(self, problem: Problem, system: System) -> None:
        self._problem, self._cost_unit = problem, system.cost_unit
        self._schedule: Schedule | None = None
        self._cost = inf

    @property
    def cutoff(self) -> float:
        """In the system's units: a bound this high shows that nothing cheaper lies behind it."""
        return self._cost / self._cost_unit * (1 - SLACK)

    def offer(self, schedule: Schedule) -> bool:
        """Keep `schedule` if it is the cheapest yet, and say whether it is limit-safe."""
        verdict = verify(self._problem, schedule)
        if verdict.limit_safe and verdict.cost < self._cost:
            self._schedule, self._cost = schedule, verdict.cost
        return verdict.limit_safe

    def plan(self, method: str, bound: float, unproved: str) -> Plan:
        """The answer, given a lower `bound` in the system's units and the reason to give for a gap."""
        if self._schedule is None:
            reason = "Floating point is not precise enough to build a schedule, or to rule one out."
            return Plan(Status.UNKNOWN, method, reason=reason)
        if bound >= self.cutoff:
            return Plan(Status.OPTIMAL, method, self._cost, self._cost, self._schedule)
        return Plan(
            Status.BOUNDED, method, self._cost, bound * self._cost_unit, self._schedule, reason=unproved
        )
