"""The profiles of `presets.toml`, which are expanded into an actuator's own keys before it is checked."""

import math
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from pydantic import BaseModel, ConfigDict

from controller._typed import plain_word

_Raw = dict[str, Any]


class Condition(BaseModel):
    """A setting that the device must report, or else its level would mean something else."""

    topic: str
    payload: str
    problem: str


class Preset(BaseModel):
    """One kind of one family. What the family's own table says holds for all its kinds."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    keys: _Raw
    """The actuator's keys. Those of the site file win, one by one."""
    base_topic: str | None = None
    channel: str | None = None
    """The default."""
    lowest: float = 0.0
    highest: float = math.inf
    whole_numbers: bool = False
    keeps_running: bool = False
    """It stops heating by itself in warm weather, so a release can leave it on."""
    conditions: tuple[Condition, ...] = ()
    needs_kind: str | None = None
    """Why no kind is the default."""
    has_other_kinds: bool = False
    """The family's default and further kinds are in `devices/profiles.toml`."""

    def fill(self, value: Any, name: Any, channel: Any, base_topic: Any) -> Any:
        """Put the site file's words into every text of a value."""
        if isinstance(value, dict):
            return {key: self.fill(item, name, channel, base_topic) for key, item in value.items()}
        if isinstance(value, list):
            return [self.fill(item, name, channel, base_topic) for item in value]
        if not isinstance(value, str):
            return value
        words = {"name": name, "channel": self.channel if channel is None else channel}
        words["base"] = base_topic or self.base_topic
        return re.sub(r"\{(name|channel|base)\}", lambda found: str(words[found[1]]), value)


@cache
def _families() -> Mapping[str, Mapping[str, Preset]]:
    families = tomllib.loads(files(__package__).joinpath("presets.toml").read_text(encoding="utf-8"))
    return {
        name: {
            kind: Preset.model_validate(family | own | {"keys": family.get("keys", {}) | own["keys"]})
            for kind, own in kinds.items()
        }
        for name, family in families.items()
        for kinds in [family.pop("kinds")]
    }


def preset_kinds(device: Any) -> Mapping[str, Preset]:
    return _families().get(re.sub(r"[ _]", "-", plain_word(device)), {})


def preset_for(device: Any, kind: Any) -> Preset | None:
    kinds = preset_kinds(device)
    if kind is not None:
        return kinds.get(plain_word(kind))
    return next((it for it in kinds.values() if not (it.has_other_kinds or it.needs_kind)), None)


def expand(table: _Raw) -> _Raw:
    """An actuator's raw table, with the keys of its preset if it has one. Raises `ValueError`."""
    device, kinds = table.get("device"), preset_kinds(table.get("device"))
    if not kinds or "name" not in table:
        return table
    if (preset := preset_for(device, table.get("kind"))) is None:
        if (first := next(iter(kinds.values()))).has_other_kinds:
            return table
        raise ValueError(f'set "kind" to one of {", ".join(kinds)}. {first.needs_kind or ""}'.strip())
    _refuse_misuse(table, preset)
    keys = preset.fill(preset.keys, table["name"], table.get("channel"), table.get("base_topic"))
    # A source's valves close at a release, so it must stop.
    if preset.keeps_running and table.get("heats"):
        keys["command"]["release"] = keys["command"]["on"]
    both = {key: keys[key] | it for key, it in table.items() if isinstance(it, dict) and key in _tables(keys)}
    expanded: _Raw = keys | table | both
    if isinstance(level := expanded.get("level"), dict) and not level.keys() >= {"min", "max"}:
        raise ValueError(
            "give the range that suits your heating, as in level = { min = 25, max = 35 } for a floor's flow "
            "temperature. A fan needs only its number of speeds, as max."
        )
    return expanded


def _tables(keys: _Raw) -> set[str]:
    return {key for key, value in keys.items() if isinstance(value, dict)}


def _refuse_misuse(table: _Raw, preset: Preset) -> None:
    takes_channel = "{channel}" in str(preset.keys)
    if "channel" in table and not takes_channel:
        raise ValueError('this kind of device has no "channel". Remove the key.')
    if takes_channel and "channel" not in table and preset.channel is None:
        raise ValueError('add the entity\'s id as "channel", as in channel = "flow_temperature".')
    if preset.channel and not re.fullmatch("[1-8]", str(table.get("channel", preset.channel))):
        raise ValueError('"channel" is the number of its zone or heating circuit, counted from 1.')
    if table.get("cools") and "setpoint" in preset.keys:
        raise ValueError('this kind of device only heats. Remove "cools".')
