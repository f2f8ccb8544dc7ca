"""The `--plot FILE` option of `plan` and `simulate`. matplotlib is imported only when it is used."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import accumulate, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli._output_files import check_writable, writing
from controller.errors import InputError
from controller.planning import Action, Problem, Schedule, expand
from controller.site.units import DAY_S, from_celsius
from controller.text import printable

if TYPE_CHECKING:
    from simulators.trace import Trace

_SUFFIXES = (".png", ".svg", ".pdf")
_MOST_ROOMS = 12
_MOST_LANES = 24
_MOST_ACTIONS = 400
_MOST_ENDLESS_ACTIONS = 12
_COLOURS = ("#c2410c", "#64748b", "#0e7490")
_BAND_COLOUR = "#dcfce7"

Runs = Mapping[str, Sequence[tuple[float, float]]]


def _check_plot_path(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path is None:
        return None
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot: {path} has no known format. End its name with .png, .svg or .pdf.")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib. Add it with: pip install 'leapstat[plot]'")
    check_writable("--plot", path)
    return path


plot_option = click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    callback=_check_plot_path,
    help="Draw it in a .png, .svg or .pdf file.",
)


def plot_plan(path: Path, problem: Problem, schedule: Schedule) -> None:
    """Each room's temperature in its band, above the modes. Of a very long schedule, only the start."""
    actions, whole = _first_actions(problem, schedule)
    times_h = [0.0, *accumulate(action.hours for action in actions)]
    rates = {mode.name: mode.rate for mode in problem.modes}
    runs: dict[str, list[tuple[float, float]]] = {}
    for action, start_h in zip(actions, times_h, strict=False):
        runs.setdefault(action.mode, []).append((start_h, start_h + action.hours))

    with _figure(path, len(problem.start), len(runs), [] if whole else ["only the start"]) as (panels, lanes):
        for room, axes in enumerate(panels):
            changes = (rates[action.mode][room] * action.hours for action in actions)
            axes.axhspan(problem.low[room], problem.high[room], color=_BAND_COLOUR)
            axes.plot(times_h, list(accumulate(changes, initial=problem.start[room])), color=_COLOURS[0])
            axes.set_ylabel(f"room {room + 1}")
        _draw_lanes(lanes, [runs])
        lanes.set_xlabel("hours")


def plot_runs(path: Path, traces: Mapping[str, "Trace"]) -> None:
    """Each room under each controller, with their equipment's runs and the prices on the same time axis."""
    import numpy as np

    first = next(iter(traces.values()))
    site, times_s = first.site, np.array(first.times_s)
    shown = np.vectorize(lambda temp_c: from_celsius(temp_c, site.unit))
    # matplotlib counts days from the Unix epoch.
    with _figure(path, len(site.rooms), len(site.actuators), [], bool(site.tariffs)) as (panels, lanes):
        for room, axes in zip(site.rooms, panels, strict=False):
            for colour, (controller, trace) in zip(_COLOURS, traces.items(), strict=False):
                days, temps = np.divide(trace.times_s, DAY_S), shown(trace.temps_c()[room])
                axes.plot(
                    days, temps, color=colour, linewidth=1, label=controller, zorder=4 - len(axes.lines)
                )
            axes.set_ylim(np.add(axes.get_ylim(), (-0.5, 0.5)))
            axes.fill_between(times_s / DAY_S, *shown(first.bands_c(room, times_s)), color=_BAND_COLOUR)
            axes.set_ylabel(f"{printable(room)}, °{site.unit}")
        panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(traces), frameon=False)
        _draw_lanes(lanes, [_in_days(trace.runs()) for trace in traces.values()])
        if site.tariffs:
            _draw_prices(lanes.figure.axes[-1], first)
        lanes.xaxis_date(site.zone)


def _first_actions(problem: Problem, schedule: Schedule) -> tuple[list[Action], bool]:
    """The actions to draw, and whether they are the whole schedule."""
    endless = problem.horizon_h == float("inf")
    most = _MOST_ENDLESS_ACTIONS if endless else _MOST_ACTIONS
    actions = [step for step in islice(expand(schedule), most + 1) if isinstance(step, Action)]
    if actions and actions[-1].hours == float("inf"):
        actions[-1] = Action(actions[-1].mode, max(1.0, sum(action.hours for action in actions[:-1])))
    return actions[:most], not endless and len(actions) <= most


@contextmanager
def _figure(
    path: Path, rooms: int, lanes: int, notes: list[str], with_prices: bool = False
) -> Iterator[tuple[list[Any], Any]]:
    """The rooms' panels and the lanes' panel, saved when the block ends."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    notes = notes + [f"the first {_MOST_ROOMS} of {rooms} rooms"] * (rooms > _MOST_ROOMS)
    notes += [f"the first {_MOST_LANES} of {lanes} lanes"] * (lanes > _MOST_LANES)
    rooms = min(rooms, _MOST_ROOMS)
    heights = [*[1.7] * rooms, 0.3 + 0.28 * min(lanes, _MOST_LANES), *[0.8] * with_prices]
    # A "$" in a name is not mathematics, and a letter that the font lacks is no reason to warn.
    with (
        rc_context({"text.parse_math": False, "svg.fonttype": "none", "date.converter": "concise"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(11, sum(heights) + 0.9), layout="constrained")
        axes = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
        for panel in axes:
            panel.margins(x=0)
        if notes:
            figure.suptitle("Showing " + ", and ".join(notes), fontsize="medium")
        yield axes[:rooms], axes[rooms]
        with writing("--plot", path):
            figure.savefig(path, dpi=120)


def _draw_lanes(axes: Any, runs_by_controller: Sequence[Runs]) -> None:
    names = list(runs_by_controller[0])[:_MOST_LANES]
    height = 0.8 / len(runs_by_controller)
    for index, runs in enumerate(runs_by_controller):
        for lane, name in enumerate(names):
            bars = [(start, end - start) for start, end in runs[name]]
            axes.broken_barh(bars, (lane - 0.4 + index * height, height), color=_COLOURS[index], linewidth=0)
    axes.set_yticks(range(len(names)), [printable(name) for name in names])
    axes.invert_yaxis()


def _draw_prices(axes: Any, trace: "Trace") -> None:
    days = [wall_s / DAY_S for wall_s in trace.times_s]
    for tariff in trace.site.tariffs:
        prices = trace.prices(tariff)
        axes.step(days, [prices.at(wall_s) for wall_s in trace.times_s], where="post", linewidth=1)
    axes.legend(axes.lines, map(printable, trace.site.tariffs), loc="upper right", fontsize="small")
    axes.set_ylabel("per kWh")


def _in_days(runs: Runs) -> Runs:
    return {name: [(start_s / DAY_S, end_s / DAY_S) for start_s, end_s in runs[name]] for name in runs}
