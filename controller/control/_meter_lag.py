"""Learns how long the main meter takes to show a switch. Some meters are polled, smoothed or relayed."""

import math

_SHORTEST_LAG_S, LONGEST_LAG_S = 15.0, 90.0
TIMED_KW = 0.5
"""A smaller switch is lost among the household's own."""
_SHOWN_SHARE = 0.25


def shows(seen_kw: float, expected_kw: float, step_kw: float) -> bool:
    """Whether a power is near enough to what was expected after a switch of this size."""
    return abs(seen_kw - expected_kw) < _SHOWN_SHARE * abs(step_kw)


class MeterLag:
    """Times are monotonic."""

    def __init__(self) -> None:
        self.lag_s = _SHORTEST_LAG_S
        """A reading that comes this long after a switch includes it."""
        self._net_kw = math.nan
        self._before_kw, self._step_kw = math.nan, 0.0
        """The reading before the switches that are being timed, and their sum."""
        self._switched_s = self._missed_s = -math.inf

    def note_switch(self, step_kw: float, mono_s: float) -> None:
        if not self._step_kw:
            self._before_kw = self._net_kw
        self._step_kw += step_kw
        self._switched_s = self._missed_s = mono_s

    def hear(self, net_kw: float, mono_s: float) -> None:
        self._net_kw, change_kw, step_kw = net_kw, net_kw - self._before_kw, self._step_kw
        if abs(step_kw) >= TIMED_KW and shows(change_kw, step_kw, step_kw):
            self.lag_s = min(self._missed_s - self._switched_s + _SHORTEST_LAG_S, LONGEST_LAG_S)
        elif mono_s < self._switched_s + LONGEST_LAG_S:
            self._missed_s = mono_s
            return
        self._step_kw = 0.0
