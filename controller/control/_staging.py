"""When a room is outside its band, uses its cheapest actuators first and adds dearer ones only as needed.

A plan that starts outside the band puts comfort first, and would fire a backup heater for every draught.
So from when the room leaves its band until it is back, the dearer actuators are held back for as long as
the cheaper ones are bringing it back.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from controller.control._actuator import ActuatorState
from controller.control._kinds import Kind
from controller.control._time import Moment

_SIMILAR_COST = 0.3
"""Actuators whose heat costs within this share of each other's form one tier, and run together."""
_JUDGED_AFTER_S = 20 * 60.0
_BACK_WITHIN_S = 2 * 3600.0
"""A tier copes if, at its present rate, the room will be back in its band this soon."""
_LEAST_PROGRESS_K = 0.1


class Staging:
    def __init__(
        self,
        kind: Kind,
        actuators: Sequence[ActuatorState],
        cost_per_k: Callable[[ActuatorState, float], float],
    ) -> None:
        self._kind, self._actuators, self._cost_per_k = kind, actuators, cost_per_k
        self._sign = 0
        self._preferred: list[ActuatorState] = []
        self._reserve: list[list[ActuatorState]] = []
        """The tiers that are held back, cheapest first."""
        self._judged_s, self._judged_shortfall_k = math.inf, 0.0

    @property
    def held_back(self) -> frozenset[str]:
        return frozenset(actuator.name for tier in self._reserve for actuator in tier)

    @property
    def preferred(self) -> frozenset[str]:
        """The actuators that work in place of those held back."""
        return frozenset(actuator.name for actuator in self._preferred if self._reserve)

    def update(self, sign: int, shortfall_k: float, sudden: bool, freezing: bool, now: Moment) -> None:
        """`sign` is the direction in which the room must be brought back, or 0. `sudden` means a draught."""
        if sign != self._sign:
            self._begin(sign, shortfall_k, sudden, now)
        if not self._reserve:
            return
        if shortfall_k >= self._judged_shortfall_k + self._kind.draw_k:
            self._judged_s, self._judged_shortfall_k = now.mono_s, shortfall_k
        if now.reached(self._judged_s + _JUDGED_AFTER_S):
            needed_k = max(_LEAST_PROGRESS_K, shortfall_k * _JUDGED_AFTER_S / _BACK_WITHIN_S)
            if shortfall_k > 0 and self._judged_shortfall_k - shortfall_k < needed_k:
                self._add_tier()
            self._judged_s, self._judged_shortfall_k = now.mono_s, shortfall_k
        while self._reserve and (
            freezing
            or shortfall_k >= self._kind.all_at_once_k
            or not any(_is_available(actuator, now.mono_s) for actuator in self._preferred)
        ):
            self._add_tier()

    def _begin(self, sign: int, shortfall_k: float, sudden: bool, now: Moment) -> None:
        self._sign, self._preferred, self._reserve = sign, [], []
        self._judged_s, self._judged_shortfall_k = now.mono_s, shortfall_k
        helpers = [actuator for actuator in self._actuators if actuator.sign == sign]
        if len(helpers) < 2:
            return
        self._reserve = _tiers({actuator: self._cost_per_k(actuator, now.wall_s) for actuator in helpers})
        self._add_tier()
        # The plan had its reasons for whatever is already running.
        while any(actuator.on and actuator.wanted for tier in self._reserve for actuator in tier):
            self._add_tier()
        tried = not self._kind.is_store and all(
            actuator.on and actuator.is_flat_out and now.mono_s > actuator.changed_s + _JUDGED_AFTER_S
            for actuator in self._preferred
        )
        if self._reserve and tried and not sudden:
            self._add_tier()

    def _add_tier(self) -> None:
        self._preferred += self._reserve.pop(0)


def _tiers(costs: Mapping[ActuatorState, float]) -> list[list[ActuatorState]]:
    tiers: list[list[ActuatorState]] = []
    dearest = -math.inf
    for actuator in sorted(costs, key=costs.__getitem__):
        if costs[actuator] > dearest:
            tiers.append([])
            dearest = costs[actuator] + _SIMILAR_COST * abs(costs[actuator])
        tiers[-1].append(actuator)
    return tiers


def _is_available(actuator: ActuatorState, mono_s: float) -> bool:
    """Whether it and its source are on, or could be before they are judged."""
    return not any(
        part.dead
        or part.barred
        or (not part.on and (part.held_until_s is not None or part.free_at_s > mono_s + _JUDGED_AFTER_S))
        for part in actuator.with_source
    )
