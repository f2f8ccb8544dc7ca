"""Where a room's core may be, for its lagging air to stay between the floor and the ceiling.

The core may go a little beyond, since it turns back before the air has caught up. But it must reach a
tighter limit early, to give the air time to follow.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.mpc._guide import edge_limits
from controller.mpc._steering import drift_k_per_h
from controller.mpc._steps import Steps
from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import Floats

_LEAD_LAGS = 2
_LEEWAY = 1.1
"""The limits are a little generous, since the way forward checks the air itself."""


@dataclass(frozen=True, slots=True)
class Floor:
    """A lower limit on the core. A ceiling is the floor of the negated core."""

    level: Floats
    """By step and room, at the end of the step."""
    rises: NDArray[np.bool_]
    """Where it is the first step of a tighter limit."""
    turning_k: Floats
    """By period and room: how far the core can turn back from the limit in one lag."""

    def at_end_of(self, end: NDArray[np.int64], times_h: Floats, rate_k_per_h: Floats) -> Floats:
        """For moves (by step, kind, room and mode), which are judged only where they end.

        A move that runs past a rise must have met it on time, and so end that much higher.
        """
        count, rooms = self.level.shape
        step, room = np.arange(count)[:, None], np.arange(rooms)[:, None]
        next_rise = np.minimum.accumulate(np.where(self.rises, step, count - 1)[::-1])[::-1]
        late_h = np.maximum(times_h[end] - times_h[next_rise + 1][:, None, :, None], 0)
        level: Floats = np.maximum(self.level[end - 1, room], self.level[:, None, :, None])
        level += late_h * np.maximum(rate_k_per_h, 0)
        return level


def core_limits(problem: ChainedProblem, steps: Steps, mass: Floats, effect: Floats) -> tuple[Floor, Floor]:
    """The floor, and the negated ceiling. `mass` is by period and room, and `effect` by room and mode."""
    lag_h = problem.each_room("lag_h")
    ahead = np.searchsorted(problem.edges_h[1:-1], steps.times_h[1:, None] + _LEAD_LAGS * lag_h, "right")
    at_step_ends = edge_limits(problem.floor[steps.period], problem.ceiling[steps.period])
    limits = []
    for sign, limit, level in zip((1, -1), (problem.floor, problem.ceiling), at_step_ends, strict=True):
        idle, driven = sign * drift_k_per_h(problem, limit, mass), sign * effect
        outward = np.where(idle < 0, -idle, -idle - driven.min(axis=1)).clip(1e-3)
        inward = np.where(idle < 0, idle + driven.max(axis=1), idle).clip(1e-3)
        beyond_k = _LEEWAY * inward * lag_h * np.log1p(outward / inward)
        coming = np.take_along_axis(sign * limit, ahead, axis=0)
        arriving = coming > sign * level + 1e-9
        rises = np.diff(coming, axis=0, prepend=coming[:1]) > 0
        level = np.where(arriving, coming, sign * level - beyond_k[steps.period])
        limits.append(Floor(level, rises, inward * lag_h))
    return limits[0], limits[1]
