"""Why the plan makes a switch, in plain words."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.mpc.request import GroupPlan, Switch
from controller.site import Site
from controller.site.timeline import Band, Timeline
from controller.site.units import format_temperature

LOOK_AHEAD_S = 12 * 3600.0
_INTO_THE_RUN_S = 600.0
"""A run may begin just before the price falls. It is for the price that it mostly pays."""
_SOON_S = 3 * 3600.0
_NEAR_EDGE_K = 0.5
_NIGHT = ("22:00", "07:00")


@dataclass(frozen=True, slots=True)
class Situation:
    """A planned switch, and the bands and prices from its instant on. `sign` is +1 for a heater."""

    site: Site
    plan: GroupPlan
    switch: Switch
    room: str
    sign: int
    bands_c: Timeline[Band]
    prices: Timeline[float]

    def explain(self) -> str:
        verb = "heating" if self.sign > 0 else "cooling"
        at = self._time(self.switch.wall_s)
        if self.switch.on:
            return f"{verb} from {at}, {self._why_start()}"
        return f"{verb} stops at {at}, {self._why_stop()}"

    def _why_start(self) -> str:
        start_s = self.switch.wall_s
        temp_c, edge_c = self._predicted_c(start_s), self._edge_c(start_s)
        spare_k = self.sign * (temp_c - edge_c)
        if spare_k < -_NEAR_EDGE_K:
            return f"to get back to {self._text(edge_c)}"
        if spare_k <= _NEAR_EDGE_K and not self._runs_into_tighter_band():
            return f"to stay {'above' if self.sign > 0 else 'below'} {self._text(edge_c)}"
        paid_s = start_s + _INTO_THE_RUN_S
        dearer_s = self._next_price_rise_s(paid_s, LOOK_AHEAD_S)
        if step_s := self._next_tightening_s():
            rate = f" on the {self._rate_name(paid_s)} rate" if dearer_s else ""
            return f"to reach {self._text(self._edge_c(step_s))} by {self._time(step_s)}{rate}"
        if self.prices.at(paid_s) < 0:
            return "while the price is negative"
        if dearer_s:
            stored = "heat" if self.sign > 0 else "cold"
            return f"to store {stored} before the price rises at {self._time(dearer_s)}"
        return "ahead of need, which is cheaper than starting later"

    def _next_tightening_s(self) -> float | None:
        start_s = self.switch.wall_s
        later_s = (step_s for step_s in self.bands_c.starts_s if step_s > start_s)
        return next((t for t in later_s if self.sign * (self._edge_c(t) - self._edge_c(start_s)) > 0), None)

    def _runs_into_tighter_band(self) -> bool:
        step_s = self._next_tightening_s()
        own = (other for other in self.plan.switches if other.actuator == self.switch.actuator)
        stop_s = next((other.wall_s for other in own if other.wall_s > self.switch.wall_s), self.plan.end_s)
        return step_s is not None and step_s <= stop_s + 2 * _INTO_THE_RUN_S

    def _why_stop(self) -> str:
        stop_s = self.switch.wall_s
        reached = f"at about {self._text(self._predicted_c(stop_s))}"
        for step_s in self.bands_c.starts_s:
            if (
                stop_s < step_s < stop_s + _SOON_S
                and self.sign * (self._edge_c(step_s) - self._edge_c(stop_s)) < 0
            ):
                return f"{reached}, to coast until the band widens at {self._time(step_s)}"
        if dearer_s := self._next_price_rise_s(stop_s - 1, _INTO_THE_RUN_S):
            return f"{reached}, as the price rises at {self._time(dearer_s)}"
        return reached

    def _next_price_rise_s(self, wall_s: float, within_s: float) -> float | None:
        price = self.prices.at(wall_s)
        steps = zip(self.prices.starts_s, self.prices.values, strict=True)
        return next((t for t, later in steps if wall_s < t <= wall_s + within_s and later > price), None)

    def _rate_name(self, wall_s: float) -> str:
        at = self._time(wall_s)
        return "night" if at >= _NIGHT[0] or at < _NIGHT[1] else "cheaper"

    def _edge_c(self, wall_s: float) -> float:
        """The band's low bound for a heater, and its high bound for a cooler."""
        return self.bands_c.at(wall_s)[self.sign < 0]

    def _predicted_c(self, wall_s: float) -> float:
        return float(np.interp(wall_s, self.plan.times_s, self.plan.predicted_c[self.room]))

    def _text(self, temp_c: float) -> str:
        return format_temperature(temp_c, self.site.unit)

    def _time(self, wall_s: float) -> str:
        return f"{datetime.fromtimestamp(wall_s, self.site.zone):%H:%M}"
