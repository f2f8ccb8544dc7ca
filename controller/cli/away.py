"""`leapstat away`: keeps the building cool and cheap until a date, and warm for the return."""

from pathlib import Path

import click

from controller.cli._options import config_option
from controller.cli._requests import send
from controller.errors import InputError


@click.command()
@config_option
@click.option("--until", metavar="TIME", help='When you are back: "Sunday 18:00", "27 Jan" or an ISO time.')
@click.option("--for", "duration", metavar="DURATION", help="How long you are away, such as 13d.")
@click.option("--open-ended", is_flag=True, help="Until --end. The building is not warmed beforehand.")
@click.option("--end", is_flag=True, help="You are back: return to the schedules.")
@click.option("--room", metavar="NAME", help="Only this room.")
def command(
    config: Path, until: str | None, duration: str | None, open_ended: bool, end: bool, room: str | None
) -> None:
    """Go away, and come back to a comfortable building.

    Meanwhile rooms are kept within control.away, which is 12 to 30 °C unless the site file says otherwise.

    \b
    Examples:
      leapstat away --until "Sunday 18:00" --config site.toml
      leapstat away --for 13d --config site.toml
      leapstat away --end --config site.toml
    """
    if sum((until is not None, duration is not None, open_ended, end)) != 1:
        raise InputError('give one of --until, --for, --open-ended and --end, as in --until "Sunday 18:00".')
    away = open_ended if open_ended or end else None
    send(config, room, {"away_until": until, "away_for": duration, "away": away})
