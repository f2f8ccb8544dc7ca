"""Moments as people write and read them: "18:00", "Sunday 6pm", "27 Jan" or an ISO 8601 time."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from controller.errors import InputError
from controller.site._week import WEEKDAYS, time_of_day_s

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(r"(?:^| )(?:at )?([0-9]{1,2}(?:[:.][0-9]{2}(?: ?[ap]m)?| ?[ap]m))$")
"""A time of day at the end of the text. A bare number is not one, since it could be a day of the month."""
_LONGEST_TEXT = 64


def parse_moment_s(text: str, zone: ZoneInfo, now_s: float) -> float:
    """The next moment that fits the text. A day with no time means its start."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.strip().upper())
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    with suppress(ValueError, OverflowError):
        words = " ".join(text.lower().replace(",", " ").replace("noon", "12:00").split())
        if 0 < len(words) <= _LONGEST_TEXT:
            day_words, clock = _split_clock(words)
            days = _days(day_words, datetime.fromtimestamp(now_s, zone).date())
            moments_s = [(datetime.combine(day, time(), zone) + clock).timestamp() for day in days]
            return next((moment_s for moment_s in moments_s if moment_s > now_s), moments_s[-1])
    raise InputError(
        f'{text[:40]!r} is not a time. Write, say, "18:00", "Sunday 18:00", "27 Jan" or "2027-01-27 18:00".'
    )


def name_moment(zone: ZoneInfo, wall_s: float, now_s: float) -> str:
    """The time of day, with the weekday if it is not today, and the date if it is a week or more away."""
    moment, today = datetime.fromtimestamp(round(wall_s), zone), datetime.fromtimestamp(now_s, zone).date()
    days = (moment.date() - today).days
    if days == 0:
        return f"{moment:%H:%M}"
    if 0 < days < len(WEEKDAYS):
        return f"{moment:%a %H:%M}"
    year = f" {moment.year}" if abs(days) > 180 else ""
    return f"{moment:%a} {moment.day} {moment:%b}{year} {moment:%H:%M}"


def _split_clock(words: str) -> tuple[str, timedelta]:
    found = _CLOCK.search(words)
    if found is None:
        return words, timedelta()
    return words[: found.start()], timedelta(seconds=time_of_day_s(found[1]))


def _days(words: str, today: date) -> list[date]:
    """The days that the words could mean, earliest first."""
    relative = {"": (0, 1), "today": (0,), "tomorrow": (1,)}
    if words in relative:
        return [today + timedelta(days) for days in relative[words]]
    if words.isalpha():
        ahead = (_index(words, WEEKDAYS) - today.weekday()) % 7
        return [today + timedelta(ahead), today + timedelta(ahead + 7)]
    day_pattern, year_pattern = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|\.)?", r"(?: (?P<year>[0-9]{4}))?"
    for pattern in (rf"{day_pattern} (?P<month>[a-z]+)", rf"(?P<month>[a-z]+) {day_pattern}"):
        if found := re.fullmatch(pattern + year_pattern, words):
            month, day = _index(found["month"], _MONTHS) + 1, int(found["day"])
            year = int(found["year"] or today.year + ((month, day) < (today.month, today.day)))
            return [date(year, month, day)]
    return [date.fromisoformat(words)]


def _index(word: str, names: tuple[str, ...]) -> int:
    """Which name the word abbreviates. Raises `ValueError` if there is none."""
    return [len(word) >= 3 and name.startswith(word) for name in names].index(True)
