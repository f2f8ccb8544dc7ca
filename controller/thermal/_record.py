"""A room's history laid on a regular grid, so that a model can be simulated over it quickly."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dtbtrs

from controller.equipment._drive import Drive
from controller.site.units import DAY_S, HOUR_S
from controller.thermal._history import KEPT_S, METER_STRETCH_S, History, Series
from controller.thermal._supply import STEP_S, Supply, with_meter
from controller.thermal.dynamics import AIR, CORE, MASS, Dynamics, Floats, gather_h
from controller.thermal.model import GAIN_POINTS, RoomModel

_STEP_H = STEP_S / HOUR_S


class Record:
    def __init__(self, history: History, outdoor: tuple[Floats, Floats], model: RoomModel) -> None:
        times_s, temps_c = history.readings.arrays()
        recent = times_s >= times_s[-1] - KEPT_S
        self.times_s, self.temps_c = times_s[recent], temps_c[recent]
        self.resumed_s = history.resumed.arrays()[0]
        position = (self.times_s - self.times_s[0]) / STEP_S
        self._before, self._beyond = position.astype(int), position % 1
        self._edges_s = self.times_s[0] + np.arange(self._before[-1] + 3) * STEP_S
        self.middles_s = self._edges_s[:-1] + STEP_S / 2
        self.outdoor_c = np.interp(self.middles_s, *outdoor)
        self.air_c = np.interp(self.middles_s, self.times_s, self.temps_c)
        self.on = {name: self._mean(history.working[name]) for name in model.effects_k_per_h}
        self.levels = {name: self._held(history.levels[name], d.high) for name, d in model.drives.items()}
        self.powers_kw = {name: self._metered(history.powers_kw[name]) for name in model.drives}
        weekend = replace(model, gains_k_per_h=(0.0,) * GAIN_POINTS, weekend_k_per_h=1.0).gain_k_per_h(
            self.middles_s
        )
        colder_k = self.outdoor_c.mean() - self.outdoor_c
        self._weather = np.array([*self._gain_shares(model.midnight_s), weekend, colder_k])
        self._heats: dict[tuple[object, ...], Floats] = {}

    def inputs(self, model: RoomModel) -> Floats:
        """Each step's weight on each actuator's effect, each gain point, the weekend and the shelter."""
        return np.vstack([*(self._heat(model, name) for name in model.effects_k_per_h), self._weather])

    def output(self, model: RoomModel, name: str) -> Floats:
        """An actuator's output in each step."""
        drive = model.drives.get(name)
        if drive is None:
            return self.on[name]
        output = self._own_output(model, name, self.on[name])
        return (
            output * self._own_output(model, drive.source, np.ones_like(output)) if drive.source else output
        )

    def measured_output(self, name: str, drive: Drive) -> Floats:
        """By the meter alone. It is zero where that is silent."""
        power_kw = np.nan_to_num(self.powers_kw[name])
        return drive.metered_output(power_kw, self.levels[name], self.outdoor_c) * (self.on[name] > 0)

    def supply(self, model: RoomModel, reading: int) -> Supply:
        """The slow emitters and the drives' memories at a reading."""
        step, supply = self._before[reading], Supply()
        for name in model.effects_k_per_h:
            if name in model.emitter_lags_h:
                supply.emitting[name] = float(self._heat(model, name)[step])
            if memory_h := model._memory_h(name):
                supply.memories[name] = float(smooth(self.output(model, name), memory_h)[step])
        return supply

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
        warmer_k = self.air_c - self.temps_c[0]
        followed = _leak(dynamics.mass_rate_per_h, dynamics.mass_rate_per_h * warmer_k[None])[0]
        return float(self.temps_c[0] + followed[self._before[reading]])

    def _heat(self, model: RoomModel, name: str) -> Floats:
        """What arrives of an actuator's output. A fit asks for the same again and again, so it is kept."""
        lag_h = model.emitter_lags_h.get(name)
        key = name, lag_h, model.drives.get(name)
        if key not in self._heats:
            output = self.output(model, name)
            self._heats[key] = smooth(output, lag_h) if lag_h else output
        return self._heats[key]

    def _own_output(self, model: RoomModel, name: str, on: Floats) -> Floats:
        drive, memory_h, level = model.drives[name], model._memory_h(name), self.levels[name]
        kept = float(np.exp(-_STEP_H / memory_h)) if memory_h else 0.0
        output = drive.outputs(on, level, self.air_c, self.outdoor_c, 0.0, kept)
        return (
            with_meter(drive, on, output, self.powers_kw[name], level, self.outdoor_c)
            if drive.metered
            else output
        )

    def _mean(self, series: Series) -> Floats:
        """The mean over each step of values that each hold until the next."""
        times_s, values = series.arrays()
        times_s = np.append(times_s, max([self._edges_s[-1], *times_s[-1:]]))
        total = np.append(0, np.cumsum(values * np.diff(times_s)))
        mean: Floats = np.diff(np.interp(self._edges_s, times_s, total)) / STEP_S
        return mean

    def _held(self, series: Series, before: float) -> Floats:
        times_s, values = series.arrays()
        return np.asarray(np.append(before, values)[np.searchsorted(times_s, self.middles_s, "right")])

    def _metered(self, series: Series) -> Floats:
        """Not a number where the power is unknown."""
        ends_s = series.times_s[-1] + 2 * METER_STRETCH_S if series else 0
        known = (self._held(series, -1) >= 0) & (self.middles_s < ends_s)
        return np.where(known, np.maximum(self._mean(series), 0), np.nan)

    def _gain_shares(self, midnight_s: float) -> Floats:
        position = (self.middles_s - midnight_s) % DAY_S / DAY_S * GAIN_POINTS
        apart = np.abs(position - np.arange(GAIN_POINTS)[:, None])
        shares: Floats = np.maximum(1 - np.minimum(apart, GAIN_POINTS - apart), 0)
        return shares


def smooth(output: Floats, lag_h: float) -> Floats:
    """An output after a lag, at the middle of each step. A record that is full began in mid-season."""
    before = output[: round(DAY_S / STEP_S)].mean() if len(output) * STEP_S > 0.95 * KEPT_S else 0.0
    at_starts = _leak(1 / lag_h, (output[None] - before) / lag_h)[0] + before
    smoothed: Floats = output + (at_starts - output) * np.exp(-_STEP_H / 2 / lag_h)
    return smoothed


def _leak(leak_per_h: float, pushes: Floats) -> Floats:
    """What has gathered at the start of each step, for each row of pushes.

    The recurrence is solved as a banded system, since importing `scipy.signal` takes 28 MiB.
    """
    bands = np.full((2, pushes.shape[1]), [[1], [-np.exp(-leak_per_h * _STEP_H)]], order="F")
    added = np.zeros_like(pushes)
    added[:, 1:] = pushes[:, :-1] * gather_h(leak_per_h, _STEP_H)
    return np.asarray(dtbtrs(bands, added.T, uplo="L", diag="U", overwrite_b=True)[0].T)
