"""A site as raw topics: where each value is found, and what each actuator is sent."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from controller.control.status import Fault
from controller.devices import payloads
from controller.devices._level_wires import LevelWire, StageWire
from controller.devices._meters import MainMeterWire, MeterWire
from controller.devices._scale import Scale
from controller.devices._stated_unit import stated_unit
from controller.devices.message import Message
from controller.devices.payloads import Absent, Unreadable
from controller.site.units import Unit, from_celsius, to_celsius

SETPOINT = "{setpoint}"
"""Stands in a payload for the setpoint, in the device's unit."""
_SETPOINTS = {SETPOINT: 0, "{setpoint+1}": 1, "{setpoint-1}": -1}
"""A thermostat with two targets is given the other one a degree away."""
LEASE = "{lease}"
"""Stands in a payload for the length of the lease, in seconds."""
ANY_PROBE = "*."
"""Starts a path whose first key is whichever one probe the device has."""
POSSIBLE_C = (-60.0, 60.0)
"""Sensors report a failure as a value such as 85, -127 or 999."""
_FAILED_PROBE_C = 85.0
"""What a DS18B20 reports after a loss of power. A tank may be hotter, but is seldom at just this value."""

USUAL_WORDS = dict.fromkeys(("on", "true", "1", "yes", "open", "online"), True) | dict.fromkeys(
    ("off", "false", "0", "no", "close", "closed", "offline"), False
)
NO_VALUE = ("", "null", "none", "nan", "unknown", "unavailable")
CHIP_PROBE = "ESP32"
"""Tasmota lists its processor's temperature among the probes."""


@dataclass(frozen=True, slots=True)
class Flag:
    """A two-state value: a relay's state, a window contact or a device's availability.

    `on` and `off` are spelt as by `payloads.word`. The usual words (on, true, 1 ...) are understood too.
    """

    topic: str
    path: str | None = None
    on: tuple[str, ...] = ()
    off: tuple[str, ...] = ()
    negated: bool = False
    """The meaning is turned round, as for a relay whose load works while the relay is off."""
    exact: bool = False
    """Any value that is not in `on` means off, even one of the usual words for on."""

    def read(self, parsed: Any) -> bool:
        return self._says_on(parsed) != self.negated

    def _says_on(self, parsed: Any) -> bool:
        value = payloads.at_path(parsed, self.path)
        word = payloads.word(value)
        if word in self.on or word in self.off:
            return word in self.on
        if word in NO_VALUE or isinstance(value, dict | list):
            raise Absent(f"{payloads.quoted(value)} is no state")
        if word in USUAL_WORDS and not self.exact:
            return USUAL_WORDS[word] != self._inverted()
        if bool(self.on) != bool(self.off):
            # With only one of the states named, everything else is the other.
            return not self.on
        raise Unreadable(f"{payloads.quoted(value)} is neither on nor off")

    def _inverted(self) -> bool:
        return any(USUAL_WORDS.get(word) is False for word in self.on) or any(
            USUAL_WORDS.get(word) for word in self.off
        )


@dataclass(frozen=True, slots=True)
class Thermometer:
    """A temperature. A unit that the message states, in any of the usual ways, beats `unit`."""

    topic: str
    path: str | None = None
    unit: Unit = "C"
    match: tuple[tuple[str, str], ...] = ()
    """Paths, and the words that must be there for a message to be this sensor's."""
    unit_path: str | None = None
    seen_path: str | None = None
    """Where a bridge says when it last heard the device."""
    possible_c: tuple[float, float] = POSSIBLE_C

    def matches(self, parsed: Any) -> bool:
        return all(payloads.word(payloads.optional(parsed, path)) == word for path, word in self.match)

    def read_c(self, parsed: Any) -> float:
        path = self._path_in(parsed)
        amount, stated = payloads.quantity(payloads.at_path(parsed, path))
        stated = stated or stated_unit(self.topic, parsed, path)
        if self.unit_path and not stated:
            stated = payloads.optional(parsed, self.unit_path)
        unit: Unit = "F" if stated == "F" else "C" if stated == "C" else self.unit
        temp_c = to_celsius(amount, unit)
        if not self.possible_c[0] <= temp_c <= self.possible_c[1] or temp_c == _FAILED_PROBE_C:
            raise Unreadable(f"{amount:g} °{unit} is not a possible temperature")
        return temp_c

    def _path_in(self, parsed: Any) -> str | None:
        if not self.path or not self.path.startswith(ANY_PROBE):
            return self.path
        found = probes(parsed, self.path)
        if len(found) > 1:
            names = ", ".join(map(payloads.quoted, found[:4]))
            raise Unreadable(f"the device has several probes ({names}); name one as `channel`")
        return self.path.replace("*", found[0], 1) if found else self.path


def probes(parsed: Any, path: str) -> list[str]:
    """The keys that the `*` at the start of a path can stand for."""
    rest = path.removeprefix(ANY_PROBE)
    return [
        key
        for key, child in payloads.children(parsed)
        if key != CHIP_PROBE and isinstance(child, dict) and rest in child
    ]


@dataclass(frozen=True, slots=True)
class SensorWire:
    sources: tuple[Thermometer, ...]
    """The usual one first. Some firmware reports the same value in several places."""
    availability: tuple[Flag, ...] = ()
    """The device is offline while any of these says so."""


@dataclass(frozen=True, slots=True)
class ContactWire:
    open: Flag
    availability: tuple[Flag, ...] = ()


@dataclass(frozen=True, slots=True)
class SetpointWire:
    """The setpoints that a thermostat takes, in its own unit."""

    unit: Unit
    step: float
    low: float
    high: float
    echo: Thermometer | None

    def nearest(self, temp_c: float) -> float:
        return Scale(self.low, self.high, self.step).nearest(from_celsius(temp_c, self.unit))

    def fill(self, payload: str, temp_c: float) -> str:
        setpoint = self.nearest(temp_c)
        for placeholder, offset in _SETPOINTS.items():
            payload = payload.replace(placeholder, f"{setpoint + offset:g}")
        return payload


@dataclass(frozen=True, slots=True)
class ModeWire:
    """The settings under which a thermostat follows its setpoint. They are sent only when they are needed."""

    messages: tuple[Message, ...]
    in_place: tuple[Flag, ...]
    """One for each setting: on while the device reports it."""
    enabled: tuple[Flag, ...]
    """The device is off, or in its other mode, while any of these says so."""
    forced: tuple[Flag, ...] = ()
    """The valve is open whatever its setpoint while any of these says so."""
    guessed: bool = False
    """The model is unknown, so the messages are a last resort for a device that is known to be off."""
    auto: Flag | None = None
    """For an unknown model, on while it reports the mode `auto`."""
    auto_messages: tuple[Message, ...] = ()
    """What such a device gets in place of `messages` if it was last in `auto`."""


@dataclass(frozen=True, slots=True)
class ActuatorWire:
    """A thermostat's payloads still hold `SETPOINT`, and an `on` may hold `LEVEL`."""

    on: tuple[Message, ...]
    off: tuple[Message, ...]
    release: tuple[Message, ...]
    states: tuple[Flag, ...]
    """The usual one first."""
    availability: tuple[Flag, ...]
    setpoint: SetpointWire | None
    repeat: bool
    """Whether routine restatements are sent."""
    toggles: bool
    """Whether a message flips the device, so that sending it twice undoes it."""
    other_modes: tuple[str, ...] = ()
    """Actuators on the same machine, as the heating and cooling of an air conditioner: `off` stops all."""
    mode: ModeWire | None = None
    shut: tuple[Message, ...] = ()
    """A stronger way to stop it than `off`, if there is one."""
    own_sensor: Thermometer | None = None
    battery: bool | None = None
    problem: Fault | None = None
    """Why the device cannot do what the site file asks of it."""
    level: LevelWire | None = None
    stages: tuple[StageWire, ...] = ()
    """From the weakest to the strongest. `on` is then the weakest's messages."""
    meter: MeterWire | None = None

    @property
    def commands(self) -> tuple[Message, ...]:
        """What it may be sent, on every topic that it is ever sent anything."""
        level = self.level.messages if self.level else ()
        stages = (message for stage in self.stages for message in stage.messages)
        return (*self.on, *self.off, *self.release, *level, *stages)

    @property
    def level_topics(self) -> tuple[str, ...]:
        """Where it reports its level or stage."""
        echo = [self.level.echo] if self.level and self.level.echo else []
        signs = [place for stage in self.stages for place, _ in stage.signs]
        return tuple(dict.fromkeys(place.topic for place in (*echo, *signs)))

    @property
    def idles_by_setpoint(self) -> bool:
        """True for a valve, which stays in its heating mode and is shut by a low setpoint."""
        return self.setpoint is not None and self.on == self.off


@dataclass(frozen=True, slots=True)
class FeedWire:
    """Live prices, or a forecast."""

    topics: tuple[str, ...]
    path: str | None


@dataclass(frozen=True, slots=True)
class Wiring:
    sensors: Mapping[str, tuple[SensorWire, ...]]
    """By room, in the order of the site file."""
    windows: Mapping[str, Flag]
    """By room, its first contact. On means open."""
    outdoor: SensorWire | None
    forecast: FeedWire | None
    tariffs: Mapping[str, FeedWire]
    actuators: Mapping[str, ActuatorWire]
    subscriptions: tuple[str, ...]
    """Every topic filter that the daemon reads."""
    publications: tuple[str, ...]
    """Every topic, or pattern of topics, that the daemon writes."""
    contacts: Mapping[str, tuple[ContactWire, ...]] = field(default_factory=dict)
    """By room, all its contacts."""
    limits: Mapping[str, SensorWire] = field(default_factory=dict)
    """By room, its `limit` probe."""
    main_meter: MainMeterWire | None = None
    solar_forecast: FeedWire | None = None
