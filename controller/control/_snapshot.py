"""Turns the groups' state into documents, and carries the present across a reload."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from controller.control._equipment import Equipment
from controller.control._group import GroupControl
from controller.control._room import Room
from controller.control._saved import Documents, Handover, read
from controller.control._time import Moment

_SAME_MOMENT_S = 2.0


def urgent_documents(parts: Iterable[Room | Equipment], now: Moment) -> dict[str, Any]:
    return {
        f"{'mode' if isinstance(part, Room) else 'actuator'}/{part.name}": part.save(now).model_dump()
        for part in parts
    }


def all_documents(controls: Iterable[GroupControl], now: Moment) -> dict[str, Any]:
    rooms: list[Room] = []
    units: list[Equipment] = []
    accounts: dict[str, Any] = {}
    for control in controls:
        rooms += control.rooms.values()
        units += control.units.values()
        accounts |= {f"account/{name}": asdict(total) for name, total in control.accounts.rooms.items()}
    handover = Handover(
        wall_s=now.wall_s,
        mono_s=now.mono_s,
        readings=tuple(reading for room in rooms for reading in room.sensors.hand_over(room.name, now)),
        open_windows=tuple(room.name for room in rooms if room.comfort.window_open),
        reported={unit.name: unit.reported for unit in units if unit.reported is not None},
        offline=tuple(unit.name for unit in units if unit.offline),
    )
    return urgent_documents([*rooms, *units], now) | accounts | {"handover": handover.model_dump(mode="json")}


def take_over(
    saved: Documents,
    of_room: Mapping[str, GroupControl],
    of_actuator: Mapping[str, GroupControl],
    now: Moment,
) -> None:
    """After a reload, go on from the readings and reports of a moment ago. After a restart they are void."""
    handover = read(Handover, saved, "handover")
    if max(abs(handover.wall_s - now.wall_s), abs(handover.mono_s - now.mono_s)) > _SAME_MOMENT_S:
        return
    for reading in handover.readings:
        if reading.room in of_room:
            of_room[reading.room].rooms[reading.room].sensors.take_over(reading, now)
    for name, control in of_room.items():
        room = control.rooms[name]
        room.observe(now)
        room.comfort.set_window(name in handover.open_windows and room.has_window, now.mono_s)
    for name, control in of_actuator.items():
        unit = control.units[name]
        if name in handover.reported and unit.reports and unit.on is not None:
            control.readbacks[unit].take_over(handover.reported[name])
        if name in handover.offline and (unit.spec.availability or unit.spec.device):
            control.readbacks[unit].set_online(False, now.mono_s)
