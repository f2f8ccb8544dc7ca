"""`leapstat status`: the rooms, faults and next switches of a running daemon."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli._console import plain_console, typed_name
from controller.cli._options import config_option
from controller.errors import InputError
from controller.text import printable

if TYPE_CHECKING:
    from rich.table import Table

    from controller.service.mqtt.published import Published, RoomReport, _GridReport


@click.command()
@config_option
@click.option("--dry-run", is_flag=True, help="Show the daemon that runs with --dry-run.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--switches", is_flag=True, help="List the past week's switches, with their reasons.")
@click.option("--room", metavar="NAME", help="Only this room.")
def command(
    config: Path, dry_run: bool, as_json: bool, switches: bool = False, room: str | None = None
) -> None:
    """Show what each room of a running daemon is doing and why, and any faults.

    Exits 1 if the daemon is not online. It only reads: from the broker, or from a daemon on this machine.

    \b
    Examples:
      leapstat status --config site.toml
      leapstat status --config site.toml --json
      leapstat status --config site.toml --switches --room den
    """
    published, why_offline = _read(config, dry_run, switches)
    if room is not None:
        _narrow(published, typed_name(room))
    if as_json:
        click.echo(json.dumps(_document(published)))
    elif switches:
        _show_switches(published)
    elif published.status is not None:
        _show(published)
    if published.status != "online":
        raise click.ClickException(f"The daemon is offline: {why_offline}. Start it with leapstat run.")


def _read(config: Path, dry_run: bool, switches: bool) -> tuple["Published", str]:
    """Also says how it is known that the daemon is offline, if it is."""
    from controller.service._local import file_address, site_address
    from controller.service._reach import uses_broker
    from controller.service.host.site_file import load_site
    from controller.service.mqtt.published import _read_local, read_published

    try:
        site = load_site(config)
    except InputError as error:
        try:
            published = _read_local(partial(file_address, config), dry_run, switches)
        except InputError as refusal:
            raise InputError(f"{error} A daemon is running, but {refusal}") from None
        if published is None:
            raise
        click.echo(f"leapstat: {error} The daemon goes on with the settings that it has.", err=True)
        return published, ""
    if switches:
        if published := _read_local(partial(site_address, site), dry_run, switches):
            return published, ""
        raise click.ClickException(
            "Only a daemon on this machine can list its switches, and none is running."
        )
    published = read_published(site, dry_run)
    if not uses_broker(site):
        return published, "none for this site is running on this machine"
    where = printable(f"{published.prefix}/status at {site.mqtt.host}:{site.mqtt.port}")
    return published, f"{where} says so" if published.status else f"there is nothing on {where}"


def _document(published: "Published") -> dict[str, Any]:
    """The keys of a main meter, a tank or the switches appear only where there are such things."""
    unused = {key for key in ("switches", "grid") if getattr(published, key) is None}
    document = published.model_dump(mode="json", exclude=unused)
    for room in filter(None, document["rooms"].values()):
        if room["surplus_kwh"] is None:
            del room["surplus_kwh"]
        if room["kind"] != "tank":
            del room["kind"], room["hygiene"]
    return document


def _narrow(published: "Published", name: str) -> None:
    from controller.devices.payloads import Unreadable
    from controller.service._desk import find_room

    try:
        room = find_room(published.rooms, name)
    except Unreadable as problem:
        raise InputError(f"--room: {problem}") from None
    published.rooms = {room: published.rooms[room]}
    if published.switches:
        published.switches = [switch for switch in published.switches if room in switch.rooms]


def _show_switches(published: "Published") -> None:
    switches = published.switches or []
    width = max((len(switch.actuator) for switch in switches), default=0)
    for it in switches:
        state = "on " if it.on else "off"
        click.echo(printable(f"{it.at:%a %d %b %H:%M}  {it.actuator:{width}}  {state}  {it.reason}"))
    if not switches:
        click.echo("Nothing was switched in the past week.")


def _show(published: "Published") -> None:
    if published.status != "online":
        click.echo("Leapstat is offline. This is the last that it reported.")
    else:
        click.echo(
            "Leapstat is online" + (", as a dry run: it commands nothing." if published.dry_run else ".")
        )
    if site := published.site:
        until = f"{site.away_until:%a %d %b %H:%M}" if site.away_until else "further notice"
        still_on = ", ".join(name for name, room in published.rooms.items() if room and room.mode != "off")
        notes = {
            "The whole site is switched off.": site.mode == "off" and not still_on,
            f"The site is switched off, except for {still_on}.": site.mode == "off" and still_on,
            f"Away until {until}.": site.away,
            "Nobody is at home, so the rooms are set back.": site.nobody_home,
        }
        for note in filter(notes.get, notes):
            click.echo(printable(note))
    if published.grid:
        click.echo(printable(" ".join(_grid_sentences(published.grid))))
    plain_console().print(_table(published.rooms))
    for sentence in (*_surplus_sentences(published.rooms), *_hygiene_sentences(published.rooms)):
        click.echo(printable(sentence))
    reasons = [f"  {name}: {room.reason}" for name, room in published.rooms.items() if room and room.reason]
    if reasons:
        click.echo("\n".join(["Why:", *map(printable, reasons)]))
    faults = published.faults + [
        f"{name}: {fault}" for name, room in published.rooms.items() if room for fault in room.faults
    ]
    click.echo(
        "\n".join(["Faults:", *(f"  {printable(fault)}" for fault in faults)]) if faults else "No faults."
    )


def _grid_sentences(grid: "_GridReport") -> Iterator[str]:
    limit = "" if grid.max_import_kw is None else f" The import limit is {grid.max_import_kw:g} kW."
    if grid.power_kw is None:
        yield f"There is no reading from the main meter.{limit}"
    else:
        flow = "exports" if grid.power_kw < 0 else "imports"
        yield f"The building {flow} {abs(grid.power_kw):.1f} kW.{limit}"
    if round(grid.surplus_kw, 1):
        yield f"Leapstat uses {grid.surplus_used_kw:.1f} kW of a surplus of {grid.surplus_kw:.1f} kW."
    if grid.shed:
        yield f"Held back to stay under the limit: {', '.join(grid.shed)}."


def _surplus_sentences(rooms: Mapping[str, "RoomReport | None"]) -> Iterator[str]:
    reports = [room for room in rooms.values() if room]
    if surplus_kwh := sum(room.surplus_kwh or 0.0 for room in reports):
        energy_kwh = sum(room.energy_kwh for room in reports)
        yield f"Solar surplus has supplied {surplus_kwh:.1f} of the {energy_kwh:.1f} kWh used so far."


def _hygiene_sentences(rooms: Mapping[str, "RoomReport | None"]) -> Iterator[str]:
    for name, room in rooms.items():
        if room and (cycle := room.hygiene):
            due = f"is due {cycle.due:%a %d %b %H:%M}" if cycle.due else "is waiting"
            state = {"running": "is running", "failed": "has failed"}.get(cycle.state, due)
            last = (
                f"It was last completed {cycle.last:%a %d %b %H:%M}."
                if cycle.last
                else "None has been completed yet."
            )
            yield f"The hygiene cycle of {name}, to {cycle.temperature:g} °{room.unit}, {state}. {last}"


def _table(rooms: Mapping[str, "RoomReport | None"]) -> "Table":
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in ("Room", "Now", "Band", "Action", "Cost", "Starts", "Next switch"):
        table.add_column(
            heading, overflow="fold", justify="right" if heading in ("Now", "Cost", "Starts") else "left"
        )
    for name, room in rooms.items():
        label = f"{name} (hot water)" if room and room.kind == "tank" else name
        table.add_row(*map(printable, (label, *(_cells(room) if room else ("", "", "no report")))))
    return table


def _cells(room: "RoomReport") -> tuple[str, ...]:
    cause = room.preset if room.preset != "none" else "override" if room.override_until else None
    return (
        ("waiting" if room.waiting else "none")
        if room.temperature is None
        else f"{room.temperature:.1f} °{room.unit}",
        f"{room.low:g} to {room.high:g} °{room.unit}" + (f" ({cause})" if cause else ""),
        ", ".join([room.action, *_levels(room)]),
        f"{room.cost:.2f}",
        str(room.starts),
        room.next_switch.reason if room.next_switch else "none planned",
    )


def _levels(room: "RoomReport") -> Iterator[str]:
    for name, actuator in room.actuators.items():
        if actuator.stage is not None:
            yield f"{name} at {actuator.stage}"
        elif actuator.level is not None:
            yield f"{name} at {actuator.level:g} {actuator.level_unit or ''}".rstrip()
