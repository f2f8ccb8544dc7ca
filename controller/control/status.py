"""What the supervisor shows of itself. Temperatures are in °C and times in Unix seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from controller.control._request_events import Preset
from controller.mpc.request import GroupPlan
from controller.site.timeline import Band


@dataclass(frozen=True, slots=True)
class Fault:
    code: str
    """Stable, for programs, such as `sensor_stale`."""
    message: str


@dataclass(frozen=True, slots=True)
class NextSwitch:
    wall_s: float
    actuator: str
    on: bool
    reason: str
    """In plain words, in the site's time zone and unit."""


@dataclass(frozen=True, slots=True)
class PastSwitch:
    wall_s: float
    actuator: str
    on: bool
    reason: str


@dataclass(frozen=True, slots=True)
class Answer:
    """What became of a request."""

    accepted: bool
    text: str
    """Whole sentences, in the site's time zone and unit."""
    shortened: bool = False
    """It was accepted, but for less time than it asked."""


@dataclass(frozen=True, slots=True)
class HouseholdStatus:
    """What the occupants have said of the whole site."""

    mode: Literal["off", "auto"] = "auto"
    away: bool = False
    away_until_s: float | None = None
    """None if nobody is away, or if no return is set."""
    nobody_home: bool = False
    """The presence setback applies."""


@dataclass(frozen=True, slots=True)
class ActuatorStatus:
    running: bool
    level: float | None
    """Its level while it is on. A flow temperature, or the setpoint of one that modulates, is in °C."""
    is_temperature: bool
    stage: str | None
    """The name of its stage while it is on."""
    power_kw: float
    metered: bool
    """Whether the power is measured. Otherwise it is an estimate."""


@dataclass(frozen=True, slots=True)
class HygieneStatus:
    """A tank's weekly cycle at a high temperature."""

    state: Literal["waiting", "running", "failed"]
    temp_c: float
    """What the water has to reach."""
    last_s: float | None = None
    """When a cycle was last completed."""
    due_s: float | None = None
    """When the next cycle, or the next attempt, is due."""


@dataclass(frozen=True, slots=True)
class GridStatus:
    """The whole building, at its main meter."""

    power_kw: float | None
    """Import is positive. None while the meter is silent or not believed."""
    surplus_kw: float = 0.0
    """What would be exported if Leapstat's actuators drew nothing."""
    surplus_used_kw: float = 0.0
    """The part of the surplus that they draw."""
    max_import_kw: float | None = None
    shed: tuple[str, ...] = ()
    """The actuators that are wanted, but kept off or turned down to stay under the limit."""


@dataclass(frozen=True, slots=True)
class RoomStatus:
    temp_c: float | None
    band_c: Band
    mode: Literal["off", "auto"]
    action: Literal["heating", "cooling", "idle", "off"]
    faults: tuple[Fault, ...]
    next_switch: NextSwitch | None
    override_until_s: float | None
    prediction_error_k: float | None
    cost: float
    """So far, with shared equipment divided between its rooms."""
    energy_kwh: float
    starts: int
    window_open: bool = False
    reason: str = ""
    """Why the room's equipment is doing what it does now, in plain words."""
    waiting: bool = False
    """There has been no reading since the start, and the sensor does not yet count as lost."""
    preset: Preset = "none"
    actuators: Mapping[str, ActuatorStatus] = field(default_factory=dict)
    """The room's actuators and their sources, by name."""
    kind: Literal["room", "tank"] = "room"
    hygiene: HygieneStatus | None = None
    """None unless it is a tank with a hygiene cycle."""
    surplus_kwh: float | None = None
    """The part of `energy_kwh` that would have been exported. None on a site without a main meter."""


@dataclass(frozen=True, slots=True)
class SiteStatus:
    """Immutable, so that another thread may read it."""

    rooms: Mapping[str, RoomStatus]
    running: frozenset[str]
    plans: Mapping[str, GroupPlan]
    """By group name."""
    faults: tuple[Fault, ...]
    """Those that belong to no one room."""
    household: HouseholdStatus = HouseholdStatus()
    switches: Mapping[str, tuple[PastSwitch, ...]] = field(default_factory=dict)
    """The past week's, by actuator, oldest first."""
    grid: GridStatus | None = None
    """None on a site without a main meter."""
