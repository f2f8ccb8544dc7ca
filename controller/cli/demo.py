"""`leapstat demo`: the real daemon runs a simulated house through one accelerated day."""

import logging
import signal
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from controller.errors import InputError
from controller.site.units import DAY_S

if TYPE_CHECKING:
    from rich.console import Console

    from controller.control.status import SiteStatus
    from simulators.score import Score
    from simulators.staged import Stage

_FRAME_S = 600.0
_SENSORS_EVERY_S = 120.0
_MOST_DISCOMFORT_KH = 0.25
"""For each room. The daemon has never seen this house, so its first day is allowed some misses."""


@click.command()
@click.option("--keep", is_flag=True, help="Afterwards, leave the house and its status page running.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The page's port, else a free one."
)
@click.option(
    "--seconds",
    type=click.IntRange(0, 86400),
    default=25,
    show_default=True,
    metavar="N",
    help="How long the day takes, if the machine can keep up.",
)
def command(keep: bool, port: int, seconds: int) -> None:
    """Watch Leapstat run a simulated house for one day.

    It starts its own broker on loopback, and reads and leaves no files. Exits 1 if control failed.

    \b
    Examples:
      leapstat demo
      leapstat demo --keep --port 8080
    """
    from rich.console import Console

    from controller.service.host.logs import configure_logs
    from simulators.plants import HeatPumpPlant, Sensors
    from simulators.sites import packaged_site
    from simulators.staged import StageError, open_stage

    configure_logs(logging.WARNING)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console = Console(markup=False, highlight=False)
    plant = HeatPumpPlant(packaged_site("demo"), sensors=Sensors(interval_s=_SENSORS_EVERY_S))
    try:
        with open_stage(plant, port) as stage:
            if stage.daemon.web_port is None:
                raise InputError(f"--port: the status page cannot listen on {port}. Give another, or none.")
            page = f"http://127.0.0.1:{stage.daemon.web_port}/"
            console.print("A simulated house: a heat pump, two electric radiators, and cheap power at night.")
            console.print(f"Status page: {page}\n")
            _play_day(console, stage, seconds)
            if failures := _failures(_summarise(console, stage), stage.settled.status):
                raise StageError("; ".join(failures))
            if keep:
                console.print(f"\nStill running at {page} until you press Ctrl-C.")
                _keep_running(stage)
    except StageError as error:
        raise click.ClickException(f"control failed: {error}") from None


def _play_day(console: "Console", stage: "Stage", seconds: float) -> None:
    from controller.cli._demo_view import room_view

    frames, began_s = round(DAY_S / _FRAME_S), time.monotonic()
    with room_view(console, stage.building) as show:
        for frame in range(1, frames + 1):
            stage.run(_FRAME_S)
            show(stage.settled.status)
            time.sleep(max(0.0, began_s + seconds * frame / frames - time.monotonic()))


def _summarise(console: "Console", stage: "Stage") -> "Score":
    from controller.cli._summary import print_summary
    from simulators.plants import HeatPumpPlant
    from simulators.rivals._usual import usual_run
    from simulators.score import score

    plant = stage.building.plant
    rival = usual_run(lambda: HeatPumpPlant(plant.site, sensors=plant.sensors), stage.building.trace)
    ours = score(stage.building.trace)
    console.print()
    heading = "The same house and weather, under each controller:"
    print_summary(console, heading, ours, score(rival), own_control=True)
    return ours


def _failures(ours: "Score", status: "SiteStatus") -> list[str]:
    failures = [f"{breach.rule} was broken by {', '.join(breach.actuators)}" for breach in ours.breaches[:3]]
    if ours.discomfort_kh > _MOST_DISCOMFORT_KH:
        failures.append(f"the rooms were {ours.beyond_epsilon_kh:.1f} K·h beyond ε")
    if not status.plans:
        failures.append("the daemon has no plan")
    return failures


def _keep_running(stage: "Stage") -> None:
    """One simulated minute each second, so that the page still moves."""
    with suppress(KeyboardInterrupt):
        while True:
            time.sleep(1)
            stage.run(60)
