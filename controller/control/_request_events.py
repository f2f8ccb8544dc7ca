"""What the occupants can ask for, besides a room's mode and band. A `room` of None is the whole site."""

from dataclasses import dataclass
from typing import Literal

Preset = Literal["none", "boost", "away"]


@dataclass(frozen=True, slots=True)
class ChangeBand:
    """Moves the bound that the room's equipment works against, from where it is now."""

    room: str
    change_k: float
    for_s: float | None = None


@dataclass(frozen=True, slots=True)
class SetPreset:
    room: str
    preset: Preset
    for_s: float | None = None
    """How long a boost lasts. A tank's ends sooner, once the water is hot."""
    temp_c: float | None = None
    """What a tank is boosted to. None means the top of its band."""


@dataclass(frozen=True, slots=True)
class EndBoost:
    """Unlike the preset `none`, it does nothing if there is no boost, so it never ends an absence."""

    room: str


@dataclass(frozen=True, slots=True)
class SetSiteMode:
    mode: Literal["off", "auto"]


@dataclass(frozen=True, slots=True)
class SetAway:
    room: str | None
    away: bool
    until_s: float | None = None
    """The return, in Unix seconds. None means until further notice."""


@dataclass(frozen=True, slots=True)
class Presence:
    """Whether anyone is at home. When that is not known, someone is taken to be."""

    home: bool


HouseholdEvent = ChangeBand | SetPreset | EndBoost | SetSiteMode | SetAway | Presence
