"""Notices a thermostat that confirms its mode, or seems to, but never takes the setpoint that it is sent."""

import math

from controller.control._setting import Setting
from controller.control._time import Moment

_LOWEST_LIMIT_UP_TO_C, _HIGHEST_LIMIT_FROM_C = 18.0, 28.0
"""Where the ends of a thermostat's own range lie. Air conditioners have the narrowest."""
_TIMES_AS_LONG = 7
"""An echo is given this many times as long as a confirmation, since some are only fetched by polling."""
_RETRY_EVERY_S = 1800.0


class SetpointEcho:
    def __init__(self) -> None:
        self._awaited_since_s = math.inf
        self._retried_s = -math.inf
        self._asked_c: float | None = None
        self._reported_c: float | None = None
        self._answers_c: dict[bool, tuple[float, float]] = {}
        """For ON and for OFF: the last setpoint that it answered with another value, and that value."""
        self._on = False

    def asked(self, setting: Setting, tolerance_k: float, mono_s: float) -> None:
        """A thermostat that already reports this setpoint may have no reason to report it again."""
        self._on, self._asked_c = setting.on, setting.setpoint_c
        if self._reported_c is not None and self._is_echo(self._reported_c, tolerance_k):
            self._awaited_since_s = math.inf
        else:
            self._awaited_since_s = min(self._awaited_since_s, mono_s)

    def hear(self, setpoint_c: float, tolerance_k: float) -> bool:
        """Say whether this shows that setpoints arrive: it is the one sent, or as near as it can go."""
        before_c, self._reported_c = self._reported_c, setpoint_c
        if self._asked_c is None:
            return False
        moved_towards = before_c is not None and (setpoint_c - before_c) * (self._asked_c - before_c) > 0
        if moved_towards and self._awaited_since_s < math.inf:
            self._answers_c[self._on] = (self._asked_c, setpoint_c)
        if not self._is_echo(setpoint_c, tolerance_k):
            return False
        self.stop_waiting()
        return self._on or before_c != setpoint_c

    def stop_waiting(self) -> None:
        self._awaited_since_s = math.inf

    def is_overdue(self, answer_within_s: float, now: Moment) -> bool:
        return now.reached(self._awaited_since_s + _TIMES_AS_LONG * answer_within_s)

    def take_retry(self, answer_within_s: float, now: Moment) -> bool:
        """Say whether to send the setpoint again: once before its echo is overdue, and seldom after."""
        first_s = self._awaited_since_s + _TIMES_AS_LONG * answer_within_s / 2
        if not now.reached(max(first_s, self._retried_s + _RETRY_EVERY_S)):
            return False
        self._retried_s = now.mono_s
        return True

    def _is_echo(self, setpoint_c: float, tolerance_k: float) -> bool:
        asked_c = self._asked_c
        if asked_c is None or abs(setpoint_c - asked_c) <= tolerance_k:
            return True
        if asked_c < setpoint_c <= _LOWEST_LIMIT_UP_TO_C or _HIGHEST_LIMIT_FROM_C <= setpoint_c < asked_c:
            return True
        return self._answers_c.get(self._on) == (asked_c, setpoint_c)
