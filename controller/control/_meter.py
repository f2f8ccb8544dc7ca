"""Whether to believe an actuator's power meter."""

import math
from collections.abc import Iterator

from controller.control._time import Moment
from controller.control.status import Fault
from controller.site import Actuator
from controller.site.units import HOUR_S

_STALE_AFTER_S = 70 * 60.0
"""A meter with a steady load may report only hourly."""
_FOLLOWS_A_SWITCH_S = 15 * 60.0
"""Any meter reports a change of load sooner than this."""
_TIMES_RATED, _BACKUP_HEATER_KW = 5.0, 15.0
"""`power_kw` may be a rough figure, and a heat pump's meter may include its backup heater."""
_NOISE_KW = 0.05
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_FOR_S = 0.002, 3 * HOUR_S
"""Kilowatts that are read as watts never come to more than this share of `power_kw`."""


class MeterState:
    """Times are monotonic."""

    def __init__(self, spec: Actuator) -> None:
        self._rated_kw, self._may_idle = spec.power_kw, spec.is_thermostat or spec.heat_pump
        self.power_kw: float | None = None
        """The last reading, while it is believed."""
        self.heard_s = -math.inf
        self._working, self._switched_s = False, -math.inf
        self._awaited_since_s = math.inf
        """When the actuator first started or stopped with no reading since."""
        self._peak_kw = 0.0
        self._impossible: str | None = None
        self._silent = False

    def hear(self, power_kw: float, mono_s: float) -> None:
        self.heard_s, self._awaited_since_s, self._silent = mono_s, math.inf, False
        self._impossible = self._objection(power_kw, mono_s)
        self.power_kw = None if self._impossible else max(power_kw, 0.0)

    def update(self, working: bool, now: Moment) -> None:
        """Many meters report only changes, so silence is a fault only while the actuator works."""
        if working != self._working:
            self._working, self._switched_s = working, now.mono_s
            self._awaited_since_s = min(self._awaited_since_s, now.mono_s)
        if self._may_idle and self.heard_s > -math.inf:
            # It need not draw more when it is told to run, so its meter may have nothing new to say.
            stale_s = max(self.heard_s, self._awaited_since_s if self._is_awaited else 0.0) + _STALE_AFTER_S
        else:
            after_a_reading_s = self.heard_s + _STALE_AFTER_S if self.heard_s > -math.inf else math.inf
            stale_s = min(self._awaited_since_s + _FOLLOWS_A_SWITCH_S, after_a_reading_s)
        stale = now.reached(stale_s)
        if stale:
            self.power_kw = None
        self._silent = stale and working and now.reached(self._switched_s + _FOLLOWS_A_SWITCH_S)

    def faults(self, name: str) -> Iterator[Fault]:
        if self._silent:
            yield Fault("meter_silent", f"The meter of {name} gives no readings. An estimate is used.")
        elif self._impossible:
            yield Fault("meter_implausible", f"The meter of {name} {self._impossible}. An estimate is used.")

    @property
    def _is_awaited(self) -> bool:
        return self._awaited_since_s < math.inf

    def _objection(self, power_kw: float, mono_s: float) -> str | None:
        if power_kw < -_NOISE_KW:
            return "reads a negative power. Check which way round its clamp is"
        if not power_kw <= max(_TIMES_RATED * self._rated_kw, self._rated_kw + _BACKUP_HEATER_KW):
            return 'reads far more than "power_kw". Check that, and the meter\'s "unit"'
        self._peak_kw = max(self._peak_kw, power_kw)
        if not 0 < self._peak_kw < _NEGLIGIBLE_SHARE * self._rated_kw:
            return None
        if self._working and mono_s >= self._switched_s + _NEGLIGIBLE_FOR_S:
            return 'reads almost nothing while it runs. Check the meter\'s "unit"'
        return None
