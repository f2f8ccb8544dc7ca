"""Tells the guard what fits under `max_import_kw`, paces the starts, and caps the levels.

The guard grants wishes in order of rank, for as long as they fit a `Limit`. In an overload each actuator
counts at the lowest level that it can be given now, so that all are turned down before any is stopped. The
power that is left over then goes to their levels, in the same order.
"""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping

from controller.control._actuator import ActuatorState
from controller.control._balance import Balance, starting_kw
from controller.control._headroom import Headroom
from controller.control._level import Aim
from controller.control._load import ROUNDING_KW, Limit, Load
from controller.control._machine import ActuatorMachine
from controller.control._room import RoomState
from controller.control._time import Moment
from controller.control._wishes import Claim, Wish

_NEGLIGIBLE_KW = 0.1
"""A valve's motor or a circulation pump is never shed."""
_STARTS_APART_S, _READING_AWAITED_S = 30.0, 120.0
_CAREFUL_FOR_S = 15 * 60.0
"""Starts are made one at a time for this long after power was short, however much there is now."""
_SPARED_FOR_S = 600.0
"""What an overload leaves running begins a new turn, or what was just shed would take its place at once."""
_RAMPS_UP_S = 300.0
"""A compressor starts gently, so the power of its level is set aside for this long."""
_ROUGH_CUT = 2.0
"""A level can be changed early only once, and what that saves is a rough guess. So it is cut twice as far."""
_DRAW_REMEMBERED_S = 30 * 60.0
"""One whose meter read over its rating when it was shed needs that much room to start, for this long."""
_WORTH_A_DECISION_KW = 0.2
_LOOK_AGAIN_S = 60.0
_FROST_WAITS_S = 30 * 60.0


class Fuse:
    """Times are monotonic.

    Each step of a decision calls `limit`, `refuse`, `cap_levels` and `lets_start`. `conclude` ends it.
    """

    def __init__(
        self,
        headroom: Headroom,
        balance: Balance,
        machines: Mapping[ActuatorState, ActuatorMachine],
        rooms: Mapping[str, RoomState],
    ) -> None:
        self.headroom, self._balance, self._machines, self._rooms = headroom, balance, machines, rooms
        self._sheddable = [each for each in balance.actuators if each.spec.power_kw >= _NEGLIGIBLE_KW]
        self._small = set(balance.actuators).difference(self._sheddable)
        self._rated_kw = sum(each.spec.power_kw for each in balance.actuators)
        self._short_s = -math.inf
        """When something was last shed."""
        self.frost_since_s = math.inf
        """Since when a freezing room has had no heat that fits under the limit."""

        self.exempt: tuple[ActuatorState, ...] = ()
        """What runs whatever the limit, because a room has been freezing for too long."""
        self.overloaded = False
        """Whether the building is over its limit, even allowing for what was shed since the last reading."""
        self._settled, self._starting_kw = True, -math.inf
        self._least: dict[ActuatorState, float | None] = {}
        """The level at which each actuator counts. One that has none counts at its whole power."""
        self._counted_kw: dict[ActuatorState, float] = {}
        self._drew: dict[ActuatorState, tuple[float, float]] = {}
        """The least that each could draw when it was shed, and until when that counts."""
        self._refused: set[ActuatorState] = set()
        self._capped: set[ActuatorState] = set()
        self._waiting = False
        """Whether a start or a higher level waits for the meter."""

    def calls_for_decision(self, now: Moment) -> bool:
        """Whether a reading changes what the last decision rested on. Most do not."""
        self.headroom.update(now)
        if self.overloaded or self._is_overloaded():
            return True
        similar = math.isclose(self.headroom.starting_kw, self._starting_kw, abs_tol=_WORTH_A_DECISION_KW)
        return self._waiting and (self._balance.settled != self._settled or not similar)

    def limit(self, wishes: Mapping[ActuatorState, Wish], now: Moment) -> Limit:
        headroom, drawn_kw = self.headroom, self._balance.drawn_kw
        self._balance.note(now.mono_s)
        headroom.update(now)
        self.overloaded, self._settled = self._is_overloaded(), self._balance.settled
        self._starting_kw, self._waiting = headroom.starting_kw, False
        self._drew = {each: drew for each, drew in self._drew.items() if now.mono_s < drew[1]}
        self._least = {each: self._least_level(each, now) for each in self._sheddable}
        self._counted_kw = {each: self._power_kw(each, level) for each, level in self._least.items()}
        self.exempt = self._needed_for_frost(wishes, now)
        if self.overloaded:
            for actuator in self._sheddable:
                if actuator.on:
                    self._machines[actuator].stop_sparing(True, now.mono_s)
        small_kw = self._present_kw(self._small)
        coming_kw = sum(self._yet_to_draw_kw(each, now) for each in drawn_kw)
        return Limit(
            headroom.running_kw - small_kw,
            -math.inf if self.overloaded else headroom.starting_kw - small_kw - coming_kw,
            lambda actuator: self._counted_kw.get(actuator, 0.0),
        )

    def rank(self, actuator: ActuatorState, wish: Wish, now: Moment) -> tuple[Wish, bool, float]:
        """Among equal wishes, a compressor comes first, and then the room that is nearest to needing it."""
        if actuator.on and now.mono_s < self.headroom.shed_s + _SPARED_FOR_S:
            wish = wish._replace(in_turn=True)
        rooms = [self._rooms[name] for name in actuator.rooms if self._rooms[name].need.known]
        needs_k = (actuator.sign * (room.need.band_c[actuator.sign < 0] - room.temp_c) for room in rooms)
        return wish, actuator.uses_heat_pump, max(needs_k, default=-math.inf)

    def refuse(self, actuators: Iterable[ActuatorState], now: Moment) -> None:
        """These would have been granted but for the limit."""
        for actuator in actuators:
            self._refused.add(actuator)
            if self.overloaded and actuator.meter and actuator in self._balance.drawn_kw:
                self._drew[actuator] = self._counted_kw.get(actuator, 0.0), now.mono_s + _DRAW_REMEMBERED_S

    def cap_levels(
        self, aims: dict[ActuatorState, Aim | None], granted: Iterable[ActuatorState], load: Load, now: Moment
    ) -> None:
        """Share out the power that is left after `load`, which holds what is `granted`, best first."""
        limit, may_raise = load.limit, not self.overloaded
        most_kw = limit.running_kw - self.headroom.margin_kw if self.overloaded else limit.starting_kw
        spare_kw = most_kw - load.power_kw
        for actuator in granted:
            level, least_kw = actuator.level, limit.power_kw(actuator)
            if level is None or self._least.get(actuator) is None or not least_kw:
                continue
            aim, running = aims[actuator], actuator in self._balance.drawn_kw
            present = level.scale.lowest if level.sent is None else level.sent
            wanted = allowed = level.wanted(aim)
            if wanted > present and not (
                level.may_change(now, early=bool(aim and aim.urgent))
                and (not running or (may_raise and actuator.is_steady and self._may_start(now)))
            ):
                allowed = present
            capped = self._highest_level(actuator, allowed, least_kw + spare_kw)
            if capped < allowed or (actuator.shed and actuator.on and (aim is None or capped < wanted)):
                self._capped.add(actuator)
            if running and capped < min(allowed, present) and not actuator.spec.stages:
                capped = level.scale.nearest(present - _ROUGH_CUT * (present - capped))
            early = running and self.overloaded and capped < present and self._is_needed(actuator, spare_kw)
            if capped < wanted or early:
                aims[actuator] = Aim(capped, urgent=early or bool(aim and aim.urgent))
            may_raise &= not (running and capped > present and self._is_careful(now))
            self._counted_kw[actuator] = max(self._power_kw(actuator, capped), least_kw)
            spare_kw -= self._counted_kw[actuator] - least_kw

    def lets_start(self, actuator: ActuatorState, limit: Limit, now: Moment) -> bool:
        """Whether it fits beside what is on now, which may include what has yet to make way for it."""
        self._balance.note(now.mono_s)
        if actuator in self.exempt or (actuator.source and not actuator.source.on):
            return True
        parts = [actuator, *(valve for valve in actuator.valves if valve.on)]
        extra_kw = sum(limit.power_kw(part) for part in parts if part not in self._balance.drawn_kw)
        fits = self._present_kw(self._sheddable) + extra_kw <= limit.starting_kw + ROUNDING_KW
        self._waiting |= not fits
        return not extra_kw or (fits and self._may_start(now))

    def conclude(
        self, wishes: Collection[ActuatorState], granted: Collection[ActuatorState], now: Moment
    ) -> list[ActuatorState]:
        """After the last step, mark what is shed. Return the actuators for which that has changed."""
        held_back = self._refused.difference(granted) | self._capped
        self._refused, self._capped = set(), set()
        changed, self._waiting = [], self._waiting or bool(held_back)
        awaited = self._starting_kw == -math.inf
        for actuator, machine in self._machines.items():
            shed = actuator in held_back and not awaited
            if actuator.shed and not shed and not actuator.on and actuator in wishes:
                # It stays shed until it has started again.
                shed = awaited or actuator in granted or not now.reached(actuator.free_at_s)
            if shed:
                self._short_s = now.mono_s
                now.wake_in(_LOOK_AGAIN_S)
            if shed != actuator.shed:
                machine.set_shed(shed)
                changed.append(actuator)
        if self.headroom.is_exceeded and any(each.shed and each.changed_s == now.mono_s for each in changed):
            self.headroom.note_shed(now.mono_s)
        return changed

    def _is_overloaded(self) -> bool:
        running_kw = self.headroom.running_kw
        return running_kw < math.inf and self._present_kw(self._balance.drawn_kw) > running_kw + ROUNDING_KW

    def _is_careful(self, now: Moment) -> bool:
        """With room for every actuator at once, there is no need to wait for the meter."""
        return self._starting_kw < self._rated_kw or now.mono_s < self._short_s + _CAREFUL_FOR_S

    def _may_start(self, now: Moment) -> bool:
        """Whether the meter has had its chance to show the last switch."""
        if not self._is_careful(now):
            return True
        balance, headroom = self._balance, self.headroom
        if balance.settled or not headroom.is_measured:
            ready = now.reached(balance.raised_s + _STARTS_APART_S)
        else:
            worth_awaiting = headroom.reports_every_s <= _READING_AWAITED_S
            ready = now.reached(
                balance.switched_s + (_READING_AWAITED_S if worth_awaiting else _STARTS_APART_S)
            )
        self._waiting |= not ready
        return ready

    def _present_kw(self, actuators: Iterable[ActuatorState]) -> float:
        drawing = (each for each in actuators if each in self._balance.drawn_kw)
        return sum(self._power_kw(each, each.level.sent if each.level else None) for each in drawing)

    def _power_kw(self, actuator: ActuatorState, level: float | None) -> float:
        """With no meter to catch a mistake, what is running counts as if it were being started."""
        drawn_kw = self._balance.drawn_kw.get(actuator)
        if drawn_kw is None:
            # Whatever one that is out of control draws is in the meter's reading already.
            stalled = any(part.on and (part.dead or part.paused) for part in actuator.with_source)
            in_reading = actuator.stuck_on and self.headroom.is_measured
            drew_kw, _ = self._drew.get(actuator, (0.0, 0.0))
            return 0.0 if stalled or in_reading else max(starting_kw(actuator, level), drew_kw)
        if not self.headroom.is_measured:
            return starting_kw(actuator, level)
        unchanged = level is None or actuator.level is None or level == actuator.level.sent
        return drawn_kw if unchanged else self._balance.running_kw(actuator, level)

    def _yet_to_draw_kw(self, actuator: ActuatorState, now: Moment) -> float:
        ramping = actuator.spec.heat_pump and now.mono_s < actuator.changed_s + _RAMPS_UP_S
        if not actuator.on or (actuator.working and not ramping):
            return 0.0
        level = actuator.level.sent if actuator.level else None
        return max(starting_kw(actuator, level) - self._power_kw(actuator, level), 0.0)

    def _least_level(self, actuator: ActuatorState, now: Moment) -> float | None:
        """What a setpoint makes a device draw is not known, so one that modulates is never turned down."""
        level = actuator.level
        if level is None or actuator.spec.modulates:
            return None
        if actuator in self._balance.drawn_kw:
            free = self.overloaded and actuator.is_steady and level.may_change(now, early=True)
        else:
            free = level.sent is None or level.may_change(now, early=False)
        return level.scale.lowest if free else level.sent

    def _highest_level(self, actuator: ActuatorState, allowed: float, most_kw: float) -> float:
        """Up to `allowed`, and not below the level at which it was granted."""
        least = self._least[actuator]
        assert actuator.level and least is not None
        if allowed <= least or self._power_kw(actuator, allowed) <= most_kw + ROUNDING_KW:
            return allowed
        scale = actuator.level.scale
        steps = bisect_right(
            range(1, round((allowed - least) / scale.step)),
            most_kw + ROUNDING_KW,
            key=lambda step: self._power_kw(actuator, scale.nearest(least + step * scale.step)),
        )
        return scale.nearest(least + steps * scale.step)

    def _is_needed(self, actuator: ActuatorState, spare_kw: float) -> bool:
        """Whether its present level is more than the power that is left for it."""
        return self._present_kw([actuator]) > self._counted_kw[actuator] + spare_kw + ROUNDING_KW

    def _needed_for_frost(
        self, wishes: Mapping[ActuatorState, Wish], now: Moment
    ) -> tuple[ActuatorState, ...]:
        """The limit may be wrong, or the meter, and burst pipes cost more than a peak. So one heater runs."""
        freezing = [
            actuator
            for actuator, wish in wishes.items()
            if wish.claim == Claim.FROST and actuator.rooms
            if any(part in self._counted_kw for part in actuator.with_source)
        ]
        heating = [actuator for actuator in freezing if all(part.on for part in actuator.with_source)]
        fits = self._present_kw(self._balance.drawn_kw) <= self._starting_kw + self.headroom.margin_kw
        if not freezing or (heating and fits):
            self.frost_since_s = math.inf
            return ()
        self.frost_since_s = min(self.frost_since_s, now.mono_s)
        if not now.reached(self.frost_since_s + _FROST_WAITS_S):
            return ()

        def rank(actuator: ActuatorState) -> tuple[bool, bool, Wish]:
            free = now.reached(actuator.free_at_s)
            return bool(actuator.on) and not free, bool(actuator.on) or free, wishes[actuator]

        return max(freezing, key=rank).with_source
