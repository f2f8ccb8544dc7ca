"""The retained lists in which devices describe themselves. They name even the devices that are asleep."""

import re
from collections.abc import Iterator
from typing import Any

from controller.devices import payloads
from controller.devices.recognition._discovery import COMPONENTS, from_discovery
from controller.devices.recognition._found import Announced, Found, Role
from controller.devices.wires import probes

_DISCOVERY_TOPIC = re.compile(rf".+?/({'|'.join((*COMPONENTS, 'device'))})/(?:[\w-]+/)?([\w-]+)/config")
_ZIGBEE_ROLES: dict[str, Role] = {
    "temperature": "sensor",
    "local_temperature": "sensor",
    "contact": "window",
    "occupied_heating_setpoint": "actuator",
    "current_heating_setpoint": "actuator",
}
_TASMOTA_RELAY = 1


def is_announcement(topic: str) -> bool:
    return topic.endswith(("/config", "/bridge/devices")) or topic.startswith("tasmota/discovery/")


def announced(topic: str, documents: dict[str, Any]) -> list[Announced]:
    """What the document on `topic` announces. Tasmota spreads one device over two documents."""
    document = documents[topic]
    try:
        if topic.endswith("/bridge/devices"):
            return list(_from_zigbee2mqtt(topic.removesuffix("/bridge/devices"), document))
        if re.fullmatch("tasmota/discovery/[^/]+/config", topic):
            return list(_from_tasmota(document, documents.get(topic.removesuffix("config") + "sensors")))
        if found := _DISCOVERY_TOPIC.fullmatch(topic):
            return list(from_discovery(found[1], found[2], document))
    except (LookupError, TypeError, AttributeError, ValueError):
        # These are other programs' documents, of any version. One that has another shape announces nothing.
        pass
    return []


def _from_zigbee2mqtt(base: str, devices: Any) -> Iterator[Announced]:
    for device in devices:
        if device.get("disabled"):
            continue
        topic = f"{base}/{device['friendly_name']}"
        for expose in (device.get("definition") or {}).get("exposes", ()):
            for feature in expose.get("features", [expose]):
                is_relay = expose.get("type") == "switch" and feature.get("name") == "state"
                if role := "actuator" if is_relay else _ZIGBEE_ROLES.get(feature.get("name")):
                    yield Announced(role, topic, str(feature["property"]))


def _from_tasmota(config: Any, sensors: Any) -> Iterator[Announced]:
    name = str(config["t"])
    layout = config["ft"].replace("%topic%", name).rstrip("/") + "/"
    if "%" in layout.replace("%prefix%", ""):
        return
    command, state, telemetry = (layout.replace("%prefix%", prefix) for prefix in config["tp"])
    availability = {"topic": f"{telemetry}LWT"}
    relays = [index + 1 for index, kind in enumerate(config["rl"]) if kind == _TASMOTA_RELAY]
    several = sum(map(bool, config["rl"])) > 1
    for relay in relays:
        power = f"POWER{relay}" if several else "POWER"
        table: dict[str, Any] = {
            "command": {"topic": command + power, "on": "ON", "off": "OFF"},
            "state": {"topic": state + power},
            "availability": availability,
        }
        label = f"{name}:{relay}" if several else name
        yield Announced("actuator", state + power, None, Found("actuator", label, table))
    sample = payloads.optional(sensors, "sn")
    for probe in probes(sample, "*.Temperature"):
        topic, path, unit = f"{telemetry}SENSOR", f"{probe}.Temperature", sample.get("TempUnit", "C")
        table = {"topic": topic, "path": path, "unit": unit, "availability": availability}
        yield Announced("sensor", topic, path, Found("sensor", f"{name}:{probe}", table))
