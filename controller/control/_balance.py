"""Splits the main meter's reading into what each actuator draws, and the rest of the building.

A reading may predate the last switch. So after a switch the balance is *unsettled*: the actuators' share of a
reading is only known to lie between what they drew before and what they draw now. It is settled by a reading
that shows the step, or that comes late enough to include it.
"""

import math
from collections.abc import Callable, Iterable, Mapping

from controller.control._accounts import Draw
from controller.control._actuator import ActuatorState
from controller.control._main_meter import MainMeter
from controller.control._meter_lag import MeterLag, shows

_THROTTLES_WITHIN_S = 90.0
"""A heat pump takes this long to follow a new level."""
_LEAST_KW = 0.001
"""Whatever is on counts for something, as it may begin to draw power at any time."""
_WEAKEST_SHARE = 0.4
"""A rough figure for what a heat pump or a flow temperature draws at its lowest level."""


class Balance:
    """Times are monotonic."""

    def __init__(
        self,
        actuators: Iterable[ActuatorState],
        estimated_kw: Callable[[ActuatorState, float], float],
        meter: MainMeter,
    ) -> None:
        self.actuators, self._estimated_kw, self._meter = list(actuators), estimated_kw, meter
        self.drawn_kw: dict[ActuatorState, float] = {}
        """For each actuator that is on. Between readings, only a switch or a new level changes it."""
        self.own_kw = 0.0
        self.measured = True
        """Whether none of `own_kw` is an estimate."""
        self.rest_kw = 0.0
        self.least_rest_kw = 0.0
        """What the rest is if the last reading predates every unsettled stop."""
        self.switched_s = self.raised_s = -math.inf
        """When the actuators' power was last changed, and when it was last raised."""
        self.lag = MeterLag()
        self._levels: dict[ActuatorState, float | None] = {}
        self._changed_s: dict[ActuatorState, float] = {}
        self._unsettled_kw: tuple[float, float] | None = None
        """The least and the most that the actuators have drawn since the balance was last settled."""
        self._settles_s = -math.inf
        self._has_rest = False

    @property
    def settled(self) -> bool:
        return self._unsettled_kw is None

    def note(self, mono_s: float) -> None:
        """Follow the actuators' switches and levels."""
        before_kw = self.own_kw
        for actuator in self.actuators:
            level = actuator.level.in_force if actuator.level else None
            was_kw, lag_s = self.drawn_kw.get(actuator), self.lag.lag_s
            if is_drawing(actuator) == (was_kw is None):
                if was_kw is None:
                    self.drawn_kw[actuator] = starting_kw(actuator, level)
                else:
                    del self.drawn_kw[actuator]
            elif was_kw is not None and level != self._levels[actuator] and not actuator.spec.modulates:
                self.drawn_kw[actuator] = self.running_kw(actuator, level)
                lag_s = _THROTTLES_WITHIN_S if actuator.spec.heat_pump else lag_s
            else:
                continue
            self._levels[actuator], self._changed_s[actuator] = level, mono_s
            if step_kw := self.drawn_kw.get(actuator, 0.0) - (was_kw or 0.0):
                self.own_kw = sum(self.drawn_kw.values())
                self.switched_s, self._settles_s = mono_s, max(self._settles_s, mono_s + lag_s)
                least_kw, most_kw = self._unsettled_kw or (before_kw, before_kw)
                self._unsettled_kw = min(least_kw, self.own_kw), max(most_kw, self.own_kw)
                if step_kw > 0:
                    self.raised_s = mono_s
                if _draws_as_told(actuator) and (was_kw is None or actuator not in self.drawn_kw):
                    self._meter.note_switch(step_kw, mono_s)
                    if not actuator.spec.heat_pump:  # Its own slow start would be taken for the meter's lag.
                        self.lag.note_switch(step_kw, mono_s)

    def hear(self, net_kw: float, draws: Mapping[ActuatorState, Draw], wall_s: float, mono_s: float) -> None:
        self.lag.hear(net_kw, mono_s)
        if self._unsettled_kw and self._has_rest:
            least_kw, most_kw = self._unsettled_kw
            shown = shows(net_kw - self.rest_kw, self.own_kw, most_kw - least_kw)
            if not shown and mono_s < self._settles_s:
                # Whichever side of the switch needs the smaller change in the rest is believed.
                self.least_rest_kw, self.measured = net_kw - most_kw, False
                self.rest_kw = min(max(self.rest_kw, self.least_rest_kw), net_kw - least_kw)
                return
        self._unsettled_kw, self._has_rest, self.measured = None, True, True
        for actuator in self.drawn_kw:
            draw = draws.get(actuator)
            # Its own meter may be late too.
            late = bool(actuator.meter and actuator.meter.heard_s <= self._changed_s[actuator])
            if draw is None or (draw.metered and late):
                draw = Draw(self._estimated_kw(actuator, wall_s) * actuator.working, False, [])
            self.drawn_kw[actuator] = max(draw.power_kw, min(_LEAST_KW, actuator.spec.power_kw))
            self.measured &= draw.metered or not actuator.spec.power_kw
        self.own_kw = sum(self.drawn_kw.values())
        self.rest_kw = self.least_rest_kw = net_kw - self.own_kw

    def take_over(self, rest_kw: float, mono_s: float) -> None:
        """After a reload, what is running is no new switch."""
        for actuator in filter(is_drawing, self.actuators):
            level = self._levels[actuator] = actuator.level.in_force if actuator.level else None
            self.drawn_kw[actuator], self._changed_s[actuator] = starting_kw(actuator, level), mono_s
        self.own_kw, self._has_rest = sum(self.drawn_kw.values()), True
        self.rest_kw = self.least_rest_kw = rest_kw

    def running_kw(self, actuator: ActuatorState, level: float | None) -> float:
        """What an actuator that is on would draw at another level."""
        now_kw, then_kw = _rated_kw(actuator, self._levels[actuator]), _rated_kw(actuator, level)
        if actuator.spec.stages or then_kw >= now_kw:
            return max(self.drawn_kw[actuator] + then_kw - now_kw, _LEAST_KW)
        return self.drawn_kw[actuator] * then_kw / now_kw


def is_drawing(actuator: ActuatorState) -> bool:
    """It counts from when it is told ON until it has confirmed OFF. A valve counts only with its source."""
    return all(
        part.running or (part.on and not part.dead and not part.paused) for part in actuator.with_source
    )


def starting_kw(actuator: ActuatorState, level: float | None) -> float:
    """What it may draw once started. A boiler heats cold water at full power at any flow temperature."""
    spec = actuator.spec
    is_boiler = spec.level and spec.level.is_flow and not spec.heat_pump
    return spec.power_kw if is_boiler else _rated_kw(actuator, level)


def _rated_kw(actuator: ActuatorState, level: float | None) -> float:
    spec = actuator.spec
    if level is None or actuator.level is None or spec.modulates:
        return spec.power_kw
    scale = actuator.level.scale
    if spec.stages:
        return spec.stages[round(scale.nearest(level))].power_kw
    is_rough = spec.heat_pump or scale.highest <= 0 or (spec.level and spec.level.is_flow)
    weakest = _WEAKEST_SHARE if is_rough else max(scale.lowest / scale.highest, 0.0)
    return spec.power_kw * (weakest + (1 - weakest) * min(max(scale.share_of(level), 0.0), 1.0))


def _draws_as_told(actuator: ActuatorState) -> bool:
    """Whether its switch was Leapstat's own, and no thermostat in the device decides what it draws."""
    return actuator.held_until_s is None and not (
        actuator.dead or actuator.paused or actuator.untold or actuator.spec.is_thermostat
    )
