"""Put a schedule's switch times on a grid, without unrolling it."""

from collections import defaultdict
from math import inf, ulp

from controller.errors import InputError
from controller.planning._verify import ScheduleError, verify
from controller.planning.problem import Problem
from controller.planning.schedule import (
    Action,
    Mix,
    Repeat,
    Schedule,
    Step,
    duration_h,
    expand,
    repeated,
    truncate,
)

_UNROLL_PASSES = 8


class GridTooCoarseError(InputError):
    """Rounding to this grid would lose ε-safety or ε-optimality. The message says by how much."""


def round_to_grid(problem: Problem, schedule: Schedule, grid_h: float, epsilon: float) -> Schedule:
    """The schedule, which has no mixes, with every switch at a multiple of `grid_h`.

    The result lasts the same horizon, is ε-safe and costs at most ε more. Otherwise this raises.
    """
    rounded = _Rounder(grid_h).round(schedule)
    if schedule and problem.horizon_h < inf:
        # The horizon need not be on the grid, so the last action ends wherever it does.
        rounded = _fit(rounded or (next(expand(schedule)),), problem.horizon_h)
    verdict = verify(problem, rounded)
    extra_cost = verdict.cost - verify(problem, schedule).cost
    if verdict.excursion_k == inf:
        fault = "the endless cycle would drift out of the band"
    elif not verdict.epsilon_safe(epsilon):
        fault = f"a room would stray {verdict.excursion_k:.3g} K from its band"
    elif extra_cost > epsilon + 8 * ulp(verdict.cost):
        fault = f"the cost would rise by {extra_cost:.3g}"
    else:
        return rounded
    fix = "a finite horizon" if verdict.excursion_k == inf else "a larger epsilon"
    raise GridTooCoarseError(
        f"a grid of {grid_h * 3600:g} s is too coarse for epsilon = {epsilon:g}: {fault}. "
        f"Use a finer grid or {fix}."
    )


class _Rounder:
    """Carries each mode's rounding error into its next action, so that errors do not add up.

    A room's temperature depends only on the total time of each mode, and so does the running cost.
    """

    def __init__(self, grid_h: float) -> None:
        self._grid_h = grid_h
        self._owed_ticks: defaultdict[str, float] = defaultdict(float)

    def round(self, steps: Schedule) -> Schedule:
        rounded: list[Step] = []
        for step in steps:
            if isinstance(step, Mix):
                raise ScheduleError("a mix has no switch times to round")
            rounded += self._action(step) if isinstance(step, Action) else self._repeat(step)
        return tuple(rounded)

    def _action(self, action: Action) -> Schedule:
        if action.hours == inf:
            return (action,)
        wanted = action.hours / self._grid_h + self._owed_ticks[action.mode]
        ticks = max(round(wanted), 0)
        self._owed_ticks[action.mode] = wanted - ticks
        return (Action(action.mode, ticks * self._grid_h),) if ticks else ()

    def _repeat(self, repeat: Repeat) -> Schedule:
        """Round half of the passes and run that twice; one or two more passes then repay what is owed.

        This recurses, so the result's size and its error grow only with the logarithm of the count.
        """
        inner = _Rounder(self._grid_h)
        body = inner.round(repeat.steps)
        if repeat.count == inf:
            if not body:
                raise GridTooCoarseError("the grid is longer than the endless cycle. Use a finer grid.")
            return repeated(inf, body)
        passes = int(repeat.count)
        if all(abs(ticks) * passes <= 0.5 for ticks in inner._owed_ticks.values()):
            return self._adopt(inner, passes, body)
        if passes <= _UNROLL_PASSES:
            return self.round(repeat.steps * passes)
        half = (passes - 1) // 2
        inner = _Rounder(self._grid_h)
        twice = self._adopt(inner, 2, inner.round((Repeat(half, repeat.steps),)))
        return twice + self.round(repeat.steps * (passes - 2 * half))

    def _adopt(self, inner: "_Rounder", passes: int, body: Schedule) -> Schedule:
        for mode, ticks in inner._owed_ticks.items():
            self._owed_ticks[mode] += passes * ticks
        return repeated(passes, body)


def _fit(steps: Schedule, hours: float) -> Schedule:
    missing_h = hours - duration_h(steps)
    return _lengthen(steps, missing_h) if missing_h > 4 * ulp(hours) else truncate(steps, hours)


def _lengthen(steps: Schedule, extra_h: float) -> Schedule:
    last = steps[-1]
    if isinstance(last, Repeat):
        return steps[:-1] + repeated(last.count - 1, last.steps) + _lengthen(last.steps, extra_h)
    assert isinstance(last, Action)
    return (*steps[:-1], Action(last.mode, last.hours + extra_h))
