"""Judges one device at a time, by its name, its reading and what it is built into.

A wrong guess can heat a room without end or switch off a freezer, while a missed one costs one option.
So the weaker a name is as evidence, the more ordinary the reading has to be.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

from controller.devices.recognition._found import HOUSING, Found, Job
from controller.devices.recognition._names import JUST_ROOM, MAX_NAME, ROOM_KINDS, Name, read_name, room_key

_ROOM_C = (-5.0, 36.0)
"""For a name that is surely a room's. It may be unheated."""
_LIVED_IN_C = (10.0, 30.0)
"""Above any fridge, and below a pipe or a processor at work."""
_ORDINARY_C = (14.0, 26.0)
_OUTDOORS_C = (-50.0, 48.0)


class Rank(IntEnum):
    """How good a thermometer is for its room. Only those of the best rank there are used."""

    CHOSEN = 0
    OWN = 1
    IN_EQUIPMENT = 2
    UNEXPLAINED = 3


@dataclass(frozen=True, slots=True)
class Judged:
    found: Found
    room: str
    """Its area, or the room in its name. Empty if there is neither."""
    place: Name
    """The same, as words."""
    name: Name
    objection: str | None
    """Why it is not guessed. Of the fields below, only `jobs` has a meaning then."""
    jobs: tuple[Job, ...] = ()
    rank: Rank = Rank.OWN

    @property
    def key(self) -> str:
        return room_key(self.room)

    @property
    def is_spare_plug(self) -> bool:
        """Its name says only that it is a plug or a valve, in a room where few appliances live."""
        is_plain = self.name.says("plug", "valve") and not self.name.says("window", "sensor", "not_air")
        in_living_space = self.place.says("room") and not self.place.says("kitchen", "utility_room")
        # An area holds every plug of the room, whereas a plug is named after a room for a reason.
        return bool(is_plain and in_living_space) and self.found.evidence.area is None

    def reads_like_a_lived_in_room(self) -> bool:
        return _within(self.found, _LIVED_IN_C)


def judge_all(found: Sequence[Found]) -> list[Judged]:
    relays = {f.evidence.housing for f in found if f.role == "actuator" and not f.is_thermostat} - {""}
    hot = {f.label for f in found if f.is_thermostat and f._reads_hot}
    return [_judge(device, device.evidence.housing in relays, device.label in hot) for device in found]


def _judge(found: Found, has_relay: bool, regulates_water: bool) -> Judged:
    evidence = found.evidence
    name = read_name(evidence.name or found.label.partition(":")[0])
    notes = read_name(evidence.notes)
    if evidence.area is None:
        place, room = name, _room_name(name.place)
    else:
        place, room = read_name(evidence.area), _area_name(evidence.area)
        name, notes = name.without(place), notes.without(place)
    texts = (name, notes, place)
    objection, jobs, rank = evidence.objection, evidence.jobs, Rank.OWN
    is_outdoors = _is_outdoors(name, place)
    if evidence.area is not None and not evidence.is_chosen:
        objection = objection or _other_room(name, room)
    if found.role == "sensor":
        jobs, rank = ("outdoor" if is_outdoors else "sensor",), _rank(found, name, has_relay)
        if rank != Rank.CHOSEN:
            objection = objection or _named(texts, "other") or _named(texts[:2], "not_air")
            objection = objection or _thermometer_objection(found, name, place, has_relay, is_outdoors)
        elif found._reads_hot and not is_outdoors:
            objection = objection or _reads(found, "a room")
    elif found.role == "actuator":
        if regulates_water:
            objection = objection or "its own sensor is too hot for a room, so it may heat water"
        jobs = _actuator_jobs(found, name)
        if _is_setting(found, name):
            objection = objection or "it may be only a setting of its device"
        objection = objection or _named(texts, "other") or ("it is outdoors" if is_outdoors else None)
    elif found.role == "window":
        objection = objection or _named(texts, "other")
        if not (jobs or name.says("window")):
            objection = objection or "nothing says that it is on a window"
        jobs = ("window",)
    return Judged(found, room, place, name, objection, jobs, rank)


def _other_room(name: Name, area: str) -> str | None:
    """A relay in the hall's cupboard may well heat the bedroom."""
    named = (word.text for word in name.words if word.kind in ROOM_KINDS and word.text not in JUST_ROOM)
    other = next((text for text in named if room_key(text) not in room_key(area)), None)
    return other and f'its area is {area}, but its name says "{other.replace("_", " ")}"'


def _is_outdoors(name: Name, place: Name) -> bool:
    if name.says("indoors") or not (name.says("outdoors") or place.says("outdoors")):
        return False
    # A `garden office` is indoors. A weather station's outdoor probe is not, though its base is in the hall.
    return not (name.says(*ROOM_KINDS) if name.says("outdoors") else place.says(*ROOM_KINDS))


def _rank(found: Found, name: Name, has_relay: bool) -> Rank:
    evidence = found.evidence
    if evidence.is_chosen:
        return Rank.CHOSEN
    if found.is_thermostat or has_relay:
        return Rank.IN_EQUIPMENT
    # Without an area, the unknown words of a name are taken for its room's.
    return (
        Rank.OWN if evidence.area is None or name.is_known or evidence.measures_humidity else Rank.UNEXPLAINED
    )


def _thermometer_objection(
    found: Found, name: Name, place: Name, has_relay: bool, is_outdoors: bool
) -> str | None:
    evidence = found.evidence
    on_relay = has_relay and not found.is_thermostat and not evidence.measures_humidity
    if on_relay and evidence.meters_power:
        return HOUSING
    if is_outdoors:
        if not (name.is_known or evidence.measures_humidity):
            return "its name does not say that it measures the outdoor air"
        return None if _within(found, _OUTDOORS_C) else _reads(found, "the outdoor air")
    if not (found.is_thermostat or has_relay or evidence.measures_humidity):
        is_fixed_to = name.says("heater", "valve", "plug", "switch", "window")
        if is_fixed_to and not name.says("thermostat"):
            return f'its name says "{is_fixed_to}", so it may not measure the room\'s air'
    if on_relay or _rank(found, name, has_relay) == Rank.UNEXPLAINED:
        if evidence.temp_c is None:
            return "it could be measuring anything, and no reading was heard"
        usual_c = _ORDINARY_C
    elif place.says(*ROOM_KINDS) and (found.is_thermostat or not place.says("kitchen")):
        usual_c = _ROOM_C
    else:
        usual_c = _LIVED_IN_C
    return None if _within(found, usual_c) else _reads(found, "a room")


def _is_setting(found: Found, name: Name) -> bool:
    """A heater's other switches, such as that of its display, carry its name in front of their own."""
    device = read_name(found.evidence.device_name)
    own = name.without(device)
    is_extra = not own.is_known and not own.says("heater", "cooler")
    return is_extra and not found.is_thermostat and bool(device.says("heater", "cooler", "thermostat"))


def _actuator_jobs(found: Found, name: Name) -> tuple[Job, ...]:
    able = found.evidence.jobs
    named: Job | None = "cooler" if name.says("cooler") else "heater" if name.says("heater") else None
    if len(able) > 1:
        # Some radiator valves list a cooling mode. An air conditioner heats only if nothing else does.
        if named == "heater" or name.says("valve"):
            return ("heater",)
        return ("cooler", "heater") if named else able
    if able:
        return able
    if named:
        return (named,)
    return ("heater",) if found.is_thermostat or name.says("thermostat") else ()


def _named(texts: Iterable[Name], kind: str) -> str | None:
    word = next(filter(None, (text.says(kind) for text in texts)), None)
    return word and f'its name or model says "{word.replace("_", " ")}"'


def _within(found: Found, range_c: tuple[float, float]) -> bool:
    return found.evidence.temp_c is None or range_c[0] <= found.evidence.temp_c <= range_c[1]


def _reads(found: Found, what: str) -> str:
    return f"it reads {found.heard}, which is unlikely for {what}"


def _room_name(words: list[str]) -> str:
    named = [word for word in words if word not in JUST_ROOM]
    return "_".join(words if all(word.isdecimal() for word in named) else named)[:MAX_NAME]


def _area_name(area: str) -> str:
    """An area may have any name, but a room's becomes part of a topic."""
    allowed = "".join(char if char.isprintable() and char not in "+#/" else " " for char in area)
    return " ".join(allowed.split())[:MAX_NAME].strip()
