"""Which of a room's readings to believe, and for how long."""

import math
from collections.abc import Iterator
from statistics import median

from controller.control._kinds import Kind
from controller.control._saved import SavedReading
from controller.control._time import Moment
from controller.control.events import Reading
from controller.control.status import Fault
from controller.site import Sensor
from controller.site.units import HOUR_S, format_duration

_JUMP_K = 5.0
_BOOTING_S = 60.0
"""A sensor that has just been powered up may give a placeholder, usually exactly zero, for this long."""
_GLITCH_S = 15 * 60.0
"""A jump that is undone this soon was a glitch, even if it was repeated."""
OFFLINE_GRACE_S = 120.0
"""Long enough for a bridge to restart without every room falling back."""

# A steady room repeats its value too. It is suspect only when equipment should have moved it, or after days.
_FROZEN_UNDER_LOAD_REPEATS = 10
_FROZEN_AT_REST_S, _FROZEN_AT_REST_REPEATS = 30 * 3600.0, 200


class _Sensor:
    def __init__(self, spec: Sensor, kind: Kind, usual_c: float, start_s: float, silent: bool) -> None:
        self.spec, self._kind, self._usual_c = spec, kind, usual_c
        self.temp_c: float | None = None
        self.dated = False
        """Whether `temp_c` came live in this run, so that a jump from it means something."""
        self.heard_s = -math.inf if silent else start_s
        self.offline_s = math.inf
        self.stale = silent
        self.frozen = self.distrusted = False
        self._unconfirmed_c: float | None = None
        self._unconfirmed_s = start_s
        self._first_s = math.inf
        self._before_jump: tuple[float, float] | None = None
        """When the last jump was believed, and the temperature that it left."""
        self._same_since_s, self._repeats = start_s, 0
        self._under_load_s, self._repeats_under_load = 0.0, 0

    @property
    def source(self) -> str:
        return self.spec.model_dump_json(exclude={"stale_after_s"})

    def believes(self, temp_c: float, mono_s: float) -> bool:
        """A jump is believed once the next reading agrees, or at once if it undoes a doubtful reading."""
        unconfirmed_c, self._unconfirmed_c = self._unconfirmed_c, None
        if self.temp_c is not None and _near(temp_c, self.temp_c):
            return True
        repeated = unconfirmed_c is not None and _near(temp_c, unconfirmed_c)
        self._unconfirmed_s = self._unconfirmed_s if repeated else mono_s
        if abs(temp_c) < 1e-9:
            believed = mono_s >= self._unconfirmed_s + _BOOTING_S
        else:
            believed = (
                repeated
                or not self.dated
                or self._is_usual_change(temp_c, mono_s)
                or self._undoes_a_glitch(temp_c, mono_s)
            )
        self._unconfirmed_c = None if believed else temp_c
        return believed

    def _is_usual_change(self, temp_c: float, mono_s: float) -> bool:
        """A shower takes far more from a tank than the largest jump, and its heater soon puts that back."""
        assert self.temp_c is not None
        rise_k = self._kind.fastest_rise_k_per_h * (mono_s - self.heard_s) / HOUR_S
        return -_JUMP_K - self._kind.largest_fall_k <= temp_c - self.temp_c <= _JUMP_K + rise_k

    def _undoes_a_glitch(self, temp_c: float, mono_s: float) -> bool:
        assert self.temp_c is not None
        if self._before_jump and mono_s < self._before_jump[0] + _GLITCH_S:
            return _near(temp_c, self._before_jump[1])
        only_heard_booting = self.heard_s < self._first_s + _BOOTING_S
        return only_heard_booting and abs(temp_c - self._usual_c) < abs(self.temp_c - self._usual_c)

    def record(self, temp_c: float, mono_s: float, load_since_s: float) -> None:
        if self.dated and self.temp_c is not None and not _near(temp_c, self.temp_c):
            self._before_jump = (mono_s, self.temp_c)
        if temp_c == self.temp_c:
            self._note_repeat(mono_s, load_since_s)
        else:
            self._same_since_s, self._repeats = mono_s, 0
            self._under_load_s, self._repeats_under_load = 0.0, 0
            self.frozen = self.distrusted = False
        self.temp_c, self.dated, self.heard_s, self.offline_s = temp_c, True, mono_s, math.inf
        self.stale, self._first_s = False, min(self._first_s, mono_s)

    def _note_repeat(self, mono_s: float, load_since_s: float) -> None:
        self._repeats += 1
        if load_since_s > self.heard_s and not self._kind.is_store:
            # A room may settle between runs. A tank keeps its heat, so its runs add up.
            self._under_load_s, self._repeats_under_load = 0.0, 0
        self._under_load_s += max(mono_s - max(self.heard_s, load_since_s), 0.0)
        self._repeats_under_load += load_since_s <= self.heard_s
        if self._repeats_under_load >= _FROZEN_UNDER_LOAD_REPEATS:
            suspect_s, distrusted_s = self._kind.frozen_after_s
            self.frozen |= self._under_load_s >= suspect_s
            self.distrusted |= self._under_load_s >= distrusted_s
        if self._repeats >= _FROZEN_AT_REST_REPEATS:
            self.frozen |= mono_s - self._same_since_s >= _FROZEN_AT_REST_S


def _near(one_c: float, other_c: float) -> bool:
    return abs(one_c - other_c) <= _JUMP_K + 1e-9


class Sensors:
    """A room's sensors. Its temperature is the median of those that are alive."""

    def __init__(
        self, specs: tuple[Sensor, ...], kind: Kind, usual_c: float, start_s: float, silent: bool
    ) -> None:
        self._sensors = [_Sensor(spec, kind, usual_c, start_s, silent) for spec in specs]
        self.last_c: float | None = None
        """The last valid temperature, however old."""
        self.usable = False
        self.lost = silent
        """Nothing is usable, and no sensor is still within its time to be heard for the first time."""
        self.frozen = False

    def hear(self, reading: Reading, mono_s: float, load_since_s: float) -> bool:
        """Say whether the reading was believed. From `load_since_s` on, equipment should be moving it."""
        sensor = self._sensors[reading.sensor]
        if reading.retained:
            # Its age is unknown, so it may stand in for a first reading, but does not reset `stale_after`.
            if sensor.temp_c is not None or sensor.stale:
                return False
            sensor.temp_c = reading.temp_c
        elif sensor.believes(reading.temp_c, mono_s):
            sensor.record(reading.temp_c, mono_s, load_since_s)
        else:
            return False
        self._combine()
        return True

    def set_online(self, number: int, online: bool, mono_s: float) -> None:
        sensor = self._sensors[number]
        sensor.offline_s = math.inf if online else min(sensor.offline_s, mono_s)

    def expire(self, now: Moment) -> None:
        """Note which sensors have gone silent, or have come back online within their limit."""
        changed = False
        for sensor in self._sensors:
            limit_s = min(sensor.heard_s + sensor.spec.stale_after_s, sensor.offline_s + OFFLINE_GRACE_S)
            if now.reached(limit_s) != sensor.stale:
                sensor.stale, changed = not sensor.stale, True
        if changed:
            self._combine()

    def faults(self) -> Iterator[Fault]:
        for number, sensor in enumerate(self._sensors, 1):
            name = f"Sensor {number}" if len(self._sensors) > 1 else "The sensor"
            if sensor.stale and sensor.offline_s < math.inf:
                yield Fault("sensor_offline", f"{name} is offline.")
            elif sensor.stale:
                limit = format_duration(sensor.spec.stale_after_s)
                yield Fault("sensor_stale", f"{name} has given no valid reading for over {limit}.")
            elif sensor.frozen:
                yield Fault("sensor_frozen", f"{name} seems frozen: it has repeated one value for hours.")

    def hand_over(self, room: str, now: Moment) -> Iterator[SavedReading]:
        for sensor in self._sensors:
            if sensor.temp_c is not None and not sensor.stale and not sensor.distrusted:
                heard_s = now.to_wall_s(sensor.heard_s)
                yield SavedReading(room=room, source=sensor.source, temp_c=sensor.temp_c, heard_s=heard_s)

    def take_over(self, saved: SavedReading, now: Moment) -> None:
        for sensor in self._sensors:
            if sensor.source == saved.source:
                sensor.temp_c, sensor.heard_s = saved.temp_c, now.to_mono_s(saved.heard_s)
        self._combine()

    def _combine(self) -> None:
        alive = [sensor for sensor in self._sensors if not (sensor.stale or sensor.distrusted)]
        sound_c = [sensor.temp_c for sensor in alive if sensor.temp_c is not None and not sensor.frozen]
        temps_c = sound_c or [sensor.temp_c for sensor in alive if sensor.temp_c is not None]
        self.usable, self.lost = bool(temps_c), not alive
        self.frozen = self.usable and not sound_c
        if temps_c:
            self.last_c = median(temps_c)
