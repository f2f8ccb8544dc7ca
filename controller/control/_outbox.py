"""What the groups have produced since the supervisor last handed it out."""

import math
from collections.abc import Iterable

from controller.control._actuator import ActuatorState
from controller.control._room import RoomState
from controller.control.events import Command


class Outbox:
    """Dicts serve as sets that keep their order."""

    def __init__(self) -> None:
        self.connected = True
        """Whether a command made now would be sent. Otherwise it would be lost, so none is made."""
        self.delivery_s = -math.inf
        """No command reaches its actuator before this."""
        self.plan_version = 0
        self._commands: list[Command] = []
        self._changed_rooms: dict[str, None] = {}
        self._unsaved: dict[RoomState | ActuatorState, None] = {}
        self._to_plan: dict[str, None] = {}

    def post(self, command: Command) -> None:
        self._commands.append(command)

    def show(self, rooms: Iterable[str]) -> None:
        """The status of these rooms may have changed."""
        self._changed_rooms |= dict.fromkeys(rooms)

    def save(self, *parts: RoomState | ActuatorState) -> None:
        """These must be saved before the next command goes out."""
        self._unsaved |= dict.fromkeys(parts)

    def queue_plan(self, group: str) -> None:
        self._to_plan[group] = None

    def plan_changed(self) -> None:
        self.plan_version += 1

    @property
    def must_save(self) -> bool:
        return bool(self._unsaved)

    def take_commands(self) -> list[Command]:
        commands, self._commands = self._commands, []
        return commands

    def take_changed_rooms(self) -> list[str]:
        changed, self._changed_rooms = self._changed_rooms, {}
        return list(changed)

    def take_unsaved(self) -> list[RoomState | ActuatorState]:
        unsaved, self._unsaved = self._unsaved, {}
        return list(unsaved)

    def take_group_to_plan(self) -> str | None:
        group = next(iter(self._to_plan), None)
        if group is not None:
            del self._to_plan[group]
        return group
