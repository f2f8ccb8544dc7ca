"""The part of an actuator's state machine that paces its level and reads it back. Only `_machine` changes it.

"Level" here also means the index of a stage, and the setpoint of an actuator that modulates. The group says
what level it aims for. That goes out with a start, or as an adjustment while the actuator runs, and at most
once in `level_hold`. For frost, overheating or the import limit, one change may come early.

Many devices write each level to flash. So an unchanged level is written again only when there is reason to
doubt that it arrived, and only a few times. A modulating actuator's setpoint is paced here, but is read back
with its on and off, as any thermostat's is.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from controller.control._saved import SavedActuator
from controller.control._scale import Scale
from controller.control._time import Moment
from controller.control._traits import LONGEST_PAUSE_S
from controller.control.events import ActuatorReport
from controller.control.status import Fault
from controller.site import Actuator
from controller.site.units import HOUR_S, format_duration

_ANSWER_WITHIN_S, _SLEEPY_ANSWER_WITHIN_S = 120.0, 500.0
_MOST_REPEATS = 3
"""Each waits twice as long as the last."""
_LAST_RESORT_EVERY_S = 6 * HOUR_S
_REWRITE_AFTER_S = 900.0
"""A device that keeps changing its level back is corrected no more often than this."""
_LATE_ECHO_S = 300.0


class Aim(NamedTuple):
    level: float
    urgent: bool = False
    """Frost, overheating or the import limit asks for it, so it may come early, and it ends a hold."""


class LevelState:
    """Times are monotonic."""

    def __init__(self, spec: Actuator, scale: Scale, battery: bool) -> None:
        self._spec, self.scale, self._battery = spec, scale, battery
        self.sent: float | None = None
        """The level that commands carry. It is always on the scale."""
        self.changed_s = -math.inf
        self.held_until_s: float | None = None
        self._aim: Aim | None = None
        self._came_early = False
        self._previous: float | None = None
        self._written_s = -math.inf
        self._repeats = 0
        self._doubted = True
        """Whether the device may have lost the level, or never have had it."""
        self._reported: float | None = None
        self._in_touch = False
        self._awaited_since_s = math.inf
        """When it was first sent a level that it has not reported since."""
        self._refused = False
        self._strayed_s = math.inf
        """When a heat pump began to report a level outside the range, as it may while it heats water."""

    @property
    def in_force(self) -> float | None:
        """The level that was sent, unless the device is known to be at another."""
        settled = self._refused or self._awaited_since_s == math.inf
        trusted = settled and not self._doubted and self._strayed_s == math.inf
        return self._reported if trusted and self._reported is not None and self._differs else self.sent

    @property
    def share(self) -> float:
        """How far up its range it is. An unknown level counts as the strongest."""
        level = self.in_force
        return 1.0 if level is None else self.scale.share_of(level)

    def faults(self, name: str, on: bool) -> Iterator[Fault]:
        what = "stage" if self._spec.stages else "level"
        if self.held_until_s is not None:
            length = format_duration(self._spec.manual_hold_s or 0)
            message = f"The {what} of {name} was changed by hand, and is left so for {length}."
            yield Fault("manual_hold", message)
        elif on and self._refused:
            message = f"{name} does not report the {what} that it is sent. Check the range that it accepts."
            yield Fault("level_unconfirmed", message)

    def restore(self, saved: SavedActuator, now: Moment) -> None:
        """The saved level is in doubt, since a release may have come after it."""
        if saved.level is not None:
            self.sent = self.scale.nearest(saved.level)
        if saved.level_changed_s is not None:
            self.changed_s = min(now.to_mono_s(saved.level_changed_s), now.mono_s)
            self._came_early = True  # That is not saved, so it is assumed.
        if saved.level_held_until_s is not None and self._spec.manual_hold_s:
            latest_s = now.mono_s + self._spec.manual_hold_s
            self.held_until_s = min(now.to_mono_s(saved.level_held_until_s), latest_s)

    def set_scale(self, scale: Scale, battery: bool) -> None:
        self.scale, self._battery = scale, battery
        if self.sent is not None and (nearest := scale.nearest(self.sent)) != self.sent:
            self.sent, self._doubted = nearest, True

    def aim_for(self, aim: Aim | None) -> bool:
        """None leaves the level as it is. Say whether the aim is new."""
        before, self._aim = self._aim, aim and aim._replace(level=self.scale.nearest(aim.level))
        if aim and aim.urgent:
            self.held_until_s = None
        return self._aim != before

    def wanted(self, aim: Aim | None) -> float:
        """The level that this aim would bring, once it may change."""
        if aim is None and self.sent is not None:
            return self.sent
        return self.scale.nearest(aim.level if aim else self.scale.at_share(0.5))

    def may_change(self, now: Moment, early: bool) -> bool:
        """`early` counts on the one change that may come within `level_hold`."""
        return self.held_until_s is None and self._is_rested(now, early)

    @property
    def is_urgent(self) -> bool:
        return self._aim is not None and self._aim.urgent

    def expire(self, on: bool, now: Moment) -> None:
        if self.held_until_s is not None and now.reached(self.held_until_s):
            self.held_until_s = None
        if on and self._repeats >= _MOST_REPEATS:
            self._refused |= now.reached(self._awaited_since_s + 2**_MOST_REPEATS * self._answer_within_s)

    def is_due(self, now: Moment) -> bool:
        """Whether a running actuator should be sent its level now."""
        if self.sent is None:
            return self._aim is not None
        return self._next(now) != self.sent or self._is_due_again(now)

    def send(self, starts: bool, corrects: bool, obeying: bool, mono_s: float) -> bool:
        """An ON is going out. Bring `sent` up to date, and say whether the level is to be written."""
        now = Moment.at(mono_s)
        level, rested = self._next(now), mono_s >= self._written_s + _REWRITE_AFTER_S
        if rested and obeying and self._awaited_since_s == math.inf:
            self._repeats = 0
        if level != self.sent:
            self._came_early = not now.reached(self.changed_s + self._spec.level_hold_s)
            self._previous, self.sent, self.changed_s = self.sent, level, mono_s
        elif self.held_until_s is not None:
            return False
        elif not (starts and (rested or self._doubted or self._spec.modulates)):
            unproven = corrects and (self._reported is None or self._differs)
            if not (self._is_due_again(now) or (unproven and self._repeats < _MOST_REPEATS)):
                return False
            self._repeats += 1
        self._written_s, self._doubted = mono_s, False
        if self._differs or (self._reported is None and self._spec.reports_level):
            self._awaited_since_s = min(self._awaited_since_s, mono_s)
        else:
            self._awaited_since_s, self._refused = math.inf, False
        return True

    def hear(self, report: ActuatorReport, on: bool, held: bool, mono_s: float) -> bool:
        """Say whether the report shows a change by hand that is going to be corrected."""
        modulates = self._spec.modulates
        level = report.setpoint_c if modulates else report.level
        if level is None or not math.isfinite(level):
            return False
        if on and (held or (modulates and self.sent is None)):
            self._accept(level, mono_s if held else -math.inf)
            return False
        return not modulates and self._read_back(level, on, report.retained, mono_s)

    def _read_back(self, level: float, on: bool, retained: bool, mono_s: float) -> bool:
        by_hand, self._in_touch = self._in_touch and not retained, True
        if self.sent is None:
            self.sent = self.scale.nearest(level)
        if self._same(level, self.sent):
            self._reported, self._doubted, self._refused = level, False, False
            self._awaited_since_s = self._strayed_s = math.inf
            return False
        late = mono_s < self.changed_s + _LATE_ECHO_S and self._same(level, self._previous)
        if late and self._awaited_since_s == math.inf:
            self._awaited_since_s = mono_s  # It may be an old report, so it is checked but not blamed.
        repeated, self._reported = self._same(level, self._reported), level
        if on and self._spec.heat_pump and not self.scale.holds(level):
            self._strayed_s = min(self._strayed_s, mono_s)
            return False
        self._strayed_s = math.inf
        if repeated or self._awaited_since_s < math.inf:
            return False
        if not on or not by_hand:
            self._doubted = self.held_until_s is None
            return False
        if self._spec.manual_hold_s:
            self._accept(level, mono_s)
            self.held_until_s = mono_s + self._spec.manual_hold_s
        return self.held_until_s is None

    def _accept(self, level: float, mono_s: float) -> None:
        """Take a level that was set by hand as the one in force."""
        if not self._same(level, self.in_force):
            self.changed_s = mono_s
        self.sent, self._doubted, self._refused = self.scale.nearest(level), False, False
        self._reported = None if self._spec.modulates else level
        self._awaited_since_s = self._strayed_s = math.inf

    def lose_touch(self, lost_from_s: float) -> None:
        """A level written since `lost_from_s` may be lost. Minus infinity: the device itself was away."""
        self._in_touch = False
        if lost_from_s == -math.inf:
            self._doubted, self._repeats = True, 0
        elif self._written_s >= lost_from_s and self._reported is None:
            self._doubted = True

    def take_over(self, mono_s: float) -> None:
        """After a reload, the device still has the level that it was last sent."""
        self._doubted, self._written_s = self.sent is None, min(self.changed_s, mono_s)

    @property
    def _differs(self) -> bool:
        return self._reported is not None and not self._same(self._reported, self.sent)

    @property
    def _answer_within_s(self) -> float:
        return _SLEEPY_ANSWER_WITHIN_S if self._battery else _ANSWER_WITHIN_S

    def _same(self, one: float, other: float | None) -> bool:
        return other is not None and abs(one - other) <= self.scale.step / 2 + 1e-6

    def _is_left_alone(self, now: Moment) -> bool:
        heating_water = self._strayed_s < math.inf and not now.reached(self._strayed_s + LONGEST_PAUSE_S)
        return self.held_until_s is not None or (heating_water and not self.is_urgent)

    def _next(self, now: Moment) -> float:
        aim = self._aim
        if self.sent is None:
            return self.wanted(aim)
        if aim is None or aim.level == self.sent or self._is_left_alone(now):
            return self.sent
        return aim.level if self._is_rested(now, aim.urgent) else self.sent

    def _is_rested(self, now: Moment, early: bool) -> bool:
        return now.reached(self.changed_s + self._spec.level_hold_s) or (early and not self._came_early)

    def _is_due_again(self, now: Moment) -> bool:
        awaited = self._awaited_since_s < math.inf
        if not (awaited or self._doubted or self._differs) or self._is_left_alone(now):
            return False
        if not awaited and (self._repeats >= _MOST_REPEATS or not self._doubted):
            return now.reached(self._written_s + _REWRITE_AFTER_S)
        if self._repeats >= _MOST_REPEATS:
            return now.reached(self._written_s + _LAST_RESORT_EVERY_S)
        return now.reached(self._written_s + (self._answer_within_s * 2**self._repeats if awaited else 0.0))
