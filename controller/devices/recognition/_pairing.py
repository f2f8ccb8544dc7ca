"""Which device does which job in which room: as the user says, or else as the evidence suggests."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from controller.devices.recognition._found import Found, Job, Role
from controller.devices.recognition._judging import Judged, Rank, judge_all
from controller.devices.recognition._names import MAX_NAME, ROOM_KINDS, fold, room_key
from controller.errors import InputError

ROLES: Mapping[Job, Role] = {
    "sensor": "sensor",
    "outdoor": "sensor",
    "heater": "actuator",
    "cooler": "actuator",
    "window": "window",
    "weather": "weather",
    "prices": "prices",
}
SITE_JOBS: tuple[Job, ...] = ("outdoor", "weather", "prices")
"""These belong to no room."""

_NOT_HEARD = "was not heard; try a longer --seconds"
_USUAL_C = 20.0
_AGREE_WITHIN_K = 5.0


@dataclass(frozen=True, slots=True)
class Use:
    device: Found
    job: Job
    room: str = ""
    guessed: str | None = None
    """What it was guessed from. None if the user said so."""


class Pairing:
    def __init__(self, found: Sequence[Found]) -> None:
        self.found = found
        self._judged = judge_all(found)

    def objection(self, device: Found) -> str | None:
        """Why a device is never guessed."""
        return self._of(device).objection

    def likely_job(self, device: Found) -> Job:
        return next(iter(self._of(device).jobs), "heater")

    def worth_asking(self, settled: Sequence[Use], *roles: Role) -> list[Found]:
        """Home Assistant has switches for everything, so of its entities only the likely ones."""
        taken, proposed = [use.device for use in settled], [use.device for use in self.guesses()]
        return [
            j.found
            for j in self._judged
            if j.found.role in roles and j.found not in taken
            if "entity" not in j.found.table
            or j.found in proposed
            or (not j.objection and (j.found.evidence.area or j.jobs))
        ]

    def renamed(self, proposal: Use, settled: Sequence[Use]) -> str:
        """The name that the user has given to the room of a proposed sensor."""
        home = _home(self._of(proposal.device))
        named = (
            use.room for use in settled if use.job == proposal.job and _home(self._of(use.device)) == home
        )
        return next(named, same_room(proposal.room, settled) if proposal.room else "")

    def from_options(self, options: Mapping[Job, Sequence[str]]) -> list[Use]:
        uses: list[Use] = []
        for job, texts in options.items():
            for text in texts:
                use = _from_option(self.found, job, text)
                uses.append(replace(use, room=same_room(use.room, uses)))
        return uses

    def guesses(self, settled: Sequence[Use] = (), follow_sensors: bool = False) -> list[Use]:
        """What `settled` leaves open. If it names rooms, there are only those.

        With `follow_sensors`, a room to which the user gave another name keeps the devices of the old one.
        That is only for proposals that will be confirmed, since the sensor may really have been moved.
        """
        taken = [use.device for use in settled]
        given = {(use.room, ROLES[use.job] if use.room else use.job) for use in settled}
        free = [j for j in self._judged if not j.objection and j.found not in taken]
        uses = list(_site_guesses(free))
        free = [j for j in free if j.jobs != ("outdoor",) and j.found.role not in SITE_JOBS]
        for room, devices in self._by_room(free, settled, follow_sensors).items():
            is_measured = (room, "sensor") in given
            uses += _room_guesses(room, devices, is_measured)
        if not _actuators([*settled, *uses]):
            uses = self._only_pair(uses, settled)
        return [use for use in uses if (use.room, ROLES[use.job] if use.room else use.job) not in given]

    def _by_room(
        self, free: list[Judged], settled: Sequence[Use], follow_sensors: bool
    ) -> dict[str, list[Judged]]:
        names = {room_key(use.room): use.room for use in settled if use.room}
        for use in settled if follow_sensors else ():
            if use.job == "sensor":
                names.setdefault(_home(self._of(use.device)), use.room)
        if not names:
            # An area's spelling is the owner's own, so it comes first.
            for j in sorted(free, key=lambda j: (j.found.evidence.area is None, j.found.role != "sensor")):
                names.setdefault(_home(j), j.room or _after_device(j.found))
        rooms: dict[str, list[Judged]] = {}
        for j in free:
            if (j.room or j.found.is_thermostat) and _home(j) in names:
                rooms.setdefault(names[_home(j)], []).append(j)
        return rooms

    def _only_pair(self, uses: list[Use], settled: Sequence[Use]) -> list[Use]:
        """A site's only thermometer goes with its only switch, if their names do not tell them apart."""
        sensors = [j for j in self._judged if j.found.role == "sensor" and j.jobs != ("outdoor",)]
        switches = [j for j in self._judged if j.found.role == "actuator"]
        if len(sensors) != 1 or len(switches) != 1:
            return uses
        sensor, switch = sensors[0], switches[0]
        room = next((use.room for use in settled if use.device == sensor.found), None)
        if switch.objection or (not room and (sensor.objection or not sensor.reads_like_a_lived_in_room())):
            return uses
        in_a_room = not sensor.room or sensor.place.says(*ROOM_KINDS)
        if switch.jobs:
            fits = not sensor.room or (not switch.room and (room or in_a_room))
        else:
            is_apart = sensor.found.evidence.housing != switch.found.evidence.housing
            in_living_space = not sensor.place.says("kitchen", "utility_room") and in_a_room
            fits = not switch.room and is_apart and in_living_space and "entity" not in switch.found.table
        if not fits:
            return uses
        room, why = room or sensor.room or switch.room or "room", "from being the only one"
        others = [use for use in uses if use.device != sensor.found]
        job = self.likely_job(switch.found)
        return [*others, Use(sensor.found, "sensor", room, why), Use(switch.found, job, room, why)]

    def _of(self, device: Found) -> Judged:
        return next(j for j in self._judged if j.found is device)


def same_room(typed: str, uses: Iterable[Use]) -> str:
    """The spelling that is in use already, if there is one."""
    return next((use.room for use in uses if use.room and room_key(use.room) == room_key(typed)), typed)


def room_name(text: str) -> str:
    """Raises `ValueError` with the rule."""
    name = unicodedata.normalize("NFC", text.strip())
    if not re.fullmatch(f"[^+#/]{{1,{MAX_NAME}}}", name) or not name.isprintable():
        raise ValueError(f"a room's name has 1 to {MAX_NAME} characters, without +, # and /.")
    return name


def complete_rooms(uses: Sequence[Use]) -> list[Use]:
    """Leaves out rooms with nothing to switch. Equipment in a room with no sensor is a mistake."""
    measured = {use.room for use in uses if use.job == "sensor"}
    for use in _actuators(uses):
        if use.room not in measured:
            raise InputError(f'the room "{use.room}" has no sensor. Add --sensor "{use.room}=DEVICE".')
    if not (served := {use.room for use in _actuators(uses)}):
        raise InputError(
            "no room has both a sensor and a heater or cooler, so nothing was written. Pair them, as in "
            "--sensor den=DEVICE --heater den=DEVICE, or, on a broker, listen for longer with --seconds."
        )
    return [use for use in uses if use.room in served or not use.room]


def _actuators(uses: Sequence[Use]) -> list[Use]:
    return [use for use in uses if use.job in ("heater", "cooler")]


def _home(device: Judged) -> str:
    """A thermostat with only a factory name is a room of its own, since it has its own sensor."""
    return device.key or f"#{device.found.evidence.housing or device.found.label}"


def _after_device(device: Found) -> str:
    return re.sub(r"[\W_]+", "_", device.label.removeprefix("climate."))[:MAX_NAME]


def _site_guesses(free: list[Judged]) -> Iterator[Use]:
    outdoors = [j for j in free if j.jobs == ("outdoor",)]
    for j in sorted(outdoors, key=lambda j: (j.rank, len(j.name.words)))[:1]:
        yield Use(j.found, "outdoor", guessed=_source(j))
    for j in free:
        if j.found.role in ("weather", "prices") and j.found.evidence.is_chosen:
            yield Use(j.found, "weather" if j.found.role == "weather" else "prices", guessed="from its data")


def _room_guesses(room: str, devices: list[Judged], is_measured: bool) -> Iterator[Use]:
    sensors = _best_sensors([j for j in devices if j.found.role == "sensor"])
    if not sensors and not is_measured:
        return
    yield from (Use(j.found, "sensor", room, _source(j)) for j in sensors)
    yield from (Use(j.found, "window", room, _source(j)) for j in devices if j.found.role == "window")
    switches = [j for j in devices if j.found.role == "actuator"]
    # To command both a software thermostat and what it drives would be to fight it.
    switches = [j for j in switches if j.found.evidence.drives_others] or switches
    heats = any(j.jobs[:1] == ("heater",) for j in switches)
    # A `cooler` with an unknown name may hold drinks, unless its thermometer shows otherwise.
    is_warm = is_measured or any((j.found.evidence.temp_c or 0) > _USUAL_C - _AGREE_WITHIN_K for j in sensors)
    for j in switches:
        is_room = j.found.is_thermostat or j.found.evidence.area or j.place.says(*ROOM_KINDS)
        for job in j.jobs[:1] if heats and j.jobs[0:1] == ("cooler",) else j.jobs:
            if job == "heater" or is_room or is_warm:
                yield Use(j.found, job, room, _source(j))
    if not any(j.jobs for j in switches) and all(j.reads_like_a_lived_in_room() for j in sensors):
        plugs = [j for j in switches if j.is_spare_plug]
        if len(plugs) == 1:
            yield Use(plugs[0].found, "heater", room, "from being the room's only plug")


def _best_sensors(sensors: list[Judged]) -> list[Judged]:
    """A valve's own sensor sits on the radiator, so any thermometer of the room's own is better."""
    best = [j for j in sensors if j.rank == min(other.rank for other in sensors)]
    readings = [temp_c for j in best if (temp_c := j.found.evidence.temp_c) is not None]
    likely_c = min(readings, key=lambda temp_c: abs(temp_c - _USUAL_C), default=_USUAL_C)
    one_each: dict[str, Judged] = {}
    for j in best:
        temp_c = j.found.evidence.temp_c
        # A device's second probe is as likely to be on a pipe, and so is one that disagrees with the others.
        if temp_c is None or abs(temp_c - likely_c) <= _AGREE_WITHIN_K:
            one_each.setdefault(j.found.evidence.housing or j.found.label, j)
    agreeing = list(one_each.values())
    return [] if len(agreeing) > 1 and agreeing[0].rank == Rank.UNEXPLAINED else agreeing


def _source(device: Judged) -> str:
    return "from its name" if device.found.evidence.area is None else "from its area"


def _from_option(found: Sequence[Found], job: Job, text: str) -> Use:
    room, _, label = ("", "", text) if job in SITE_JOBS else text.partition("=")
    if not label or not (room.strip() or job in SITE_JOBS):
        raise InputError(f"--{job} {text!r}: write ROOM=DEVICE, as in --{job} den=den_{job}.")
    candidates = [f for f in found if f.role == ROLES[job]]
    matching = [f for f in candidates if f.label == label] or [
        f for f in candidates if fold(label) in (fold(f.label), fold(f.label.partition(":")[0]))
    ]
    if len(matching) != 1:
        missing = "was not found" if any("entity" in f.table for f in found) else _NOT_HEARD
        choices = ", ".join(f.label for f in matching or candidates) or "none"
        raise InputError(
            f"--{job}: {label!r} {'fits several devices' if matching else missing}. Choices: {choices}."
        )
    return Use(matching[0], job, room.strip())
