import pytest

from controller.planning import Mode, Problem, Status, solve
from simulators.benchmarks.planner_baseline import slot_milp


def two_rooms(horizon_h):
    modes = Mode("heat", (2, 1), 3, 0.5), Mode("off", (-1, -0.5), 0, 0.25)
    return Problem(modes, (19, 19), (21, 21), (19, 20), horizon_h)


def test_the_baseline_finds_the_optimum_when_it_switches_between_slots():
    plan = slot_milp(two_rooms(6), seconds=60)
    assert plan.status is Status.OPTIMAL
    assert plan.cost == pytest.approx(solve(two_rooms(6)).cost)


def test_the_baseline_pays_for_its_slots_otherwise():
    assert slot_milp(two_rooms(5), seconds=60).cost > solve(two_rooms(5)).cost + 0.01
