"""What recognition starts from, and what it ends with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

Role = Literal["sensor", "actuator", "window", "weather", "prices"]
Job = Literal["sensor", "heater", "cooler", "window", "outdoor", "weather", "prices"]

HOUSING = "it is built into a relay, and probably measures the relay's own housing"
NOT_AIR = "the device is a probe for soil or water"
ON_A_THERMOSTAT = "it is a switch on a thermostat"
_HOTTEST_ROOM_C = 40.0


@dataclass(frozen=True, slots=True)
class Evidence:
    """What is known of a device besides its label. Pairing guesses from this, whichever way it was found."""

    name: str = ""
    """The text that says where and what it is. Unset: the label, without its channel."""
    notes: str = ""
    """Further text, such as its model. It can rule a device out, but never in."""
    device_name: str = ""
    """Where it is one entity of several, the name of their device."""
    area: str | None = None
    """The room that its owner has put it in."""
    housing: str = ""
    """The same for all the parts of one physical device."""
    temp_c: float | None = None
    unit_is_guessed: bool = False
    """Its reading is a bare number that was taken for °F, and could also be something hot in °C."""
    objection: str | None = None
    """Why it must not be guessed, whatever its name."""
    jobs: tuple[Job, ...] = ()
    """What it says that it can do: a thermostat's modes, or `window` for a contact of that class."""
    in_thermostat: bool = False
    drives_others: bool = False
    """It is a thermostat made of software, which switches other devices."""
    measures_humidity: bool = False
    """Such a sensor is made for air."""
    meters_power: bool = False
    on_mains: bool = False
    is_chosen: bool = False
    """Its owner has named it elsewhere for this job, or nothing else can do the job."""


@dataclass(frozen=True, slots=True)
class Found:
    role: Role
    label: str
    """What the user calls it: the device's name, then a colon and the channel if it has one."""
    table: Mapping[str, Any]
    """Its keys in the site file. For a thermostat, as a heater."""
    heard: str | None = None
    """Its last value, if it has spoken and was not merely announced."""
    evidence: Evidence = Evidence()
    cooler_table: Mapping[str, Any] | None = None
    """Its keys as a cooler, where they differ."""
    comments: tuple[str, ...] = ()
    """Lines for its table in the site file, about what its owner must check or may add."""

    @property
    def is_thermostat(self) -> bool:
        """Also true of the sensor inside one."""
        by_keys = "setpoint" in self.table or self.table.get("kind") in ("valve", "thermostat")
        return by_keys or self.evidence.in_thermostat

    @property
    def _reads_hot(self) -> bool:
        """Warmer than any room, as a tank or a pipe is."""
        return (self.evidence.temp_c or 0) > _HOTTEST_ROOM_C


@dataclass(frozen=True, slots=True)
class Announced:
    """A device says that it will report at this place, perhaps hours from now."""

    role: Role
    topic: str
    path: str | None
    raw: Found
    """How to use it if no profile fits."""
    unit: str | None = None
    amends: Mapping[str, Any] | None = None
    """Keys to add if a profile does fit."""
    needs_raw: bool = False
    """It has words of its own, which a profile would get wrong."""


def changed(found: Found, **evidence: Any) -> Found:
    return replace(found, evidence=replace(found.evidence, **evidence))
