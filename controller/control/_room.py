"""What one room needs now, judged from its sensors and its band."""

import math
from collections.abc import Iterator
from functools import partial

from controller.control._actuator import ActuatorState
from controller.control._comfort import Comfort
from controller.control._drift import Drift
from controller.control._effect import RoomEffect
from controller.control._kinds import kind_of
from controller.control._knowledge import Knowledge
from controller.control._need import Need
from controller.control._progress import Progress
from controller.control._protection import Protection, Restraints
from controller.control._saved import SavedRoom
from controller.control._sensors import Sensors
from controller.control._staging import Staging
from controller.control._tank import Tank
from controller.control._time import Moment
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
from controller.control.status import Answer, Fault, HygieneStatus
from controller.site.units import HOUR_S

RoomEvent = Reading | SensorAvailability | WindowState | WindowAvailability | LimitReading | LimitAvailability

_CHECK_EVERY_S = 75.0
"""Between the readings of a slow sensor, the estimate moves on."""
_FIRST_READING_S = 15 * 60.0
_ROUNDING_K = 1e-6
_NEAR_FROST_K = 2.0
_CHANGEOVER_S = 3 * 3600.0
_SLOW_FROM_S = HOUR_S
"""The waits here already allow for a shorter lag than this, such as a radiator's."""
_SLIGHT_K, _PLAN_HAS_S, _PLAN_HAS_OF_LAG = 1.0, HOUR_S, 0.25
"""A breach is left to the plan up to this distance, and for this long without progress."""
_SUDDEN_K, _DRAUGHT_LASTS_S = 0.3, 20 * 60.0
_FAR_OUT_K = 1.5
_NEEDIEST_TANK_K = 3.0
"""However cold a tank is, a room that has waited long enough for their compressor outranks it."""


class RoomState:
    def __init__(
        self, name: str, actuators: list[ActuatorState], knowledge: Knowledge, saved: SavedRoom, now: Moment
    ) -> None:
        self.name, self.actuators = name, actuators
        self._knowledge, self._site, self._estimator = knowledge, knowledge.site, knowledge.estimator
        spec = self._site.rooms[name]
        self.kind = kind_of(spec)
        self._signs = {actuator.sign for actuator in actuators}
        self.sensors = Sensors(spec.sensors, self.kind, sum(spec.band_c) / 2, now.mono_s, saved.silent)
        self.windows = Windows(self._site, name)
        self.comfort = Comfort(self._site, name, self._signs, saved, now)
        self.protection = Protection(self._site, name, actuators, saved, now.mono_s, self.lag_s)
        self.tank = None
        if self.kind.is_store:
            self.tank = Tank(
                name, actuators, self.sensors, self.protection, self.comfort, knowledge, saved, now
            )
        self._staging = Staging(self.kind, actuators, partial(knowledge.cost_per_k, name))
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
        self._effect, self._under_plan = RoomEffect(self.lag_s), Progress()
        self._disturbed = False
        self._hygiene = saved.hygiene

    @property
    def shortfall_k(self) -> float:
        """How far outside its band it is, on a scale that rooms and tanks share. Negative inside."""
        low_c, high_c = self.need.band_c
        if self.kind.is_store:
            return min((low_c - self.temp_c) / self.kind.scale_k, _NEEDIEST_TANK_K)
        return max(low_c - self.temp_c, self.temp_c - high_c)

    @property
    def hygiene_status(self) -> HygieneStatus | None:
        return self.tank.hygiene.status if self.tank and self.tank.hygiene else None

    def lag_s(self, actuator: ActuatorState) -> float:
        """How long a slow actuator's heat may take to arrive. Zero for any other."""
        lag_s = HOUR_S * self._estimator.lag_h(self.name, actuator.name)
        return lag_s if lag_s >= _SLOW_FROM_S else 0.0

    def is_gentle(self, actuator: ActuatorState) -> bool:
        """Whether the actuator is slow, or it or its source has a level. Nothing is gentle with a tank."""
        return not self.kind.is_store and (actuator.has_level or self.lag_s(actuator) > 0)

    def steady_c(self, sign: int) -> float:
        """Where equipment with a level aims when there is no plan: a little inside the band."""
        low_c, high_c = band_c = self.need.band_c
        widest_k = (high_c - low_c) * (0.75 if self.kind.is_store else 0.25)
        return band_c[sign < 0] + sign * min(self.kind.steady_inside_k, widest_k)

    def would_undo(self, sign: int, mono_s: float) -> bool:
        """Whether working in this direction would take back recent work, while that is still of use."""
        recent = self._load == -sign or mono_s < self._last_worked_s[-sign] + _CHANGEOVER_S
        return recent and sign * (self.temp_c - sum(self.need.band_c) / 2) > 0

    def would_be_undone(self, sign: int) -> bool:
        """Whether the room is already going this way by itself, towards its opposite equipment."""
        inside_k = sign * (self.temp_c - self.need.band_c[sign < 0])
        return -sign in self._signs and self._drift.direction == sign and inside_k > self.kind.hysteresis_k

    @property
    def worth_saving(self) -> tuple[object, ...]:
        """The things that `assess` can change which must outlive a crash."""
        # The hygiene cycle is noted as of the last assessment, since a reading may have moved it on.
        return (
            self.need.lost,
            self.comfort.overridden,
            self._limit_silent,
            self.protection.alarms,
            self._hygiene,
        )

    def boost(self, to_c: float | None, for_s: float | None, now: Moment) -> Answer:
        if self.tank is None:
            return self.comfort.boost(for_s, now)
        return self.tank.boost(to_c, self.temp_c if self.need.known else None, for_s, now)

    def hear(self, event: RoomEvent, now: Moment) -> bool:
        """Say whether the event was a reading of the room that is believed."""
        limit = self.protection.limit
        if isinstance(event, Reading):
            if believed := self.sensors.hear(event, now.mono_s, self._felt_from_s):
                self._note_draught(now)
                self._drift.update(self.sensors.last_c or 0.0, not self._load, now.mono_s)
                self.observe(now)
                if self.tank and not event.retained:
                    self.tank.hear(now)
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
        temp_c = self._estimator.temperature_c(self.name, now.wall_s) if self.sensors.usable else None
        if self.tank:
            self.tank.shape_band(temp_c, now)
        self.comfort.update(now, self.windows.airing)
        if temp_c is not None:
            now.wake_in(_CHECK_EVERY_S)
            need = self._need_from_temperature(temp_c, now)
        else:
            need = self._need_without_temperature(now, self._knowledge.inputs.freezing_outside)
        self._stage(need, planned, now)
        cycle = self.tank.hygiene if self.tank else None
        self._hygiene = cycle.saved if cycle else None
        self.need = need._replace(
            held_back=self._staging.held_back,
            preferred=self._staging.preferred,
            restraints=self._protect(now),
            hygiene=cycle.phase if cycle else "idle",
        )
        self._note_strain(now.mono_s)
        self._watch_effect(now)
        doubtful = (
            self.sensors.lost or self.sensors.frozen or self._effect.missing or self.comfort.window_open
        )
        unaccounted = self.protection.alarms or any(actuator.unaccounted for actuator in self.actuators)
        disturbed = doubtful or bool(unaccounted)
        if disturbed != self._disturbed:
            self._disturbed = disturbed
            self._estimator.set_disturbed(self.name, disturbed)

    def faults(self) -> Iterator[Fault]:
        yield from self.sensors.faults()
        in_vain = self.tank.cut_outs.in_vain if self.tank else []
        if self.need.lost:
            duty = self._site.rooms[self.name].fallback_duty
            running = f"runs {duty:.0%} of the time" if duty else "is kept off"
            if self.need.unattended:
                running = "that limits its own output is left running at a moderate setting"
            yield Fault("fallback", f"There is no temperature to go by, so the equipment {running}.")
        elif self._effect.missing or in_vain:
            names = ", ".join(in_vain or [each.name for each in self.actuators if each.working])
            message = f"has run for a long time without bringing the {self.kind.name} nearer its band."
            yield Fault("no_effect", f"{names or 'The equipment'} {message}")
        yield from self.protection.faults(room_is_cold=self.need.breach > 0)
        yield from self.tank.faults() if self.tank else ()
        yield from self.comfort.faults()
        yield from self.windows.faults()

    def save(self, now: Moment) -> SavedRoom:
        return SavedRoom(
            mode=self.comfort.mode,
            override=self.comfort.saved_override(now),
            silent=self.sensors.lost,
            limit_silent=self._limit_silent,
            runaways=self.protection.alarms,
            hygiene=self._hygiene,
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
        restraints = self.protection.restraints()
        resting = self.tank.cut_outs.resting if self.tank else ()
        return restraints._replace(suspended=restraints.suspended.union(resting)) if resting else restraints

    def _note_draught(self, now: Moment) -> None:
        """A draught is a sudden move to the edge of the band or beyond it. In a tank, any draw is one."""
        temp_c = self.sensors.last_c
        if not self.need.known or temp_c is None:
            return
        sign = 1 if temp_c < self.temp_c else -1
        inside_k = sign * (temp_c - self.need.band_c[sign < 0])
        drawn = self.temp_c - temp_c >= self.kind.draw_k
        if drawn or (abs(temp_c - self.temp_c) >= _SUDDEN_K and inside_k < _SUDDEN_K):
            self._draught, self._draught_s = sign, now.mono_s

    def _stage(self, need: Need, planned: bool, now: Moment) -> None:
        draught = 0 if now.reached(self._draught_s + _DRAUGHT_LASTS_S) else self._draught
        sign = (need.breach or draught or (0 if planned else need.call)) if need.known else 0
        shortfall_k = sign * (need.band_c[sign < 0] - self.temp_c)
        self._staging.update(sign, shortfall_k, sign == draught, need.freezing, now)

    def _need_from_temperature(self, temp_c: float, now: Moment) -> Need:
        self.temp_c = temp_c
        low_c, high_c = band_c = self.comfort.target_c
        frost_only = self.comfort.frost_only
        if frost_only:
            high_c = math.inf
        beyond_k = max(self._site.control.epsilon_k, self.kind.least_epsilon_k) + _ROUNDING_K
        breach = _latch(self.need.breach, low_c - temp_c, temp_c - high_c, beyond_k, _ROUNDING_K)
        hysteresis_k = min(self.kind.hysteresis_k, (high_c - low_c) / 2)
        call = _latch(self.need.call, low_c - temp_c, temp_c - high_c, _ROUNDING_K, -hysteresis_k)
        if call != self.need.call:
            self.needy_since_s = now.mono_s
        near_frost = frost_only and temp_c < low_c + _NEAR_FROST_K
        freezing = breach > 0 and temp_c < self._site.control.frost_c
        far_out = max(low_c - temp_c, temp_c - high_c) > _FAR_OUT_K * self.kind.scale_k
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
        duty = direction if duty_is_on(spec, self.actuators, self._lost_since_s, now) else 0
        helpers = [actuator for actuator in self.actuators if actuator.sign == direction]
        unattended = left_running(spec, helpers, outdoor_c, self._lost_since_s, now)
        return Need(False, True, band_c, frost_only, duty=duty, unattended=unattended)

    @property
    def _straining(self) -> list[ActuatorState]:
        """A low level is meant to hold a room steady, so only full output says that the room must move."""
        return [
            each for each in self.actuators if each.working and (each.is_flat_out or self._is_pushed(each))
        ]

    def _is_pushed(self, actuator: ActuatorState) -> bool:
        pushed = self.kind.is_store or (actuator.spec.modulates and self.need.overdue)
        return pushed and self.need.breach == actuator.sign

    def _note_strain(self, mono_s: float) -> None:
        straining = self._straining
        strain = straining[0].sign if straining else 0
        if strain != self._strain:
            self._strain = strain
            self._felt_from_s = mono_s + min(map(self.lag_s, straining), default=math.inf)
            self._effect.strain_changed()

    def _watch_effect(self, now: Moment) -> None:
        need = self.need
        if self.tank:
            self.tank.watch_heaters(self._straining if need.known else [], self.temp_c, need.breach > 0, now)
        else:
            working = [actuator for actuator in self.actuators if actuator.working]
            self._effect.update(need.breach, self.sensors.last_c, working, bool(self._strain), now)


def _latch(direction: int, below_k: float, above_k: float, set_k: float, clear_k: float) -> int:
    """A direction is set more than `set_k` outside the band, and holds while more than `clear_k` outside."""
    if below_k > (clear_k if direction > 0 else set_k):
        return 1
    return -1 if above_k > (clear_k if direction < 0 else set_k) else 0
