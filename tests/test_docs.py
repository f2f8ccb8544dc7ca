"""Commands, examples and links in the manual and in `--help`. Nothing here reaches a broker."""

import doctest
import json
import re
import shutil
import tomllib
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from controller import planning
from controller.cli.main import cli
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.site import build_site
from simulators.benchmarks.__main__ import _benchmarks
from tests.support.manual import PAGES, README, ROOT, Page, calls

COMMANDS = {name: cli.get_command(None, name) for name in cli.list_commands(None)}
PLANNING = Page(ROOT / "docs/planning.md")
ARCHITECTURE = Page(ROOT / "docs/architecture.md")


def blocks(*languages):
    return [
        pytest.param(code, id=f"{page} {number}")
        for page in PAGES
        for number, code in enumerate(page.blocks(*languages), 1)
    ]


def written_calls(program, lines):
    found = {tuple(arguments) for line in lines for arguments in calls(line, program)}
    return [pytest.param(list(arguments), id=" ".join(arguments)) for arguments in sorted(found)]


def as_call(span):
    """A sentence may say `check --live` for `leapstat check --live`."""
    return f"leapstat {span}" if span.partition(" --")[0] in COMMANDS else span


HELP_LINES = [line for command in (cli, *COMMANDS.values()) for line in command.help.splitlines()]
LINES = [line for page in PAGES for line in page.shell_lines()]
SPANS = [as_call(span) for page in PAGES for span in page.spans()]
EXAMPLES = written_calls("leapstat", LINES + HELP_LINES)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder of a reader who has a clone, a site file and the problems that examples name."""
    for example in ("config", "simulators/sites"):
        shutil.copytree(ROOT / example, tmp_path / example)
    shutil.copy(ROOT / "config/minimal.toml", tmp_path / "site.toml")
    problem = json.dumps(json.loads(PLANNING.blocks("json")[0]))
    for name in ("room.json", "rooms.json", "many.jsonl"):
        (tmp_path / name).write_text(problem)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def parse(command, arguments):
    """Raises `click.UsageError` for arguments that the command would refuse. It runs nothing."""
    with suppress(click.exceptions.Exit):  # --help and --version
        if command is cli and arguments and not arguments[0].startswith("-"):
            command, arguments = cli.resolve_command(click.Context(cli), arguments)[1:]
        command.make_context("leapstat", list(arguments))


def runs_by_itself(arguments):
    """Whether it needs neither a broker nor EnergyPlus."""
    offline = {"check", "acl", "plan", "simulate", "replay"}.intersection(arguments[:1])
    return bool(offline) and not {"--live", "energyplus"}.intersection(arguments)


@pytest.mark.parametrize("arguments", EXAMPLES)
def test_each_example_command_parses(arguments, folder):
    parse(cli, arguments)


@pytest.mark.parametrize("arguments", [each for each in EXAMPLES if runs_by_itself(*each.values)])
def test_each_example_command_that_needs_no_broker_succeeds(arguments, folder):
    arguments = [argument.removeprefix("/etc/leapstat/") for argument in arguments]
    if arguments[0] == "simulate":
        arguments += ["--days", "0.01"]
    result = CliRunner().invoke(cli, arguments, input='{"at": "2027-01-14T07:00Z"}\n')
    assert result.exit_code == 0, result.output
    assert result.stdout


@pytest.mark.parametrize("arguments", written_calls("leapstat", SPANS))
def test_each_command_in_a_sentence_parses_apart_from_what_it_leaves_out(arguments, folder):
    for name in COMMANDS if "COMMAND" in arguments else [None]:
        try:
            parse(cli, [name if argument == "COMMAND" else argument for argument in arguments])
        except (click.MissingParameter, click.exceptions.NoArgsIsHelpError):
            pass
        except (click.BadParameter, InputError):
            if not any(
                argument.isupper() for argument in arguments
            ):  # A placeholder is no number, and has no suffix.
                raise


@pytest.mark.parametrize("arguments", [["frobnicate"], ["demo", "--kept"], ["demo", "--port", "x"], ["run"]])
def test_a_wrong_command_would_be_noticed(arguments):
    (found,) = calls(f"sudo A=b .venv/bin/leapstat {' '.join(arguments)} > log  # it's wrong", "leapstat")
    assert found == arguments
    with pytest.raises(click.UsageError):
        parse(cli, found)


def test_every_command_has_an_example_and_a_row_in_the_table_of_commands():
    in_table = re.findall(r"^\| `leapstat (\w+)", Page(ROOT / "docs/commands.md").text, re.MULTILINE)
    assert in_table == list(COMMANDS)
    assert {each.values[0][0] for each in EXAMPLES if each.values[0]} >= COMMANDS.keys()


def module_command(module):
    found = [value for value in vars(import_module(module)).values() if isinstance(value, click.Command)]
    return found[0] if found else click.Command(module)


def check_benchmark_names(words):
    assert {word for word in words if not word.startswith("-") and not word.isupper()} <= _benchmarks().keys()


MODULE_CALLS = [each for each in written_calls("python", LINES + SPANS) if each.values[0][:1] == ["-m"]]


@pytest.mark.parametrize("arguments", MODULE_CALLS)
def test_each_module_that_is_run_takes_its_arguments(arguments, folder):
    _, module, *rest = arguments
    if not (ROOT / module.partition(".")[0]).is_dir():
        import_module(module)  # Not ours, as venv and pip.
        return
    if (ROOT / module.replace(".", "/")).is_dir():
        module += ".__main__"
    assert 'if __name__ == "__main__":' in Path(import_module(module).__file__).read_text(encoding="utf-8")
    for data in (word for word in rest if word.endswith(".csv") or word == "FILE"):
        (folder / Path(data).name).touch()
    parse(module_command(module), [Path(word).name if word.endswith(".csv") else word for word in rest])
    if module == "simulators.benchmarks.__main__":
        check_benchmark_names(rest)


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_each_option_that_is_named_exists(page):
    modules = ("benchmarks.__main__", "benchmarks.control", "faults.__main__", "process")
    commands = [cli, *COMMANDS.values(), *(module_command(f"simulators.{name}") for name in modules)]
    known = {
        name for each in commands for option in each.params for name in option.opts + option.secondary_opts
    }
    assert {span.split()[0] for span in page.spans() if span.startswith("--")} <= known | {"--help"}


@pytest.mark.parametrize("arguments", written_calls("make", LINES + SPANS))
def test_each_make_target_exists(arguments):
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    for name, is_variable, value in (argument.partition("=") for argument in arguments):
        assert f"$({name})" in makefile if is_variable else f"\n{name}:" in makefile
        if name == "BENCH":
            check_benchmark_names(value.split())


@pytest.mark.parametrize("example", blocks("toml"))
def test_each_toml_example_is_a_site_or_part_of_one(example):
    document = {"timezone": "UTC"} | tomllib.loads(example)
    rooms = document.setdefault("rooms", {"den": {"sensor": {"topic": "t"}, "band": [20, 22]}})
    document.setdefault("actuators", {"heater": {"heats": list(rooms), "command": {"topic": "h"}}})
    assert wire(build_site(document, "example")).actuators.keys() == document["actuators"].keys()


@pytest.mark.parametrize("example", blocks("json"))
def test_each_json_example_is_well_formed_and_each_problem_is_solved(example):
    for text in re.split(r"\n(?=\{)", example):
        if "modes" in json.loads(text):
            assert planning.solve(planning.parse_problem(text)).status is planning.Status.OPTIMAL


def test_the_planning_page_shows_what_plan_prints(folder):
    (shown,) = PLANNING.blocks("console")
    printed = CliRunner().invoke(cli, ["plan", "room.json"]).stdout
    assert ["$", "leapstat", "plan", "room.json", *printed.split()] == shown.split()


@pytest.mark.parametrize("example", blocks("python"))
def test_each_python_example_runs_and_prints_something(example, folder, capsys):
    exec(example, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("example", blocks("pycon"))
def test_each_python_session_gives_what_it_shows(example):
    results = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(example, {}, "", None, 0))
    assert results.attempted
    assert not results.failed


def leads_somewhere(page, link):
    file, _, anchor = link.partition("#")
    target = page.path.parent / file if file else page.path
    return target.exists() and (not anchor or anchor in Page(target).anchors())


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_links_anchors_and_paths_resolve(page):
    assert [link for link in page.links() if "://" not in link and not leads_somewhere(page, link)] == []
    words = " ".join([*page.spans(), *page.shell_lines()]).split()
    paths = [
        word for word in words if re.fullmatch(r"(controller|simulators|config|deploy|tests)/[\w./-]*", word)
    ]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_leads_to_every_page():
    linked = {link.partition("#")[0] for link in README.links()}
    assert {f"docs/{page}" for page in PAGES if page != README} - linked == set()


@pytest.mark.parametrize(
    ("file", "names"),
    re.findall(r"^\| \d+ \| \[.*?\]\(\.\./(.*?)\.py\) \| (.*?) \|", ARCHITECTURE.text, re.M),
)
def test_each_step_of_the_architecture_names_code_in_its_file(file, names):
    module = import_module(file.replace("/", "."))
    for name in re.findall(r"`(.*?)`", names):
        owner, _, method = name.partition(".")
        assert getattr(module, owner).__module__ == module.__name__
        assert not method or hasattr(getattr(module, owner), method)
