"""The level that each variable actuator should run at: the plan's, or a safe one where no plan applies.

The safe level is a weather curve across the actuator's range, with proportional and integral feedback from
the neediest room that it is serving. For an actuator that modulates, it is a setpoint just inside the band,
with the same feedback. With no temperature there is no feedback, and the level is kept moderate.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controller.control._actuator import ActuatorState
from controller.control._inputs import Inputs
from controller.control._level import Aim, LevelState
from controller.control._offset import SensorOffset
from controller.control._plans import PlanKeeper
from controller.control._room import RoomState
from controller.control._time import Moment
from controller.control._wishes import Claim, Wish, awaits_plan
from controller.site.units import HOUR_S

_CURVE_C = {1: (20.0, -15.0), -1: (22.0, 38.0)}
"""The outdoor temperatures at which heating and cooling need the weakest level, and the strongest."""
_MODERATE_SHARE = 0.5
_LOOK_AGAIN_S = 300.0
_WORTH_A_CHANGE = 0.04
"""The share of its range by which a safe level must differ from the one in force. It spares the flash."""
_OFFSET_LEARNED_IN_S, _LIKELY_OFFSET_K = 6 * HOUR_S, 3.0


class _Gains(NamedTuple):
    per_k: float
    per_k_h: float
    """The integral gain for an emitter with no lag."""
    largest_trim: float


_FLOW = _Gains(0.25, 0.2, 0.6)
"""In shares of the range. Hot water partly regulates itself, as it gives more heat to a colder room."""
_OUTPUT = _Gains(0.5, 0.3, 0.6)
_SETPOINT = _Gains(1.0, 1.0, 8.0)
"""In kelvin of setpoint."""
_LARGEST_PUSH_K = 3.0
_FULL_POWER_SHARE = 0.8
_ABOVE_A_TANK_K = 5.0


class Aims:
    def __init__(
        self,
        rooms: Mapping[str, RoomState],
        plans: PlanKeeper,
        inputs: Inputs,
        offsets: Mapping[ActuatorState, SensorOffset],
    ) -> None:
        self._rooms, self._plans, self._inputs, self._offsets = rooms, plans, inputs, offsets
        self._trims: dict[ActuatorState, tuple[float, float]] = {}
        """The integral term of each safe level, and when it was last brought up to date."""

    def aim(self, actuator: ActuatorState, wishes: Mapping[ActuatorState, Wish], now: Moment) -> Aim | None:
        """None leaves the level as it is."""
        level, wish = actuator.level, wishes.get(actuator)
        assert level is not None
        parts = [actuator, *(valve for valve in actuator.valves if valve in wishes)]
        served = [(part, self._rooms[name]) for part in parts for name in part.rooms]
        if wish is None:
            return self._aim_to_stop(actuator, level)
        if wish.claim in (Claim.HAND, Claim.UNDECIDED):
            return None
        if wish.claim == Claim.EXERCISE:  # A valve travels its whole way, and a pump only turns.
            return Aim(level.scale.at_share(0.0 if actuator.valves else 1.0))
        planned = self._planned(actuator, [room for _, room in served], now)
        if wish.claim == Claim.PLAN and actuator.on:
            awaited = any(awaits_plan(part, room, self._plans, now) for part, room in served)
            if awaited or self._plans.is_about_to_be_replaced(now):
                return None  # A change now would make the new plan's level wait for `level_hold`.
        if wish.claim == Claim.PLAN and planned is not None:
            self._follow(actuator, planned, [room for _, room in served], now)
            return Aim(planned)
        safe = self._safe(actuator, level, served, now)
        strongest = safe if planned is None else max(safe, planned, key=level.scale.share_of)
        raises = level.sent is None or level.scale.share_of(strongest) > level.scale.share_of(level.sent)
        return Aim(strongest, urgent=wish.claim == Claim.FROST and raises)

    def _aim_to_stop(self, actuator: ActuatorState, level: LevelState) -> Aim | None:
        """One that must run on for its `min_on` is turned down, if every room that it reaches is too warm."""
        parts = [actuator, *(valve for valve in actuator.valves if valve.on)]
        served = [(part.sign, self._rooms[name].need) for part in parts for name in part.rooms]
        overheated = served and all(need.overdue and need.breach == -sign for sign, need in served)
        if actuator.on and overheated and not actuator.spec.modulates:
            return Aim(level.scale.at_share(0.0), urgent=True)
        return None

    def _planned(self, actuator: ActuatorState, rooms: list[RoomState], now: Moment) -> float | None:
        """The last plan stays on hand when every sensor is lost, but must not set a level then."""
        plans, known = self._plans, [room.name for room in rooms if room.need.known]
        if actuator.name in plans.on and known and all(map(plans.covers, known)):
            return plans.level(actuator.name, now)
        return None

    def _follow(self, actuator: ActuatorState, planned: float, rooms: list[RoomState], now: Moment) -> None:
        """The plan's setpoints show how far a device's own sensor is out. The safe level starts from that."""
        known = [room for room in rooms if room.need.known]
        if not actuator.spec.modulates or not known:
            self._trims.pop(actuator, None)
            return
        trim_k, updated_s = self._trims.get(actuator, (0.0, now.mono_s))
        lead_k = max(actuator.sign * (planned - room.temp_c) for room in known) - self._allowance_k(actuator)
        if lead_k > -0.5:  # Otherwise the room is coasting, which says nothing of the sensor.
            elapsed_s = min(now.mono_s - updated_s, HOUR_S)
            trim_k -= (min(lead_k, _LIKELY_OFFSET_K) - trim_k) * math.expm1(-elapsed_s / _OFFSET_LEARNED_IN_S)
        self._trims[actuator] = (trim_k, now.mono_s)

    def _safe(
        self,
        actuator: ActuatorState,
        level: LevelState,
        served: list[tuple[ActuatorState, RoomState]],
        now: Moment,
    ) -> float:
        now.wake_in(_LOOK_AGAIN_S)
        scale, spec = level.scale, actuator.spec
        sign = served[0][0].sign if served else actuator.sign
        gains = _SETPOINT if spec.modulates else _FLOW if spec.level and spec.level.is_flow else _OUTPUT
        known = [(part, room) for part, room in served if room.need.known]
        error_k, trim = 0.0, self._trims.get(actuator, (0.0, 0.0))[0]
        if known:
            part, room = max(known, key=lambda pair: sign * (pair[1].steady_c(sign) - pair[1].temp_c))
            error_k = sign * (room.steady_c(sign) - room.temp_c)
            trim = self._integrate(actuator, level, gains, error_k, room.lag_s(part), now.mono_s)
        if spec.modulates:
            rooms = [room for _, room in served] or [self._rooms[name] for name in actuator.rooms_reached]
            push_k = max(-_LARGEST_PUSH_K, min(gains.per_k * error_k, _LARGEST_PUSH_K))
            push_k += trim if known else max(0.0, min(trim, _LIKELY_OFFSET_K))
            base_c = max(sign * room.steady_c(sign) for room in rooms)
            safe = sign * (base_c + self._allowance_k(actuator) + push_k)
        elif known:
            safe = scale.at_share(self._curve(sign, now) + gains.per_k * error_k + trim)
            if gains is _FLOW:
                safe = max([safe, *self._tank_flows_c(known)])
        else:
            safe = scale.at_share(min(self._curve(sign, now), _MODERATE_SHARE))
        deadband = max(0.75 * scale.step, _WORTH_A_CHANGE * (scale.highest - scale.lowest))
        at_an_end = not scale.lowest < safe < scale.highest
        if level.sent is not None and abs(safe - level.sent) < deadband and not at_an_end:
            return level.sent
        return safe

    def _tank_flows_c(self, served: list[tuple[ActuatorState, RoomState]]) -> Iterator[float]:
        """The weather curve may be colder than a tank. A circuit that also heats a room keeps to it."""
        for part, room in served:
            if all(self._rooms[name].kind.is_store for name in part.rooms):
                yield room.steady_c(1) + _ABOVE_A_TANK_K

    def _integrate(
        self,
        actuator: ActuatorState,
        level: LevelState,
        gains: _Gains,
        error_k: float,
        lag_s: float,
        mono_s: float,
    ) -> float:
        """The integral stands still while the actuator is not working, or cannot be given more or less."""
        trim, updated_s = self._trims.get(actuator, (0.0, mono_s))
        saturated = (level.share >= 1 or actuator.shed) if error_k > 0 else level.share <= 0
        # `power_kw` may be too low, so the integral may always make up for a sensor that is out.
        saturated |= error_k > 0 and trim >= _LIKELY_OFFSET_K and _is_at_full_power(actuator)
        if actuator.working and not saturated:
            hours = min(mono_s - updated_s, _LOOK_AGAIN_S) / HOUR_S
            trim += gains.per_k_h * max(-1.0, min(error_k, 1.0)) * hours / (1 + lag_s / (2 * HOUR_S))
        trim = max(-gains.largest_trim, min(trim, gains.largest_trim))
        self._trims[actuator] = (trim, mono_s)
        return trim

    def _curve(self, sign: int, now: Moment) -> float:
        outdoor_c = self._inputs.outdoor_c(now.mono_s)
        if outdoor_c is None:
            return _MODERATE_SHARE
        mildest_c, harshest_c = _CURVE_C[sign]
        return max(0.0, min((outdoor_c - mildest_c) / (harshest_c - mildest_c), 1.0))

    def _allowance_k(self, actuator: ActuatorState) -> float:
        return self._offsets[actuator].allowance_k if actuator in self._offsets else 0.0


def _is_at_full_power(actuator: ActuatorState) -> bool:
    """By its own meter. A higher setpoint then gives no more, unless it calls in the device's backup heat."""
    power_kw = actuator.meter.power_kw if actuator.meter else None
    return power_kw is not None and power_kw >= _FULL_POWER_SHARE * actuator.spec.power_kw
