"""A heat pump stops to defrost, and stops or starts to heat water, whatever it was told."""

import math

from controller.control._time import Moment
from controller.control.events import ActuatorReport

LONGEST_PAUSE_S = 75 * 60.0
"""Heating a tank takes up to about an hour."""


class Pause:
    """One spell in which a heat pump's reports may disagree with its command without being acted on."""

    def __init__(self) -> None:
        self.began_s = math.inf
        self.report: ActuatorReport | None = None
        """The report that is being overlooked."""
        self.by_hand = False
        """Whether that report would otherwise have been taken for a change by hand."""

    @property
    def is_spent(self) -> bool:
        """Whether there has been a pause since the pump last obeyed. It is not allowed a second."""
        return self.began_s < math.inf

    def begin(self, report: ActuatorReport, by_hand: bool, mono_s: float) -> None:
        self.report, self.by_hand, self.began_s = report, by_hand, mono_s

    def is_over(self, now: Moment) -> bool:
        return now.reached(self.began_s + LONGEST_PAUSE_S)

    def forget(self) -> None:
        self.report, self.began_s = None, math.inf
