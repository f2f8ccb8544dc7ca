"""Radiator valves that are told how far to open.

Some take a *limit*: their own thermostat still opens and shuts them, but only that far. Others have a mode
in which the position is set *directly*. Any other is run by its setpoint alone, and a fault says so.
"""

import json
from collections.abc import Mapping
from dataclasses import replace

from controller.control.status import Fault
from controller.devices import payloads
from controller.devices._level_wires import Gauge
from controller.devices._zigbee.exposes import Feature, Scalar, ZigbeeDevice
from controller.devices._zigbee.thermostats import Recipe, recipe_for
from controller.devices.message import Message
from controller.devices.wires import ActuatorWire, Flag
from controller.site import Site
from controller.site._modulation import LEVEL

_LIMITS = ("valve_opening_degree", "heating_valve_position")
_DIRECT_MODES: Mapping[Scalar, Scalar] = {1: 2, "valve_position_mode": "manual"}
"""Values of `trv_mode` under which it takes a position, each with the one for a setpoint."""
_USUAL_SETPOINT = "occupied_heating_setpoint"
_IDLE_C, _HIGHEST_C = 7.0, 30.0
_READS_HIGH_K = 5.0
"""A valve's sensor sits on the radiator. A setpoint this far above the band opens it, yet still bounds it."""


def takes_position(device: ZigbeeDevice) -> bool:
    return bool(_limit(device) or _direct(device))


def position_wire(
    site: Site, name: str, topic: str, usual: ActuatorWire, device: ZigbeeDevice | None
) -> ActuatorWire:
    """`device` is None until the device list has named it."""
    assert usual.level
    rooms = [site.rooms[room] for room in site.actuators[name].rooms or site.rooms]
    bands = [band for room in rooms for band in room._bands_c]
    target = next((it for it in device.setpoints if "heating" in it.name), None) if device else None
    key = target.key if target else _USUAL_SETPOINT
    recipe = recipe_for(device, target.channel, cools=False) if device and target else Recipe()

    def message(settings: Mapping[str, Scalar]) -> Message:
        text = json.dumps(settings, separators=(",", ":")).replace(f'"{LEVEL}"', LEVEL)
        return Message(f"{topic}/set", text)

    def holding(temp_c: float) -> Message:
        return message(recipe.regulate | {key: min(max(round(2 * temp_c) / 2, _IDLE_C), _HIGHEST_C)})

    own_control = (holding(max(low for low, _ in bands)), *map(message, filter(None, [recipe.hand_back])))
    if device and (direct := _direct(device)):
        mode, value, position = direct
        level = replace(usual.level, echo=Gauge(topic, position.key), scale=(position.high or 100) / 100)
        return replace(
            usual,
            on=(message({mode.key: value, position.key: LEVEL}),),
            off=(message({mode.key: value, position.key: 0}),),
            release=(message({mode.key: _DIRECT_MODES[value]}), *own_control),
            level=level,
        )
    limit = _limit(device) if device else None
    level = replace(usual.level, off=None, echo=Gauge(topic, limit.key if limit else _LIMITS[0]))
    wire = replace(
        usual,
        on=(holding(max(high for _, high in bands) + _READS_HIGH_K),),
        off=(holding(_IDLE_C),),
        release=own_control,
        states=(Flag(topic, key, (payloads.word(_IDLE_C),), negated=True, exact=True),),
        level=replace(level, withheld=True),
    )
    if limit:
        opening = replace(level, messages=(message({limit.key: LEVEL}),))
        return replace(wire, level=opening, release=(message({limit.key: 100}), *own_control))
    if device is None:
        return wire
    fix = 'Write kind = "valve" and modulates = true instead.'
    text = f"{name} ({device.model}) announces no position that Leapstat can set. {fix}"
    return replace(wire, problem=Fault("actuator_unsupported", text))


def _limit(device: ZigbeeDevice) -> Feature | None:
    return next((feature for feature in device.named(*_LIMITS) if feature.settable), None)


def _direct(device: ZigbeeDevice) -> tuple[Feature, Scalar, Feature] | None:
    """Its `trv_mode`, the value that that must have, and its position."""
    positions = [feature for feature in device.named("valve_position") if feature.settable]
    modes = [(mode, it) for mode in device.named("trv_mode") for it in mode.values if it in _DIRECT_MODES]
    return (*modes[0], positions[0]) if modes and positions else None
