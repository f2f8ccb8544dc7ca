"""What recognition starts from, and what it ends with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

Role = Literal["sensor", "actuator", "window"]


@dataclass(frozen=True, slots=True)
class Found:
    role: Role
    label: str
    """What the user calls it: the device's name, then a colon and the channel if it has one."""
    table: Mapping[str, Any]
    """Its keys in the site file. For a thermostat, as a heater."""
    heard: str | None = None
    """Its last value, if it has spoken and was not merely announced."""

    @property
    def is_thermostat(self) -> bool:
        """Also true of the sensor inside one."""
        return "setpoint" in self.table or self.table.get("kind") in ("valve", "thermostat")


@dataclass(frozen=True, slots=True)
class Announced:
    """A device says that it will report at this place, perhaps hours from now."""

    role: Role
    topic: str
    path: str | None
    raw: Found | None = None
    """How to use it if no profile fits."""
    unit: str | None = None
