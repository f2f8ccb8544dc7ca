"""Keeps one group's plan: which rooms it may be trusted for, and when to ask for another."""

import math
from collections.abc import Iterable, Iterator

from controller.control._time import Moment
from controller.control.status import Fault
from controller.mpc.request import GroupPlan, Switch

_PATIENCE_S = 10.0
"""How long equipment is left as it is for a plan that is on its way. After that a thermostat acts."""
_LONG_PATIENCE_S = 200.0
"""Slow or modulating equipment waits for as long as a solver may take, since a stop would cost it more."""
_NEXT_PLAN_WITHIN_S = 60.0
_SURPRISE_EVERY_S = 180.0
_RETRY_S = (60.0, 900.0)
_SHORTEST_LIFE_S = 3600.0


class PlanKeeper:
    def __init__(self, replan_every_s: float) -> None:
        self.plan: GroupPlan | None = None
        self.on: set[str] = set()
        """What the plan has on now."""
        self.due_s = math.inf
        """When a new plan should be asked for."""
        self.solving = False
        self.failure: str | None = None
        self._life_s = max(3 * replan_every_s, _SHORTEST_LIFE_S)
        self._replan_every_s, self._routine_s = replan_every_s, -math.inf
        self._next = 0
        self._covered: set[str] = set()
        self._being_covered: set[str] = set()
        self._awaited_since_s: dict[str, float] = {}
        self._asked_s = -math.inf
        self._retry_s = 0.0
        self._switched_meanwhile: dict[str, bool] = {}
        self._discarded = False

    def covers(self, room: str) -> bool:
        return room in self._covered

    def awaited(self, room: str, now: Moment, patient: bool = False) -> bool:
        since_s = self._awaited_since_s.get(room, -math.inf)
        patience_s = _LONG_PATIENCE_S if patient else _PATIENCE_S
        return self.failure is None and not now.reached(since_s + patience_s)

    def level(self, actuator: str, now: Moment) -> float | None:
        """The plan's level for now, if it has one."""
        levels = self.plan.levels.get(actuator) if self.plan else None
        if levels is None or not levels.values:
            return None
        index = 0
        while index + 1 < len(levels.values) and now.reached_wall(levels.starts_s[index + 1]):
            index += 1
        return levels.values[index] if math.isfinite(levels.values[index]) else None

    def note_routine_replan(self, mono_s: float) -> None:
        self._routine_s = mono_s

    def is_about_to_be_replaced(self, now: Moment) -> bool:
        """Whether a plan is being solved, or the routine one is about to be asked for."""
        within_s = min(_NEXT_PLAN_WITHIN_S, self._replan_every_s / 10)
        asked_s = self._asked_s if self.solving else self.due_s
        from_s = (asked_s, self._routine_s + self._replan_every_s - within_s)
        return self.failure is None and any(
            now.reached(t) and not now.reached(t + 2 * within_s) for t in from_s
        )

    def ask(self, mono_s: float) -> None:
        """Ask for a new plan. The present one is followed meanwhile."""
        if self.failure:
            mono_s = max(mono_s, self._asked_s + self._retry_s)
        self.due_s = min(self.due_s, mono_s)

    def may_be_surprised(self, room: str, mono_s: float) -> bool:
        rested = mono_s >= self._asked_s + _SURPRISE_EVERY_S
        return rested and self.due_s == math.inf and not self.solving and room in self._covered

    def withdraw(self, rooms: Iterable[str], mono_s: float) -> None:
        """Something has changed that no plan asked for so far knows of: trust none for these rooms."""
        for room in rooms:
            self._covered.discard(room)
            self._being_covered.discard(room)
            self._awaited_since_s.setdefault(room, mono_s)
        self.ask(mono_s)

    def begin(self, rooms: Iterable[str], mono_s: float) -> None:
        self._being_covered, self._switched_meanwhile = set(rooms), {}
        self._awaited_since_s = {
            room: t for room, t in self._awaited_since_s.items() if room in self._being_covered
        }
        self.due_s, self._asked_s, self.solving = math.inf, mono_s, bool(self._being_covered)

    def note_switch(self, actuator: str, on: bool) -> None:
        if self.solving:
            self._switched_meanwhile[actuator] = on

    def adopt(self, plan: GroupPlan, now: Moment) -> None:
        self.solving, self.failure, self._retry_s = False, None, 0.0
        on = set(plan.on_at_start)
        done = _advance(plan, 0, on, now)
        overtaken = any((name in on) != is_on for name, is_on in self._switched_meanwhile.items())
        # Following it would undo a switch made while it was being solved. In a busy group that may be
        # true of every plan, so the next one is taken regardless.
        self._discarded = overtaken and not self._discarded
        if overtaken:
            self.ask(now.mono_s)
        if not self._discarded:
            self.plan, self.on, self._next, self._covered = plan, on, done, self._being_covered
            for room in self._covered:
                self._awaited_since_s.pop(room, None)

    def fail(self, reason: str, mono_s: float) -> None:
        self.solving, self.failure = False, reason
        self._retry_s = min(max(2 * self._retry_s, _RETRY_S[0]), _RETRY_S[1])
        self._asked_s, self.due_s = mono_s, mono_s + self._retry_s

    def follow(self, now: Moment) -> bool:
        """Bring `on` up to the present, and say whether the plan has moved on or run out."""
        if self.plan is None:
            return False
        if now.reached_wall(min(self.plan.end_s, self.plan.start_s + self._life_s)):
            self.drop(now.mono_s)
            return True
        before, self._next = self._next, _advance(self.plan, self._next, self.on, now)
        return self._next != before

    def drop(self, mono_s: float) -> None:
        self.withdraw(list(self._covered), mono_s)
        self.plan, self.on = None, set()

    def coming(self) -> tuple[Switch, ...]:
        return self.plan.switches[self._next :] if self.plan else ()

    def faults(self, room: str) -> Iterator[Fault]:
        if self.failure:
            instead = (
                "The last plan is being followed" if self.covers(room) else "A plain thermostat is acting"
            )
            yield Fault("planner_failed", f"Planning failed: {self.failure}. {instead}.")


def _advance(plan: GroupPlan, index: int, on: set[str], now: Moment) -> int:
    while index < len(plan.switches) and now.reached_wall(plan.switches[index].wall_s):
        switch = plan.switches[index]
        if switch.on:
            on.add(switch.actuator)
        else:
            on.discard(switch.actuator)
        index += 1
    return index
