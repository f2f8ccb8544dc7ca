from dataclasses import replace
from math import inf
from random import Random

import pytest

from controller.planning import Action, Limits, Repeat, Status, expand, solve, verify
from controller.planning.schedule import count_actions, truncate
from tests.planning.one_room.brute_force import best_of_length, best_on_lattice
from tests.planning.one_room.problems import CASES, close_run, one_room, random_problem, rescaled

HEAT, OFF = ("heat", 1.0, 1.0, 0.5), ("off", -1.0, 0.0, 0.0)


def modes_of(plan):
    return [action.mode for action in expand(plan.schedule)]


def test_every_known_one_room_optimum_is_found_and_proved():
    for name, problem, cost in CASES:
        if len(problem.start) == 1:
            plan = solve(problem)
            assert plan.status is (Status.INFEASIBLE if cost is None else Status.OPTIMAL), name
            assert plan.cost == plan.lower_bound == pytest.approx(cost, abs=1e-6), name


@pytest.mark.parametrize("seed", range(80))
def test_the_optimum_is_that_of_a_search_over_all_short_schedules(seed):
    problem = random_problem(seed)
    plan, best = solve(problem), best_of_length(problem, 6)
    if plan.status is Status.INFEASIBLE:
        assert best == inf
    else:
        assert count_actions(plan.schedule) <= 6
        assert plan.cost == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_no_lattice_schedule_beats_the_optimum_over_many_leaps_and_modes(seed):
    rng = Random(seed)
    rates = [rng.choice((1, 2, 3, 4, 5, 6, 10, 12)) * (-1) ** index for index in range(rng.randint(3, 12))]
    modes = [
        (f"m{i}", rate, rng.choice((0, 0.1)), rng.uniform(60, 66) / abs(rate)) for i, rate in enumerate(rates)
    ]
    modes += [("hold", 0, rng.uniform(1, 2), 9)] * (seed % 3 == 0)
    start, running = rng.choice((0, 60, 30)), rng.choice((None, "m0", modes[-1][0]))
    problem = one_room(*modes, high=60, start=start, horizon_h=rng.randint(30, 400), running=running)
    plan = solve(problem)
    assert plan.status is Status.OPTIMAL
    assert plan.cost <= best_on_lattice(problem) + 1e-7


def test_leaps_of_different_types_are_mixed_when_that_fits_the_horizon():
    slow, quick = ("slow", 1 / 4, 0, 5), ("quick", 1 / 2, 0, 3.1)
    plan = solve(one_room(slow, quick, ("off", -1, 0, 0), start=0, horizon_h=24))
    assert plan.cost == pytest.approx(3 * 5 + 3 * 3.1)
    assert (modes_of(plan).count("slow"), modes_of(plan).count("quick")) == (3, 3)


def test_the_optimum_need_not_touch_the_bottom_of_the_band():
    [problem] = [problem for name, problem, _ in CASES if name == "never-touches-low"]
    plan = solve(problem)
    assert plan.cost == pytest.approx(20)
    assert verify(replace(problem, low=(0.01,)), plan.schedule).safe


@pytest.mark.parametrize("horizon_h", [1e3, 1e9, 1e14])
def test_a_long_horizon_stays_compressed_and_does_not_drift(horizon_h):
    problem = one_room(
        ("heat", 2.63, 3, 1), ("off", -0.77, 0, 0), low=18, high=21.3, start=19, horizon_h=horizon_h
    )
    plan = solve(problem)
    assert plan.status is Status.OPTIMAL
    assert len(plan.schedule) <= 6
    assert verify(problem, plan.schedule).excursion_k < 1e-7


@pytest.mark.parametrize("seed", range(150))
def test_replanning_from_any_instant_keeps_the_total_cost(seed):
    rng, problem = Random(seed), random_problem(seed, most_modes=7, crossings=14)
    plan = solve(problem)
    total, spent = plan.cost, 0.0
    while plan.schedule and problem.horizon_h > 0.01:
        first_h = next(expand(plan.schedule)).hours
        done = truncate(plan.schedule, rng.choice((first_h, rng.uniform(0.1, 0.6) * problem.horizon_h)))
        verdict, running = verify(problem, done), list(expand(done))[-1].mode
        spent += verdict.cost
        if verdict.fills_horizon:
            break
        problem = replace(
            problem, start=verdict.end, horizon_h=problem.horizon_h - verdict.hours, running=running
        )
        plan = solve(problem)
        assert spent + plan.cost == pytest.approx(total, rel=1e-7, abs=1e-7)


def test_the_running_mode_is_not_charged_its_start_again():
    problem = one_room(HEAT, OFF, start=0.25, horizon_h=1.5)
    assert solve(problem).cost == pytest.approx(0.5 + 0.625)
    assert solve(replace(problem, running="heat")).cost == pytest.approx(0.625)


def test_a_running_flat_mode_is_used_before_anything_else():
    plan = solve(one_room(("hold", 0, 1, 9), OFF, start=0.5, horizon_h=3, running="hold"))
    assert plan.schedule == (Action("hold", 2.5), Action("off", 0.5))


@pytest.mark.parametrize("offset", [-1e-9, 0, 1e-9])
@pytest.mark.parametrize(("edge", "running", "first"), [(0, "off", "heat"), (1, "heat", "off")])
def test_a_start_a_hair_from_an_edge_is_on_it(offset, edge, running, first):
    plan = solve(one_room(HEAT, OFF, start=edge + offset, horizon_h=4 + edge, running=running))
    assert plan.cost == pytest.approx(3)
    assert modes_of(plan)[0] == first
    assert min(action.hours for action in expand(plan.schedule)) > 0.99


@pytest.mark.parametrize(("extra_h", "starts"), [(-1e-9, 3), (1e-12, 3), (1e-9, 3), (1e-5, 4)])
def test_a_horizon_a_hair_over_whole_leaps_costs_no_further_start(extra_h, starts):
    assert modes_of(solve(one_room(HEAT, OFF, start=0, horizon_h=6 + extra_h))).count("heat") == starts


def test_among_equal_costs_the_fewest_switches_win():
    free = [("fast", 4, 0, 0), ("slow", 1, 0, 0), ("off", -1, 0, 0)]
    assert modes_of(solve(one_room(*free, start=0, horizon_h=3.5))) == ["slow", "off", "slow", "off"]


@pytest.mark.parametrize("running", ["up", "down"])
def test_among_equal_costs_the_running_mode_goes_on(running):
    plan = solve(one_room(("up", 1, 1, 0), ("down", -1, 1, 0), start=0.5, horizon_h=3.2, running=running))
    assert modes_of(plan)[0] == running


def test_among_equal_costs_the_partial_leap_comes_last():
    plan = solve(one_room(HEAT, OFF, start=0, horizon_h=7))
    assert [action.hours for action in expand(plan.schedule)] == pytest.approx([1] * 6 + [0.5] * 2)


@pytest.mark.parametrize("rate", [1e-12, -1e-12, 1e9, 1 + 1e-15])
def test_a_degenerate_extra_mode_never_raises_the_optimum(rate):
    for seed in range(40):
        problem = random_problem(seed, crossings=9)
        extra = one_room(("odd", rate, 1.0, 0.3), start=0, horizon_h=1).modes
        before, after = solve(problem), solve(replace(problem, modes=problem.modes + extra))
        assert after.status is not Status.BOUNDED
        assert before.cost is None or after.cost <= before.cost + 1e-7


@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize("quantity", ["kelvin", "cost", "hours"])
def test_rescaling_changes_nothing_but_the_units(quantity, factor):
    for seed in range(60):
        problem = random_problem(seed, most_modes=6, crossings=12)
        plan, scaled = solve(problem), solve(rescaled(problem, **{quantity: factor}))
        assert scaled.status is plan.status
        if plan.cost is not None:
            assert scaled.cost / (factor if quantity == "cost" else 1) == pytest.approx(plan.cost, abs=1e-9)


@pytest.mark.parametrize("limits", [Limits(work=1e-4), Limits(seconds=0)])
def test_at_its_limit_the_search_falls_back_on_the_fptas_and_says_so(limits):
    problem = close_run(1, horizon_h=30)
    optimum, plan = solve(problem), solve(problem, limits=limits, rho=0.002)
    assert optimum.status is Status.OPTIMAL
    assert (plan.status, plan.method) == (Status.BOUNDED, "fptas")
    assert plan.cost / 1.002 <= plan.lower_bound <= optimum.cost <= plan.cost + 1e-9
    assert "limit" in plan.reason


@pytest.mark.parametrize("horizon_h", [9.0, inf])
def test_an_infeasible_answer_names_the_slowest_mode_and_how_long_it_lasts(horizon_h):
    plan = solve(one_room(HEAT, ("gentle", 0.25, 1, 0), start=0.5, horizon_h=horizon_h))
    assert plan.status is Status.INFEASIBLE
    assert "Every mode warms" in plan.reason
    assert "'gentle', reaches the top of the band (1) after 2 h" in plan.reason


@pytest.mark.parametrize(("per_hour", "last", "cost"), [(0.7, Action, 0.7), (0.8, Repeat, 0.75)])
def test_for_ever_the_flat_mode_is_used_only_if_it_beats_the_best_leap(per_hour, last, cost):
    plan = solve(one_room(HEAT, OFF, ("hold", 0, per_hour, 99), start=0.3, horizon_h=inf))
    assert isinstance(plan.schedule[-1], last)
    assert plan.cost == pytest.approx(cost)


def test_the_endless_average_is_the_limit_of_long_finite_horizons():
    for seed in range(60):
        problem = random_problem(seed, most_modes=8)
        endless, long = (solve(replace(problem, horizon_h=hours)) for hours in (inf, 1e9))
        assert endless.status is long.status
        assert long.cost is None or endless.cost == pytest.approx(long.cost / 1e9, abs=1e-5)
