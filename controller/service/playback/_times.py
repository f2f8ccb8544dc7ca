"""The time of a recording's line, in ISO 8601 or as a spreadsheet or a logger writes it."""

import re
from datetime import datetime, tzinfo
from typing import Any

from controller._typed import plain
from controller.errors import InputError

_YEARS = range(1971, 3000)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    r"(?P<day>\d\d?)[ -](?P<month>[a-z]{3})[a-z]*[ -](?P<year>\d{4})",
    r"(?P<month>[a-z]{3})[a-z]* (?P<day>\d\d?),? (?P<year>\d{4})",
    r"(?P<day>\d\d?)(?P<either_order>[/-])(?P<month>\d\d?)[/-](?P<year>\d{4})",
)
_CLOCK = r"(?:(?:t|,? )(?P<hour>\d\d?)(?P<rest>:[\d:.]+) ?(?P<half>[ap]m)? ?(?P<offset>z|utc|[+-][\d:]+)?)?"


def parse_time_s(value: Any, zone: tzinfo) -> float:
    """Unix seconds. A time with no offset is in `zone`."""
    text = plain(str(value)[:100])
    # Ten digits are Unix seconds and thirteen are milliseconds, from the year 2001 to 2286.
    if found := re.fullmatch(r"[1-9]\d{9}(\d{3})?(\.\d+)?", text, re.A):
        return float(text) / (1000 if found[1] else 1)
    try:
        at = _read(value, text)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError('"at" must be an ISO 8601 time, such as "2027-01-14T07:00:00+01:00"') from None
    if at.year not in _YEARS:
        raise InputError(f'"at" must be in the years {_YEARS[0]} to {_YEARS[-1]}')
    return (at if at.tzinfo else at.replace(tzinfo=zone)).timestamp()


def _read(value: Any, text: str) -> datetime:
    try:
        return datetime.fromisoformat(value)
    except ValueError:
        found = next(filter(None, (re.fullmatch(date + _CLOCK, text) for date in _DATES)), None)
        if not found:
            raise
    day = int(found["day"])
    month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"]) + 1
    if "either_order" in found.groupdict():
        if day != month and max(day, month) <= 12:
            raise InputError(f'"at" could have its day or its month first; write it as {found["year"]}-MM-DD')
        day, month = max(day, month), min(day, month)
    hour = int(found["hour"] or 0)
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    offset = "Z" if found["offset"] in ("z", "utc") else found["offset"] or ""
    return datetime.fromisoformat(
        f"{found['year']}-{month:02}-{day:02}T{hour:02}{found['rest'] or ''}{offset}"
    )
