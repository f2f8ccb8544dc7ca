"""What the supervisor is told, and what it answers. Temperatures are in °C and times in seconds."""

from dataclasses import dataclass
from typing import Literal

from controller.control._request_events import HouseholdEvent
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
    """What the room's contact number `contact` says."""

    room: str
    open: bool
    contact: int = 0


@dataclass(frozen=True, slots=True)
class WindowAvailability:
    room: str
    online: bool
    contact: int = 0


@dataclass(frozen=True, slots=True)
class LimitReading:
    """A temperature from the room's `limit` probe. A retained one has unknown age."""

    room: str
    temp_c: float
    retained: bool = False


@dataclass(frozen=True, slots=True)
class LimitAvailability:
    room: str
    online: bool


@dataclass(frozen=True, slots=True)
class OutdoorReading:
    temp_c: float
    retained: bool = False


@dataclass(frozen=True, slots=True)
class OutdoorForecast:
    points: tuple[tuple[float, float], ...]
    """Unix seconds and °C, in time order."""


@dataclass(frozen=True, slots=True)
class GridReading:
    """A possible power from the main meter, where import is positive. A retained one has unknown age."""

    power_kw: float
    retained: bool = False


@dataclass(frozen=True, slots=True)
class SolarForecast:
    points: tuple[tuple[float, float], ...]
    """Unix seconds and the panels' kW at that instant, in time order. The power is linear between them."""


@dataclass(frozen=True, slots=True)
class Prices:
    tariff: str
    slots: tuple[PriceSlot, ...]
    unknown_age: bool = False
    """The message was retained and gave no dates, so its slots may belong to an earlier day."""


@dataclass(frozen=True, slots=True)
class ActuatorReport:
    """What a device says it is doing. A thermostat may report only its setpoint, or only its temperature."""

    actuator: str
    on: bool | None
    setpoint_c: float | None = None
    retained: bool = False
    temp_c: float | None = None
    """What a thermostat's or valve's own sensor reads, which is what it compares with its setpoint."""
    level: float | None = None
    """Its level, or the index of its stage, as in `Command`. One that modulates reports `setpoint_c`."""


@dataclass(frozen=True, slots=True)
class MeterReading:
    """A possible power from an actuator's meter. A retained one has unknown age."""

    actuator: str
    power_kw: float
    retained: bool = False


@dataclass(frozen=True, slots=True)
class ActuatorTraits:
    """What a device announces of itself. It replaces the last announcement, and None means not known."""

    actuator: str
    battery: bool | None = None
    """It runs on batteries, so every move costs charge, and it may listen only when it wakes."""
    setpoint_step_k: float | None = None
    setpoint_range_c: tuple[float, float] | None = None
    echoes_setpoint: bool | None = None
    """Whether its reports should carry its setpoint."""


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
    | WindowAvailability
    | LimitReading
    | LimitAvailability
    | OutdoorReading
    | OutdoorForecast
    | GridReading
    | SolarForecast
    | Prices
    | ActuatorReport
    | MeterReading
    | ActuatorTraits
    | ActuatorAvailability
    | SetMode
    | SetBand
    | HouseholdEvent
    | Link
)


@dataclass(frozen=True, slots=True)
class Command:
    actuator: str
    on: bool
    purpose: Literal["switch", "correct", "refresh", "shut", "adjust"] = "switch"
    """Why it is sent.

    - `switch`: a change.
    - `correct`: the same again, because the device is not known to have obeyed.
    - `refresh`: a routine restatement, which a device that does not need it may be spared.
    - `shut`: the room shows that OFF had no effect, so use the strongest safe way to stop the device, such
      as its own off mode. `on` is false. The next command of another purpose returns it to normal control.
    - `adjust`: it is running, and only its level is new or in doubt. It is not a start.
    """
    setpoint_c: float | None = None
    """For an actuator that is a thermostat itself: a setpoint that makes it run, or idle."""
    level: float | None = None
    """With ON: the level in force, the index of the stage, or the setpoint of an actuator that modulates."""
    write_level: bool = False
    """Whether to send the level itself. Many devices write it to flash, so most repeats leave it out."""
