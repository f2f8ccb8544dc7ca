"""The unit that a message states for a temperature: in the name of its key or topic, or in a key nearby."""

import re
from typing import Any

from controller.devices import payloads

ZERO_C_IN_K = 273.15

_IN_KEY = re.compile(r"t([CF])|(?i:temp(?:erature)?(?:_\d+)?_?([cf]))")
"""Shelly's `tC`, rtl_433's `temperature_F`, OpenMQTTGateway's `tempc`."""
_IN_TOPIC = re.compile(r".*/temperature_([CF])")
_UNIT_KEYS = ("unit", "units", "unit_of_measurement", "TempUnit", "temp_unit", "temperature_unit")
_UNIT = re.compile(r"(?:[°º]|deg(?:rees?)?)? ?(?:(c)(?:elsius)?|(f)(?:ahrenheit)?)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"℃": "C", "℉": "F"})


def stated_unit(topic: str, parsed: Any, path: str | None) -> str | None:
    """`C`, `F` or None. The statement nearest to the value wins."""
    if not path:
        return _letter(_IN_TOPIC.fullmatch(topic))
    *parents, key = path.split(".")
    if letter := _letter(_IN_KEY.fullmatch(key)):
        return letter
    for depth in range(len(parents), -1, -1):
        table = payloads.optional(parsed, ".".join(parents[:depth]))
        if isinstance(table, dict) and (letter := _unit_of(table) or _unit_of(table.get("attributes"))):
            return letter
    return None


def _unit_of(table: Any) -> str | None:
    if not isinstance(table, dict):
        return None
    for key in _UNIT_KEYS:
        word = table.get(key)
        # Zigbee2MQTT always reports °C. Its `temperature_unit` is what the device's display shows.
        if not isinstance(word, str) or (key.startswith("temp") and _is_zigbee(table, word)):
            continue
        if letter := _letter(_UNIT.fullmatch(word.translate(_TYPOGRAPHY))):
            return letter
    return None


def _is_zigbee(table: dict[str, Any], word: str) -> bool:
    return "linkquality" in table or word in ("celsius", "fahrenheit")


def _letter(found: re.Match[str] | None) -> str | None:
    return found[found.lastindex].upper() if found and found.lastindex else None
