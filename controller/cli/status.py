"""`leapstat status`: the rooms, faults and next switches of a running daemon."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.cli._options import config_option
from controller.text import printable

if TYPE_CHECKING:
    from rich.table import Table

    from controller.service.mqtt.published import Published, RoomReport


@click.command()
@config_option
@click.option("--dry-run", is_flag=True, help="Show the daemon that runs with --dry-run.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(config: Path, dry_run: bool, as_json: bool) -> None:
    """Show the rooms, faults and next switches of a running daemon.

    Exits 1 if the daemon is not online. It only reads: from the broker, or, on a site with Home Assistant
    entities, from a daemon on this machine.

    \b
    Examples:
      leapstat status --config site.toml
      leapstat status --config site.toml --json
    """
    from controller.service._reach import uses_broker
    from controller.service.host.site_file import load_site
    from controller.service.mqtt.published import read_published

    site = load_site(config)
    published = read_published(site, dry_run)
    if as_json:
        click.echo(json.dumps(published.model_dump()))
    elif published.status is not None:
        _show(published)
    if published.status != "online":
        where = printable(f"{published.prefix}/status at {site.mqtt.host}:{site.mqtt.port}")
        cause = f"{where} says so" if published.status else f"there is nothing on {where}"
        if not uses_broker(site):
            cause = "none for this site is running on this machine"
        raise click.ClickException(f"The daemon is offline: {cause}. Start it with leapstat run.")


def _show(published: "Published") -> None:
    from controller.cli._console import plain_console

    if published.status != "online":
        click.echo("Leapstat is offline. This is the last that it reported.")
    else:
        click.echo(
            "Leapstat is online" + (", as a dry run: it commands nothing." if published.dry_run else ".")
        )
    plain_console().print(_table(published.rooms))
    faults = published.faults + [
        f"{name}: {fault}" for name, room in published.rooms.items() if room for fault in room.faults
    ]
    click.echo(
        "\n".join(["Faults:", *(f"  {printable(fault)}" for fault in faults)]) if faults else "No faults."
    )


def _table(rooms: Mapping[str, "RoomReport | None"]) -> "Table":
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in ("Room", "Now", "Band", "Action", "Cost", "Starts", "Next switch"):
        table.add_column(
            heading, overflow="fold", justify="right" if heading in ("Now", "Cost", "Starts") else "left"
        )
    for name, room in rooms.items():
        table.add_row(*map(printable, (name, *(_cells(room) if room else ("", "", "no report")))))
    return table


def _cells(room: "RoomReport") -> tuple[str, ...]:
    return (
        "none" if room.temperature is None else f"{room.temperature:.1f} °{room.unit}",
        f"{room.low:g} to {room.high:g} °{room.unit}" + (" (override)" if room.override_until else ""),
        room.action,
        f"{room.cost:.2f}",
        str(room.starts),
        room.next_switch.reason if room.next_switch else "none planned",
    )
