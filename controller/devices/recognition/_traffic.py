"""Collects what a broker carries, in bounded memory, and says which devices are behind it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from controller.devices import payloads
from controller.devices._profiles import families, fill
from controller.devices.message import Message
from controller.devices.payloads import Unreadable
from controller.devices.recognition._announcements import announced, is_announcement
from controller.devices.recognition._by_profile import Clue, clues
from controller.devices.recognition._found import Found
from controller.devices.wires import CHIP_PROBE, USUAL_WORDS
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.site import build_site

MAX_ANNOUNCEMENT_BYTES = 8 << 20
"""Zigbee2MQTT lists all its devices in one message."""

_MAX_TOPICS = 20_000
_MAX_VALUES = 200_000
_MAX_ANNOUNCED_CHARACTERS = 32 << 20
_MAX_TEXT = 200
_SURELY_FAHRENHEIT = (50, 84)
"""No room is this warm in °C, and 85 is a failed probe."""

_Values = dict[str, Any]
"""The last value at each path of one topic. The path of a bare payload is empty."""


class Traffic:
    def __init__(self) -> None:
        self.messages = 0
        self._values: dict[str, _Values] = {}
        self._documents: dict[str, Any] = {}
        self._values_left = _MAX_VALUES
        self._characters_left = _MAX_ANNOUNCED_CHARACTERS

    def hear(self, message: Message) -> None:
        self.messages += 1
        if len(self._values) + len(self._documents) >= _MAX_TOPICS and message.topic not in self._values:
            return
        with suppress(Unreadable):
            if not is_announcement(message.topic):
                self._keep_values(message.topic, payloads.parse(message.payload))
            elif len(message.payload) <= self._characters_left:
                self._characters_left -= len(message.payload)
                self._documents[message.topic] = payloads.parse(message.payload, MAX_ANNOUNCEMENT_BYTES)

    def found(self) -> list[Found]:
        """Each device once, in the order of labels, and only if a site file would accept it."""
        known = clues([*self._values, *self._documents])
        by_identity: dict[tuple[str, ...], Found] = {}
        for find in (*self._announced(known), *self._spoken(known)):
            earlier = by_identity.get(identity := _identity(find), find)
            by_identity[identity] = replace(find, table={**find.table, **earlier.table})
        return _with_unique_labels(sorted(filter(_is_usable, by_identity.values()), key=lambda f: f.label))

    def _keep_values(self, topic: str, parsed: Any) -> None:
        values = self._values.setdefault(topic, {})
        for path, value in payloads.leaves(parsed) if isinstance(parsed, dict | list) else [("", parsed)]:
            if len(path) + len(str(value)) <= _MAX_TEXT and (path in values or self._values_left):
                self._values_left -= path not in values
                values[path] = value

    def _announced(self, known: list[Clue]) -> Iterator[Found]:
        for topic in self._documents:
            for place in announced(topic, self._documents):
                fitting = (c.identify(place.topic, place.path) for c in known if c.role == place.role)
                find = next((f for f in fitting if f and _commands_alike(f, place.raw)), place.raw)
                if find:
                    yield replace(find, table={**find.table, "unit": "F"}) if place.unit == "F" else find

    def _spoken(self, known: list[Clue]) -> Iterator[Found]:
        for topic, values in self._values.items():
            fitting = [clue for clue in known if clue.topic.fullmatch(topic)]
            for path, value in values.items():
                find = next(filter(None, (clue.identify(topic, path) for clue in fitting)), None)
                if find and self._is_what_it_seems(find, values):
                    with suppress(Unreadable):
                        yield _with_value(find, value, values)

    def _is_what_it_seems(self, find: Found, values: _Values) -> bool:
        family, channel = families()[find.table["device"]], str(find.table.get("channel", ""))
        if channel == CHIP_PROBE or (find.role == "actuator" and "brightness" in values):
            return False
        if not family.common_layout or (find.role == "sensor" and find.is_thermostat):
            return True
        if find.role == "actuator":
            # Home Assistant's statestream looks the same, but takes no commands.
            name = find.table["name"]
            return (
                name != "homeassistant" and fill(family.availability[0].topic, {"name": name}) in self._values
            )
        return ("temp" if find.role == "sensor" else "window") in channel.lower()


def _with_value(find: Found, value: Any, values: _Values) -> Found:
    """Raises `Unreadable` if it is not the kind of value that such a device reports."""
    if find.role == "sensor" or find.is_thermostat:
        amount, _ = payloads.quantity(value)
        # Only a bare number comes without its unit being known.
        if (
            find.role == "sensor"
            and "" in values
            and _SURELY_FAHRENHEIT[0] <= amount <= _SURELY_FAHRENHEIT[1]
        ):
            find = replace(find, table={**find.table, "unit": "F"})
        return replace(find, heard=f"{amount:g}°" if find.role == "sensor" else f"set to {amount:g}°")
    word = payloads.word(value)
    # A blind's state is "open", which is a usual word for a window and none for a relay.
    if word not in (USUAL_WORDS if find.role == "window" else ("on", "off", "true", "false")):
        raise Unreadable(word)
    return replace(find, heard="reporting" if find.role == "window" else "on" if USUAL_WORDS[word] else "off")


def _commands_alike(by_profile: Found, raw: Found | None) -> bool:
    """A switch may report where a profile would, and still take its commands somewhere else."""
    if raw is None or raw.role != "actuator" or not families()[by_profile.table["device"]].common_layout:
        return True
    return str(raw.table.get("command", raw.table.get("setpoint"))["topic"]).endswith("/command")


def _identity(find: Found) -> tuple[str, ...]:
    if "device" not in find.table:
        return (find.role, repr(find.table))
    return (
        find.role,
        *(str(find.table.get(key)) for key in ("device", "base_topic", "name", "channel", "kind")),
    )


def _is_usable(find: Found) -> bool:
    room = {"sensor": {"topic": "sensor"}, "band": [20, 22]}
    actuator = dict(find.table) if find.role == "actuator" else {"command": {"topic": "heater"}}
    if find.role != "actuator":
        room[find.role] = dict(find.table)
    document = {"timezone": "UTC", "rooms": {"r": room}, "actuators": {"a": actuator | {"heats": ["r"]}}}
    try:
        wire(build_site(document, ""))
    except InputError:
        return False
    return find.label.isprintable()


def _with_unique_labels(finds: list[Found]) -> list[Found]:
    seen: dict[tuple[str, str], int] = {}
    unique = []
    for find in finds:
        count = seen[find.role, find.label] = seen.get((find.role, find.label), 0) + 1
        unique.append(find if count == 1 else replace(find, label=f"{find.label} ({count})"))
    return unique
