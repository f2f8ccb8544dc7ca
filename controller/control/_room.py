"""What one room needs now, judged from its sensors and its band."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from controller.control._actuator import ActuatorState
from controller.control._comfort import Comfort
from controller.control._drift import Drift
from controller.control._knowledge import Knowledge
from controller.control._progress import Progress
from controller.control._protection import Protection, Restraints
from controller.control._saved import SavedRoom
from controller.control._sensors import Sensors
from controller.control._staging import Staging
from controller.control._time import Moment
from controller.control._traits import LONGEST_PAUSE_S
from controller.control._unattended import duty_is_on, left_running
from controller.control._windows import Windows
from controller.control.events import (
    LimitAvailability,
    LimitReading,
    Reading,
    SensorAvailability,
    WindowAvailability,
    WindowState,
)
from controller.control.status import Fault
from controller.site.timeline import Band
from controller.site.units import HOUR_S

SensorEvent = (
    Reading | SensorAvailability | WindowState | WindowAvailability | LimitReading | LimitAvailability
)

_CHECK_EVERY_S = 75.0
"""Between the readings of a slow sensor, the estimate moves on."""
_FIRST_READING_S = 15 * 60.0
_ROUNDING_K = 1e-6
_HYSTERESIS_K = 1.0
_NEAR_FROST_K = 2.0
_CHANGEOVER_S = 3 * 3600.0
_NO_EFFECT_S = 90 * 60.0
_SLOW_FROM_S = HOUR_S
"""The waits here already allow for a shorter lag than this, such as a radiator's."""
_SLIGHT_K, _PLAN_HAS_S, _PLAN_HAS_OF_LAG = 1.0, HOUR_S, 0.25
"""A breach is left to the plan up to this distance, and for this long without progress."""
_STEADY_INSIDE_K = 0.5
_SUDDEN_K, _DRAUGHT_LASTS_S = 0.3, 20 * 60.0
_FAR_OUT_K = 1.5


class Need(NamedTuple):
    """All that decisions depend on. Directions are +1 for heat, −1 for cooling and 0 for neither."""

    known: bool = False
    """There is a temperature to go by."""
    lost: bool = False
    """There is none, and none is awaited, so the fallback applies."""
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
    far_out: bool = False
    overdue: bool = False
    """The breach has grown too large, or lasted too long, to be left to the plan. It ends with the breach."""
    unattended: frozenset[str] = frozenset()
    """Actuators that are left running with no temperature, because they limit themselves."""
    held_back: frozenset[str] = frozenset()
    """Dearer actuators that are not to run while the `preferred` ones are bringing the room back."""
    preferred: frozenset[str] = frozenset()
    restraints: Restraints = Restraints()

    def cannot_wait_after(self, before: "Need") -> bool:
        """Whether this change must be acted on at once, however many moves a battery valve has made."""
        worsened = (self.freezing and not before.freezing) or (self.far_out and not before.far_out)
        return worsened or (self.known, self.frost_only) != (before.known, before.frost_only)


class RoomState:
    def __init__(
        self, name: str, actuators: list[ActuatorState], knowledge: Knowledge, saved: SavedRoom, now: Moment
    ) -> None:
        self.name, self.actuators = name, actuators
        self._knowledge, self._site, self._estimator = knowledge, knowledge.site, knowledge.estimator
        spec = self._site.rooms[name]
        self._signs = {actuator.sign for actuator in actuators}
        self.sensors = Sensors(spec.sensors, sum(spec.band_c) / 2, now.mono_s, saved.silent)
        self.windows = Windows(self._site, name)
        self.comfort = Comfort(self._site, name, self._signs, saved, now)
        self.protection = Protection(self._site, name, actuators, saved, now.mono_s, self.lag_s)
        self._staging = Staging(actuators, partial(knowledge.cost_per_k, name))
        self._draught, self._draught_s = 0, -math.inf
        """The direction in which the room needs help after its last sudden change, and when that was."""
        self._drift = Drift()
        self.need = Need()
        self.temp_c = 0.0
        """The estimate that decisions rest on. It means something only while the need is `known`."""
        self.needy_since_s = now.mono_s
        self._started_s = self._lost_since_s = now.mono_s
        self._load = 0
        self._strain, self._felt_from_s = 0, math.inf
        """The direction in which equipment works as hard as it can, and from when that must show."""
        self._last_worked_s = {1: -math.inf, -1: -math.inf}
        self._under_strain, self._under_plan = Progress(), Progress()
        self._no_effect = self._disturbed = False

    @property
    def shortfall_k(self) -> float:
        """How far outside its band the room is. Negative inside."""
        low_c, high_c = self.need.band_c
        return max(low_c - self.temp_c, self.temp_c - high_c)

    def lag_s(self, actuator: ActuatorState) -> float:
        """How long a slow actuator's heat may take to arrive. Zero for any other."""
        lag_s = HOUR_S * self._estimator.lag_h(self.name, actuator.name)
        return lag_s if lag_s >= _SLOW_FROM_S else 0.0

    def is_gentle(self, actuator: ActuatorState) -> bool:
        """Whether the actuator is slow, or it or its source has a level."""
        return any(part.level for part in actuator.with_source) or self.lag_s(actuator) > 0

    def steady_c(self, sign: int) -> float:
        """Where gentle equipment holds the room when there is no plan: a little inside the band."""
        low_c, high_c = band_c = self.need.band_c
        return band_c[sign < 0] + sign * min(_STEADY_INSIDE_K, (high_c - low_c) / 4)

    def would_undo(self, sign: int, mono_s: float) -> bool:
        """Whether working in this direction would take back recent work, while that is still of use."""
        recent = self._load == -sign or mono_s < self._last_worked_s[-sign] + _CHANGEOVER_S
        return recent and sign * (self.temp_c - sum(self.need.band_c) / 2) > 0

    def would_be_undone(self, sign: int) -> bool:
        """Whether the room is already going this way by itself, towards its opposite equipment."""
        inside_k = sign * (self.temp_c - self.need.band_c[sign < 0])
        return -sign in self._signs and self._drift.direction == sign and inside_k > _HYSTERESIS_K

    @property
    def worth_saving(self) -> tuple[object, ...]:
        """The things that `assess` can change which must outlive a crash."""
        return self.need.lost, self.comfort.overridden, self._limit_silent, self.protection.alarms

    def hear(self, event: SensorEvent, now: Moment) -> bool:
        """Say whether the event was a reading of the room that is believed."""
        limit = self.protection.limit
        if isinstance(event, Reading):
            if believed := self.sensors.hear(event, now.mono_s, self._felt_from_s):
                self._note_draught(now)
                self._drift.update(self.sensors.last_c or 0.0, not self._load, now.mono_s)
                self.observe(now)
            return believed
        if isinstance(event, SensorAvailability):
            self.sensors.set_online(event.sensor, event.online, now.mono_s)
        elif isinstance(event, WindowState):
            self.windows.set_open(event.contact, event.open, now.mono_s)
        elif isinstance(event, WindowAvailability):
            self.windows.set_online(event.contact, event.online, now.mono_s)
        elif limit and isinstance(event, LimitReading):
            limit.hear(event, now.mono_s, self._felt_from_s if self._strain > 0 else math.inf)
        elif limit and isinstance(event, LimitAvailability):
            limit.sensors.set_online(0, event.online, now.mono_s)
        return False

    def observe(self, now: Moment) -> None:
        if self.sensors.usable and self.sensors.last_c is not None:
            self._estimator.observe_room(self.name, now.wall_s, self.sensors.last_c)

    def note_load(self, mono_s: float) -> None:
        """Called when one of the room's actuators has begun or ceased to work."""
        load = next((actuator.sign for actuator in self.actuators if actuator.working), 0)
        if load != self._load:
            if self._load:
                self._last_worked_s[self._load] = mono_s
            self._load = load
        self._note_strain(mono_s)

    def assess(self, now: Moment, planned: bool) -> None:
        """`planned` says whether a plan is in force for the room."""
        self.sensors.expire(now)
        self.windows.update(now)
        self.comfort.update(now, self.windows.airing)
        if self.sensors.usable:
            now.wake_in(_CHECK_EVERY_S)
            need = self._need_from_temperature(now)
        else:
            need = self._need_without_temperature(now, self._knowledge.inputs.freezing_outside)
        self._stage(need, planned, now)
        self.need = need._replace(
            held_back=self._staging.held_back,
            preferred=self._staging.preferred,
            restraints=self._protect(now),
        )
        self._note_strain(now.mono_s)
        self._watch_effect(now)
        doubtful = self.sensors.lost or self.sensors.frozen or self._no_effect or self.comfort.window_open
        unaccounted = self.protection.alarms or any(actuator.unaccounted for actuator in self.actuators)
        disturbed = doubtful or bool(unaccounted)
        if disturbed != self._disturbed:
            self._disturbed = disturbed
            self._estimator.set_disturbed(self.name, disturbed)

    def faults(self) -> Iterator[Fault]:
        yield from self.sensors.faults()
        if self.need.lost:
            duty = self._site.rooms[self.name].fallback_duty
            running = f"runs {duty:.0%} of the time" if duty else "is kept off"
            if self.need.unattended:
                running = "that limits its own output is left running at a moderate setting"
            yield Fault("fallback", f"There is no temperature to go by, so the equipment {running}.")
        elif self._no_effect:
            names = (
                ", ".join(actuator.name for actuator in self.actuators if actuator.working) or "The equipment"
            )
            yield Fault(
                "no_effect", f"{names} has run for a long time without bringing the room nearer its band."
            )
        yield from self.protection.faults(room_is_cold=self.need.breach > 0)
        yield from self.comfort.faults()
        yield from self.windows.faults()

    def save(self, now: Moment) -> SavedRoom:
        return SavedRoom(
            mode=self.comfort.mode,
            override=self.comfort.saved_override(now),
            silent=self.sensors.lost,
            limit_silent=self._limit_silent,
            runaways=self.protection.alarms,
        )

    @property
    def _limit_silent(self) -> bool:
        return self.protection.limit is not None and self.protection.limit.sensors.lost

    def _protect(self, now: Moment) -> Restraints:
        if self.sensors.usable or self.sensors.lost:
            temp_c = self.sensors.last_c if self.sensors.usable else None
            outdoor_c = self._knowledge.inputs.outdoor_c(now.mono_s)
            self.protection.watch_room(temp_c, self.comfort.band_c, self.windows.airing, outdoor_c, now)
        self.protection.watch_limit(now)
        return self.protection.restraints()

    def _note_draught(self, now: Moment) -> None:
        """A reading that is suddenly at the edge of the band, or beyond it, is taken for a draught."""
        temp_c = self.sensors.last_c
        if not self.need.known or temp_c is None:
            return
        sign = 1 if temp_c < self.temp_c else -1
        inside_k = sign * (temp_c - self.need.band_c[sign < 0])
        if abs(temp_c - self.temp_c) >= _SUDDEN_K and inside_k < _SUDDEN_K:
            self._draught, self._draught_s = sign, now.mono_s

    def _stage(self, need: Need, planned: bool, now: Moment) -> None:
        draught = 0 if now.reached(self._draught_s + _DRAUGHT_LASTS_S) else self._draught
        sign = (need.breach or draught or (0 if planned else need.call)) if need.known else 0
        shortfall_k = sign * (need.band_c[sign < 0] - self.temp_c)
        self._staging.update(sign, shortfall_k, sign == draught, need.freezing, now)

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
        far_out = max(low_c - temp_c, temp_c - high_c) > _FAR_OUT_K
        need = Need(True, False, band_c, frost_only, near_frost, freezing, breach, call, far_out=far_out)
        return need._replace(overdue=self._is_overdue(need, now))

    def _is_overdue(self, need: Need, now: Moment) -> bool:
        sign = need.breach
        if sign != self.need.breach:
            self._under_plan.restart()
        if not sign or not any(map(self.is_gentle, self.actuators)):
            return False
        if need.freezing or (self.need.overdue and sign == self.need.breach):
            return True
        self._under_plan.note(sign, self.temp_c, now.mono_s)
        patience_s = _PLAN_HAS_S + _PLAN_HAS_OF_LAG * max(map(self.lag_s, self.actuators))
        beyond_k = sign * (need.band_c[sign < 0] - self.temp_c)
        return beyond_k > _SLIGHT_K + _ROUNDING_K or self._under_plan.has_stalled(patience_s, now)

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
        spec, outdoor_c = self._site.rooms[self.name], self._knowledge.inputs.outdoor_c(now.mono_s)
        duty = direction if duty_is_on(spec.fallback_duty, self.actuators, self._lost_since_s, now) else 0
        helpers = [actuator for actuator in self.actuators if actuator.sign == direction]
        return Need(
            False, True, band_c, frost_only, duty=duty, unattended=left_running(spec, helpers, outdoor_c, now)
        )

    def _note_strain(self, mono_s: float) -> None:
        """A low level is meant to hold a room steady, so only full output says that the room must move."""
        straining = [
            actuator
            for actuator in self.actuators
            if actuator.working and (actuator.is_flat_out or self._is_pushed(actuator))
        ]
        strain = straining[0].sign if straining else 0
        if strain != self._strain:
            self._strain = strain
            self._felt_from_s = mono_s + min(map(self.lag_s, straining), default=math.inf)
            self._under_strain.restart()

    def _is_pushed(self, actuator: ActuatorState) -> bool:
        return actuator.spec.modulates and self.need.overdue and self.need.breach == actuator.sign

    def _watch_effect(self, now: Moment) -> None:
        """Equipment has no effect if it works as hard as it can while the room gets no nearer its band."""
        if not self.need.breach:
            self._no_effect = False
            self._under_strain.restart()
            return
        if self.need.breach != self._load or self.sensors.last_c is None:
            return
        if self._under_strain.note(self._load, self.sensors.last_c, now.mono_s):
            self._no_effect = False
        if self._strain:
            working = [actuator for actuator in self.actuators if actuator.working]
            pauses = any(part.spec.heat_pump for actuator in working for part in actuator.with_source)
            wait_s = _NO_EFFECT_S + max(map(self.lag_s, working), default=0.0) + pauses * LONGEST_PAUSE_S
            self._no_effect |= self._under_strain.has_stalled(wait_s, now)


def _latch(direction: int, below_k: float, above_k: float, set_k: float, clear_k: float) -> int:
    """A direction is set more than `set_k` outside the band, and holds while more than `clear_k` outside."""
    if below_k > (clear_k if direction > 0 else set_k):
        return 1
    return -1 if above_k > (clear_k if direction < 0 else set_k) else 0
