"""Numbers that are typed with their unit. A field's name says what it measures, as `power_kw` does."""

import re
from collections.abc import Callable
from typing import Any

from controller._typed import plain, plain_word, split_number
from controller.site.units import Unit, from_celsius, from_kelvins, to_celsius, to_kelvins

_DEGREES = re.compile(r"(?:°|degrees?|deg)?(?:(c|celsius|centigrade)|(f|fahrenheit))?")
_KW_IN = {"kw": 1, "kilowatt": 1, "kilowatts": 1, "w": 1e-3, "watt": 1e-3, "watts": 1e-3}
_MONEY = re.compile(
    r"(?:(?P<cents>c|ct|cts|cents?|¢|p|pence|øre|öre|rp)|[€£$¥]|euros?|dollars?|pounds?|kr|zł|kč"
    r"|eur|gbp|usd|chf|nok|sek|dkk|pln|czk|cad|aud|nzd)?(?:(?:/|per)(?P<energy>kwh|mwh))?"
)
_RANGE = re.compile(r"\[?(-?[^-]+?) ?(?:-|\.{2,3}|to|[;/~]|, ) ?(.+?)\]?")


def scale_named(word: str) -> str | None:
    """Which of "C", "F" and "%" a word names, if any."""
    word = plain_word(word).replace(" ", "")
    if word in ("%", "percent"):
        return "%"
    found = _DEGREES.fullmatch(word)
    return "C" if found and found[1] else "F" if found and found[2] else None


def _written_in(word: str, otherwise: Unit) -> Unit | None:
    found = _DEGREES.fullmatch(word)
    return None if not found else "C" if found[1] else "F" if found[2] else otherwise


def _temperature(number: float, word: str, unit: Unit) -> float | None:
    written = _written_in(word, unit)
    return None if written is None else from_celsius(to_celsius(number, written), unit)


def _difference(number: float, word: str, unit: Unit) -> float | None:
    written = "C" if word in ("k", "°k", "kelvin") else _written_in(word, unit)
    return None if written is None else from_kelvins(to_kelvins(number, written), unit)


def _rate_k_per_h(number: float, word: str, unit: Unit) -> float | None:
    found = re.fullmatch(r"(.+?)(?:/|per)(?:h|hr|hour)", word)
    difference = _difference(number, found[1], unit) if found else None
    return None if difference is None else to_kelvins(difference, unit)


def _power_kw(number: float, word: str, unit: Unit) -> float | None:
    return number * _KW_IN[word] if word in _KW_IN else None


def _money(number: float, word: str, unit: Unit) -> float | None:
    found = _MONEY.fullmatch(word)
    return (
        number / (100 if found["cents"] else 1) / (1000 if found["energy"] == "mwh" else 1) if found else None
    )


_KINDS: tuple[tuple[tuple[str, ...], Callable[[float, str, Unit], float | None], str], ...] = (
    (("_c",), _temperature, 'a temperature, as in 20.5 or "68 °F"'),
    (("_k",), _difference, 'a difference of temperatures, as in 0.5 or "0.5 K"'),
    (("_k_per_h", "heats", "cools"), _rate_k_per_h, 'a rate, as in 2.5 or "2.5 K/h"'),
    (("_kw",), _power_kw, 'a power, as in 1.5 or "1500 W"'),
    (("price", "cost", "charges"), _money, 'an amount of money, as in 0.28 or "28 ct"'),
)


def read_number(text: str, field_name: str, unit: Unit) -> float:
    """The number that a clean file would hold there. The text is not echoed, in case it is a stray secret."""
    found = split_number(text)
    if found and not found[1]:
        return found[0]
    for endings, convert, wanted in _KINDS:
        if field_name.endswith(endings):
            if found and (number := convert(*found, unit)) is not None:
                return round(number, 12)
            raise ValueError(f"this must be {wanted}.")
    raise ValueError("this must be a number with no unit, as in 20.5.")


def read_range(value: Any) -> Any:
    """The two ends of "20-22", "68 to 72 °F" or `{ low = 20, high = 22 }`. Anything else is unchanged."""
    if isinstance(value, dict):
        ends = {plain(key): end for key, end in value.items()}
        pairs = (("low", "high"), ("min", "max"), ("from", "to"))
        return next(([ends[key] for key in pair] for pair in pairs if ends.keys() == set(pair)), value)
    text = value[0] if isinstance(value, list) and len(value) == 1 else value
    if isinstance(text, str) and len(text) < 100 and (found := _RANGE.fullmatch(plain(text))):
        value = list(found.groups())
    if isinstance(value, list) and len(value) == 2 and isinstance(value[1], str):
        # A unit that is written once, at the end, belongs to both.
        low, high = split_number(str(value[0])), split_number(value[1])
        if low and high and high[1] and not low[1]:
            return [f"{low[0]} {high[1]}", value[1]]
    return value
