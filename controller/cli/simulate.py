"""`leapstat simulate`: the site against a simulated plant, beside a thermostat."""

import logging
import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.cli._options import config_option
from controller.cli._output_files import check_writable, writing
from controller.cli._plots import plot_option, plot_runs
from controller.errors import InputError
from controller.site.units import DAY_S, HOUR_S
from controller.text import printable

if TYPE_CHECKING:
    from controller.site import Site
    from simulators.plants import Plant
    from simulators.trace import Trace
    from simulators.weather import Season

_MOST_DAYS = 366


@click.command()
@config_option
@click.option("--days", default=3.0, show_default=True, metavar="N", help="How long to simulate.")
@click.option(
    "--plant",
    type=click.Choice(["thermal", "heat-pump", "constant", "energyplus"]),
    help="A building with mass, lag and weather; one whose equipment modulates; the file's own rates; or the "
    "EnergyPlus office. By default, whichever of the first two suits the equipment.",
)
@click.option(
    "--season",
    type=click.Choice(["winter", "spring", "summer", "autumn"]),
    help="By default, the one that needs all of the equipment.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=1,
    show_default=True,
    metavar="N",
    help="Picks at random the building, its weather and the sensors' noise.",
)
@plot_option
@click.option("--csv", type=click.Path(path_type=Path), metavar="FILE", help="Write both runs as CSV.")
def command(
    config: Path,
    days: float,
    plant: str | None,
    season: "Season | None",
    seed: int,
    plot: Path | None,
    csv: Path | None,
) -> None:
    """Run a site on a simulated building, beside its usual controller.

    That is a thermostat, or the weather curve or timer of equipment that modulates.
    Both get the same building, weather and prices. No broker is used and no state is saved.

    \b
    Examples:
      leapstat simulate --config site.toml
      leapstat simulate --config site.toml --days 7 --seed 2
      leapstat simulate --config site.toml --plot week.png --csv week.csv
    """
    from rich.console import Console

    from controller.cli._summary import print_summary
    from controller.service.host.logs import configure_logs
    from controller.service.host.site_file import load_site
    from simulators.export import write_csv
    from simulators.plants import plant_for
    from simulators.rivals._usual import has_own_control
    from simulators.score import score

    if not 0 < days <= _MOST_DAYS:
        raise InputError(f"--days: {days:g} is out of range. Give more than 0, and at most {_MOST_DAYS}.")
    configure_logs(logging.WARNING)
    site = load_site(config)
    if csv:
        check_writable("--csv", csv)
        if csv.exists() and csv.samefile(config):
            raise InputError(f"--csv: {csv} is the site file. Name another file.")

    plant = _choose_plant(plant, site, season)
    traces = _run_both(partial(plant_for, site, seed, kind=plant, season=season), days * DAY_S)
    heading = f"{config}: {days:g} simulated day{'s' * (days != 1)}, {plant} plant, seed {seed}"
    ours, rival = map(score, traces.values())
    print_summary(Console(), heading, ours, rival, has_own_control(site))
    if days < 1:
        click.echo("Part of a day can mislead: heat stored for later is paid for, and not yet used.")
    if csv:
        with writing("--csv", csv):
            write_csv(csv, traces)
    if plot:
        plot_runs(plot, traces)


def _choose_plant(kind: str | None, site: "Site", season: "Season | None") -> str:
    from simulators.plants._choice import usual_kind
    from simulators.plants._home import without_tanks

    varying = [name for name, actuator in without_tanks(site).actuators.items() if actuator.varies]
    if varying and kind not in (None, "heat-pump"):
        raise InputError(
            f'--plant: the {kind} plant can only switch equipment on and off, and "{printable(varying[0])}" '
            "can run at less than full output. Leave --plant out."
        )
    if season and kind == "constant":
        raise InputError("--season: the constant plant has no weather. Leave it out, or use another plant.")
    return kind or usual_kind(site)


def _run_both(make_plant: Callable[[], "Plant"], duration_s: float) -> dict[str, "Trace"]:
    from rich.console import Console
    from rich.progress import Progress

    from simulators.loop import ClosedLoop
    from simulators.rivals._usual import usual_run

    hours = math.ceil(duration_s / HOUR_S)
    with closing(make_plant()) as plant, Progress(console=Console(stderr=True)) as progress:
        loop = ClosedLoop(plant)
        for hour in progress.track(range(hours), description="Leapstat"):
            loop.run(min(HOUR_S, duration_s - hour * HOUR_S))
        task = progress.add_task("thermostat", total=None)
        rival = usual_run(make_plant, loop.building.trace)
        progress.update(task, total=1, completed=1)
    return {"leapstat": loop.building.trace, "thermostat": rival}
