"""How much power `max_import_kw` leaves for the actuators, after the rest of the building."""

import math
from collections import deque

from controller.control._balance import Balance
from controller.control._main_meter import MainMeter
from controller.control._time import Moment
from controller.mpc._grid import start_margin_kw
from controller.thermal._grid import GridEstimator

_PEAK_KEPT_S = (180.0, 1800.0)
"""An oven's thermostat cycles, so a start must fit beside the recent peak. Each relapse doubles the time."""
_RELAPSE_WITHIN_S = 600.0
_PEAKS_PER_KW = 100
"""Peaks are rounded, so that few have to be kept."""
_USUAL_LOAD_EVERY_S = 300.0


class Headroom:
    """Times are monotonic."""

    def __init__(self, limit_kw: float, meter: MainMeter, balance: Balance, estimator: GridEstimator) -> None:
        self.limit_kw, self._meter, self._balance, self._estimator = limit_kw, meter, balance, estimator
        self.margin_kw = start_margin_kw(limit_kw)
        self.running_kw = math.inf
        """The most that the actuators may go on drawing."""
        self.starting_kw = -math.inf
        """The most that they may draw after a start."""
        self._kept_s = _PEAK_KEPT_S[0]
        self.peaks: deque[tuple[float, float]] = deque()
        """The rest of the building's recent highs, highest first, each with when it was last in force."""
        self.shed_s = -math.inf
        """When an overload last stopped something."""
        self.reports_every_s = 0.0
        self._heard_s = math.inf
        self._usual_kw, self._usual_s = 0.0, -math.inf

    @property
    def is_measured(self) -> bool:
        return self._meter.power_kw is not None and bool(self.peaks)

    @property
    def is_exceeded(self) -> bool:
        """Whether the meter's last reading is over the limit."""
        return (self._meter.power_kw or 0.0) > self.limit_kw

    def hear(self, mono_s: float) -> None:
        """The balance has taken a reading."""
        self.reports_every_s, self._heard_s = max(mono_s - self._heard_s, 0.0), mono_s
        peaks, rest_kw = self.peaks, round(self._balance.rest_kw * _PEAKS_PER_KW) / _PEAKS_PER_KW
        if peaks and peaks[-1][1] == math.inf:
            peaks[-1] = (peaks[-1][0], mono_s)
        while peaks and peaks[-1][0] <= rest_kw:
            peaks.pop()
        peaks.append((rest_kw, math.inf))

    def note_shed(self, mono_s: float) -> None:
        """It is a relapse if load was restored since the last time, and that was not long ago."""
        last_s, self.shed_s = self.shed_s, mono_s
        if mono_s > last_s + self._kept_s + _RELAPSE_WITHIN_S:
            self._kept_s = _PEAK_KEPT_S[0]
        elif self._balance.raised_s > last_s:
            self._kept_s = min(2 * self._kept_s, _PEAK_KEPT_S[1])

    def update(self, now: Moment) -> None:
        if self.is_measured:
            while now.mono_s >= self.peaks[0][1] + self._kept_s:
                self.peaks.popleft()
            # Estimates can be wrong, so nothing is shed unless the meter itself is over the limit.
            self.running_kw = self.limit_kw - self._balance.least_rest_kw if self.is_exceeded else math.inf
            self.starting_kw = self.limit_kw - self.peaks[0][0] - self.margin_kw
            return
        self.peaks.clear()
        if self._meter.is_awaited(now):
            self.running_kw, self.starting_kw = math.inf, -math.inf
            return
        if now.reached(self._usual_s + _USUAL_LOAD_EVERY_S):
            usual_kw = float(self._estimator.outlook(now.wall_s, sunless=True).peak_kw[0])
            self._usual_kw, self._usual_s = max(usual_kw, 0.0), now.mono_s
            now.wake_in(_USUAL_LOAD_EVERY_S)
        self.running_kw = self.limit_kw - self._usual_kw
        self.starting_kw = self.running_kw - self.margin_kw
