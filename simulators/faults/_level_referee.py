"""The invariants of levels, stages and modulated setpoints, judged on the commands and on a release."""

import math
from collections import Counter
from collections.abc import Callable

from controller.control.events import Command
from controller.site import Site
from simulators.equipment import _level_range
from simulators.faults._referee import Breach

_TOLERANCE_S, _ROUNDING = 0.5, 1e-6
_MOST_REWRITES_A_DAY = 60
"""Writes of an unchanged level, apart from starts. Each restart, outage or lost answer may cost a few."""


class LevelReferee:
    def __init__(self, site: Site, is_urgent: Callable[[str, bool], bool]) -> None:
        """`is_urgent` says whether frost or overheating lets an actuator be turned up, or down, early."""
        self._site, self._is_urgent = site, is_urgent
        self.levels: dict[str, float] = {}
        self.counts: Counter[str] = Counter()
        self._changed_s: dict[str, float] = {}
        self._came_early: set[str] = set()
        self._set_by_hand: set[str] = set()
        self._rewrites: Counter[tuple[str, int]] = Counter()

    def set_by_hand(self, name: str) -> None:
        """The supervisor may take over a level that it finds, and that is no change."""
        self._set_by_hand.add(name)

    def commanded(self, command: Command, now_s: float) -> None:
        name, level = command.actuator, command.level
        if not (command.on and self._site.actuators[name].varies):
            if level is not None or command.write_level or command.purpose == "adjust":
                raise Breach(f"{name} is sent a level while it is off, or has none")
            return
        if level is None:
            raise Breach(f"{name} is switched on with no level")
        self._check_range(name, level)
        if command.write_level and command.purpose == "refresh":
            raise Breach(f"the level of {name} is written in a routine refresh")
        before, self.levels[name] = self.levels.get(name), level
        if before is None or abs(level - before) <= _ROUNDING:
            self._count_rewrite(command, now_s)
        elif name in self._set_by_hand:
            self._set_by_hand.remove(name)
        elif not command.write_level:
            raise Breach(f"the new level of {name} is not written")
        else:
            self._check_pace(name, level > before, now_s)

    def released(self, name: str, level: float | None) -> None:
        """A release has left it running at this level, or with none."""
        spec = self._site.actuators[name]
        if spec.modulates:
            low_c, high_c = self._site.rooms[spec.rooms[0]].band_c
            safe = level is not None and low_c <= level <= high_c
        else:
            safe = spec.level is not None and level is not None and level == spec.level.release
        if not safe:
            raise Breach(f"a release leaves {name} running at {level}")
        self.counts["releases left running"] += 1
        self.set_by_hand(name)

    def _check_range(self, name: str, level: float) -> None:
        spec, (lowest, highest) = self._site.actuators[name], _level_range(self._site, name)
        table = spec.level or spec.setpoint
        steps = (level - lowest) / ((table and table.step) or 1.0)
        if not lowest <= level <= highest or abs(steps - round(steps)) > _ROUNDING:
            raise Breach(f"{name} is sent {level}, which is out of range or off its step")

    def _check_pace(self, name: str, raised: bool, now_s: float) -> None:
        lasted_s, self._changed_s[name] = now_s - self._changed_s.get(name, -math.inf), now_s
        self.counts["changes of level"] += 1
        if lasted_s >= self._site.actuators[name].level_hold_s - _TOLERANCE_S:
            self._came_early.discard(name)
        elif name in self._came_early or not self._is_urgent(name, raised):
            raise Breach(f"the level of {name} was changed after only {lasted_s:.0f} s")
        else:
            self._came_early.add(name)

    def _count_rewrite(self, command: Command, now_s: float) -> None:
        if command.write_level and command.purpose != "switch":
            key = (command.actuator, int(now_s // 86400))
            self._rewrites[key] += 1
            self.counts["levels written again"] += 1
            if self._rewrites[key] > _MOST_REWRITES_A_DAY:
                raise Breach(f"an unchanged level is written to {command.actuator} again and again")
