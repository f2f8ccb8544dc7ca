"""Rounds a setpoint or a level to a number that its device takes."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Scale:
    """The numbers that a device takes, in its own unit."""

    low: float
    high: float
    step: float
    origin: float = 0.0
    """Steps are counted from here."""

    def nearest(self, value: float) -> float:
        """A bound that lies between two steps is still taken, since the device accepts it."""
        value = min(max(value, self.low - self.step), self.high + self.step)  # Or a huge one would overflow.
        stepped = self.origin + math.floor((value - self.origin) / self.step + 0.5 + 1e-9) * self.step
        return round(min(max(stepped, self.low), self.high), 6)
