"""The levels that an actuator can be sent: a level's range, its stages, or a modulating one's setpoints."""

import math
from dataclasses import dataclass

from controller.equipment._setpoints import ROOM_SETPOINTS_C
from controller.site import Actuator


@dataclass(frozen=True, slots=True)
class Scale:
    lowest: float
    highest: float
    step: float
    origin: float
    """Steps are counted from here."""
    direction: int = 1
    """−1 where a lower number gives more effect, as a cooler's setpoint does."""

    def nearest(self, level: float) -> float:
        """The nearest level that is in range and on a step."""
        first = math.ceil((self.lowest - self.origin) / self.step - 1e-6)
        last = math.floor((self.highest - self.origin) / self.step + 1e-6)
        steps = (max(self.lowest, min(level, self.highest)) - self.origin) / self.step
        stepped = self.origin + self.step * max(first, min(round(steps), last))
        return max(self.lowest, min(round(stepped, 9), self.highest))

    def at_share(self, share: float) -> float:
        """The unrounded level at this share of the range, from 0 for the weakest to 1 for the strongest."""
        share = max(0.0, min(share, 1.0))
        return self.lowest + (share if self.direction > 0 else 1 - share) * (self.highest - self.lowest)

    def share_of(self, level: float) -> float:
        if self.highest == self.lowest:
            return 1.0
        share = (level - self.lowest) / (self.highest - self.lowest)
        return share if self.direction > 0 else 1 - share

    def holds(self, level: float) -> bool:
        return self.lowest - self.step / 2 <= level <= self.highest + self.step / 2


def scale_of(spec: Actuator, setpoint_range_c: tuple[float, float], setpoint_step_k: float) -> Scale | None:
    if level := spec.level:
        lowest = level.inward(level.min)
        step = level.inward(level.min + level.step) - lowest
        return Scale(lowest, level.inward(level.max), step, lowest)
    if spec.stages:
        return Scale(0.0, len(spec.stages) - 1.0, 1.0, 0.0)
    if not spec.modulates:
        return None
    low_c, high_c = setpoint_range_c
    if math.isinf(low_c):
        low_c = min(ROOM_SETPOINTS_C[0], high_c)
    if math.isinf(high_c):
        high_c = max(ROOM_SETPOINTS_C[1], low_c)
    return Scale(low_c, high_c, setpoint_step_k, 0.0, -1 if spec.cools else 1)
