"""Compares what a device reports with what it was told, and says when to tell it again.

A command that is not confirmed is repeated, and then the device counts as unresponsive. It is still
told what is wanted of it, so it recovers as soon as it obeys.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from controller.control._equipment import Equipment
from controller.control._expectation import CROSSED_IN_POST_S, LATE_ECHO_S, Expectation
from controller.control._time import Moment
from controller.control.events import ActuatorReport, Command
from controller.control.status import Fault
from controller.site.units import format_duration

CONFIRM_WITHIN_S = 30.0
_SLEEPY_CONFIRM_WITHIN_S = 120.0
"""A radiator valve on batteries listens only now and then."""
_REPEATS_BEFORE_FAULT = 3
_REFRESH_EVERY_S = 180.0
_REPORTS_ARRIVE_S = 3.0
_CORRECTION_SHOWN_S = 300.0


class _DropOut(NamedTuple):
    """A relay reported OFF while commanded on. Until `doubted_until_s` that may prove to be an old report."""

    started_s: float
    doubted_until_s: float


class ReadBack:
    def __init__(self, unit: Equipment, capped: bool, now: Moment) -> None:
        self._unit = unit
        spec = unit.spec
        self._patience_s = _SLEEPY_CONFIRM_WITHIN_S if spec.is_thermostat else CONFIRM_WITHIN_S
        self._refresh_s = min(_REFRESH_EVERY_S, (spec.lease_s or math.inf) / 3)
        self._expectation = Expectation(unit.on)
        self._disobeyed: bool | None = None
        """The command that the device last answered without obeying. Only obeying it is a recovery."""
        self._in_touch = False
        """Whether it has reported since it or we were last away. Only then can a change be by hand."""
        self._drop_out: _DropOut | None = None
        self._corrected_s: float | None = None
        self._doubt_s = math.inf
        """When to send the command again although it was confirmed, because it may have been undone."""
        self._quiet_until_s = -math.inf
        tied = capped or unit.rivals or unit.source or unit.valves
        self._restart_wait_s = _REPORTS_ARRIVE_S if tied or spec.min_off_s or spec.manual_hold_s else 0.0
        """After a restart, ON waits for reports only if one of them could forbid it."""
        # It may have been released when we stopped, and ON again too soon would cut its rest short.
        rest_s = max(spec.min_off_s, self._restart_wait_s)
        self._no_on_before_s = now.mono_s + rest_s if unit.on else -math.inf

    def sent(self, command: Command, mono_s: float) -> None:
        unit = self._unit
        unit.sent_s, self._doubt_s = mono_s, math.inf
        if unit.assumed and command.on:
            unit.changed_s = mono_s  # If it was released, this is a start.
        unit.untold = unit.assumed = False
        if self._expectation.ask(command, unit.confirmed, mono_s):
            self._quiet_until_s = self._no_on_before_s = -math.inf
            self._drop_out = None
            unit.confirmed, unit.repeats = not unit.reports, 0

    def due(self, now: Moment) -> Literal["correct", "refresh"] | None:
        """Whether the command in force should be sent again now."""
        unit = self._unit
        self._expire(now)
        if unit.on is None or not now.reached(self._quiet_until_s):
            return None
        if unit.on and not self._may_repeat_on(now):
            return None
        if not unit.confirmed and self._has_had_time(now):
            return "correct" if self._lose_patience(now) else None
        if unit.held_until_s is not None:
            return None
        if now.reached(self._doubt_s):
            return "correct"
        return "refresh" if now.reached(unit.sent_s + self._refresh_s) else None

    def hear(self, report: ActuatorReport, room_c: float, mono_s: float) -> None:
        unit, expectation = self._unit, self._expectation
        if not expectation.is_informative(report):
            return
        by_hand = self._in_touch and not report.retained
        self._in_touch, unit.assumed = True, False
        running = self._running(report, room_c)
        if unit.on is None:
            unit.on, unit.reported, unit.untold, unit.sent_s = running, running, False, mono_s
            expectation.accept(running, report.setpoint_c)
        elif unit.held_until_s is not None and not expectation.is_unchanged(report):
            self._hold(report, running, mono_s)
        elif unit.held_until_s is not None or expectation.is_met_by(report, running, not unit.confirmed):
            self._confirm(mono_s)
        elif not unit.confirmed:
            unit.reported = running
            if not expectation.take_as_echo(report, mono_s) or unit.repeats:
                self._disobeyed = unit.on
        elif expectation.take_as_echo(report, mono_s):
            self._doubt_s = min(self._doubt_s, mono_s + CROSSED_IN_POST_S)
        elif by_hand and unit.spec.manual_hold_s:
            self._hold(report, running, mono_s)
        else:
            self._corrected_s = mono_s if by_hand else self._corrected_s
            self._found_wrong(report, running, mono_s)

    def set_online(self, online: bool, mono_s: float) -> None:
        unit = self._unit
        if online != unit.offline:
            return
        unit.offline = not online
        if online:
            unit.unresponsive, unit.repeats, self._disobeyed = False, 0, None
            self.reconnected(mono_s, lost_from_s=-math.inf)
        else:
            self._in_touch, self._no_on_before_s = False, mono_s + unit.spec.min_off_s

    def reconnected(self, mono_s: float, lost_from_s: float) -> None:
        """Restate the command. ON waits a moment for reports, in case the device has since gone off."""
        self._in_touch = False
        wait_s = self._restart_wait_s if self._unit.assumed else _REPORTS_ARRIVE_S
        self._no_on_before_s = max(self._no_on_before_s, mono_s + wait_s)
        self._unit.sent_s = -math.inf
        if self._expectation.since_s >= lost_from_s:
            self._doubt_s = mono_s

    def take_over(self, reported: bool) -> None:
        """After a reload, carry on from the report that the previous supervisor had."""
        unit = self._unit
        unit.reported, unit.confirmed, unit.assumed = reported, reported == unit.on, False
        self._in_touch, self._no_on_before_s = True, -math.inf

    def faults(self) -> Iterator[Fault]:
        unit = self._unit
        if unit.offline:
            yield Fault("actuator_offline", f"{unit.name} is offline.")
        elif unit.unresponsive:
            state = "still reports that it is on" if unit.reported else "does not confirm its commands"
            yield Fault("actuator_unresponsive", f"{unit.name} {state}. It is planned around and retried.")
        if unit.held_until_s is not None:
            length = format_duration(unit.spec.manual_hold_s or 0)
            yield Fault("manual_hold", f"{unit.name} was changed by hand, and is left so for {length}.")
        elif self._corrected_s is not None:
            yield Fault("actuator_changed", f"{unit.name} was found changed, and is being commanded again.")

    def _expire(self, now: Moment) -> None:
        unit = self._unit
        if self._corrected_s is not None and now.reached(self._corrected_s + _CORRECTION_SHOWN_S):
            self._corrected_s = None
        if unit.held_until_s is not None and now.reached(unit.held_until_s):
            # The guard decides first, so that the state set by hand is not restated as ours.
            unit.held_until_s = None
            self._quiet_until_s = self._doubt_s = now.mono_s + _REPORTS_ARRIVE_S

    def _has_had_time(self, now: Moment) -> bool:
        """A command whose delivery was delayed is not overdue until the device could have answered it."""
        unit = self._unit
        delayed = unit.delivery_s > self._expectation.since_s and unit.sent_s > -math.inf
        return not delayed or now.reached(unit.delivery_s + self._patience_s)

    def _lose_patience(self, now: Moment) -> bool:
        """Say whether an unconfirmed command is due again, and count it against the device if so."""
        unit = self._unit
        wait_s = self._refresh_s if unit.dead else min(self._patience_s, self._refresh_s)
        if not now.reached(min(unit.sent_s + wait_s, self._doubt_s)):
            return False
        if unit.sent_s > -math.inf:
            unit.repeats += 1
        unit.unresponsive |= unit.repeats > _REPEATS_BEFORE_FAULT and not unit.offline
        return True

    def _may_repeat_on(self, now: Moment) -> bool:
        unit = self._unit
        # A lease must outlast the minimum on time, but one from before a restart is left to run out.
        leased = bool(unit.spec.lease_s) and self._expectation.since_s > -math.inf
        return (unit.wanted or leased) and not unit.offline and now.reached(self._no_on_before_s)

    def _running(self, report: ActuatorReport, room_c: float) -> bool:
        """A thermostat that gives only its setpoint runs if the room has not reached it."""
        if report.on is not None or report.setpoint_c is None:
            return bool(report.on)
        return (1 if self._unit.heats else -1) * (report.setpoint_c - room_c) > 0

    def _confirm(self, mono_s: float) -> None:
        unit = self._unit
        if not unit.confirmed and unit.reported not in (None, unit.on):
            unit.changed_s = mono_s  # Minimum times protect the machine, so they run from when it obeyed.
        unit.reported, unit.confirmed, unit.repeats = unit.on, True, 0
        self._no_on_before_s = -math.inf
        if self._disobeyed in (None, unit.on):
            unit.unresponsive, self._disobeyed = False, None

    def _hold(self, report: ActuatorReport, running: bool, mono_s: float) -> None:
        unit = self._unit
        if running != unit.on:
            unit.on, unit.changed_s = running, mono_s
        unit.reported, unit.confirmed = running, True
        unit.held_until_s = mono_s + (unit.spec.manual_hold_s or 0)
        self._expectation.accept(running, report.setpoint_c)
        self._verify(mono_s)

    def _verify(self, mono_s: float) -> None:
        """A change that we did not ask for may be an old report. Where that matters, command it too."""
        unit = self._unit
        doubtful = mono_s < self._expectation.since_s + LATE_ECHO_S or (unit.on and unit.source)
        if doubtful and not unit.spec.is_thermostat:
            unit.confirmed, unit.sent_s = False, -math.inf

    def _found_wrong(self, report: ActuatorReport, running: bool, mono_s: float) -> None:
        unit = self._unit
        unit.reported, self._quiet_until_s = running, -math.inf
        if unit.on and not running and not unit.spec.is_thermostat:
            # It has stopped, so it must rest before the guard starts it again. Until then nothing is
            # sent, not even OFF: the report may be an old one, from a device that is in fact running.
            self._drop_out = _DropOut(unit.changed_s, max(unit.free_at_s, mono_s + unit.spec.min_off_s))
            self._quiet_until_s = self._drop_out.doubted_until_s + _REPORTS_ARRIVE_S
            unit.on, unit.untold, unit.changed_s, unit.sent_s = False, True, mono_s, mono_s
            self._expectation.accept(False)
        elif running and self._drop_out and mono_s < self._drop_out.doubted_until_s:
            unit.on, unit.untold, unit.changed_s = True, False, self._drop_out.started_s
            self._drop_out = None
            self._expectation.accept(True)
            self._verify(mono_s)
        else:
            unit.confirmed, unit.sent_s = False, -math.inf
            self._expectation.reject(report, mono_s)
