"""Values out of payloads: JSON or bare text, paths, numbers, words and times."""

import json
import math
import re
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

from controller.devices.limits import MAX_DEPTH, MAX_PAYLOAD_BYTES

_NUMBER = r"([-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[-+]?[0-9]+)?)"
# The gaps are bounded, or a payload of spaces would take the pattern minutes to refuse.
_QUANTITY = re.compile(_NUMBER + r"\s{0,4}(?:[°º]|deg)?\s{0,4}([cf])?", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "℃": "C", "℉": "F"})
_PADDING = " \t\r\n\0\ufeff"
_FIRST_S, _LAST_S = 1e9, 4e9
"""Unix times from 2001 to 2096. A number outside them is something else."""


class Unreadable(ValueError):
    """A payload that cannot be used. The message says why, in words for the user."""

    counter = "unreadable"


class Absent(Unreadable):
    """A message about something else, which is normal on a topic that carries several values."""


class _TooLarge(Unreadable):
    counter = "too_large"


class _TooDeep(Unreadable):
    counter = "too_deep"


def parse(payload: str, max_bytes: int = MAX_PAYLOAD_BYTES) -> Any:
    """The JSON value of a payload, or its text if it is not JSON."""
    if len(payload) * 4 > max_bytes and len(payload.encode(errors="replace")) > max_bytes:
        raise _TooLarge(f"the payload is over {max_bytes // 1024} KiB")
    text = payload.strip(_PADDING)
    try:
        value = json.loads(text)
        too_deep = text.count("[") + text.count("{") > MAX_DEPTH and _nests_too_deeply(value)
    except ValueError:
        return text
    except RecursionError:
        too_deep = True
    if too_deep:
        raise _TooDeep(f"the payload nests more than {MAX_DEPTH} levels deep")
    return value


def _nests_too_deeply(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH):
        level = [child for parent in level for _, child in children(parent)]
    return any(isinstance(item, dict | list) for item in level)


def children(value: Any) -> Iterator[tuple[str, Any]]:
    """The path segments that lead one level into a value, with what they lead to."""
    if isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, list):
        yield from ((str(index), item) for index, item in enumerate(value))


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every scalar inside a value, with its path."""
    for key, child in children(value):
        child_path = f"{path}.{key}" if path else key
        if isinstance(child, dict | list):
            yield from leaves(child, child_path)
        else:
            yield child_path, child


def at_path(value: Any, path: str | None) -> Any:
    """Follow a path that splits on dots only. A numeric segment indexes an array."""
    if not path:
        return value
    if isinstance(value, str) and value:
        raise Unreadable(f"{quoted(value)} is not JSON, so it has no {path}")
    for key in path.split("."):
        if isinstance(value, dict) and key in value:
            value = value[key]
        elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            raise Absent(f"the payload has no {path}")
    return value


def optional(value: Any, path: str) -> Any:
    """What is at the path, or None."""
    try:
        return at_path(value, path)
    except Unreadable:
        return None


def quantity(value: Any) -> tuple[float, str | None]:
    """A finite number, and the temperature unit written after it, if any."""
    unit = None
    if isinstance(value, str) and (found := _QUANTITY.fullmatch(value.translate(_TYPOGRAPHY).strip())):
        value, unit = float(found[1].replace(",", ".")), found[2] and found[2].upper()
    if value == "":
        raise Absent("the payload is empty")
    # The comparison is false for NaN, and does not overflow on a huge integer as float() would.
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        hint = "; set `path` to the value inside it" if isinstance(value, dict | list) else ""
        raise Unreadable(f"{quoted(value)} is not a number{hint}")
    return float(value), unit


def number(value: Any) -> float:
    amount, unit = quantity(value)
    if unit:
        raise Unreadable(f"{quoted(value)} is not a plain number")
    return amount


def word(value: Any) -> str:
    """One spelling for values that mean the same: `ON` and `"on"`, `1.0` and `1`, `True` and `true`."""
    if isinstance(value, str):
        return value.strip().casefold()
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        value = int(value)
    return json.dumps(value, sort_keys=True).casefold()


def unix_time_s(value: Any, zone: tzinfo) -> float:
    """An ISO 8601 time, in `zone` if it has no offset, or Unix seconds or milliseconds."""
    try:
        if isinstance(value, str) and not value.isdecimal():
            moment = datetime.fromisoformat(value)
            wall_s = moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
        else:
            wall_s = number(value)
            wall_s = wall_s / 1000 if wall_s > _LAST_S else wall_s
    except (ValueError, OverflowError):
        wall_s = math.nan
    if not _FIRST_S < wall_s < _LAST_S:
        raise Unreadable(f"{quoted(value)} is not a time")
    return wall_s


def quoted(value: Any) -> str:
    """A short, printable excerpt of someone else's data, for a message."""
    text = json.dumps(value)
    return text if len(text) <= 40 else text[:37] + "..."
