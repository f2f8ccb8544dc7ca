"""What a device should be reporting, and which other reports are only echoes of our own commands."""

import math
from collections import deque
from typing import NamedTuple

from controller.control.events import ActuatorReport, Command

CROSSED_IN_POST_S = 15.0
"""A report this soon after a switch may have been sent before it."""
LATE_ECHO_S = 300.0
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


class Expectation:
    def __init__(self, on: bool | None) -> None:
        self.since_s = -math.inf
        """When the device was last asked to change."""
        self._asked = None if on is None else _State(on, None)
        self._expected = _State(bool(on), None)
        """What was asked, as the device puts it: it clamps a setpoint to its own range."""
        self._superseded: deque[tuple[_State, float]] = deque(maxlen=4)
        """Earlier commands, and until when a report of each counts as its echo."""
        self._rejected_c: float | None = None
        self._mode_off = False

    def ask(self, command: Command, last_was_answered: bool, mono_s: float) -> bool:
        """Say whether the command is news to the device, and not a repeat."""
        asked = _State(command.on, command.setpoint_c)
        if asked == self._asked:
            return False
        self._superseded.append((self._expected, mono_s + (0 if last_was_answered else LATE_ECHO_S)))
        self._asked = self._expected = asked
        self.since_s = mono_s
        return True

    def accept(self, on: bool, setpoint_c: float | None = None) -> None:
        """Take a state that we did not command as the one in force."""
        self._asked, self._expected = _State(on, None), _State(on, setpoint_c)

    def reject(self, report: ActuatorReport, mono_s: float) -> None:
        """The device is being asked to change back from this."""
        self._rejected_c, self.since_s = report.setpoint_c, mono_s

    def is_informative(self, report: ActuatorReport) -> bool:
        """A thermostat whose mode is off goes on reporting the last setpoint that we gave it."""
        if report.on is None:
            ours = any(state.explains(report) for state, _ in self._superseded if state.on)
            if report.setpoint_c is None or (self._mode_off and not self._expected.on and ours):
                return False
        self._mode_off = report.on is False
        return True

    def is_unchanged(self, report: ActuatorReport) -> bool:
        return self._expected.explains(report)

    def is_met_by(self, report: ActuatorReport, running: bool, awaiting_answer: bool) -> bool:
        """An answer with another setpoint is ours, clamped, if it has the effect that was asked for."""
        expected, asked = self._expected, self._asked
        if report.setpoint_c is None or expected.setpoint_c is None:
            met = running == expected.on
        else:
            as_asked = asked is not None and asked.setpoint_c is not None and asked.explains(report)
            clamped = awaiting_answer and running == expected.on and report.setpoint_c != self._rejected_c
            met = expected.explains(report) or as_asked or clamped
        if met and report.setpoint_c is not None:
            self._expected = expected._replace(setpoint_c=report.setpoint_c)
        return met

    def take_as_echo(self, report: ActuatorReport, mono_s: float) -> bool:
        """An unanswered command accounts for one late report, and no more."""
        crossed = mono_s < self.since_s + CROSSED_IN_POST_S
        if crossed and report.setpoint_c is None:
            return True
        for state, until_s in self._superseded:
            if (crossed or mono_s < until_s) and state.explains(report):
                if not crossed:
                    self._superseded.remove((state, until_s))
                return True
        return False
