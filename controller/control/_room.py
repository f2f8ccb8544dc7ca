"""What one room needs now, judged from its sensors and its band."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from controller.control._comfort import Comfort
from controller.control._equipment import Equipment
from controller.control._saved import SavedRoom
from controller.control._sensors import Sensors
from controller.control._time import Moment
from controller.control.events import Reading
from controller.control.status import Fault
from controller.site import Site
from controller.site.timeline import Band
from controller.thermal.estimator import Estimator

_CHECK_EVERY_S = 75.0
"""Between the readings of a slow sensor, the estimate moves on."""
_FIRST_READING_S = 15 * 60.0
_ROUNDING_K = 1e-6
_HYSTERESIS_K = 1.0
_NEAR_FROST_K = 2.0
_DUTY_CYCLE_S = 20 * 60.0
_CHANGEOVER_S = 3 * 3600.0
_NO_EFFECT_S, _PROGRESS_K = 90 * 60.0, 0.15


class Need(NamedTuple):
    """All that decisions depend on. Directions are +1 for heat, −1 for cooling and 0 for neither."""

    known: bool = False
    lost: bool = False
    band_c: Band = (0.0, 0.0)
    frost_only: bool = False
    near_frost: bool = False
    freezing: bool = False
    breach: int = 0
    """Set beyond ε, and cleared back inside the band."""
    call: int = 0
    """What a plain thermostat would do."""
    duty: int = 0
    """What the fallback does in this part of its cycle."""
    starting: bool = False
    """The first reading is awaited, and what was found running may go on for now."""


class Room:
    def __init__(
        self,
        site: Site,
        name: str,
        equipment: list[Equipment],
        estimator: Estimator,
        saved: SavedRoom,
        now: Moment,
    ) -> None:
        self.name = name
        self.equipment = equipment
        self.has_window = site.rooms[name].window is not None
        self._site, self._estimator = site, estimator
        self._signs = {unit.sign for unit in equipment}
        self.sensors = Sensors(site.rooms[name].sensors, now.mono_s, saved.silent)
        self.comfort = Comfort(site, name, self._signs, saved, now)
        self.need = Need()
        self.temp_c = 0.0
        """The estimate that decisions rest on. It means something only while the need is `known`."""
        self.needy_since_s = now.mono_s
        self._started_s = self._lost_since_s = now.mono_s
        self._load, self._load_since_s = 0, math.inf
        self._last_worked_s = {1: -math.inf, -1: -math.inf}
        self._worst_k, self._progress_s = 0.0, math.inf
        self._no_effect = self._disturbed = False

    @property
    def shortfall_k(self) -> float:
        """How far outside its band the room is. Negative inside."""
        low_c, high_c = self.need.band_c
        return max(low_c - self.temp_c, self.temp_c - high_c)

    def would_undo(self, sign: int, mono_s: float) -> bool:
        """Whether working in this direction would take back recent work, while that is still of use."""
        recent = self._load == -sign or mono_s < self._last_worked_s[-sign] + _CHANGEOVER_S
        return recent and sign * (self.temp_c - sum(self.need.band_c) / 2) > 0

    def hear(self, reading: Reading, now: Moment) -> None:
        if self.sensors.hear(reading, now.mono_s, self._load_since_s):
            self.observe(now)

    def observe(self, now: Moment) -> None:
        if self.sensors.usable and self.sensors.last_c is not None:
            self._estimator.observe_room(self.name, now.wall_s, self.sensors.last_c)

    def note_load(self, mono_s: float) -> None:
        """Called when some of the room's equipment has begun or ceased to work."""
        load = next((unit.sign for unit in self.equipment if unit.working), 0)
        if load != self._load:
            if self._load:
                self._last_worked_s[self._load] = mono_s
            self._load, self._load_since_s = load, mono_s if load else math.inf
            self._progress_s = math.inf

    def assess(self, now: Moment, freezing_outside: bool) -> None:
        self.sensors.expire(now)
        self.comfort.update(now)
        if self.sensors.usable:
            now.wake_in(_CHECK_EVERY_S)
            self.need = self._need_from_temperature(now)
        else:
            self.need = self._need_without_temperature(now, freezing_outside)
        self._watch_effect(now)
        doubtful = self.sensors.lost or self.sensors.frozen or self._no_effect or self.comfort.window_open
        disturbed = doubtful or any(unit.unaccounted for unit in self.equipment)
        if disturbed != self._disturbed:
            self._disturbed = disturbed
            self._estimator.set_disturbed(self.name, disturbed)

    def faults(self) -> Iterator[Fault]:
        yield from self.sensors.faults()
        if self.need.lost:
            duty = self._site.rooms[self.name].fallback_duty
            running = f"runs {duty:.0%} of the time" if duty else "is kept off"
            yield Fault("fallback", f"There is no temperature to go by, so the equipment {running}.")
        elif self._no_effect:
            names = ", ".join(unit.name for unit in self.equipment if unit.working) or "The equipment"
            yield Fault(
                "no_effect", f"{names} has run for a long time without bringing the room nearer its band."
            )
        yield from self.comfort.faults()

    def save(self, now: Moment) -> SavedRoom:
        override = self.comfort.saved_override(now)
        return SavedRoom(mode=self.comfort.mode, override=override, silent=self.sensors.lost)

    def _need_from_temperature(self, now: Moment) -> Need:
        estimate_c = self._estimator.temperature_c(self.name, now.wall_s)
        assert estimate_c is not None
        self.temp_c = temp_c = estimate_c
        low_c, high_c = band_c = self.comfort.target_c
        frost_only = self.comfort.frost_only
        if frost_only:
            high_c = math.inf
        beyond_k = self._site.control.epsilon_k + _ROUNDING_K
        breach = _latch(self.need.breach, low_c - temp_c, temp_c - high_c, beyond_k, _ROUNDING_K)
        hysteresis_k = min(_HYSTERESIS_K, (high_c - low_c) / 2)
        call = _latch(self.need.call, low_c - temp_c, temp_c - high_c, _ROUNDING_K, -hysteresis_k)
        if call != self.need.call:
            self.needy_since_s = now.mono_s
        near_frost = frost_only and temp_c < low_c + _NEAR_FROST_K
        freezing = breach > 0 and temp_c < self._site.control.frost_c
        return Need(True, False, band_c, frost_only, near_frost, freezing, breach, call)

    def _need_without_temperature(self, now: Moment, freezing_outside: bool) -> Need:
        band_c, frost_only = self.comfort.target_c, self.comfort.frost_only
        if not self.sensors.lost:
            starting = not frost_only and not now.reached(self._started_s + _FIRST_READING_S)
            return Need(band_c=band_c, frost_only=frost_only, starting=starting)
        if not self.need.lost:
            self._lost_since_s = now.mono_s
        last_c = self.sensors.last_c
        near_frost = freezing_outside or (last_c is not None and last_c < band_c[0] + _NEAR_FROST_K)
        if frost_only:
            direction = 1 if near_frost else 0
        elif len(self._signs) == 1:
            (direction,) = self._signs
        else:
            direction = -1 if last_c is not None and last_c > band_c[1] and not freezing_outside else 1
        return Need(False, True, band_c, frost_only, duty=direction if self._in_duty(now) else 0)

    def _in_duty(self, now: Moment) -> bool:
        """Each cycle rests first. It is long enough that minimum times cannot stretch the share."""
        share = self._site.rooms[self.name].fallback_duty
        if share <= 0 or share >= 1:
            return share > 0
        cycle_s = _DUTY_CYCLE_S
        for unit in self.equipment:
            for part in filter(None, (unit, unit.source)):
                cycle_s = max(cycle_s, part.spec.min_on_s / share, part.spec.min_off_s / (1 - share))
        began_s = now.mono_s - (now.mono_s - self._lost_since_s) % cycle_s
        if now.reached(began_s + cycle_s):
            began_s += cycle_s
        return now.reached(began_s + cycle_s * (1 - share))

    def _watch_effect(self, now: Moment) -> None:
        """Equipment has no effect if it runs on and on while the room gets no nearer its band."""
        if not self.need.breach:
            self._no_effect, self._progress_s = False, math.inf
            return
        if self.need.breach != self._load or self.sensors.last_c is None:
            return
        badness_k = -self._load * self.sensors.last_c
        if self._progress_s == math.inf:
            self._worst_k, self._progress_s = badness_k, now.mono_s
        elif badness_k <= self._worst_k - _PROGRESS_K:
            self._worst_k, self._progress_s, self._no_effect = badness_k, now.mono_s, False
        self._worst_k = max(self._worst_k, badness_k)
        self._no_effect |= now.reached(self._progress_s + _NO_EFFECT_S)


def _latch(direction: int, below_k: float, above_k: float, set_k: float, clear_k: float) -> int:
    """A direction is set more than `set_k` outside the band, and holds while more than `clear_k` outside."""
    if below_k > (clear_k if direction > 0 else set_k):
        return 1
    return -1 if above_k > (clear_k if direction < 0 else set_k) else 0
