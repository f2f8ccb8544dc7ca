"""How long an actuator is given to answer a command, and when it is given up as unresponsive."""

import math

from controller.control._actuator import ActuatorState
from controller.control._time import Moment

CONFIRM_WITHIN_S = 30.0
_THERMOSTAT_CONFIRM_WITHIN_S = 120.0
_REFRESH_EVERY_S = 180.0
_REPEATS_BEFORE_FAULT = 3
_LATE_ECHO_S = 300.0

# An actuator on batteries may listen only when it wakes, and every message costs it charge.
_SLEEPY_CONFIRM_WITHIN_S = 300.0
_SLEEPY_RETRY_S = 1800.0
_LONGEST_SLEEP_S = 3900.0
"""A little over an hour, which is the longest reporting interval that Zigbee valves are usually given."""
_LONGEST_WAKEFUL_DELAY_S, _WAKEFUL_REPORTS = 2100.0, 3
"""One that keeps reporting without obeying is not asleep, and is given less time."""


class Patience:
    def __init__(self, actuator: ActuatorState) -> None:
        self._actuator = actuator
        self._usual_delay_s = 0.0
        self._reports_since_asked = 0

    @property
    def answer_within_s(self) -> float:
        """A thermostat that has been answering late is given half as long again as it has been taking."""
        if self._actuator.traits.battery:
            least_s = _SLEEPY_CONFIRM_WITHIN_S
        elif self._actuator.spec.is_thermostat:
            least_s = _THERMOSTAT_CONFIRM_WITHIN_S
        else:
            return CONFIRM_WITHIN_S
        return max(least_s, 1.5 * self._usual_delay_s)

    @property
    def late_echo_s(self) -> float:
        """For how long a report may still be the answer to a command that has been superseded."""
        return _LONGEST_SLEEP_S if self._actuator.traits.battery else max(_LATE_ECHO_S, self.answer_within_s)

    @property
    def refresh_every_s(self) -> float:
        """A shut is never withheld from a thermostat as other restatements are, so it is repeated seldom."""
        actuator = self._actuator
        if actuator.setting and actuator.setting.shut and actuator.spec.is_thermostat:
            return _SLEEPY_RETRY_S
        return min(_REFRESH_EVERY_S, self._renew_lease_s)

    @property
    def repeat_after_s(self) -> float:
        """How long after it was last sent an unconfirmed command is sent again."""
        actuator = self._actuator
        if actuator.traits.battery:
            backed_off_s = min(self.answer_within_s * 2 ** min(actuator.repeats, 4), _SLEEPY_RETRY_S)
            return min(max(backed_off_s, self.answer_within_s), self._renew_lease_s)
        if not actuator.dead:
            return min(self.answer_within_s, self._renew_lease_s)
        # One that was last heard running must hear its shut soon after it can be reached again.
        return min(self.refresh_every_s, _REFRESH_EVERY_S if actuator.reported else math.inf)

    def has_had_time(self, asked_s: float, now: Moment) -> bool:
        """A command whose delivery was delayed is not overdue until the actuator could have answered it."""
        actuator = self._actuator
        delayed = actuator.delivery_s > asked_s and actuator.sent_s > -math.inf
        return not delayed or now.reached(actuator.delivery_s + self.answer_within_s)

    def is_exhausted(self, waited_s: float) -> bool:
        if not self._actuator.traits.battery:
            return self._actuator.repeats > _REPEATS_BEFORE_FAULT
        wakeful = self._reports_since_asked >= _WAKEFUL_REPORTS
        return waited_s >= (_LONGEST_WAKEFUL_DELAY_S if wakeful else _LONGEST_SLEEP_S)

    def asked(self) -> None:
        self._reports_since_asked = 0

    def heard(self) -> None:
        self._reports_since_asked += 1

    def answered(self, delay_s: float) -> None:
        """An answer that took longer than any sleep is a recovery, and says nothing of its usual delay."""
        if delay_s <= _LONGEST_SLEEP_S:
            self._usual_delay_s = max(min(delay_s, _SLEEPY_RETRY_S), 0.8 * self._usual_delay_s)

    @property
    def _renew_lease_s(self) -> float:
        return (self._actuator.spec.lease_s or math.inf) / 3
