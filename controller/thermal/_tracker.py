"""A Kalman filter that follows one room between and through its readings."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import lru_cache
from math import ceil, exp, sqrt
from typing import Any

import numpy as np

from controller.site.units import HOUR_S
from controller.thermal._history import History
from controller.thermal._supply import Running, Supply
from controller.thermal.dynamics import AIR, CORE, MASS, Dynamics, Floats
from controller.thermal.model import (
    DISTURBANCE_LASTS_H,
    FLUTTER_LASTS_H,
    QUICK,
    SLOW,
    SUN,
    SUN_SPREAD,
    RoomModel,
)

_UNTRIED_ERROR_K = 0.3
"""The prediction error assumed of a model that has not yet been put to the test."""

_LONGEST_STEP_S = 900.0
_MOST_STEPS = 200
_SLOW_WANDER = 0.5
"""The disturbance that lasts days is smaller than the one that lasts hours, since the fit takes up most of
it."""
_JUMP_K = 0.3
_PREDICT_AHEAD_S = 895.0
_ERROR_LASTS_S = 8 * HOUR_S
_EFFECT_MENDED_IN_H = 0.5
"""While an actuator with a doubtful effect works, the lasting disturbance may take up its error this fast."""
_TOGETHER = np.ix_([CORE, AIR], [CORE, AIR])
_SWING = np.pad([[1, 0.5, 1], [0.5, 0.45, 0.5], [1, 0.5, 1]], (0, 3))
"""The covariance that a swing of a kelvin adds. People and cooking move the core and the air together, and in
measured homes about half of that stays, as if it had reached the mass."""


class Tracker:
    """`state` is core, mass, air and the three disturbances, as they stood at `wall_s`."""

    def __init__(self, model: RoomModel, wall_s: float, temp_c: float) -> None:
        self.model, self.wall_s = model, wall_s
        self.state = np.array([temp_c, temp_c, temp_c, 0, 0, 0], dtype=float)
        self.supply = Supply()
        self.error_k = _UNTRIED_ERROR_K
        self._spread = np.diag([0.1, 1.0, 0.0, *_disturbance_variances(model)]) * model.learns
        self._spread[_TOGETHER] += model.noise_k**2
        self._read_s = wall_s
        self._prediction, self._predicted_s = self.state.copy(), wall_s
        self._peeked: tuple[object, Floats, Supply] | None = None

    def peek(self, wall_s: float, running: Running, outdoor_c: float) -> tuple[Floats, Supply]:
        """The state expected at `wall_s`, leaving the filter as it is."""
        # Several parts of the supervisor ask the same question in one step.
        question = (wall_s, running, outdoor_c, self.wall_s, self.state.tobytes())
        if self._peeked is None or self._peeked[0] != question:
            state, supply = self.state, self.supply.copy()
            for carry, pushed, _ in self._steps(wall_s, running, outdoor_c, supply):
                state = carry @ state + pushed
            self._peeked = question, state, supply
        return self._peeked[1:]

    def advance(self, wall_s: float, running: Running, outdoor_c: float) -> None:
        for carry, pushed, doubt in self._steps(wall_s, running, outdoor_c, self.supply):
            self.state = carry @ self.state + pushed
            self._prediction = carry @ self._prediction + pushed
            self._spread = carry @ self._spread @ carry.T + doubt
        self.wall_s = wall_s

    def correct(self, temp_c: float, trusted: bool = True) -> None:
        """Take a reading made at `wall_s`. An untrusted one moves the air, and teaches nothing else."""
        miss_k = temp_c - self.state[AIR]
        noise = self._noise_variance()
        if not trusted:
            self._spread[_TOGETHER] += 100 * (miss_k**2 + noise)
        elif miss_k**2 > max(_JUMP_K**2, 16 * (self._spread[AIR, AIR] + noise)):
            self._spread += miss_k**2 * _SWING
        link = self._spread[AIR]
        weight = link / (link[AIR] + noise)
        self.state = self.state + weight * miss_k
        self._spread = self._spread - weight[:, None] * link
        self._read_s = self.wall_s
        if not trusted or self.wall_s - self._predicted_s >= _PREDICT_AHEAD_S:
            self._judge_prediction(temp_c, trusted)

    def follow(self, history: History, outdoor: tuple[Floats, Floats], until_s: float) -> None:
        """Go through all that the history holds from `wall_s` to `until_s`."""
        times_s, temps_c = history.readings.arrays()
        recent = times_s > self.wall_s
        readings = dict(zip(times_s[recent].tolist(), temps_c[recent].tolist(), strict=True))
        switches = {wall_s for series in history.inputs for wall_s in series.times_s}
        resumed = set(history.resumed.times_s)
        for wall_s in sorted(t for t in {*readings, *switches, until_s} if self.wall_s < t <= until_s):
            self.advance(wall_s, history.running_at(self.wall_s), float(np.interp(wall_s, *outdoor)))
            if wall_s in readings:
                self.correct(readings[wall_s], trusted=wall_s not in resumed)

    def shift(self, step_s: float) -> None:
        self.wall_s += step_s
        self._read_s += step_s
        self._predicted_s += step_s

    def to_json(self) -> dict[str, Any]:
        known = {"state": self.state.tolist(), "spread": self._spread.tolist(), "supply": asdict(self.supply)}
        return {"wall_s": self.wall_s, "error_k": self.error_k, **known}

    @classmethod
    def from_json(cls, model: RoomModel, saved: Mapping[str, Any]) -> "Tracker":
        tracker = cls(model, saved["wall_s"], saved["state"][AIR])
        tracker.state, tracker._spread = np.array(saved["state"]), np.array(saved["spread"])
        tracker.error_k, tracker.supply = saved["error_k"], Supply(**saved.get("supply", {})).copy()
        return tracker

    def _steps(
        self, wall_s: float, running: Running, outdoor_c: float, supply: Supply
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each step to `wall_s`: how the state carries over, what is added, and the added doubt."""
        if wall_s <= self.wall_s:
            return
        model = self.model
        count = min(ceil((wall_s - self.wall_s) / _LONGEST_STEP_S), _MOST_STEPS)
        step_s = (wall_s - self.wall_s) / count
        carry, response, doubt = _step(model.dynamics, _disturbance_variances(model), round(step_s, 3))
        air_c = float(self.state[AIR])
        effect_doubt = max((model.effect_doubts.get(name, 0) for name in running.working), default=0)
        for index in range(count):
            equipment = supply.advance(model, running, step_s, air_c, outdoor_c)
            added = doubt.copy()
            added[CORE, CORE] += (
                (0.3 * model.wander_k_per_h**2 + (0.03 * equipment) ** 2) * step_s / HOUR_S / 10
            )
            added += _SWING * (2 * model.flutter_k**2 * step_s / HOUR_S / FLUTTER_LASTS_H)
            added[SLOW, SLOW] += (effect_doubt * equipment) ** 2 * step_s / HOUR_S / _EFFECT_MENDED_IN_H
            gain = float(model.gain_k_per_h(self.wall_s + (index + 0.5) * step_s))
            carry = carry.copy()
            carry[:QUICK, SUN] = response[:QUICK] * max(gain - model.night_k_per_h, 0)
            yield carry, response * (equipment + gain + model.outdoor_k_per_h(outdoor_c)), added

    def _noise_variance(self) -> float:
        """A coarse sensor that repeats itself makes the same rounding error again: count it once."""
        same_error_s = max(self.model.noise_k - 0.04, 0) * 2 * HOUR_S
        return self.model.noise_k**2 * max(1, same_error_s / max(self.wall_s - self._read_s, 10))

    def _judge_prediction(self, temp_c: float, trusted: bool) -> None:
        if trusted:
            kept = max(exp(-(self.wall_s - self._predicted_s) / _ERROR_LASTS_S), 0.8)
            miss_k = min(abs(temp_c - self._prediction[AIR]), 2.0)
            self.error_k = kept * self.error_k + (1 - kept) * miss_k * sqrt(np.pi / 2)
        self._prediction, self._predicted_s = self.state.copy(), self.wall_s


def _disturbance_variances(model: RoomModel) -> tuple[float, float, float]:
    if not model.learns:
        return 0.0, 0.0, 0.0
    return model.wander_k_per_h**2, (_SLOW_WANDER * model.wander_k_per_h) ** 2, SUN_SPREAD**2


@lru_cache(maxsize=1024)
def _step(dynamics: Dynamics, variances: tuple[float, ...], step_s: float) -> tuple[Floats, Floats, Floats]:
    hours = step_s / HOUR_S
    room_carry, room_response = dynamics.transition(hours)
    fading = np.exp(-hours / DISTURBANCE_LASTS_H)
    carry, response = np.diag([0, 0, 0, *fading]), np.append(room_response[0], np.zeros(3))
    carry[:QUICK, :QUICK] = room_carry[0]
    carry[:QUICK, QUICK] = carry[:QUICK, SLOW] = room_response[0]
    doubt = np.diag([0, 0, 0, *(variances * (1 - fading**2))])
    doubt[MASS, MASS] = 1e-3 * hours
    return carry, response, doubt
