"""Carries out a group's decision: takes its wishes through the guard, and sees each command through."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from controller.control._actuator import ActuatorState, Condition
from controller.control._aims import Aims
from controller.control._fuse import Fuse
from controller.control._guard import Grant, Guard
from controller.control._machine import ActuatorMachine
from controller.control._outbox import Outbox
from controller.control._plans import PlanKeeper
from controller.control._room import RoomState
from controller.control._time import Agenda, Moment
from controller.control._wishes import Wish, gather_wishes
from controller.control.events import Command

_MOST_STEPS = 8
_WORTH_SAVING_S = 0.5
"""A prompt confirmation moves a switch time too little to be worth a second write."""


class GroupTasks(NamedTuple):
    """The group's own tasks, which a change in an actuator calls for."""

    decide: Callable[[Moment], None]
    assess: Mapping[str, Callable[[Moment], None]]
    """By room."""


class Switching:
    def __init__(
        self,
        machines: Mapping[ActuatorState, ActuatorMachine],
        rooms: Mapping[str, RoomState],
        plans: PlanKeeper,
        aims: Aims,
        guard: Guard,
        fuse: Fuse | None,
        agenda: Agenda,
        outbox: Outbox,
        tasks: GroupTasks,
    ) -> None:
        self._machines, self._rooms, self._plans = machines, rooms, plans
        self._aims, self._guard, self._fuse = aims, guard, fuse
        self._agenda, self._outbox, self._tasks = agenda, outbox, tasks
        self._actuators = {actuator.name: actuator for actuator in machines}
        self._variable = [actuator for actuator in machines if actuator.level]
        self._restatements = {actuator: partial(self._restate, actuator) for actuator in machines}

    def restrain(self, now: Moment) -> None:
        """Pass on what the rooms' limits and runaway watches demand."""
        restraints = [room.need.restraints for room in self._rooms.values()]
        forbidden = {name for some in restraints for name in some.forbidden}
        suspended = {name for some in restraints for name in some.suspended}
        shut = {name for some in restraints for name in some.shut}
        for name, actuator in self._actuators.items():
            if actuator.paused:  # Safety may end the pause, here or for frost.
                self.restate_soon([actuator], now)
            barred = name in forbidden or (name in suspended and not self._frost_needs(actuator))
            if barred != actuator.barred:
                self._rethink_rooms(actuator, now)
                self._outbox.show(actuator.rooms_reached)
            self._machines[actuator].restrain(barred, name in shut, now.mono_s)

    def switch(self, now: Moment) -> None:
        actuators = self._actuators.values()
        for actuator in actuators:
            if (actuator.held_until_s is not None or actuator.paused) and self._frost_needs(actuator):
                self._machines[actuator].yield_to_frost(now.mono_s)
        was_wanted = {actuator for actuator in actuators if actuator.wanted}
        for _ in range(_MOST_STEPS):
            wishes = gather_wishes(actuators, self._rooms, self._plans, now)
            grant = self._guard.grant(wishes, now)
            self._aim_levels(wishes, grant, now)
            commands = self._guard.switch(grant, now)
            if not commands:
                break
            self._post(commands)
            for command in commands:
                actuator = self._actuators[command.actuator]
                self._plans.note_switch(actuator.name, command.on)
                self._outbox.save(actuator)
                self._outbox.show(actuator.rooms_reached)
                self.restate_soon([actuator], now)
        self.restate_soon((each for each in actuators if each.wanted and each not in was_wanted), now)
        for actuator in self._fuse.conclude(grant.wishes, grant.on, now) if self._fuse else ():
            self._outbox.show(actuator.rooms_reached)

    def react(self, actuator: ActuatorState, before: Condition, now: Moment) -> None:
        after = actuator.condition()
        if after == before:
            return
        if (after.dead, after.held_until_s, after.on) != (before.dead, before.held_until_s, before.on):
            # No plan expected it to die, recover, or switch by itself.
            self._rethink_rooms(actuator, now)
            self._outbox.save(actuator)
        if abs(after.changed_s - before.changed_s) > _WORTH_SAVING_S:
            self._outbox.save(actuator)
        if after.level_held_until_s != before.level_held_until_s:
            self._outbox.save(actuator)
        self._outbox.show(actuator.rooms_reached)
        self._agenda.book(self._tasks.decide, now.mono_s)

    def restate_soon(self, actuators: Iterable[ActuatorState], now: Moment) -> None:
        for actuator in actuators:
            self._agenda.book(self._restatements[actuator], now.mono_s)

    def _restate(self, actuator: ActuatorState, now: Moment) -> None:
        if not self._outbox.connected:
            return
        before, faults = actuator.condition(), tuple(actuator.faults())
        while commands := self._guard.restate(actuator, now):
            self._post(commands)
        if faults != tuple(actuator.faults()):
            self._outbox.show(actuator.rooms_reached)
        self.react(actuator, before, now)

    def _rethink_rooms(self, actuator: ActuatorState, now: Moment) -> None:
        self._plans.withdraw(actuator.rooms_reached, now.mono_s)
        for name in actuator.rooms_reached:
            self._agenda.book_by(self._tasks.assess[name], now.mono_s)

    def _aim_levels(self, wishes: Mapping[ActuatorState, Wish], grant: Grant, now: Moment) -> None:
        aims = {actuator: self._aims.aim(actuator, wishes, now) for actuator in self._variable}
        if self._fuse and grant.imported:
            self._fuse.cap_levels(aims, grant.on, grant.imported, now)
        for actuator, aim in aims.items():
            if self._machines[actuator].aim_for(aim):
                self.restate_soon([actuator], now)

    def _post(self, commands: list[Command]) -> None:
        for command in commands:
            self._outbox.post(command)
            actuator = self._actuators[command.actuator]
            self._machines[actuator].posted(command, self._outbox.delivery_s)
            if command.write_level:
                self._outbox.save(actuator)

    def _frost_needs(self, actuator: ActuatorState) -> bool:
        return actuator.heats and any(self._rooms[name].need.freezing for name in actuator.rooms_reached)
