"""The documents that outlive a restart. Times in them are Unix seconds, as the monotonic clock restarts."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

Documents = Mapping[str, Any]


class _Document(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class SavedOverride(_Document):
    low_c: float | None
    high_c: float | None
    until_s: float
    length_s: float
    boost: bool = False


class Absence(_Document):
    from_s: float
    until_s: float | None = None
    """None means until further notice."""


class SavedHousehold(_Document):
    mode: Literal["off", "auto"] = "auto"
    rooms_on: tuple[str, ...] = ()
    """Rooms that were switched on while the site is off."""
    away: Absence | None = None
    rooms_away: dict[str, Absence | None] = {}
    """Rooms that differ from the site: away on their own, or in use (None) while the site is away."""
    empty_since_s: float | None = None
    """Since when the presence sensor has said that nobody is at home."""


class SavedSwitches(_Document):
    switches: tuple[tuple[float, bool, str], ...] = ()
    """The time, whether it went on, and the reason."""


class SavedHygiene(_Document):
    tried_s: float
    """When the last attempt ended, or else when the cycle was first configured."""
    last_s: float | None = None
    """When a cycle was last completed."""
    failures: int = 0
    """Since then."""


class SavedRoom(_Document):
    mode: Literal["off", "auto"] = "auto"
    override: SavedOverride | None = None
    silent: bool = False
    limit_silent: bool = False
    runaways: tuple[str, ...] = ()
    """The runaway alarms that stand, by the name of their watch."""
    hygiene: SavedHygiene | None = None


class SavedActuator(_Document):
    on: bool | None = None
    untold: bool = False
    changed_s: float | None = None
    held_until_s: float | None = None
    known_since_s: float | None = None
    level: float | None = None
    level_changed_s: float | None = None
    level_held_until_s: float | None = None


class SavedOffset(_Document):
    offset_k: float = 0.0


class SavedAccount(_Document):
    cost: float = 0.0
    energy_kwh: float = 0.0
    starts: int = 0
    surplus_kwh: float = 0.0


class SavedSurplus(_Document):
    exported_s: dict[int, float] = {}
    """When there last clearly was a surplus, by the hour of the day in UTC."""


class SavedReading(_Document):
    room: str
    source: str
    temp_c: float
    heard_s: float


class SavedContact(_Document):
    room: str
    source: str
    opened_s: float | None
    offline_s: float | None


class Handover(_Document):
    """What is known only of the present. It holds across a reload, but not across time spent stopped."""

    wall_s: float = 0.0
    mono_s: float = 0.0
    readings: tuple[SavedReading, ...] = ()
    limit_readings: tuple[SavedReading, ...] = ()
    contacts: tuple[SavedContact, ...] = ()
    reported: dict[str, bool] = {}
    offline: tuple[str, ...] = ()


_D = TypeVar("_D", bound=BaseModel)


def read(kind: type[_D], saved: Documents, key: str) -> _D:
    """A missing or unreadable document gives the defaults, and costs only what it held."""
    try:
        return kind.model_validate(saved.get(key, {}))
    except ValidationError:
        return kind()
