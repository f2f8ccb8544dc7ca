"""Times of day and days of the week, as people type them."""

import re
from collections.abc import Iterable
from datetime import time
from typing import Any

from controller._typed import plain
from controller.site.units import DAY_S

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:.]| ?h ?|)(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|hrs|uhr|o'clock)?",
    re.A,
)
_CLOCK_WORDS = {"noon": "12:00", "12 noon": "12:00", "midday": "12:00", "midnight": "00:00"}
_DAY_SPELLINGS = (
    (r"\b(daily|every ?day|all( days| week)?)\b", "mon-sun"),
    (r"\b(week|work|working) ?days?\b", "mon-fri"),
    (r"\bweek[ -]?ends?\b", "sat-sun"),
    (r" ?(-|\.{2,3}|\b(to|through|thru|till|until)\b) ?", "-"),
    (r"\b(and|on|every|from)\b|[,;&+/]", " "),
    (r"\.", ""),
)


def time_of_day_s(value: Any) -> int:
    """Seconds after midnight on the clock face, from "8:00", "24:00", "8am", "6.30" or a TOML time."""
    text = value.isoformat("seconds") if isinstance(value, time) else plain(str(value))
    # TOML reads 6.30 as 6.3, which could as well be 6:18.
    found = None if isinstance(value, float) else _CLOCK.fullmatch(_CLOCK_WORDS.get(text, text))
    if found:
        hour, half = int(found["hour"]), found["half"]
        clock_s = 60 * int(found["minute"] or 0) + int(found["second"] or 0)
        clock_s += 3600 * (hour % 12 + 12 * (half == "p") if half else hour)
        if clock_s <= DAY_S and not (half and hour > 12):
            return clock_s
    raise ValueError(f'{text[:40]!r} is not a time of day. Write "HH:MM", from "00:00" to "24:00".')


def is_clock_time(value: Any) -> bool:
    """Whether it is meant as a time of day, where a duration such as "8h" could stand as well."""
    text = plain(str(value))
    return text in _CLOCK_WORDS or re.search(r":|\d ?([ap]\.? ?m\b|uhr|o'clock)", text) is not None


def days_of_week(parts: Iterable[Any]) -> frozenset[int]:
    text = plain(",".join(map(str, parts)))
    for spelling, usual in _DAY_SPELLINGS:
        text = re.sub(spelling, usual, text)
    days: set[int] = set()
    for part in text.split() or [""]:
        first, dash, last = part.partition("-")
        start, end = _weekday(first), _weekday(last if dash else first)
        days.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    return frozenset(days)


def _weekday(word: str) -> int:
    for index, name in enumerate(WEEKDAYS):
        if (len(word) >= 2 and f"{name}s".startswith(word)) or word == f"{name[:3]}s":
            return index
    raise ValueError(f'{word[:40]!r} is not a day. Write days in English, as in "mon-fri" or "sat,sun".')
