"""The device profiles of `profiles.toml`, and the filling in of their templates."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from pydantic import BaseModel, ConfigDict

_PLACEHOLDER = re.compile(r"\{(\w+)\}")


class _Data(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Place(_Data):
    """Where a device reports a value, and for a two-state value the words that differ from the usual."""

    topic: str
    path: str | None = None
    on: tuple[str, ...] = ()
    off: tuple[str, ...] = ()


class Template(_Data):
    topic: str
    payload: str


class SensorProfile(_Data):
    sources: tuple[Place, ...]
    channel: str | None = None
    """Replaces the family's default."""
    unit_path: str | None = None
    seen_path: str | None = None
    sleeps: bool = False
    """It is offline between reports, so its availability says nothing of its health."""
    stale_after: str
    """What `leapstat init` proposes: a little over two of its longest silences."""


class MeterProfile(_Data):
    sources: tuple[Place, ...]
    """Each gives watts."""
    no_value: float | None = None


class LeaseProfile(_Data):
    on: tuple[Template, ...]
    off: tuple[Template, ...] | None = None
    """A timed OFF that ends with the relay on, which is the lease of an `inverted` actuator."""
    release: tuple[Template, ...] | None = None
    offset_s: int = 0
    max_s: int


class SetpointProfile(_Data):
    """The range, in °C, is one that most models of the family accept."""

    topic: str | None = None
    """Where the setpoint is reported."""
    path: str | None = None
    other_paths: tuple[str, ...] = ()
    """What some models have in place of `path`."""
    step: float = 0.5
    min: float
    max: float
    takes_fahrenheit: bool = False


class TwoTargetsProfile(_Data):
    """A thermostat that has a low and a high target. It shows that by reporting them."""

    heat: tuple[Template, ...]
    cool: tuple[Template, ...]
    heat_topic: str
    """Where the target that heating works against is reported."""
    cool_topic: str


class ActuatorProfile(_Data):
    on: tuple[Template, ...]
    off: tuple[Template, ...]
    release: tuple[Template, ...] | None = None
    states: tuple[Place, ...] = ()
    same_channels: tuple[str, ...] = ()
    """Spellings of one channel. Reports are heard under all of them."""
    setpoint: SetpointProfile | None = None
    lease: LeaseProfile | None = None
    repeat: bool = True
    toggling_vendors: tuple[str, ...] = ()
    own_sensor: Place | None = None
    battery: bool | None = None
    two_targets: TwoTargetsProfile | None = None


class Family(_Data):
    base_topic: str | None = None
    channel: str | None = None
    """The default. Without one, the site file must give the channel."""
    channel_format: str = "{}"
    channel_pattern: str = r"[\w-]+"
    """What `leapstat init` takes for a channel."""
    common_layout: bool = False
    """Other software uses the same topics for other things, so a topic alone identifies nothing."""
    availability: tuple[Place, ...]
    window: Place | None = None
    window_sleeps: bool = False
    """A contact is offline between reports, so its availability says nothing of its health."""
    sensors: Mapping[str, SensorProfile] = {}
    """By kind. The first is the default."""
    actuators: Mapping[str, ActuatorProfile] = {}
    meters: Mapping[str, MeterProfile] = {}


@cache
def families() -> Mapping[str, Family]:
    """By the name that `device` takes in the site file."""
    text = files(__package__).joinpath("profiles.toml").read_text(encoding="utf-8")
    return {name: Family.model_validate(table) for name, table in tomllib.loads(text).items()}


def fill(template: str, values: Mapping[str, str]) -> str:
    """In one pass, so a value that looks like a placeholder stays as it is. So do unknown placeholders."""
    return _PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), template)


def pattern(template: str, values: Mapping[str, str]) -> re.Pattern[str]:
    """The reverse of `fill`: `values` holds a regular expression for each placeholder, which is captured."""
    parts = _PLACEHOLDER.split(template)
    return re.compile(
        "".join(f"(?P<{part}>{values[part]})" if i % 2 else re.escape(part) for i, part in enumerate(parts))
    )
