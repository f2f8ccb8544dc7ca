"""Which device belongs to which room: guessed from names, given as options, or asked."""

import re
import string
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import click

from controller.devices.recognition import Found, Role
from controller.errors import InputError

Job = Literal["sensor", "heater", "cooler", "window", "outdoor"]

ROLES: Mapping[Job, Role] = {
    "sensor": "sensor",
    "outdoor": "sensor",
    "heater": "actuator",
    "cooler": "actuator",
    "window": "window",
}
_HEATING = {"heater", "heating", "heat", "radiator", "rad", "trv", "valve", "thermostat", "ufh", "heizung"}
_COOLING = {"cooler", "cooling", "cool", "ac", "aircon", "airco", "chiller"}
_OUTDOORS = {"outdoor", "outdoors", "outside", "garden", "weather", "exterior"}
_SWITCHING = {"plug", "relay", "switch", "socket", "outlet", "tasmota", "shelly", "sonoff", "zigbee", "smart"}
_SENSING = {"sensor", "temperature", "temp", "thermometer", "climate", "probe", "th", "ht"}
_EQUIPMENT = _HEATING | _COOLING | _SWITCHING | _SENSING | {"window", "contact"}
_SKIP = "-"


@dataclass(frozen=True, slots=True)
class Use:
    device: Found
    job: Job
    room: str
    """Empty for the outdoor sensor."""
    guessed: bool = False


def guess(found: Sequence[Found]) -> list[Use]:
    """A switch is taken only if its name is a room's plus words for equipment, so `den_lamp` is not."""
    outdoors = [f for f in found if f.role == "sensor" and _OUTDOORS.intersection(_words(f))]
    sensors = [f for f in found if f.role == "sensor" and f not in outdoors]
    uses = [Use(f, "outdoor", "", guessed=True) for f in outdoors[:1]]
    for room in dict.fromkeys(map(_room_of, sensors)):
        uses += _guess_room(room, [f for f in found if f not in outdoors and _room_of(f) == room])
    switches = [f for f in found if f.role == "actuator"]
    if len(sensors) == len(switches) == 1 and not _actuators(uses):
        # With one of each, the names need not agree, as long as the switch's gives it no other purpose.
        job = _job_in_name(switches[0])
        if job or _SWITCHING.intersection(_words(switches[0])[:1]):
            uses.append(Use(switches[0], job or "heater", _room_of(sensors[0]), guessed=True))
    return uses


def from_options(found: Sequence[Found], options: Mapping[Job, Sequence[str]]) -> list[Use]:
    """If the options name rooms, there are only those. What they leave out of a room is guessed."""
    uses = [_from_option(found, job, text) for job, texts in options.items() for text in texts]
    rooms, taken = {use.room for use in uses if use.room}, [use.device for use in uses]
    given = {(use.room, ROLES[use.job]) for use in uses}
    return uses + [
        use
        for use in guess(found)
        if (not rooms or not use.room or use.room in rooms)
        and use.device not in taken
        and (use.room, ROLES[use.job]) not in given
    ]


def ask(found: Sequence[Found], proposed: Sequence[Use]) -> list[Use]:
    """Asks about each device that the options did not settle."""
    uses = [use for use in proposed if not use.guessed]
    settled = [use.device for use in uses]
    click.echo(f'Name the room of each device. "{_SKIP}" leaves it out; a sensor may be "outdoor".', err=True)
    for device in sorted(found, key=lambda f: f.role != "sensor"):
        if device not in settled:
            proposal = next((use for use in proposed if use.device == device), None)
            uses += _ask_about(device, proposal, uses)
    return uses


def complete_rooms(uses: Sequence[Use]) -> list[Use]:
    """Leaves out rooms with nothing to switch. Equipment in a room with no sensor is a mistake."""
    measured = {use.room for use in uses if use.job == "sensor"}
    for use in _actuators(uses):
        if use.room not in measured:
            raise InputError(f'the room "{use.room}" has no sensor. Add --sensor "{use.room}=DEVICE".')
    if not (served := {use.room for use in _actuators(uses)}):
        raise InputError(
            "no room has both a sensor and a heater or cooler, so nothing was written. Pair them, as in "
            "--sensor den=DEVICE --heater den=DEVICE, or listen for longer with --seconds."
        )
    return [use for use in uses if use.room in served or use.job == "outdoor"]


def _actuators(uses: Sequence[Use]) -> list[Use]:
    return [use for use in uses if use.job in ("heater", "cooler")]


def _guess_room(room: str, devices: Sequence[Found]) -> list[Use]:
    sensors = [f for f in devices if f.role == "sensor"]
    switches = [f for f in devices if f.role == "actuator"]
    # A valve's own sensor sits on the radiator, and a second probe is as likely to be on a pipe.
    apart = {f.label.partition(":")[0]: f for f in reversed(sensors) if not f.is_thermostat}
    uses = [Use(f, "sensor", room, guessed=True) for f in sensors if f in apart.values() or not apart]
    named = [Use(f, job, room, guessed=True) for f in switches if (job := _job_in_name(f))]
    lone = [Use(f, "heater", room, guessed=True) for f in switches if len(switches) == 1]
    windows = [Use(f, "window", room, guessed=True) for f in devices if f.role == "window"]
    return uses + (named or lone) + windows[:1]


def _job_in_name(device: Found) -> Job | None:
    if _COOLING.intersection(_words(device)):
        return "cooler"
    return "heater" if device.is_thermostat or _HEATING.intersection(_words(device)) else None


def _words(device: Found) -> list[str]:
    """Of its name, and of its channel only where that is a name too, as an ESPHome entity's is."""
    label = device.label if device.table.get("device") == "esphome" else device.label.partition(":")[0]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", label))
    words = re.findall(r"[^\W_]+", spaced.lower())
    return [stem if (stem := word.rstrip(string.digits)) in _EQUIPMENT else word for word in words]


def _room_of(device: Found) -> str:
    """What is left of its name without the words for equipment, and without a number that follows one."""
    kept = [
        word
        for previous, word in pairwise(["", *_words(device)])
        if word not in _EQUIPMENT and word != "room" and not (word.isdecimal() and previous in _EQUIPMENT)
    ]
    return "_".join(dict.fromkeys(kept))[:40] or "room"


def _from_option(found: Sequence[Found], job: Job, text: str) -> Use:
    room, _, label = ("", "", text) if job == "outdoor" else text.partition("=")
    if not label or not (room or job == "outdoor"):
        raise InputError(f"--{job} {text!r}: write ROOM=DEVICE, as in --{job} den=den_{job}.")
    candidates = [f for f in found if f.role == ROLES[job]]
    matching = [f for f in candidates if f.label == label] or [
        f
        for f in candidates
        if label.casefold() in (f.label.casefold(), f.label.partition(":")[0].casefold())
    ]
    if len(matching) != 1:
        problem = "fits several devices" if matching else "was not heard; try a longer --seconds"
        choices = ", ".join(f.label for f in matching or candidates) or "none"
        raise InputError(f"--{job}: {label!r} {problem}. Choices: {choices}.")
    return Use(matching[0], job, room.strip())


def _ask_about(device: Found, proposal: Use | None, so_far: Sequence[Use]) -> list[Use]:
    question = f"Room of the {device.role} {device.label}"
    if device.role == "sensor":
        default = (proposal.room or "outdoor") if proposal else _SKIP
        room = click.prompt(question, default=default, value_proc=_room_name, err=True)
        if room == "outdoor" and any(use.job == "outdoor" for use in so_far):
            click.echo("  There is an outdoor sensor already, so this one is left out.", err=True)
            return []
        if room == "outdoor":
            return [Use(device, "outdoor", "")]
        return [] if room == _SKIP else [Use(device, "sensor", room)]
    full = {use.room for use in so_far if use.job == device.role == "window"}
    rooms = sorted({use.room for use in so_far if use.job == "sensor"} - full)
    default = proposal.room if proposal and proposal.room in rooms else _SKIP
    room = click.prompt(question, default=default, type=click.Choice([*rooms, _SKIP]), err=True)
    if room == _SKIP:
        return []
    if device.role == "window":
        return [Use(device, "window", room)]
    jobs: click.Choice[Job] = click.Choice(["heater", "cooler"])
    return [
        Use(
            device,
            click.prompt("  It is a", default=_job_in_name(device) or "heater", type=jobs, err=True),
            room,
        )
    ]


def _room_name(text: str) -> str:
    """Refused here, while the user can still type it again without losing the other answers."""
    if not re.fullmatch(r"[^+#/]{1,40}", name := text.strip()) or not name.isprintable():
        raise click.BadParameter("a room's name has 1 to 40 characters, without +, # and /.")
    return name
