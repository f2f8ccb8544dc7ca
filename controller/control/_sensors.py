"""Which of a room's readings to believe, and for how long."""

import math
from collections.abc import Iterator
from statistics import median

from controller.control._saved import SavedReading
from controller.control._time import Moment
from controller.control.events import Reading
from controller.control.status import Fault
from controller.site import Sensor
from controller.site.units import format_duration

_JUMP_K = 5.0
_OFFLINE_GRACE_S = 120.0
"""Long enough for a bridge to restart without every room falling back."""

# A steady room repeats its value too. It is suspect only when equipment should have moved it, or after days.
_FROZEN_UNDER_LOAD_S, _FROZEN_UNDER_LOAD_REPEATS = 3 * 3600.0, 10
_FROZEN_AT_REST_S, _FROZEN_AT_REST_REPEATS = 30 * 3600.0, 200
_DISTRUSTED_UNDER_LOAD_S = 8 * 3600.0


class _Probe:
    def __init__(self, spec: Sensor, start_s: float, silent: bool) -> None:
        self.spec = spec
        self.temp_c: float | None = None
        self.dated = False
        """Whether `temp_c` came live in this run, so that a jump from it means something."""
        self.heard_s = -math.inf if silent else start_s
        self.offline_s = math.inf
        self.stale = silent
        self.frozen = self.distrusted = False
        self._unconfirmed_c: float | None = None
        self._same_since_s, self._repeats = start_s, 0
        self._repeats_under_load = 0

    @property
    def source(self) -> str:
        return self.spec.model_dump_json(exclude={"stale_after_s"})

    def believes(self, temp_c: float) -> bool:
        unconfirmed_c, self._unconfirmed_c = self._unconfirmed_c, None
        if self.temp_c is None or not self.dated or _near(temp_c, self.temp_c):
            return True
        if unconfirmed_c is not None and _near(temp_c, unconfirmed_c):
            return True
        self._unconfirmed_c = temp_c
        return False

    def record(self, temp_c: float, mono_s: float, load_since_s: float) -> None:
        if temp_c == self.temp_c:
            self._note_repeat(mono_s, load_since_s)
        else:
            self._same_since_s, self._repeats, self._repeats_under_load = mono_s, 0, 0
            self.frozen = self.distrusted = False
        self.temp_c, self.dated, self.heard_s, self.offline_s = temp_c, True, mono_s, math.inf
        self.stale = False

    def _note_repeat(self, mono_s: float, load_since_s: float) -> None:
        self._repeats += 1
        self._repeats_under_load = self._repeats_under_load + 1 if load_since_s <= self.heard_s else 0
        if self._repeats_under_load >= _FROZEN_UNDER_LOAD_REPEATS:
            under_load_s = mono_s - max(self._same_since_s, load_since_s)
            self.frozen |= under_load_s >= _FROZEN_UNDER_LOAD_S
            self.distrusted |= under_load_s >= _DISTRUSTED_UNDER_LOAD_S
        if self._repeats >= _FROZEN_AT_REST_REPEATS:
            self.frozen |= mono_s - self._same_since_s >= _FROZEN_AT_REST_S


def _near(one_c: float, other_c: float) -> bool:
    return abs(one_c - other_c) <= _JUMP_K + 1e-9


class Sensors:
    """A room's sensors. Its temperature is the median of those that are alive."""

    def __init__(self, specs: tuple[Sensor, ...], start_s: float, silent: bool) -> None:
        self._probes = [_Probe(spec, start_s, silent) for spec in specs]
        self.last_c: float | None = None
        """The last valid temperature, however old."""
        self.usable = False
        self.lost = silent
        """Nothing is usable, and no sensor is still within its time to be heard for the first time."""
        self.frozen = False

    def hear(self, reading: Reading, mono_s: float, load_since_s: float) -> bool:
        """Say whether the reading was believed. `load_since_s` is when the room's equipment last started."""
        probe = self._probes[reading.sensor]
        if reading.retained:
            # Its age is unknown: it may stand in for a first reading, but it never extends the limit.
            if probe.temp_c is not None or probe.stale:
                return False
            probe.temp_c = reading.temp_c
        elif probe.believes(reading.temp_c):
            probe.record(reading.temp_c, mono_s, load_since_s)
        else:
            return False
        self._combine()
        return True

    def set_online(self, sensor: int, online: bool, mono_s: float) -> None:
        probe = self._probes[sensor]
        probe.offline_s = math.inf if online else min(probe.offline_s, mono_s)

    def expire(self, now: Moment) -> None:
        """Note which sensors have gone silent, or have come back online within their limit."""
        changed = False
        for probe in self._probes:
            limit_s = min(probe.heard_s + probe.spec.stale_after_s, probe.offline_s + _OFFLINE_GRACE_S)
            if now.reached(limit_s) != probe.stale:
                probe.stale, changed = not probe.stale, True
        if changed:
            self._combine()

    def faults(self) -> Iterator[Fault]:
        for number, probe in enumerate(self._probes, 1):
            name = f"Sensor {number}" if len(self._probes) > 1 else "The sensor"
            if probe.stale and probe.offline_s < math.inf:
                yield Fault("sensor_offline", f"{name} is offline.")
            elif probe.stale:
                limit = format_duration(probe.spec.stale_after_s)
                yield Fault("sensor_stale", f"{name} has given no valid reading for over {limit}.")
            elif probe.frozen:
                yield Fault("sensor_frozen", f"{name} seems frozen: it has repeated one value for hours.")

    def hand_over(self, room: str, now: Moment) -> Iterator[SavedReading]:
        for probe in self._probes:
            if probe.temp_c is not None and not probe.stale and not probe.distrusted:
                heard_s = now.to_wall_s(probe.heard_s)
                yield SavedReading(room=room, source=probe.source, temp_c=probe.temp_c, heard_s=heard_s)

    def take_over(self, saved: SavedReading, now: Moment) -> None:
        for probe in self._probes:
            if probe.source == saved.source:
                probe.temp_c, probe.heard_s = saved.temp_c, now.to_mono_s(saved.heard_s)
        self._combine()

    def _combine(self) -> None:
        alive = [probe for probe in self._probes if not (probe.stale or probe.distrusted)]
        sound_c = [probe.temp_c for probe in alive if probe.temp_c is not None and not probe.frozen]
        temps_c = sound_c or [probe.temp_c for probe in alive if probe.temp_c is not None]
        self.usable, self.lost = bool(temps_c), not alive
        self.frozen = self.usable and not sound_c
        if temps_c:
            self.last_c = median(temps_c)
