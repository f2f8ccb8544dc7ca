"""Turns a meter's readings, however often they come, into the mean power over stretches of a few minutes."""

from math import inf

from controller.thermal._history import METER_STRETCH_S, Series

BACKDATED_S = 300.0
"""A reading stands for this long before it came, since meters report a mean, or a change once it is made."""
_LIVE_S = 3600.0
_ANSWERS_WITHIN_S = 600.0


class Meter:
    def __init__(self) -> None:
        self.read_s, self.power_kw = -inf, 0.0
        self.changed_s = -inf
        """When the actuator was last switched or given a new level."""
        self._since_s, self._energy_kws = -inf, 0.0

    def is_current(self, wall_s: float) -> bool:
        """Whether the last reading still says what it draws."""
        return self.read_s > self.changed_s and wall_s < self.read_s + _LIVE_S

    def holds_from_s(self, wall_s: float) -> float:
        """From when a reading that comes now is taken to hold."""
        return min(max(self.read_s, self.changed_s, wall_s - BACKDATED_S), wall_s)

    def read(self, wall_s: float, power_kw: float, records: list[Series]) -> None:
        """Each record gets a point for each stretch. A negative one marks where the power is not known."""
        from_s = self.holds_from_s(wall_s)
        if wall_s - self.read_s > BACKDATED_S + 1 or wall_s < self.read_s:
            self._close(self.read_s, records)
            steady = (
                0 < wall_s - self.read_s < _LIVE_S
                and not self.read_s <= self.changed_s < wall_s - _ANSWERS_WITHIN_S
            )
            for record in records if -inf < self.read_s < wall_s else ():
                record.add(self.read_s, self.power_kw if steady else -1)
            self._since_s, self._energy_kws = from_s, 0.0
        else:
            self._energy_kws += self.power_kw * (from_s - self.read_s)
        self._energy_kws += power_kw * (wall_s - from_s)
        self.read_s, self.power_kw = wall_s, power_kw
        if wall_s - self._since_s >= METER_STRETCH_S:
            self._close(wall_s, records)

    def shift(self, step_s: float) -> None:
        self.read_s += step_s
        self.changed_s += step_s
        self._since_s += step_s

    def _close(self, wall_s: float, records: list[Series]) -> None:
        if wall_s > self._since_s > -inf:
            for record in records:
                record.add(self._since_s, self._energy_kws / (wall_s - self._since_s))
        self._since_s, self._energy_kws = wall_s, 0.0
