from dataclasses import replace
from math import inf

import pytest

from controller.errors import InputError
from controller.planning import Limits, Status, one_room, solve, verify
from controller.planning.many_rooms import feasible
from controller.planning.schedule import count_actions
from simulators.benchmarks.planner_problems import heated_rooms
from tests.planning.many_rooms.brute_force import cheapest_with_at_most
from tests.planning.many_rooms.problems import in_unit_bands, on_edges, rescaled, spiral

SEESAW = [((1, -1), 0, 1), ((-1, 1), 0, 1)]


def assert_sound(problem, plan):
    verdict = verify(problem, plan.abstract)
    assert verdict.limit_safe
    assert verdict.excursion_k < 1e-6
    assert plan.lower_bound <= plan.cost == pytest.approx(verdict.cost)


@pytest.mark.parametrize("seed", range(80))
def test_it_gives_a_safe_schedule_unless_brute_force_finds_none_either(seed):
    problem = on_edges(seed)
    plan = feasible(problem)
    if plan.status is Status.INFEASIBLE:
        assert cheapest_with_at_most(problem, 3) == inf
        assert plan.reason
    else:
        assert_sound(problem, plan)


def test_it_agrees_with_the_one_room_solver():
    problems = [problem for problem in map(on_edges, range(500)) if len(problem.start) == 1]
    for problem in problems:
        plan, optimum = feasible(problem), one_room.exact(problem, Limits(), 0.01)
        assert (plan.cost is None) == (optimum.cost is None)
        assert plan.cost is None or plan.lower_bound - 1e-9 <= optimum.cost <= plan.cost + 1e-9


def test_a_corner_that_every_paid_mode_would_leave_is_locked():
    plan = feasible(in_unit_bands(SEESAW, (0, 0), 1))
    assert plan.status is Status.INFEASIBLE
    assert "locked in, with rooms 1 and 2 at the bottom" in plan.reason


def test_a_mode_that_clears_the_corner_unlocks_the_others():
    problem = in_unit_bands([*SEESAW, ((1, 1), 9, 9)], (0, 0), 50)
    assert_sound(problem, feasible(problem))


def test_a_mix_can_clear_a_corner_that_none_of_its_modes_can():
    problem = in_unit_bands([((2, -1, 1), 1, 0), ((-1, 2, 1), 1, 0), ((-1, -1, -2), 0, 1)], (0, 0, 0.5), 9)
    assert_sound(problem, feasible(problem))


def test_each_mode_found_can_unlock_the_next():
    rooms = 8
    chain = [(tuple(2 * (i == mode) - (i < mode) for i in range(rooms)), 0, 1) for mode in range(rooms)]
    problem = in_unit_bands([*chain, ((-1,) * rooms, 0, 0)], (0,) * rooms, 500)
    assert_sound(problem, feasible(problem))


def test_a_corner_is_locked_even_if_a_hair_of_room_would_spiral_out_of_it():
    outward = [((-1, 50), 0, 1), ((50, -1), 0, 1)]
    assert feasible(in_unit_bands(outward, (0, 0), 0.01)).status is Status.INFEASIBLE
    problem = in_unit_bands(outward, (1e-6, 0), 0.01)
    assert_sound(problem, feasible(problem))


@pytest.mark.parametrize("scales", [(1, 1, 1), (1e3, 1e-3, 1e-3), (1e-3, 1e3, 1e3), (0.1, 1, 0.7)])
def test_a_spiral_can_come_close_to_its_corner_but_cannot_end_there(scales):
    close = rescaled(spiral(1 - 1e-6), *scales)
    assert_sound(close, feasible(close))
    plan = feasible(rescaled(spiral(1), *scales))
    assert plan.status is Status.INFEASIBLE
    assert "endless switching" in plan.reason


def test_a_hopeless_room_is_named_with_how_long_it_lasts():
    plan = feasible(in_unit_bands([((1, -0.5), 0, 1), ((-1, -0.25), 0, 1), ((1, -0.25), 0, 0)], (0, 0.5), 3))
    assert plan.reason == "Every mode cools room 2, which passes the bottom of its band after 2 h at most."


def test_rooms_that_cannot_be_held_together_are_named():
    assert "rooms 1 and 2 in their bands for more than 1 h" in feasible(spiral(1.5)).reason


@pytest.mark.parametrize("horizon_h", [1e-12, 1e8])
def test_the_schedule_stays_small_whatever_the_horizon(horizon_h):
    problem = replace(heated_rooms(1, 3, horizon_h), start=(19, 20, 21))
    plan = feasible(problem)
    assert_sound(problem, plan)
    assert len(plan.abstract) < 20
    assert count_actions(plan.abstract) > horizon_h / 10


@pytest.mark.parametrize("seed", [2197, 2495])
def test_round_off_over_a_long_horizon_is_not_taken_for_infeasibility(seed):
    assert feasible(replace(on_edges(seed), horizon_h=1e7)).abstract


def test_the_lower_bound_counts_starts():
    assert feasible(in_unit_bands(SEESAW, (0.5, 0.5), 10)).lower_bound == pytest.approx(10)


def test_too_many_rooms_with_start_costs_are_refused():
    with pytest.raises(InputError, match="65 rooms"):
        feasible(in_unit_bands([((0,) * 65, 1, 1)], (0,) * 65, 1))


def test_a_rate_too_slow_to_resolve_does_not_prove_a_start_locked():
    """The slow mode alone is safe, but the programmes cannot see it leave the edge."""
    problem = in_unit_bands([((-1, -1), 0, 1), ((1e-10, 1e-10), 0, 5)], (0, 0), 1)
    assert feasible(problem).status is Status.UNKNOWN
    assert solve(problem).cost == pytest.approx(5)


@pytest.mark.parametrize("method", ["exact", "feasible"])
@pytest.mark.parametrize("start_cost", [0, 1e-3])
def test_no_bound_rests_on_a_slow_rate_that_adds_up_over_the_horizon(method, start_cost):
    """The slow mode's warmth pays for 0.1 h of the cheap one, and the programmes do not see that."""
    problem = in_unit_bands([((-1, -1), 0, 0), ((1e-10, 1e-10), 1, start_cost)], (0, 0), 1e9)
    plan = solve(problem, method=method, limits=Limits(0.01))
    assert plan.status in (Status.BOUNDED, Status.UNKNOWN)
    assert (plan.lower_bound or 0) <= 1e9 - 0.09
