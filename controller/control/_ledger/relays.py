"""The relays of the imagined thermostats. They keep to the site's rules, as Leapstat has to."""

import math
from collections.abc import Sequence

from controller.control._actuator import ActuatorState

_ROUNDING_KW = 1e-9
_ROUNDING_S = 1e-3


class Relays:
    """The relays of one group. Dicts serve as ordered sets, so that a simulation repeats exactly."""

    def __init__(self, max_power_kw: float | None) -> None:
        self.on: dict[ActuatorState, None] = {}
        self._max_power_kw = math.inf if max_power_kw is None else max_power_kw + _ROUNDING_KW
        self._free_at_s: dict[ActuatorState, float] = {}

    def works(self, actuator: ActuatorState) -> bool:
        return actuator in self.on and (actuator.source is None or actuator.source in self.on)

    def open_valves(self, source: ActuatorState) -> list[ActuatorState]:
        return [valve for valve in source.valves if valve in self.on]

    def serve(self, calls: Sequence[ActuatorState], mono_s: float) -> list[ActuatorState]:
        """Run as many of the calls as the rules allow, the most urgent first. Return those that start."""
        self._free_at_s = {it: at_s for it, at_s in self._free_at_s.items() if at_s > mono_s + _ROUNDING_S}
        chosen = {actuator: None for actuator in self.on if actuator in self._free_at_s}
        for source in [it for it in chosen if it.needs_valve and chosen.keys().isdisjoint(it.valves)]:
            # A source that must finish its minimum run needs somewhere to put its heat.
            outlets = [valve for valve in (*calls, *self.on) if valve.source is source and valve in self.on]
            chosen |= dict.fromkeys(outlets[:1])
        power_kw = sum(actuator.spec.power_kw for actuator in chosen)
        for call in calls:
            needed = [part for part in call.with_source if part not in chosen]
            more_kw = sum(part.spec.power_kw for part in needed)
            blocked = any(it in self._free_at_s or not chosen.keys().isdisjoint(it.rivals) for it in needed)
            if not blocked and power_kw + more_kw <= self._max_power_kw:
                chosen |= dict.fromkeys(needed)
                power_kw += more_kw
        started = [actuator for actuator in chosen if actuator not in self.on]
        self._free_at_s |= {actuator: mono_s + actuator.spec.min_on_s for actuator in started}
        self._free_at_s |= {it: mono_s + it.spec.min_off_s for it in self.on if it not in chosen}
        self.on = chosen
        return started
