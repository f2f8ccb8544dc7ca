"""What one actuator says of itself. A mode, a setpoint and a temperature in one message make one report."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from controller.control.events import ActuatorReport, Event, Instant, MeterReading
from controller.devices._actuators import two_targets_topic
from controller.devices._announced import Announcements
from controller.devices._level_reports import LevelReports
from controller.devices.message import Message
from controller.devices.payloads import Unreadable
from controller.devices.wires import ActuatorWire, Flag, ModeWire
from controller.site import Site

_Value = TypeVar("_Value")


def first_flag(flags: tuple[Flag, ...], topic: str, parsed: Any) -> bool:
    """A topic may have several flags, for the several forms that its payload takes."""
    *first, last = (flag for flag in flags if flag.topic == topic)
    for flag in first:
        with suppress(Unreadable):
            return flag.read(parsed)
    return last.read(parsed)


class Reports:
    """It reads by the actuator's present wire, which changes when the device announces itself."""

    def __init__(self, site: Site, name: str, usual: ActuatorWire, announced: Announcements) -> None:
        self._name, self._announced = name, announced
        self._has_own_state = site.actuators[name].state is not None
        self._wire = announced.wires[name]
        self._enabled: dict[Flag | None, bool] = {}
        """What each of its mode's flags last said, and under None its `states`. It is off if any says so."""
        self._forced: dict[Flag, bool] = {}
        self.roles = dict.fromkeys((flag.topic for flag in usual.states), "state")
        """The topics of its state, setpoint and level, each with which of these it carries."""
        echo = usual.setpoint.echo if usual.setpoint else None
        for topic in filter(None, (echo.topic if echo else None, two_targets_topic(site.actuators[name]))):
            self.roles.setdefault(topic, "setpoint")
        for topic in usual.level_topics:
            self.roles.setdefault(topic, "level" if usual.level else "stage")
        self._levels = LevelReports()

    def hear(self, parsed: Any, message: Message, _now: Instant) -> list[Event]:
        if (wire := self._announced.wires[self._name]) is not self._wire:
            if (wire.states, wire.mode) != (self._wire.states, self._wire.mode):
                self._enabled, self._forced = {}, {}
            self._wire = wire
        problems: list[Unreadable] = []

        def attempt(read: Callable[[Any], _Value]) -> _Value | None:
            try:
                return read(parsed)
            except Unreadable as problem:
                problems.append(problem)
                return None

        states: dict[Flag | None, bool] = {}
        if wire.mode:
            states |= self._hear_mode(wire.mode, message.topic, parsed)
        if any(flag.topic == message.topic for flag in wire.states):
            state = attempt(partial(first_flag, wire.states, message.topic))
            states |= {} if state is None else {None: state}
        setpoint_c, temp_c = (
            attempt(source.read_c) if source and source.topic == message.topic else None
            for source in (wire.setpoint and wire.setpoint.echo, wire.own_sensor)
        )
        level = None
        if message.topic in wire.level_topics:
            runs, level = attempt(partial(self._levels.read, wire, message.topic)) or (None, None)
            states |= {} if runs is None or wire.states else {None: runs}
        if not states and (setpoint_c, temp_c, level) == (None, None, None) and problems:
            raise problems[0]
        self._enabled |= states
        on = None
        if states or setpoint_c is not None:
            on, setpoint_c = self._meaning(bool(states), setpoint_c)
        if (on, setpoint_c, temp_c, level) == (None, None, None, None):
            return []
        return [ActuatorReport(self._name, on, setpoint_c, message.retain, temp_c, level=level)]

    def hear_meter(self, parsed: Any, message: Message, _now: Instant) -> list[Event]:
        assert self._wire.meter
        return [MeterReading(self._name, self._wire.meter.read_kw(message.topic, parsed), message.retain)]

    def _hear_mode(self, mode: ModeWire, topic: str, parsed: Any) -> dict[Flag | None, bool]:
        """Returns what the message says of whether the device is switched on."""
        self._announced.note_mode(self._name, in_place := _read(mode.in_place, topic, parsed))
        if mode.auto and any(in_place.values()):
            self._announced.note_auto(self._name, mode.auto.read(parsed))
        self._forced |= _read(mode.forced, topic, parsed)
        return dict(() if self._has_own_state else _read(mode.enabled, topic, parsed).items())

    def _meaning(self, has_state: bool, setpoint_c: float | None) -> tuple[bool | None, float | None]:
        if not all(self._enabled.values()):
            # A setpoint on a topic of its own may be echoed before the mode, and will not be said again.
            return False, None if has_state else setpoint_c
        if any(self._forced.values()):
            return True, None
        return (True if has_state and not self._wire.idles_by_setpoint else None), setpoint_c


def _read(flags: Iterable[Flag], topic: str, parsed: Any) -> dict[Flag, bool]:
    """The flags that this message gives a value."""
    values = {}
    for flag in flags:
        if flag.topic == topic:
            with suppress(Unreadable):
                values[flag] = flag.read(parsed)
    return values
