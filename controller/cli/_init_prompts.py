"""The questions of `leapstat init`."""

from collections.abc import Sequence

import click

from controller.devices.recognition import Found
from controller.devices.recognition._found import Job
from controller.devices.recognition._pairing import Pairing, Use, room_name, same_room
from controller.text import printable

_SKIP = "-"
_OUTDOOR = "outdoor"
_SITE_QUESTIONS: dict[Job, str] = {"weather": "Entity of the forecast", "prices": "Entity of the prices"}


def ask(pairing: Pairing, settled: Sequence[Use]) -> list[Use]:
    """Asks about each device that the options left open. Sensors come first, since they make the rooms."""
    uses = list(settled)
    click.echo(f'Name the room of each device. "{_SKIP}" leaves it out; a sensor may be "outdoor".', err=True)
    proposed = pairing.guesses(settled)
    for device in pairing.worth_asking(settled, "sensor"):
        uses += _ask_about_sensor(pairing, device, _for(device, proposed), uses)
    proposed = pairing.guesses(uses, follow_sensors=True)
    for device in pairing.worth_asking(settled, "actuator", "window"):
        uses += _ask_about_equipment(pairing, device, _for(device, proposed), uses)
    for job, question in _SITE_QUESTIONS.items():
        choices = {device.label: device for device in pairing.found if device.role == job}
        if choices and not any(use.job == job for use in uses):
            default = next((use.device.label for use in proposed if use.job == job), _SKIP)
            label = click.prompt(question, default=default, type=click.Choice([*choices, _SKIP]), err=True)
            uses += [] if label == _SKIP else [Use(choices[label], job)]
    return uses


def _for(device: Found, proposed: Sequence[Use]) -> list[Use]:
    return [use for use in proposed if use.device is device]


def _question(pairing: Pairing, device: Found) -> str:
    objection = pairing.objection(device)
    return printable(f"Room of the {device.role} {device.label}" + (f" ({objection})" if objection else ""))


def _ask_about_sensor(pairing: Pairing, device: Found, proposed: list[Use], so_far: list[Use]) -> list[Use]:
    default = pairing.renamed(proposed[0], so_far) or _OUTDOOR if proposed else _SKIP
    room = click.prompt(_question(pairing, device), default=default, value_proc=_room_name, err=True)
    if room.casefold() != _OUTDOOR:
        return [] if room == _SKIP else [Use(device, "sensor", same_room(room, so_far))]
    if any(use.job == "outdoor" for use in so_far):
        click.echo("  There is an outdoor sensor already, so this one is left out.", err=True)
        return []
    return [Use(device, "outdoor")]


def _ask_about_equipment(
    pairing: Pairing, device: Found, proposed: list[Use], so_far: list[Use]
) -> list[Use]:
    rooms = sorted({use.room for use in so_far if use.job == "sensor"})

    def known_room(text: str) -> str:
        if (room := same_room(text.strip(), so_far)) not in (*rooms, _SKIP):
            raise click.BadParameter(f"only these rooms have a sensor: {', '.join(rooms) or 'none'}.")
        return room

    default = proposed[0].room if proposed and proposed[0].room in rooms else _SKIP
    room = click.prompt(_question(pairing, device), default=default, value_proc=known_room, err=True)
    if room == _SKIP:
        return []
    if device.role == "window":
        return [Use(device, "window", room)]
    answers: dict[str, tuple[Job, ...]] = {"heater": ("heater",), "cooler": ("cooler",)}
    if device.is_thermostat:
        answers["both"] = ("heater", "cooler")
    likely = "both" if len(proposed) > 1 else pairing.likely_job(device)
    answer = click.prompt("  It is a", default=likely, type=click.Choice(list(answers), False), err=True)
    return [Use(device, job, room) for job in answers[answer]]


def _room_name(text: str) -> str:
    """Refused here, while the user can still type it again without losing the other answers."""
    try:
        return room_name(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
