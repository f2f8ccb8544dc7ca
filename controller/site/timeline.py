"""A value that changes in steps, such as a band or a price."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")

Band = tuple[float, float]
"""The lowest and highest comfortable temperature, in °C."""


@dataclass(frozen=True, slots=True)
class Timeline(Generic[T]):
    """`values[i]` holds from `starts_s[i]`, in Unix seconds, until the next start.

    Neighbouring values differ. The first value also holds before the first start.
    """

    starts_s: tuple[float, ...]
    values: tuple[T, ...]

    def at(self, wall_s: float) -> T:
        return self.values[max(0, bisect_right(self.starts_s, wall_s) - 1)]
