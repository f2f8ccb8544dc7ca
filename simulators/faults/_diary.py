"""Simulated time: things to do, in order."""

import heapq
import math
from collections.abc import Callable
from itertools import count


class Diary:
    def __init__(self, start_s: float) -> None:
        self.now_s = start_s
        self._queue: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()

    def after(self, delay_s: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._queue, (self.now_s + delay_s, next(self._order), action))

    def every(self, period_s: float, action: Callable[[], object]) -> None:
        action()
        self.after(period_s, lambda: self.every(period_s, action))

    @property
    def next_s(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def run_next(self) -> None:
        heapq.heappop(self._queue)[2]()
