"""With constant rates the general planner has the paper's problem, so the exact solver is its oracle."""

import random

import numpy as np
import pytest

from controller.mpc.problem import ChainedProblem, Equipment
from controller.mpc.solve import solve_chained
from controller.planning import Mode, Problem, Status, solve
from controller.thermal.dynamics import Dynamics


def twin_problems(seed):
    """One room with up to three actuators that exclude each other, in both forms."""
    rng = random.Random(seed)
    sign, horizon_h, width_k = rng.choice([1, 1, -1]), rng.choice([6, 12, 24]), rng.uniform(1.5, 4)
    drift, start_c = -sign * rng.uniform(0.4, 1.5), 20 + rng.uniform(0, width_k)
    count = rng.choice([1, 1, 2, 3])
    actuators = []
    for j in range(count):
        effect = rng.uniform(1.5, 4) * -drift
        start_cost = rng.choice([0, rng.uniform(0.02, 0.2), rng.uniform(0.2, 1)])
        actuators.append(Equipment(f"a{j}", (effect,), start_cost=start_cost, excludes=tuple(range(j))))
    costs = [abs(a.effect_k_per_h[0]) * rng.uniform(0.2, 0.5) for a in actuators]
    modes = [
        Mode(a.name, (drift + a.effect_k_per_h[0],), cost, a.start_cost)
        for a, cost in zip(actuators, costs, strict=True)
    ]
    paper = Problem((Mode("off", (drift,), 0), *modes), (20,), (20 + width_k,), (start_c,), horizon_h)
    low, high = np.full((horizon_h, 1), 20.0), np.full((horizon_h, 1), 20 + width_k)
    general = ChainedProblem(
        edges_h=np.arange(horizon_h + 1.0),
        low=low,
        high=high,
        epsilon=0.2,
        floor=low,
        ceiling=high,
        push_k_per_h=np.full((horizon_h, 1), drift),
        cost_per_hour=np.tile(costs, (horizon_h, 1)),
        dynamics=(Dynamics(),),
        start=np.full((1, 3), start_c),
        equipment=tuple(actuators),
    )
    return paper, general


@pytest.mark.parametrize("seed", range(60))
def test_the_general_planner_is_within_one_percent_of_the_exact_optimum(seed):
    paper, general = twin_problems(seed)
    exact, plan = solve(paper, method="exact"), solve_chained(general)
    assert exact.status == Status.OPTIMAL
    assert plan.limit_safe and plan.epsilon == 0.2 and not plan.shortfall_kh.any()
    assert plan.cost == pytest.approx(exact.cost, rel=0.01, abs=1e-3)
    assert plan.lower_bound <= exact.cost + 1e-6
    assert not plan.optimal or plan.cost <= exact.cost + 1e-3
