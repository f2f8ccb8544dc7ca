"""How even a right model misses a room's readings: sensor noise, brief swings, drifting heat, and the day's
sun.

Misses close in time are alike. Whitening them by their covariance stops a hundred readings of one
cloudy afternoon from counting as a hundred pieces of evidence. Each day is taken by itself, and so
is each stretch after an interruption, which keeps the matrices small.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from controller.site.units import DAY_S, HOUR_S
from controller.thermal._record import Record
from controller.thermal.dynamics import Floats
from controller.thermal.model import DISTURBANCE_LASTS_H, FLUTTER_LASTS_H, SUN_SPREAD, RoomModel

_WANDER_LIMITS_K_PER_H = (0.03, 10.0)
_JUDGED_READINGS = 500
_LEAST_FLUTTER_K = 0.06


class Misses:
    def __init__(self, record: Record, model: RoomModel) -> None:
        self._blocks = [(rows, _factor(model, *parts)) for rows, *parts in _stretches(record, model)]

    def whiten(self, misses: Floats) -> Floats:
        """Rows are readings. For a right model, the result is independent noise of size one."""
        return np.concatenate([_unmix(factor, misses[rows]) for rows, factor in self._blocks])


def likeliest_noise(record: Record, model: RoomModel, misses_k: Floats) -> RoomModel:
    """Move the model's wander, flutter and noise one notch each towards what its recent misses suggest."""
    recent = _stretches(record, model, len(misses_k) - _JUDGED_READINGS)

    def surprise(candidate: RoomModel) -> float:
        factors = [(rows, _factor(candidate, *parts)) for rows, *parts in recent]
        misfit = sum(
            np.square(_unmix(f, misses_k[rows])).sum() / 2 + np.log(f.diagonal()).sum() for rows, f in factors
        )
        return float(misfit + np.log(candidate.wander_k_per_h / 0.2) ** 2 / 2)

    wanders = np.clip(model.wander_k_per_h * np.array([1, 0.7, 1.8]), *_WANDER_LIMITS_K_PER_H).tolist()
    model = min((replace(model, wander_k_per_h=wander) for wander in wanders), key=surprise)
    flutters = np.maximum(model.flutter_k * np.array([1, 0.7, 1.5]), [0, 0, _LEAST_FLUTTER_K]).tolist()
    model = min(
        (replace(model, flutter_k=k * (k >= _LEAST_FLUTTER_K)) for k in dict.fromkeys(flutters)), key=surprise
    )
    noises = np.maximum(model.noise_k * np.array([1, 0.8, 1.3]), record.rounding_k).tolist()
    return min((replace(model, noise_k=noise) for noise in noises), key=surprise)


def _stretches(
    record: Record, model: RoomModel, since: int = 0
) -> list[tuple[slice, Floats, Floats, Floats]]:
    """Each stretch's readings, and their covariance for a wander of one, a flutter of one, and the other
    causes."""
    times_s, settling = record.times_s, model.dynamics.settling_per_h
    stretch = (times_s - model.midnight_s - 3 * HOUR_S) // DAY_S + np.searchsorted(
        record.resumed_s, times_s, "right"
    )
    edges = [0, *(np.flatnonzero(np.diff(stretch)) + 1), len(times_s)]
    sun_k = record.respond(model.dynamics, model.sun_k_per_h(record.middles_s)[None])[0]
    stretches = []
    for rows in (slice(first, end) for first, end in pairwise(edges) if end > since):
        hours = (times_s[rows] - times_s[rows.start]) / HOUR_S
        level = np.array([np.ones_like(hours), hours / 24]) / max(settling, 0.2) * 2
        causes = np.array([SUN_SPREAD * sun_k[rows], np.exp(-settling * hours)])
        apart_h = np.abs(hours[:, None] - hours)
        wander = _drifting(apart_h, settling) + level.T @ level
        stretches.append((rows, wander, np.exp(-apart_h / FLUTTER_LASTS_H), causes.T @ causes))
    return stretches


def _drifting(apart_h: Floats, settling: float) -> Floats:
    """The covariance of a room that settles at this rate, under a push that wanders."""
    fading = 1 / DISTURBANCE_LASTS_H[0]
    settling = settling if abs(settling - fading) > 0.01 else fading + 0.01
    shape = settling * np.exp(-fading * apart_h) - fading * np.exp(-settling * apart_h)
    covariance: Floats = shape / (settling * (settling**2 - fading**2))
    return covariance


def _factor(model: RoomModel, wander: Floats, flutter: Floats, other: Floats) -> Floats:
    covariance = model.wander_k_per_h**2 * wander + model.flutter_k**2 * flutter + other
    covariance[np.diag_indices_from(covariance)] += model.noise_k**2
    return np.asarray(cholesky(covariance, lower=True, overwrite_a=True, check_finite=False))


def _unmix(factor: Floats, misses: Floats) -> Floats:
    return np.asarray(solve_triangular(factor, misses, lower=True, check_finite=False))
