"""Where a store's core may be, for its lagging air to stay between the floor and the ceiling.

The core may go a little beyond, since it turns back before the air has caught up. But it must reach a
tighter limit early, to give the air time to follow.
"""

from dataclasses import dataclass

import numpy as np

from controller.mpc import _tuning
from controller.mpc._actions._stores import Stores
from controller.mpc._model import Flags, Indices, edge_limits
from controller.mpc._steps import Steps
from controller.thermal.dynamics import Floats


@dataclass(frozen=True, slots=True)
class LowerLimit:
    """A lower limit on the core. An upper limit is the lower limit of the negated core."""

    level: Floats
    """By step and store, at the end of the step."""
    rises: Flags
    """Where it is the first step of a tighter limit."""
    turning_k: Floats
    """By period and store: how far the core can turn back from the limit in one lag."""

    def at_end_of(self, end: Indices, times_h: Floats, rate_k_per_h: Floats) -> Floats:
        """The limit for moves (by step, kind, store and mode), which are judged only where they end.

        A move that runs past a rise must have met it on time, and so must end that much higher.
        """
        count, stores = self.level.shape
        step, store = np.arange(count)[:, None], np.arange(stores)[:, None]
        next_rise = np.minimum.accumulate(np.where(self.rises, step, count - 1)[::-1])[::-1]
        late_h = np.maximum(times_h[end] - times_h[next_rise + 1][:, None, :, None], 0)
        level: Floats = np.maximum(self.level[end - 1, store], self.level[:, None, :, None])
        level += late_h * np.maximum(rate_k_per_h, 0)
        return level


def core_limits(stores: Stores, steps: Steps, effect: Floats) -> tuple[LowerLimit, LowerLimit]:
    """The floor, and the negated ceiling. `effect` is by period, store and mode."""
    lag_h = stores.lag_h
    ahead = np.searchsorted(
        stores.edges_h[1:-1], steps.times_h[1:, None] + _tuning.LEAD_LAGS * lag_h, "right"
    )
    at_step_ends = edge_limits(stores.floor[steps.period], stores.ceiling[steps.period])
    limits = []
    for sign, limit, level in zip((1, -1), (stores.floor, stores.ceiling), at_step_ends, strict=True):
        idle, driven = sign * (stores.push_with_mass_k_per_h - stores.settling_per_h * limit), sign * effect
        outward = np.where(idle < 0, -idle, -idle - driven.min(axis=2)).clip(1e-3)
        inward = np.where(idle < 0, idle + driven.max(axis=2), idle).clip(1e-3)
        beyond_k = _tuning.CORE_LEEWAY * inward * lag_h * np.log1p(outward / inward)
        coming = np.take_along_axis(sign * limit, ahead, axis=0)
        arriving = coming > sign * level + 1e-9
        rises = np.diff(coming, axis=0, prepend=coming[:1]) > 0
        level = np.where(arriving, coming, sign * level - beyond_k[steps.period])
        limits.append(LowerLimit(level, rises, inward * lag_h))
    return limits[0], limits[1]
