"""What the supervisor shows of itself. Temperatures are in °C and times in Unix seconds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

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


@dataclass(frozen=True, slots=True)
class SiteStatus:
    """Immutable, so that another thread may read it."""

    rooms: Mapping[str, RoomStatus]
    running: frozenset[str]
    plans: Mapping[str, GroupPlan]
    """By group name."""
    faults: tuple[Fault, ...]
    """Those that belong to no one room."""
