"""The daemon's clocks: the real one, and two simulated ones for the demo and for tests."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol, Self

from controller.control.events import Instant
from controller.errors import InputError


class Clock(Protocol):
    def now(self) -> Instant: ...

    def real_s(self, duration_s: float) -> float:
        """How long to sleep for this clock to advance by `duration_s`."""


class RealClock:
    def now(self) -> Instant:
        return Instant(time.time(), time.monotonic())

    def real_s(self, duration_s: float) -> float:
        return duration_s


@dataclass(frozen=True)
class FastClock:
    """Runs `speed` times faster than real time. Its text gives another process the same clock."""

    start_wall_s: float
    speed: float
    anchor_s: float = field(default_factory=time.time)
    """The real Unix time at which this clock shows `start_wall_s`."""

    @classmethod
    def parse(cls, text: str) -> Self:
        with suppress(ValueError):
            start_wall_s, speed, anchor_s = map(float, text.split(","))
            if speed > 0 and math.isfinite(start_wall_s + speed + anchor_s):
                return cls(start_wall_s, speed, anchor_s)
        raise InputError("--clock: write START,SPEED,ANCHOR as numbers, with a positive speed")

    def __str__(self) -> str:
        return f"{self.start_wall_s},{self.speed},{self.anchor_s}"

    def now(self) -> Instant:
        wall_s = self.start_wall_s + (time.time() - self.anchor_s) * self.speed
        return Instant(wall_s, wall_s)

    def real_s(self, duration_s: float) -> float:
        return duration_s / self.speed


class SteppedClock:
    """Stands still until it is set, so that a simulation never races the solver or the broker."""

    def __init__(self, start_wall_s: float) -> None:
        self.set(start_wall_s)

    def set(self, wall_s: float) -> None:
        self._now = Instant(wall_s, wall_s)

    def now(self) -> Instant:
        return self._now

    def real_s(self, duration_s: float) -> float:
        return math.inf if duration_s > 0 else 0.0
