from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from controller.mpc.problem import ChainedProblem, Equipment
from controller.mpc.solve import solve_chained
from controller.thermal.dynamics import AIR, Dynamics


def exactly(dynamics, hours):
    """How core, mass, air and a constant push carry over, by the matrix exponential."""
    to_mass, mass_rate, follow = dynamics.to_mass_per_h, dynamics.mass_rate_per_h, 1 / dynamics.lag_h
    slope = [
        [-dynamics.loss_per_h - to_mass, to_mass, 0, 1],
        [mass_rate, -mass_rate, 0, 0],
        [follow, 0, -follow, 0],
        [0, 0, 0, 0],
    ]
    return expm(np.array(slope) * hours)[:3]


@pytest.mark.parametrize(
    "dynamics",
    [
        Dynamics(0.06, 0.4, 0.08, 0.1),
        Dynamics(0.6, 5, 0.2, 0.04),
        Dynamics(0, 0, 1, 0.5),
        Dynamics(2, 0, 1, 0.5),
    ],
    ids=["house", "light office", "no loss", "lag equal to a pole"],
)
@pytest.mark.parametrize("hours", [1 / 60, 5])
def test_transitions_are_exact(dynamics, hours):
    carry, response = dynamics.transition(hours)
    assert np.column_stack([carry[0], response[0]]) == pytest.approx(exactly(dynamics, hours), abs=1e-4)


def small_problem(seed):
    """Twelve half-minute steps in three periods, so that every schedule can be tried."""
    rng = np.random.default_rng(seed)
    low, high = np.full((3, 1), 20.0), np.full((3, 1), 21.5)
    dynamics = Dynamics(rng.uniform(0.1, 1), rng.uniform(1, 8), 0.4, 0.01)
    return ChainedProblem(
        edges_h=np.arange(4) / 30,
        low=low,
        high=high,
        epsilon=0.1,
        floor=low,
        ceiling=high,
        push_k_per_h=dynamics.loss_per_h * 20 - rng.uniform(8, 16, (3, 1)),
        cost_per_hour=rng.uniform(-0.6, 4, (3, 1)),
        dynamics=(dynamics,),
        start=np.full((1, 3), 20.3),
        equipment=(Equipment("heater", (rng.uniform(28, 40),), start_cost=0.02),),
    )


def simulate(problem, times_h, on):
    """The cost and the air temperatures of each schedule (row) on these instants."""
    states, air, cost = (
        np.tile(problem.start, (len(on), 1)),
        [],
        0.02 * (np.diff(on, prepend=0) > 0).sum(axis=1),
    )
    for index, hours in enumerate(np.diff(times_h)):
        period = int(times_h[index] * 30 + 1e-6)
        push = problem.push_k_per_h[period] + on[:, index] * problem.equipment[0].effect_k_per_h
        states = np.column_stack([states, push]) @ exactly(problem.dynamics[0], hours).T
        air.append(states[:, AIR])
        cost = cost + on[:, index] * problem.cost_per_hour[period] * hours
    return cost, np.array(air).T


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_is_below_and_the_plan_near_the_best_of_all_schedules(seed):
    problem = small_problem(seed)
    plan = solve_chained(problem)
    cost, air = simulate(problem, plan.times_h, plan.on.T.astype(int))
    assert plan.air[1:, 0] == pytest.approx(air[0])
    assert plan.cost == pytest.approx(cost[0])
    assert plan.epsilon == 0.1

    costs, air = simulate(problem, np.arange(13) / 120, np.array(list(product([0, 1], repeat=12))))
    best = costs[((air >= 20) & (air <= 21.5)).all(axis=1)].min()
    assert plan.lower_bound <= best + 1e-9
    assert plan.cost <= best + np.abs(problem.cost_per_hour).max() / 120
    assert not plan.optimal or plan.cost <= best + 1e-9
