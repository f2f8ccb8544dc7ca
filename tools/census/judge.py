"""Judges what Leapstat's messages did to one device, from the converters alone.

Nothing here comes from Leapstat's own reading of `exposes`, or from its table of exceptions. To learn what
"off", "open" or "set to 23" looks like on a model, the judge sends that one value to a new device and notes
which registers are written. A device is in that state while all those registers hold those values.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from converters import Converters, Json, Outcome

from controller.control.events import ActuatorReport, Command, Instant
from controller.devices._announced import Announcements
from controller.devices.decode import Decoder
from controller.devices.encode import Encoder
from controller.devices.message import Message
from controller.site import parse_site

FORCED_OPEN = "forced open"
RELEASED_OFF = "switched off by a release"
LOST_SETPOINT = "loses its setpoint"
NOT_STARTED = "not switched on"
NOT_STOPPED = "not switched off"
UNLISTED = "sent a value that it does not list"
MISREAD = "its reports are misread"
NO_TIMER = "its lease sets no timer"

_TOPIC = "zigbee2mqtt/x"
_NOW = Instant(1.8e9, 0.0)
_LEASE_S = 900
_RUN_C = 23.4
_HOST_FLAGS, _BOOST_BIT = "hvacThermostat/16392", 0x04
"""Eurotronic's valves take their mode as bits of this attribute, and expose no other way to ask for boost."""


@dataclass
class Verdict:
    wrongs: set[str] = field(default_factory=set)
    faults: set[str] = field(default_factory=set)
    """The codes of the faults with which Leapstat says that it cannot do something for this device."""
    untestable: bool = False
    """The converter writes nothing even for a plain command, so nothing can be concluded."""


class _Trial:
    """Leapstat and one new device, with the bridge between them."""

    def __init__(self, converters: Converters, model: Json, keys: str) -> None:
        site = parse_site(
            'timezone = "UTC"\n[rooms.den]\nsensor = { topic = "den" }\nband = [20, 22]\n'
            f'[actuators.x]\ndevice = "zigbee2mqtt"\nname = "x"\n{keys}'
        )
        self._converters, announced = converters, Announcements(site)
        self._decoder, self._encoder = Decoder(site, announced), Encoder(site, announced)
        entry = {"friendly_name": "x", "definition": {"model": model["model"], "exposes": model["exposes"]}}
        self._decoder.decode(Message("zigbee2mqtt/bridge/devices", json.dumps([entry]), retain=True), _NOW)
        self.faults = {fault.code for fault in self._decoder.faults(_NOW)}
        self.sent: list[Json] = []
        self.registers: Json = {}
        self.state: Json = {}
        self.report: ActuatorReport | None = None
        converters.reset(model)

    def command(self, on: bool, setpoint_c: float | None = None, purpose: Any = "switch") -> None:
        for message in self._set_messages(self._encoder.encode(Command("x", on, purpose, setpoint_c))):
            self.send(message)

    def release(self) -> Iterator[None]:
        """Yields after each message."""
        for message in self._set_messages(self._encoder.release("x")):
            self.send(message)
            yield

    def send(self, message: Json) -> None:
        self.registers, self.state, _ = self._converters.set(message)
        events = self._decoder.decode(Message(_TOPIC, json.dumps(self.state)), _NOW)
        self.report = next((event for event in events if isinstance(event, ActuatorReport)), None)

    def holds(self, registers: Json) -> bool:
        return bool(registers) and all(self.registers.get(name) == it for name, it in registers.items())

    def _set_messages(self, messages: list[Message]) -> list[Json]:
        payloads = [json.loads(message.payload) for message in messages if message.topic == f"{_TOPIC}/set"]
        self.sent += payloads
        return payloads


def _features_of(model: Json) -> list[Json]:
    return [feature for expose in model["exposes"] for feature in expose.get("features", [expose])]


def _alone(converters: Converters, model: Json, key: str, value: Any) -> Outcome:
    converters.reset(model)
    return converters.set({key: value})


def _channel(feature: Json) -> str:
    suffix = feature["property"].removeprefix(feature["name"]).removeprefix("_")
    return f'channel = "{suffix}"\n' if suffix else ""


def judge_relay(converters: Converters, model: Json, state: Json) -> Verdict:
    on, off = (_alone(converters, model, state["property"], word).registers for word in ("ON", "OFF"))
    on, off = ({name: it for name, it in a.items() if b.get(name) != it} for a, b in ((on, off), (off, on)))
    verdict = Verdict(untestable=not on or not off)
    for lease in ("", f'lease = "{_LEASE_S}s"'):
        trial = _Trial(converters, model, f'heats = ["den"]\n{_channel(state)}{lease}')
        verdict.faults |= trial.faults
        trial.command(on=True)
        checks = [(trial.holds(on), NOT_STARTED), (not trial.report or trial.report.on, MISREAD)]
        checks.append((not lease or _has_timer(trial.registers), NO_TIMER))
        trial.command(on=False)
        checks.append((trial.holds(off) and not _has_timer(trial.registers), NOT_STOPPED))
        checks.append((not trial.report or not trial.report.on, MISREAD))
        trial.command(on=True)
        list(trial.release())
        checks.append((trial.holds(off) and not _has_timer(trial.registers), NOT_STOPPED))
        verdict.wrongs |= {wrong for fine, wrong in checks if not fine}
    return verdict


def _has_timer(registers: Json) -> bool:
    """Whether some register holds the length of the lease, in tenths of a second, seconds or minutes."""
    lengths = (_LEASE_S * 10, _LEASE_S, _LEASE_S // 60)
    forms = [*lengths, *(f"{length:08x}" for length in lengths)]
    values = [
        it for value in registers.values() for it in (value.values() if isinstance(value, dict) else [value])
    ]
    return any(value in forms for value in values)


class _Thermostat:
    """What the converters show of one setpoint of one model."""

    def __init__(self, converters: Converters, model: Json, setpoint: Json, cools: bool) -> None:
        self._converters, self._model, self.setpoint = converters, model, setpoint
        self._features = [
            feature for feature in _features_of(model) if feature.get("endpoint") == setpoint.get("endpoint")
        ]
        is_power = any(f["name"] == "preset" and set(f["values"]) == {"on", "off"} for f in self._features)
        working = [self._writes(*it) for it in self._listed(system_mode=["cool" if cools else "heat"])]
        self.stops = [
            (message, registers)
            for message in self._listed(system_mode=["off"], preset=["off", "standby"], state=["OFF"])
            if (registers := self._writes(*message)) and registers not in working
        ]
        """Each way to switch it off. One that writes the same as its working mode is none."""
        has_fan = any(feature["name"] == "fan_mode" for feature in self._features)
        # An air conditioner's boost is a fan speed, at which it still follows its setpoint.
        presets = [] if is_power or has_fan else ["on", "boost"]
        opening = self._listed(force=["open"], preset=presets, boost=["ON"], boost_heating=["ON"])
        self.opens = [(message, registers) for message in opening if (registers := self._writes(*message))]
        self.idle_c, self.comfort_c = (35.0, 22.0) if cools else (7.0, 20.0)
        self.targets = {it: self._target(self.nearest(it)) for it in (_RUN_C, self.idle_c, self.comfort_c)}

    def nearest(self, temp_c: float) -> float:
        low, high, step = (self.setpoint[f"value_{name}"] for name in ("min", "max", "step"))
        number = min(max(round(round(temp_c / step) * step, 2), low), high)
        return int(number) if number == int(number) else float(number)

    def is_off(self, trial: _Trial) -> bool:
        return any(trial.holds(registers) for _, registers in self.stops)

    def is_forced(self, trial: _Trial) -> bool:
        flags = [value for name, value in trial.registers.items() if name.endswith(_HOST_FLAGS)]
        return any(value & _BOOST_BIT for value in flags) or any(trial.holds(it) for _, it in self.opens)

    def can_undo(self, message: tuple[str, str], registers: Json) -> bool:
        """Whether any value that the device lists writes over these registers."""
        for feature in self._features:
            for value in feature.get("values") or filter(
                None, (feature.get("value_on"), feature.get("value_off"))
            ):
                if (feature["property"], value) != message and feature.get("access", 0) & 2:
                    written = self._writes(feature["property"], value)
                    if any(written.get(name, it) != it for name, it in registers.items()):
                        return True
        return False

    def lists(self, key: str, value: Any) -> bool:
        named = [feature for feature in _features_of(self._model) if feature.get("property") == key]
        return any(value in feature.get("values", [value]) for feature in named)

    def _target(self, number: float) -> Json:
        """The registers that depend on the setpoint."""
        mine, other = (
            self._writes(self.setpoint["property"], it) for it in (number, self._other_than(number))
        )
        return {name: value for name, value in mine.items() if other.get(name) != value}

    def _other_than(self, number: float) -> float:
        return number + 1 if number + 1 <= self.setpoint["value_max"] else number - 1

    def _listed(self, **wanted: list[str]) -> Iterator[tuple[str, str]]:
        groups = [expose for expose in self._model["exposes"] if expose["type"] in ("switch", "fan", "light")]
        outputs = [feature for group in groups for feature in group["features"]]
        for feature in self._features:
            values = feature.get("values") or [feature.get("value_on"), feature.get("value_off")]
            # Some valves show whether they are open as a system_mode, which their firmware overwrites.
            shown = "Only for Homeassistant" in feature.get("description", "")
            if feature.get("access", 0) & 2 and feature not in outputs and not shown:
                yield from (
                    (feature["property"], it) for it in wanted.get(feature["name"], ()) if it in values
                )

    def _writes(self, key: str, value: Any) -> Json:
        return _alone(self._converters, self._model, key, value).registers


def judge_thermostat(converters: Converters, model: Json, setpoint: Json) -> Verdict:
    """As a valve and as a thermostat, from each state in which an owner may have left it."""
    modes = [it for f in _features_of(model) if f.get("name") == "system_mode" for it in f.get("values", ())]
    cools = "cool" in modes and "heat" not in modes
    device = _Thermostat(converters, model, setpoint, cools)
    verdict = Verdict(untestable=not device.targets[_RUN_C])
    keys = f'{"cools" if cools else "heats"} = ["den"]\n{_channel(setpoint)}'
    keys += f'setpoint = {{ path = "{setpoint["property"]}" }}\n' if "current" in setpoint["name"] else ""
    # A boost that has a switch of its own ends by itself.
    lasting = [state for state in (*device.stops, *device.opens) if not state[0][0].startswith("boost")]
    starts = [message for message, registers in lasting if device.can_undo(message, registers)]
    for kind in ("valve", "thermostat"):
        for start in (None, *starts):
            trial = _Trial(converters, model, f'{keys}kind = "{kind}"')
            verdict.faults |= trial.faults
            if start:
                trial.send(dict([start]))
            verdict.wrongs |= {wrong for fine, wrong in _checks(device, trial) if not fine}
    return verdict


def _checks(device: _Thermostat, trial: _Trial) -> Iterator[tuple[bool, str]]:
    idle_c, comfort_c = device.idle_c, device.comfort_c
    key = device.setpoint["property"]
    for purpose in ("switch", "shut"):
        trial.command(True, _RUN_C)
        yield trial.holds(device.targets[_RUN_C]), LOST_SETPOINT
        yield not device.is_off(trial), NOT_STARTED
        yield not device.is_forced(trial), FORCED_OPEN
        yield not trial.report or _says(trial.report, True, trial.state.get(key)), MISREAD
        trial.command(False, idle_c, purpose)
        yield not device.is_forced(trial), FORCED_OPEN
        yield device.is_off(trial) or trial.holds(device.targets[idle_c]), NOT_STOPPED
        yield not trial.report or _says(trial.report, False, trial.state.get(key)), MISREAD
    # The last message of a release may start the device's own schedule, which then picks the setpoint.
    arrived = [trial.holds(device.targets[comfort_c]) for _ in trial.release()]
    yield any(arrived), LOST_SETPOINT
    yield not device.is_off(trial), RELEASED_OFF
    yield not device.is_forced(trial), FORCED_OPEN
    yield all(device.lists(*item) for message in trial.sent for item in message.items()), UNLISTED


def _says(report: ActuatorReport, on: bool, published: Any) -> bool:
    """Whether the report fits the command, and has the setpoint that the bridge published."""
    if report.on is False:
        return not on
    if report.on is None and report.setpoint_c is None:
        return published is None
    return report.on in (None, on) and report.setpoint_c == (published and float(published))
