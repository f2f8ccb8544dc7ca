"""Runs the profiles backwards: from a place where a value is reported, to the device that reports there."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from controller.devices._profiles import Family, Place, families, fill, pattern
from controller.devices.recognition._found import Evidence, Found, Role
from controller.devices.recognition._names import ROOM_KINDS, read_name

_NOT_A_DEVICE = re.compile(r"bridge(/.*)?|.*/(set|get|availability)(/.*)?")


@dataclass(frozen=True, slots=True)
class Clue:
    """One place of one profile, as patterns."""

    family_name: str
    role: Role
    topic: re.Pattern[str]
    path: re.Pattern[str]
    keys: dict[str, Any]
    """What it adds to the site file, beyond device, name and channel."""
    plain_channels: tuple[str | None, ...]
    """Those that need not be written."""

    def identify(self, topic: str, path: str | None) -> Found | None:
        in_topic, in_path = self.topic.fullmatch(topic), self.path.fullmatch(path or "")
        if not in_topic or not in_path or _NOT_A_DEVICE.fullmatch(in_topic["name"]):
            return None
        parts, family = in_topic.groupdict() | in_path.groupdict(), families()[self.family_name]
        label = parts["name"]
        table: dict[str, Any] = {"device": self.family_name, "name": label}
        channel = parts.get("channel", "").removeprefix(family.channel_format.format(""))
        if channel and channel not in self.plain_channels:
            table["channel"] = int(channel) if re.fullmatch("0|[1-9][0-9]{0,5}", channel) else channel
            label += f":{channel}"
        if parts.get("base", family.base_topic) != family.base_topic:
            table["base_topic"] = parts["base"]
        name = parts["name"]
        housing = f"{parts['base']}/{name}" if parts.get("base") else name
        if family.common_layout:
            # An ESPHome entity has a name of its own, which may place it in another room than its node.
            name = channel if read_name(channel).says(*ROOM_KINDS) else f"{name} {channel}"
        return Found(self.role, label, table | self.keys, evidence=Evidence(name, label, housing=housing))


def clues(topics: Iterable[str]) -> list[Clue]:
    """`topics` are those heard, among which a bridge shows a base topic that is not the usual one."""
    topics = list(topics)
    return [clue for name, family in families().items() for clue in _clues(name, family, topics)]


def _clues(name: str, family: Family, topics: list[str]) -> Iterator[Clue]:
    prefix = re.escape(family.channel_format.format(""))
    values = {
        "base": "|".join(map(re.escape, _base_topics(family, topics))),
        "name": ".+",
        "channel": f"{prefix}(?:{family.channel_pattern})" + ("|" if family.channel == "" else ""),
    }

    # A relay's endpoint may have any name, since its value shows what it is. `temperature_unit` is no probe.
    any_endpoint = values | {"channel": rf"{prefix}[\w-]+|"} if prefix else values

    def clue(role: Role, place: Place, keys: dict[str, Any], *plain: str | None) -> Clue:
        path, parts = fill(place.path or "", {"mode": "heat"}), any_endpoint if role == "actuator" else values
        return Clue(name, role, pattern(place.topic, parts), pattern(path, parts), keys, plain)

    for index, (kind, sensor) in enumerate(family.sensors.items()):
        keys = ({"kind": kind} if index else {}) | {"stale_after": sensor.stale_after}
        yield from (clue("sensor", place, keys, sensor.channel or family.channel) for place in sensor.sources)
    for index, (kind, actuator) in enumerate(family.actuators.items()):
        keys, setpoint = {"kind": kind} if index else {}, actuator.setpoint
        if setpoint is None:
            for place in actuator.states:
                yield clue("actuator", place, keys, family.channel, *actuator.same_channels)
        elif setpoint.topic:
            yield clue("actuator", Place(topic=setpoint.topic, path=setpoint.path), keys, family.channel)
            for path in setpoint.other_paths:
                yield clue(
                    "actuator", Place(topic=setpoint.topic, path=path), keys | {"setpoint": {"path": path}}
                )
    if family.window:
        yield clue("window", family.window, {}, family.channel)


def _base_topics(family: Family, topics: list[str]) -> list[str]:
    bridges = [pattern(p.topic, {"base": ".+"}) for p in family.availability if "{name}" not in p.topic]
    heard = {found["base"] for bridge in bridges for topic in topics if (found := bridge.fullmatch(topic))}
    return sorted(heard | {family.base_topic or ""}, key=len, reverse=True)
