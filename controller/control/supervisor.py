"""The supervisor: events and the time in, commands out. It does no I/O and no slow work.

An event goes to its group (`_group`), where the room judges its need (`_room`), needs and the plan become
wishes (`_wishes`), and the guard turns those into commands (`_guard`). Each actuator's state machine
(`_machine`) then sees its command confirmed.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from controller.control._dispatch import Dispatch
from controller.control._group import ActuatorEvent, GroupControl
from controller.control._household import Household, Request
from controller.control._knowledge import Knowledge
from controller.control._ledger.keeper import Ledger
from controller.control._outbox import Outbox
from controller.control._report import Reporter
from controller.control._room import RoomEvent
from controller.control._snapshot import all_documents, take_over, urgent_documents
from controller.control._time import Agenda, Moment
from controller.control.events import (
    Command,
    Event,
    GridReading,
    Instant,
    Link,
    OutdoorForecast,
    OutdoorReading,
    Prices,
    SolarForecast,
)
from controller.control.jobs import Job
from controller.control.status import Answer, Fault, GridStatus, HouseholdStatus, RoomStatus, SiteStatus
from controller.equipment.groups import find_groups
from controller.mpc.request import GroupPlan
from controller.site import Site
from controller.site.timeline import Band, Timeline
from controller.thermal.fit import Fit

_CLOCK_STEP_S = 2.0
_OUTAGE_NOTICED_WITHIN_S = 120.0
_PRICES_COMPARED_S = 3 * 24 * 3600.0


class Supervisor:
    def __init__(self, site: Site, now: Instant, saved: Mapping[str, Any] | None = None) -> None:
        """`saved` is an earlier `snapshot`, which may be of a different site file."""
        saved, moment = saved or {}, Moment(now)
        self._knowledge, self._agenda, self._outbox = Knowledge(site, saved, now.mono_s), Agenda(), Outbox()
        self._groups = [
            GroupControl(group, self._knowledge, self._agenda, self._outbox, saved, moment)
            for group in find_groups(site)
        ]
        self._of_room = {name: control for control in self._groups for name in control.rooms}
        self._of_actuator = {name: control for control in self._groups for name in control.actuators}
        self._grid = next((control.grid for control in self._groups if control.grid), None)
        self._dispatch = Dispatch(self._knowledge, self._agenda, self._outbox, self._of_room)
        self._reporter = Reporter(self._knowledge)
        self.ledger = Ledger(self._knowledge, self._groups, saved, moment)
        self._now = now
        self._lost_from_s = -math.inf
        take_over(saved, self._of_room, self._of_actuator, moment)
        self._household = Household(site, self._of_room, self._agenda, saved, moment)
        self._agenda.run(self._check_inputs, now)
        for control in self._groups:
            control.review(moment)

    def handle(self, event: Event, now: Instant) -> list[Command]:
        moment = self._enter(now)
        if isinstance(event, RoomEvent):
            self._of_room[event.room].handle_room(event, moment)
        elif isinstance(event, ActuatorEvent):
            self._of_actuator[event.actuator].handle_actuator(event, moment)
        elif isinstance(event, GridReading | SolarForecast):
            if self._grid:
                self._grid.hear(event, moment)
        elif isinstance(event, Request):
            self._household.hear(event, moment)
        elif isinstance(event, Link):
            self._set_link(event.connected, moment)
        else:
            self._hear_input(event, moment)
        return self._leave(now)

    def request(self, parts: Iterable[Request], now: Instant) -> tuple[list[Answer], list[Command]]:
        """Take the parts of one request, and answer each. Nothing is switched until all are in force."""
        moment = self._enter(now)
        return [self._household.hear(part, moment) for part in parts], self._leave(now)

    def tick(self, now: Instant) -> list[Command]:
        """Fire the timers that are due."""
        self._enter(now)
        return self._leave(now)

    def next_wake_mono_s(self) -> float:
        """When `tick` is next needed, or infinity."""
        return self._agenda.next_s()

    def delay_delivery(self, mono_s: float) -> None:
        """Commands made before this will reach their actuators only then, so no answer is overdue sooner."""
        self._outbox.delivery_s = mono_s

    def request_replan(self) -> None:
        for control in self._groups:
            control.plans.note_routine_replan(self._now.mono_s)
            control.ask_for_plan(Moment(self._now))

    def take_jobs(self, now: Instant) -> list[Job]:
        """Work to run elsewhere. Only a few jobs are out at once, so ask again after each answer."""
        return self._dispatch.take(self._enter(now))

    def finish(self, job: Job, result: GroupPlan | Fit, now: Instant) -> list[Command]:
        self._dispatch.answer(job, result, self._enter(now))
        return self._leave(now)

    def fail(self, job: Job, reason: str, now: Instant) -> list[Command]:
        self._dispatch.answer(job, reason, self._enter(now))
        return self._leave(now)

    def stop(self, now: Instant, actuators: Iterable[str]) -> None:
        """Command nothing more, and record these as released, so that a successor lets them rest."""
        moment = self._enter(now)
        self._outbox.connected = False
        for name in actuators:
            self._of_actuator[name].released(name, moment)

    def status(self, now: Instant) -> SiteStatus:
        return SiteStatus(
            rooms={name: self.room_status(name, now) for name in self._knowledge.site.rooms},
            running=frozenset(
                name for name, group in self._of_actuator.items() if group.actuators[name].running
            ),
            plans={control.group.name: control.plans.plan for control in self._groups if control.plans.plan},
            faults=self.site_faults(),
            household=self.household,
            switches={
                name: past
                for each in self._groups
                for name, past in each.journal.switches(now.wall_s).items()
            },
            grid=self.grid_status(),
        )

    def grid_status(self) -> GridStatus | None:
        return self._grid.status() if self._grid else None

    @property
    def household(self) -> HouseholdStatus:
        return self._household.status

    def room_status(self, room: str, now: Instant) -> RoomStatus:
        return self._reporter.room_status(self._of_room[room], room, Moment(now))

    def site_faults(self) -> tuple[Fault, ...]:
        return self._knowledge.faults + self._knowledge.inputs.faults + self._knowledge.inputs.grid_faults

    def changed_rooms(self) -> list[str]:
        """The rooms whose status may have changed since this was last asked."""
        return self._outbox.take_changed_rooms()

    @property
    def plan_version(self) -> int:
        """Changes whenever a plan does."""
        return self._outbox.plan_version

    def bands(self, room: str, start_s: float, end_s: float) -> Timeline[Band]:
        """The schedule, with an override or frost protection applied from the present on."""
        return self._of_room[room].rooms[room].comfort.targets(start_s, end_s, Moment(self._now))

    def prices(self, actuator: str, start_s: float, end_s: float) -> Timeline[float]:
        return self._knowledge.prices.timeline(
            self._knowledge.site.actuators[actuator].tariff, start_s, end_s
        )

    def outdoor_outlook(self, now: Instant) -> tuple[tuple[float, float], ...]:
        """Unix seconds and °C, for display."""
        return self._knowledge.inputs.outdoor_outlook(now)

    def surplus_outlook(self, now: Instant) -> tuple[tuple[float, float], ...]:
        """Unix seconds and kW, for display."""
        return self._grid.surplus_outlook(now.wall_s) if self._grid else ()

    @property
    def must_save(self) -> bool:
        """Whether an override or a switch time would be lost in a crash now."""
        return self._outbox.must_save or self._household.must_save

    def urgent_snapshot(self, now: Instant) -> dict[str, Any]:
        """Only the few small documents behind `must_save`."""
        moment = self._enter(now)
        return urgent_documents(self._outbox.take_unsaved(), moment) | self._household.take_unsaved()

    def snapshot(self, now: Instant) -> dict[str, Any]:
        """Everything worth keeping, as JSON documents by key."""
        moment = self._enter(now)
        for control in self._groups:
            control.settle_accounts(moment)
        return (
            self._knowledge.snapshot()
            | self._household.snapshot()
            | all_documents(self._groups, moment)
            | self.ledger.snapshot(moment)
        )

    def _enter(self, now: Instant) -> Moment:
        step_s = (now.wall_s - self._now.wall_s) - (now.mono_s - self._now.mono_s)
        self._now, moment = now, Moment(now)
        if abs(step_s) > _CLOCK_STEP_S:
            self._knowledge.shift_clock(step_s)
            self._agenda.run(self._check_inputs, now)
            for control in self._groups:
                control.clock_stepped(moment)
            self._household.review(moment)
        return moment

    def _leave(self, now: Instant) -> list[Command]:
        self._agenda.run_due(now)
        self.ledger.observe(now)
        return self._outbox.take_commands()

    def _set_link(self, connected: bool, now: Moment) -> None:
        if self._outbox.connected and not connected:
            self._lost_from_s = now.mono_s - _OUTAGE_NOTICED_WITHIN_S
        self._outbox.connected = connected
        if connected:
            for control in self._groups:
                control.reconnected(self._lost_from_s, now)

    def _hear_input(self, event: OutdoorReading | OutdoorForecast | Prices, now: Moment) -> None:
        if isinstance(event, OutdoorReading):
            self._knowledge.inputs.hear_outdoor(event, now)
        elif isinstance(event, OutdoorForecast):
            self._knowledge.inputs.hear_forecast(event)
        else:
            self._hear_prices(event, now)
        self._agenda.run(self._check_inputs, now)

    def _hear_prices(self, event: Prices, now: Moment) -> None:
        book, span_s = self._knowledge.prices, (now.wall_s, now.wall_s + _PRICES_COMPARED_S)
        paying = [control for control in self._groups if event.tariff in control.tariffs]
        for control in paying:
            control.settle_accounts(now)
        before = book.timeline(event.tariff, *span_s)
        book.update(event.tariff, event.slots, event.unknown_age)
        if book.timeline(event.tariff, *span_s) != before:
            for control in paying:
                control.ask_for_plan(now)

    def _check_inputs(self, now: Moment) -> None:
        before = self._knowledge.inputs.faults
        self._knowledge.inputs.update(now)
        if self._knowledge.inputs.faults != before:
            self._outbox.show(self._of_room)
