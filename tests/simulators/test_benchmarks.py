import re

import pytest
from click.testing import CliRunner

from simulators.benchmarks import control, energyplus, measured
from simulators.benchmarks.__main__ import main
from simulators.loop import ClosedLoop


def test_an_unknown_name_is_refused_with_the_list_of_benchmarks():
    result = CliRunner().invoke(main, ["nonsense"])
    assert result.exit_code == 2
    assert all(name in result.stderr for name in ("control", "energyplus", "scaling"))


def test_only_those_named_run_and_a_missing_energyplus_is_skipped(monkeypatch):
    monkeypatch.setattr(energyplus, "is_installed", lambda: False)
    result = CliRunner().invoke(main, ["energyplus"])
    assert result.exit_code == 0 and "Skipped" in result.stdout
    assert re.findall(r"== (\w+) ==", result.stdout) == ["energyplus"]


@pytest.mark.parametrize("case", control._CASES.values(), ids=control._CASES)
def test_every_case_of_the_control_benchmark_gets_a_plan_for_every_room(case):
    loop = ClosedLoop(case.plant(seed=1))
    loop.run(120)
    planned = {room for plan in loop.status().plans.values() for room in plan.predicted_c}
    assert planned == set(loop.building.site.rooms)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs the columns"),
        ("Time,T_int,T_ext,P_hea\n0,20,5\n", "cannot be read"),
        ("Time,T_int,T_ext,P_hea\n0,20,5,1\n600,20,5,1\n", "more than two days"),
        ("Time,T_int,T_ext,P_hea\n0,20,5,0\n300000,20,5,0\n", "some heating"),
    ],
)
def test_a_measured_room_that_cannot_be_judged_is_refused_with_the_cause(tmp_path, text, cause):
    (file := tmp_path / "room.csv").write_text(text)
    result = CliRunner().invoke(measured._main, [str(file)])
    assert result.exit_code == 2 and cause in result.stderr
