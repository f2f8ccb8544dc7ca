"""A room's history laid on a regular grid, so that a model can be simulated over it quickly."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dtbtrs

from controller.site.units import DAY_S, HOUR_S
from controller.thermal._history import KEPT_S, History, Series
from controller.thermal.dynamics import AIR, CORE, MASS, Dynamics, Floats, gather_h
from controller.thermal.model import GAIN_POINTS, RoomModel

_STEP_S = 120.0
_STEP_H = _STEP_S / HOUR_S


class Record:
    def __init__(self, history: History, outdoor: tuple[Floats, Floats], model: RoomModel) -> None:
        times_s, temps_c = history.readings.arrays()
        recent = times_s >= times_s[-1] - KEPT_S
        self.times_s, self.temps_c = times_s[recent], temps_c[recent]
        self.resumed_s = history.resumed.arrays()[0]
        position = (self.times_s - self.times_s[0]) / _STEP_S
        self._before, self._beyond = position.astype(int), position % 1
        self._edges_s = self.times_s[0] + np.arange(self._before[-1] + 3) * _STEP_S
        self.middles_s = self._edges_s[:-1] + _STEP_S / 2
        self.outdoor_c = np.interp(self.middles_s, *outdoor)
        duties = [self._duty(history.working[name]) for name in model.effects_k_per_h]
        weekend = replace(model, gains_k_per_h=(0.0,) * GAIN_POINTS, weekend_k_per_h=1.0).gain_k_per_h(
            self.middles_s
        )
        colder_k = self.outdoor_c.mean() - self.outdoor_c
        self.inputs = np.array([*duties, *self._gain_shares(model.midnight_s), weekend, colder_k])
        """Each step's weight on each actuator's effect, each gain point, the weekend and the shelter."""

    @property
    def rounding_k(self) -> float:
        """The noise that the sensor's smallest step implies, once it has taken a few."""
        steps_k = np.abs(np.diff(self.temps_c))
        steps_k = steps_k[steps_k > 0.005]
        return max(min(float(steps_k.min()), 1.0) / 12**0.5 if len(steps_k) > 8 else 0, 0.01)

    def respond(self, dynamics: Dynamics, pushes: Floats) -> Floats:
        """The air's answer, at each reading, to each row of pushes."""
        rates, parts = dynamics.poles()
        weights = parts[:, CORE, CORE] / (1 + rates * dynamics.lag_h)
        air = np.zeros((len(pushes), len(self.times_s)))
        for rate, weight in zip((*rates, -1 / dynamics.lag_h), (*weights, -weights.sum()), strict=True):
            part = _leak(-rate, pushes)
            air += weight * (
                part[:, self._before] * (1 - self._beyond) + part[:, self._before + 1] * self._beyond
            )
        return air

    def remember(self, dynamics: Dynamics) -> Floats:
        """What is left, at each reading, of the first air temperature and of the first mass temperature."""
        carry = dynamics.transition((self.times_s - self.times_s[0]) / HOUR_S)[0][:, AIR]
        return np.array([carry[:, CORE] + carry[:, AIR], carry[:, MASS]])

    def mass_c(self, dynamics: Dynamics, reading: int) -> float:
        """The mass at a reading, had it followed the measured air from the first."""
        warmer_k = np.interp(self.middles_s, self.times_s, self.temps_c) - self.temps_c[0]
        followed = _leak(dynamics.mass_rate_per_h, dynamics.mass_rate_per_h * warmer_k[None])[0]
        return float(self.temps_c[0] + followed[self._before[reading]])

    def _duty(self, working: Series) -> Floats:
        times_s, values = working.arrays()
        times_s = np.append(times_s, max([self._edges_s[-1], *times_s[-1:]]))
        worked_s = np.append(0, np.cumsum(values * np.diff(times_s)))
        duty: Floats = np.diff(np.interp(self._edges_s, times_s, worked_s)) / _STEP_S
        return duty

    def _gain_shares(self, midnight_s: float) -> Floats:
        position = (self.middles_s - midnight_s) % DAY_S / DAY_S * GAIN_POINTS
        apart = np.abs(position - np.arange(GAIN_POINTS)[:, None])
        shares: Floats = np.maximum(1 - np.minimum(apart, GAIN_POINTS - apart), 0)
        return shares


def _leak(leak_per_h: float, pushes: Floats) -> Floats:
    """What has gathered at the start of each step, for each row of pushes.

    The recurrence is solved as a banded system, since importing `scipy.signal` takes 28 MiB.
    """
    bands = np.full((2, pushes.shape[1]), [[1], [-np.exp(-leak_per_h * _STEP_H)]], order="F")
    added = np.zeros_like(pushes)
    added[:, 1:] = pushes[:, :-1] * gather_h(leak_per_h, _STEP_H)
    return np.asarray(dtbtrs(bands, added.T, uplo="L", diag="U", overwrite_b=True)[0].T)
