"""Solar panels under the simulated sky, and what a forecast service says that they will give."""

import math
from random import Random

from controller.site.units import DAY_S, HOUR_S
from simulators.weather import Sky, Weather

_CLOUD_PASSES_S = 420.0
_TILT_GAIN = 0.75
"""A tilted roof catches more of a low sun than the ground does: output follows the sun to this power."""
_SHADE_LETS_THROUGH = 0.45


class Panels:
    """The forecast knows nothing of single clouds, the shade, or the roof's true size and bearing."""

    def __init__(self, weather: Weather, seed: int) -> None:
        rng = Random(f"panels {seed}")
        self._weather = weather
        self.peak_kw = rng.uniform(4.5, 8.0)
        self._inverter_kw = self.peak_kw * rng.uniform(0.7, 0.85)
        self._facing = rng.uniform(-0.6, 0.6)  # -1 is east and 1 is west
        self._shaded_from = rng.uniform(0.45, 0.8)  # The sun's bearing, where 1 is sunset.
        self._stated_kw = self.peak_kw * rng.uniform(0.8, 1.25)

    def power_kw(self, wall_s: float) -> float:
        sky = self._weather.at(wall_s)
        if not sky.sun:
            return 0.0
        broken = max(0.0, 0.35 + 0.5 * self._weather._wander("broken cloud", wall_s / HOUR_S / 5))
        gap = math.tanh(4 * self._weather._wander("passing cloud", wall_s / _CLOUD_PASSES_S))
        shade = _SHADE_LETS_THROUGH if sky.sun_bearing > self._shaded_from else 1.0
        power_kw = self.peak_kw * _yield(sky) * (1 + self._facing * sky.sun_bearing)
        return min(self._inverter_kw, power_kw * (1 + broken * gap) * shade)

    def forecast_kw(self, issued_s: float, wall_s: float) -> float:
        """It is out by up to 20% for the coming hours and by up to 60% for tomorrow, besides its bias."""
        doubt = min(0.6, 0.2 + 0.4 * max(0.0, wall_s - issued_s) / DAY_S)
        error = self._weather._wander("solar forecast", wall_s / HOUR_S / 9)
        return self._stated_kw * _yield(self._weather.at(wall_s)) * (1 + doubt * error)


def _yield(sky: Sky) -> float:
    return float(0.85 * sky.sun**_TILT_GAIN)
