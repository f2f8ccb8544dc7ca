"""`leapstat init`: finds the devices on a broker or in Home Assistant, and writes a site file for them."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli._output_files import check_writable
from controller.errors import InputError
from controller.text import printable

if TYPE_CHECKING:
    from controller.devices.recognition import Found
    from controller.devices.recognition._entities import Inventory
    from controller.devices.recognition._main_meter import MeterGuess
    from controller.site import Site

_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True)
_PAIR = "ROOM=DEVICE"
_PASSWORD_VARIABLE = "LEAPSTAT_MQTT__PASSWORD"
_TOKEN_VARIABLE = "LEAPSTAT_HOME_ASSISTANT__TOKEN"
_BROKER_OPTIONS = ("host", "port", "username", "tls", "ca_file", "cert_file", "key_file")
_USUAL_BANDS = {"C": (20.0, 23.0), "F": (68.0, 74.0)}


@click.command()
@click.option("--host", help="The broker's name or address.")
@click.option(
    "--home-assistant",
    metavar="URL",
    help=f"Take the devices from Home Assistant. The token is taken from {_TOKEN_VARIABLE}, or asked for.",
)
@click.option(
    "--port", type=click.IntRange(1, 65535), help="The broker's port.  [default: 1883, or 8883 with TLS]"
)
@click.option(
    "--username",
    help=f"The broker's user name. The password is taken from {_PASSWORD_VARIABLE}, or asked for.",
)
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
@click.option("--weather", multiple=True, metavar="ENTITY", help="Home Assistant's weather entity.")
@click.option("--prices", multiple=True, metavar="ENTITY", help="Home Assistant's price entity.")
@click.option(
    "--unit",
    type=click.Choice("CF", case_sensitive=False),
    help="The site's unit.  [default: Home Assistant's, or C]",
)
@click.option(
    "--band",
    type=(float, float),
    metavar="LOW HIGH",
    help="Each room's band.  [default: 20 23, or 68 74 in °F]",
)
@click.option("--timezone", help="Such as Europe/Berlin.  [default: Home Assistant's, or the system's]")
def command(
    seconds: float, config: Path, ask: bool | None, band: tuple[float, float] | None, **options: Any
) -> None:
    """Find the sensors and switches on a broker or in Home Assistant, and write a site file for them.

    It switches nothing and overwrites nothing. Without prompts, devices are paired by the options, or else by
    their areas and names: den_sensor goes with den_heater. Every guess is marked in the file.

    \b
    Examples:
      leapstat init --host broker.local
      leapstat init --host broker.local --yes --seconds 300
      leapstat init --host broker.local --yes --sensor den=aqara1 --heater den=plug3
      leapstat init --home-assistant http://homeassistant.local:8123
    """
    from controller.cli import _init_prompts
    from controller.devices.recognition._entities import found_in_home_assistant
    from controller.devices.recognition._main_meter import main_meter_on_dashboard
    from controller.devices.recognition._pairing import ROLES, Pairing, complete_rooms
    from controller.devices.recognition._site_text import site_text
    from controller.devices.wiring import wire
    from controller.site import parse_site

    _check_new(config)
    ask = sys.stdin.isatty() if ask is None else ask
    settings = _connection_settings(options)
    chosen = {key: options[key] for key in ("timezone", "unit") if options[key]}
    if "home_assistant" in settings:
        inventory = _fetch_inventory(settings["home_assistant"], config, ask)
        chosen = inventory.settings | chosen
    band = band or _USUAL_BANDS[chosen.get("unit", "C")]
    trial = _trial_site(settings | chosen, band)
    if "home_assistant" in settings:
        found, meter = found_in_home_assistant(inventory), main_meter_on_dashboard(inventory.energy)
    else:
        found, meter = _listen(trial, _password(trial, config, ask), seconds)
    _show(found)
    pairing = Pairing(found)
    uses = pairing.from_options({job: options[job] for job in ROLES})
    uses = complete_rooms(_init_prompts.ask(pairing, uses) if ask else uses + pairing.guesses(uses))
    text = site_text(
        chosen | {"timezone": trial.zone.key, "unit": trial.unit} | settings, band, uses, pairing, meter
    )
    wire(parse_site(text, f"{config} (not written)"))
    _write_new(config, text)
    click.echo(f"Wrote {config}:")
    for use in sorted(uses, key=lambda use: use.room):
        job = f"{use.room}, {use.job}" if use.room else use.job
        click.echo(
            printable(f"  {job}: {use.device.label}" + (f" (guessed {use.guessed})" if use.guessed else ""))
        )
    if meter:
        click.echo(f"  A main meter was guessed {meter.source}. It is offered in a comment, under [grid].")
    click.echo(f"Next: leapstat check --live --config {config}")


def _connection_settings(options: dict[str, Any]) -> dict[str, Any]:
    """The tables `mqtt` and `home_assistant`, without their secrets."""
    mqtt = {key: options[key] for key in _BROKER_OPTIONS if options[key]}
    if not options["home_assistant"]:
        if "host" not in mqtt:
            raise click.UsageError("Name the broker with --host, or Home Assistant with --home-assistant.")
        return {"mqtt": mqtt}
    table = {"url": options["home_assistant"]}
    if "host" not in mqtt:
        table |= {"ca_file": mqtt.pop("ca_file")} if "ca_file" in mqtt else {}
        if mqtt:
            raise click.UsageError(
                f"--{next(iter(mqtt)).replace('_', '-')} is for a broker, so it needs --host."
            )
    # The address is written as the site file tidies it, since a pasted one may hold a secret.
    table["url"] = _trial_site(
        {"timezone": "UTC", "home_assistant": table}, _USUAL_BANDS["C"]
    ).home_assistant.url
    return ({"mqtt": mqtt} if mqtt else {}) | {"home_assistant": table}


def _trial_site(settings: dict[str, Any], band: tuple[float, float]) -> "Site":
    """A site with a stand-in room, so that a bad option is refused before the wait and not after it."""
    from controller.site import build_site

    stand_ins = {
        "rooms": {"NAME": {"sensor": {"topic": "sensor"}, "band": list(band)}},
        "actuators": {"heater": {"heats": ["NAME"], "command": {"topic": "heater"}}},
    }
    return build_site(settings | stand_ins, "the options")


def _ask_secret(what: str, ask: bool) -> str | None:
    return click.prompt(what, hide_input=True, default="", show_default=False, err=True) if ask else None


def _password(site: "Site", config: Path, ask: bool) -> str | None:
    from controller.service.host.site_file import load_password

    return (load_password(config) or _ask_secret("Password", ask)) if site.mqtt.username else None


def _fetch_inventory(table: dict[str, Any], config: Path, ask: bool) -> "Inventory":
    from controller.service.home_assistant._inventory import fetch_inventory
    from controller.service.host.site_file import load_token
    from controller.site import HomeAssistant

    token = load_token(config) or _ask_secret("Long-lived access token", ask)
    return fetch_inventory(HomeAssistant.model_validate(table | {"token": token}))


def _listen(site: "Site", password: str | None, seconds: float) -> "tuple[list[Found], MeterGuess | None]":
    from pydantic import SecretStr

    from controller.devices.recognition import MAX_ANNOUNCEMENT_BYTES, Traffic
    from controller.service.mqtt.link import listen

    click.echo(
        f"Listening to {site.mqtt.host}:{site.mqtt.port} for {seconds:g} s. "
        "A device that is asleep speaks if you press its button.",
        err=True,
    )
    mqtt = site.mqtt.model_copy(update={"password": SecretStr(password)} if password else {})
    traffic = Traffic(site.unit)
    with suppress(KeyboardInterrupt):
        for message in listen(mqtt, ["#"], seconds, MAX_ANNOUNCEMENT_BYTES):
            traffic.hear(message)
    if not (found := traffic.found()):
        advice = (
            "write their topics by hand" if traffic.messages else "check that this user may read all topics"
        )
        raise InputError(
            f"no sensor or switch was recognised in {traffic.messages} messages, so nothing was written. "
            f"Listen for longer with --seconds, or {advice}."
        )
    return found, traffic._main_meter()


def _show(found: "list[Found]") -> None:
    width = max((len(device.label) for device in found), default=0)
    for device in found:
        source = (
            (device.evidence.area or "no area")
            if "entity" in device.table
            else device.table.get("device", "raw topics")
        )
        click.echo(
            printable(f"  {device.role:<8}  {device.label:<{width}}  {source}, {device.heard or 'announced'}")
        )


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
