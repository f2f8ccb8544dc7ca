import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from controller.cli.main import cli
from controller.planning import Plan, Status, one_room

HEAT = {"name": "heat", "rate": [2], "cost_per_hour": 1, "start_cost": 0.5}
OFF = {"name": "off", "rate": [-0.5], "cost_per_hour": 0, "start_cost": 0}


def problem(**changes):
    room = {"modes": [HEAT, OFF], "low": [18], "high": [22], "start": [20], "horizon": 8}
    return json.dumps(room | changes, ensure_ascii=False)


@pytest.fixture
def plan(tmp_path):
    def run(text, *options, name="room.json", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return CliRunner().invoke(cli, ["plan", str(tmp_path / name), *options], catch_exceptions=False)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_gives_the_plan_on_one_line_whatever_the_file_s_encoding(plan, encoding):
    result = plan(problem(modes=[HEAT | {"name": "poêle"}, OFF]) + "\r\n", "--json", encoding=encoding)
    answer = json.loads(result.stdout)
    assert (answer["status"], answer["cost"], answer["lower_bound"]) == ("optimal", *[pytest.approx(1.3)] * 2)
    assert answer["schedule"] == answer["abstract"]
    assert {"mode": "poêle", "hours": pytest.approx(0.8)} in answer["schedule"]


def test_an_endless_plan_ends_with_an_endless_repeat(plan):
    answer = json.loads(plan(problem(horizon="inf"), "--json").stdout)
    assert (answer["cost"], answer["schedule"][-1]["repeat"]) == (0.25, "inf")


def test_the_table_shows_a_repeat_once_and_names_as_they_are(plan):
    result = plan(problem(modes=[HEAT | {"name": "[red]\x1b:fire:"}, OFF], start=[18], horizon=1e10))
    assert "Optimal (exact): cost 2,500,000,000 over" in result.stdout
    assert "repeat 999,999,999 times:" in result.stdout
    assert r"[red]\x1b:fire:" in result.stdout
    assert len(result.stdout.splitlines()) < 15


def test_an_infeasible_problem_is_an_answer_with_its_reason(plan):
    result = plan(problem(modes=[HEAT]))
    assert result.exit_code == 0
    assert "Infeasible" in result.stdout
    assert "Every mode warms the room" in result.stdout


def test_a_bad_line_does_not_lose_the_answers_to_the_others(plan):
    lines = [problem(), "{oops", "", problem(start=[30]), problem(horizon=4)]
    result = plan("\n".join(lines), "--json", name="many.JSONL")
    answers = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.exit_code == 2
    assert [answer["status"] for answer in answers] == ["optimal", "unknown", "unknown", "optimal"]
    assert "line 4: start[0] is 30" in answers[2]["error"]
    assert "many.JSONL, line 2: not valid JSON" in result.stderr


def test_a_plan_that_fails_verification_is_withheld_and_the_next_line_is_answered(plan, monkeypatch):
    monkeypatch.setattr(one_room, "exact", lambda *_: Plan(Status.OPTIMAL, "exact", 0, 0, ()))
    result = plan(f"{problem()}\n{problem(horizon='inf')}", "--json", name="many.jsonl")
    assert result.exit_code == 1
    assert [json.loads(line)["status"] for line in result.stdout.splitlines()] == ["unknown", "optimal"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (problem(horizen=3), "unknown key 'horizen'. Did you mean 'horizon'?"),
        (problem(modes=[HEAT | {"Start_Cost": 1}]), "'start_cost' is given twice"),
        (problem(modes=[{"name": "heat"}]), "modes[0] lacks the key 'rate'"),
        (problem(low=None), "low is null, but must be a list"),
        (problem(low=["18 kW"]), 'low[0] is "18 kW", but must be a number'),
        (problem(horizon=True), "horizon is true"),
        (problem(start=[float("nan")]), "start[0] is NaN"),
        (problem().replace("8}", "9" * 5000 + "}"), "horizon is Infinity"),
        (problem().replace("8}", '8, "horizon": 9}'), "'horizon' is given twice"),
        (problem(low=["1,500"]), 'low[0]: "1,500" could mean 1.5 or 1500'),
        (problem() + " 8", "more follows the problem"),
        (problem()[:-1], "the end of the text"),
        ("[]", "the problem is a list"),
        ("[" * 100_000, "nested too deeply"),
        (" \n", "is empty"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_exits_2_naming_the_file_and_the_cause(plan, text, message):
    result = plan(text, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "room.json" in result.stderr
    assert message in result.stderr


@pytest.mark.parametrize(
    ("option", "value"),
    [("--epsilon", "0"), ("--rho", "nan"), ("--grid", "5"), ("--time-limit", "0s"), ("--method", "best")],
)
def test_a_bad_option_exits_2_naming_it(plan, option, value):
    result = plan(problem(), option, value)
    assert result.exit_code == 2
    assert option in result.stderr


def test_the_grid_moves_switches_to_whole_minutes(plan):
    answer = json.loads(plan(problem(horizon=8.1), "--json", "--grid", "1 min").stdout)
    minutes = [60 * step["hours"] for step in answer["schedule"]]
    assert minutes == pytest.approx([round(minute) for minute in minutes])
    assert answer["cost"] != answer["rounded_cost"] == pytest.approx(answer["cost"], abs=0.05)


def test_a_billion_leaps_can_be_plotted(plan, tmp_path):
    assert plan(problem(horizon=1e10), "--plot", str(tmp_path / "room.svg")).exit_code == 0
    assert "only the start" in (tmp_path / "room.svg").read_text()


TYPED = {
    "keys": problem()
    .replace("cost_per_hour", "Cost per hour")
    .replace("low", "LOW")
    .replace('"rate"', '"rates"'),
    "units": problem(low="18 °C", high=["22"], horizon="480 min", modes=[HEAT, OFF | {"rate": "−0,5 K/h"}]),
    "comments": f"// 20 °C\n/* mine */ {problem()} # the end",
    "trailing commas": problem().replace("]", ",]").replace("8}", "8,\n}"),
    "fence": f"```json\n{problem()}\n```",
    "curly quotes": problem().replace('"heat"', "“heat”").replace('"low"', "\u2018low’"),
    "python": repr(json.loads(problem(running=None))),
    "array": f"[{problem()}]",
    "indented": json.dumps(json.loads(problem()), indent=2),
}


@pytest.mark.parametrize("name", ["room.json", "room.jsonl"])
@pytest.mark.parametrize("kind", TYPED)
def test_a_problem_as_people_type_it_gives_the_same_plan(plan, kind, name):
    assert plan(TYPED[kind], "--json", name=name).stdout == plan(problem(), "--json").stdout != ""


@pytest.mark.parametrize("form", ["{}\n{}", "[{}, {}]", "[\n{},\n{},\n]"])
@pytest.mark.parametrize("name", ["many.json", "many.jsonl"])
def test_several_problems_are_found_whatever_the_file_is_called(plan, form, name):
    answers = plan(form.format(problem(), problem(horizon=4)), "--json", name=name).stdout.splitlines()
    assert [json.loads(answer)["cost"] for answer in answers] == pytest.approx([1.3, 0])


def test_a_code_page_is_harmless_in_a_comment_and_never_guessed_at_in_a_name(plan):
    assert plan("// Küche, 20 °C\n" + problem(low="18 °C"), encoding="cp1252").exit_code == 0
    assert "Save the file as UTF-8" in plan(problem().replace("heat", "poêle"), encoding="cp1252").stderr
    assert "Save the file as UTF-8" in plan(problem().replace("heat", "表示"), encoding="cp932").stderr


def test_a_name_that_looks_like_syntax_is_kept_while_the_file_is_tidied(plan):
    name = "// “a”, ] True: 'b' #"
    answer = json.loads(plan("// Mine\n" + problem(modes=[HEAT | {"name": name}, OFF]), "--json").stdout)
    assert name in [step["mode"] for step in answer["schedule"]]


@pytest.mark.parametrize(
    ("encoding", "shown"), [("ascii", "poêle €".encode()), ("latin-1", b"po\xeale \\u20ac")]
)
def test_a_name_is_printed_whatever_the_locale(encoding, shown):
    command = [sys.executable, "-m", "controller", "plan", "-"]
    text = problem(modes=[HEAT | {"name": "poêle €"}, OFF]).encode()
    done = subprocess.run(
        command, input=text, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding}
    )
    assert shown in done.stdout
