"""The periodic replan. It may be late without harm, so it is left to APScheduler and the wall clock."""

import math
from collections.abc import Callable
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler

from controller.service.host.clock import Clock

_OVERDUE_AFTER_PERIODS = 1.5


class Replans:
    """`wake` is called from the scheduler's thread. The control loop then finds that a replan `is_due`."""

    def __init__(self, every_s: float, clock: Clock, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._asked = False
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._backstop_s = every_s
        if math.isfinite(real_s := clock.real_s(every_s)):
            self._scheduler.add_job(self._ask, "interval", seconds=real_s, misfire_grace_time=None)
            # If the wall clock is set back an hour, the scheduler waits out that hour.
            self._backstop_s *= _OVERDUE_AFTER_PERIODS
        self.overdue_mono_s = clock.now().mono_s + self._backstop_s
        self._scheduler.start()

    def is_due(self, mono_s: float) -> bool:
        if not self._asked and mono_s < self.overdue_mono_s:
            return False
        self._asked, self.overdue_mono_s = False, mono_s + self._backstop_s
        return True

    def close(self) -> None:
        self._scheduler.shutdown(wait=False)

    def _ask(self) -> None:
        self._asked = True
        self._wake()
