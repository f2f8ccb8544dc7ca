"""What an actuator should be reporting, and which other reports are only echoes of our own commands."""

import math
from collections import deque

from controller.control._actuator import ActuatorState
from controller.control._setting import Setting
from controller.control.events import ActuatorReport

CROSSED_IN_POST_S = 15.0
"""A report this soon after a switch may have been sent before it."""


class Expectation:
    def __init__(self, actuator: ActuatorState) -> None:
        self._actuator = actuator
        self.since_s = -math.inf
        """When the actuator was last asked to change."""
        self._asked = None if actuator.on is None else Setting(actuator.on)
        self._expected = Setting(bool(actuator.on))
        """What was asked, as the actuator puts it: it clamps a setpoint to its own range."""
        self._superseded: deque[tuple[Setting, float]] = deque(maxlen=4)
        """Earlier commands, and until when a report of each counts as its echo."""
        self._rejected_c: float | None = None
        self._mode_off = False

    def ask(self, setting: Setting, echo_for_s: float, mono_s: float) -> bool:
        """Say whether the setting needs an answer. The last one's may still come for `echo_for_s`."""
        asked = setting._replace(shut=False)
        if asked == self._asked:
            return False
        # One mode of a machine that is off, or in its other mode, has nothing to say to another OFF.
        already_off = self._mode_off and not asked.on and self._asked == Setting(False)
        self._asked, before, self._expected = asked, self._expected, asked
        if already_off:
            return False
        self._superseded.append((before, mono_s + echo_for_s))
        self.since_s = mono_s
        return True

    def accept(self, on: bool, setpoint_c: float | None = None) -> None:
        """Take a state that we did not command as the one in force."""
        self._asked, self._expected = Setting(on), Setting(on, setpoint_c)

    def reject(self, report: ActuatorReport, mono_s: float) -> None:
        """The actuator is being asked to change back from this."""
        self._rejected_c, self.since_s = report.setpoint_c, mono_s

    def is_informative(self, report: ActuatorReport) -> bool:
        """A thermostat whose mode is off goes on reporting the last setpoint that we gave it."""
        actuator, spec = self._actuator, self._actuator.spec
        if report.on is None:
            switched_off = spec.modulates and spec.command and not spec.reports_state and actuator.on is False
            if actuator.paused or switched_off:
                return False
            ours = any(self._explains(setting, report) for setting, _ in self._superseded if setting.on)
            if report.setpoint_c is None or (self._mode_off and not self._expected.on and ours):
                return False
        self._mode_off = report.on is False
        return True

    def is_running(self, report: ActuatorReport, room_c: float) -> bool:
        """A thermostat that gives only its setpoint runs if the room has not reached it."""
        if report.on is not None or report.setpoint_c is None:
            return bool(report.on)
        if self._actuator.spec.modulates and self._actuator.on:
            return True  # It is left on whichever side of its setpoint the room is.
        return (1 if self._actuator.heats else -1) * (report.setpoint_c - room_c) > 0

    def is_unchanged(self, report: ActuatorReport) -> bool:
        return self._explains(self._expected, report)

    def is_met_by(self, report: ActuatorReport, running: bool, awaiting_answer: bool) -> bool:
        """An answer with another setpoint is ours, clamped, if it has the effect that was asked for."""
        expected, asked = self._expected, self._asked
        if report.setpoint_c is None or expected.setpoint_c is None:
            met = running == expected.on
        else:
            as_asked = asked is not None and asked.setpoint_c is not None and self._explains(asked, report)
            clamped = awaiting_answer and running == expected.on and report.setpoint_c != self._rejected_c
            met = self._explains(expected, report) or as_asked or clamped
        if met and report.setpoint_c is not None:
            self._expected = expected._replace(setpoint_c=report.setpoint_c)
        return met

    def take_as_echo(self, report: ActuatorReport, mono_s: float) -> bool:
        """An unanswered command accounts for one late report, and no more."""
        actuator = self._actuator
        # The relays of a stage may report one by one, and pass through off on the way to the next.
        staged_s = actuator.level.changed_s if actuator.level and actuator.spec.stages else -math.inf
        crossed = mono_s < max(self.since_s, staged_s) + CROSSED_IN_POST_S
        if crossed and report.setpoint_c is None:
            return True
        for setting, until_s in self._superseded:
            if (crossed or mono_s < until_s) and self._explains(setting, report):
                if not crossed:
                    self._superseded.remove((setting, until_s))
                return True
        return False

    def _explains(self, setting: Setting, report: ActuatorReport) -> bool:
        return setting.explains(report, self._actuator.traits.same_setpoint_k)
