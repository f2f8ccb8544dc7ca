"""Holds stage 2 to the import limit, now and for as long as a start commits an actuator to run."""

from bisect import bisect_left
from collections.abc import Mapping
from functools import cache

from controller.equipment._rules import mask_of, members
from controller.mpc._actions._stores import Stores

_ROUNDING = 1e-6


class ImportLimit:
    """Each actuator counts with its weakest mode. Stage 3 shares out what that leaves."""

    def __init__(self, stores: Stores) -> None:
        assert stores.tiers
        self._edges_h, self._min_on_h = stores.edges_h[:-1].tolist(), stores.rules.min_on_h
        self._headroom_kw, self._least_kw = (
            stores.tiers.threshold_kw[:, -1].tolist(),
            stores.least_kw.tolist(),
        )
        self._over_kw = cache(self._over)
        self._committed: list[tuple[int, int]] = []
        """The periods that this step's choice reaches, each with those that could not stop by then."""

    def move_to(self, period: int, time_h: float, on: int, free_at_h: Mapping[int, float]) -> None:
        stop_h = [
            free_at_h.get(j, time_h) if on >> j & 1 else time_h + min_on_h
            for j, min_on_h in enumerate(self._min_on_h)
        ]
        self._committed = [(period, -1)] + [
            (later, mask_of(j for j, at_h in enumerate(stop_h) if at_h > self._edges_h[later] + _ROUNDING))
            for later in range(period + 1, bisect_left(self._edges_h, max(stop_h)))
        ]

    def excess_kw(self, on: int) -> float:
        return sum(self._over_kw(period, on & held) for period, held in self._committed)

    def _over(self, period: int, on: int) -> float:
        over_kw: float = sum(self._least_kw[period][j] for j in members(on)) - self._headroom_kw[period]
        return over_kw if over_kw > _ROUNDING else 0.0
