"""Compares what a device reports with what it was told, and says when to tell it again.

A command that is not confirmed is repeated, and then the device counts as unresponsive. It is still
told what is wanted of it, so it recovers as soon as it obeys.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import Literal, NamedTuple

from controller.building.units import format_duration
from controller.control._equipment import Equipment
from controller.control._time import Moment
from controller.control.events import ActuatorReport, Command
from controller.control.status import Fault

CONFIRM_WITHIN_S = 30.0
_SLEEPY_CONFIRM_WITHIN_S = 120.0
"""A radiator valve on batteries listens only now and then."""
_REPEATS_BEFORE_FAULT = 3
_REFRESH_EVERY_S = 180.0
_CROSSED_IN_POST_S = 15.0
"""A report this soon after a switch may have been sent before it."""
_LATE_ECHO_S = 300.0
_REPORTS_ARRIVE_S = 3.0
_CORRECTION_SHOWN_S = 300.0
_SAME_SETPOINT_K = 0.6
"""Devices round to their own step, which may be a whole degree."""


class _State(NamedTuple):
    on: bool
    setpoint_c: float | None

    def explains(self, report: ActuatorReport) -> bool:
        if report.on is not None and report.on != self.on:
            return False
        if report.on is False or report.setpoint_c is None or self.setpoint_c is None:
            return True
        return abs(report.setpoint_c - self.setpoint_c) <= _SAME_SETPOINT_K


class ReadBack:
    def __init__(self, unit: Equipment, now: Moment) -> None:
        self._unit = unit
        spec = unit.spec
        self._patience_s = _SLEEPY_CONFIRM_WITHIN_S if spec.is_thermostat else CONFIRM_WITHIN_S
        self._refresh_s = min(_REFRESH_EVERY_S, (spec.lease_s or math.inf) / 3)
        self._asked = None if unit.on is None else _State(unit.on, None)
        self._state = _State(bool(unit.on), None)
        """What was asked, as the device puts it: it clamps a setpoint to its own range."""
        self._foreign_c: float | None = None
        self._switched_s = -math.inf
        self._earlier: deque[tuple[_State, float]] = deque(maxlen=4)
        """Superseded commands, and until when a report of each counts as its echo."""
        self._disobeyed: bool | None = None
        """The command that the device last answered without obeying."""
        self._in_touch = False
        """Whether it has reported since it or we were last away. Only then can a change be by hand."""
        self._mode_off = False
        self._doubt_s = math.inf
        self._quiet_until_s = -math.inf
        self._dropped_out: tuple[float, float] | None = None
        self._corrected_s: float | None = None
        # It may have been released when we stopped, and ON again too soon would cut its rest short.
        self._no_on_before_s = now.mono_s + max(spec.min_off_s, _REPORTS_ARRIVE_S) if unit.on else -math.inf

    def sent(self, command: Command, mono_s: float) -> None:
        unit = self._unit
        unit.sent_s, unit.untold, self._doubt_s = mono_s, False, math.inf
        asked = _State(command.on, command.setpoint_c)
        if asked != self._asked:
            self._earlier.append((self._state, mono_s + (0 if unit.confirmed else _LATE_ECHO_S)))
            self._switched_s = mono_s
            self._quiet_until_s = self._no_on_before_s = -math.inf
            self._dropped_out = None
            unit.confirmed, unit.repeats = not unit.reports, 0
            self._asked = self._state = asked

    def due(self, now: Moment) -> Literal["correct", "refresh"] | None:
        """Whether the command in force should be sent again now."""
        unit = self._unit
        if self._corrected_s is not None and now.reached(self._corrected_s + _CORRECTION_SHOWN_S):
            self._corrected_s = None
        if unit.held_until_s is not None:
            if not now.reached(unit.held_until_s):
                return None
            # The guard decides first, so that the state set by hand is not restated as ours.
            unit.held_until_s = None
            self._quiet_until_s = self._doubt_s = now.mono_s + _REPORTS_ARRIVE_S
        if (
            unit.on is None
            or not now.reached(self._quiet_until_s)
            or (unit.on and not self._may_repeat_on(now))
        ):
            return None
        if unit.confirmed:
            if now.reached(self._doubt_s):
                return "correct"
            return "refresh" if now.reached(unit.sent_s + self._refresh_s) else None
        wait_s = self._refresh_s if unit.dead else min(self._patience_s, self._refresh_s)
        if not now.reached(min(unit.sent_s + wait_s, self._doubt_s)):
            return None
        if unit.sent_s >= self._switched_s:
            unit.repeats += 1
        unit.unresponsive |= unit.repeats > _REPEATS_BEFORE_FAULT and not unit.offline
        return "correct"

    def hear(self, report: ActuatorReport, room_c: float, mono_s: float) -> None:
        unit = self._unit
        if report.on is None and (report.setpoint_c is None or self._is_dormant_setpoint(report)):
            return
        self._mode_off = report.on is False
        by_hand = self._in_touch and not report.retained
        self._in_touch = True
        running = self._running(report, room_c)
        if unit.on is None:
            unit.on = unit.reported = running
            unit.sent_s, unit.untold = mono_s, False
            self._accept(running, report.setpoint_c)
        elif unit.held_until_s is not None:
            if not self._state.explains(report):
                self._hold(report, running, mono_s)
            unit.reported = unit.on
        elif self._agrees(report, running):
            self._state = _State(unit.on, report.setpoint_c or self._state.setpoint_c)
            self._confirm(mono_s)
        elif not unit.confirmed:
            unit.reported = running
            if not self._is_echo(report, mono_s) or unit.repeats:
                self._disobeyed = unit.on
        elif self._is_echo(report, mono_s):
            self._doubt_s = min(self._doubt_s, mono_s + _CROSSED_IN_POST_S)
        elif by_hand and unit.spec.manual_hold_s:
            self._hold(report, running, mono_s)
        else:
            self._foreign_c = report.setpoint_c
            self._found_wrong(running, by_hand, mono_s)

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
        self._no_on_before_s = max(self._no_on_before_s, mono_s + _REPORTS_ARRIVE_S)
        self._unit.sent_s = -math.inf
        if self._switched_s >= lost_from_s:
            self._doubt_s = mono_s

    def take_over(self, reported: bool) -> None:
        """After a reload, carry on from the report that the previous supervisor had."""
        self._unit.reported, self._unit.confirmed = reported, reported == self._unit.on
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

    def _may_repeat_on(self, now: Moment) -> bool:
        unit = self._unit
        # A lease must outlast the minimum on time, but one from before a restart is left to run out.
        leased = bool(unit.spec.lease_s) and self._switched_s > -math.inf
        return (unit.wanted or leased) and not unit.offline and now.reached(self._no_on_before_s)

    def _agrees(self, report: ActuatorReport, running: bool) -> bool:
        unit = self._unit
        if report.setpoint_c is None or self._state.setpoint_c is None:
            return running == unit.on
        asked = self._asked if self._asked and self._asked.setpoint_c is not None else self._state
        if self._state.explains(report) or asked.explains(report):
            return True
        return not unit.confirmed and running == unit.on and report.setpoint_c != self._foreign_c

    def _running(self, report: ActuatorReport, room_c: float) -> bool:
        """A thermostat that gives only its setpoint runs if the room has not reached it."""
        if report.on is not None or report.setpoint_c is None:
            return bool(report.on)
        return (1 if self._unit.heats else -1) * (report.setpoint_c - room_c) > 0

    def _is_dormant_setpoint(self, report: ActuatorReport) -> bool:
        """A thermostat whose mode is off goes on reporting the last setpoint that we gave it."""
        ours = (state.explains(report) for state, _ in self._earlier if state.on)
        return self._mode_off and not self._unit.on and any(ours)

    def _is_echo(self, report: ActuatorReport, mono_s: float) -> bool:
        crossed = mono_s < self._switched_s + _CROSSED_IN_POST_S
        if crossed and report.setpoint_c is None:
            return True
        for earlier in self._earlier:
            state, until_s = earlier
            if (crossed or mono_s < until_s) and state.explains(report):
                if not crossed:
                    self._earlier.remove(earlier)
                return True
        return False

    def _confirm(self, mono_s: float) -> None:
        unit = self._unit
        if not unit.confirmed and unit.reported not in (None, unit.on):
            unit.changed_s = mono_s  # Minimum times protect the machine, so they run from when it obeyed.
        unit.reported, unit.confirmed, unit.repeats = unit.on, True, 0
        self._no_on_before_s = -math.inf
        if self._disobeyed in (None, unit.on):
            unit.unresponsive, self._disobeyed = False, None

    def _accept(self, on: bool, setpoint_c: float | None = None) -> None:
        """Take a state that we did not command as the one in force."""
        self._asked, self._state = _State(on, None), _State(on, setpoint_c)

    def _hold(self, report: ActuatorReport, running: bool, mono_s: float) -> None:
        unit = self._unit
        if running != unit.on:
            unit.on, unit.changed_s = running, mono_s
        unit.reported, unit.confirmed = running, True
        unit.held_until_s = mono_s + (unit.spec.manual_hold_s or 0)
        self._accept(running, report.setpoint_c)

    def _found_wrong(self, running: bool, by_hand: bool, mono_s: float) -> None:
        unit = self._unit
        unit.reported = running
        if by_hand:
            self._corrected_s = mono_s
        if unit.on and not running and not unit.spec.is_thermostat:
            # It has stopped, so it must rest before the guard starts it again. Until then nothing is
            # sent, not even OFF: the report may be an old one, from a device that is in fact running.
            self._dropped_out = (unit.changed_s, max(unit.free_at_s, mono_s + unit.spec.min_off_s))
            unit.on, unit.untold, unit.changed_s, unit.sent_s = False, True, mono_s, mono_s
            self._quiet_until_s = self._dropped_out[1] + _REPORTS_ARRIVE_S
            self._accept(False)
        elif running and self._dropped_out and mono_s < self._dropped_out[1]:
            unit.on, unit.untold, unit.changed_s = True, False, self._dropped_out[0]
            self._accept(True)
            self._quiet_until_s, self._dropped_out = -math.inf, None
        else:
            unit.confirmed, unit.sent_s, self._switched_s = False, -math.inf, mono_s
            self._quiet_until_s = -math.inf
