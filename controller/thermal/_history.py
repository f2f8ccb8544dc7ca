"""The recent past that a room's model is learned from, in bounded memory."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise
from math import inf
from typing import Any

import numpy as np

from controller.site.units import DAY_S
from controller.thermal._supply import Running
from controller.thermal.dynamics import Floats

KEPT_S = 7 * DAY_S

METER_STRETCH_S = 280.0

_MOST_POINTS = 4000


class Series:
    """Values in time order, at least `spacing_s` apart, for the last `kept_s`."""

    def __init__(
        self, spacing_s: float = 0.0, saved: Mapping[str, Any] | None = None, kept_s: float = KEPT_S
    ) -> None:
        self._spacing_s, self._kept_s = spacing_s, kept_s
        self.times_s = array("d", accumulate(saved["gaps_s"]) if saved else ())
        self.values = array("d", saved["values"] if saved else ())
        self._added = 0

    def __len__(self) -> int:
        return len(self.times_s)

    def add(self, wall_s: float, value: float, always: bool = False) -> None:
        if self.times_s and wall_s < self.times_s[-1]:
            self._keep(0, bisect_right(self.times_s, wall_s))  # The clock was wrong, then or now.
        if self.times_s and wall_s - self.times_s[-1] < self._spacing_s and not always:
            return
        self.times_s.append(wall_s)
        self.values.append(value)
        self._added += 1
        # One older point stays, as it says what held when the week began.
        first = max(bisect_right(self.times_s, wall_s - self._kept_s) - 1, len(self) - _MOST_POINTS, 0)
        self._keep(first, len(self))

    def shift(self, step_s: float) -> None:
        """Move what was added under the clock that has just been stepped. Saved points had their own."""
        first = max(len(self) - self._added, 0)
        moved = list(zip(self.times_s[first:], self.values[first:], strict=True))
        self._keep(0, first)
        self._added = 0
        for wall_s, value in moved:
            self.add(wall_s + step_s, value, always=True)

    def at(self, wall_s: float) -> float | None:
        count = bisect_right(self.times_s, wall_s)
        return self.values[count - 1] if count else None

    def arrays(self) -> tuple[Floats, Floats]:
        return np.array(self.times_s), np.array(self.values)

    def to_json(self) -> dict[str, Any]:
        seconds = [0, *(round(wall_s) for wall_s in self.times_s)]
        gaps_s = [later - earlier for earlier, later in pairwise(seconds)]
        return {"gaps_s": gaps_s, "values": [round(value, 3) for value in self.values]}

    def _keep(self, first: int, end: int) -> None:
        for column in (self.times_s, self.values):
            del column[end:]
            del column[:first]


class History:
    """One room's trusted readings, when each actuator worked (1) or not (0), and when trust resumed.

    For each of its `drives` there are also the levels, and the metered power, which is -1 where unknown.
    """

    def __init__(
        self, actuators: Iterable[str], saved: Mapping[str, Any] | None = None, drives: Iterable[str] = ()
    ) -> None:
        saved = saved or {}
        self.readings = Series(295.0, saved.get("readings"))
        self.resumed = Series(0.0, saved.get("resumed"))
        self.working = {name: Series(0.0, saved.get("working", {}).get(name)) for name in actuators}
        self.levels = {name: Series(0.0, saved.get("levels", {}).get(name)) for name in drives}
        self.powers_kw = {name: Series(0.0, saved.get("powers_kw", {}).get(name)) for name in self.levels}

    def set_working(self, wall_s: float, working: frozenset[str]) -> None:
        for name, series in self.working.items():
            if (name in working) != bool(series and series.values[-1]):
                series.add(wall_s, name in working)

    def worked_s(self, actuator: str, until_s: float, since_s: float = -inf) -> float:
        """How long the actuator has worked between these times."""
        times_s, working = self.working[actuator].arrays()
        return float(working @ np.diff(np.clip(np.append(times_s, until_s), since_s, until_s)))

    def running_at(self, wall_s: float) -> Running:
        levels = {
            name: level for name, series in self.levels.items() if (level := series.at(wall_s)) is not None
        }
        powers_kw = {
            name: power_kw
            for name, series in self.powers_kw.items()
            if (power_kw := series.at(wall_s)) is not None
            and power_kw >= 0
            and wall_s < series.times_s[-1] + 2 * METER_STRETCH_S
        }
        return Running(
            frozenset(name for name, series in self.working.items() if series.at(wall_s)), levels, powers_kw
        )

    @property
    def inputs(self) -> tuple[Series, ...]:
        return (*self.working.values(), *self.levels.values(), *self.powers_kw.values())

    def shift(self, step_s: float) -> None:
        for series in (self.readings, self.resumed, *self.inputs):
            series.shift(step_s)

    def to_json(self) -> dict[str, Any]:
        by_actuator = {"working": self.working, "levels": self.levels, "powers_kw": self.powers_kw}
        inputs = {
            key: {name: series.to_json() for name, series in each.items()}
            for key, each in by_actuator.items()
        }
        return {"readings": self.readings.to_json(), "resumed": self.resumed.to_json(), **inputs}
