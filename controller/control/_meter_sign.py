"""Notices a main meter that counts the wrong way round.

Such a meter shows an export at night, and a larger one with each actuator that starts. A battery or a
generator can cause the first, and a relay that is wired the wrong way round the second, so it takes both.
"""

import math
from datetime import datetime, tzinfo

from controller.control._meter_lag import LONGEST_LAG_S, TIMED_KW
from controller.control._time import Moment

_NIGHT_FROM_H, _NIGHT_TO_H = 21, 5
_WRONG_SWITCHES = 3
_LEAST_SHARE, _MOST_SHARE = 0.4, 2.0
"""A change of the reading is put down to a switch if it is between these multiples of the switch's power."""


def is_night(zone: tzinfo, wall_s: float) -> bool:
    return not _NIGHT_TO_H <= datetime.fromtimestamp(wall_s, zone).hour < _NIGHT_FROM_H


class MeterSign:
    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self.wrong_switches = 0
        """How many have moved the reading the wrong way, since it last showed an import or followed one."""
        self._net_kw = math.nan
        self._before_kw, self._step_kw, self._switched_s = math.nan, 0.0, -math.inf
        """The reading before the switches that are being judged, their sum, and the time of the last."""

    @property
    def is_reversed(self) -> bool:
        return self.wrong_switches >= _WRONG_SWITCHES

    def note_switch(self, step_kw: float, mono_s: float) -> None:
        if not self._step_kw:
            self._before_kw = self._net_kw
        self._step_kw, self._switched_s = self._step_kw + step_kw, mono_s

    def hear(self, net_kw: float, now: Moment) -> None:
        self._net_kw = net_kw
        if net_kw >= 0:
            self.wrong_switches, self._step_kw = 0, 0.0
        elif self._step_kw and now.mono_s >= self._switched_s + LONGEST_LAG_S:
            step_kw, self._step_kw = self._step_kw, 0.0
            share = (net_kw - self._before_kw) / step_kw
            if abs(step_kw) < TIMED_KW or not _LEAST_SHARE <= abs(share) <= _MOST_SHARE:
                return
            if share > 0:
                self.wrong_switches = 0
            elif is_night(self._zone, now.wall_s):
                self.wrong_switches += 1
