from dataclasses import replace
from itertools import permutations
from math import inf
from random import Random

import pytest

from controller.planning import Action, Mix, Mode, Problem, Repeat, expand, verify
from controller.planning.rounds import to_epsilon_safe
from controller.planning.schedule import count_actions

SEESAW = Problem(
    (Mode("left", (1, -1), 1), Mode("right", (-1, 1), 2), Mode("both", (1, 1), 1, start_cost=1)),
    low=(0, 0),
    high=(1, 1),
    start=(0, 0),
    horizon_h=4,
)


def random_mix(seed, modes, rooms):
    """A problem, and a mix that takes it from one state in the bands to another, often on their edges."""
    rng = Random(seed)
    start, end = ([rng.choice((0, 1, rng.random())) for _ in range(rooms)] for _ in range(2))
    hours = [rng.uniform(0.2, 1) for _ in range(modes)]
    rates = [[rng.uniform(-1, 1) for _ in range(rooms)] for _ in range(modes - 1)]
    moved = [sum(rate[room] * h for rate, h in zip(rates, hours, strict=False)) for room in range(rooms)]
    rates.append([(end[room] - start[room] - moved[room]) / hours[-1] for room in range(rooms)])
    built = tuple(Mode(f"m{index}", tuple(rate), rng.random()) for index, rate in enumerate(rates))
    mix = Mix({mode.name: h for mode, h in zip(built, hours, strict=True)})
    return Problem(built, (0,) * rooms, (1,) * rooms, tuple(start), sum(hours)), mix


@pytest.mark.parametrize("seed", range(30))
def test_no_order_stays_within_epsilon_in_fewer_equal_rounds(seed):
    problem, mix = random_mix(seed, modes=4, rooms=3)
    schedule = to_epsilon_safe(problem, (mix,), 0.05)
    assert verify(problem, schedule).epsilon_safe(0.05)
    fewer = -(-count_actions(schedule) // 4) - 1
    for order in permutations(mix.hours) if fewer else ():
        rival = Repeat(fewer, tuple(Action(mode, mix.hours[mode] / fewer) for mode in order))
        assert not verify(problem, (rival,)).epsilon_safe(0.05)


@pytest.mark.parametrize(("modes", "rooms", "epsilon"), [(2, 1, 0.3), (6, 4, 1e-6), (25, 20, 0.05)])
def test_rounds_are_epsilon_safe_and_keep_the_cost_and_the_end(modes, rooms, epsilon):
    for seed in range(4):
        problem, mix = random_mix(seed, modes, rooms)
        before, after = verify(problem, (mix,)), verify(problem, to_epsilon_safe(problem, (mix,), epsilon))
        assert after.epsilon_safe(epsilon)
        assert (after.cost, *after.end) == pytest.approx((before.cost, *before.end), abs=1e-9)


def test_the_inside_of_the_band_is_used_before_epsilon_is():
    problem = replace(SEESAW, start=(0, 1))
    schedule = to_epsilon_safe(problem, (Mix({"right": 2, "left": 2}),), 0.001)
    assert schedule == (Repeat(2, (Action("left", 1), Action("right", 1))),)


def test_rounds_are_short_only_where_the_mix_is_near_a_corner():
    modes = (Mode("left", (1.1, -1), 0), Mode("right", (-1, 1.1), 0))
    problem = replace(SEESAW, modes=modes, horizon_h=10)
    schedule = to_epsilon_safe(problem, (Mix({"left": 5, "right": 5}),), 0.01)
    assert verify(problem, schedule).epsilon_safe(0.01)
    assert count_actions(schedule) < 200  # Equal rounds would take a thousand.


@pytest.mark.parametrize("running", ["left", "right"])
def test_the_running_mode_goes_first_when_that_costs_no_round(running):
    schedule = to_epsilon_safe(replace(SEESAW, running=running), (Mix({"left": 2, "right": 2}),), 0.05)
    assert next(expand(schedule)).mode == running


def test_a_mix_in_a_repeat_is_cut_for_its_tightest_pass():
    problem = replace(SEESAW, start=(0.5, 0.5), horizon_h=5 * 2.1)
    abstract = (Repeat(5, (Action("both", 0.1), Mix({"left": 1, "right": 1}))),)
    assert verify(problem, to_epsilon_safe(problem, abstract, 0.05)).epsilon_safe(0.05)


def test_an_endless_mix_becomes_one_endless_round():
    problem = replace(SEESAW, horizon_h=inf)
    [cycle] = to_epsilon_safe(problem, (Repeat(inf, (Mix({"left": 1, "right": 1}),)),), 0.05)
    assert (cycle.count, len(cycle.steps)) == (inf, 2)
    assert verify(problem, (cycle,)).epsilon_safe(0.05)
