"""Collects what a broker carries, in bounded memory, and says which devices are behind it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from controller.devices import payloads
from controller.devices._profiles import families, fill
from controller.devices.message import Message
from controller.devices.payloads import Unreadable
from controller.devices.recognition._announcements import Catalogue, is_announcement
from controller.devices.recognition._by_profile import Clue, clues
from controller.devices.recognition._found import Announced, Evidence, Found, changed
from controller.devices.recognition._levels import with_levels, with_meter
from controller.devices.recognition._main_meter import MeterGuess, main_meter_in_traffic
from controller.devices.recognition._names import read_name
from controller.devices.recognition._site_text import is_usable
from controller.devices.recognition._spoken import Values, with_neighbours, with_value
from controller.devices.wires import CHIP_PROBE
from controller.site.units import Unit

_MAX_TOPICS = 20_000
_MAX_VALUES = 200_000
_MAX_TEXT = 200
_TWO_TARGETS = re.compile(r"(?<=/target_temperature)_(low|high)(?=/state$)")
"""An ESPHome climate with two targets is written like any other. The daemon learns the difference."""


class Traffic:
    def __init__(self, unit: Unit = "C") -> None:
        """`unit` is the site's. Only in °F is a bare number of 68 taken for a room's temperature."""
        self.messages = 0
        self._unit = unit
        self._values: dict[str, Values] = {}
        self._catalogue = Catalogue()
        self._values_left = _MAX_VALUES

    def hear(self, message: Message) -> None:
        self.messages += 1
        if len(self._values) + len(self._catalogue) >= _MAX_TOPICS and message.topic not in self._values:
            return
        with suppress(Unreadable):
            if is_announcement(message.topic):
                self._catalogue.hear(message)
            else:
                self._keep_values(message.topic, payloads.parse(message.payload))

    def found(self) -> list[Found]:
        """Each device once, in the order of labels, and only if a site file would accept it."""
        listed = self._catalogue.listed_topics
        places = list(self._catalogue.places(self._values))
        known = clues([*self._values, *(f"{base}/bridge/state" for base in self._catalogue.bases)])
        announced = {(place.topic, place.path or "") for place in places}
        finds = [
            *(self._announced(place, known) for place in places),
            *self._spoken(known, listed, announced),
            *with_levels(self._values),
        ]
        by_identity: dict[tuple[str, ...], Found] = {}
        for find in finds:
            identity = _identity(find)
            by_identity[identity] = _merged(by_identity.get(identity, find), find)
        metered = (with_meter(find, self._values) for find in by_identity.values())
        return _with_unique_labels(sorted(filter(is_usable, metered), key=lambda f: f.label))

    def _main_meter(self) -> MeterGuess | None:
        return main_meter_in_traffic(self._values)

    def _keep_values(self, topic: str, parsed: Any) -> None:
        values = self._values.setdefault(topic, {})
        for path, value in payloads.leaves(parsed) if isinstance(parsed, dict | list) else [("", parsed)]:
            if len(path) + len(str(value)) <= _MAX_TEXT and (path in values or self._values_left):
                self._values_left -= path not in values
                values[path] = value

    def _announced(self, place: Announced, known: list[Clue]) -> Found:
        find = place.raw
        if "device" not in find.table and not place.needs_raw:
            topic = _TWO_TARGETS.sub("", place.topic)
            fitting = (c.identify(topic, place.path) for c in known if c.role == place.role)
            if profiled := next((f for f in fitting if f and _commands_alike(f, place.raw)), None):
                keys = {**(place.amends or {}), **({"unit": "F"} if place.unit == "F" else {})}
                find = _with_profile(place.raw, profiled, keys)
        # With `output: attribute`, Zigbee2MQTT sends each key bare, on a topic of its own.
        for topic, path in ((place.topic, place.path or ""), (f"{place.topic}/{place.path}", "")):
            if path in (values := self._values.get(topic, {})):
                unit = place.unit or ("C" if "device" in place.raw.table else None)
                with suppress(Unreadable):
                    find = with_value(find, path, values, unit, self._unit)
        return with_neighbours(find, place.topic, place.path or "", self._values)

    def _spoken(
        self, known: list[Clue], listed: set[str], announced: set[tuple[str, str]]
    ) -> Iterator[Found]:
        for topic, values in self._values.items():
            usual_topic = _TWO_TARGETS.sub("", topic)
            fitting = [clue for clue in known if clue.topic.fullmatch(usual_topic)]
            for path in values if fitting else ():
                find = next(filter(None, (clue.identify(usual_topic, path) for clue in fitting)), None)
                if not find or (topic, path) in announced or find.evidence.housing in listed:
                    continue
                if self._is_what_it_seems(find, values):
                    with suppress(Unreadable):
                        find = with_value(find, path, values, None, self._unit)
                        yield with_neighbours(find, topic, path, self._values)

    def _is_what_it_seems(self, find: Found, values: Values) -> bool:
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
        return "temp" in channel.lower() if find.role == "sensor" else bool(read_name(channel).says("window"))


def _commands_alike(by_profile: Found, raw: Found) -> bool:
    """A switch may report where a profile would, and still take its commands somewhere else."""
    if raw.role != "actuator" or not families()[by_profile.table["device"]].common_layout:
        return True
    return str(raw.table.get("command", raw.table.get("setpoint"))["topic"]).endswith("/command")


def _with_profile(raw: Found, profiled: Found, keys: dict[str, Any]) -> Found:
    """The profile's keys and label, with what the announcement says of the device."""
    evidence = _merged(raw, profiled).evidence
    find = replace(profiled, table={**profiled.table, **keys}, heard=raw.heard, evidence=evidence)
    return changed(find, housing=profiled.evidence.housing, notes=f"{evidence.notes} {profiled.label}")


def _merged(earlier: Found, later: Found) -> Found:
    """Two accounts of one device. Where both say something, the earlier counts."""
    facts = {
        field.name: given
        for field in fields(Evidence)
        if (given := getattr(earlier.evidence, field.name)) != field.default
    }
    table = {**later.table, **earlier.table}
    return changed(
        replace(earlier, table=table, heard=earlier.heard or later.heard, evidence=later.evidence), **facts
    )


def _identity(find: Found) -> tuple[str, ...]:
    if "device" not in find.table:
        return (find.role, repr(find.table))
    keys = ("device", "base_topic", "name", "channel", "kind")
    return (find.role, *(str(find.table.get(key)) for key in keys))


def _with_unique_labels(finds: list[Found]) -> list[Found]:
    seen: dict[tuple[str, str], int] = {}
    unique = []
    for find in finds:
        count = seen[find.role, find.label] = seen.get((find.role, find.label), 0) + 1
        unique.append(find if count == 1 else replace(find, label=f"{find.label} ({count})"))
    return unique
