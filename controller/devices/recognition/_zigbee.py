"""The devices in Zigbee2MQTT's list, which names even those that are asleep."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from controller.devices._profiles import families
from controller.devices._zigbee.exposes import Feature, ZigbeeDevice
from controller.devices._zigbee.positions import takes_position
from controller.devices._zigbee.wiring import FAMILY
from controller.devices.recognition._found import (
    HOUSING,
    NOT_AIR,
    ON_A_THERMOSTAT,
    Announced,
    Evidence,
    Found,
    Job,
    Role,
)
from controller.devices.recognition._names import read_name

NOT_AIR_KEYS = ("soil_moisture", "moisture", "ph", "water_leak")
"""A device that reports one of these lies in soil or water."""
_TAKES_POSITION = 'This valve can also be told how far to open, with kind = "position".'


def from_zigbee_device(base: str, device: ZigbeeDevice) -> Iterator[Announced]:
    def place(role: Role, feature: Feature, keys: dict[str, Any], **evidence: Any) -> Announced:
        table: dict[str, Any] = {"device": FAMILY, "name": device.name}
        table |= {"channel": feature.channel} if feature.channel else {}
        table |= {"base_topic": base} if base != families()[FAMILY].base_topic else {}
        label = f"{device.name}:{feature.channel}" if feature.channel else device.name
        # A model's name may say that it is a pool's probe. One that measures humidity is for air.
        model = device.model if role == "sensor" and not device.named("humidity") else ""
        topic, notes = f"{base}/{device.name}", f"{feature.channel} {model}"
        facts = Evidence(device.name, notes, housing=topic, **evidence)
        return Announced(role, topic, feature.key, Found(role, label, table | keys, evidence=facts))

    profiles = families()[FAMILY].sensors
    heating = _first_of_each_channel([f for f in device.setpoints if "heating" in f.name])
    cooling = _first_of_each_channel([f for f in device.setpoints if "cooling" in f.name])
    room_zones = [channel for channel in heating | cooling if not read_name(channel).says("other")]
    zones = "it has several zones, and its name cannot tell their rooms" if len(room_zones) > 1 else None
    for feature in device.named("temperature"):
        keys: dict[str, Any] = {"stale_after": profiles["sensor"].stale_after}
        yield place(
            "sensor",
            feature,
            keys,
            objection=_objection(device),
            in_thermostat=bool(device.setpoints),
            measures_humidity=bool(device.named("humidity")),
        )
    for feature in device.named("local_temperature"):
        keys = {"kind": "valve", "stale_after": profiles["valve"].stale_after}
        yield place("sensor", feature, keys, objection=zones)
    for channel, feature in (cooling | heating).items():
        jobs: tuple[Job, ...] = ("heater",) if channel in heating else ("cooler",)
        # The usual key needs no mention. Any other is written, for as long as the list has not been heard.
        setpoint = {} if feature.name.startswith("occupied") else {"setpoint": {"path": feature.key}}
        if channel in heating and channel in cooling:
            jobs = ()  # Its name decides, since such a thermostat may be wired to either.
        keys = {"kind": "valve"} | setpoint
        valve = place("actuator", feature, keys, objection=zones, jobs=jobs, on_mains=device.battery is False)
        comments = (_TAKES_POSITION,) * takes_position(device)
        yield replace(valve, raw=replace(valve.raw, comments=comments))
    for feature in device.relays:
        objection = ON_A_THERMOSTAT if device.setpoints else None
        yield place("actuator", feature, {}, objection=objection)
    for feature in device.named("contact"):
        yield place("window", feature, {})


def _first_of_each_channel(features: list[Feature]) -> dict[str, Feature]:
    return {feature.channel: feature for feature in reversed(features)}


def _objection(device: ZigbeeDevice) -> str | None:
    if device.named(*NOT_AIR_KEYS):
        return NOT_AIR
    is_warm = device.relays or device.named("power") or device.groups & {"light", "cover"}
    return HOUSING if is_warm and not device.setpoints and not device.named("humidity") else None
