"""A hot-water tank in layers, and the heaters that serve it.

Hot water leaves at the top and cold comes in at the bottom, so a shower moves the cold layers up without
cooling the top. The sensor is part of the way up: it shows nothing of a small draw, and then falls sharply.
Heat goes in near the bottom and rises, so after a draw the sensor lags behind the heater.
"""

from math import inf

import numpy as np

from controller.site import Actuator
from simulators.plants._generators import Call, Compressor
from simulators.weather import Sky

TAP_C = 39.0
"""What the mixer at a tap or shower is set to."""
_MAINS_C, _CUPBOARD_C = 10.0, 18.0
_KWH_PER_L_K = 4.186 / 3600
_LAYERS = 12
_HEATED_LAYER = 1
_MIXING_PER_H = 0.05
"""The share of the difference between two layers that conduction evens out."""
_PROBE_LAG_H = 2 / 60
_COIL_DROP_K = 5.0
_MOST_COIL_KW = 12.0
_HOTTEST_BY_COMPRESSOR_C = 64.0
_THERMOSTAT_SWING_K = 5.0


class Tank:
    def __init__(self, start_c: float, highest_c: float, rng: np.random.Generator) -> None:
        """Its safety thermostat is set above `highest_c`, the most that the site file asks for."""
        self._layer_l = float(rng.uniform(200, 300)) / _LAYERS
        self._loss_kw_per_k = float(rng.uniform(1.5, 2.6)) / 1000
        self._probe_layer = int(rng.integers(5, 8))
        self.cut_out_c = max(float(rng.uniform(70, 76)), highest_c + 8)
        self.layers_c = [start_c] * _LAYERS
        """From the bottom up."""
        self.probe_c = start_c
        self.is_cut_out = False
        self.is_tripped = False
        """Set it to make the safety thermostat cut out at any temperature."""
        self.wanted_kwh = self.missing_kwh = 0.0
        """So far: the heat that was asked for at the taps, and the part that the water lacked."""

    @property
    def heated_c(self) -> float:
        """The water around the element or the coil."""
        return self.layers_c[_HEATED_LAYER]

    def step(self, hours: float, heat_kw: float, tap_l: float) -> None:
        self._draw(tap_l)
        layers_c, layer_kwh_per_k = self.layers_c, self._layer_l * _KWH_PER_L_K
        lost = hours * self._loss_kw_per_k / _LAYERS / layer_kwh_per_k
        below_c, above_c = [layers_c[0], *layers_c], [*layers_c[1:], layers_c[-1]]
        layers_c = [
            here + hours * _MIXING_PER_H * (below + above - 2 * here) - lost * (here - _CUPBOARD_C)
            for below, here, above in zip(below_c, layers_c, above_c, strict=False)
        ]
        layers_c[_HEATED_LAYER] += hours * heat_kw / layer_kwh_per_k
        self.layers_c = _risen(layers_c)
        self.probe_c += (self.layers_c[self._probe_layer] - self.probe_c) * hours / (hours + _PROBE_LAG_H)
        too_hot = self.heated_c > self.cut_out_c - _THERMOSTAT_SWING_K * self.is_cut_out
        self.is_cut_out = too_hot or self.is_tripped

    def _draw(self, tap_l: float) -> None:
        self.wanted_kwh += tap_l * (TAP_C - _MAINS_C) * _KWH_PER_L_K
        while tap_l > 0:
            part_l, top_c = min(tap_l, self._layer_l), self.layers_c[-1]
            tap_l -= part_l
            self.missing_kwh += part_l * max(0.0, TAP_C - top_c) * _KWH_PER_L_K
            moved = part_l * (TAP_C - _MAINS_C) / (max(top_c, TAP_C) - _MAINS_C) / self._layer_l
            self.layers_c = [
                here + moved * (below - here)
                for below, here in zip([_MAINS_C, *self.layers_c], self.layers_c, strict=False)
            ]


def _risen(layers_c: list[float]) -> list[float]:
    """Water that is warmer than the layer above it rises, and the two mix."""
    runs: list[tuple[float, int]] = []
    for total_c in layers_c:
        count = 1
        while runs and runs[-1][0] * count > total_c * runs[-1][1]:
            lower_c, lower_count = runs.pop()
            total_c, count = total_c + lower_c, count + lower_count
        runs.append((total_c, count))
    return [total_c / count for total_c, count in runs for _ in range(count)]


class TankHeater:
    """An immersion heater, or a coil that a boiler or a compressor feeds."""

    def __init__(
        self, actuator: Actuator, tank: Tank, power_kw: float, pump: Actuator | None, rng: np.random.Generator
    ) -> None:
        self._actuator, self.tank, self._power_kw = actuator, tank, power_kw
        self.compressor = Compressor(pump, power_kw or 1.0, 1, False, rng) if pump else None
        self._is_satisfied = False
        self.drawn_kw = 0.0

    def run(self, hours: float, working: bool, level: float | None, sky: Sky) -> float:
        """The heat that it gives, in kW."""
        throttle, hottest_c = self._setting(level)
        self._is_satisfied = self.tank.heated_c > hottest_c - _THERMOSTAT_SWING_K * self._is_satisfied
        working = working and not (self._is_satisfied or self.tank.is_cut_out)
        if not self.compressor:
            self.drawn_kw = working * throttle * min(self._power_kw, _MOST_COIL_KW)
            return self.drawn_kw
        supply_c = max(self.tank.heated_c, 25.0) + _COIL_DROP_K
        heat_kw = self.compressor.run(
            hours, Call(inf if working else 0.0, throttle, supply_c, sky.outdoor_c, sky.hour)
        )
        # Once the valve has turned back to the rooms, standby and any defrost are no longer the tank's.
        self.drawn_kw = self.compressor.drawn_kw * working
        return heat_kw * working

    def _setting(self, level: float | None) -> tuple[float, float]:
        """The share of its full output that it may use, and the hottest that it can make the water."""
        actuator, hottest_c = self._actuator, _HOTTEST_BY_COMPRESSOR_C if self.compressor else inf
        if level is None or actuator.modulates:
            return 1.0, hottest_c
        if actuator.stages:
            return actuator.stages[round(level)].power_kw / actuator.power_kw, hottest_c
        assert actuator.level
        if actuator.level.is_flow:
            return 1.0, min(hottest_c, level)
        return min(1.0, max(0.0, level / actuator.level.max)), hottest_c
