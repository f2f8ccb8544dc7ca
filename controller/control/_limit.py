"""A room's `limit` probe, such as a floor's. Heat may run only while it is heard and below its maximum."""

import math
from collections.abc import Iterator

from controller.control._kinds import Kind
from controller.control._saved import SavedReading
from controller.control._sensors import Sensors
from controller.control._time import Moment
from controller.control.events import LimitReading, Reading
from controller.control.status import Fault
from controller.site.tables._room import Limit
from controller.site.units import Unit, format_temperature

_HYSTERESIS_K = 1.0
_FIRST_READING_S = 120.0
"""After a start, heat that was found running may go on for this long without word from the probe."""
_LOOK_AHEAD_S, _MOST_ANTICIPATION_K = 600.0, 0.5
"""A floor goes on warming after its heat stops, so a rising one is stopped a little early."""
_SLOPE_OVER_S = 240.0
_ROUNDING_K = 1e-6


class LimitProbe:
    def __init__(self, spec: Limit, kind: Kind, unit: Unit, start_s: float, silent: bool) -> None:
        self.max_c, self._unit, self._start_s = spec.max_c, unit, start_s
        self._may_be_passed = kind.is_store
        """A stove or a solar collector may take a tank past the limit of its heaters."""
        self.sensors = Sensors((spec.sensor,), kind, spec.max_c, start_s, silent)
        self.reached = False
        self.awaited = not silent
        self._earlier: tuple[float, float] | None = None
        """The time and temperature that the slope is measured from."""
        self._anticipation_k = 0.0

    @property
    def stops_heat(self) -> bool:
        return self.reached or not (self.sensors.usable or self.awaited)

    def hear(self, reading: LimitReading, mono_s: float, heating_since_s: float) -> None:
        """A reading at the limit stops the heat even if it is doubtful. Only a believed one restores it."""
        temp_c = reading.temp_c
        believed = self.sensors.hear(
            Reading(reading.room, temp_c, 0, reading.retained), mono_s, heating_since_s
        )
        if believed:
            self._note_slope(temp_c, mono_s)
        if temp_c + (self._anticipation_k if believed else 0.0) >= self.max_c - _ROUNDING_K:
            self.reached = True
        elif believed and temp_c <= self.max_c - _HYSTERESIS_K + _ROUNDING_K:
            self.reached = False

    def update(self, now: Moment) -> None:
        self.sensors.expire(now)
        self.awaited &= not self.sensors.usable and not now.reached(self._start_s + _FIRST_READING_S)

    def faults(self, room_is_cold: bool) -> Iterator[Fault]:
        """Reaching the limit is the probe's ordinary work. It is a fault if it costs comfort or is passed."""
        passed = (self.sensors.last_c or -math.inf) > self.max_c + _HYSTERESIS_K and not self._may_be_passed
        if not self.sensors.usable and not self.awaited:
            yield Fault("limit_silent", "The limit probe gives no valid reading, so the heat is kept off.")
        elif self.reached and (room_is_cold or passed):
            limit = format_temperature(self.max_c, self._unit)
            yield Fault("limit_reached", f"The limit of {limit} has been reached, so the heat is kept off.")

    def take_over(self, saved: SavedReading, now: Moment) -> None:
        """Within the hysteresis the heat waits, as it is not known which way the probe was going."""
        self.sensors.take_over(saved, now)
        self.reached = self.sensors.usable and saved.temp_c > self.max_c - _HYSTERESIS_K + _ROUNDING_K

    def _note_slope(self, temp_c: float, mono_s: float) -> None:
        earlier_s, earlier_c = self._earlier = self._earlier or (mono_s, temp_c)
        if mono_s >= earlier_s + _SLOPE_OVER_S:
            rise_k = (temp_c - earlier_c) * max(1.0, _LOOK_AHEAD_S / (mono_s - earlier_s))
            self._anticipation_k = max(0.0, min(rise_k, _MOST_ANTICIPATION_K))
            self._earlier = (mono_s, temp_c)
