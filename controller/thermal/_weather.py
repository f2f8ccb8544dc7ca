"""The outdoor temperature: what it has been, and what to expect."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from controller.site.units import DAY_S, HOUR_S
from controller.thermal._history import Series
from controller.thermal.dynamics import Floats

DEFAULT_C = 10.0
"""Stands in until something is known. A room's learned gains make up the difference."""

_FRESH_S = 2 * HOUR_S
_AHEAD_S: Floats = np.arange(73, dtype=np.float64) * HOUR_S
_FORECAST_BIAS_LASTS_S = 4 * HOUR_S
_ANOMALY_LASTS_S = 2 * DAY_S
_PATTERN_DAYS = 4


class Weather:
    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        saved = saved or {}
        self._past = Series(1795.0, saved.get("past"))
        self._reading: tuple[float, float] | None = None
        self._forecast = np.array(saved.get("forecast", ()), dtype=float).reshape(-1, 2)
        self._expected: tuple[float, Floats, Floats] | None = None

    @property
    def known(self) -> bool:
        return bool(self._past) or bool(self._forecast.size)

    def observe(self, wall_s: float, temp_c: float) -> None:
        self._reading, self._expected = (wall_s, temp_c), None
        self._past.add(wall_s, temp_c)

    def set_forecast(self, points: Sequence[tuple[float, float]]) -> None:
        self._forecast, self._expected = np.array(points, dtype=float).reshape(-1, 2), None

    def temp_c(self, wall_s: float) -> float:
        """A fresh reading, else the forecast, else the last known value, else the default."""
        if self._reading and wall_s - self._reading[0] < _FRESH_S:
            return self._reading[1]
        times_s, temps_c = self._forecast.T
        if times_s.size and times_s[0] - _FRESH_S <= wall_s <= times_s[-1]:
            forecast_c = float(np.interp(wall_s, times_s, temps_c))
            self._past.add(wall_s, forecast_c)  # Models are learned from what they were run on.
            return forecast_c
        return self._past.values[-1] if self._past else DEFAULT_C

    def past(self, wall_s: float) -> tuple[Floats, Floats]:
        """Times and temperatures up to `wall_s`; never empty."""
        now_c = self.temp_c(wall_s)
        times_s, temps_c = self._past.arrays()
        earlier = times_s < wall_s
        return np.append(times_s[earlier], wall_s), np.append(temps_c[earlier], now_c)

    def expected(self, wall_s: float) -> tuple[Floats, Floats]:
        """The next three days: the forecast as far as it goes, and then the recent daily pattern."""
        if self._expected is None or self._expected[0] != wall_s:
            self._expected = (wall_s, wall_s + _AHEAD_S, self._expect_c(wall_s))
        return self._expected[1:]

    def shift(self, step_s: float) -> None:
        self._past.shift(step_s)
        self._reading = self._reading and (self._reading[0] + step_s, self._reading[1])
        self._expected = None

    def to_json(self) -> dict[str, Any]:
        return {"past": self._past.to_json(), "forecast": self._forecast.tolist()}

    def _expect_c(self, wall_s: float) -> Floats:
        times_s, usual_c = wall_s + _AHEAD_S, self._usual_c(wall_s)
        known_c = np.array([self.temp_c(wall_s)])
        if self._forecast.size and self._forecast[-1, 0] > wall_s:
            forecast_c = np.interp(times_s[times_s <= self._forecast[-1, 0]], *self._forecast.T)
            fading = np.exp(-_AHEAD_S[: len(forecast_c)] / _FORECAST_BIAS_LASTS_S)
            known_c = forecast_c + (known_c[0] - forecast_c[0]) * fading
        last = len(known_c) - 1
        anomaly_k = (known_c[last] - usual_c[last]) * np.exp(
            -(times_s[last:] - times_s[last]) / _ANOMALY_LASTS_S
        )
        return np.concatenate([known_c[:last], usual_c[last:] + anomaly_k])

    def _usual_c(self, wall_s: float) -> Floats:
        """Each coming hour's mean over the last few days, without the trend across those days."""
        past = self.past(wall_s)
        days = min(int((wall_s - past[0][0]) / DAY_S), _PATTERN_DAYS)
        if days == 0:
            return np.full(len(_AHEAD_S), past[1][-1])
        hourly_c = np.interp(wall_s + np.arange(-24 * days, 1) * HOUR_S, *past)
        hourly_c += np.linspace(1, 0, len(hourly_c)) * (hourly_c[-1] - hourly_c[0])
        return np.resize(hourly_c[:-1].reshape(days, 24).mean(axis=0), len(_AHEAD_S))
