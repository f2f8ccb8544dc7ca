"""The kinds of value in a site file: how each may be written, and what to say when it is not."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import time
from difflib import get_close_matches
from ipaddress import ip_address
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import tzlocal
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)
from pydantic_core import PydanticCustomError

from controller._typed import Spellings, plain_word
from controller.site._quantities import read_number, read_range, scale_named
from controller.site._week import WEEKDAYS, days_of_week, is_clock_time, time_of_day_s
from controller.site.timeline import Band
from controller.site.units import (
    DAY_S,
    Unit,
    format_band,
    format_duration,
    parse_duration_s,
    to_celsius,
    to_kelvins,
)

_CURRENCY_CODES = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP"}
_AIR_C = (-40.0, 60.0)
_WATER_C = (0.0, 90.0)
_possible_c = ContextVar("possible_c", default=_AIR_C)
_MAX_NAME_LENGTH = 100
_MAX_TOPIC_BYTES = 1000


class Table(BaseModel):
    """A table of the site file. The keys are the fields' aliases, where they have one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    @classmethod
    def file_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        """Comes first, because a misspelt key would otherwise be reported as a missing one."""
        known = cls.file_keys()
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise PydanticCustomError("unknown_key", "unknown key", {"key": key, "known": known})
        return table


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or else lists the first few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.7):
        return f'Did you mean "{by_folded[close[0]]}"?'
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}." if names else ""


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def site_unit(info: ValidationInfo) -> Unit:
    return "F" if info.context and info.context["unit"] == "F" else "C"


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def parse_unit(value: Any) -> Unit:
    scale = scale_named(str(value))
    if scale in ("C", "F"):
        return "C" if scale == "C" else "F"
    raise ValueError('the unit must be "C" or "F".')


def _currency(text: str) -> str:
    code = _CURRENCY_CODES.get(plain_word(text), plain_word(text).upper())
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError('write a three-letter code, such as "EUR" or "USD".')
    return code


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("this must be a number, not true or false.")
    return value


def _number(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str):
        return _not_a_truth_value(value)
    try:
        return float(value)
    except ValueError:
        return read_number(value, info.field_name or "", site_unit(info))


def _duration_s(value: Any) -> float:
    if isinstance(value, int | float) and not isinstance(value, bool) and value != 0:
        size = abs(value)
        raise ValueError(
            f'{value} has no unit. Write a duration such as "{size}s", "{size}min" or "{size}d".'
        )
    duration_s = parse_duration_s(str(value))
    if duration_s > 366 * DAY_S:
        raise ValueError(f"{format_duration(duration_s)} is more than a year. Use a shorter time.")
    return duration_s


def _at_least_a_second(duration_s: float) -> float:
    if duration_s < 1:
        raise ValueError('this must be at least "1s".')
    return duration_s


@contextmanager
def _in_a_tank() -> Iterator[None]:
    """The temperatures that are checked meanwhile are those of water, and may be hotter than a room."""
    token = _possible_c.set(_WATER_C)
    try:
        yield
    finally:
        _possible_c.reset(token)


def _temperature_c(value: float, info: ValidationInfo) -> float:
    unit, possible_c = site_unit(info), _possible_c.get()
    temp_c = to_celsius(value, unit)
    if not possible_c[0] <= temp_c <= possible_c[1]:
        hint = ' For Fahrenheit, put unit = "F" at the top of the file.' if unit == "C" and value > 0 else ""
        if info.field_name == "band_c" and _WATER_C[0] <= temp_c <= _WATER_C[1]:
            hint += ' For hot water, add kind = "tank".'
        raise ValueError(f"{value:g} °{unit} is outside {format_band(possible_c, unit)}.{hint}")
    return temp_c


def _difference_k(degrees: float, info: ValidationInfo) -> float:
    return to_kelvins(degrees, site_unit(info))


def _pair(value: Any) -> Any:
    value = read_range(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("this must be two temperatures, [low, high], as in [20, 22.5].")
    return value


def _ordered(band_c: Band, info: ValidationInfo) -> Band:
    if band_c[0] >= band_c[1]:
        fix = "Swap them: write [low, high]." if band_c[0] > band_c[1] else "Leave a gap between them."
        raise ValueError(
            f"the low bound must be below the high one in {format_band(band_c, site_unit(info))}. {fix}"
        )
    return band_c


def format_clock(clock_s: int) -> str:
    return f"{clock_s // 3600:02}:{clock_s // 60 % 60:02}" + (f":{clock_s % 60:02}" if clock_s % 60 else "")


def format_days(days: frozenset[int]) -> str:
    names = [WEEKDAYS[day][:3] for day in sorted(days)]
    if len(days) == len(WEEKDAYS):
        return "daily"
    is_one_run = len(days) > 2 and max(days) - min(days) == len(days) - 1
    return f"{names[0]}-{names[-1]}" if is_one_run else ",".join(names)


@dataclass(frozen=True, slots=True)
class Horizon:
    """Exactly one is set: a length that rolls, or a local time of day that the horizon shrinks towards."""

    length_s: float | None = None
    until: time | None = None


def _horizon(value: Any) -> Horizon:
    if is_clock_time(value):
        clock_s = time_of_day_s(value) % DAY_S
        return Horizon(until=time(clock_s // 3600, clock_s // 60 % 60, clock_s % 60))
    length_s = _duration_s(value)
    if not 60 <= length_s <= 7 * DAY_S:
        raise ValueError('this must be from "1min" to "7d", or a time of day such as "18:00".')
    return Horizon(length_s=length_s)


def _zone(value: Any) -> ZoneInfo:
    name = str(value).strip()
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.casefold(): zone for zone in available_timezones()}
    if (spelled := Spellings(known).name(plain_word(name))) in known:
        return ZoneInfo(known[spelled])
    close = get_close_matches(name.casefold(), known, n=1)
    example = known[close[0]] if close else "Europe/Berlin"
    raise ValueError(f'{name[:60]!r} is not a time zone. Use an IANA name such as "{example}".')


def system_zone() -> ZoneInfo:
    try:
        return ZoneInfo(tzlocal.get_localzone_name() or "UTC")
    except (LookupError, ValueError, OSError):
        raise ValueError(
            'the system\'s time zone cannot be read. Start the file with timezone = "Europe/Berlin".'
        ) from None


def _refuse_characters(text: str, reserved: str, why: str) -> None:
    for char in text:
        if char in reserved:
            raise ValueError(f'"{char}" is not allowed here: {why}')
        # Brokers drop a client that sends control characters or non-characters in a topic.
        is_noncharacter = ord(char) & 0xFFFE == 0xFFFE or 0xFDD0 <= ord(char) <= 0xFDEF
        if is_noncharacter or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp"):
            raise ValueError(f"the control character U+{ord(char):04X} is not allowed here. Remove it.")


def _name(text: str) -> str:
    _refuse_characters(text, "+#/", "names become part of MQTT topics. Use a name without +, # and /.")
    if not 0 < len(text) <= _MAX_NAME_LENGTH or text != text.strip():
        raise ValueError(f"a name has 1 to {_MAX_NAME_LENGTH} characters, and no space at either end.")
    # Some editors write "ü" as two code points, and it must still be the same room.
    return unicodedata.normalize("NFC", text)


def _topic(text: str) -> str:
    _refuse_characters(text, "+#", "it is an MQTT wildcard. Write the one exact topic.")
    if not 0 < len(text.encode()) <= _MAX_TOPIC_BYTES or text != text.strip():
        raise ValueError(f"a topic has 1 to {_MAX_TOPIC_BYTES} bytes, and no space at either end.")
    return text


def _payload(value: Any) -> Any:
    """`on = 1`, `open = false` and `on = { state = "ON" }` stand for their JSON text."""
    if isinstance(value, int | float | dict):
        return json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=str)
    return value


Number = Annotated[float, BeforeValidator(_number)]
Integer = Annotated[int, BeforeValidator(_not_a_truth_value)]
Price = Annotated[Number, Field(ge=-1e9, le=1e9)]
Port = Annotated[Integer, Field(ge=1, le=65535)]
Duration = Annotated[float, BeforeValidator(_duration_s)]
PositiveDuration = Annotated[Duration, AfterValidator(_at_least_a_second)]
Temperature = Annotated[Number, AfterValidator(_temperature_c)]
Difference = Annotated[Number, Field(gt=0, le=10), AfterValidator(_difference_k)]
BandValue = Annotated[tuple[Temperature, Temperature], BeforeValidator(_pair), AfterValidator(_ordered)]
UnitValue = Annotated[Unit, BeforeValidator(parse_unit)]
Currency = Annotated[str, AfterValidator(_currency)]
TimeOfDay = Annotated[int, BeforeValidator(time_of_day_s)]
Days = Annotated[frozenset[int], BeforeValidator(lambda value: days_of_week(as_list(value)))]
HorizonValue = Annotated[Horizon, PlainValidator(_horizon)]
Zone = Annotated[ZoneInfo, PlainValidator(_zone)]
Name = Annotated[str, AfterValidator(_name)]
Topic = Annotated[str, AfterValidator(_topic)]
Payload = Annotated[str, BeforeValidator(_payload)]
Word = Annotated[str, AfterValidator(plain_word)]
