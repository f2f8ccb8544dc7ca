"""Between an actuator's drive and the planner: its modes on the way in, and its levels on the way out."""

from dataclasses import dataclass

import numpy as np

from controller.equipment._drive import Drive, first_drive, varies
from controller.mpc import _tuning
from controller.mpc.problem import _Modes
from controller.mpc.request import PlanRequest, RoomRequest
from controller.site.calendar import steps_to_timeline
from controller.site.timeline import Timeline
from controller.site.units import HOUR_S
from controller.thermal.dynamics import Floats


@dataclass(frozen=True, slots=True)
class Driven:
    """An actuator that is more than a relay, and the room that its level is reckoned from."""

    name: str
    drive: Drive
    room: str
    request: RoomRequest

    @classmethod
    def find(cls, request: PlanRequest, name: str) -> "Driven | None":
        if not varies(request.group.actuators[name]):
            return None
        holders = [
            (room, asked) for room, asked in request.rooms.items() if name in asked.outlook.model.drives
        ]
        if not holders:
            return cls(name, first_drive(name, request.group.actuators), *next(iter(request.rooms.items())))
        return cls(name, holders[0][1].outlook.model.drives[name], *holders[0])

    def outdoor_c(self, wall_s: Floats) -> Floats:
        return np.interp(wall_s, self.request.outlook.outdoor_times_s, self.request.outlook.outdoor_c)

    def modes(self, request: PlanRequest, middles_s: Floats, hours: Floats) -> _Modes:
        """The output and the power of each mode, in periods with these middles and lengths."""
        drive, outdoor_c = self.drive, self.outdoor_c(middles_s)
        if not drive.is_continuous:
            output = drive.stage_outputs(outdoor_c)
            return _Modes(output, np.tile(drive.stage_powers or (1.0,), (len(output), 1)))
        outdoor_c, air_c = outdoor_c[:, None], self._usual_air_c(middles_s)[:, None]
        usual, following = self._usual_output(middles_s, hours), self._following()

        def level(output: Floats) -> Floats:
            return drive.level(output, usual + following * (output - usual), air_c, outdoor_c)

        nothing, rated = np.zeros_like(air_c), np.ones_like(air_c)
        if drive.kind == "setpoint":
            least, most = nothing, drive.capacity(0.0, outdoor_c)
        else:
            least, most = (
                (bound - level(nothing)) / (level(rated) - level(nothing))
                for bound in (drive.low, drive.high)
            )
            most = np.clip(
                most,
                _tuning.LEAST_TOP_OUTPUT,
                drive.capacity(np.minimum(level(rated), drive.high), outdoor_c),
            )
            least = np.clip(least, 0, 0.9 * most)
        lowest, highest = self._ramp(request, middles_s)
        narrowest = np.minimum(_tuning.IDLING, most - least)
        least, most = np.clip(lowest, least, most - narrowest), np.clip(highest, least + narrowest, most)
        output = least + (most - least) * np.array(_tuning.MODE_SPACING)
        power = drive.power(output, level(output), outdoor_c)
        if drive.curve and drive.kind == "flow":
            # Heat put into a slow emitter also makes later heat dearer, as the water must then be warmer.
            warmer = (
                drive.level(usual, usual + 0.1, air_c, outdoor_c),
                drive.level(usual, usual, air_c, outdoor_c),
            )
            later = (
                drive.power(usual, warmer[0], outdoor_c) - drive.power(usual, warmer[1], outdoor_c)
            ) / 0.1
            power = np.maximum(power + (1 - following) * later * (output - usual), power / 2)
        return _Modes(output, power, continuous=True)

    def levels(self, times_s: Floats, shares: Floats, output: Floats, air_c: Floats) -> Timeline[float]:
        """From each step's shares of its modes and their output, and the room's air at the steps' ends."""
        drive, on = self.drive, shares.sum(axis=1) > 0.5
        if not drive.is_continuous:
            stages = zip(
                times_s[:-1][on].tolist(), shares[on].argmax(axis=1).astype(float).tolist(), strict=True
            )
            return steps_to_timeline(stages) if on.any() else Timeline((float(times_s[0]),), (0.0,))
        hours, middles_s = np.diff(times_s) / HOUR_S, (times_s[1:] + times_s[:-1]) / 2
        mean_air_c = (air_c[1:] + air_c[:-1]) / 2
        wanted = drive.level(output, self._memories(hours, output), mean_air_c, self.outdoor_c(middles_s))
        if drive.kind == "setpoint":
            # With nothing to give, it is set to where the room may drift, and not to where the room is.
            edge_c = np.array(
                [self.request.bands_c.at(wall_s)[drive.sign < 0] for wall_s in middles_s.tolist()]
            )
            resting = drive.sign * np.minimum(drive.sign * wanted, drive.sign * edge_c + drive.zero)
            wanted = np.where(output < _tuning.IDLING, resting, wanted)

        # Each level holds for a while, so it is the mean of what the steps in that while would like.
        steps, level, until_s = [], self.request.outlook.levels.get(self.name), -np.inf
        ends_s, total, weight = (
            times_s[1:],
            np.append(0, np.cumsum(wanted * hours * on)),
            np.append(0, np.cumsum(hours * on)),
        )

        def mean(step: int, span_h: float) -> float:
            last = max(int(np.searchsorted(ends_s, times_s[step] + span_h * HOUR_S + 1)), step + 1)
            return float((total[last] - total[step]) / (weight[last] - weight[step]))

        for step in np.flatnonzero(on).tolist():
            if ends_s[step] > until_s + 1:
                until_s = times_s[step] + _tuning.LEVEL_HOLDS_H * HOUR_S
                wanted_now = mean(step, _tuning.LEVEL_HOLDS_H)
                if drive.kind == "setpoint" and level is not None:
                    soon, lasting = (mean(step, span_h) for span_h in _tuning.EASING_SPANS_H)
                    wanted_now = self._eased(wanted_now, soon, lasting, level)
                level = self._settled(wanted_now, level)
                steps.append((float(times_s[step]), level))
        return steps_to_timeline(steps or [(float(times_s[0]), drive.low if level is None else level)])

    def powers_kw(self, times_s: Floats, output: Floats, levels: Timeline[float]) -> Timeline[float]:
        """What a continuous drive draws for each step's output, at the planned levels."""
        middles_s = (times_s[1:] + times_s[:-1]) / 2
        level = np.array([levels.at(wall_s) for wall_s in middles_s.tolist()])
        drawn_kw = self.drive.rated_kw * self.drive.power(output, level, self.outdoor_c(middles_s))
        return steps_to_timeline(zip(times_s[:-1].tolist(), drawn_kw.round(2).tolist(), strict=True))

    def _ramp(self, request: PlanRequest, middles_s: Floats) -> tuple[Floats, Floats]:
        """The outputs that each period may use: at first near the last plan's, so that none hunts.

        Any change is free once the price or a band of its rooms has changed, and the reach is wider the
        further a room is outside its band. Under an import limit it may always be turned down.
        """
        free, now_s = np.full((len(middles_s), 1), np.inf), request.start_s
        planned = request.previous.outputs.get(self.name) if request.previous else None
        around_s = (now_s - 1, now_s + _tuning.LEVEL_HOLDS_H * HOUR_S / 2)
        anchors = [planned.at(wall_s) for wall_s in around_s] if planned else [0.0]
        if not anchors[-1]:
            return -free, free
        bands_c = ((room.bands_c.at(now_s), room.outlook.temp_c) for room in request.rooms.values())
        outside_k = max(max(low_c - temp_c, temp_c - high_c, 0) for (low_c, high_c), temp_c in bands_c)
        ahead_h = (middles_s[:, None] - now_s) / HOUR_S
        calm = self.drive.kind == "flow" and not _surplus_is_near(request)
        ramp_per_h = _tuning.FLOW_RAMP_PER_H if calm else _tuning.RAMP_PER_H
        reach = ramp_per_h * ahead_h * (1 + (outside_k / request.epsilon_k) ** 2)
        served = [room for room in request.rooms.values() if self.name in room.outlook.model.drives]
        starts_s = (request.prices[self.name].starts_s, *(room.bands_c.starts_s for room in served))
        change_s = min((each[1] for each in starts_s if len(each) > 1), default=np.inf)
        reach = np.where(middles_s[:, None] < change_s, reach, free)
        limited = request.grid is not None and request.grid.max_import_kw is not None
        return -free if limited else min(anchors) - reach, max(anchors) + reach

    def _eased(self, wanted: float, soon: float, lasting: float, present: float) -> float:
        """A setpoint that has begun to ease off goes a whole step towards where it is heading.

        The device holds the room at the old one, so every new plan would put the change off again.
        """
        sign, step = self.drive.sign, self.drive.step
        easing = sign * lasting < sign * wanted < sign * present
        if easing and sign * (present - soon) > _tuning.BEGUN_TO_EASE * step:
            return present - sign * min(abs(present - lasting), max(abs(present - wanted), step))
        return wanted

    def _settled(self, wanted: float, present: float | None) -> float:
        """The nearest step, unless the present one is nearly as good: many pumps write levels to flash."""
        drive = self.drive
        wanted = min(max(wanted, drive.low), drive.high)
        # It sticks less readily when more is wanted than when less is, since a shortfall is the worse error.
        more = (
            present is not None and (wanted - present) * (drive.sign if drive.kind == "setpoint" else 1) > 0
        )
        tolerance = _tuning.LEVEL_STICKS[more] * max(drive.step, _tuning.LEAST_MOVE * drive.gain)
        if present is not None and drive.low <= present <= drive.high and abs(wanted - present) <= tolerance:
            return present
        return round(min(drive.low + round((wanted - drive.low) / drive.step) * drive.step, drive.high), 6)

    def _memories(self, hours: Floats, output: Floats) -> Floats:
        """The drive's memory in the middle of each step."""
        memory_h = self.request.outlook.model._memory_h(self.name)
        if not memory_h:
            return 0 * output
        memory, memories = self.request.outlook.memories.get(self.name, 0.0), []
        for kept, given in zip(np.exp(-hours / 2 / memory_h).tolist(), output.tolist(), strict=True):
            memories.append(given + kept * (memory - given))
            memory = given + kept * (memories[-1] - given)
        return np.array(memories)

    def _following(self) -> float:
        """The share of a swing in output, as prices cause it, that the emitter's temperature follows."""
        lag_h = self.request.outlook.model._memory_h(self.name)
        return max(1 / (1 + (2 * np.pi * lag_h / _tuning.PRICE_SWING_H) ** 2), _tuning.LEAST_FOLLOWING)

    def _usual_air_c(self, wall_s: Floats) -> Floats:
        low, high = np.array([self.request.bands_c.at(at_s) for at_s in wall_s.tolist()]).T
        return np.asarray(np.clip(self.request.outlook.temp_c, low, high))

    def _usual_output(self, middles_s: Floats, hours: Floats) -> float:
        """What holds the room where it is, on average over the horizon."""
        outlook = self.request.outlook
        effect_k_per_h = outlook.model.effects_k_per_h.get(self.name)
        if not effect_k_per_h:
            return 0.5
        losing = outlook.model.dynamics.loss_per_h * self._usual_air_c(middles_s) - outlook.push_k_per_h(
            middles_s
        )
        return float(np.clip(np.average(losing, weights=hours) / effect_k_per_h, 0, 1))


def _surplus_is_near(request: PlanRequest) -> bool:
    if request.grid is None:
        return False
    outlook = request.grid.outlook
    near = outlook.times_s <= request.start_s + _tuning.SURPLUS_NEAR_H * HOUR_S
    return bool(outlook.surplus_kw[:, near].any())
