"""Joins the rooms' wishes into one choice of equipment that keeps to sources, exclusions and the cap."""

from collections.abc import Iterator
from functools import cache
from math import inf

from controller.mpc._room_modes import RoomModes, mask_of, members
from controller.mpc.problem import ChainedProblem

Wish = tuple[float, int]
"""A room's cost to come, and the equipment that would be on for it."""


class Dispatcher:
    def __init__(self, problem: ChainedProblem, modes: RoomModes) -> None:
        self._problem, self._shared, self._seen = problem, modes.shared, modes.seen
        self._limited = problem.powers_kw.sum() > problem.max_power_kw or any(
            e.excludes for e in problem.equipment
        )
        self._demand = cache(self._power_and_bars)
        self._outlets = {
            source: mask_of(
                j for j, equipment in enumerate(problem.equipment) if equipment.requires == source
            )
            for source in members(modes.shared)
            if not problem.effects_k_per_h[source].any()
        }

    def choose(self, wishes: list[list[Wish]], on: int, locked: int) -> int:
        """The equipment to have on next. `wishes` has, for each room, the modes that the locks allow."""
        best_cost, best = inf, on
        for shared in self._shared_choices(on & self._shared, locked):
            bars = self._demand(shared)[1]
            fitting = [
                [wish for wish in room if wish[1] & self._shared == shared & seen and not wish[1] & bars]
                for room, seen in zip(wishes, self._seen, strict=True)
            ]
            if all(fitting) and (picks := self._pick(fitting, shared)):
                cost = sum(cost for cost, _ in picks)
                if cost < best_cost:
                    best_cost, best = cost, _union(picks)
        return best

    def _shared_choices(self, shared: int, locked: int) -> Iterator[int]:
        """As it is, with one switch, or with one handing over to another."""
        yield shared
        free = self._shared & ~locked
        for j in members(free):
            yield shared ^ 1 << j
            if self._limited and shared >> j & 1:
                yield from (shared ^ 1 << j ^ 1 << other for other in members(free & ~shared))

    def _pick(self, wishes: list[list[Wish]], shared: int) -> list[Wish] | None:
        picks = [min(room) for room in wishes]
        if not self._fits(_union(picks)):
            picks = self._ration(wishes)
        for source, outlets in self._outlets.items():
            if shared >> source & 1 and not _union(picks) & outlets:
                # A source must never run with every valve closed: open the one that minds least.
                options = [
                    (w[0] - picks[r][0], r, w)
                    for r, room in enumerate(wishes)
                    for w in room
                    if w[1] & outlets
                ]
                if not options:
                    return None
                _, room, picks[room] = min(options)
        return picks if self._fits(_union(picks)) else None

    def _ration(self, wishes: list[list[Wish]]) -> list[Wish]:
        """From the least that each room can draw, grant wishes in order of gain for each kilowatt."""
        picks = [min(room, key=lambda wish: (wish[1].bit_count(), wish[0])) for room in wishes]
        upgrades = [
            (
                (wish[0] - least[0]) / max(self._demand(wish[1])[0] - self._demand(least[1])[0], 1e-3),
                room,
                wish,
            )
            for room, least in enumerate(picks)
            for wish in wishes[room]
            if wish[0] < least[0]
        ]
        on = _union(picks)
        for _, room, wish in sorted(upgrades):
            upgraded = on & ~picks[room][1] | wish[1]
            if wish[0] < picks[room][0] and self._fits(upgraded):
                picks[room], on = wish, upgraded
        return picks

    def _fits(self, on: int) -> bool:
        if not self._limited:
            return True
        power_kw, bars = self._demand(on)
        return power_kw <= self._problem.max_power_kw + 1e-9 and not on & bars

    def _power_and_bars(self, on: int) -> tuple[float, int]:
        running = [self._problem.equipment[j] for j in members(on)]
        return sum(e.power_kw for e in running), mask_of(other for e in running for other in e.excludes)


def _union(picks: list[Wish]) -> int:
    on = 0
    for _, mask in picks:
        on |= mask
    return on
