"""From a chained problem, through its limit-safe abstract schedule, to a verified ε-safe schedule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.mpc._bound import lower_bound
from controller.mpc._chain import verify_chain
from controller.mpc._guide import Guide, edge_limits, make_guide
from controller.mpc._runs import cut_into_runs
from controller.mpc._steering import drift_k_per_h, steer
from controller.mpc._steps import make_steps
from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import AIR, CORE, MASS, Floats


@dataclass(frozen=True, slots=True)
class ChainedPlan:
    times_h: Floats
    on: NDArray[np.bool_]
    """For each step between two of `times_h`, and each piece of equipment."""
    air: Floats
    """At each of `times_h`, for each room."""
    cost: float
    lower_bound: float
    epsilon: float
    """What the plan keeps to, apart from any shortfall. Minimum times can make it more than was asked."""
    shortfall_kh: Floats
    """For each room. All zero unless a room starts outside its band or the equipment cannot hold it."""


def solve_chained(problem: ChainedProblem) -> ChainedPlan:
    """There is always a plan: first the least shortfall, shared between rooms, and then the least cost."""
    steering, steps = steer(problem), make_steps(problem)
    guide = make_guide(problem, steering)
    on, air = cut_into_runs(problem, steering, guide, steps)
    verdicts = verify_chain(problem, steps, on, air)
    cost = sum(verdict.cost for verdict in verdicts)

    epsilon = max(problem.epsilon, _epsilon_of_minimum_times(problem))
    if _can_hold(problem, guide, epsilon):
        epsilon = max(epsilon, *(verdict.excursion_k for verdict in verdicts))
    ends = np.array([air[:-1], air[1:]])
    outside_k = np.maximum(problem.low[steps.period] - ends, ends - problem.high[steps.period])
    shortfall_kh = steps.hours @ np.maximum(outside_k - epsilon - 1e-9, 0).mean(axis=0)
    bound = min(lower_bound(problem, steering, steps, air), cost)
    return ChainedPlan(steps.times_h, on, air, cost, bound, epsilon, shortfall_kh)


def _can_hold(problem: ChainedProblem, guide: Guide, epsilon: float) -> bool:
    """Whether the rooms start within ε of their bands, and the abstract schedule keeps them there."""
    low, high = edge_limits(problem.low, problem.high)
    low, high = np.vstack([problem.low[0], low]), np.vstack([problem.high[0], high])
    path = np.vstack([problem.start[:, AIR], guide.states[1:, :, CORE]])
    return bool((np.maximum(low - path, path - high) <= epsilon + 1e-6).all())


def _epsilon_of_minimum_times(problem: ChainedProblem) -> float:
    """Half of what the shortest run or rest of a room's gentlest equipment overflows its band by."""
    drift = drift_k_per_h(problem, (problem.low + problem.high) / 2, problem.start[:, MASS])
    gentlest_k = np.full_like(drift, np.inf)
    for equipment, source, effect in zip(
        problem.equipment, problem.sources, problem.effects_k_per_h, strict=True
    ):
        on_h = max(equipment.min_on_h, problem.equipment[source].min_on_h)
        off_h = max(equipment.min_off_h, problem.equipment[source].min_off_h)
        swing_k = np.maximum(np.abs(effect + drift) * on_h, np.abs(drift) * off_h)
        np.minimum(gentlest_k, swing_k, out=gentlest_k, where=(effect + drift) * drift < 0)
    overflow_k = (gentlest_k - problem.high + problem.low) / 2
    return float(overflow_k.max(initial=0, where=np.isfinite(overflow_k)))
