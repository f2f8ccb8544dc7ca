"""The paid actions as a list of switches, which is the form in which they can be moved."""

from dataclasses import dataclass, replace

import numpy as np

from controller.mpc._actions import PaidActions
from controller.mpc._model import Flags, Indices, Model
from controller.site.units import HOUR_S
from controller.thermal.dynamics import Floats

_ROUNDING_POINT = 0.4871
"""Times often fall on a half second, where round-off could part two that must stay together."""


@dataclass(frozen=True, slots=True)
class Switches:
    """In time order, on whole seconds. At one instant, stops come before starts.

    A run that lasts to the horizon has a stop there, so that it too can be shortened.
    """

    on_before: Flags
    horizon_h: float
    times_h: Floats
    actuators: Indices
    signs: Floats
    """1 for a start and -1 for a stop."""

    @classmethod
    def of(cls, model: Model, actions: PaidActions) -> "Switches":
        on_before = model.on_now & model.paid
        changes = np.diff(np.vstack([on_before, actions.on]).astype(float), axis=0, append=0)
        step, actuators = np.nonzero(changes)
        times_h = actions.times_h[step]
        return cls(on_before, float(actions.times_h[-1]), times_h, actuators, changes[step, actuators]).at(
            times_h
        )

    def at(self, times_h: Floats) -> "Switches":
        """The same switches at other times. A run or a rest that has shrunk to nothing is left out."""
        times_h = np.maximum(np.floor(times_h * HOUR_S + _ROUNDING_POINT), 0) / HOUR_S
        times_h[times_h > self.horizon_h - 0.6 / HOUR_S] = self.horizon_h
        kept: list[int] = []
        for index in np.argsort(self.actuators, kind="stable").tolist():
            if (
                kept
                and self.actuators[kept[-1]] == self.actuators[index]
                and times_h[kept[-1]] >= times_h[index]
            ):
                kept.pop()
            else:
                kept.append(index)
        order = np.array(kept, dtype=np.intp)[np.lexsort((self.signs[kept], times_h[kept]))]
        return replace(self, times_h=times_h[order], actuators=self.actuators[order], signs=self.signs[order])

    def on_between(self, times_h: Floats) -> Floats:
        """For each stretch and actuator, 1 if it is on. Every switch is at one of these instants."""
        changes = np.zeros((len(times_h), len(self.on_before)))
        np.add.at(changes, (np.searchsorted(times_h, self.times_h - 2e-8), self.actuators), self.signs)
        on: Floats = self.on_before.astype(float) + np.cumsum(changes[:-1], axis=0)
        return on

    def runs(self, actuator: int) -> list[tuple[int, int]]:
        """The indices of each run's start and stop. -1 stands for a start before the plan."""
        own = [-1] * bool(self.on_before[actuator]) + np.flatnonzero(self.actuators == actuator).tolist()
        return list(zip(own[::2], own[1::2], strict=True))

    def without_shortest_run(self, actuator: int) -> "Switches | None":
        lengths = [(self.times_h[b] - self.times_h[a], a, b) for a, b in self.runs(actuator) if a >= 0]
        if not lengths:
            return None
        kept = ~np.isin(np.arange(len(self.times_h)), min(lengths)[1:])
        return replace(
            self, times_h=self.times_h[kept], actuators=self.actuators[kept], signs=self.signs[kept]
        )
