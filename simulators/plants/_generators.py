"""What makes heat or cold: a burner or element, and an inverter compressor."""

import math
from typing import NamedTuple

import numpy as np

from controller.site import Actuator

_KELVIN = 273.15
_NOMINAL_COP = 3.0
"""A compressor's capacity at 2 °C outdoors and a 35 °C supply, as a multiple of its rated power."""
_FANS = 0.015
"""What fans and circulators draw while it runs, as a share of the rated power."""
_STANDBY = 0.003
_START_LOSS_H = 0.015
"""Building up pressure wastes the rated power for this long at each start."""
_CYCLE_H = 0.12
"""Asked for less than its lowest speed, it stops once it is ahead by this long at that speed."""
_REST_H = 5 / 60
_DEFROST_H = 5 / 60
_FROSTS_IN_H = 0.9
"""At full speed, in the worst weather."""
_HOT_WATER_H = 0.75
_ROUND_OFF_H = 1e-9


class Call(NamedTuple):
    """What a generator is asked for in one step, and in what conditions."""

    wanted_kw: float
    """Heat or cold. Infinite for all that it can give, and 0 while it is switched off."""
    throttle: float
    """The share of its full output that it may use."""
    supply_c: float
    """The water or the coil that it delivers into."""
    outdoor_c: float
    hour: float


class Burner:
    """Also an electric element. It can run at any output. One that condenses gains from cool water."""

    def __init__(self, power_kw: float, condenses: bool) -> None:
        self.rated_kw, self._condenses = power_kw, condenses
        self.drawn_kw = self.other_kw = 0.0

    def run(self, hours: float, call: Call) -> float:
        efficiency = min(0.98, max(0.86, 1.07 - 0.0035 * call.supply_c)) if self._condenses else 1.0
        self.drawn_kw = min(call.wanted_kw / efficiency, call.throttle * self.rated_kw)
        return self.drawn_kw * efficiency


class Compressor:
    """Its efficiency is a share of Carnot's, across heat exchangers that need more lift at a higher speed."""

    def __init__(
        self, actuator: Actuator, power_kw: float, sign: int, heats_a_tank: bool, rng: np.random.Generator
    ) -> None:
        self._power_kw, self._sign = power_kw, sign
        self.rated_kw = _NOMINAL_COP * power_kw
        self._grade = float(rng.uniform(0.5, 0.58))
        if points := [point for point in actuator.datasheet if sign > 0]:
            shares = [point.cop / self._cop(point.outdoor_c, point.flow_c or 35.0, 0.7) for point in points]
            self._grade *= sum(shares) / len(shares)
        self._lowest_speed = float(rng.uniform(0.22, 0.3))
        self._tank_hours = (int(rng.integers(3, 7)), int(rng.integers(13, 19))) if heats_a_tank else ()
        self._running = False
        self._ahead_kwh = self._owed_kwh = self._frost = self._defrost_h = self._rest_h = 0.0
        self.starts = 0
        self.drawn_kw = self.other_kw = 0.0
        """For the rooms, and for hot water. The meter sees both."""

    def run(self, hours: float, call: Call) -> float:
        """The heat or cold delivered, in kW. It is negative during a defrost."""
        self.drawn_kw, self.other_kw = _STANDBY * self._power_kw, 0.0
        if any(0 <= call.hour - hour < _HOT_WATER_H for hour in self._tank_hours):
            self.other_kw = 0.75 * self._power_kw
            return 0.0
        if self._defrost_h > _ROUND_OFF_H:
            self._defrost_h -= hours
            self.drawn_kw = 0.4 * self._power_kw
            return -0.3 * self.rated_kw

        capacity_kw = self._capacity_kw(call.outdoor_c, call.supply_c)
        wanted_kw = min(call.wanted_kw, call.throttle * capacity_kw)
        lowest_kw = self._lowest_speed * capacity_kw
        was_running = self._running
        self._cycle(hours, wanted_kw, lowest_kw)
        if not self._running:
            return 0.0
        speed = max(wanted_kw, lowest_kw) / capacity_kw
        cop = self._cop(call.outdoor_c, call.supply_c, speed) * (1 - 0.1 * self._frost)
        # The inverter limits its current, so a large lift costs capacity.
        self.drawn_kw = min(speed * capacity_kw / cop + _FANS * self._power_kw, self._power_kw)
        heat_kw = (self.drawn_kw - _FANS * self._power_kw) * cop
        if not was_running:
            self.starts += 1
            self._owed_kwh = _START_LOSS_H * self._power_kw * cop
        lost_kwh = min(self._owed_kwh, heat_kw * hours)
        self._owed_kwh -= lost_kwh
        self._gather_frost(hours, speed, call.outdoor_c)
        return heat_kw - lost_kwh / hours

    def _cycle(self, hours: float, wanted_kw: float, lowest_kw: float) -> None:
        """Below the lowest speed it runs and rests in turn, so that on average it gives what is wanted."""
        self._rest_h = _REST_H if self._running else self._rest_h - hours
        if wanted_kw <= 0:
            self._running, self._ahead_kwh = False, 0.0
        elif self._running:
            self._running = self._ahead_kwh < _CYCLE_H * lowest_kw
        else:
            is_due = self._ahead_kwh <= 0 or wanted_kw >= lowest_kw
            self._running = is_due and self._rest_h <= _ROUND_OFF_H
            self._ahead_kwh *= not self._running
        self._ahead_kwh = max(0.0, self._ahead_kwh + (lowest_kw * self._running - wanted_kw) * hours)

    def _gather_frost(self, hours: float, speed: float, outdoor_c: float) -> None:
        """Ice grows fastest just above freezing, where the air is still damp."""
        if self._sign > 0 and outdoor_c < 7:
            damp = math.exp(-(((outdoor_c - 1) / (3.5 if outdoor_c > 1 else 8.0)) ** 2))
            self._frost += hours * speed * damp / _FROSTS_IN_H
        if self._frost >= 1:
            self._frost, self._defrost_h = 0.0, _DEFROST_H

    def _capacity_kw(self, outdoor_c: float, supply_c: float) -> float:
        if self._sign < 0:
            return self.rated_kw * max(0.3, 1 - 0.01 * (outdoor_c - 35))
        return self.rated_kw * max(0.3, (1 + 0.02 * (min(outdoor_c, 12) - 2)) * (1 - 0.006 * (supply_c - 35)))

    def _cop(self, outdoor_c: float, supply_c: float, speed: float) -> float:
        indoors_c = supply_c + self._sign * (2 + 3 * speed)
        lift_k = max(15.0, self._sign * (indoors_c - outdoor_c) + 4 + 5 * speed)
        return max(1.0, self._grade * (1 - 0.5 * (speed - 0.5) ** 2) * (indoors_c + _KELVIN) / lift_k)
