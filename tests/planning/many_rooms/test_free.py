from dataclasses import replace
from math import inf

import pytest

from controller.errors import InputError
from controller.planning import Limits, Status, verify
from controller.planning.many_rooms import endless, exact
from controller.planning.schedule import Action
from simulators.benchmarks.planner_problems import heated_rooms
from tests.planning.many_rooms.brute_force import cheapest_with_at_most
from tests.planning.many_rooms.problems import in_unit_bands, rescaled, spiral, without_start_costs


@pytest.mark.parametrize("seed", range(12))
def test_free_modes_need_only_one_mix(seed):
    problem = without_start_costs(heated_rooms(seed, 2 + seed, 24))
    plan = exact(problem, Limits(work=0))
    assert (plan.status, len(plan.abstract)) == (Status.OPTIMAL, 1)
    assert verify(problem, plan.abstract).limit_safe
    assert plan.cost == pytest.approx(cheapest_with_at_most(problem, 0))


def test_a_free_spiral_can_end_in_its_corner_and_no_later():
    assert exact(spiral(1, start_cost=0), Limits()).cost == pytest.approx(1)
    assert exact(spiral(1.001, start_cost=0), Limits()).status is Status.INFEASIBLE


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize("seed", range(4))
def test_the_endless_cost_is_the_average_over_a_very_long_horizon(seed, scale):
    long = without_start_costs(heated_rooms(seed, 4, 1e7))
    problem = rescaled(replace(long, horizon_h=inf), kelvin=1 / scale, money=1, hour=scale)
    plan = endless(problem)
    verdict = verify(problem, plan.abstract)
    assert verdict.limit_safe
    assert verdict.cost == pytest.approx(plan.cost)
    assert plan.cost * scale == pytest.approx(cheapest_with_at_most(long, 0) / 1e7, rel=1e-5)


def test_a_cheap_flat_mode_simply_runs_for_ever():
    problem = in_unit_bands([((1, 1), 3, 0), ((-1, -1), 0, 0), ((0, 0), 1, 0)], (0, 1), inf)
    assert endless(problem).abstract == (Action("m2", inf),)


@pytest.mark.parametrize("drift", [0.1, 1e-12])
def test_no_drift_is_too_slow_to_matter_for_ever(drift):
    plan = endless(in_unit_bands([((1, drift), 1, 0), ((-1, drift), 0, 0)], (0.5, 0.5), inf))
    assert plan.status is Status.INFEASIBLE
    assert plan.reason


def test_an_endless_horizon_with_start_costs_is_refused():
    with pytest.raises(InputError, match="'m0' has a start cost"):
        endless(spiral(inf))
