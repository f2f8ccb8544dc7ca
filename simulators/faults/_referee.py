"""The guard's invariants, judged from outside it: on what is commanded, and on what really runs.

Commands must keep the interlocks whatever goes wrong. The equipment itself must keep them, and its minimum
times, unless an actuator has lately disobeyed or a message to or from one has gone astray. A limit or a
runaway may cut a run short. An actuator that does the opposite of what it reports is judged by its relay.
"""

import math
from collections.abc import Callable, Set

from controller.control.events import Command
from controller.site import Site
from simulators.equipment import clashes, power_kw, valves_by_source

_TOLERANCE_S = 0.5
"""More than a healthy message takes."""
_SETTLES_IN_S = 20 * 60.0


class Breach(Exception):
    """An invariant did not hold, or the site did not recover."""


class Referee:
    def __init__(self, site: Site, is_protected: Callable[[str], bool]) -> None:
        self._site, self._is_protected = site, is_protected
        self._cut_short: set[str] = set()
        self._clashes, self._valves = clashes(site), valves_by_source(site)
        self._told_on: set[str] = set()
        self._told_s = dict.fromkeys(site.actuators, -math.inf)
        self._stopped_itself: set[str] = set()
        self._started_itself: set[str] = set()
        self._released: set[str] = set()
        self.ignoring: set[str] = set()
        """Those that did not obey their last command. The supervisor may come to accept what they report."""
        self._switched_s = dict.fromkeys(site.actuators, -math.inf)
        self._excused_until_s = -math.inf

    def excuse(self, now_s: float) -> None:
        """A device is, or seems to be, out of control. An interlock may then cut a minimum time short."""
        self._excused_until_s = now_s + _SETTLES_IN_S

    def is_excused(self, now_s: float) -> bool:
        return now_s < self._excused_until_s

    def is_told_on(self, name: str) -> bool:
        return name in self._told_on

    def changed_by_itself(self, name: str, on: bool, now_s: float) -> None:
        (self._started_itself if on else self._stopped_itself).add(name)
        self.excuse(now_s)

    def released(self, name: str, known: bool, now_s: float) -> None:
        """A release ignores the minimum on time. After a crash, it is not `known` to the supervisor."""
        if name in self._told_on:
            self._told_on.remove(name)
            self._told_s[name] = now_s
            if not known:
                self._stopped_itself.add(name)
        self._released.add(name)

    def commanded(self, command: Command, now_s: float) -> None:
        name, on = command.actuator, command.on
        touched = name in self._stopped_itself or name in self._started_itself
        if on != (name in self._told_on):
            self._cut_short.discard(name)
            if (
                not on
                and now_s < self._told_s[name] + self._site.actuators[name].min_on_s
                and self._is_protected(name)
            ):
                self._cut_short.add(name)
            elif not touched and self._told_s[name] >= self._excused_until_s:
                self._check_minimum_time(name, on, now_s - self._told_s[name], "commanded")
            self._told_on ^= {name}
            self._told_s[name] = -math.inf if touched else now_s
            if command.purpose == "switch":
                self._check_command(name, on, now_s)
            elif not (touched or name in self.ignoring) and now_s >= self._excused_until_s:
                raise Breach(f"a repeat changed the command to {name}")
        if command.purpose == "switch":
            self._stopped_itself.discard(name)
            self._started_itself.discard(name)

    def switched(self, name: str, running: Set[str], now_s: float) -> None:
        """A device has obeyed a command, and `running` is what is on now."""
        since_s, self._switched_s[name] = self._switched_s[name], now_s
        released = name in self._released and name not in running
        self._released.discard(name)
        if self.is_excused(now_s):
            return
        if since_s >= self._excused_until_s and not released and name not in self._cut_short:
            self._check_minimum_time(name, name in running, now_s - since_s, "really")
        self._check_together(running, "really")
        for source, valves in self._valves.items():
            flowing = source in running or now_s < self._switched_s[source] + self._run_on_s(source)
            if flowing and running.isdisjoint(valves):
                raise Breach(f"{source} is really on, or running on, with every valve closed")
        if name in self._valves and name in running:
            self._check_valve_has_opened(name, running, now_s)

    def _check_valve_has_opened(self, source: str, running: Set[str], now_s: float) -> None:
        valves = running & set(self._valves[source])
        open_s = min(self._switched_s[name] + self._site.actuators[name].opens_in_s for name in valves)
        if now_s < open_s - _TOLERANCE_S:
            raise Breach(f"{source} has started {open_s - now_s:.0f} s before any valve can have opened")

    def _check_command(self, name: str, on: bool, now_s: float) -> None:
        surely_on, maybe_on = self._told_on - self._stopped_itself, self._told_on | self._started_itself
        if on:
            self._check_together(surely_on | {name}, "commanded")
        source = name if on else self._site.actuators[name].requires
        if source in self._valves and maybe_on.isdisjoint(self._valves[source]):
            running_on = now_s < self._told_s[source] + self._run_on_s(source)
            if on or (now_s >= self._excused_until_s and (source in surely_on or running_on)):
                raise Breach(f"{source} is commanded on, or running on, with every valve closed")

    def _check_together(self, on: Set[str], how: str) -> None:
        for one, other in self._clashes:
            if one in on and other in on:
                raise Breach(f"{one} and {other} are {how} on together")
        if power_kw(self._site, on) > (self._site.control.max_power_kw or math.inf):
            raise Breach(f"{', '.join(sorted(on))} are {how} on, which is over the cap")

    def _check_minimum_time(self, name: str, on: bool, lasted_s: float, how: str) -> None:
        actuator = self._site.actuators[name]
        if lasted_s < (actuator.min_off_s if on else actuator.min_on_s) - _TOLERANCE_S:
            raise Breach(f"{name} was {how} {'off' if on else 'on'} for only {lasted_s:.0f} s")

    def _run_on_s(self, source: str) -> float:
        return self._site.actuators[source].run_on_s - _TOLERANCE_S
