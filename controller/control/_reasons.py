"""Why the plan makes a switch or keeps an actuator running, in plain words."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.control._surplus import Surplus
from controller.mpc.request import GroupPlan
from controller.site import Site
from controller.site._moments import name_moment
from controller.site.timeline import Band, Timeline
from controller.site.units import format_temperature

LOOK_AHEAD_S = 12 * 3600.0
_INTO_THE_RUN_S = 600.0
"""A run may begin just before the price falls. It is for the price that it mostly pays."""
_SOON_S = 3 * 3600.0
_OVERSHOOT_S = 1800.0
"""A room goes on warming for a while after its heater stops."""
_NEAR_EDGE_K = 0.5
_STORED_K = 1.0
"""A run that takes the room less far than this beyond what it needs is an ordinary cycle."""
_SUNNY_SHARE = 0.3
"""A run is for the solar surplus if that is at least this share of the rated power."""
_NIGHT = ("22:00", "07:00")


@dataclass(frozen=True, slots=True)
class Situation:
    """One actuator in one room at `wall_s`, with the bands and prices from then on."""

    site: Site
    plan: GroupPlan
    actuator: str
    room: str
    sign: int
    """+1 for a heater and −1 for a cooler."""
    bands_c: Timeline[Band]
    prices: Timeline[float]
    wall_s: float
    now_s: float
    """Days are named as seen from here."""
    return_s: float | None = None
    """When a long absence ends."""
    surplus: Surplus | None = None
    """None if the actuator cannot use any."""
    boost_c: float | None = None
    """What a tank's boost is heating it to. The measured temperature ends that run, and not the plan."""

    def explain_switch(self, on: bool) -> str:
        at = self._time(self.wall_s)
        return (
            f"{self._verb} from {at}, {self._why_run()}"
            if on
            else f"{self._verb} stops at {at}, {self.why_stop()}"
        )

    def explain_run(self) -> str:
        why = self._why_run()
        return why if why.startswith("storing") else f"{self._verb} {why}"

    def why_stop(self) -> str:
        if self.boost_c is not None:
            return f"when the boost is expected to reach {self._text(self.boost_c)}"
        stop_s = self.wall_s
        reached = f"at about {self._text(self._predicted_c(stop_s))}"
        for step_s in self.bands_c.starts_s:
            if stop_s < step_s < stop_s + _SOON_S and self._beyond_k(self._edge_c(step_s), stop_s) < 0:
                return f"{reached}, to coast until the band widens at {self._time(step_s)}"
        if dearer_s := self._next_price_rise_s(stop_s - 1, _INTO_THE_RUN_S):
            return f"{reached}, as the price rises at {self._time(dearer_s)}"
        return reached

    @property
    def _verb(self) -> str:
        return "heating" if self.sign > 0 else "cooling"

    @property
    def _has_level(self) -> bool:
        return self.actuator in self.plan.levels

    def _why_run(self) -> str:
        start_s, stop_s = self.wall_s, self._run_end_s()
        edge_c, peak_c = self._edge_c(start_s), self._peak_c(stop_s + _OVERSHOOT_S)
        spare_k = self._beyond_k(self._predicted_c(start_s), start_s)
        paid_s = start_s + _INTO_THE_RUN_S
        dearer_s, step_s = self._next_price_rise_s(paid_s, LOOK_AHEAD_S), self._next_tightening_s()
        is_tank = self.site.rooms[self.room].is_tank
        if is_tank and step_s and step_s > stop_s + _SOON_S and self._beyond_k(peak_c, step_s) < 0:
            step_s = None  # A tank is quick to heat, so a run that stops short of a far step is not for it.
        climbs = self._beyond_k(peak_c, start_s) >= _STORED_K
        for_step = climbs or spare_k > _NEAR_EDGE_K or (step_s or np.inf) <= stop_s + 2 * _INTO_THE_RUN_S
        if spare_k < -_NEAR_EDGE_K:
            return f"to get back to {self._text(edge_c)}"
        if self.prices.at(paid_s) < 0 and climbs:
            return f"while the price is negative, {self._as_far_as(peak_c)}"
        stores = climbs and not (step_s and self._beyond_k(peak_c, step_s) < _NEAR_EDGE_K)
        stored = "heat" if self.sign > 0 else "cold"
        if stores and self._is_sunny(paid_s):
            return f"storing solar surplus as {stored}, {self._as_far_as(peak_c)}"
        if stores and dearer_s:
            rise = self._time(dearer_s)
            return f"storing cheap {stored}, {self._as_far_as(peak_c)}, before the price rises at {rise}"
        if step_s and for_step:
            rate = f" on the {self._rate_name(paid_s)} rate" if dearer_s else ""
            returns = self.return_s is not None and 0 <= self.return_s - step_s <= LOOK_AHEAD_S
            when = (
                f"for the return at {self._time(self.return_s or 0)}"
                if returns
                else f"by {self._time(step_s)}"
            )
            return f"to reach {self._text(self._edge_c(step_s))} {when}{rate}"
        if is_tank and spare_k > _NEAR_EDGE_K:
            return f"{self._as_far_as(peak_c)}, ready for the expected use of hot water"
        if self._has_level:
            return self._why_level(stop_s)
        if spare_k > _NEAR_EDGE_K and start_s > self.now_s:
            return "ahead of need, which is cheaper than starting later"
        stay = f"to stay {'above' if self.sign > 0 else 'below'} {self._text(edge_c)}"
        return f"{stay}, in one run {self._as_far_as(peak_c)}" if climbs else stay

    def _is_sunny(self, wall_s: float) -> bool:
        actuator = self.site.actuators[self.actuator]
        source_kw = self.site.actuators[actuator.requires].power_kw if actuator.requires else 0.0
        expected_kw = self.surplus.expected_kw(wall_s) if self.surplus else 0.0
        return expected_kw > _SUNNY_SHARE * (actuator.power_kw + source_kw)

    def _why_level(self, until_s: float) -> str:
        now_c, later_c = self._predicted_c(self.wall_s), self._predicted_c(until_s)
        price = self.prices.at(self.wall_s)
        steps = zip(self.prices.starts_s, self.prices.values, strict=True)
        cheaper_s = next((t for t, later in steps if t > self.wall_s and later < price), None)
        if cheaper_s and self.sign * (now_c - later_c) > _NEAR_EDGE_K:
            return f"gently until the price falls at {self._time(cheaper_s)}"
        return f"steadily, to hold about {self._text(later_c)}"

    def _run_end_s(self) -> float:
        """An actuator with a level may run for days, so only its next few hours say what it is doing."""
        own = (it.wall_s for it in self.plan.switches if it.actuator == self.actuator and not it.on)
        stop_s = next((wall_s for wall_s in own if wall_s > self.wall_s), self.plan.end_s)
        return min(stop_s, self.wall_s + (_SOON_S if self._has_level else LOOK_AHEAD_S))

    def _peak_c(self, until_s: float) -> float:
        times_s = self.plan.times_s
        inside_c = self.plan.predicted_c[self.room][
            bisect_left(times_s, self.wall_s) : bisect_right(times_s, until_s)
        ]
        ends_c = (self._predicted_c(self.wall_s), self._predicted_c(until_s))
        return self.sign * max(self.sign * temp_c for temp_c in (*ends_c, *inside_c))

    def _next_tightening_s(self) -> float | None:
        later_s = (step_s for step_s in self.bands_c.starts_s if step_s > self.wall_s)
        return next((t for t in later_s if self._beyond_k(self._edge_c(t), self.wall_s) > 0), None)

    def _next_price_rise_s(self, wall_s: float, within_s: float) -> float | None:
        price = self.prices.at(wall_s)
        steps = zip(self.prices.starts_s, self.prices.values, strict=True)
        return next((t for t, later in steps if wall_s < t <= wall_s + within_s and later > price), None)

    def _rate_name(self, wall_s: float) -> str:
        at = f"{datetime.fromtimestamp(wall_s, self.site.zone):%H:%M}"
        return "night" if at >= _NIGHT[0] or at < _NIGHT[1] else "cheaper"

    def _edge_c(self, wall_s: float) -> float:
        """The band's low bound for a heater, and its high bound for a cooler."""
        return self.bands_c.at(wall_s)[self.sign < 0]

    def _beyond_k(self, temp_c: float, wall_s: float) -> float:
        """How far a temperature is on the comfortable side of that edge."""
        return self.sign * (temp_c - self._edge_c(wall_s))

    def _predicted_c(self, wall_s: float) -> float:
        return float(np.interp(wall_s, self.plan.times_s, self.plan.predicted_c[self.room]))

    def _as_far_as(self, temp_c: float) -> str:
        return f"{'up' if self.sign > 0 else 'down'} to {self._text(temp_c)}"

    def _text(self, temp_c: float) -> str:
        return format_temperature(temp_c, self.site.unit)

    def _time(self, wall_s: float) -> str:
        return name_moment(self.site.zone, int(wall_s), self.now_s)
