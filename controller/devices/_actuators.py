"""The wires of an actuator, from a profile, from raw topics, or from a profile that raw keys amend."""

import re
from dataclasses import replace

from controller.control.status import Fault
from controller.devices import payloads
from controller.devices._device import (
    Device,
    Key,
    availability_flags,
    mistake,
    plain_word,
    words,
)
from controller.devices._inputs import wire_meter
from controller.devices._known import Known
from controller.devices._level_wires import Gauge
from controller.devices._levels import conditions, with_level, with_stages, without_level
from controller.devices._profiles import ActuatorProfile, SetpointProfile
from controller.devices._zigbee.wiring import address, zigbee_wire
from controller.devices.message import Message
from controller.devices.wires import (
    LEASE,
    SETPOINT,
    USUAL_WORDS,
    ActuatorWire,
    Flag,
    SetpointWire,
    Thermometer,
)
from controller.equipment._setpoints import ROOM_SETPOINTS_C, TANK_SETPOINTS_C
from controller.site import Actuator, CommandTopic, Publish, Room, Setpoint, Site, StateTopic
from controller.site._modulation import LEVEL
from controller.site.units import Unit, format_duration, from_celsius

_MIN_LEASE_S = 15
_TASMOTA_STATE = re.compile(r"(.+/)(POWER\d*|RESULT|STATE)")
_ANY_THERMOSTAT = SetpointProfile(min=ROOM_SETPOINTS_C[0], max=ROOM_SETPOINTS_C[1], takes_fahrenheit=True)

_Messages = tuple[Message, ...]


def wire_actuators(site: Site, known: Known) -> dict[str, ActuatorWire]:
    """Actuators with the same `off` are modes of one machine, and a report of one means the rest are off."""
    wires = {name: wire_actuator(site, name, known) for name in site.actuators}
    machines: dict[_Messages, list[str]] = {}
    for name, wire in wires.items():
        machines.setdefault(wire.off, []).append(name)
    joined = {}
    for name, wire in wires.items():
        others = tuple(other for other in machines[wire.off] if other != name)
        their_words = [word for other in others for flag in wires[other].states for word in flag.on]
        states = tuple(
            replace(flag, off=(*flag.off, *their_words)) if flag.off else flag for flag in wire.states
        )
        joined[name] = replace(wire, states=states, other_modes=others)
    return joined


def wire_actuator(site: Site, name: str, known: Known) -> ActuatorWire:
    key, actuator = ("actuators", name), site.actuators[name]
    tanks = {room: site.rooms[room] for room in actuator.heats if site.rooms[room].is_tank}
    if actuator.has_profile_commands:
        wire = _from_profile(key, actuator, known, bool(tanks))
    else:
        wire = _from_topics(key, actuator, site.unit, bool(tanks))
    if shortfall := _out_of_reach(wire, tanks):
        raise mistake((*key, "setpoint"), f'{shortfall}. Raise "max".')
    place = address(actuator)
    if actuator.zigbee and not place:
        raise mistake((*key, "zigbee"), 'this needs device = "zigbee2mqtt". Remove it.')
    if place and actuator.has_profile_commands:
        wire = zigbee_wire(site, name, wire, known)
        # An announced range replaces the usual one. It comes while Leapstat runs, so it cannot be refused.
        if not wire.problem and (shortfall := _out_of_reach(wire, tanks)):
            text = f"{name} cannot be given a high enough setpoint: {shortfall}."
            wire = replace(wire, problem=Fault("actuator_unsupported", text))
    if actuator.level:
        wire = with_level(wire, actuator, actuator.level)
    if unmet := next((it for it in conditions(actuator) if it.topic in known.unmet), None):
        wire = without_level(wire, name, unmet)
    if place and not actuator.has_profile_commands:  # A valve's position, which needs the level's wire.
        wire = zigbee_wire(site, name, wire, known)
    if (given := actuator.setpoint) and given.sensor_topic and wire.setpoint:
        wire = replace(
            wire, own_sensor=Thermometer(given.sensor_topic, given.sensor_path, wire.setpoint.unit)
        )
    if actuator.stages:
        wire = with_stages(wire, actuator)
    if actuator.meter:
        wire = replace(wire, meter=wire_meter((*key, "meter"), actuator.meter))
    if actuator.state:
        relay = replace(wire, on=wire.off, off=wire.on) if actuator.inverted else wire
        wire = replace(wire, states=_state_flags(actuator.state, relay))
    if own_words := known.tasmota.get(tasmota_prefix(actuator, wire) or ""):
        wire = replace(wire, states=tuple(_with_words(flag, *own_words) for flag in wire.states))
    if actuator.inverted:
        wire = replace(wire, states=tuple(replace(flag, negated=True) for flag in wire.states))
    if actuator.lease_s is not None:
        if actuator.lease_s < _MIN_LEASE_S:
            raise mistake(
                (*key, "lease"), f"this is too short to renew in time. Use {_MIN_LEASE_S}s or more."
            )
        if actuator.repeat is False or wire.toggles:
            raise mistake((*key, "lease"), "repeats renew it. Remove it, or repeat = false and toggles.")
    if wire.toggles and actuator.repeat:
        raise mistake((*key, "repeat"), "a repeat would flip this device. Remove the key.")
    return wire if actuator.repeat is None else replace(wire, repeat=actuator.repeat)


def _out_of_reach(wire: ActuatorWire, tanks: dict[str, Room]) -> str | None:
    """Says so, if its range of setpoints ends below a tank's band."""
    if setpoint := wire.setpoint:
        for name, tank in tanks.items():
            if setpoint.high < (needed := round(from_celsius(tank.band_c[0], setpoint.unit), 6)):
                return f'it ends at {setpoint.high:g} °{setpoint.unit}, and "{name}" needs {needed:g} or more'
    return None


def _suited(usual: SetpointProfile, heats_tank: bool) -> SetpointProfile:
    """The usual ranges are for a room's air, and would keep a tank lukewarm."""
    return usual.model_copy(update={"max": TANK_SETPOINTS_C[1]}) if heats_tank else usual


def _from_topics(key: Key, actuator: Actuator, site_unit: Unit, heats_tank: bool) -> ActuatorWire:
    command, given = actuator.command, actuator.setpoint
    on = _messages(command, command.on) if command else ()
    off = _messages(command, command.off) if command else ()
    if actuator.inverted:
        on, off = off, on
    release, setpoint = off, None
    if given:
        target = Message(str(given.topic), given.payload or SETPOINT)
        # Commands that hold the setpoint themselves need no further message.
        on = release = on if _holds(on, SETPOINT) else (*on, target)
        if not command or not (actuator.state or actuator.modulates):
            off = (target, *off)
        echo_topic = given.state_topic or (actuator.state.topic if actuator.state and given.path else None)
        usual = _suited(_ANY_THERMOSTAT, heats_tank)
        setpoint = _setpoint(key, given, usual, given.unit or site_unit, echo_topic, given.path)
    if command and command.release is not None:
        release = _messages(command, command.release)
    if not given and _holds((*on, *off, *release), SETPOINT):
        raise mistake((*key, "command"), f'it holds {SETPOINT}, so it needs "setpoint" too. Add that.')
    return ActuatorWire(
        on=_with_raw_lease(key, on, off, actuator),
        off=off,
        release=tuple(release),
        states=(),
        availability=availability_flags(
            actuator.availability, Device(key, actuator) if actuator.device else None
        ),
        setpoint=setpoint,
        repeat=setpoint is None or actuator.lease_s is not None,
        toggles=actuator.toggles,
        # The idle command of a thermostat entity may be only a low setpoint, but it has an off mode too.
        shut=(Message(str(command.topic), "off"),) if actuator.entity and given and command else (),
    )


def _with_raw_lease(key: Key, on: _Messages, off: _Messages, actuator: Actuator) -> _Messages:
    lease_s, start = actuator.lease_s, "off" if actuator.inverted else "on"
    if actuator.level and actuator.level.expires_s:
        lease_s = None
    if (lease_s is not None) != _holds(on, LEASE):
        problem = f'with raw topics, "lease" and {LEASE} in the command\'s "{start}" go together.'
        raise mistake((*key, "lease"), f"{problem} Give both or neither.")
    if actuator.inverted and _holds(off, LEASE):
        raise mistake((*key, "command"), f'with "inverted", {LEASE} belongs in "off", which starts the load.')
    return tuple(Message(m.topic, m.payload.replace(LEASE, str(int(lease_s or 0)))) for m in on)


def _from_profile(key: Key, actuator: Actuator, known: Known, heats_tank: bool) -> ActuatorWire:
    if actuator.command:
        raise mistake((*key, "command"), "the profile supplies the commands. Remove this, or the profile.")
    device = Device(key, actuator)
    profile = device.profile(device.family.actuators)
    channel = _choose_channel(key, device, profile)
    mode = "cool" if actuator.cools else "heat"
    device.values |= {"mode": mode, "Mode": mode.title(), "vendor": _vendor(key, actuator, profile)}
    setpoint = _profile_setpoint(key, actuator, device, profile, heats_tank)
    on, off = (profile.off, profile.on) if actuator.inverted else (profile.on, profile.off)
    if setpoint and profile.two_targets and two_targets_topic(actuator) in known.two_targets:
        on = (*on, *(profile.two_targets.cool if actuator.cools else profile.two_targets.heat))
        if setpoint.echo and not (actuator.setpoint and actuator.setpoint.state_topic):
            setpoint = replace(setpoint, echo=replace(setpoint.echo, topic=str(two_targets_topic(actuator))))
    release = profile.release or (on if setpoint else off)
    if actuator.lease_s is not None:
        if profile.lease is None:
            raise mistake(
                (*key, "lease"), "this kind of device has no timer to set over MQTT. Remove the key."
            )
        if actuator.lease_s > profile.lease.max_s:
            longest = format_duration(profile.lease.max_s)
            raise mistake((*key, "lease"), f"the device's timer ends at {longest}. Use that or less.")
        device.values["lease"] = str(int(actuator.lease_s) + profile.lease.offset_s)
        timed = profile.lease.off if actuator.inverted else profile.lease.on
        if timed is None:
            problem = 'its timer switches the relay off, which with "inverted" would start the load.'
            raise mistake((*key, "lease"), f"{problem} Remove the key.")
        on, release = timed, profile.lease.release or release
    states = device.flags(profile.states)
    for other in profile.same_channels if channel in profile.same_channels else ():
        states += device.flags(profile.states, **device.channel_values(other))
    return ActuatorWire(
        on=device.messages(on),
        off=device.messages(off),
        release=device.messages(release),
        states=tuple(dict.fromkeys(states)),
        availability=availability_flags(actuator.availability, device),
        setpoint=setpoint,
        repeat=profile.repeat,
        toggles=actuator.toggles or device.values["vendor"].upper() in profile.toggling_vendors,
        own_sensor=_own_sensor(device, profile),
        battery=profile.battery,
    )


def _own_sensor(device: Device, profile: ActuatorProfile) -> Thermometer | None:
    if (place := profile.own_sensor) is None:
        return None
    return Thermometer(device.fill(place.topic), place.path and device.fill(place.path))


def two_targets_topic(actuator: Actuator) -> str | None:
    """Where a thermostat would report its target, if it proves to have a low and a high one."""
    if not actuator.has_profile_commands:
        return None
    device = Device((), actuator)
    if (two := device.profile(device.family.actuators).two_targets) is None:
        return None
    device.choose_channel()
    return device.fill(two.cool_topic if actuator.cools else two.heat_topic)


def tasmota_prefix(actuator: Actuator, wire: ActuatorWire) -> str | None:
    """What a Tasmota relay's state topic starts with, unless the site file names the words itself."""
    if not wire.states or (actuator.state and (actuator.state.on or actuator.state.off)):
        return None
    found = _TASMOTA_STATE.fullmatch(wire.states[0].topic)
    return found[1] if found else None


def _with_words(flag: Flag, off: str, on: str) -> Flag:
    return replace(flag, on=(*flag.on, *words(on)), off=(*flag.off, *words(off)))


def _choose_channel(key: Key, device: Device, profile: ActuatorProfile) -> str:
    channel = device.choose_channel()
    # Families whose default channel is a number, or that alias it to one, count their relays.
    counted = (device.family.channel or "").isdecimal() or bool(profile.same_channels)
    if counted and channel and not (channel.isdecimal() and channel == str(int(channel))):
        raise mistake((*key, "channel"), f"{device.family_name} counts its relays. Use a whole number.")
    return channel


def _vendor(key: Key, actuator: Actuator, profile: ActuatorProfile) -> str:
    needed = any("{vendor}" in template.payload for template in profile.on)
    if needed != bool(actuator.vendor):
        problem = 'add the protocol, as in vendor = "DAIKIN".' if needed else 'this needs kind = "infrared".'
        raise mistake((*key, "vendor"), problem)
    return plain_word((*key, "vendor"), actuator.vendor) if actuator.vendor else ""


def _profile_setpoint(
    key: Key, actuator: Actuator, device: Device, profile: ActuatorProfile, heats_tank: bool
) -> SetpointWire | None:
    given, usual = actuator.setpoint or Setpoint(), profile.setpoint
    if usual is None:
        if actuator.setpoint:
            raise mistake((*key, "setpoint"), "a relay has none. Remove it, or set kind.")
        return None
    if given.topic or given.payload:
        raise mistake((*key, "setpoint"), "the profile supplies its topic and payload. Remove them.")
    if given.unit == "F" and not usual.takes_fahrenheit:
        raise mistake((*key, "setpoint", "unit"), f"{device.family_name} takes °C. Remove the key.")
    path = given.path or (usual.path and device.fill(usual.path))
    if path and any("{key}" in template.payload for template in profile.on):
        device.values["key"] = plain_word((*key, "setpoint", "path"), path)
    device.values["celsius"] = "Off" if given.unit == "F" else "On"
    echo_topic = given.state_topic or (usual.topic and device.fill(usual.topic))
    return _setpoint(key, given, _suited(usual, heats_tank), given.unit or "C", echo_topic, path)


def _setpoint(
    key: Key, given: Setpoint, usual: SetpointProfile, unit: Unit, echo_topic: str | None, path: str | None
) -> SetpointWire:
    low = round(from_celsius(usual.min, unit)) if given.min is None else given.min
    high = round(from_celsius(usual.max, unit)) if given.max is None else given.max
    if low >= high:
        raise mistake(
            (*key, "setpoint"), f"its range, {low:g} to {high:g} °{unit}, is empty. Set min and max."
        )
    step = given.step or (1.0 if unit == "F" else usual.step)
    echo = Thermometer(echo_topic, path, unit, possible_c=(-60.0, 150.0)) if echo_topic else None
    return SetpointWire(unit, step, low, high, echo)


def _messages(command: CommandTopic, action: str | tuple[Publish, ...]) -> _Messages:
    return tuple(Message(topic, payload) for topic, payload in command.messages(action))


def _holds(messages: _Messages, placeholder: str) -> bool:
    return any(placeholder in message.payload for message in messages)


def _state_flags(state: StateTopic, wire: ActuatorWire) -> tuple[Flag, ...]:
    """A device reports the words that it was commanded with: bare, or at the same key as in the command."""
    starts = [*wire.on, *(message for stage in wire.stages for message in stage.messages)]
    on = [state.on] if state.on is not None else [m.payload for m in starts if m not in wire.off]
    off = [state.off] if state.off is not None else [m.payload for m in wire.off if m not in starts]
    on_words, off_words, key = words(*on), words(*off), None
    if telling := _telling_key(on, off, state.path):
        key, on_word, off_word = telling
        on_words, off_words = (*on_words, on_word), (*off_words, off_word)
    place = Gauge(state.topic, state.path or key)
    on_words += tuple(word for stage in wire.stages for at, word in stage.signs if at == place)
    if (state.on is None) != (state.off is None):
        # With only one state named, whatever else the device says is the other.
        on_words, off_words = (on_words, ()) if state.off is None else ((), off_words)
    paths = dict.fromkeys([state.path, state.path or key])
    return tuple(Flag(state.topic, path, on_words, off_words) for path in paths)


def _telling_key(on: list[str], off: list[str], preferred: str | None) -> tuple[str, str, str] | None:
    """The path at which JSON payloads for on and off differ, with the word that each has there."""
    on_words, off_words = _leaf_words(on), _leaf_words(off)
    paths = [path for path, word in on_words.items() if off_words.get(path, word) != word]
    if preferred in on_words and preferred not in off_words:
        return preferred, on_words[preferred], "off"
    if not paths:
        return None
    path = max(paths, key=lambda path: (path == preferred, on_words[path] in USUAL_WORDS))
    return path, on_words[path], off_words[path]


def _leaf_words(texts: list[str]) -> dict[str, str]:
    parsed = (payloads.parse(text.replace(SETPOINT, "null").replace(LEVEL, "null")) for text in texts)
    return {path: payloads.word(leaf) for value in parsed for path, leaf in payloads.leaves(value)}
