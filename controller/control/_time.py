"""Deadlines. Asking whether one has come is also what books the wake-up for it, so none is forgotten."""

import heapq
import math
from collections.abc import Callable
from itertools import count

from controller.control.events import Instant

_SLACK_S = 1e-5
"""Converting between the two clocks rounds. A wake-up that early still counts as on time."""


class Moment:
    """The present, and the earliest deadline that was asked about and has not come."""

    __slots__ = ("mono_s", "wake_s", "wall_s")

    def __init__(self, now: "Instant | Moment") -> None:
        self.wall_s: float = now.wall_s
        self.mono_s: float = now.mono_s
        self.wake_s = math.inf

    @classmethod
    def at(cls, mono_s: float) -> "Moment":
        """For a question about the monotonic clock alone, which books no wake-up."""
        return cls(Instant(math.nan, mono_s))

    def reached(self, mono_s: float) -> bool:
        if mono_s <= self.mono_s + _SLACK_S:
            return True
        self.wake_s = min(self.wake_s, mono_s)
        return False

    def reached_wall(self, wall_s: float) -> bool:
        return self.reached(self.to_mono_s(wall_s))

    def wake_in(self, seconds: float) -> None:
        self.reached(self.mono_s + seconds)

    def to_mono_s(self, wall_s: float) -> float:
        return self.mono_s + (wall_s - self.wall_s)

    def to_wall_s(self, mono_s: float) -> float:
        return self.wall_s + (mono_s - self.mono_s)


_Task = Callable[[Moment], None]


class Agenda:
    """Tasks, each with one wake-up time. A task that has run is due again at its next deadline."""

    def __init__(self) -> None:
        self._due_s: dict[_Task, float] = {}
        self._queued_s: dict[_Task, float] = {}
        self._queue: list[tuple[float, int, _Task]] = []
        self._order = count()

    def run(self, task: _Task, now: Instant | Moment) -> None:
        moment = Moment(now)
        task(moment)
        self.book(task, moment.wake_s)

    def book(self, task: _Task, mono_s: float) -> None:
        # Every reading postpones its room's task. Queueing each of those would fill memory in a flood.
        self._due_s[task] = mono_s
        if mono_s < self._queued_s.get(task, math.inf):
            self._queued_s[task] = mono_s
            heapq.heappush(self._queue, (mono_s, next(self._order), task))

    def book_by(self, task: _Task, mono_s: float) -> None:
        self.book(task, min(mono_s, self._due_s.get(task, math.inf)))

    def next_s(self) -> float:
        while self._queue:
            mono_s, _, task = self._queue[0]
            if mono_s == self._due_s[task]:
                return mono_s
            heapq.heappop(self._queue)
            if self._queued_s.get(task) == mono_s:
                del self._queued_s[task]
                self.book(task, self._due_s[task])
        return math.inf

    def run_due(self, now: Instant) -> None:
        while self.next_s() <= now.mono_s + _SLACK_S:
            self.run(self._queue[0][2], now)
