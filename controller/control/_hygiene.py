"""A tank's hygiene cycle: when one is due, which band it asks the planner for, and whether it was met.

It switches nothing itself. In the day before a cycle is due it picks the cheapest start, and raises the band
there. The plan heats the tank for that as for any other band.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from controller.control._saved import SavedHygiene
from controller.control._time import Moment
from controller.control.status import Fault, HygieneStatus
from controller.site.tables._hygiene import Hygiene
from controller.site.timeline import Band
from controller.site.units import DAY_S, HOUR_S, Unit, format_duration, format_temperature

LEAD_S = 3.0 * HOUR_S
"""The top of the band rises this long before its low bound, so that the plan can get there in time."""
_AIM_K = (1.0, 4.0)
"""The raised band, above the cycle's temperature."""
_DIP_K = 1.0
"""A hold that has begun survives this dip, as the tank's thermostat may have cut out just there."""
_STEP_S = 1800.0
_SPARE_S = HOUR_S
_CHOOSE_EVERY_S = HOUR_S
_PATIENCE_S = 4.0 * HOUR_S
"""How long past its start an attempt may take to reach the temperature."""
_MOST_ATTEMPTS = 3
_COUNTS_AGAIN_S = DAY_S
"""A tank that stays hot completes a cycle only this often."""

Phase = Literal["idle", "chosen", "lead", "hold"]


class Raised(NamedTuple):
    """The band of an attempt. Times are Unix seconds."""

    from_s: float
    until_s: float
    band_c: Band

    @property
    def edges_s(self) -> tuple[float, float, float]:
        return self.from_s - LEAD_S, self.from_s, self.until_s

    def apply(self, band_c: Band, wall_s: float) -> Band:
        if not self.from_s - LEAD_S <= wall_s < self.until_s:
            return band_c
        low_c = max(band_c[0], self.band_c[0]) if wall_s >= self.from_s else band_c[0]
        return low_c, max(band_c[1], self.band_c[1])


class HygieneCycle:
    def __init__(
        self,
        unit: Unit,
        spec: Hygiene,
        costs: Callable[[Sequence[float], float], Sequence[float]],
        saved: SavedHygiene | None,
        now: Moment,
    ) -> None:
        """`costs` gives the price of heating the tank just before each of some times, given the present."""
        self._unit, self._spec, self._costs = unit, spec, costs
        self.saved = saved or SavedHygiene(tried_s=now.wall_s)
        self.phase: Phase = "idle"
        self.raised: Raised | None = None
        self._due_s: float | None = None
        self._start_s = self._chosen_s = -math.inf
        self._stand_in_s = math.inf
        self._began_s = self._hot_since_s = math.inf
        """These two are monotonic, so that a step of the clock can neither fail a cycle nor complete one."""

    @property
    def is_running(self) -> bool:
        return self.phase == "hold"

    @property
    def status(self) -> HygieneStatus:
        state: Literal["waiting", "running", "failed"] = "failed" if self.saved.failures else "waiting"
        due_s = None if self._due_s is None else round(self._due_s)
        return HygieneStatus(
            "running" if self.is_running else state, self._spec.temp_c, self.saved.last_s, due_s
        )

    def hear(self, temp_c: float, now: Moment) -> None:
        """Take a live reading. The heat counts wherever it came from."""
        if temp_c >= self._spec.temp_c - 1e-6:
            self._hot_since_s = min(self._hot_since_s, now.mono_s)
        elif temp_c < self._spec.temp_c - _DIP_K:
            self._hot_since_s = math.inf
        if now.mono_s < self._hot_since_s + self._spec.hold_s:
            return
        last_s, self._hot_since_s = self.saved.last_s, math.inf
        if self.phase in ("lead", "hold") or last_s is None or abs(now.wall_s - last_s) >= _COUNTS_AGAIN_S:
            self.saved = SavedHygiene(last_s=round(now.wall_s), tried_s=round(now.wall_s))
            self._end_attempt()

    def lose_sight(self) -> None:
        """A hold must be seen from its beginning to its end."""
        self._hot_since_s = math.inf

    def update(self, unused_until_s: float, now: Moment) -> None:
        """No cycle is due while the tank is off or away, which is until `unused_until_s`."""
        spec = self._spec
        if self.is_running and now.reached(self._began_s + _PATIENCE_S + spec.hold_s):
            self.saved = self.saved.model_copy(
                update={"tried_s": round(now.wall_s), "failures": self.saved.failures + 1}
            )
            self._end_attempt()
        due_s = max(self._counted_from_s(now) + self._interval_s, unused_until_s)
        if due_s != self._due_s and not (self.is_running and unused_until_s == -math.inf):
            self._end_attempt()
        self._due_s = due_s if due_s < math.inf else None
        if not self.is_running and now.reached_wall(due_s - DAY_S - LEAD_S):
            self._approach(due_s, now)
        if self.phase != "idle":
            until_s = max(self._start_s, now.wall_s) + spec.hold_s + _STEP_S
            from_s = min(self._start_s, now.wall_s) if self.is_running else self._start_s
            self.raised = Raised(from_s, until_s, (spec.temp_c + _AIM_K[0], spec.temp_c + _AIM_K[1]))

    def faults(self) -> Iterator[Fault]:
        if not (failures := self.saved.failures):
            return
        spec = self._spec
        aim = format_temperature(spec.temp_c, self._unit)
        aim += f" for {format_duration(spec.hold_s)}" if spec.hold_s else ""
        attempts = "its last attempt" if failures == 1 else f"its last {failures} attempts"
        message = (
            f"The hygiene cycle did not hold {aim} in {attempts}. Check the tank's own thermostat and its "
            "sensor, and whether its heaters can get that hot."
        )
        yield Fault("hygiene_failed", message)

    @property
    def _interval_s(self) -> float:
        """The first cycle and a retry come within a day. After a few failures it waits a whole interval."""
        saved = self.saved
        soon = saved.failures < _MOST_ATTEMPTS if saved.failures else saved.last_s is None
        return min(DAY_S, self._spec.every_s) if soon else self._spec.every_s

    def _counted_from_s(self, now: Moment) -> float:
        """If the last attempt lies in the future, a clock was wrong, so count from noticing that."""
        if self.saved.tried_s <= now.wall_s + DAY_S:
            self._stand_in_s = math.inf
            return self.saved.tried_s
        self._stand_in_s = min(self._stand_in_s, now.wall_s)
        return self._stand_in_s

    def _approach(self, due_s: float, now: Moment) -> None:
        if self.phase == "idle" or (
            self.phase == "chosen" and now.reached_wall(self._chosen_s + _CHOOSE_EVERY_S)
        ):
            self._start_s, self._chosen_s = self._cheapest_start_s(due_s, now.wall_s), now.wall_s
        if now.reached_wall(self._start_s):
            self.phase, self._began_s = "hold", now.mono_s
            now.wake_in(_PATIENCE_S + self._spec.hold_s)
        else:
            self.phase = "lead" if now.reached_wall(self._start_s - LEAD_S) else "chosen"

    def _cheapest_start_s(self, due_s: float, wall_s: float) -> float:
        """Of equally cheap starts the latest is taken. With no time to choose, it starts at once."""
        latest_s = (due_s - self._spec.hold_s - _SPARE_S) // _STEP_S * _STEP_S
        # Some of the interval must pass first, or a retry could come straight after its failure.
        earliest_s = max(due_s - min(DAY_S, 0.75 * self._interval_s), wall_s + LEAD_S / 2)
        starts_s = [latest_s - step * _STEP_S for step in range(int((latest_s - earliest_s) // _STEP_S) + 1)]
        if not starts_s:
            return max(wall_s, latest_s)
        costs = [round(cost, 4) for cost in self._costs(starts_s, wall_s)]
        return starts_s[costs.index(min(costs))]

    def _end_attempt(self) -> None:
        self.phase, self.raised = "idle", None
