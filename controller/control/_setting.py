"""What an actuator is told to do.

The wishes and the guard deal only in on and off, `_setpoints` fills in the rest, and the state machine sends
and confirms a setting as one value. A level or a stage is not part of it: it changes within a run, and has
its own pace and its own read-back (see `_level`).
"""

from typing import Literal, NamedTuple

from controller.control.events import ActuatorReport, Command

Purpose = Literal["switch", "correct", "refresh", "adjust"]


class Setting(NamedTuple):
    on: bool
    setpoint_c: float | None = None
    shut: bool = False
    """Off in the strongest safe way, because the ordinary way seems to have no effect."""

    def command(self, actuator: str, purpose: Purpose) -> Command:
        return Command(actuator, self.on, "shut" if self.shut else purpose, self.setpoint_c)

    def explains(self, report: ActuatorReport, tolerance_k: float) -> bool:
        """Whether an actuator that has this setting could have sent this report."""
        if report.on is not None and report.on != self.on:
            return False
        if report.on is False or report.setpoint_c is None or self.setpoint_c is None:
            return True
        return abs(report.setpoint_c - self.setpoint_c) <= tolerance_k
