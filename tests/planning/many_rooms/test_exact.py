from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import pytest

from controller.planning import Limits, Mode, Status, one_room, verify
from controller.planning.lp import SolverError
from controller.planning.many_rooms import _budget, _prefix, exact, feasible
from controller.planning.schedule import Action, duration_h, expand, truncate
from simulators.benchmarks.planner_problems import heated_rooms
from tests.planning.many_rooms.brute_force import cheapest_with_at_most
from tests.planning.many_rooms.problems import in_unit_bands, on_edges, rescaled, spiral

EIGHT_ROOMS = replace(heated_rooms(3, 8, 24), start=(20,) * 8)


def solvable(problems):
    return [problem for problem in problems if feasible(problem).abstract]


def checked(problem, work=1.0, seconds=None):
    plan = exact(problem, Limits(work, seconds))
    verdict = verify(problem, plan.abstract)
    assert verdict.limit_safe
    assert verdict.excursion_k < 1e-6
    assert plan.lower_bound <= plan.cost == pytest.approx(verdict.cost)
    return plan


def paid_actions(problem, plan):
    paid = {mode.name for mode in problem.modes if not mode.free}
    return sum(isinstance(step, Action) and step.mode in paid for step in expand(plan.abstract))


SMALL = solvable([*map(on_edges, range(40)), *(heated_rooms(seed, 2 + seed % 2, 5) for seed in range(14))])


@pytest.mark.parametrize("problem", SMALL)
def test_the_optimum_is_that_of_brute_force(problem):
    plan, oracle = checked(problem), cheapest_with_at_most(problem, 3)
    assert plan.status is Status.OPTIMAL
    if paid_actions(problem, plan) <= 3:
        assert plan.cost == pytest.approx(oracle, abs=1e-7)
    else:
        assert plan.cost <= oracle + 1e-7


def test_long_orders_match_the_one_room_solver():
    problems = solvable(replace(on_edges(seed), horizon_h=4.3) for seed in range(200))
    for problem in (problem for problem in problems if len(problem.start) == 1):
        optimum, plan = one_room.exact(problem, Limits(), 0.01), checked(problem, work=0.05)
        assert plan.lower_bound - 1e-7 <= optimum.cost <= plan.cost + 1e-7


def test_fresh_problems_of_two_or_three_rooms_are_all_proved():
    problems = solvable(heated_rooms(seed, 2 + seed % 2, 8) for seed in range(100, 130))
    assert {checked(problem).status for problem in problems} == {Status.OPTIMAL}


@pytest.mark.parametrize("scales", [(1e3, 1, 1), (1e-3, 1e3, 1), (1, 1e-3, 1e3), (1e3, 1e3, 1e-3)])
def test_units_do_not_change_the_answer(scales):
    for problem in SMALL[::3]:
        plan = checked(rescaled(problem, *scales))
        assert plan.status is Status.OPTIMAL
        assert plan.cost / scales[1] == pytest.approx(checked(problem).cost, abs=1e-7)


def test_a_prohibitive_mode_does_not_drown_the_other_costs():
    for problem in SMALL[-6:]:
        emergency = Mode("emergency", (0,) * len(problem.start), 1e12)
        plan = checked(replace(problem, modes=(*problem.modes, emergency)))
        assert plan.cost == pytest.approx(checked(problem).cost)


@pytest.mark.parametrize("halvings", [3, 10, 20])
def test_a_spiral_takes_one_more_start_each_time_its_distance_to_the_corner_halves(halvings):
    far, near = (spiral(1 - 0.9 / 2**power) for power in (halvings, halvings + 1))
    plans = checked(far), checked(near)
    assert {plan.status for plan in plans} == {Status.OPTIMAL}
    assert paid_actions(near, plans[1]) == paid_actions(far, plans[0]) + 1


def test_only_a_first_action_in_the_running_mode_is_spared_its_start():
    modes = [((1, 1), 0, 5), ((-1, -1), 0, 0)]
    assert checked(in_unit_bands(modes, (0, 0), 2)).cost == 5
    assert checked(in_unit_bands(modes, (0, 0), 2, running="m0")).cost == 0
    assert checked(in_unit_bands(modes, (1, 1), 2, running="m0")).cost == 5


@pytest.mark.parametrize("problem", SMALL[-6:])
def test_replanning_half_way_through_an_action_does_not_raise_the_cost(problem):
    plan = checked(problem)
    action = next(step for step in reversed(plan.abstract) if isinstance(step, Action))
    now_h = duration_h(plan.abstract[: plan.abstract.index(action)]) + action.hours / 2
    past = verify(problem, truncate(plan.abstract, now_h))
    rest = replace(problem, start=past.end, horizon_h=problem.horizon_h - now_h, running=action.mode)
    assert past.cost + checked(rest).cost == pytest.approx(plan.cost)


@pytest.mark.parametrize("work", [0, 0.002, 0.02])
def test_a_search_cut_short_brackets_the_optimum(work):
    problem = heated_rooms(57, 3, 8)
    plan, optimum = checked(problem, work), checked(problem).cost
    assert plan.lower_bound - 1e-9 <= optimum <= plan.cost + 1e-9
    assert plan.status is Status.BOUNDED or plan.cost == pytest.approx(optimum)


def test_eight_rooms_get_the_same_close_plan_every_time():
    plan = checked(EIGHT_ROOMS, work=0.1)
    assert plan.lower_bound > 0.9 * plan.cost
    assert plan == checked(EIGHT_ROOMS, work=0.1)


def test_a_very_long_horizon_repeats_a_well_planned_stretch():
    problem = replace(heated_rooms(1, 3, 1e5), start=(20,) * 3)
    plan = checked(problem, work=0.2)
    assert plan.cost < min(0.95 * feasible(problem).cost, 1.05 * plan.lower_bound)


def test_the_time_limit_ends_a_search_that_has_work_left(monkeypatch):
    clock = count()
    monkeypatch.setattr(_budget, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    assert checked(EIGHT_ROOMS, work=1e9, seconds=500).status is Status.BOUNDED
    assert next(clock) < 1000


def test_a_node_that_the_solver_fails_on_is_not_taken_as_proved(monkeypatch):
    def fail(*_, **__):
        raise SolverError

    monkeypatch.setattr(_prefix.Prefix, "relax", fail)
    assert checked(spiral(0.99)).status is Status.BOUNDED
