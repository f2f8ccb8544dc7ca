"""The costs that the search steers by. They differ from the real ones only to rule out foolish plans."""

from dataclasses import dataclass

import numpy as np

from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import MASS, Floats

_WEAR_H = 10 / 3600
_DISCOMFORT_PER_K2 = 300.0


@dataclass(frozen=True, slots=True)
class Steering:
    cost_per_hour: Floats
    start_cost: Floats
    """Both are by period and equipment."""
    discomfort_per_k2_h: float
    """A tenth of a kelvin beyond the aim, for an hour, weighs as much as hours of running. The square
    makes a shortfall that is shared between rooms cheaper than one that falls on a single room."""


def steer(problem: ChainedProblem) -> Steering:
    dearest = np.abs(problem.cost_per_hour).max(axis=0)
    scale = float((dearest + 3 * problem.start_costs).max(initial=0)) or 1.0
    typical = np.maximum(np.abs(problem.cost_per_hour).mean(axis=0), 0.01 * scale)
    # Free energy is no reason to run, and a start that costs nothing still wears a relay.
    cost_per_hour = np.where(problem.cost_per_hour == 0, 1e-3 * scale, problem.cost_per_hour)
    _forbid_fights(problem, cost_per_hour)
    trust, starts = problem.trust[:, None], np.maximum(problem.start_costs, _WEAR_H * typical)
    return Steering(cost_per_hour * trust, starts * trust, _DISCOMFORT_PER_K2 * scale)


def drift_k_per_h(problem: ChainedProblem, core: Floats, mass: Floats) -> Floats:
    """How each room moves in each period, with all equipment off."""
    held: Floats = problem.each_room("to_mass_per_h") * mass - problem.each_room("settling_per_h") * core
    return problem.push_k_per_h + held


def _forbid_fights(problem: ChainedProblem, cost_per_hour: Floats) -> None:
    """At a negative price, cooling a room to heat it again would earn money. Make it a loss."""
    earning = np.maximum(-(cost_per_hour + np.minimum(cost_per_hour[:, problem.sources], 0)).min(axis=0), 0)
    if not earning.any():
        return
    drift = problem.hours @ drift_k_per_h(problem, (problem.low + problem.high) / 2, problem.start[:, MASS])
    for effects, room_drift in zip(problem.effects_k_per_h.T, drift, strict=True):
        needed = effects < 0 if room_drift > 0 else effects > 0
        opposed = (effects != 0) & ~needed
        if needed.any():
            earned_per_k = (earning[needed] / np.abs(effects[needed])).max()
            least = 1.5 * (earned_per_k * np.abs(effects[opposed]) + earning[opposed])
            cost_per_hour[:, opposed] = np.maximum(cost_per_hour[:, opposed], least)
