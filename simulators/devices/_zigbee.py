"""The device lists of a site's Zigbee2MQTT bridges, in which every actuator is an ordinary model."""

import json
from typing import Any

from controller.devices._zigbee.wiring import address
from controller.devices.message import Message
from controller.site import Actuator, Site


def device_lists(site: Site) -> list[Message]:
    exposes: dict[str, dict[str, list[dict[str, Any]]]] = {}
    for actuator in site.actuators.values():
        if place := address(actuator):
            exposes.setdefault(place.list_topic, {}).setdefault(place.name, []).append(_expose(actuator))
    return [
        Message(topic, json.dumps([_entry(name, some) for name, some in devices.items()]))
        for topic, devices in exposes.items()
    ]


def _entry(name: str, exposes: list[dict[str, Any]]) -> dict[str, Any]:
    return {"friendly_name": name, "definition": {"model": "simulated", "exposes": exposes}}


def _expose(actuator: Actuator) -> dict[str, Any]:
    suffix = "" if actuator.channel is None else f"_{actuator.channel}"
    if not actuator.is_thermostat:
        return {"type": "switch", "features": [{"name": "state", "property": f"state{suffix}"}]}
    setpoint = "occupied_cooling_setpoint" if actuator.cools else "occupied_heating_setpoint"
    key = (actuator.setpoint and actuator.setpoint.path) or setpoint + suffix
    modes = {"name": "system_mode", "property": f"system_mode{suffix}", "values": ["off", "heat", "cool"]}
    return {"type": "climate", "features": [{"name": setpoint, "property": key}, modes]}
