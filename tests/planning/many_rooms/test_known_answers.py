import json
from math import inf
from pathlib import Path

import pytest

from controller.planning import Status, parse_problem, solve
from tests.planning.many_rooms.brute_force import cheapest_with_at_most

LINES = (Path(__file__).parents[2] / "data/problems.jsonl").read_text(encoding="utf-8").splitlines()
CASES = {case["name"]: case for case in map(json.loads, LINES) if len(case["problem"]["low"]) > 1}
LOCKED = CASES.pop("many-paid-9")


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_known_optimum_is_found_and_proved(case):
    plan = solve(parse_problem(json.dumps(case["problem"])))
    if case["expect"].get("infeasible"):
        assert plan.status is Status.INFEASIBLE
    else:
        assert plan.status is Status.OPTIMAL
        assert plan.cost == pytest.approx(case["expect"]["cost"], abs=1e-6)


def test_a_listed_cost_that_needs_a_step_outside_the_band_is_not_matched():
    """The rooms start at the top, bottom and bottom of their bands, and both paid modes cool the second.

    A mix of a, b and c hours of the free modes needs 3c ≥ 0.8(a + b) for the third room and
    3.4c ≤ 0.5a + 0.4b for the first. So no first step is safe, although the file lists a cost.
    """
    problem = parse_problem(json.dumps(LOCKED["problem"]))
    assert solve(problem).status is Status.INFEASIBLE
    assert cheapest_with_at_most(problem, 3) == inf
