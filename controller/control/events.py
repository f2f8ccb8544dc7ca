"""What the supervisor is told, and what it answers. Temperatures are in °C and times in seconds."""

from dataclasses import dataclass
from typing import Literal

from controller.site.tariffs import PriceSlot


@dataclass(frozen=True, slots=True)
class Instant:
    """One moment on both clocks. Calendars follow the wall clock, and safety timers the monotonic one."""

    wall_s: float
    mono_s: float


@dataclass(frozen=True, slots=True)
class Reading:
    """A possible temperature from the room's sensor number `sensor`. A retained one has unknown age."""

    room: str
    temp_c: float
    sensor: int = 0
    retained: bool = False


@dataclass(frozen=True, slots=True)
class SensorAvailability:
    room: str
    online: bool
    sensor: int = 0


@dataclass(frozen=True, slots=True)
class WindowState:
    room: str
    open: bool


@dataclass(frozen=True, slots=True)
class OutdoorReading:
    temp_c: float
    retained: bool = False


@dataclass(frozen=True, slots=True)
class OutdoorForecast:
    points: tuple[tuple[float, float], ...]
    """Unix seconds and °C, in time order."""


@dataclass(frozen=True, slots=True)
class Prices:
    tariff: str
    slots: tuple[PriceSlot, ...]


@dataclass(frozen=True, slots=True)
class ActuatorReport:
    """What a device says it is doing. A thermostat may report only its setpoint."""

    actuator: str
    on: bool | None
    setpoint_c: float | None = None
    retained: bool = False


@dataclass(frozen=True, slots=True)
class ActuatorAvailability:
    actuator: str
    online: bool


@dataclass(frozen=True, slots=True)
class SetMode:
    room: str
    mode: Literal["off", "auto"]


@dataclass(frozen=True, slots=True)
class SetBand:
    """A temporary band. A missing bound stays as it is, unless it must give way to keep a gap."""

    room: str
    low_c: float | None
    high_c: float | None
    for_s: float | None = None


@dataclass(frozen=True, slots=True)
class Link:
    """The broker connection came or went. Commands sent while it is down are lost."""

    connected: bool


Event = (
    Reading
    | SensorAvailability
    | WindowState
    | OutdoorReading
    | OutdoorForecast
    | Prices
    | ActuatorReport
    | ActuatorAvailability
    | SetMode
    | SetBand
    | Link
)


@dataclass(frozen=True, slots=True)
class Command:
    actuator: str
    on: bool
    purpose: Literal["switch", "correct", "refresh"] = "switch"
    """A change; the same again because the device is not known to have obeyed; or a routine restatement."""
    setpoint_c: float | None = None
    """For an actuator that is a thermostat itself: a setpoint that makes it run, or idle."""
