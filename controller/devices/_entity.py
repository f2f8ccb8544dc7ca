"""A Home Assistant entity as it was last heard, with the units, range and modes that it announces."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from controller.devices._scale import Scale
from controller.site._entities import THERMOSTATS, domain_of
from controller.site.units import Unit, to_celsius

TEMPERATURE_UNITS: dict[str, Unit] = {"°C": "C", "°F": "F"}
_TAKES_ONE_TARGET, _TAKES_RANGE = 1, 2
"""Bits of a climate's `supported_features`. The first means the same for a water heater."""
_RANGE_MODES = ("heat_cool", "auto")
_LOW_ENOUGH_TO_IDLE_C = 10.0


@dataclass(frozen=True, slots=True)
class Entity:
    id: str
    state: str
    attributes: Mapping[str, Any]
    house_unit: Unit = "C"
    """Home Assistant shows every thermostat in the unit of the house, whatever the device's own is."""
    working_mode: str | None = None
    """The last state other than off in which a thermostat was seen."""
    has_battery: bool = False
    """Whether its device also has a battery sensor."""

    @property
    def domain(self) -> str:
        return domain_of(self.id)

    @property
    def is_available(self) -> bool:
        """Equipment whose state is unknown can still be commanded, but such a sensor is of no use."""
        return self.state != "unavailable" and (self.state != "unknown" or self.domain != "sensor")

    @property
    def temperature_unit(self) -> Unit | None:
        if self.domain in THERMOSTATS:
            return self.house_unit
        stated = self.attributes.get("unit_of_measurement") or self.attributes.get("temperature_unit")
        return TEMPERATURE_UNITS.get(str(stated))

    @property
    def modes(self) -> tuple[str, ...]:
        """A thermostat's modes, or a select's options."""
        lists = (self.attributes.get(key) for key in ("hvac_modes", "operation_list", "options"))
        return tuple(map(str, next((found for found in lists if isinstance(found, list)), ())))

    @property
    def scale(self) -> Scale:
        if self.domain in THERMOSTATS:
            usual_step = 1.0 if self.house_unit == "F" else 0.5
            step = abs(self.number("target_temp_step") or usual_step)
            return Scale(self._bound("min_temp", 0.0), self._bound("max_temp", 200.0), step)
        low = self._bound("min", 0.0)
        return Scale(low, self._bound("max", 100.0), abs(self.number("step") or 1.0), origin=low)

    @property
    def takes_setpoint(self) -> bool:
        return self.supports(_TAKES_ONE_TARGET) or self.takes_range_in(self.state)

    @property
    def idles_by_setpoint(self) -> bool:
        """Whether a thermostat is stopped by a low setpoint, and not by its off mode.

        A radiator valve or a heater then still keeps the frost out if Leapstat is cut off. An air
        conditioner would keep its fan running, and its lowest setpoint is too warm to stop it.
        """
        if not self.takes_setpoint or "off" not in self.modes:
            return self.takes_setpoint
        only_heats = "heat" in self.modes and set(self.modes) <= {"off", "heat", "auto"}
        return only_heats and to_celsius(self.scale.low, self.house_unit) <= _LOW_ENOUGH_TO_IDLE_C

    def takes_range_in(self, mode: str) -> bool:
        """Whether it has a low and a high target in this mode, in place of one."""
        if self.domain != "climate" or not self.supports(_TAKES_RANGE):
            return False
        if not self.supports(_TAKES_ONE_TARGET) or mode == "heat_cool":
            return True
        has_range_now = mode == self.state and self.number("temperature") is None
        return mode in _RANGE_MODES and has_range_now

    def supports(self, feature: int) -> bool:
        return bool(int(self.number("supported_features") or 0) & feature)

    def number(self, attribute: str | None = None) -> float | None:
        """An attribute, or the state, if it is a finite number."""
        try:
            value = float(self.attributes[attribute] if attribute else self.state)
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        return value if math.isfinite(value) else None

    def _bound(self, attribute: str, default: float) -> float:
        return default if (bound := self.number(attribute)) is None else bound
