"""`leapstat plan`: solve the problems in a file."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from controller import _loose_json
from controller._decoding import decode_loosely
from controller.cli._options import duration_s
from controller.cli._plots import plot_option, plot_plan
from controller.errors import InputError
from controller.planning import (
    METHODS,
    Limits,
    Plan,
    Problem,
    Status,
    parse_problem,
    plan_document,
    solve,
)
from controller.site.units import HOUR_S
from controller.text import printable

_MAX_FILE_MB = 32
_MAX_SPREAD_CHARACTERS = 4 << 20
"""A larger file is not searched for problems that span lines, so that one past a limit is refused quickly."""

_Solver = Callable[[Problem], Plan]


class _Positive(click.FloatRange):
    """Unlike a plain range, it refuses NaN."""

    name = "number"

    def __init__(self) -> None:
        super().__init__(min=0, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not number < float("inf"):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


@click.command(context_settings={"show_default": True})
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each problem.")
@click.option("--epsilon", type=_Positive(), default=0.05, help="How far a room may stray from its band.")
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    default="exact",
    help="The optimum; within 1 + rho of it; within three times it; or any safe plan. "
    "fptas and approx3 are for one room.",
)
@click.option("--rho", type=_Positive(), default=0.01, help="The relative error that fptas may make.")
@click.option("--grid", metavar="DURATION", help="Switch only at multiples of this, such as 1s or 5min.")
@click.option("--time-limit", metavar="DURATION", help="Stop each exact search after this long, such as 5s.")
@click.option("--work", type=_Positive(), default=1.0, help="Scale the exact search's repeatable work limit.")
@plot_option
def command(
    file: Path,
    as_json: bool,
    epsilon: float,
    method: str,
    rho: float,
    grid: str | None,
    time_limit: str | None,
    work: float,
    plot: Path | None,
) -> None:
    """Find the cheapest safe schedule for a problem.

    FILE, or - for standard input, holds one problem, or several: one on each line, or in a JSON array.
    A bad line is reported, the other lines are still answered, and the exit status is then 2.

    \b
    A problem, with rates in K/h and the horizon in hours or "inf":
      {"modes": [{"name": "heat", "rate": [2], "cost_per_hour": 1, "start_cost": 0.5},
                 {"name": "off", "rate": [-0.5], "cost_per_hour": 0, "start_cost": 0}],
       "low": [18], "high": [22], "start": [20], "horizon": 8}

    \b
    Examples:
      leapstat plan room.json
      leapstat plan room.json --grid 1min --plot room.png
      leapstat plan rooms.json --time-limit 5s --epsilon 0.2
      leapstat plan many.jsonl --json --method fptas --rho 0.001
    """
    grid_s, limit_s = _seconds(grid, "--grid"), _seconds(time_limit, "--time-limit")
    grid_h = None if grid_s is None else grid_s / HOUR_S
    solver = partial(
        solve, method=method, epsilon=epsilon, rho=rho, limits=Limits(work, limit_s), grid_h=grid_h
    )
    texts = _read_problems(file)
    if plot and len(texts) > 1:
        raise InputError(
            f"{file} has {len(texts)} problems, and --plot draws one. Put it in a file of its own."
        )
    sys.exit(_answer_all(texts, solver, as_json, plot, by_line=_has_lines(file) or len(texts) > 1))


def _answer_all(
    texts: list[tuple[str, str]], solver: _Solver, as_json: bool, plot: Path | None, by_line: bool
) -> int:
    """Answer each problem, whatever becomes of the others, and return the exit status."""
    status = 0
    for where, text in texts:
        try:
            _answer(text, solver, as_json, where if by_line else None, plot)
        except (InputError, RuntimeError) as error:  # The verifier and HiGHS raise the second.
            bad_input = isinstance(error, InputError)
            status = max(status, 2 if bad_input else 1)
            message = printable(f"{where}: {error}" if bad_input else f"{where}: planner fault: {error}")
            click.echo(f"leapstat: {message}", err=True)
            if as_json and by_line:  # Keep the answers in step with the problems.
                click.echo(json.dumps({"status": Status.UNKNOWN.value, "error": message}))
    return status


def _answer(text: str, solver: _Solver, as_json: bool, heading: str | None, plot: Path | None) -> None:
    problem = parse_problem(text)
    plan = solver(problem)
    if as_json:
        click.echo(json.dumps(plan_document(plan)))
    else:
        from controller.cli._plan_table import print_plan

        print_plan(problem, plan, heading)
    if plot and plan.schedule:
        plot_plan(plot, problem, plan.schedule)
    elif plot:
        click.echo(f"leapstat: there is no schedule to draw, so {plot} was not written.", err=True)


def _seconds(text: str | None, option: str) -> float | None:
    if text is None:
        return None
    seconds = duration_s(option, text)
    if seconds <= 0:
        raise InputError(f"{option}: {printable(text)} is no time at all. Give a duration such as 5s.")
    return seconds


def _has_lines(file: Path) -> bool:
    return file.suffix.lower() in (".jsonl", ".ndjson") or str(file) == "-"


def _read_problems(file: Path) -> list[tuple[str, str]]:
    """The text of each problem, after the place that it came from."""
    name = "standard input" if str(file) == "-" else str(file)
    try:
        with click.open_file(file, "rb") as stream:
            data = stream.read(_MAX_FILE_MB * 2**20 + 1)
    except OSError as error:
        raise InputError(f"{name}: cannot read it: {error.strerror}.") from None
    if len(data) > _MAX_FILE_MB * 2**20:
        raise InputError(f"{name} is larger than the limit of {_MAX_FILE_MB} MB. Split it.")
    text = decode_loosely(data, name)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _loose_json.is_blank(line)]
    if not lines:
        raise InputError(f"{name} is empty. `leapstat plan --help` shows what a problem looks like.")
    # What the text holds counts for more than the file's name.
    entries = _loose_json.spread_objects(text) if len(text) <= _MAX_SPREAD_CHARACTERS else []
    if len(entries) > 1 or (entries and (_has_lines(file) or lines[0][1].lstrip().startswith("["))):
        return [(f"{name}, problem {n}", entry) for n, entry in enumerate(entries, 1)]
    if _has_lines(file) or (len(lines) > 1 and all(_loose_json.is_one_object(line) for _, line in lines)):
        return [(f"{name}, line {n}", line) for n, line in lines]
    return [(name, text)]
