"""Values into payloads: the reverse of what the decoder does."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from controller.devices import payloads
from controller.devices.message import Message
from controller.devices.wires import ANY_PROBE, Flag, Thermometer
from controller.site.units import from_celsius


class Field(NamedTuple):
    topic: str
    path: str | None
    value: Any


def flag_field(flag: Flag, on: bool) -> Field:
    words = (*flag.on, *flag.off, "ON", "OFF")
    reader = replace(flag, path=None)
    return Field(flag.topic, flag.path, next(w for w in words if reader.read(payloads.parse(w)) == on))


def temperature_fields(thermometer: Thermometer, temp_c: float) -> list[Field]:
    path = thermometer.path
    if path and path.startswith(ANY_PROBE):
        path = path.replace("*", "DS18B20", 1)
    return [
        *(Field(thermometer.topic, match_path, word) for match_path, word in thermometer.match),
        Field(thermometer.topic, path, round(from_celsius(temp_c, thermometer.unit), 9)),
    ]


def as_messages(fields: Iterable[Field]) -> list[Message]:
    """One message for each topic, holding all of that topic's fields."""
    documents: dict[str, Any] = {}
    for topic, path, value in fields:
        documents[topic] = _put(documents.get(topic), path.split(".") if path else [], value)
    return [
        Message(topic, document if isinstance(document, str) else json.dumps(document))
        for topic, document in documents.items()
    ]


def _put(document: Any, keys: list[str], value: Any) -> Any:
    if not keys:
        return value
    parent = document if isinstance(document, dict) else {}
    return parent | {keys[0]: _put(parent.get(keys[0]), keys[1:], value)}
