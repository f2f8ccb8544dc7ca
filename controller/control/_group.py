"""Controls one group: an event changes a room or a device, which changes the wishes, which the guard grants.

Each room and device has a task of its own, so that an event that changes no decision costs the same in a
group of any size.
"""

from collections.abc import Iterable
from functools import partial

from controller.control._accounts import Account, Accounts
from controller.control._equipment import Condition, Equipment, connect
from controller.control._guard import Guard
from controller.control._plans import PlanKeeper
from controller.control._readback import ReadBack
from controller.control._room import Need, Room
from controller.control._saved import Documents, SavedAccount, SavedEquipment, SavedRoom, read
from controller.control._setpoints import setpoint_c
from controller.control._shared import Shared
from controller.control._time import Moment
from controller.control._wishes import gather_wishes
from controller.control.events import (
    ActuatorAvailability,
    ActuatorReport,
    Command,
    Reading,
    SensorAvailability,
    SetBand,
    SetMode,
    WindowState,
)
from controller.equipment.groups import Group
from controller.mpc.request import GroupPlan

RoomEvent = Reading | SensorAvailability | WindowState | SetMode | SetBand
DeviceEvent = ActuatorReport | ActuatorAvailability

_MOST_STEPS = 8
_SETTLE_ACCOUNTS_S = 300.0
_JUST_SWITCHED_S = 300.0
"""Equipment that is merely found running, or comes back online, has not made a start."""
_WORTH_SAVING_S = 0.5
"""A prompt confirmation moves a switch time too little to be worth a second write."""


class GroupControl:
    def __init__(self, group: Group, shared: Shared, saved: Documents, now: Moment) -> None:
        self.group, self._shared = group, shared
        self.units = connect(group.actuators)
        serving: dict[str, list[Equipment]] = {name: [] for name in group.rooms}
        for unit in self.units.values():
            unit.restore(read(SavedEquipment, saved, f"actuator/{unit.name}"), now)
            for name in unit.rooms:
                serving[name].append(unit)
        self.rooms = {
            name: Room(
                shared.site, name, units, shared.estimator, read(SavedRoom, saved, f"mode/{name}"), now
            )
            for name, units in serving.items()
        }
        capped = group.max_power_kw is not None
        self.readbacks = {unit: ReadBack(unit, capped, now) for unit in self.units.values()}
        self.plans = PlanKeeper(shared.site.control.replan_every_s)
        totals = {name: Account(**dict(read(SavedAccount, saved, f"account/{name}"))) for name in self.rooms}
        self.accounts = Accounts(totals, shared.prices, now.mono_s)
        setpoints = partial(setpoint_c, self.rooms, shared.site.control.frost_c)
        self._guard = Guard(self.readbacks, group.max_power_kw, setpoints)
        self._running = {unit for unit in self.units.values() if unit.running}
        self._room_tasks = {name: partial(self._assess, room) for name, room in self.rooms.items()}
        self._unit_tasks = {unit: partial(self._restate, unit) for unit in self.units.values()}
        self._shown: dict[str, object] = {}

    def review(self, now: Moment) -> None:
        """Have everything looked at afresh: rooms, then the decision, then devices."""
        for task in self._room_tasks.values():
            self._shared.agenda.run(task, now)
        self._decide_soon(now)
        self._restate_soon(self._unit_tasks, now)

    def handle_room(self, event: RoomEvent, now: Moment) -> None:
        room = self.rooms[event.room]
        if isinstance(event, Reading):
            room.hear(event, now)
            self._check_surprise(room, now)
        elif isinstance(event, SensorAvailability):
            room.sensors.set_online(event.sensor, event.online, now.mono_s)
        elif isinstance(event, WindowState):
            room.comfort.set_window(event.open, now.mono_s)
        else:
            self._set_by_user(room, event, now)
        self._shared.agenda.run(self._room_tasks[room.name], now)

    def handle_device(self, event: DeviceEvent, now: Moment) -> None:
        unit = self.units[event.actuator]
        before = unit.condition()
        if isinstance(event, ActuatorReport):
            self.readbacks[unit].hear(event, self._temperature_near(unit), now.mono_s)
        else:
            self.readbacks[unit].set_online(event.online, now.mono_s)
        self._react(unit, before, now)
        self._restate_soon([unit], now)

    def reconnected(self, lost_from_s: float, now: Moment) -> None:
        for readback in self.readbacks.values():
            readback.reconnected(now.mono_s, lost_from_s)
        self.review(now)

    def clock_stepped(self, now: Moment) -> None:
        self.plans.withdraw(self.rooms, now.mono_s)
        self.plans.drop(now.mono_s)
        self._shared.plan_version += 1
        self._shared.unsaved |= dict.fromkeys([*self.rooms.values(), *self.units.values()])
        for room in self.rooms.values():
            room.comfort.forget_calendar()
        self.review(now)

    def released(self, actuator: str, now: Moment) -> None:
        unit = self.units[actuator]
        if unit.on or unit.reported:
            unit.changed_s = now.mono_s
        unit.on, unit.untold, unit.reported, unit.held_until_s = False, False, None, None
        self._shared.unsaved[unit] = None
        self._decide_soon(now)

    def ask_for_plan(self, now: Moment) -> None:
        self.plans.ask(now.mono_s)
        self._shared.agenda.run(self._queue_plan, now)

    def answered(self, outcome: GroupPlan | str, now: Moment) -> None:
        """Take a plan, or the reason why there is none."""
        if isinstance(outcome, str):
            self.plans.fail(outcome, now.mono_s)
        else:
            self.plans.adopt(outcome, now)
            self._shared.plan_version += 1
        self._shared.changed_rooms |= dict.fromkeys(self.rooms)
        self._decide_soon(now)

    def settle_accounts(self, now: Moment) -> None:
        self._shared.changed_rooms |= dict.fromkeys(sorted(self.accounts.settle(now)))
        if self._running:
            now.wake_in(_SETTLE_ACCOUNTS_S)

    def _assess(self, room: Room, now: Moment) -> None:
        before, overridden = room.need, room.comfort.overridden
        room.assess(now, self._shared.inputs.freezing_outside)
        shown = (room.sensors.last_c, room.comfort.band_c, room.comfort.window_open, *room.faults())
        if shown != self._shown.get(room.name) or overridden != room.comfort.overridden:
            self._shown[room.name] = shown
            self._shared.changed_rooms[room.name] = None
        if room.need.lost != before.lost or overridden != room.comfort.overridden:
            self._shared.unsaved[room] = None
        if room.need != before:
            self._shared.changed_rooms[room.name] = None
            self._replan_for(room, before, now)
            self._decide_soon(now)

    def _replan_for(self, room: Room, before: Need, now: Moment) -> None:
        need = room.need
        if need.known != before.known or need.frost_only != before.frost_only:
            self.plans.withdraw([room.name], now.mono_s)
        elif before.breach and not need.breach:
            # The override ends only with a plan that knows of it. An old one would undo it at once.
            self.plans.withdraw([room.name], now.mono_s)
        elif need.breach != before.breach:
            self.plans.ask(now.mono_s)

    def _set_by_user(self, room: Room, event: SetMode | SetBand, now: Moment) -> None:
        before = room.save(now)
        if isinstance(event, SetMode):
            room.comfort.set_mode(event.mode)
        else:
            room.comfort.set_band(event, now)
        if room.save(now) != before:
            self._shared.unsaved[room] = self._shared.changed_rooms[room.name] = None
            self.plans.withdraw([room.name], now.mono_s)
            self._decide_soon(now)

    def _check_surprise(self, room: Room, now: Moment) -> None:
        plan = self.plans.plan
        watched = plan is not None and self.plans.may_be_surprised(room.name, now.mono_s)
        if plan and watched and self._shared.estimator.surprise_k(room.name, plan, now.wall_s) > 0:
            self.ask_for_plan(now)

    def _restate(self, unit: Equipment, now: Moment) -> None:
        if not self._shared.connected:
            return
        before, faults = unit.condition(), tuple(self.readbacks[unit].faults())
        while commands := self._guard.restate(unit, now):
            self._post(commands)
        if faults != tuple(self.readbacks[unit].faults()):
            self._show(unit)
        self._react(unit, before, now)

    def _react(self, unit: Equipment, before: Condition, now: Moment) -> None:
        after = unit.condition()
        if after == before:
            return
        if (after.dead, after.held_until_s, after.on) != (before.dead, before.held_until_s, before.on):
            # No plan expected it to die, recover, or switch by itself.
            self.plans.withdraw(unit.rooms_reached, now.mono_s)
            for name in unit.rooms_reached:
                self._shared.agenda.book_by(self._room_tasks[name], now.mono_s)
            self._shared.unsaved[unit] = None
        if abs(after.changed_s - before.changed_s) > _WORTH_SAVING_S:
            self._shared.unsaved[unit] = None
        self._show(unit)
        self._decide_soon(now)

    def _decide(self, now: Moment) -> None:
        if self.plans.follow(now):
            self._shared.changed_rooms |= dict.fromkeys(self.rooms)
            self._shared.plan_version += self.plans.plan is None
        self._shared.agenda.run(self._queue_plan, now)
        if self._shared.connected:  # A command made now would be lost, and its minimum time would be false.
            self._switch(now)
        self._note_working(now)

    def _switch(self, now: Moment) -> None:
        for unit in self.units.values():
            if unit.held_until_s is not None and not unit.on and self._frost_needs(unit):
                unit.held_until_s = None
        was_wanted = {unit for unit in self.units.values() if unit.wanted}
        for _ in range(_MOST_STEPS):
            commands = self._guard.switch(
                gather_wishes(self.units.values(), self.rooms, self.plans, now), now
            )
            if not commands:
                break
            self._post(commands)
            for command in commands:
                unit = self.units[command.actuator]
                self.plans.note_switch(unit.name, command.on)
                self._shared.unsaved[unit] = None
                self._show(unit)
                self._restate_soon([unit], now)
        self._restate_soon(
            (unit for unit in self.units.values() if unit.wanted and unit not in was_wanted), now
        )

    def _post(self, commands: list[Command]) -> None:
        self._shared.commands += commands
        for command in commands:
            unit = self.units[command.actuator]
            if command.purpose != "refresh" and not unit.repeats:
                unit.delivery_s = self._shared.delivery_s

    def _note_working(self, now: Moment) -> None:
        running = {unit for unit in self.units.values() if unit.running}
        working = [
            u for u in self.units.values() if u in running and (u.source is None or u.source in running)
        ]
        changed = set(working) ^ {unit for unit in self.units.values() if unit.working}
        if not changed and running == self._running:
            return
        started, self._running = running - self._running, running
        self._shared.agenda.run(self.settle_accounts, now)
        self.accounts.set_working(working)
        for unit in self.units.values():
            if unit in started and now.mono_s - unit.changed_s < _JUST_SWITCHED_S:
                self.accounts.count_start(unit)
            if unit in changed:
                unit.working = not unit.working
                self._show(unit)
        for name in {name for unit in changed for name in unit.rooms}:
            self.rooms[name].note_load(now.mono_s)
        self._shared.working ^= {unit.name for unit in changed}
        self._shared.estimator.set_working(now.wall_s, self._shared.working)

    def _queue_plan(self, now: Moment) -> None:
        if now.reached(self.plans.due_s) and not self.plans.solving:
            self._shared.to_plan[self.group.name] = None

    def _decide_soon(self, now: Moment) -> None:
        self._shared.agenda.book(self._decide, now.mono_s)

    def _restate_soon(self, units: Iterable[Equipment], now: Moment) -> None:
        for unit in units:
            self._shared.agenda.book(self._unit_tasks[unit], now.mono_s)

    def _show(self, unit: Equipment) -> None:
        self._shared.changed_rooms |= dict.fromkeys(unit.rooms_reached)

    def _frost_needs(self, unit: Equipment) -> bool:
        return unit.heats and any(self.rooms[name].need.freezing for name in unit.rooms_reached)

    def _temperature_near(self, unit: Equipment) -> float:
        room = self.rooms[next(iter(unit.rooms_reached), self.group.name)]
        return room.temp_c if room.need.known else room.comfort.band_c[0]
