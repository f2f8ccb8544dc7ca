"""Two classic control laws. Each thermostat watches one edge of one room's band."""

from dataclasses import dataclass
from typing import Protocol

_SWING_K = 0.7
_CLEARANCE_K = 0.15
_CYCLE_S = 300.0


@dataclass(frozen=True, slots=True)
class View:
    """What a thermostat knows. It is measured from the edge into the band, so cooling mirrors heating."""

    wall_s: float
    room_k: float
    outdoor_k: float
    """Negative when the weather pulls the room out of its band. Zero without an outdoor sensor."""
    band_width_k: float

    @property
    def cut_in_k(self) -> float:
        """A little inside the band, because an emitter takes a while to warm up."""
        return min(_CLEARANCE_K, self.band_width_k / 6)

    @property
    def cut_out_k(self) -> float:
        return min(self.cut_in_k + _SWING_K, self.band_width_k / 2)


class Thermostat(Protocol):
    def calls_until_s(self, view: View) -> float:
        """Until when it wants its equipment to run, unless it learns something new."""


class Hysteresis:
    """On at 0.15 K inside the band, and off 0.7 K further in."""

    def __init__(self) -> None:
        self._calling = False

    def calls_until_s(self, view: View) -> float:
        self._calling = view.room_k < (view.cut_out_k if self._calling else view.cut_in_k)
        return float("inf") if self._calling else view.wall_s


class TimeProportional:
    """Every 5 minutes: duty = 0.6 × room error + 0.01 × outdoor difference.

    Its setpoint is the middle of the hysteresis thermostat's swing.
    """

    def __init__(self) -> None:
        self._cycle_ends_s = self._pulse_ends_s = float("-inf")

    def calls_until_s(self, view: View) -> float:
        if view.wall_s >= self._cycle_ends_s:
            setpoint_k = (view.cut_in_k + view.cut_out_k) / 2
            duty = 0.6 * (setpoint_k - view.room_k) + 0.01 * (setpoint_k - view.outdoor_k)
            self._cycle_ends_s = view.wall_s + _CYCLE_S
            self._pulse_ends_s = view.wall_s + round(_CYCLE_S * min(1.0, max(0.0, duty)))
        return self._pulse_ends_s
