"""Which way a room is moving by itself, judged from its readings alone."""

_SPAN_S = 1800.0
_MOVED_K = 0.1 - 1e-6


class Drift:
    def __init__(self) -> None:
        self.direction = 0
        """+1 if it warmed over the last half hour with nothing working, −1 if it cooled, and otherwise 0."""
        self._mark: tuple[float, float] | None = None
        self._settled = False

    def update(self, temp_c: float, idle: bool, mono_s: float) -> None:
        """The first half hour after a run is left out, since the emitter is still giving off its heat."""
        if not idle or self._mark is None:
            self.direction, self._mark, self._settled = 0, (mono_s, temp_c), False
        elif mono_s >= self._mark[0] + _SPAN_S:
            moved_k = temp_c - self._mark[1] if self._settled else 0.0
            self.direction = (moved_k >= _MOVED_K) - (moved_k <= -_MOVED_K)
            self._mark, self._settled = (mono_s, temp_c), True
