"""Adds up actuators that are on together, against a limit on their power."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from controller.control._actuator import ActuatorState

ROUNDING_KW = 1e-9


class Limit(NamedTuple):
    """`max_power_kw`, or what `max_import_kw` leaves for the actuators now."""

    running_kw: float
    """The most that those which are already on may draw."""
    starting_kw: float
    """The most once any is started. Where it is lower, the difference keeps them from flapping."""
    power_kw: Callable[[ActuatorState], float]


def power_cap(cap_kw: float | None) -> Limit:
    """One with stages counts at its strongest, so that a stage that is not taken cannot break the cap."""
    most_kw = math.inf if cap_kw is None else cap_kw
    return Limit(most_kw, most_kw, lambda actuator: actuator.spec.power_kw)


class Load:
    """A valve draws power only while its source is on."""

    def __init__(self, limit: Limit, actuators: Iterable[ActuatorState] = ()) -> None:
        self.limit, self.power_kw = limit, 0.0
        self._starts = False
        self.actuators: set[ActuatorState] = set()
        self.add(actuators)

    def admits(self, actuators: Iterable[ActuatorState]) -> bool:
        new = [actuator for actuator in actuators if actuator not in self.actuators]
        if any(rival in self.actuators or rival in new for actuator in new for rival in actuator.rivals):
            return False
        extra_kw = self._extra_kw(new) if self.limit.starting_kw < math.inf else 0.0
        if extra_kw == 0:
            return True
        starts = self._starts or any(map(self._is_start, new))
        most_kw = self.limit.starting_kw if starts else self.limit.running_kw
        return self.power_kw + extra_kw <= most_kw + ROUNDING_KW

    def add(self, actuators: Iterable[ActuatorState]) -> None:
        for actuator in actuators:
            if actuator not in self.actuators:
                self.power_kw += self._extra_kw([actuator])
                self._starts = self._starts or self._is_start(actuator)
                self.actuators.add(actuator)

    def _is_start(self, actuator: ActuatorState) -> bool:
        if actuator.on or actuator.stuck_on or self.limit.starting_kw == self.limit.running_kw:
            return False
        return any(self.limit.power_kw(part) for part in (actuator, *actuator.valves))

    def _extra_kw(self, new: list[ActuatorState]) -> float:
        extra_kw, power_kw = 0.0, self.limit.power_kw
        for actuator in new:
            if actuator.source is None or actuator.source in self.actuators or actuator.source in new:
                extra_kw += power_kw(actuator)
            extra_kw += sum(power_kw(valve) for valve in actuator.valves if valve in self.actuators)
        return extra_kw
