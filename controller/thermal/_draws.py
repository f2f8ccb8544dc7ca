"""A tank's draws of hot water: noticing them, and expecting them from the days before.

Each of the last few days of the same kind, working day or weekend, is one case of what is to come. Their mean
is the expected loss. The *reserve* is how far above its band the tank must be for most of the cases to leave
it inside.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.site.units import DAY_S, HOUR_S
from controller.thermal._day_slots import SLOT_S, SLOTS, local_clock_s
from controller.thermal._history import Series
from controller.thermal.dynamics import Floats

SMALLEST_DRAW_K = 0.25
"""A smaller fall than this plus the sensor's step is left to the standing loss."""

_KEPT_S = 28 * DAY_S
_STRETCH_S, _LONGEST_STRETCH_S = 280.0, 3 * HOUR_S
_DAY_BEGINS_S = 3 * HOUR_S
_DAYS_AHEAD, _CASES, _FEWEST_CASES = 3, 6, 2
_QUIET_DAY_K = 2.0
"""A day with less than this was a day away, and says nothing of the next day at home."""
_TYPICAL_K_PER_H, _TYPICAL_RESERVE_K = 0.7, 8.0
_EARLY_OR_LATE = 8
"""In slots. A draw this near to its usual time is the usual one, and is not expected again."""
_SMALL_OR_LARGE = 1.5
"""A draw stands for a usual one that is up to this many times its size."""
_READY_BEFORE = 2
"""In slots: how long before a case's draw the reserve is in place."""
_RESERVE_QUANTILE = 0.75
_LEAST_RESERVE_K = 1.0


@dataclass(frozen=True, slots=True)
class ExpectedDraws:
    times_s: Floats
    taken_k: Floats
    """What will have been drawn by each time, in kelvins of the tank."""
    reserve_k: Floats

    def mean_k_per_h(self, edges_s: Floats) -> Floats:
        """Between each two edges. Beyond the last day, the days go on alike."""
        beyond_s = np.maximum(edges_s - self.times_s[-1], 0)
        taken_k = np.interp(edges_s, self.times_s, self.taken_k)
        taken_k += beyond_s * self.taken_k[-1] / (self.times_s[-1] - self.times_s[0])
        return np.asarray(np.diff(taken_k) / np.diff(edges_s) * HOUR_S)


class Draws:
    def __init__(self, zone: tzinfo, saved: Mapping[str, Any] | None = None) -> None:
        self._zone = zone
        self._drawn_k = Series(0.0, saved, _KEPT_S)
        self._since_s, self._missing_k, self._doubt_k = -np.inf, 0.0, 0.0
        self._drawing = False

    def note(self, wall_s: float, missing_k: float, doubt_k: float, step_k: float) -> None:
        """A reading is `missing_k` below what the model expected, of which `doubt_k` may be its own error."""
        self._missing_k += missing_k
        self._doubt_k += doubt_k
        stretch_s = wall_s - self._since_s
        if not 0 <= stretch_s < _STRETCH_S:
            # The tail of a draw is small, and counts although the model's error could explain it.
            clear = self._missing_k > SMALLEST_DRAW_K + step_k + self._doubt_k
            is_tail = self._drawing and self._missing_k > SMALLEST_DRAW_K
            if 0 < stretch_s < _LONGEST_STRETCH_S and (clear or is_tail):
                self._drawn_k.add(wall_s - stretch_s / 2, self._missing_k)
            self.restart(wall_s)
            self._drawing = clear

    def restart(self, wall_s: float) -> None:
        self._since_s, self._missing_k, self._doubt_k = wall_s, 0.0, 0.0
        self._drawing = False

    def expected(self, wall_s: float) -> ExpectedDraws:
        times_s, drawn_k = self._drawn_k.arrays()
        slots, now = self._slots(times_s), int(self._slots(np.array([wall_s]))[0])
        ahead = np.arange(_DAYS_AHEAD * SLOTS + 1)
        coming_s = wall_s + ahead * SLOT_S
        days: dict[int, Floats] = {}
        for slot, kelvins in zip(slots.tolist(), drawn_k.tolist(), strict=True):
            days.setdefault(slot // SLOTS, np.zeros(SLOTS))[slot % SLOTS] += kelvins
        past = [day for day, each in days.items() if day < now // SLOTS and each.sum() >= _QUIET_DAY_K]
        if not past:
            taken_k = _TYPICAL_K_PER_H * ahead * SLOT_S / HOUR_S
            return ExpectedDraws(coming_s, taken_k, np.full(len(ahead), _TYPICAL_RESERVE_K))

        first = now - 2 * _EARLY_OR_LATE
        cases = np.hstack([_cases(days, past, first // SLOTS + day) for day in range(_DAYS_AHEAD + 2)])
        taken = np.cumsum(cases[:, first % SLOTS :], axis=1)
        # What has just been drawn was the usual draw around now. What has not been is still to come, unless
        # it is long overdue.
        lately_k = _SMALL_OR_LARGE * drawn_k[(first <= slots) & (slots <= now)].sum()
        done_k = np.clip(lately_k, taken[:, _EARLY_OR_LATE], taken[:, 3 * _EARLY_OR_LATE])
        taken = np.maximum(taken - done_k[:, None], 0)[:, 2 * _EARLY_OR_LATE :]

        # A draw that is overdue goes into the reserve first, as the tank must not be overheated on its word.
        taken_k = np.append([0, 0], taken.mean(axis=0))[ahead]
        # Later plans will have made up for whatever came more than a while before.
        since = ahead - _EARLY_OR_LATE
        case_k = taken[:, ahead + _READY_BEFORE] - taken[:, since.clip(0)] * (since > 0)
        reserve_k = np.quantile(case_k, _RESERVE_QUANTILE, axis=0) - (taken_k - taken_k[since.clip(0)])
        least_k = _LEAST_RESERVE_K if len(past) >= _FEWEST_CASES else _TYPICAL_RESERVE_K / 2
        return ExpectedDraws(coming_s, taken_k, np.maximum(reserve_k, least_k))

    def shift(self, step_s: float) -> None:
        self._drawn_k.shift(step_s)
        self._since_s += step_s

    def to_json(self) -> dict[str, Any]:
        return self._drawn_k.to_json()

    def _slots(self, times_s: Floats) -> NDArray[np.intp]:
        """Counted from 1970 by the local clock, in days that begin after the last shower of the night."""
        return ((local_clock_s(times_s, self._zone) - _DAY_BEGINS_S) // SLOT_S).astype(np.intp)


def _cases(days: Mapping[int, Floats], past: list[int], day: int) -> Floats:
    """The latest days that are like this one, repeated as needed to fill a row for each case."""
    alike = [other for other in past if _is_weekend(other) == _is_weekend(day)]
    latest = (alike if len(alike) >= _FEWEST_CASES else past)[::-1]
    return np.array([days[latest[case % len(latest)]] for case in range(_CASES)])


def _is_weekend(day: int) -> bool:
    return day % 7 in (2, 3)  # Unix time began on a Thursday.
