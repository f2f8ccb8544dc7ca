"""Turns the groups' state into documents, and carries the present across a reload."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from controller.control._actuator import ActuatorState
from controller.control._group import GroupControl
from controller.control._room import RoomState
from controller.control._saved import Documents, Handover, read
from controller.control._time import Moment

_SAME_MOMENT_S = 2.0


def actuator_key(name: str) -> str:
    return f"actuator/{name}"


def urgent_documents(parts: Iterable[RoomState | ActuatorState], now: Moment) -> dict[str, Any]:
    documents = {}
    for part in parts:
        key = f"mode/{part.name}" if isinstance(part, RoomState) else actuator_key(part.name)
        documents[key] = part.save(now).model_dump(mode="json")
    return documents


def all_documents(controls: Iterable[GroupControl], now: Moment) -> dict[str, Any]:
    rooms: list[RoomState] = []
    actuators: list[ActuatorState] = []
    others: dict[str, Any] = {}
    for control in controls:
        rooms += control.rooms.values()
        actuators += control.actuators.values()
        offsets = control.setpoints.offsets
        others |= {f"offset/{each.name}": offset.save().model_dump() for each, offset in offsets.items()}
        others |= {f"account/{name}": asdict(total) for name, total in control.accounts.rooms.items()}
        others |= control.journal.snapshot(now.wall_s)
        others |= control.grid.snapshot(now) if control.grid else {}
    handover = Handover(
        wall_s=now.wall_s,
        mono_s=now.mono_s,
        readings=tuple(reading for room in rooms for reading in room.sensors.hand_over(room.name, now)),
        limit_readings=tuple(
            reading
            for room in rooms
            if room.protection.limit
            for reading in room.protection.limit.sensors.hand_over(room.name, now)
        ),
        contacts=tuple(contact for room in rooms for contact in room.windows.hand_over(now)),
        reported={
            actuator.name: actuator.reported for actuator in actuators if actuator.reported is not None
        },
        offline=tuple(actuator.name for actuator in actuators if actuator.offline),
    )
    return (
        urgent_documents([*rooms, *actuators], now) | others | {"handover": handover.model_dump(mode="json")}
    )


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
    rooms = {name: control.rooms[name] for name, control in of_room.items()}
    for reading in handover.readings:
        if reading.room in rooms:
            rooms[reading.room].sensors.take_over(reading, now)
    for reading in handover.limit_readings:
        if reading.room in rooms and (limit := rooms[reading.room].protection.limit):
            limit.take_over(reading, now)
    for contact in handover.contacts:
        if contact.room in rooms:
            rooms[contact.room].windows.take_over(contact, now)
    for room in rooms.values():
        room.observe(now)
    for name, control in of_actuator.items():
        actuator = control.actuators[name]
        if name in handover.reported and actuator.spec.reports_state and actuator.on is not None:
            control.machines[actuator].take_over(handover.reported[name])
        if name in handover.offline and (actuator.spec.availability or actuator.spec.device):
            control.machines[actuator].set_online(False, now.mono_s)
    for grid in {control.grid for control in of_room.values() if control.grid}:
        grid.take_over(now)
