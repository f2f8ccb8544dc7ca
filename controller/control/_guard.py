"""The guard: the only place where a command is made. It grants what wishes it safely can.

1. Rivals are never on together, and the power cap is never exceeded. OFF goes out first, and ON waits
   until the device that makes way has confirmed.
2. A source never runs with every valve closed. A valve opens first, and closes last, after the run-on.
3. Minimum on and off times hold. Only a device that defies its command can force 1 or 2 to break them.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal

from controller.control._equipment import Equipment
from controller.control._readback import ReadBack
from controller.control._time import Moment
from controller.control._wishes import Claim, Wish
from controller.control.events import Command

_HAND_OVER_S = 60.0
"""A source keeps running for a valve that is free to open this soon, rather than stop and restart."""
_FIRST_REPORTS_S = 2.0
"""Devices first report in no particular order. A source found on is not stopped for coming first."""
_RANK_AGAIN_S = 60.0
_ROUNDING_KW = 1e-9


class _Load:
    """Equipment that is on together. A valve draws power only while its source is on."""

    def __init__(self, cap_kw: float, units: Iterable[Equipment] = ()) -> None:
        self._cap_kw, self._power_kw = cap_kw, 0.0
        self.units: set[Equipment] = set()
        self.add(units)

    def admits(self, units: Iterable[Equipment]) -> bool:
        new = [unit for unit in units if unit not in self.units]
        if any(rival in self.units or rival in new for unit in new for rival in unit.rivals):
            return False
        extra_kw = self._extra_kw(new) if self._cap_kw < math.inf else 0.0
        return extra_kw == 0 or self._power_kw + extra_kw <= self._cap_kw + _ROUNDING_KW

    def add(self, units: Iterable[Equipment]) -> None:
        for unit in units:
            if unit not in self.units:
                self._power_kw += self._extra_kw([unit])
                self.units.add(unit)

    def _extra_kw(self, new: list[Equipment]) -> float:
        extra_kw = 0.0
        for unit in new:
            if unit.source is None or unit.source in self.units or unit.source in new:
                extra_kw += unit.spec.power_kw
            extra_kw += sum(valve.spec.power_kw for valve in unit.valves if valve in self.units)
        return extra_kw


class Guard:
    def __init__(
        self,
        readbacks: Mapping[Equipment, ReadBack],
        cap_kw: float | None,
        setpoint_c: Callable[[Equipment, bool], float | None],
    ) -> None:
        self._readbacks = readbacks
        self._units = sorted(readbacks, key=lambda unit: not unit.valves)
        """Sources first, which is the order for stopping."""
        self._cap_kw = math.inf if cap_kw is None else cap_kw
        self._setpoint_c = setpoint_c

    def switch(self, wishes: Mapping[Equipment, Wish], now: Moment) -> list[Command]:
        """One step towards the wishes. A step may make another possible, so ask until none comes."""
        granted = self._grant(wishes, now)
        for unit in self._units:
            wish = wishes.get(unit)
            undecided = wish is not None and wish.claim == Claim.UNDECIDED
            unit.wanted = granted.get(unit, False) and not undecided and _has_flow(unit, granted)
        return [*self._stop(granted, wishes, now), *self._start(granted, now), *self._retune(now)]

    def restate(self, unit: Equipment, now: Moment) -> list[Command]:
        """The command in force again, if that is due. No minimum time restarts."""
        purpose = self._readbacks[unit].due(now)
        return [self._send(unit, purpose, now)] if purpose else []

    def _grant(self, wishes: Mapping[Equipment, Wish], now: Moment) -> dict[Equipment, bool]:
        """Choose what should be on, most entitled first, and say whether each is wanted or merely kept."""
        load = _Load(self._cap_kw, (unit for unit in self._units if unit.stuck_on))
        granted: dict[Equipment, bool] = {}

        def admit(units: list[Equipment] | None) -> bool:
            if units is None or not load.admits(units):
                return False
            load.add(units)
            granted.update((unit, unit in wishes) for unit in units)
            return True

        bound = [unit for unit in self._units if unit.on and not now.reached(unit.free_at_s)]
        for unit in sorted(bound, key=lambda unit: unit.changed_s):
            admit(_with_open_valve(unit, wishes, load, now))
        for source in self._units:
            if source.needs_valve and source.stuck_on:
                for valve in _relief_valves(source, wishes, now):
                    if admit([valve]):
                        granted[valve] = True
                        break
        for unit in sorted(wishes, key=wishes.__getitem__, reverse=True):
            if not any(admit(units) for units in _ways_to_run(unit, wishes, load, now)):
                now.wake_in(_RANK_AGAIN_S)
        return granted

    def _stop(
        self, granted: Mapping[Equipment, bool], wishes: Mapping[Equipment, Wish], now: Moment
    ) -> Iterator[Command]:
        for unit in self._units:
            unwanted = unit.on or (unit.on is None and unit not in wishes)
            if unwanted and unit not in granted and not _is_last_way_out(unit, now):
                yield self._command(unit, False, now)

    def _start(self, granted: Mapping[Equipment, bool], now: Moment) -> Iterator[Command]:
        starting = [unit for unit in granted if not unit.on]
        if not starting:
            return
        load = self._present_load()
        for unit in sorted(starting, key=lambda unit: bool(unit.valves)):
            if not now.reached(unit.free_at_s) or (unit.stopping and now.mono_s >= unit.delivery_s):
                continue
            if not _has_flow(unit, granted):
                continue
            for untold in self._untold_in_the_way(unit, granted, load, now):
                yield self._command(untold, False, now)
                load = self._present_load()
                if self._fits(unit, load):
                    break
            if self._fits(unit, load):
                load.add([unit])
                yield self._command(unit, True, now)

    def _retune(self, now: Moment) -> Iterator[Command]:
        """A running thermostat's setpoint follows the band."""
        for unit in self._units:
            adjustable = unit.on and unit.wanted and unit.held_until_s is None and not unit.offline
            if adjustable and unit.setpoint_c not in (None, self._setpoint_c(unit, True)):
                yield self._command(unit, True, now)

    def _present_load(self) -> _Load:
        return _Load(self._cap_kw, (unit for unit in self._units if unit.may_be_on))

    def _fits(self, unit: Equipment, load: _Load) -> bool:
        if unit in load.units:  # Its own state is unknown, or it is stuck: it must still fit beside the rest.
            load = _Load(
                self._cap_kw, (other for other in self._units if other in load.units and other != unit)
            )
        return load.admits([unit])

    def _untold_in_the_way(
        self, unit: Equipment, granted: Mapping[Equipment, bool], load: _Load, now: Moment
    ) -> Iterator[Equipment]:
        """Equipment that has not been told OFF may be on. It is told only if that makes way."""
        if not self._fits(unit, load):
            for other in (*unit.rivals, *(self._units if self._cap_kw < math.inf else ())):
                if other.untold and other not in granted and not _is_last_way_out(other, now):
                    yield other

    def _command(self, unit: Equipment, on: bool, now: Moment) -> Command:
        # An OFF to a device not seen on is no change, and must not flip one that toggles.
        precaution = unit.untold and not on
        if on != unit.on:
            unit.on, unit.changed_s = on, now.mono_s
        unit.held_until_s = None
        return self._send(unit, "correct" if precaution else "switch", now)

    def _send(
        self, unit: Equipment, purpose: Literal["switch", "correct", "refresh"], now: Moment
    ) -> Command:
        on = bool(unit.on)
        unit.setpoint_c = self._setpoint_c(unit, on)
        command = Command(unit.name, on, purpose, unit.setpoint_c)
        self._readbacks[unit].sent(command, now.mono_s)
        return command


def _ways_to_run(
    unit: Equipment, wishes: Mapping[Equipment, Wish], load: _Load, now: Moment
) -> Iterator[list[Equipment] | None]:
    """What must be on for a wish to be met, best way first."""
    claim, source = wishes[unit].claim, unit.source
    if unit.needs_valve:
        # It is granted along with a valve that wants it, unless it is only being left as it is.
        left_as_it_is = unit.on and claim in (Claim.HAND, Claim.UNDECIDED)
        yield _with_open_valve(unit, wishes, load, now) if left_as_it_is else []
    elif claim == Claim.UNDECIDED:
        if source and source.on and source in wishes and unit.is_open:
            yield [unit, source]
        yield [unit] if unit.on else []
    elif _may_run(unit, now, _HAND_OVER_S if source and source.on else 0.0):
        if source and source in wishes and not unit.dead and _may_serve(source, wishes[source], now):
            if unit.is_open or not source.on:
                yield [unit, source]
            elif (running := _with_open_valve(source, wishes, load, now)) is not None:
                yield [unit, *running]
        yield [unit]


def _has_flow(unit: Equipment, granted: Mapping[Equipment, bool]) -> bool:
    """Whether it may be told ON: it needs no valve, or one is known to be open and will stay so."""
    staying = (valve for valve in unit.valves if valve in granted)
    return not unit.needs_valve or any(valve.is_open and not valve.assumed for valve in staying)


def _may_serve(source: Equipment, wish: Wish, now: Moment) -> bool:
    return bool(source.on) or (wish.claim != Claim.UNDECIDED and _may_run(source, now))


def _may_run(unit: Equipment, now: Moment, within_s: float = 0.0) -> bool:
    if unit.on:
        return True
    return not unit.offline and unit.held_until_s is None and now.reached(unit.free_at_s - within_s)


def _with_open_valve(
    unit: Equipment, wishes: Mapping[Equipment, Wish], load: _Load, now: Moment
) -> list[Equipment] | None:
    """A running unit, and the valve that it needs kept open. None if it needs one and has none."""
    if not unit.needs_valve:
        return [unit]
    open_valves = [valve for valve in unit.valves if valve.is_open]
    if not open_valves:
        unheard = any(valve.on is None for valve in unit.valves)
        return [unit] if unheard and not now.reached(unit.sent_s + _FIRST_REPORTS_S) else None
    return [unit, max(open_valves, key=lambda v: (v in load.units, v.free_at_s > now.mono_s, v in wishes))]


def _relief_valves(source: Equipment, wishes: Mapping[Equipment, Wish], now: Moment) -> list[Equipment]:
    """The valves that could take the heat of a source that will not stop, best first."""
    usable = [valve for valve in source.valves if valve.is_open or (not valve.dead and _may_run(valve, now))]
    return sorted(usable, key=lambda valve: (valve.is_open, bool(valve.on), valve in wishes), reverse=True)


def _is_last_way_out(valve: Equipment, now: Moment) -> bool:
    """Whether closing this valve could leave a running source, or one in its run-on, with none open."""
    source = valve.source
    if source is None or valve.on is False:
        return False
    if any(other.is_open for other in source.valves if other is not valve):
        return False
    if source.may_be_on:
        return source.needs_valve or (not source.on and source.spec.run_on_s > 0)
    return not now.reached(source.changed_s + max(source.spec.run_on_s, valve.spec.run_on_s))
