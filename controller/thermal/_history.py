"""The recent past that a room's model is learned from, in bounded memory."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from controller.site.units import DAY_S
from controller.thermal.dynamics import Floats

KEPT_S = 7 * DAY_S

_MOST_POINTS = 4000


class Series:
    """Values in time order, at least `spacing_s` apart, for the last week."""

    def __init__(self, spacing_s: float = 0.0, saved: Mapping[str, Any] | None = None) -> None:
        self._spacing_s = spacing_s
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
        first = max(bisect_right(self.times_s, wall_s - KEPT_S) - 1, len(self) - _MOST_POINTS, 0)
        self._keep(first, len(self))

    def shift(self, step_s: float) -> None:
        """Move what was added under the clock that has just been stepped. Saved points had their own."""
        first = max(len(self) - self._added, 0)
        moved = list(zip(self.times_s[first:], self.values[first:], strict=True))
        self._keep(0, first)
        self._added = 0
        for wall_s, value in moved:
            self.add(wall_s + step_s, value, always=True)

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
    """One room's trusted readings, when each actuator worked (1) or not (0), and when trust resumed."""

    def __init__(self, actuators: Iterable[str], saved: Mapping[str, Any] | None = None) -> None:
        saved = saved or {}
        self.readings = Series(295.0, saved.get("readings"))
        self.resumed = Series(0.0, saved.get("resumed"))
        self.working = {name: Series(0.0, saved.get("working", {}).get(name)) for name in actuators}

    def set_working(self, wall_s: float, working: frozenset[str]) -> None:
        for name, series in self.working.items():
            if (name in working) != bool(series and series.values[-1]):
                series.add(wall_s, name in working)

    def working_at(self, wall_s: float) -> frozenset[str]:
        known = ((name, s, bisect_right(s.times_s, wall_s)) for name, s in self.working.items())
        return frozenset(name for name, series, count in known if count and series.values[count - 1])

    def shift(self, step_s: float) -> None:
        for series in (self.readings, self.resumed, *self.working.values()):
            series.shift(step_s)

    def to_json(self) -> dict[str, Any]:
        working = {name: series.to_json() for name, series in self.working.items()}
        return {"readings": self.readings.to_json(), "resumed": self.resumed.to_json(), "working": working}
