"""The instants at which a plan may switch: close together at first, and wider apart further ahead."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import Floats

_MINUTE_H = 1 / 60
_FINEST_FOR_H = 0.3
_WIDENING_MIN_PER_H = 0.6
_COARSEST_H = 10 * _MINUTE_H
_MOST_STEPS = 500


@dataclass(frozen=True, slots=True)
class Steps:
    times_h: Floats
    hours: Floats
    period: NDArray[np.int64]
    carry: Floats
    response: Floats
    """`Dynamics.transition` for each step and room."""


def make_steps(problem: ChainedProblem) -> Steps:
    """No step is so long that equipment could cross a quarter of a band in it."""
    crossing_h = problem.narrowest_k / np.abs(problem.effects_k_per_h).max(axis=0, initial=0.1)
    longest_h = max(min(crossing_h.min() / 4, _COARSEST_H), problem.edges_h[-1] / _MOST_STEPS, _MINUTE_H)
    begins_h = problem.edges_h[:-1]
    finest_min = 0.5 if crossing_h.min() < 15 * _MINUTE_H else 1
    wanted_h = np.where(begins_h < _FINEST_FOR_H, finest_min, 2 + begins_h * _WIDENING_MIN_PER_H) * _MINUTE_H
    counts = [ceil(count - 1e-6) or 1 for count in problem.hours / np.minimum(wanted_h, longest_h)]
    period = np.repeat(np.arange(len(counts)), counts)
    hours = (problem.hours / counts)[period]
    carry, response = problem.transitions(problem.hours / counts)
    return Steps(np.append(0, np.cumsum(hours)), hours, period, carry[period], response[period])
