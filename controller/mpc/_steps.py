"""The instants at which stage 2 may switch: close together at first, and wider apart further ahead."""

from dataclasses import dataclass

import numpy as np

from controller.mpc import _tuning
from controller.mpc._model import Indices, Model
from controller.thermal.dynamics import Floats

_QUICK_CROSSING_H = 0.25


@dataclass(frozen=True, slots=True)
class Steps:
    """Each period is cut into equal steps."""

    times_h: Floats
    hours: Floats
    period: Indices


def make_steps(model: Model) -> Steps:
    problem, finest_h = model.problem, _tuning.FINEST_STEP_H
    switched = np.abs(problem.effects_k_per_h) * (model.emitter_lag_h == 0) * ~model.modulated[:, None]
    crossing_h = float((problem.narrowest_k / switched.max(axis=0, initial=0.1)).min())
    longest_h = min(crossing_h / _tuning.STEPS_PER_CROSSING, _tuning.COARSEST_STEP_H)
    longest_h = max(longest_h, problem.edges_h[-1] / _tuning.MOST_STEPS, finest_h)
    begins_h = problem.edges_h[:-1]
    first_h = finest_h / 2 if crossing_h < _QUICK_CROSSING_H else finest_h
    later_h = 2 * finest_h + begins_h * _tuning.STEP_WIDENING
    wanted_h = np.minimum(np.where(begins_h < _tuning.FIRST_PERIOD_H - 1e-9, first_h, later_h), longest_h)
    counts = np.maximum(np.ceil(problem.hours / wanted_h - 1e-6), 1).astype(np.intp)
    period = np.repeat(np.arange(len(counts)), counts)
    hours = (problem.hours / counts)[period]
    within = np.arange(len(period)) - (np.cumsum(counts) - counts)[period]
    return Steps(np.append(begins_h[period] + within * hours, problem.edges_h[-1]), hours, period)
