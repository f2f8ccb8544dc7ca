"""`leapstat set`: makes a room warmer or cooler for a while, and switches a room or the site off and on."""

import re
from pathlib import Path
from typing import Any

import click

from controller.cli._options import config_option
from controller.cli._requests import send
from controller.errors import InputError

_WORDS: dict[str, dict[str, Any]] = {
    "off": {"mode": "off"},
    "on": {"mode": "auto"},
    "auto": {"mode": "auto"},
    "warmer": {"change": 1},
    "cooler": {"change": -1},
    "boost": {"preset": "boost"},
    "unboost": {"boost": False},
}
_DEGREES = r"[0-9]{1,3}(?:[.,][0-9]{1,3})?(?: ?°?[cf]| ?°)?"


# Unknown options are let through so that "-1" can be an argument.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, required=True, metavar="[ROOM] SETTING")
@config_option
@click.option(
    "--for",
    "duration",
    metavar="DURATION",
    help="How long.  [default: control.override_for; for a boost 1h, or 3h in a tank]",
)
@click.option("--until", metavar="TIME", help='When it ends, such as 22:00 or "Sunday 18:00".')
@click.option(
    "--to", metavar="TEMPERATURE", help="What a tank is boosted to.  [default: the top of its band]"
)
def command(
    words: tuple[str, ...], config: Path, duration: str | None, until: str | None, to: str | None = None
) -> None:
    """Make a room warmer or cooler, or switch it or the site off and on.

    SETTING is a change (+1.5, -1, warmer, cooler), a temperature (21), a band (20-22), boost, unboost, off
    or on. "on", or "auto", also ends an override. With no ROOM, off and on apply to the whole site. A boost
    heats a hot-water tank once, and makes a room 2 K warmer, or cooler if it is only cooled.

    \b
    Examples:
      leapstat set den +1 --for 2h --config site.toml
      leapstat set den 21 --until 22:00 --config site.toml
      leapstat set tank boost --to 55 --config site.toml
      leapstat set den off --config site.toml
      leapstat set off --config site.toml
    """
    if option := next((word for word in words if word.startswith("--")), None):
        raise click.NoSuchOption(option, possibilities=["--for", "--until", "--to", "--config"])
    room, request = " ".join(words[:-1]) or None, _request(words[-1])
    if room is None and "mode" not in request:
        raise InputError(f"name the room, as in: leapstat set ROOM {words[-1]}")
    if "mode" in request and (duration or until):
        raise InputError(
            f'"{words[-1]}" lasts until you change it, so it takes no --for or --until. '
            "To set the building or a room back until a time, use leapstat away."
        )
    if to is not None:
        if request != _WORDS["boost"] or not re.fullmatch(_DEGREES, to.strip().lower()):
            raise InputError(
                "--to gives the temperature of a tank's boost, as in: leapstat set tank boost --to 55"
            )
        request = request | {"temperature": to.strip().lower()}
    send(config, room, request | {"for": duration, "until": until})


def _request(setting: str) -> dict[str, Any]:
    text = setting.strip().lower().replace("−", "-")
    if text in _WORDS:
        return _WORDS[text]
    if re.fullmatch(f"[-+]{_DEGREES}", text):
        return {"change": text.rstrip("°")}
    if re.fullmatch(_DEGREES, text):
        return {"temperature": text}
    if band := re.fullmatch(f"({_DEGREES}) ?(?:-|–|to) ?({_DEGREES})", text):
        return {"band": list(band.groups())}
    raise InputError(
        f"{setting[:40]!r} is not a setting. End with a change (+1), a temperature (21), a band (20-22), "
        "boost, off or on. A time goes after --for or --until."
    )
