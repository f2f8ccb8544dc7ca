"""Words, numbers and durations as people type them. Site files, problems and recordings all share these."""

import math
import re
import unicodedata
from collections.abc import Iterable

from controller.errors import InputError

SHARED_BYTES = {0xDC96: "-", 0xDC97: "-", 0xDCA0: " ", 0xDCB0: "°"}
"""The dashes, no-break space and degree sign that Windows-1250 to 1258 share, as undecoded bytes."""

_LOOKALIKES = {
    **SHARED_BYTES,
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-"),
    **dict.fromkeys(map(ord, "\u00ba\u02da"), "°"),
    **dict.fromkeys(map(ord, "\u200b\u2060\ufeff")),
    ord("\u2019"): "'",
}
_LONGEST = 100
_NUMBER = re.compile(r"([^\d.,+-]*)([+-]?) ?([^\d.,+-]*)([.,]?\d(?:[.,' ]?\d)*(?:e[+-]?\d+)?)(\D*)", re.A)
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 7 * 86400),
}
_DURATION_PART = re.compile(
    r"(\d{1,12}(?:[.,]\d{1,20})?|\.\d{1,20}) ?([a-z]+)(?:\.(?!\d))?(?:,? and |, | )?", re.A
)
_DURATION_SPELLINGS = (
    (r"^(?=hourly$|daily$|weekly$)(.).*", r"1\1"),  # Each begins with the letter of its unit.
    (r"^half an? ", "0.5 "),
    (r"^(an?|one) ", "1 "),
    (r"^p(\d+d)?t(?=\d)", r"\1"),  # ISO 8601, in which only an "M" after the "T" means minutes.
    (r"^p(?=\d+[dw]$)", ""),
    (r"(\d ?h ?[0-5]\d)$", r"\1min"),
)


def plain(text: str) -> str:
    """In lower case, with single spaces, and ASCII for what only looks different. It is for comparing."""
    return " ".join(unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).casefold().split())


def plain_word(value: object) -> str:
    """A keyword such as a kind or a unit, as `plain` spells it and without a closing full stop."""
    return plain(str(value)).removesuffix(".")


def _squeezed(word: str) -> str:
    return re.sub(r"[ _-]", "", plain(word))


class Spellings:
    """Finds which of some known words is meant, whatever the case and the spaces, hyphens or underscores."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = set(known)
        self._alike: dict[str, list[str]] = {}
        for word in self._known:
            self._alike.setdefault(_squeezed(word), []).append(word)

    def name(self, typed: str) -> str:
        """The known word, or `typed` itself if it could be none of them or several."""
        if typed in self._known:
            return typed
        alike = self._alike.get(_squeezed(typed), ())
        return alike[0] if len(alike) == 1 else typed

    def names(self, typed: str) -> list[str]:
        """Like `name`, and "den, hall" stands for both if both are known."""
        whole, parts = self.name(typed), [self.name(part) for part in typed.split(",")]
        return parts if whole not in self._known and self._known.issuperset(parts) else [whole]

    def key(self, typed: str) -> str:
        """Like `name`, and a singular also stands for a plural, or the reverse."""
        if typed in self._known:
            return typed
        word = _squeezed(typed)
        found = map(self.name, (word, f"{word}s", word.removesuffix("s")))
        return next((key for key in found if key in self._known), typed)


def split_number(text: str) -> tuple[float, str] | None:
    """The number and its unit, which may be empty, from "1.5 kW", "0,28", "€0.28" or "1 500 W".

    None if the text is not one number. Raises `InputError` if it could be either of two, as "1,500" could.
    """
    found = _NUMBER.fullmatch(plain(text)) if len(text) <= _LONGEST else None
    if not found:
        return None
    lead, sign, symbol, digits, tail = found.groups()
    unit = (lead + symbol + tail).replace(" ", "").removesuffix(".")
    if grouped := _GROUPED.fullmatch(digits):
        whole, mark, decimals = grouped.groups()
        # A lone point is a decimal point, except before watts, where nobody writes three decimals.
        if decimals or whole.count(mark) > 1 or mark in "' ":
            digits = f"{whole.replace(mark, '')}.{decimals or 0}"
        elif mark == "," or unit in ("w", "watt", "watts"):
            small, large = float(whole.replace(mark, ".")), whole.replace(mark, "")
            raise InputError(f'"{whole}" could mean {small:g} or {large}. Write the one that you mean.')
    try:
        return float(sign + digits.replace(",", ".")), unit
    except ValueError:
        return None


def duration_s(text: str) -> float | None:
    """The seconds in "45s", "1,5 h", "1h30", "2 weeks" or "PT15M". Only zero may go without a unit."""
    words = plain(text) if len(text) <= _LONGEST else ""
    if words == "0":
        return 0.0
    for spelling, usual in _DURATION_SPELLINGS:
        words = re.sub(spelling, usual, words)
    parts = _DURATION_PART.findall(words)
    if not parts or _DURATION_PART.sub("", words):
        return None
    seconds = []
    for digits, unit in parts:
        if unit not in _SECONDS_IN or not (number := split_number(digits)):
            return None
        seconds.append(number[0] * _SECONDS_IN[unit])
    return math.fsum(seconds)
