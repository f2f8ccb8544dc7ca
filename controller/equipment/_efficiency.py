"""How a heat pump's efficiency depends on the weather and on how hard it runs.

The typical curve is a fixed share of Carnot's efficiency between the two heat exchangers. Each of those runs
further from the air or water around it as the output rises, which is why full output is the least efficient.
Only the shape matters here, because what a kilowatt does to a room is learned.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.site._modulation import DatasheetPoint

Floats: TypeAlias = NDArray[np.float64]

ROOM_C = 21.0
_KELVIN = 273.15
_RATED_OUTDOOR_C = {1: 2.0, -1: 32.0}
"""Where a heater and a cooler are taken to draw `power_kw` at an output of one."""

# How far each exchanger runs from what surrounds it: at no output, and the further kelvins at full output.
_OUTDOOR_APPROACH_K = (4.0, 5.0)
_WATER_APPROACH_K = (2.0, 2.0)
_INDOOR_APPROACH_K = (9.0, 21.0)
"""At 2 °C outdoors, this makes an air-to-air unit 0.7 times as efficient flat out as at its lowest speed."""
_LEAST_LIFT_K = 18.0

_FROSTS_BELOW_C, _FROST_SPAN_K, _DEFROST_LOSS = 6.0, 4.0, 0.06
LOWEST_SPEED = 0.25
_CYCLING_LOSS = 0.25
"""Below its lowest speed a compressor stops and starts by itself. This is the degradation coefficient that
rating standards assume when none has been measured."""
_STANDBY = 0.015
"""The share of the rated power that pumps and controls draw whenever it is on."""


@dataclass(frozen=True, slots=True)
class HeatPumpCurve:
    sign: int
    """1 if it heats, and -1 if it cools."""
    rated_flow_c: float | None = None
    """None if it blows air, or if its flow temperature is not known."""
    per_outdoor_k: float = 0.0
    per_flow_k: float = 0.0
    per_output: float = 0.0
    """Corrections to the logarithm of the typical efficiency, from a datasheet or from learning."""
    capacity_per_k: float | None = None
    """From a datasheet: how the most that it can give changes with the outdoor temperature."""

    def with_datasheet(self, points: Sequence[DatasheetPoint]) -> Self:
        if len(points) < 2:
            return self
        outdoor_c = np.array([point.outdoor_c for point in points])
        flow_c = np.array([point.flow_c or self.rated_flow_c or 0.0 for point in points])
        like = replace(self, rated_flow_c=float(flow_c.max()) or None)
        excess = np.log([point.cop for point in points] / like._cop(1.0, flow_c, outdoor_c))
        apart = np.column_stack([outdoor_c - outdoor_c.mean(), flow_c - flow_c.mean()])
        per_outdoor_k, per_flow_k = np.linalg.solve(apart.T @ apart + np.eye(2), apart.T @ excess).tolist()
        rated = np.array([(p.outdoor_c, p.heat_kw) for p in points if p.heat_kw]).reshape(-1, 2)
        varied = len(set(rated[:, 0])) > 1
        capacity_per_k = float(np.polyfit(rated[:, 0], np.log(rated[:, 1]), 1)[0]) if varied else None
        return replace(
            self, per_outdoor_k=per_outdoor_k, per_flow_k=per_flow_k, capacity_per_k=capacity_per_k
        )

    def power(self, output: ArrayLike, flow_c: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        """What it draws while on, as a share of the rated power."""
        return np.asarray(_STANDBY + np.asarray(output) / self._efficiency(output, flow_c, outdoor_c))

    def output(self, power: ArrayLike, flow_c: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        """The inverse of `power`."""
        output = working = np.maximum(np.asarray(power, dtype=float) - _STANDBY, 0)
        for _ in range(4):
            output = working * self._efficiency(output, flow_c, outdoor_c)
        return np.asarray(output)

    def capacity(self, flow_c: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        """The most that it can give. Without a datasheet, that is what its rated power yields."""
        if self.capacity_per_k is None:
            return self._efficiency(1.0, flow_c, outdoor_c) * (1 - _STANDBY)
        return np.asarray(
            np.exp(self.capacity_per_k * (np.asarray(outdoor_c, dtype=float) - _RATED_OUTDOOR_C[self.sign]))
        )

    def _efficiency(self, output: ArrayLike, flow_c: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        """As a share of that at the rated point."""
        cycling = np.maximum(1 - np.asarray(output) / LOWEST_SPEED, 0)
        efficiency: Floats = (
            self._cop(output, flow_c, outdoor_c) / _rated_cop(self) * (1 - _CYCLING_LOSS * cycling)
        )
        return efficiency / (1 - _STANDBY)

    def _cop(self, output: ArrayLike, flow_c: ArrayLike, outdoor_c: ArrayLike) -> Floats:
        """Up to a constant factor."""
        load, outdoor = np.minimum(output, 1.3), np.asarray(outdoor_c, dtype=float)
        water = self.rated_flow_c is not None
        idle_k, loaded_k = _WATER_APPROACH_K if water else _INDOOR_APPROACH_K
        inner_c = (np.asarray(flow_c) if water else ROOM_C) + self.sign * (idle_k + loaded_k * load)
        outer_c = outdoor - self.sign * (_OUTDOOR_APPROACH_K[0] + _OUTDOOR_APPROACH_K[1] * load)
        carnot = (inner_c + _KELVIN) / np.maximum(self.sign * (inner_c - outer_c), _LEAST_LIFT_K)
        frosting = np.minimum(np.maximum(_FROSTS_BELOW_C - outdoor, 0) / _FROST_SPAN_K, float(self.sign > 0))
        correction = (
            self.per_outdoor_k * outdoor
            + self.per_flow_k * np.asarray(flow_c) * water
            + self.per_output * load
        )
        cop: Floats = carnot * (1 - _DEFROST_LOSS * frosting) * np.exp(correction)
        return cop


@lru_cache(maxsize=64)
def _rated_cop(curve: HeatPumpCurve) -> float:
    return float(curve._cop(1.0, curve.rated_flow_c or 0.0, _RATED_OUTDOOR_C[curve.sign]))
