"""From what a room's actuators were told, and what their meters read, to the heat that reaches the room."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil, exp, isnan, nan
from typing import NamedTuple

import numpy as np

from controller.equipment._drive import Drive
from controller.site.units import HOUR_S
from controller.thermal.dynamics import Floats
from controller.thermal.model import RoomModel

STEP_S = 120.0
_ELSEWHERE = (1.6, 0.3)
"""A pump that draws this many times what its flow temperature calls for, and this much more, is heating a
tank."""


class Running(NamedTuple):
    """What a room's actuators are doing."""

    working: frozenset[str] = frozenset()
    levels: Mapping[str, float] = {}
    powers_kw: Mapping[str, float] = {}
    """From the meters that are live."""


def with_meter(
    drive: Drive, on: Floats, expected: Floats, power_kw: Floats, level: Floats, outdoor_c: Floats
) -> Floats:
    """The output that the meter shows, and the expected one where `power_kw` is not a number."""
    measured = drive.metered_output(np.nan_to_num(power_kw), level, outdoor_c) * (on > 0)
    if drive.kind == "flow":
        measured *= measured < _ELSEWHERE[0] * expected + _ELSEWHERE[1]
    return np.where(np.isnan(power_kw), expected, measured)


@dataclass(slots=True)
class Supply:
    """The part of a room's state that follows from its inputs alone, as shares of each actuator's effect."""

    emitting: dict[str, float] = field(default_factory=dict)
    """What each slow emitter is giving."""
    memories: dict[str, float] = field(default_factory=dict)
    """The memory of each drive that has one."""

    def copy(self) -> "Supply":
        return Supply(dict(self.emitting), dict(self.memories))

    def advance(
        self, model: RoomModel, running: Running, step_s: float, air_c: float, outdoor_c: float
    ) -> float:
        """Go on by one step, and give the mean push on the room in K/h."""
        push_k_per_h = 0.0
        for name, effect in model.effects_k_per_h.items():
            output = self.output(model, name, running, step_s, air_c, outdoor_c)
            if memory_h := model._memory_h(name):
                self.memories[name] = output + (self.memories.get(name, 0) - output) * exp(
                    -step_s / HOUR_S / memory_h
                )
            if lag_h := model.emitter_lags_h.get(name):
                released = (self.emitting.get(name, 0) - output) * (1 - exp(-step_s / HOUR_S / lag_h))
                self.emitting[name] = self.emitting.get(name, 0) - released
                output += released * lag_h * HOUR_S / step_s
            push_k_per_h += effect * output
        return push_k_per_h

    def output(
        self, model: RoomModel, name: str, running: Running, step_s: float, air_c: float, outdoor_c: float
    ) -> float:
        """One actuator's mean output over the next step."""
        drive = model.drives.get(name)
        if drive is None or name not in running.working:
            return float(name in running.working)
        output = self._own_output(model, name, running, step_s, air_c, outdoor_c)
        return output * (
            self._own_output(model, drive.source, running, step_s, air_c, outdoor_c) if drive.source else 1
        )

    def _own_output(
        self, model: RoomModel, name: str, running: Running, step_s: float, air_c: float, outdoor_c: float
    ) -> float:
        drive, memory_h = model.drives[name], model._memory_h(name)
        on = np.ones(ceil(step_s / STEP_S) if memory_h else 1)
        level, outdoor = on * running.levels.get(name, drive.high), on * outdoor_c
        kept = exp(-step_s / len(on) / HOUR_S / memory_h) if memory_h else 0.0
        outputs = drive.outputs(on, level, on * air_c, outdoor, self.memories.get(name, 0), kept)
        if drive.metered and not isnan(power_kw := running.powers_kw.get(name, nan)):
            outputs = with_meter(drive, on, outputs, on * power_kw, level, outdoor)
        return float(outputs.mean())
