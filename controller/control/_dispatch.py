"""Hands out jobs, a few at a time and plans first, and takes their results back."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import count

from controller.control._equipment import Equipment
from controller.control._group import GroupControl
from controller.control._shared import Shared
from controller.control._time import Moment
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
    def __init__(self, shared: Shared, group_of_room: Mapping[str, GroupControl]) -> None:
        self._shared, self._group_of_room = shared, group_of_room
        self._numbers = count()
        self._out: dict[int, tuple[Job, float]] = {}
        self._plans_since_fit = 0
        self._fits: deque[FitRequest] = deque()

    def take(self, now: Moment) -> list[Job]:
        jobs: list[Job] = []
        waiting = self._shared.to_plan
        while waiting and self._plans_out() < _MOST_PLANS_OUT:
            name = next(iter(waiting))
            del waiting[name]
            if request := self._request(self._group_of_room[name], now):
                self._plans_since_fit += 1
                jobs.append(self._hand_out(PlanJob(next(self._numbers), request), now))
        fitting = len(self._out) > self._plans_out()
        if not fitting and (not self._out or self._plans_since_fit >= _MOST_PLANS_BEFORE_A_FIT):
            self._plans_since_fit = 0
            if not self._fits:
                self._fits.extend(self._shared.estimator.due_fits(now.wall_s))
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
            self._shared.estimator.adopt(outcome, now.wall_s)
            self._group_of_room[outcome.room].ask_for_plan(now)
        elif isinstance(job, PlanJob):
            self._group_of_room[job.request.group.name].answered(outcome, now)

    def _plans_out(self) -> int:
        return sum(isinstance(job, PlanJob) for job, _ in self._out.values())

    def _hand_out(self, job: Job, now: Moment) -> Job:
        self._out[job.number] = (job, now.mono_s + _HUNG_AFTER_S)
        self._shared.agenda.run(self._give_up_hung, now)
        return job

    def _give_up_hung(self, now: Moment) -> None:
        for job, deadline_s in list(self._out.values()):
            if now.reached(deadline_s):
                self.answer(job, "the solver did not answer", now)

    def _request(self, control: GroupControl, now: Moment) -> PlanRequest | None:
        site, start_s = self._shared.site, now.wall_s
        end_s = horizon_end_s(site, start_s)
        if end_s < start_s + 1:  # A plan this short would expire as it came, and be asked for again.
            end_s = horizon_end_s(site, end_s + 1)
        rooms = {
            name: RoomRequest(outlook, room.comfort.targets(start_s, end_s, now))
            for name, room in control.rooms.items()
            if room.need.known and (outlook := self._shared.estimator.outlook(name, start_s))
        }
        control.plans.begin(rooms, now.mono_s)
        if not rooms:
            return None
        tariffs = {unit.spec.tariff for unit in control.units.values()}
        prices = {tariff: self._shared.prices.timeline(tariff, start_s, end_s) for tariff in tariffs}
        return PlanRequest(
            group=control.group,
            start_s=start_s,
            end_s=end_s,
            rolling=site.control.horizon.until is None,
            epsilon_k=site.control.epsilon_k,
            rooms=rooms,
            equipment={name: _state(unit, rooms, now) for name, unit in control.units.items()},
            prices={name: prices[unit.spec.tariff] for name, unit in control.units.items()},
            previous=control.plans.plan,
        )


def _made_s(job: Job) -> float:
    return job.request.start_s if isinstance(job, PlanJob) else job.request.wall_s


def _state(unit: Equipment, planned: Mapping[str, RoomRequest], now: Moment) -> EquipmentState:
    if unit.dead:
        return EquipmentState(unit.running, math.inf)
    if unit.rooms and not unit.valves and not any(room in planned for room in unit.rooms):
        return EquipmentState(bool(unit.on), math.inf)
    free_at_s = unit.free_at_s if unit.held_until_s is None else max(unit.free_at_s, unit.held_until_s)
    return EquipmentState(bool(unit.on), max(0.0, free_at_s - now.mono_s))
