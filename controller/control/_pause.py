"""A heat pump stops to defrost, and stops or starts to heat water, whatever it was told."""

import math

from controller.control._actuator import ActuatorState
from controller.control._time import Moment
from controller.control._traits import LONGEST_PAUSE_S
from controller.control.events import ActuatorReport


class Pause:
    """One spell in which a heat pump's reports may disagree with its command without being acted on."""

    def __init__(self, actuator: ActuatorState) -> None:
        self._actuator = actuator
        self.began_s = math.inf
        self.report: ActuatorReport | None = None
        """The report that is being overlooked."""
        self.by_hand = False
        """Whether that report would otherwise have been taken for a change by hand."""

    @property
    def may_begin(self) -> bool:
        """It gets no second pause until it has obeyed, and none while a room needs it stopped."""
        actuator = self._actuator
        must_stop = not actuator.on and (actuator.barred or actuator.must_shut)
        return actuator.spec.heat_pump and self.began_s == math.inf and not must_stop

    def begin(self, report: ActuatorReport, by_hand: bool, mono_s: float) -> None:
        self.report, self.by_hand, self.began_s = report, by_hand, mono_s

    def is_over(self, now: Moment) -> bool:
        return now.reached(self.began_s + LONGEST_PAUSE_S)

    def forget(self) -> None:
        self.report, self.began_s = None, math.inf
