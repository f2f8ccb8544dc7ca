"""What is left of a search's limits. Work is counted from sizes and iterations, never from a clock."""

import time

from controller.planning.lp import Outcome, Programme, Solution, SolverError
from controller.planning.plan import Limits

_EFFORT_PER_WORK = 4e6
"""Efforts are weighted so that one is roughly a microsecond on a desktop core."""


class Budget:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._effort = 0.0
        self._began_s = time.monotonic()

    def spend(self, effort: float) -> None:
        self._effort += effort

    def solve(self, programme: Programme, entries: int) -> Solution:
        """Solve a programme with that many non-zero coefficients, and pay for it.

        If the time runs out first this raises `SolverError`, since nothing can be concluded.
        """
        seconds = self._limits.seconds
        solution = programme.solve(seconds=None if seconds is None else seconds - self._elapsed_s())
        self.spend(100 + 0.03 * entries + solution.iterations * (8 + 0.003 * entries))
        if solution.outcome is Outcome.STOPPED:
            raise SolverError("The time ran out.")
        return solution

    @property
    def used(self) -> float:
        """The share of the nearer limit that has gone. The search ends at 1."""
        shares = [(self._effort, self._limits.work * _EFFORT_PER_WORK)]
        if self._limits.seconds is not None:
            shares.append((self._elapsed_s(), self._limits.seconds))
        return max(spent / allowed if allowed > 0 else 1.0 for spent, allowed in shares)

    @property
    def effort_left(self) -> float:
        """Under a time limit this is a forecast, from the pace so far."""
        used = self.used
        return max(self._effort * (1 - used) / used, 0.0) if used else self._limits.work * _EFFORT_PER_WORK

    def after(self, share: float) -> float:
        """What `used` will be once another `share` of the budget has gone."""
        return self.used + share

    def _elapsed_s(self) -> float:
        return time.monotonic() - self._began_s
