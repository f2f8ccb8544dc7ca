import json
from dataclasses import replace
from itertools import accumulate, islice
from math import inf

import pytest

from controller.planning import (
    Action,
    GridTooCoarseError,
    expand,
    plan_document,
    round_to_grid,
    solve,
    verify,
)
from tests.planning.one_room.problems import CASES, one_room, random_problem

SECOND_H = 1 / 3600
ROOM = one_room(("heat", 2.63, 3, 1), ("off", -0.77, 0, 0), low=18, high=19.3, start=19, horizon_h=24)


def assert_rounded(problem, plan, grid_h, epsilon):
    verdict = verify(problem, plan.schedule)
    assert verdict.epsilon_safe(epsilon)
    assert verdict.cost == plan.rounded_cost <= plan.cost + epsilon
    ticks = list(accumulate(action.hours / grid_h for action in islice(expand(plan.schedule), 3000)))[:-1]
    assert ticks == pytest.approx([round(tick) for tick in ticks], abs=1e-5)


def test_switches_land_on_the_grid_and_horizon_safety_and_cost_are_kept():
    for seed in range(100):
        problem = random_problem(seed, crossings=(3, 300)[seed % 2])
        plan = solve(problem, epsilon=0.02, grid_h=SECOND_H)
        if plan.schedule is not None:
            assert_rounded(problem, plan, SECOND_H, 0.02)


def test_rounds_leave_part_of_epsilon_for_the_grid():
    for name, problem, _ in CASES:
        if name in ("corner-free-modes", "spiral-free", "many-free-1", "many-free-3"):
            assert_rounded(problem, solve(problem, grid_h=SECOND_H), SECOND_H, 0.05)


def test_a_billion_leaps_are_rounded_without_drift_and_stay_compressed():
    problem = replace(ROOM, horizon_h=2.2e9)
    plan = solve(problem, grid_h=SECOND_H)
    assert_rounded(problem, plan, SECOND_H, 0.05)
    assert len(json.dumps(plan_document(plan))) < 10_000


def test_a_schedule_that_is_on_the_grid_is_left_alone():
    problem = one_room(("heat", 1, 1, 1), ("off", -1, 0, 0), start=0, horizon_h=2000)
    plan = solve(problem, grid_h=0.25)
    assert plan.schedule == plan.abstract


def test_a_horizon_shorter_than_the_grid_is_one_action():
    problem = replace(ROOM, horizon_h=0.01)
    assert round_to_grid(problem, (Action("off", 0.01),), 1, 0.05) == (Action("off", 0.01),)


@pytest.mark.parametrize(
    ("problem", "grid_h", "fault"),
    [
        (ROOM, 0.5, "a room would stray 0"),
        (
            one_room(("heat", 1, 1e4, 0), ("off", -1, 0, 0), start=0, horizon_h=1.99992),
            SECOND_H,
            "cost would rise",
        ),
        (replace(ROOM, horizon_h=inf), SECOND_H, "endless cycle would drift"),
        (replace(ROOM, horizon_h=inf), 100, "longer than the endless cycle"),
    ],
)
def test_a_grid_that_is_too_coarse_is_refused_with_the_reason(problem, grid_h, fault):
    with pytest.raises(GridTooCoarseError, match=fault):
        solve(problem, grid_h=grid_h)
