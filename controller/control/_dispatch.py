"""Hands out jobs, a few at a time and plans first, and takes their results back."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from itertools import count

from controller.control._actuator import ActuatorState
from controller.control._group import GroupControl
from controller.control._knowledge import Knowledge
from controller.control._outbox import Outbox
from controller.control._time import Agenda, Moment
from controller.control._traits import as_planned
from controller.control.jobs import FitJob, Job, PlanJob
from controller.mpc.request import EquipmentState, GroupPlan, PlanRequest, RoomRequest
from controller.site.calendar import horizon_end_s
from controller.thermal.fit import Fit, FitRequest

_MOST_PLANS_OUT = 2
"""A request describes the moment when it was made, so it should not wait in a long queue."""
_MOST_PLANS_BEFORE_A_FIT = 20
"""Poor models cause replans, so on a slow computer plans must not crowd out learning altogether."""
_HUNG_AFTER_S = 180.0


class Dispatch:
    def __init__(
        self, knowledge: Knowledge, agenda: Agenda, outbox: Outbox, group_of_room: Mapping[str, GroupControl]
    ) -> None:
        self._knowledge, self._agenda, self._outbox = knowledge, agenda, outbox
        self._group_of_room = group_of_room
        self._numbers = count()
        self._out: dict[int, tuple[Job, float]] = {}
        self._plans_since_fit = 0
        self._fits: deque[FitRequest] = deque()

    def take(self, now: Moment) -> list[Job]:
        jobs: list[Job] = []
        while self._plans_out() < _MOST_PLANS_OUT and (name := self._outbox.take_group_to_plan()):
            if request := self._request(self._group_of_room[name], now):
                self._plans_since_fit += 1
                jobs.append(self._hand_out(PlanJob(next(self._numbers), request), now))
        fitting = len(self._out) > self._plans_out()
        if not fitting and (not self._out or self._plans_since_fit >= _MOST_PLANS_BEFORE_A_FIT):
            self._plans_since_fit = 0
            if not self._fits:
                self._fits.extend(self._knowledge.estimator.due_fits(now.wall_s))
            if self._fits:
                jobs.append(self._hand_out(FitJob(next(self._numbers), self._fits.popleft()), now))
        return jobs

    def answer(self, job: Job, outcome: GroupPlan | Fit | str, now: Moment) -> None:
        """`outcome` is the result, or why there is none. A fit that fails leaves the old model in use."""
        out = self._out.get(job.number)
        if out is None or out[0].name != job.name or _made_s(out[0]) != _made_s(job):
            return  # It was given up as hung, or handed out before a reload.
        del self._out[job.number]
        if isinstance(outcome, Fit):
            self._knowledge.estimator.adopt(outcome, now.wall_s)
            self._group_of_room[outcome.room].ask_for_plan(now)
        elif isinstance(job, PlanJob):
            self._group_of_room[job.request.group.name].answered(outcome, now)

    def _plans_out(self) -> int:
        return sum(isinstance(job, PlanJob) for job, _ in self._out.values())

    def _hand_out(self, job: Job, now: Moment) -> Job:
        self._out[job.number] = (job, now.mono_s + _HUNG_AFTER_S)
        self._agenda.run(self._give_up_hung, now)
        return job

    def _give_up_hung(self, now: Moment) -> None:
        for job, deadline_s in list(self._out.values()):
            if now.reached(deadline_s):
                self.answer(job, "the solver did not answer", now)

    def _request(self, control: GroupControl, now: Moment) -> PlanRequest | None:
        site, start_s = self._knowledge.site, now.wall_s
        end_s = horizon_end_s(site, start_s)
        if end_s < start_s + 1:  # A plan this short would expire as it came, and be asked for again.
            end_s = horizon_end_s(site, end_s + 1)
        end_s = max(room.comfort.plan_end_s(end_s, now) for room in control.rooms.values())
        rooms = {
            name: RoomRequest(outlook, room.comfort.targets(start_s, end_s, now))
            for name, room in control.rooms.items()
            if room.need.known and (outlook := self._knowledge.estimator.outlook(name, start_s))
        }
        control.plans.begin(rooms, now.mono_s)
        if not rooms:
            return None
        tariffs = {actuator.spec.tariff for actuator in control.actuators.values()}
        prices = {tariff: self._knowledge.prices.timeline(tariff, start_s, end_s) for tariff in tariffs}
        specs = {name: as_planned(each.spec, each.traits) for name, each in control.actuators.items()}
        return PlanRequest(
            group=replace(control.group, actuators=specs),
            start_s=start_s,
            end_s=end_s,
            rolling=site.control.horizon.until is None,
            epsilon_k=site.control.epsilon_k,
            rooms=rooms,
            equipment={name: _state(actuator, rooms, now) for name, actuator in control.actuators.items()},
            prices={name: prices[actuator.spec.tariff] for name, actuator in control.actuators.items()},
            previous=control.plans.plan,
            grid=control.grid.request(start_s, end_s) if control.grid and site._behind_meter else None,
        )


def _made_s(job: Job) -> float:
    return job.request.start_s if isinstance(job, PlanJob) else job.request.wall_s


def _state(actuator: ActuatorState, planned: Mapping[str, RoomRequest], now: Moment) -> EquipmentState:
    if actuator.dead:
        return EquipmentState(actuator.running, math.inf)
    if actuator.barred:
        return EquipmentState(False, math.inf)
    if actuator.rooms and not actuator.valves and not any(room in planned for room in actuator.rooms):
        # It is left to its fallback, which must not lock out a rival that the plan could call for.
        return EquipmentState(bool(actuator.on) and not actuator.rivals, math.inf)
    free_at_s = (
        actuator.free_at_s
        if actuator.held_until_s is None
        else max(actuator.free_at_s, actuator.held_until_s)
    )
    return EquipmentState(bool(actuator.on), max(0.0, free_at_s - now.mono_s))
