import pytest

from controller.errors import InputError
from controller.planning import Status, solve
from controller.planning.one_room import _exact
from tests.planning.one_room.problems import CASES, close_run, one_room, random_problem, rescaled

PROBLEMS = [
    *(problem for _, problem, _ in CASES if len(problem.start) == 1),
    *(random_problem(seed, most_modes=8, crossings=(2, 8, 3000)[seed % 3]) for seed in range(200)),
    *(close_run(seed, horizon_h=3 + seed, spread=0.3) for seed in range(10)),
]


@pytest.mark.parametrize(
    ("method", "rho", "factor"),
    [("approx3", 0.01, 3), ("feasible", 0.01, 3), ("fptas", 0.5, 1.5), ("fptas", 0.02, 1.02)],
)
def test_the_optimum_lies_between_the_lower_bound_and_the_cost_within_the_promised_factor(
    method, rho, factor
):
    for problem in PROBLEMS:
        optimum, plan = solve(problem), solve(problem, method=method, rho=rho)
        if optimum.cost is None:
            assert plan.status is Status.INFEASIBLE
            continue
        slack = 1e-7 * (1 + optimum.cost)
        assert plan.lower_bound - slack <= optimum.cost <= plan.cost + slack, problem
        assert plan.cost <= factor * plan.lower_bound + slack, problem
        assert plan.status is Status.BOUNDED or plan.cost <= optimum.cost + slack, problem


def test_a_smaller_rho_finds_the_mix_of_leaps_that_approx3_misses_without_the_exact_search(monkeypatch):
    monkeypatch.delattr(_exact, "_Search")
    problem = one_room(
        ("slow", 1 / 4, 0, 5), ("quick", 1 / 2, 0, 3.1), ("off", -1, 0, 0), start=0, horizon_h=24
    )
    assert solve(problem, method="approx3").cost > 24.5
    assert solve(problem, method="fptas", rho=0.001).cost == pytest.approx(24.3)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize("quantity", ["kelvin", "cost", "hours"])
def test_the_fptas_keeps_its_promise_in_any_units(quantity, factor):
    for seed in range(15):
        problem = rescaled(close_run(seed, modes=4, horizon_h=9.0, spread=0.5), **{quantity: factor})
        assert solve(problem, method="fptas").cost <= 1.01 * solve(problem).cost


def test_a_rho_too_small_for_memory_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="larger rho, or the exact method"):
        solve(close_run(1, horizon_h=9), method="fptas", rho=1e-12)
