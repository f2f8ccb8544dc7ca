"""`leapstat init`: listens to a broker, and writes a site file for the devices that it finds there."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli._output_files import check_writable
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.devices.recognition import Found
    from controller.site import Site

_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True)
_PAIR = "ROOM=DEVICE"
_PASSWORD_VARIABLE = "LEAPSTAT_MQTT__PASSWORD"
_USUAL_BANDS = {"C": (20.0, 23.0), "F": (68.0, 74.0)}


@click.command()
@click.option("--host", required=True, help="The broker's name or address.")
@click.option("--port", type=click.IntRange(1, 65535), help="Its port.  [default: 1883, or 8883 with TLS]")
@click.option("--username", help=f"The password is taken from {_PASSWORD_VARIABLE}, or asked for.")
@click.option("--tls", is_flag=True, help="Use TLS, and verify the broker.")
@click.option("--ca-file", type=_FILE, help="The authority to trust, in place of the system's.")
@click.option("--cert-file", type=_FILE, help="A client certificate.")
@click.option("--key-file", type=_FILE, help="Its private key.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 86400, min_open=True),
    default=15.0,
    show_default=True,
    help="How long to listen. Ctrl-C ends it early.",
)
@click.option(
    "--config",
    "--output",
    type=click.Path(path_type=Path),
    default="site.toml",
    show_default=True,
    metavar="FILE",
    help="The file to write. It must not exist.",
)
@click.option(
    "--ask/--yes", default=None, help="Ask about each device, or not.  [default: ask on a terminal]"
)
@click.option("--sensor", multiple=True, metavar=_PAIR, help="A room's temperature sensor.")
@click.option("--heater", multiple=True, metavar=_PAIR, help="A room's heater.")
@click.option("--cooler", multiple=True, metavar=_PAIR, help="A room's cooler.")
@click.option("--window", multiple=True, metavar=_PAIR, help="A room's window contact.")
@click.option("--outdoor", multiple=True, metavar="DEVICE", help="The outdoor sensor.")
@click.option("--unit", type=click.Choice("CF", case_sensitive=False), default="C", help="[default: C]")
@click.option("--band", type=(float, float), metavar="LOW HIGH", help="[default: 20 23, or 68 74 in °F]")
@click.option("--timezone", help="Such as Europe/Berlin.  [default: the system's]")
def command(
    seconds: float, config: Path, ask: bool | None, band: tuple[float, float] | None, **options: Any
) -> None:
    """Find the sensors and switches on a broker, and write a site file for them.

    It publishes nothing and overwrites nothing. Without prompts, devices are paired by the options, or else
    by their names: den_sensor goes with den_heater.

    \b
    Examples:
      leapstat init --host broker.local
      leapstat init --host broker.local --yes --seconds 300
      leapstat init --host broker.local --yes --sensor den=aqara1 --heater den=plug3
    """
    from controller.cli import _init_rooms
    from controller.cli._init_file import site_text
    from controller.devices.wiring import wire
    from controller.site import parse_site

    _check_new(config)
    ask = sys.stdin.isatty() if ask is None else ask
    band = band or _USUAL_BANDS[options["unit"]]
    keys = ("host", "port", "username", "tls", "ca_file", "cert_file", "key_file")
    settings = {"unit": options["unit"], "mqtt": {key: options[key] for key in keys if options[key]}}
    trial = _trial_site(settings, options["timezone"], band, ask)
    found = _find_devices(trial, seconds)
    uses = _init_rooms.from_options(found, {job: options[job] for job in _init_rooms.ROLES})
    uses = _init_rooms.complete_rooms(_init_rooms.ask(found, uses) if ask else uses)
    text = site_text(settings | {"timezone": trial.zone.key}, band, uses, found)
    wire(parse_site(text, f"{config} (not written)"))
    _write_new(config, text)
    click.echo(f"Wrote {config}:")
    for use in sorted(uses, key=lambda use: use.room):
        job = f"{use.room}, {use.job}" if use.room else use.job
        click.echo(f"  {job}: {use.device.label}{' (guessed from its name)' * use.guessed}")
    click.echo(f"Next: leapstat check --live --config {config}")


def _trial_site(
    settings: dict[str, Any], timezone: str | None, band: tuple[float, float], ask: bool
) -> "Site":
    """A site with a stand-in room, so that a bad option is refused before the wait and not after it."""
    from controller.site import build_site

    mqtt = dict(settings["mqtt"])
    if "username" in mqtt:
        mqtt["password"] = os.environ.get(_PASSWORD_VARIABLE) or (
            click.prompt("Password", hide_input=True, default="", show_default=False, err=True)
            if ask
            else None
        )
    document = settings | {
        "mqtt": mqtt,
        "rooms": {"NAME": {"sensor": {"topic": "sensor"}, "band": list(band)}},
        "actuators": {"heater": {"heats": ["NAME"], "command": {"topic": "heater"}}},
    }
    return build_site(document | ({"timezone": timezone} if timezone else {}), "the options")


def _find_devices(site: "Site", seconds: float) -> "list[Found]":
    from controller.devices.recognition import MAX_ANNOUNCEMENT_BYTES, Traffic
    from controller.service.mqtt.link import listen

    click.echo(
        f"Listening to {site.mqtt.host}:{site.mqtt.port} for {seconds:g} s. "
        "A device that is asleep speaks if you press its button.",
        err=True,
    )
    traffic = Traffic()
    with suppress(KeyboardInterrupt):
        for message in listen(site.mqtt, ["#"], seconds, MAX_ANNOUNCEMENT_BYTES):
            traffic.hear(message)
    if not (found := traffic.found()):
        advice = (
            "write their topics by hand" if traffic.messages else "check that this user may read all topics"
        )
        raise InputError(
            f"no sensor or switch was recognised in {traffic.messages} messages, so nothing was written. "
            f"Listen for longer with --seconds, or {advice}."
        )
    width = max(len(device.label) for device in found)
    for device in found:
        source = device.table.get("device", "raw topics")
        click.echo(f"  {device.role:<8}  {device.label:<{width}}  {source}, {device.heard or 'announced'}")
    return found


def _check_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: it already exists, and is left as it is. Name another file with --config.")
    check_writable("--config", path)


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        # The answers took time to give, so they are not thrown away.
        click.echo(text)
        raise InputError(f"{path}: cannot be written: {error.strerror}. Its text is above.") from None
