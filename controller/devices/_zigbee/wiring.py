"""Fits the wire of a Zigbee2MQTT actuator to its device.

The site file wins over the table of exceptions, that over the device's `exposes`, and those over the profile.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from controller.control.status import Fault
from controller.devices import payloads
from controller.devices._device import family_name, mistake
from controller.devices._known import Known
from controller.devices._profiles import families
from controller.devices._zigbee.exposes import LIST_SUFFIX, Feature, Scalar, ZigbeeDevice, suffixed
from controller.devices._zigbee.positions import position_wire
from controller.devices._zigbee.thermostats import Recipe, Settings, recipe_for
from controller.devices._zigbee.timers import Timer, choose_timer
from controller.devices.message import Message
from controller.devices.wires import SETPOINT, ActuatorWire, Flag, ModeWire, SetpointWire, Thermometer
from controller.site import Actuator, Setpoint, Site
from controller.site.wires import Profiled, Zigbee

FAMILY = "zigbee2mqtt"
_POSITION = "position"
_IDLE_SETPOINTS_C = (10.0, 30.0)
"""A device whose range does not reach these would still work at its idle setpoint, so it is switched off."""


class Address(NamedTuple):
    base: str
    name: str

    @property
    def topic(self) -> str:
        return f"{self.base}/{self.name}"

    @property
    def list_topic(self) -> str:
        return self.base + LIST_SUFFIX


def address(table: Profiled) -> Address | None:
    if table.device is None or family_name(table) != FAMILY:
        return None
    return Address(table.base_topic or str(families()[FAMILY].base_topic), str(table.name))


def needs_the_list(actuator: Actuator) -> bool:
    """A plain relay works without it, and so does a device that the site file describes."""
    given = actuator.zigbee or Zigbee()
    if actuator.kind == _POSITION:
        return True
    if actuator.is_thermostat:
        return given.regulate is None
    return actuator.lease_s is not None and given.timer is None


def zigbee_wire(site: Site, name: str, usual: ActuatorWire, known: Known) -> ActuatorWire:
    """`usual` is the profile's wire. An announcement never raises: what cannot be used becomes a problem."""
    actuator, place = site.actuators[name], address(site.actuators[name])
    assert place
    _refuse_unused_keys(name, actuator)
    fitting = _Fitting(site, name, place.topic, known.zigbee.get(place.topic))
    if actuator.kind == _POSITION:
        if place.topic in known.zigbee and fitting.device is None:
            fitting.cannot(f"{place.list_topic} does not list it. Correct its name")
        wire = position_wire(site, name, place.topic, usual, fitting.device)
        battery = fitting.device.battery if fitting.device else None
        return replace(wire, battery=battery, problem=fitting.problem or wire.problem)
    if place.topic in known.zigbee and fitting.device is None and needs_the_list(actuator):
        key = "zigbee.regulate" if actuator.is_thermostat else "zigbee.timer"
        fitting.cannot(f"{place.list_topic} does not list it. Correct its name, or for a group set {key}")
    wire = fitting.thermostat(usual, usual.setpoint) if usual.setpoint else fitting.relay(usual)
    return replace(wire, battery=fitting.device.battery if fitting.device else None, problem=fitting.problem)


def _refuse_unused_keys(name: str, actuator: Actuator) -> None:
    if actuator.kind == _POSITION:
        release = actuator.level and actuator.level.release
        given = {
            "command": actuator.command,
            "zigbee": actuator.zigbee,
            "cools": actuator.cools,
            "level": release,
        }
        for key in filter(given.get, given):
            what = '"release"' if key == "level" else "the key"
            raise mistake(
                ("actuators", name, key), f'this does not go with kind = "position". Remove {what}.'
            )
    for key, value in actuator.zigbee or ():
        if value is None:
            continue
        if key == "timer" and actuator.lease_s is None:
            raise mistake(("actuators", name, "zigbee", key), 'this needs "lease". Add that, or remove it.')
        if key != "timer" and not actuator.is_thermostat:
            raise mistake(("actuators", name, "zigbee", key), "a relay has no modes. Remove it, or set kind.")


class _Fitting:
    def __init__(self, site: Site, name: str, topic: str, device: ZigbeeDevice | None) -> None:
        self._site, self._name, self._topic, self.device = site, name, topic, device
        self._actuator = site.actuators[name]
        self._given = self._actuator.zigbee or Zigbee()
        self._channel = "" if self._actuator.channel is None else str(self._actuator.channel)
        self.problem: Fault | None = None

    def cannot(self, reason: str) -> None:
        self.problem = self.problem or Fault(
            "actuator_unsupported", f"{self._who} cannot be driven: {reason}."
        )

    def relay(self, usual: ActuatorWire) -> ActuatorWire:
        state = self._choose(self.device.relays, "relay") if self.device else None
        if state is None and self._given.timer is None:
            return usual
        key = state.key if state else suffixed("state", self._channel)
        on: Scalar = "ON" if state is None or state.on is None else state.on
        off: Scalar = "OFF" if state is None or state.off is None else state.off
        states = usual.states
        if state:
            spelt = Flag(self._topic, key, _words(on), _words(off))
            states = (spelt, replace(spelt, topic=f"{self._topic}/{key}", path=None))
        if self._actuator.inverted:
            on, off = off, on
        start: tuple[Message, ...] = (self._set({key: on}),)
        stop: tuple[Message, ...] = (self._set({key: off}),)
        if self._actuator.lease_s:
            if timer := choose_timer(self.device, state, self._actuator.lease_s, self._given.timer):
                start = self._timed({key: on}, timer, timer.value)
                stop = self._timed({key: off}, timer, 0) if timer.outlives_off else stop
                if state is None or state.readable:
                    # A timed ON is not acknowledged, so the state is asked for.
                    start += (Message(f"{self._topic}/get", _json({key: ""})),)
            else:
                text = f"{self._who} has no timer for its lease, so it would stay on if Leapstat lost power."
                self.problem = self.problem or Fault("lease_without_timer", text)
        return replace(usual, on=start, off=stop, release=stop, states=states)

    def thermostat(self, usual: ActuatorWire, setpoints: SetpointWire) -> ActuatorWire:
        given, cools = self._actuator.setpoint or Setpoint(), bool(self._actuator.cools)
        target = self._choose_setpoint(given.path, cools)
        channel = target.channel if target else self._channel
        assert setpoints.echo
        key = target.key if target and not given.path else str(setpoints.echo.path)
        if self.device and target:
            recipe = recipe_for(self.device, channel, cools)
            setpoints = _with_range(setpoints, given, target, key)
            if recipe.problem and self._given.regulate is None:
                self.cannot(recipe.problem)
                # Switched on, it would do the opposite of what the room needs.
                recipe.regulate, recipe.hand_back = {}, {}
        elif self._given.regulate is None:
            return self._unknown_thermostat(usual, key)
        else:
            recipe = Recipe(stop={suffixed("system_mode", channel): "off"})
        self._amend(recipe)
        run = (self._set({}, key),)
        stop = (self._set(recipe.stop),) if recipe.stop else ()
        idles = self._actuator.kind == "valve" and self._can_idle(setpoints)
        hands_back = recipe.hand_back and (self._actuator.kind == "valve" or self._given.hand_back)
        return replace(
            usual,
            on=run,
            off=run if idles or not stop else stop,
            release=(*run, self._set(recipe.hand_back)) if hands_back else run,
            shut=stop,
            mode=self._mode(recipe, key),
            states=() if target else usual.states,
            setpoint=setpoints,
            own_sensor=Thermometer(self._topic, suffixed("local_temperature", channel)),
        )

    @property
    def _who(self) -> str:
        return f"{self._name} ({self.device.model})" if self.device and self.device.model else self._name

    def _choose(self, features: list[Feature], noun: str) -> Feature | None:
        """The one on the site file's channel. A device that has only one needs no channel."""
        assert self.device
        channels = list(dict.fromkeys(feature.channel for feature in features))
        channel = channels[0] if len(channels) == 1 and not self._channel else self._channel
        if chosen := next((feature for feature in features if feature.channel == channel), None):
            return chosen
        if channels:
            names = ", ".join(f'"{name}"' if name else "none" for name in channels)
            self.cannot(f"set channel to the {noun} that is meant ({names})")
        elif noun != "relay" or "light" not in self.device.groups:
            self.cannot(f"it announces no {noun}. Check its name and kind")
        return None

    def _choose_setpoint(self, path: str | None, cools: bool) -> Feature | None:
        if self.device is None:
            return None
        if named := next((f for f in self.device.features if f.key == path), None):
            return named
        setpoints = self.device.setpoints
        heating = [feature for feature in setpoints if "heating" in feature.name]
        cooling = [feature for feature in setpoints if "cooling" in feature.name]
        if not cooling and any(mode.value("cool") for mode in self.device.named("system_mode")):
            # An air conditioner with a single setpoint calls it a heating setpoint in every mode.
            cooling = heating
        return self._choose(cooling if cools else heating, f"{'cooling' if cools else 'heating'} setpoint")

    def _timed(self, switch: Settings, timer: Timer, value: int) -> tuple[Message, ...]:
        if timer.goes_alone:
            return self._set(switch), self._set({timer.key: value})
        return (self._set(switch | {timer.key: value}),)

    def _unknown_thermostat(self, usual: ActuatorWire, key: str) -> ActuatorWire:
        mode_key = suffixed("system_mode", self._channel)
        stop: Mapping[str, Scalar] = {mode_key: "off"} if self._given.stop is None else self._given.stop
        release = (
            (*usual.release, self._set(self._given.hand_back)) if self._given.hand_back else usual.release
        )
        if not usual.idles_by_setpoint:
            return replace(usual, off=(self._set(stop),) if stop else usual.on, release=release)
        start, resume = (
            (self._set({mode_key: word}, key, setpoint_first=True),)
            for word in ("cool" if self._actuator.cools else "heat", "auto")
        )
        auto = Flag(self._topic, mode_key, ("auto",), exact=True)
        mode = ModeWire(start, usual.states, enabled=(), guessed=True, auto=auto, auto_messages=resume)
        shut = (self._set(stop, key, setpoint_first=True),) if stop else ()
        return replace(usual, mode=mode, shut=shut, release=release)

    def _amend(self, recipe: Recipe) -> None:
        given = self._given
        if given.regulate is not None:
            recipe.regulate = dict(given.regulate)
            for key, value in recipe.regulate.items():
                for table in (recipe.open_values, recipe.off_values):
                    table[key] = tuple(other for other in table.get(key, ()) if other != value)
                if key in recipe.on_values:
                    recipe.on_values[key] += (value,)
        if given.stop is not None:
            recipe.stop = dict(given.stop)
        if given.hand_back is not None:
            recipe.hand_back = dict(given.hand_back)
        for key, value in recipe.stop.items():
            if key not in recipe.on_values:
                recipe.off_values[key] = (*recipe.off_values.get(key, ()), value)

    def _mode(self, recipe: Recipe, key: str) -> ModeWire:
        """The setpoint ends the message, because a change of mode resets it on some models.

        It is then sent again alone, because some converters stop at a key that they cannot handle.
        """
        wanted = self._flags({name: (value,) for name, value in recipe.regulate.items()})
        opening = self._flags(recipe.open_values)
        # The bridge goes on showing a boost that another key has ended, so that proves nothing.
        doubtful = [replace(flag, negated=True) for flag in opening if flag.path not in recipe.regulate]
        return ModeWire(
            messages=(self._set(recipe.regulate, key),) if recipe.regulate else (),
            in_place=(*wanted, *doubtful),
            enabled=(*self._flags(recipe.on_values), *self._flags(recipe.off_values, negated=True)),
            forced=tuple(flag for flag in opening if flag.path in recipe.regulate),
        )

    def _flags(self, values: Mapping[str, tuple[Scalar, ...]], negated: bool = False) -> tuple[Flag, ...]:
        return tuple(
            Flag(self._topic, key, _words(*some), (), negated, exact=True)
            for key, some in values.items()
            if some
        )

    def _can_idle(self, setpoints: SetpointWire) -> bool:
        rooms = [self._site.rooms[name] for name in self._actuator.rooms]
        bands = [band for room in rooms for band in room._bands_c]
        if self._actuator.cools:
            return setpoints.high >= max(_IDLE_SETPOINTS_C[1], *(high for _, high in bands))
        return setpoints.low <= min([_IDLE_SETPOINTS_C[0], *(low for low, _ in bands)])

    def _set(
        self, settings: Mapping[str, Scalar], setpoint_key: str | None = None, setpoint_first: bool = False
    ) -> Message:
        parts = [_json({key: value})[1:-1] for key, value in settings.items()]
        if setpoint_key:
            parts.insert(0 if setpoint_first else len(parts), f"{json.dumps(setpoint_key)}:{SETPOINT}")
        return Message(f"{self._topic}/set", "{" + ",".join(parts) + "}")


def _with_range(usual: SetpointWire, given: Setpoint, target: Feature, key: str) -> SetpointWire:
    low = next(value for value in (given.min, target.low, usual.low) if value is not None)
    high = next(value for value in (given.max, target.high, usual.high) if value is not None)
    if low > high:
        low, high = usual.low, usual.high
    step = given.step or (target.step if target.step and 0 < target.step <= 10 else usual.step)
    echo = usual.echo and replace(usual.echo, path=key)
    return SetpointWire(usual.unit, step, low, high, echo if target.reported or given.state_topic else None)


def _json(settings: Mapping[str, Scalar | None]) -> str:
    return json.dumps(settings, separators=(",", ":"))


def _words(*values: Scalar | None) -> tuple[str, ...]:
    return tuple(map(payloads.word, values))
