"""Temperatures and durations, between the way people write them and °C, K and seconds."""

from typing import Literal

from controller import _typed
from controller.errors import InputError

Unit = Literal["C", "F"]

HOUR_S = 3600
DAY_S = 86400

_F_PER_K = 1.8


def to_celsius(value: float, unit: Unit) -> float:
    return (value - 32) / _F_PER_K if unit == "F" else value


def from_celsius(temp_c: float, unit: Unit) -> float:
    return temp_c * _F_PER_K + 32 if unit == "F" else temp_c


def to_kelvins(degrees: float, unit: Unit) -> float:
    """A difference of temperatures, which has no offset."""
    return degrees / _F_PER_K if unit == "F" else degrees


def from_kelvins(difference_k: float, unit: Unit) -> float:
    return difference_k * _F_PER_K if unit == "F" else difference_k


def format_temperature(temp_c: float, unit: Unit) -> str:
    return f"{_tenths(temp_c, unit)} °{unit}"


def format_band(band_c: tuple[float, float], unit: Unit) -> str:
    return f"{_tenths(band_c[0], unit)} to {format_temperature(band_c[1], unit)}"


def _tenths(temp_c: float, unit: Unit) -> str:
    return f"{round(from_celsius(temp_c, unit), 1) + 0.0:g}"  # Adding zero turns -0.0 into 0.0.


def parse_duration_s(text: str) -> float:
    """Read "45s", "5 min", "1.5h" or "1h30min". Only zero may go without a unit."""
    if (duration_s := _typed.duration_s(text)) is None:
        raise InputError(
            f'{text[:40]!r} is not a duration. Write a number and a unit, as in "45s", "5min" or "2h".'
        )
    return duration_s


def format_duration(duration_s: float) -> str:
    """The spelling that `parse_duration_s` reads back, such as "2h30min"."""
    hours, rest_s = divmod(duration_s, 3600)
    days, hours = divmod(hours, 24) if hours >= 48 else (0, hours)
    minutes, seconds = divmod(rest_s, 60)
    parts = ((days, "d"), (hours, "h"), (minutes, "min"), (round(seconds, 3), "s"))
    return "".join(f"{count:g}{unit}" for count, unit in parts if count) or "0s"
