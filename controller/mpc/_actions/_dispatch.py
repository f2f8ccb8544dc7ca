"""Joins the stores' bids into one choice of actuators that keeps to sources, conflicts and the cap.

Behind a main meter, actuators that run together also pay for crowding, and only locks may hold them above
the import limit.
"""

from collections.abc import Iterator
from functools import cache
from math import inf

from controller.equipment._rules import members
from controller.mpc._actions._import_limit import ImportLimit
from controller.mpc._actions._store_modes import StoreModes
from controller.mpc._actions._stores import Stores

Bid = tuple[float, int]
"""A store's cost to go, and the actuators that would be on for it."""


class Dispatcher:
    def __init__(self, stores: Stores, modes: StoreModes, limit: ImportLimit | None) -> None:
        self._limit = limit
        rules, self._tiers, self._giving_way = stores.rules, stores.tiers, stores.giving_way
        self._crowding_per_h, self._period, self._step_h = cache(self._crowd), 0, 0.0
        self._shared, self._seen = modes.shared, modes.seen
        self._limited = rules.capped or any(rules.conflicts) or stores.limited
        self._power_kw, self._barred_by = cache(rules.power_kw), cache(rules.barred_by)
        self._fit_together = cache(rules.fit_together)
        self._outlets = {source: mask for source, mask in rules.outlets.items() if modes.shared >> source & 1}

    def choose(self, bids: list[list[Bid]], on: int, locked: int, period: int, step_h: float) -> int:
        """The actuators to have on next. `bids` has, for each store, the modes that the locks allow."""
        best_cost, best, self._period, self._step_h = (inf, inf), on, period, step_h
        for shared in self._shared_choices(on & self._shared, locked):
            barred = self._barred_by(shared)
            fitting = [
                [bid for bid in store if bid[1] & self._shared == shared & seen and not bid[1] & barred]
                for store, seen in zip(bids, self._seen, strict=True)
            ]
            if all(fitting) and (picks := self._pick(fitting, shared)):
                chosen = _union(picks)
                cost = self._excess_kw(chosen), sum(cost for cost, _ in picks) + self._crowding(chosen)
                if cost < best_cost and cost[1] < inf:
                    best_cost, best = cost, chosen
        return best

    def _shared_choices(self, shared: int, locked: int) -> Iterator[int]:
        """The shared actuators as they are, with one switch, or with one handing over to another."""
        yield shared
        free = self._shared & ~locked
        for j in members(free):
            yield shared ^ 1 << j
            if self._limited and shared >> j & 1:
                yield from (shared ^ 1 << j ^ 1 << other for other in members(free & ~shared))

    def _pick(self, bids: list[list[Bid]], shared: int) -> list[Bid] | None:
        picks = [min(store) for store in bids]
        if self._giving_way and (barred := self._giving_way & self._barred_by(_union(picks))):
            bids = [[bid for bid in store if not bid[1] & barred] or store for store in bids]
            picks = [min(store) for store in bids]
        wanted = _union(picks)
        if not self._fits(wanted) or self._crowding(wanted) or self._excess_kw(wanted):
            picks = self._ration(bids)
        for source, outlets in self._outlets.items():
            if shared >> source & 1 and not _union(picks) & outlets:
                # A source must never run with every valve closed, so open the one that minds least.
                options = [
                    (self._excess_kw(_union(picks) | bid[1]), bid[0] - picks[index][0], index, bid)
                    for index, store in enumerate(bids)
                    for bid in store
                    if bid[1] & outlets
                ]
                if not options:
                    return None
                *_, index, picks[index] = min(options)
        return picks if self._fits(_union(picks)) else None

    def _ration(self, bids: list[list[Bid]]) -> list[Bid]:
        """From the least that each store can draw, grant bids in order of their gain for each kilowatt."""
        picks = [
            min(store, key=lambda bid: (self._excess_kw(bid[1]), bid[1].bit_count(), bid[0]))
            for store in bids
        ]
        upgrades = [
            ((bid[0] - least[0]) / max(self._power_kw(bid[1]) - self._power_kw(least[1]), 1e-3), index, bid)
            for index, least in enumerate(picks)
            for bid in bids[index]
            if bid[0] < least[0]
        ]
        on = _union(picks)
        for _, index, bid in sorted(upgrades):
            upgraded = on & ~picks[index][1] | bid[1]
            dearer = self._crowding(upgraded) - self._crowding(on)
            fits = self._fits(upgraded) and self._excess_kw(upgraded) <= self._excess_kw(on)
            if fits and bid[0] + dearer < picks[index][0]:
                picks[index], on = bid, upgraded
        return picks

    def _excess_kw(self, on: int) -> float:
        return self._limit.excess_kw(on) if self._limit else 0.0

    def _crowding(self, on: int) -> float:
        return self._step_h * self._crowding_per_h(self._period, on) if self._tiers else 0.0

    def _crowd(self, period: int, on: int) -> float:
        assert self._tiers
        claimed_kw = self._tiers.claims_kw[period, list(members(on))].sum(axis=0)
        return float(self._tiers.crowding_per_h(period, claimed_kw))

    def _fits(self, on: int) -> bool:
        return not self._limited or self._fit_together(on)


def _union(picks: list[Bid]) -> int:
    on = 0
    for _, mask in picks:
        on |= mask
    return on
