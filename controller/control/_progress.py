"""Notices when a room that is outside its band stops getting nearer to it."""

import math

from controller.control._time import Moment

_PROGRESS_K = 0.15


class Progress:
    def __init__(self) -> None:
        self._worst_k, self._since_s = 0.0, math.inf

    def restart(self) -> None:
        self._since_s = math.inf

    def note(self, sign: int, temp_c: float, mono_s: float) -> bool:
        """Say whether the room has just gained, in the direction `sign`, on the worst that it has been."""
        badness_k = -sign * temp_c
        gained = self._since_s < math.inf and badness_k <= self._worst_k - _PROGRESS_K
        if gained or self._since_s == math.inf:
            self._worst_k, self._since_s = badness_k, mono_s
        self._worst_k = max(self._worst_k, badness_k)
        return gained

    def has_stalled(self, for_s: float, now: Moment) -> bool:
        return now.reached(self._since_s + for_s)
