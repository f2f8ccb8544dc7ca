"""Controls one group: an event changes a room or an actuator, which changes the wishes that the guard grants.

Each room and actuator has a task of its own, so that an event that changes no decision costs the same in a
group of any size.
"""

from collections.abc import Iterable, Iterator
from functools import partial

from controller.control._accounts import Accounts
from controller.control._actuator import ActuatorState
from controller.control._aims import Aims
from controller.control._grid import GridControl, Prompts
from controller.control._guard import Guard
from controller.control._journal import Journal
from controller.control._knowledge import Knowledge
from controller.control._machine import ActuatorMachine
from controller.control._metering import Metering
from controller.control._need import Need
from controller.control._outbox import Outbox
from controller.control._plans import PlanKeeper
from controller.control._room import RoomEvent, RoomState
from controller.control._saved import Documents, SavedActuator, SavedRoom, read
from controller.control._setpoints import Setpoints
from controller.control._switching import GroupTasks, Switching
from controller.control._ties import tie_together
from controller.control._time import Agenda, Moment
from controller.control._traits import traits_of
from controller.control.events import (
    ActuatorAvailability,
    ActuatorReport,
    ActuatorTraits,
    MeterReading,
    Reading,
)
from controller.control.status import Fault
from controller.equipment.groups import Group, _has_main_meter
from controller.mpc.request import GroupPlan

ActuatorEvent = ActuatorReport | ActuatorAvailability | ActuatorTraits | MeterReading


class GroupControl:
    def __init__(
        self,
        group: Group,
        knowledge: Knowledge,
        agenda: Agenda,
        outbox: Outbox,
        saved: Documents,
        now: Moment,
    ) -> None:
        self.group, self._knowledge, self._agenda, self._outbox = group, knowledge, agenda, outbox
        site, capped = knowledge.site, group.max_power_kw is not None
        self.actuators = tie_together(group.actuators, site.unit)
        before = {name: read(SavedActuator, saved, f"actuator/{name}") for name in self.actuators}
        self.machines = {
            actuator: ActuatorMachine(
                actuator, before[name], capped, now, bool(actuator.source and before[actuator.source.name].on)
            )
            for name, actuator in self.actuators.items()
        }
        serving: dict[str, list[ActuatorState]] = {name: [] for name in group.rooms}
        for actuator in self.machines:
            for name in actuator.rooms:
                serving[name].append(actuator)
        self.rooms = {
            name: RoomState(name, actuators, knowledge, read(SavedRoom, saved, f"mode/{name}"), now)
            for name, actuators in serving.items()
        }
        self.plans = PlanKeeper(site.control.replan_every_s)
        self.plans.note_routine_replan(now.mono_s)
        self.accounts = Accounts(self.rooms, self.machines, knowledge, saved, now.mono_s)
        self._metering = Metering(self.accounts, self.machines, knowledge.estimator, agenda, outbox)
        self.tariffs: set[object] = {spec.tariff for spec in group.actuators.values()}
        """Those whose prices its plans rest on."""
        self.grid = None
        if site.grid and _has_main_meter(site, group):
            self.grid = GridControl(
                knowledge,
                self.machines,
                self.rooms,
                self.accounts,
                agenda,
                outbox,
                Prompts(self._decide_soon, self.ask_for_plan),
                saved,
                now,
            )
            self.tariffs |= {site.grid.export_price}
        self.setpoints = Setpoints(self.machines, self.rooms, site.control.frost_c, saved, now.mono_s)
        aims = Aims(self.rooms, self.plans, knowledge.inputs, self.setpoints.offsets)
        self._variable = [actuator for actuator in self.machines if actuator.level]
        fuse = self.grid.fuse if self.grid else None
        guard = Guard(self.machines, group.max_power_kw, self.setpoints.setting, fuse)
        self.journal = Journal(knowledge, self.rooms, self.actuators, self.plans, saved, now)
        self._room_tasks = {name: partial(self._assess, room) for name, room in self.rooms.items()}
        tasks = GroupTasks(self._decide, self._room_tasks)
        self._switching = Switching(
            self.machines, self.rooms, self.plans, aims, guard, fuse, agenda, outbox, tasks
        )
        self._shown: dict[str, object] = {}

    def review(self, now: Moment) -> None:
        """Have everything looked at afresh: rooms, then the decision, then actuators."""
        if self.grid:
            self.grid.review(now)
        for task in self._room_tasks.values():
            self._agenda.run(task, now)
        self._decide_soon(now)
        self._switching.restate_soon(self.machines, now)

    def handle_room(self, event: RoomEvent, now: Moment) -> None:
        room = self.rooms[event.room]
        new_reading = room.hear(event, now)
        if isinstance(event, Reading):
            self._check_surprise(room, now)
        self._agenda.run(self._room_tasks[room.name], now)
        if new_reading:
            self._learn_offsets(room.actuators, now, new_reading)

    def handle_actuator(self, event: ActuatorEvent, now: Moment) -> None:
        actuator = self.actuators[event.actuator]
        if isinstance(event, MeterReading):
            self._metering.hear(actuator, event, now)
            return
        machine, before, faults = self.machines[actuator], actuator.condition(), tuple(actuator.faults())
        if isinstance(event, ActuatorReport):
            machine.hear(event, self._temperature_near(actuator), now.mono_s)
            if event.temp_c is not None and not event.retained and actuator in self.setpoints.offsets:
                self.setpoints.offsets[actuator].hear(event.temp_c)
                self._learn_offsets([actuator], now, new_reading=False)
        elif isinstance(event, ActuatorAvailability):
            machine.set_online(event.online, now.mono_s)
        elif (traits := traits_of(actuator.spec, self._knowledge.site.unit, event)) != actuator.traits:
            if traits.battery != actuator.traits.battery:
                self.plans.ask(now.mono_s)
            machine.set_traits(traits)
            self._decide_soon(now)
        if faults != tuple(actuator.faults()):
            self._outbox.show(actuator.rooms_reached)
        self._switching.react(actuator, before, now)
        self._switching.restate_soon([actuator], now)

    def reconnected(self, lost_from_s: float, now: Moment) -> None:
        for machine in self.machines.values():
            machine.reconnected(now.mono_s, lost_from_s)
        if self.grid:
            self.grid.reconnected(now)
        self.review(now)

    def clock_stepped(self, now: Moment) -> None:
        self.plans.withdraw(self.rooms, now.mono_s)
        self.plans.drop(now.mono_s)
        self._outbox.plan_changed()
        self._outbox.save(*self.rooms.values(), *self.actuators.values())
        for room in self.rooms.values():
            room.comfort.forget_calendar()
        self.review(now)

    def released(self, name: str, now: Moment) -> None:
        actuator = self.actuators[name]
        self.machines[actuator].released(now.mono_s)
        self._outbox.save(actuator)
        self._decide_soon(now)

    def ask_for_plan(self, now: Moment) -> None:
        self.plans.ask(now.mono_s)
        self._agenda.run(self._queue_plan, now)

    def answered(self, outcome: GroupPlan | str, now: Moment) -> None:
        """Take a plan, or the reason why there is none."""
        if isinstance(outcome, str):
            self.plans.fail(outcome, now.mono_s)
        else:
            self.plans.adopt(outcome, now)
            self._outbox.plan_changed()
        self._outbox.show(self.rooms)
        self._decide_soon(now)

    def settle_accounts(self, now: Moment) -> None:
        self._metering.settle(now)

    def faults(self, room: str) -> Iterator[Fault]:
        """Those of a room that only the group knows of."""
        yield from self.plans.faults(room)
        if self.grid:
            yield from self.grid.room_faults(room)

    def _assess(self, room: RoomState, now: Moment) -> None:
        before, worth_saving = room.need, room.worth_saving
        room.assess(now, planned=self.plans.covers(room.name))
        shown = (
            room.sensors.last_c,
            room.comfort.band_c,
            room.windows.open,
            room.comfort.overridden,
            *room.faults(),
        )
        if shown != self._shown.get(room.name) or room.need != before:
            self._shown[room.name] = shown
            self._outbox.show([room.name])
        if room.worth_saving != worth_saving:
            self._outbox.save(room)
        if room.need != before:
            urgent = room.need.cannot_wait_after(before)
            if urgent or room.need.breach not in (0, before.breach):
                self._stop_sparing(room, urgent, now)
            self._replan_for(room, before, now)
            self._decide_soon(now)

    def _replan_for(self, room: RoomState, before: Need, now: Moment) -> None:
        need = room.need
        if (need.known, need.frost_only, need.hygiene) != (before.known, before.frost_only, before.hygiene):
            self.plans.withdraw([room.name], now.mono_s)
        elif before.breach and not need.breach:
            # The override ends only with a plan that knows of it. An old one would undo it at once.
            self.plans.withdraw([room.name], now.mono_s)
        elif before.held_back and not need.held_back and not need.breach:
            # The plan in force may still have on what was being held back.
            self.plans.withdraw([room.name], now.mono_s)
        elif need.breach != before.breach:
            self.plans.ask(now.mono_s)

    def requested(self, room: RoomState, changed: bool, now: Moment) -> None:
        """The occupants have asked something of the room. `changed` is false if that had no effect."""
        if changed:
            self._outbox.save(room)
            self._outbox.show([room.name])
            self._stop_sparing(room, True, now)
            self.plans.withdraw([room.name], now.mono_s)
            self._decide_soon(now)
        self._agenda.run(self._room_tasks[room.name], now)

    def _stop_sparing(self, room: RoomState, at_any_cost: bool, now: Moment) -> None:
        for actuator in room.actuators:
            self.machines[actuator].stop_sparing(at_any_cost, now.mono_s)

    def _learn_offsets(self, actuators: Iterable[ActuatorState], now: Moment, new_reading: bool) -> None:
        for actuator in actuators:
            if self.setpoints.learn(actuator, now.mono_s, new_reading) and actuator.on:
                self._decide_soon(now)

    def _check_surprise(self, room: RoomState, now: Moment) -> None:
        plan = self.plans.plan
        watched = plan is not None and self.plans.may_be_surprised(room.name, now.mono_s)
        if plan and watched and self._knowledge.estimator.surprise_k(room.name, plan, now.wall_s) > 0:
            self.ask_for_plan(now)

    def _decide(self, now: Moment) -> None:
        if self.plans.follow(now):
            self._outbox.show(self.rooms)
            if self.plans.plan is None:
                self._outbox.plan_changed()
        self._switching.restrain(now)
        self._agenda.run(self._queue_plan, now)
        if self._outbox.connected:  # A command made now would be lost, and its minimum time would be false.
            self._switching.switch(now)
        self._note_working(now)
        if self.grid:
            self.grid.note_decision(now)
        self.journal.note(now)

    def _note_working(self, now: Moment) -> None:
        adjusted = [each for each in self._variable if self._knowledge.note_level(each, now.wall_s)]
        if not adjusted and self.accounts.is_up_to_date():
            return
        self._outbox.show(sorted(self.accounts.settle(now)))
        changed = self.accounts.catch_up(now.mono_s)
        for actuator in (*changed, *adjusted):
            self._outbox.show(actuator.rooms_reached)
        for name in {name for actuator in changed for name in actuator.rooms}:
            self.rooms[name].note_load(now.mono_s)
        self._knowledge.note_working(changed, now.wall_s)
        self._agenda.run(self._metering.settle, now)

    def _queue_plan(self, now: Moment) -> None:
        if now.reached(self.plans.due_s) and not self.plans.solving:
            self._outbox.queue_plan(self.group.name)

    def _decide_soon(self, now: Moment) -> None:
        self._agenda.book(self._decide, now.mono_s)

    def _temperature_near(self, actuator: ActuatorState) -> float:
        room = self.rooms[next(iter(actuator.rooms_reached), self.group.name)]
        return room.temp_c if room.need.known else room.comfort.band_c[0]
