"""The levels, stages and setpoints that the devices really hold, and what those do to their output."""

from collections import Counter

from simulators.building import Building
from simulators.equipment import _level_range

PULSE_S = 60.0
_WEAKEST_SHARE = 0.3
_OWN_SENSOR_HIGH_K, _PROPORTIONAL_BAND_K = 1.0, 1.0


class Dials:
    """The plant knows only on and off, so part of full output is made of pulses of a minute."""

    def __init__(self, building: Building) -> None:
        self._building, self._site = building, building.site
        self.ranges = {
            name: _level_range(self._site, name) for name, spec in self._site.actuators.items() if spec.varies
        }
        self.levels = {name: float(highest) for name, (_, highest) in self.ranges.items()}
        self.stuck: Counter[str] = Counter()
        """Devices that obey ON and OFF, but do not take a level."""
        self.resting: set[str] = set()
        """Those that are between pulses."""
        self._owed = dict.fromkeys(self.ranges, 0.0)

    def set(self, name: str, level: float) -> None:
        if not self.stuck[name]:
            self.levels[name] = level

    def share(self, name: str) -> float:
        """The share of its full output that it gives while it is on."""
        if name not in self.levels:
            return 1.0
        spec, level, (lowest, highest) = self._site.actuators[name], self.levels[name], self.ranges[name]
        if not spec.modulates:
            return _WEAKEST_SHARE + (1 - _WEAKEST_SHARE) * (level - lowest) / (highest - lowest)
        short_k = level - self._building.temp_c(spec.rooms[0]) - _OWN_SENSOR_HIGH_K
        return max(0.0, min(0.5 + (-short_k if spec.cools else short_k) / _PROPORTIONAL_BAND_K, 1.0))

    def pulse(self) -> None:
        for name in self._owed:
            self._owed[name] += self.share(name)
            gives = self._owed[name] >= 1
            self._owed[name] -= gives
            (self.resting.discard if gives else self.resting.add)(name)
