import doctest
import subprocess
import sys
from dataclasses import replace
from math import inf, nan

import pytest

from controller import planning
from controller.errors import InputError
from controller.planning import Action, Limits, Mode, Plan, Problem, ScheduleError, Status, one_room, solve

HEAT, OFF = Mode("heat", (2,), 1, 0.5), Mode("off", (-0.5,), 0)
ROOM = Problem((HEAT, OFF), low=(18,), high=(22,), start=(20,), horizon_h=8)


def with_heat(**changes):
    return {"modes": (replace(HEAT, **changes), OFF)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (with_heat(rate=(nan,)), r"modes\[0\].rate\[0\] is NaN"),
        (with_heat(rate=(1e-300,)), r"modes\[0\].rate\[0\] is 1e-300"),
        (with_heat(rate=(1, 2)), r"modes\[0\].rate has length 2, but low has length 1"),
        (with_heat(cost_per_hour=-1), r"modes\[0\].cost_per_hour is -1, but cannot be negative"),
        (with_heat(start_cost=inf), r"modes\[0\].start_cost is infinite"),
        (with_heat(name="off"), "duplicate name, 'off'"),
        (with_heat(name=" "), r"modes\[0\].name"),
        ({"modes": ()}, "modes is empty"),
        ({"low": ()}, "low is empty"),
        ({"high": (18,)}, r"low\[0\] is 18, but must be below high\[0\]"),
        ({"start": (22.001,)}, r"start\[0\] is 22.001, outside the band"),
        ({"start": (nan,)}, r"start\[0\] is NaN"),
        ({"start": (20, 20)}, "start has length 2"),
        ({"horizon_h": -1}, "horizon is -1"),
        ({"horizon_h": nan}, "horizon is NaN"),
        ({"horizon_h": 1e20}, "crosses the band more than"),
        ({"running": "boost"}, "running is 'boost', which is not a mode"),
        ({"modes": (HEAT,) * 101}, "101 modes, and the limit for one room is 100"),
        ({"low": (18,) * 501}, "501 rooms, and the limit is 500"),
    ],
)
def test_a_bad_problem_is_refused_by_the_name_of_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        solve(replace(ROOM, **changes))


@pytest.mark.parametrize(
    "options",
    [{"method": "best"}, {"epsilon": 0}, {"rho": nan}, {"grid_h": -1}, {"limits": Limits(seconds=nan)}],
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(InputError):
        solve(ROOM, **options)


@pytest.mark.parametrize("method", ["fptas", "approx3"])
def test_a_one_room_method_refuses_several_rooms(method):
    problem = Problem((Mode("hold", (0, 0), 1),), (0, 0), (1, 1), (0, 0), 1)
    with pytest.raises(InputError, match="is for one room"):
        solve(problem, method=method)


@pytest.mark.parametrize(
    ("abstract", "cost", "fault"),
    [
        ((Action("off", 8),), 0, "not limit-safe"),
        ((Action("off", 4),), 0, "not limit-safe"),
        ((Action("heat", 1), Action("off", 7)), 1.4, "does not cost 1.4"),
    ],
)
def test_a_solver_s_wrong_plan_is_never_handed_out(monkeypatch, abstract, cost, fault):
    monkeypatch.setattr(one_room, "exact", lambda *_: Plan(Status.OPTIMAL, "exact", cost, cost, abstract))
    with pytest.raises(ScheduleError, match=fault):
        solve(ROOM)


def test_the_package_s_example_runs():
    assert doctest.testmod(planning) == (0, 4)


def test_an_exact_one_room_plan_loads_no_numeric_library():
    script = (
        "import sys; from controller.planning import *;"
        f"solve({ROOM!r}); print(sorted({{'numpy', 'scipy', 'highspy'}} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
