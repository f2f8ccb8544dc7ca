"""Learns what the rest of the building draws and generates, from the main meter and a solar forecast.

The meter shows only the *rest*: the household's load less the panels' power, once Leapstat's own actuators
have been taken off. It is modelled as

    rest = usual load at this time of day − scale × forecast

Where there is no forecast, the sun of the last days stands in for it. The load follows the local clock, and
the sun takes no notice of summer time.

The live meter corrects this in two ways. The last hours say how bright today is, which lasts. The last
minutes say what the clouds and the household are doing now, which soon fades.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from math import exp, inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.site import Site
from controller.site.units import DAY_S, HOUR_S
from controller.thermal._day_slots import SLOT_S, SLOTS, local_clock_s
from controller.thermal._grid_outlook import GridOutlook
from controller.thermal._history import Series
from controller.thermal.dynamics import Floats

_AHEAD_S = np.arange(3 * SLOTS + 1) * SLOT_S
_UNKNOWN = -1.0

_TYPICAL_LOAD_KW = 0.4
_DARK_KW = 0.05
_ESTIMATED_WEIGHT = 0.25
"""A reading counts this much while Leapstat's own share of it is an estimate."""
_PEAK_QUANTILE = 0.7
"""A peak is usual if it comes on about a third of the days."""
_ACROSS_THE_DAY = 0.25
"""The scale is told best by days that differ. A day's own shape counts for less, as the load has one too."""
_SCALE_PRIOR_KW2 = 4.0

_RECENT_S, _RECENT_LASTS_S = 10 * 60.0, 45 * 60.0
_BRIGHTNESS_S, _BRIGHTNESS_LASTS_S = 3 * HOUR_S, 8 * HOUR_S
_PEAK_LASTS_S = HOUR_S
_TYPICAL_SPREAD, _SPREAD_LIMITS = 0.3, (0.1, 0.7)
_SPREAD_NOW, _SPREAD_GROWS_S = 0.4, 2 * HOUR_S
_LOAD_SPREAD_KW = 0.15
_CASES = np.array([-1.22, 0.0, 1.22])
"""Three equally likely cases with a standard deviation of one."""


@dataclass(frozen=True, slots=True)
class _Usual:
    """What the past week says. Arrays have an entry for each slot of the day."""

    load_kw: Floats
    peak_kw: Floats
    """The load's usual peak, with no sun. These two go by the local clock."""
    sun_kw: Floats
    scale: float
    spread: float
    """How far the panels' power is from what was expected, as a share of it."""


class GridEstimator:
    """All times are Unix seconds. A reading costs a few additions, so a meter may report every second."""

    def __init__(self, site: Site, saved: Mapping[str, Any] | None = None) -> None:
        assert site.grid
        saved = saved or {}
        self._holds_s, self._zone = site.grid.stale_after_s, site.zone
        self._rest_kw = Series(0.0, saved.get("rest_kw"))
        self._foreseen_kw = Series(0.0, saved.get("foreseen_kw"))
        """For each past slot, the rest's mean and the forecast that was in force."""
        self._forecast = np.empty((0, 2))
        self._read_s, self._now_kw, self._weight = -inf, 0.0, 0.0
        self._recent_kw = 0.0
        self._energy_kws, self._counted_s = 0.0, 0.0
        self._usual: _Usual | None = None

    def observe(self, wall_s: float, rest_kw: float, measured: bool) -> None:
        """`measured` says that the actuators' draw, which was taken off to get the rest, was no estimate."""
        live = self._is_live(wall_s)
        self._count_until(wall_s if live else self._read_s)
        if not live:
            self._close_slot(self._read_s)
            self._recent_kw = rest_kw
        else:
            kept = exp((self._read_s - wall_s) / _RECENT_S)
            self._recent_kw = rest_kw + kept * (self._recent_kw - rest_kw)
        self._read_s, self._now_kw, self._weight = wall_s, rest_kw, 1.0 if measured else _ESTIMATED_WEIGHT

    def set_forecast(self, points: Sequence[tuple[float, float]]) -> None:
        self._forecast = np.array(points, dtype=float).reshape(-1, 2)

    def foreseen_kw(self, wall_s: float) -> float | None:
        """The forecast's power, unscaled. None if it does not cover that time."""
        power_kw = float(self._forecast_kw(np.array(wall_s)))
        return None if power_kw < 0 else power_kw

    def outlook(self, wall_s: float, sunless: bool) -> GridOutlook:
        """`sunless` counts on no sun at all, for when the meter or the forecast has failed."""
        usual, times_s = self._learned(), wall_s + _AHEAD_S
        clock_s = local_clock_s(times_s, self._zone)
        peak_kw = _by_time(usual.peak_kw, clock_s) - (not sunless) * _by_time(usual.sun_kw, times_s)
        if live := self._is_live(wall_s):
            # A load that is above the usual is taken to last a while. One below it may end at any time.
            above_kw = self._now_kw - peak_kw[0]
            peak_kw += max(above_kw, 0) * np.exp(-_AHEAD_S / _PEAK_LASTS_S)
            peak_kw[:2] = self._now_kw
        if sunless:
            return GridOutlook(times_s, np.zeros((1, len(times_s))), peak_kw)
        sun_kw = self._sun_kw(usual, times_s, self._forecast_kw(times_s))
        sun_kw *= 1 + self._brightness(usual, wall_s) * np.exp(-_AHEAD_S / _BRIGHTNESS_LASTS_S)
        rest_kw = _by_time(usual.load_kw, clock_s) - sun_kw
        doubt = np.ones_like(times_s)
        if live:
            # The recent mean trails the meter, so it is compared with what was expected that long ago.
            then_kw = rest_kw[0] - (rest_kw[1] - rest_kw[0]) * _RECENT_S / SLOT_S
            rest_kw += (self._recent_kw - then_kw) * np.exp(-_AHEAD_S / _RECENT_LASTS_S)
            doubt -= (1 - _SPREAD_NOW) * np.exp(-_AHEAD_S / _SPREAD_GROWS_S)
        spread_kw = doubt * np.hypot(usual.spread * sun_kw, _LOAD_SPREAD_KW * (sun_kw > _DARK_KW))
        return GridOutlook(times_s, np.maximum(_CASES[:, None] * spread_kw - rest_kw, 0), peak_kw)

    def shift(self, step_s: float) -> None:
        """The wall clock was stepped: move the past with it."""
        for series in (self._rest_kw, self._foreseen_kw):
            series.shift(step_s)
        self._read_s, self._usual = self._read_s + step_s, None

    def to_json(self) -> dict[str, Any]:
        return {"rest_kw": self._rest_kw.to_json(), "foreseen_kw": self._foreseen_kw.to_json()}

    def _is_live(self, wall_s: float) -> bool:
        return 0 <= wall_s - self._read_s <= self._holds_s

    def _count_until(self, wall_s: float) -> None:
        """The last reading has held until then."""
        from_s = self._read_s
        while from_s < wall_s:
            end_s = (from_s // SLOT_S + 1) * SLOT_S
            weight_s = (min(end_s, wall_s) - from_s) * self._weight
            self._energy_kws += self._now_kw * weight_s
            self._counted_s += weight_s
            if end_s <= wall_s:
                self._close_slot(from_s)
            from_s = end_s

    def _close_slot(self, wall_s: float) -> None:
        if self._counted_s:
            middle_s = (wall_s // SLOT_S + 0.5) * SLOT_S
            self._rest_kw.add(middle_s, self._energy_kws / self._counted_s)
            self._foreseen_kw.add(middle_s, float(self._forecast_kw(np.array(middle_s))))
            self._energy_kws, self._counted_s, self._usual = 0.0, 0.0, None

    def _forecast_kw(self, times_s: Floats) -> Floats:
        """Many forecasts list only the daylight, so one that begins or ends in the dark covers that night."""
        if not self._forecast.size:
            return np.full_like(times_s, _UNKNOWN)
        (first_s, first_kw), (last_s, last_kw) = self._forecast[[0, -1]]
        covered = (times_s >= first_s - (first_kw < _DARK_KW) * DAY_S / 2) & (
            times_s <= last_s + (last_kw < _DARK_KW) * DAY_S / 4
        )
        return np.where(covered, np.interp(times_s, *self._forecast.T), _UNKNOWN)

    def _sun_kw(self, usual: _Usual, times_s: Floats, forecast_kw: Floats) -> Floats:
        return np.where(forecast_kw < 0, _by_time(usual.sun_kw, times_s), usual.scale * forecast_kw)

    def _brightness(self, usual: _Usual, wall_s: float) -> float:
        """By what share the last hours' sun has outdone what was expected."""
        times_s, rest_kw = self._rest_kw.arrays()
        sun_kw = self._sun_kw(usual, times_s, self._foreseen_kw.arrays()[1])
        weights = sun_kw * np.exp(-np.abs(wall_s - times_s) / _BRIGHTNESS_S)
        more_kw = _by_time(usual.load_kw, local_clock_s(times_s, self._zone)) - rest_kw - sun_kw
        return float(np.clip(weights @ more_kw / (weights @ sun_kw + _SCALE_PRIOR_KW2), -1, 2))

    def _learned(self) -> _Usual:
        self._usual = self._usual or _learn(
            *self._rest_kw.arrays(), self._foreseen_kw.arrays()[1], self._zone
        )
        return self._usual


def _learn(times_s: Floats, rest_kw: Floats, foreseen_kw: Floats, zone: tzinfo) -> _Usual:
    slot, clock_slot, known = _slots(times_s), _slots(local_clock_s(times_s, zone)), foreseen_kw >= 0

    def daily(values: Floats, where: ArrayLike, otherwise: float, slot: NDArray[np.intp] = slot) -> Floats:
        """The mean at each time of day, smoothed over about an hour."""
        weights = np.broadcast_to(where, slot.shape).astype(float)
        sums = (np.bincount(slot, each, SLOTS) for each in (values * weights, weights))
        total, count = (sum(np.roll(each, by) * (3 - abs(by)) for by in range(-2, 3)) for each in sums)
        return np.asarray((total + 1e-3 * otherwise) / (count + 1e-3))

    # The load in the dark is the first guess at the load in daylight, which the sun hides.
    dark = (foreseen_kw < _DARK_KW) & (rest_kw > 0)
    base_kw = float(np.median(rest_kw[dark])) if dark.any() else _TYPICAL_LOAD_KW
    usual_foreseen_kw, usual_gain_kw = daily(foreseen_kw, known, 0), daily(base_kw - rest_kw, known, 0)
    apart = 1 - _ACROSS_THE_DAY**0.5
    foreseen = known * (foreseen_kw - apart * usual_foreseen_kw[slot])
    gained = base_kw - rest_kw - apart * usual_gain_kw[slot]
    scale = max(float((foreseen @ gained + _SCALE_PRIOR_KW2) / (foreseen @ foreseen + _SCALE_PRIOR_KW2)), 0)

    generates = bool((rest_kw < -_DARK_KW).any())
    guessed_kw = np.maximum(base_kw - daily(rest_kw, True, base_kw), 0) * generates
    sun_kw = np.where(known, scale * foreseen_kw, guessed_kw[slot])
    load_kw = daily(rest_kw + sun_kw, True, base_kw, clock_slot)
    missed_kw2 = np.square(rest_kw + sun_kw - load_kw[clock_slot]) @ (sun_kw > _DARK_KW)
    spread = np.sqrt(
        (missed_kw2 + 10 * _SCALE_PRIOR_KW2 * _TYPICAL_SPREAD**2) / (sun_kw @ sun_kw + 10 * _SCALE_PRIOR_KW2)
    )
    usual_sun_kw = daily(sun_kw, True, 0)
    return _Usual(
        load_kw,
        _peaks_kw(clock_slot, rest_kw + usual_sun_kw[slot], base_kw),
        usual_sun_kw,
        scale,
        float(np.clip(spread, *_SPREAD_LIMITS)),
    )


def _peaks_kw(slot: NDArray[np.intp], rest_kw: Floats, otherwise_kw: float) -> Floats:
    """A high quantile over the days, for each slot or either of its neighbours."""
    counts = np.bincount(slot, minlength=SLOTS)
    ranked_kw = np.append(rest_kw[np.lexsort((rest_kw, slot))], otherwise_kw)
    place = np.cumsum(counts) - counts + np.ceil(_PEAK_QUANTILE * (counts - 1)).astype(np.intp)
    peak_kw = ranked_kw[np.where(counts > 0, place, -1)]
    return np.asarray(np.max([np.roll(peak_kw, by) for by in (-1, 0, 1)], axis=0))


def _slots(times_s: Floats) -> NDArray[np.intp]:
    return (times_s % DAY_S // SLOT_S).astype(np.intp)


def _by_time(by_slot: Floats, times_s: Floats) -> Floats:
    return np.interp(times_s, (np.arange(SLOTS) + 0.5) * SLOT_S, by_slot, period=DAY_S)
