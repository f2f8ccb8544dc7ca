"""The few ways to run the actuators that one store sees. A set of actuators is a bit mask."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from controller.equipment._rules import mask_of, members
from controller.mpc import _tuning
from controller.mpc._actions._stores import Stores


@dataclass(frozen=True, slots=True)
class StoreMode:
    on: int
    working: int
    """Those that are on and have their source."""
    hold_h: float
    """The minimum time that entering this mode commits to."""
    allowed: bool = True
    """False for a state that the actuators were found in, but that must be left."""


class StoreModes:
    """By store, `modes` lists its modes and `seen` masks its actuators. `shared` is what two stores see."""

    def __init__(self, stores: Stores) -> None:
        self._stores, self._rules = stores, stores.rules
        self._effects = stores.effect_k_per_h.mean(axis=0)
        self._serving = [effects.nonzero()[0].tolist() for effects in self._effects.T]
        self.seen = [self._rules.with_sources(mask_of(serving)) for serving in self._serving]
        self.shared = once = 0
        for seen in self.seen:
            self.shared |= once & seen
            once |= seen
        self.on_now = mask_of(np.flatnonzero(stores.on_now))
        self.modes = [self._modes(store) for store in range(len(self.seen))]

    def _modes(self, store: int) -> list[StoreMode]:
        serving, effects = self._serving[store], self._effects[:, store]
        heaters, coolers = [j for j in serving if effects[j] > 0], [j for j in serving if effects[j] < 0]
        teams = [(), *self._teams(heaters, store), *self._teams(coolers, store)]
        masks = [self._rules.with_sources(mask_of(team)) for team in teams]
        # A shared source may run for other stores, whatever this one does.
        for source in members(self.seen[store] & self.shared & ~mask_of(serving)):
            masks += [mask | 1 << source for mask in masks]
        masks = [mask for mask in dict.fromkeys(masks) if self._rules.fit_together(mask)]
        modes = [self._mode(store, mask) for mask in masks]
        now = self.on_now & self.seen[store]
        return modes if now in masks else [*modes, self._mode(store, now, allowed=False)]

    def _teams(self, side: list[int], store: int) -> list[tuple[int, ...]]:
        """Every subset of a few actuators. Of many: each alone, the cheapest two, three and so on."""
        if len(side) <= _tuning.MOST_COMBINED:
            return [team for size in range(1, len(side) + 1) for team in combinations(side, size)]
        cost_per_k = self._stores.cost_per_hour.mean(axis=0)[side] / abs(self._effects[side, store])
        ranked = [side[index] for index in cost_per_k.argsort(kind="stable")]
        running = tuple(j for j in side if self.on_now >> j & 1)
        return [*((j,) for j in side), *(tuple(ranked[:size]) for size in range(2, len(side) + 1)), running]

    def _mode(self, store: int, on: int, allowed: bool = True) -> StoreMode:
        rules, serving = self._rules, self._serving[store]
        working = mask_of(j for j in members(on) if on >> rules.sources[j] & 1)
        running = [j for j in members(working) if j in serving or not self.shared >> j & 1]
        if running:
            hold_h = max(rules.min_on_h[j] for j in running)
        else:
            strongest = max(serving, key=lambda j: abs(self._effects[j, store]))
            resting = members(rules.with_sources(1 << strongest) & ~on)
            hold_h = max((rules.min_off_h[j] for j in resting), default=0.0)
        return StoreMode(on, working, hold_h, allowed)
