"""The guard: the only place where a command is made. It grants what wishes it safely can.

1. Rivals are never on together, and the power cap is never exceeded. OFF goes out first, and ON waits
   until the actuator that makes way has confirmed.
2. A source never runs with every valve closed. A valve opens first, and closes last, after the run-on.
3. Minimum on and off times hold. Only an actuator that defies its command can force 1 or 2 to break them.
4. An actuator that is barred, by a limit or a runaway room, is stopped whatever its minimum time. If it
   is the last open valve, its source is stopped first.
5. A level is in range and on its step, and changes only while on and at a bounded pace (see `_level`).
6. The building's import stays under its limit, as far as 1 to 5 allow (see `_fuse`).
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from controller.control._actuator import ActuatorState
from controller.control._fuse import Fuse
from controller.control._load import Load, power_cap
from controller.control._machine import ActuatorMachine
from controller.control._setting import Setting
from controller.control._time import Moment
from controller.control._wishes import Claim, Wish
from controller.control.events import Command

_HAND_OVER_S = 60.0
"""A source keeps running for a valve that is free to open this soon, rather than stop and restart."""
_FIRST_REPORTS_S = 2.0
"""Actuators first report in no particular order. A source found on is not stopped for coming first."""
_RANK_AGAIN_S = 60.0


class Grant(NamedTuple):
    """What should be on, most entitled first, and whether each is wanted or merely kept."""

    on: dict[ActuatorState, bool]
    wishes: Mapping[ActuatorState, Wish]
    imported: Load | None
    """The same actuators, against `max_import_kw`."""


class Guard:
    def __init__(
        self,
        machines: Mapping[ActuatorState, ActuatorMachine],
        cap_kw: float | None,
        setting: Callable[[ActuatorState, bool], Setting],
        fuse: Fuse | None,
    ) -> None:
        self._machines, self._fuse = machines, fuse
        self._actuators = sorted(machines, key=lambda actuator: not actuator.valves)
        """Sources first, which is the order for stopping."""
        self._cap = power_cap(cap_kw)
        self._setting = setting

    def grant(self, wishes: Mapping[ActuatorState, Wish], now: Moment) -> Grant:
        wishes, fuse = {each: wish for each, wish in wishes.items() if not each.barred}, self._fuse
        stuck = [actuator for actuator in self._actuators if actuator.stuck_on]
        load, imported = Load(self._cap, stuck), Load(fuse.limit(wishes, now), stuck) if fuse else None
        granted: dict[ActuatorState, bool] = {}
        refused: list[ActuatorState] = []

        def admit(actuators: list[ActuatorState] | None, may_be_shed: bool = False) -> bool:
            if actuators is None or not load.admits(actuators):
                return False
            if imported:
                if may_be_shed and not imported.admits(actuators):
                    refused.extend(actuators)
                    return False
                imported.add(actuators)
            load.add(actuators)
            granted.update((actuator, actuator in wishes) for actuator in actuators)
            return True

        def rank(actuator: ActuatorState) -> tuple[object, ...]:
            return fuse.rank(actuator, wishes[actuator], now) if fuse else wishes[actuator]

        free_to_run = (actuator for actuator in self._actuators if actuator.on and not actuator.barred)
        bound = [actuator for actuator in free_to_run if not now.reached(actuator.free_at_s)]
        for actuator in sorted(bound, key=lambda actuator: actuator.changed_s):
            admit(_with_open_valve(actuator, wishes, load, now))
        for source in self._actuators:
            if source.needs_valve and source.stuck_on:
                for valve in _relief_valves(source, wishes, now):
                    if admit([valve]):
                        granted[valve] = True
                        break
        for actuator in sorted(wishes, key=rank, reverse=True):
            may_be_shed = not (fuse and actuator in fuse.exempt)
            if not any(admit(way, may_be_shed) for way in _ways_to_run(actuator, wishes, load, now)):
                now.wake_in(_RANK_AGAIN_S)
        if fuse:
            fuse.refuse((actuator for actuator in refused if actuator not in granted), now)
        return Grant(granted, wishes, imported)

    def switch(self, grant: Grant, now: Moment) -> list[Command]:
        """One step towards the grant. A step may make another possible, so ask for both until none comes."""
        granted, wishes, _ = grant
        for actuator in self._actuators:
            claim = wishes[actuator].claim if actuator in wishes else None
            wanted = (
                granted.get(actuator, False) and claim != Claim.UNDECIDED and _has_flow(actuator, granted)
            )
            self._machines[actuator].set_wanted(wanted, exercising=claim == Claim.EXERCISE)
        return [*self._stop(granted, wishes, now), *self._start(grant, now), *self._retune(now)]

    def restate(self, actuator: ActuatorState, now: Moment) -> list[Command]:
        """The command in force again, if that is due. No minimum time restarts."""
        machine = self._machines[actuator]
        purpose = machine.due(now)
        return (
            [machine.send(self._setting(actuator, bool(actuator.on)), purpose, now.mono_s)] if purpose else []
        )

    def _stop(
        self, granted: Mapping[ActuatorState, bool], wishes: Mapping[ActuatorState, Wish], now: Moment
    ) -> Iterator[Command]:
        for actuator in self._actuators:
            unwanted = (
                actuator.on or (actuator.on is None and actuator not in wishes) or _must_be_told(actuator)
            )
            if unwanted and actuator not in granted and not _is_last_way_out(actuator, now):
                yield self._command(actuator, False, now)

    def _start(self, grant: Grant, now: Moment) -> Iterator[Command]:
        granted, _, imported = grant
        starting = [actuator for actuator in granted if not actuator.on]
        if not starting:
            return
        load = self._present_load()
        for actuator in sorted(starting, key=lambda actuator: bool(actuator.valves)):
            if not now.reached(actuator.free_at_s) or (
                actuator.stopping and now.mono_s >= actuator.delivery_s
            ):
                continue
            if not _has_flow(actuator, granted):
                continue
            if self._fuse and imported and not self._fuse.lets_start(actuator, imported.limit, now):
                continue
            for untold in self._untold_in_the_way(actuator, granted, load, now):
                yield self._command(untold, False, now)
                load = self._present_load()
                if self._fits(actuator, load):
                    break
            if self._fits(actuator, load):
                load.add([actuator])
                yield self._command(actuator, True, now)

    def _retune(self, now: Moment) -> Iterator[Command]:
        """Changes that are not switches: a running actuator's setting, and the start and end of a shut."""
        for actuator in self._actuators:
            if actuator.on is None or actuator.offline:
                continue
            if actuator.on:
                adjustable = actuator.wanted and actuator.held_until_s is None
                stale = adjustable and actuator.setting not in (None, self._setting(actuator, True))
            else:
                stale = actuator.must_shut != (actuator.setting is not None and actuator.setting.shut)
            if stale:
                yield self._command(actuator, actuator.on, now)

    def _present_load(self) -> Load:
        return Load(self._cap, (actuator for actuator in self._actuators if actuator.may_be_on))

    def _fits(self, actuator: ActuatorState, load: Load) -> bool:
        if actuator in load.actuators:
            # Its own state is unknown, or it is stuck. It must still fit beside the rest.
            load = Load(
                self._cap,
                (other for other in self._actuators if other in load.actuators and other != actuator),
            )
        return load.admits([actuator])

    def _untold_in_the_way(
        self, actuator: ActuatorState, granted: Mapping[ActuatorState, bool], load: Load, now: Moment
    ) -> Iterator[ActuatorState]:
        """An actuator that has not been told OFF may be on. It is told only if that makes way."""
        if not self._fits(actuator, load):
            for other in (*actuator.rivals, *(self._actuators if self._cap.running_kw < math.inf else ())):
                if other.untold and other not in granted and not _is_last_way_out(other, now):
                    yield other

    def _command(self, actuator: ActuatorState, on: bool, now: Moment) -> Command:
        return self._machines[actuator].command(self._setting(actuator, on), now.mono_s)


def _ways_to_run(
    actuator: ActuatorState, wishes: Mapping[ActuatorState, Wish], load: Load, now: Moment
) -> Iterator[list[ActuatorState] | None]:
    """What must be on for a wish to be met, best way first."""
    claim, source = wishes[actuator].claim, actuator.source
    if actuator.needs_valve:
        # It is granted along with a valve that wants it, unless it is only being left as it is.
        left_as_it_is = actuator.on and claim in (Claim.HAND, Claim.UNDECIDED)
        yield _with_open_valve(actuator, wishes, load, now) if left_as_it_is else []
    elif claim == Claim.UNDECIDED:
        if source and source.on and source in wishes and actuator.is_open:
            yield [actuator, source]
        yield [actuator] if actuator.on else []
    elif _may_run(actuator, now, _HAND_OVER_S if source and source.on else 0.0):
        if (
            source
            and source in wishes
            and not actuator.dead
            and _may_serve(source, wishes[source], claim, now)
        ):
            if actuator.is_open or not source.on:
                yield [actuator, source]
            elif (running := _with_open_valve(source, wishes, load, now)) is not None:
                yield [actuator, *running]
        yield [actuator]


def _has_flow(actuator: ActuatorState, granted: Mapping[ActuatorState, bool]) -> bool:
    """Whether it may be told ON: it needs no valve, or one is known to be open and will stay so."""
    staying = (valve for valve in actuator.valves if valve in granted)
    return not actuator.needs_valve or any(valve.is_open and not valve.assumed for valve in staying)


def _must_be_told(actuator: ActuatorState) -> bool:
    """Whether it may be running untold while it, or one of its open valves, is barred."""
    return actuator.untold and (
        actuator.barred or any(valve.barred and valve.on for valve in actuator.valves)
    )


def _may_serve(source: ActuatorState, wish: Wish, valve_claim: Claim, now: Moment) -> bool:
    if valve_claim == Claim.EXERCISE and wish.claim != Claim.EXERCISE:
        return False  # A valve is exercised cold.
    return bool(source.on) or (wish.claim != Claim.UNDECIDED and _may_run(source, now))


def _may_run(actuator: ActuatorState, now: Moment, within_s: float = 0.0) -> bool:
    if actuator.on:
        return True
    return (
        not actuator.offline and actuator.held_until_s is None and now.reached(actuator.free_at_s - within_s)
    )


def _with_open_valve(
    actuator: ActuatorState, wishes: Mapping[ActuatorState, Wish], load: Load, now: Moment
) -> list[ActuatorState] | None:
    """A running actuator, and the valve that it needs kept open. None if it needs one and has none."""
    if not actuator.needs_valve:
        return [actuator]
    open_valves = [valve for valve in actuator.valves if valve.is_open and not valve.barred]
    if not open_valves and actuator.assumed:
        # After a restart a valve is opened afresh, in case it was released. If it was, so was the source.
        open_valves = [valve for valve in actuator.valves if valve.on and valve.opening and not valve.barred]
    if not open_valves:
        unheard = any(valve.on is None for valve in actuator.valves)
        return [actuator] if unheard and not now.reached(actuator.sent_s + _FIRST_REPORTS_S) else None
    return [
        actuator,
        max(open_valves, key=lambda v: (v in load.actuators, v.free_at_s > now.mono_s, v in wishes)),
    ]


def _relief_valves(
    source: ActuatorState, wishes: Mapping[ActuatorState, Wish], now: Moment
) -> list[ActuatorState]:
    """The valves that could take the heat of a source that will not stop, best first."""
    usable = [valve for valve in source.valves if valve.is_open or (not valve.dead and _may_run(valve, now))]
    usable = [valve for valve in usable if not valve.barred]
    return sorted(usable, key=lambda valve: (valve.is_open, bool(valve.on), valve in wishes), reverse=True)


def _is_last_way_out(valve: ActuatorState, now: Moment) -> bool:
    """Whether closing this valve could leave a running source, or one in its run-on, with none open."""
    source = valve.source
    if source is None or valve.on is False or (valve.barred and source.stuck_on):
        return False
    if any(other.is_open for other in source.valves if other is not valve):
        return False
    if source.may_be_on:
        return source.needs_valve or (not source.on and source.spec.run_on_s > 0)
    return not now.reached(source.changed_s + max(source.spec.run_on_s, valve.spec.run_on_s))
