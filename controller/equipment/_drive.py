"""What an actuator gives and draws at each level: one description for relays, stages, levels and setpoints.

The *output* is the heat as a share of the actuator's rated effect. A stage has an output of its own. Every
other level is tied to the output by one linear relation:

    demand = zero + gain × output + recall × memory

For a percentage, the demand is the level itself. For a flow temperature or a setpoint, it is how far the
level is beyond the room's air. The *memory* is the recent output, smoothed. In a floor or a radiator it is
the heat that the emitter holds, which the water must first overcome. In a device that regulates itself it is
the integral term, so there `recall` is negative, and `zero` is how much too high its own sensor reads.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from controller.equipment._efficiency import ROOM_C, Floats, HeatPumpCurve
from controller.equipment._setpoints import ROOM_SETPOINTS_C, TANK_SETPOINTS_C
from controller.site import Actuator
from controller.site.units import to_celsius, to_kelvins

Kind = Literal["relay", "stages", "percent", "flow", "setpoint"]

_INTEGRAL_TIME_H = 0.75
"""How long the memory of a device that regulates itself is taken to last."""
_EMITTER_SHARE = 0.65
"""The share of the drop from water to room that is usually across the emitter's surface."""
_PROPORTIONAL_BAND_K = 2.5
_SENSOR_HIGH_K = 0.5
_SETPOINT_STEP_K = 0.5
_LEAST_SPAN_K = 5.0


@dataclass(frozen=True, slots=True)
class Drive:
    kind: Kind = "relay"
    sign: int = 1
    """1 for a heater, and -1 for a cooler."""
    rated_kw: float = 1.0
    low: float = 0.0
    high: float = 1.0
    step: float = 1.0
    """The range and the step of its level, in °C and K if that is a temperature."""
    stage_powers: tuple[float, ...] = ()
    """As shares of `rated_kw`."""
    curve: HeatPumpCurve | None = None
    metered: bool = False
    """Whether its meter tells how much heat reaches its own rooms."""
    follows_air: bool = False
    """Whether the demand is measured from the room's air."""
    source: str | None = None
    """The source whose output scales this one's, if that output can vary."""

    zero: float = 0.0
    gain: float = 1.0
    recall: float = 0.0
    memory_h: float = 0.0
    """How long the memory lasts. For a flow temperature with no meter, the emitter's lag stands in."""
    peak: float = 1.0
    """The most that it gives, as a multiple of what `rated_kw` would."""

    @property
    def is_continuous(self) -> bool:
        return self.kind not in ("relay", "stages")

    def same_equipment(self, other: "Drive") -> bool:
        """Whether an output means the same for both, so that what was learned of one holds for the other."""
        mine, theirs = ((d.kind, d.metered, d.curve is None, d.source, d.stage_powers) for d in (self, other))
        return mine == theirs and (
            self.rated_kw == other.rated_kw if self.metered else self.high == other.high
        )

    def with_learning_of(self, saved: "Drive") -> Self:
        curve = self.curve
        if curve and saved.curve and self.metered:
            curve = replace(curve, per_outdoor_k=saved.curve.per_outdoor_k, per_output=saved.curve.per_output)
        return replace(
            self,
            curve=curve,
            zero=saved.zero,
            gain=saved.gain,
            recall=saved.recall,
            memory_h=saved.memory_h,
            peak=saved.peak,
        )

    def demand(self, level: ArrayLike, air_c: ArrayLike) -> Floats:
        return np.asarray(self.sign * np.subtract(level, air_c) if self.follows_air else level, dtype=float)

    def level(self, output: ArrayLike, memory: ArrayLike, air_c: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        """The level that gives this output, before it is clamped and rounded."""
        demand = self.zero + self._gain(outdoor_c) * np.asarray(output) + self.recall * np.asarray(memory)
        return np.asarray(np.add(air_c, self.sign * demand) if self.follows_air else demand, dtype=float)

    def capacity(self, level: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        """The most that it can give."""
        if self.curve:
            return self.peak * self.curve.capacity(level, outdoor_c)
        # Warm water gives a cold emitter more than it can pass on, for a while.
        return np.full(
            np.shape(outdoor_c), self.peak * (1.5 if self.kind == "flow" and not self.metered else 1)
        )

    def outputs(
        self, on: Floats, level: Floats, air_c: Floats, outdoor_c: Floats, memory: float, kept: float
    ) -> Floats:
        """The output in a row of short steps. `kept` is the share of the memory that outlasts one of them."""
        if not self.is_continuous:
            stage = np.clip(level, 0, max(len(self.stage_powers) - 1, 0)).astype(np.intp)
            return np.asarray(on * self.stage_outputs(outdoor_c)[np.arange(len(on)), stage])
        wanted = (self.demand(level, air_c) - self.zero) / self._gain(outdoor_c)
        capacity = self.capacity(level, outdoor_c)
        if not self.recall:
            return np.asarray(on * np.clip(wanted, 0, capacity))
        # Solved for the memory at the end of the step, which is stable however strong the feedback is.
        feedback, outputs = self.recall / self.gain, []
        damping = 1 / (1 + max(feedback, 0) * (1 - kept))
        lasting = kept if feedback > 0 else 1.0
        for share, free, most in zip(on.tolist(), wanted.tolist(), capacity.tolist(), strict=True):
            output = (free - feedback * lasting * memory) * damping
            output = share * (0.0 if output < 0 else most if output > most else output)
            memory = output + kept * (memory - output)
            outputs.append(output)
        return np.array(outputs)

    def stage_outputs(self, outdoor_c: ArrayLike) -> Floats:
        """A row for each outdoor temperature, and a column for each stage. A relay has one stage."""
        powers, outdoor = np.array(self.stage_powers or (1.0,)), np.asarray(outdoor_c, dtype=float)[:, None]
        if self.curve is None:
            return np.tile(powers, (len(outdoor), 1))
        full = self.curve.output(1.0, 0.0, outdoor)
        return np.asarray(self.curve.output(powers, 0.0, outdoor) * self.capacity(0.0, outdoor) / full)

    def power(self, output: ArrayLike, level: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        """What it draws while on, as a share of `rated_kw`."""
        return self.curve.power(output, level, outdoor_c) if self.curve else np.asarray(output, dtype=float)

    def metered_output(self, power_kw: ArrayLike, level: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        power = np.maximum(power_kw, 0) / self.rated_kw
        return self.curve.output(power, level, outdoor_c) if self.curve else np.asarray(power, dtype=float)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        curve = saved["curve"] and HeatPumpCurve(**saved["curve"])
        return cls(**{**saved, "curve": curve, "stage_powers": tuple(saved["stage_powers"])})

    def _gain(self, outdoor_c: ArrayLike) -> Floats | float:
        """A percentage is of what a heat pump can give in that weather."""
        return (
            self.gain / self.curve.capacity(0.0, outdoor_c)
            if self.curve and self.kind == "percent"
            else self.gain
        )


def varies(actuator: Actuator) -> bool:
    """Whether it is more than a relay with a fixed effect."""
    return bool(actuator.level or actuator.stages or actuator.modulates or actuator.heat_pump)


def first_drive(
    name: str, actuators: Mapping[str, Actuator], learns: bool = True, heats_tank: bool = False
) -> Drive:
    """From the site file, and typical values for the rest."""
    actuator = actuators[name]
    valves = [other for other in actuators.values() if other.requires == name]
    sign = -1 if actuator.cools or (valves and all(valve.cools for valve in valves)) else 1
    level, setpoint = actuator.level, actuator.setpoint
    rated_kw = max((stage.power_kw for stage in actuator.stages), default=actuator.power_kw)
    flow_c = level.inward(level.max) if level and level.is_flow else None
    drive = Drive(
        sign=sign,
        rated_kw=rated_kw,
        curve=HeatPumpCurve(sign, flow_c).with_datasheet(actuator.datasheet) if actuator.heat_pump else None,
        metered=bool(
            actuator.meter and varies(actuator) and rated_kw and not valves and not actuator.requires
        ),
        source=actuator.requires if actuator.requires and varies(actuators[actuator.requires]) else None,
    )
    if actuator.stages:
        powers = tuple(stage.power_kw / rated_kw for stage in actuator.stages)
        return replace(drive, kind="stages", high=len(powers) - 1, stage_powers=powers)
    if level:
        low, high = level.inward(level.min), level.inward(level.max)
        drive = replace(drive, low=low, high=high, step=level.step * (high - low) / (level.max - level.min))
        if not level.is_flow:
            return replace(drive, kind="percent", zero=min(low, 0), gain=high - min(low, 0))
        span_k = max(high - ROOM_C, _LEAST_SPAN_K)
        if valves or not learns:  # Its rooms differ, so the demand is measured from a usual one.
            return replace(drive, kind="flow", zero=high - span_k, gain=span_k)
        recall = _EMITTER_SHARE * span_k
        return replace(drive, kind="flow", follows_air=True, gain=span_k - recall, recall=recall)
    if actuator.modulates:
        unit = (setpoint and setpoint.unit) or "C"
        bounds = (setpoint.min, setpoint.max) if setpoint else (None, None)
        usual_c = TANK_SETPOINTS_C if heats_tank else ROOM_SETPOINTS_C
        low, high = (
            usual if b is None else to_celsius(b, unit) for b, usual in zip(bounds, usual_c, strict=True)
        )
        step = to_kelvins(setpoint.step, unit) if setpoint and setpoint.step else _SETPOINT_STEP_K
        drive = replace(drive, kind="setpoint", low=low, high=high, step=step, follows_air=True)
        # Without a meter the integral term cannot be seen, so it is left to the learned `zero`.
        recall, zero = (-0.8 * _PROPORTIONAL_BAND_K, _SENSOR_HIGH_K) if drive.metered else (0.0, 0.0)
        return replace(drive, zero=zero, gain=_PROPORTIONAL_BAND_K, recall=recall, memory_h=_INTEGRAL_TIME_H)
    return drive
