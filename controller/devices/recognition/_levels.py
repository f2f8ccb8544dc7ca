"""Heat pumps, boilers and other devices that take a level, and the meters that are built into actuators.

None of these is ever guessed. A heating system serves rooms that its name does not give, and only its owner
knows how hot the water may be.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from controller.devices._inputs import wire_meter
from controller.devices.recognition._found import Evidence, Found
from controller.devices.recognition._spoken import Values
from controller.errors import InputError
from controller.site._modulation import Meter

_WHOLE_HOUSE = "it may heat any rooms; name each with --heater"
_FLOOR = {"min": 25, "max": 35}
_FLOW_NOTE = (
    "This range of flow temperatures, in °C, is safe for a floor. Radiators need more, such as 30 to 55."
)
_FLOW_NAME = re.compile(r"flow_?temp|supply_?temp|water_?temp|t_set|vorlauf|aanvoer")
_POSITION_NAME = re.compile(r"(valve|ventil).*(position|opening|stellung)")
_HEATERS_W = 100
"""A relay that draws less may only be calling a boiler, or warming a valve's wax head."""

_Heard = Mapping[str, Values]


def with_levels(heard: _Heard) -> Iterator[Found]:
    for topic, values in heard.items():
        if found := re.fullmatch(r"(.+)/main/Heatpump_State", topic):
            yield _heishamon(found[1], heard)
        elif topic.endswith("/boiler_data") and "selflowtemp" in values:
            # A heat pump reports the same key, but takes its flow temperature only from its thermostat.
            if not any(key.startswith("hp") for key in values):
                yield _flow({"device": "ems-esp", "name": topic.removesuffix("/boiler_data")})
        elif topic.endswith("/thermostat_data"):
            yield from _ems_thermostats(topic.removesuffix("/thermostat_data"), values)
        elif found := re.fullmatch(r"(.+)/value/([^/]+)/TSet", topic):
            base = {} if found[1] == "OTGW" else {"base_topic": found[1]}
            yield _flow({"device": "otgw", "name": found[2]} | base)
        elif found := re.fullmatch(r"(.+)/(number|fan)/([\w-]+)(/speed_level)?/state", topic):
            is_a_node = f"{found[1]}/status" in heard and found[1] != "homeassistant"
            yield from _esphome(found[1], found[2], found[3], bool(found[4])) if is_a_node else ()


def with_meter(find: Found, heard: _Heard) -> Found:
    """A meter that has shown a heater's power is used. Any other is only mentioned."""
    if find.role != "actuator" or find.is_thermostat or find.table.get("device") in (None, "esphome"):
        return find
    keys = {key: find.table[key] for key in ("device", "name", "channel", "base_topic") if key in find.table}
    try:
        sources = wire_meter((), Meter.model_validate(keys)).sources
    except (InputError, ValueError):
        return find
    values = (heard.get(source.topic, {}).get(source.path or "") for source in sources)
    if not (powers_w := [value for value in values if isinstance(value, int | float) and value >= 0]):
        return find
    if max(powers_w) >= _HEATERS_W or find.table["device"] == "heishamon":
        return replace(find, table={**find.table, "meter": True})
    note = "meter = true  # If the power that it measures is the heater's own."
    return replace(find, comments=(*find.comments, note))


def _found(table: dict[str, Any], objection: str, *comments: str) -> Found:
    label = table["name"] + (f":{table['channel']}" if "channel" in table else "")
    evidence = Evidence(objection=objection, jobs=("heater",))
    return Found("actuator", label, table, "reporting", evidence, comments=comments)


def _flow(table: dict[str, Any], *comments: str) -> Found:
    return _found(table | {"level": _FLOOR}, _WHOLE_HOUSE, _FLOW_NOTE, *comments)


def _heishamon(name: str, heard: _Heard) -> Found:
    def says(key: str) -> Any:
        return heard.get(f"{name}/main/{key}", {}).get("")

    # To stop a pump that has a tank would stop the hot water, so only a clear "no" counts.
    kind = "heating" if says("DHW_Installed") == 0 else "heating-and-water"
    curve = ["It follows its compensation curve. Set its water temperature to Direct."] * (
        says("Heating_Mode") == 0
    )
    return _flow({"device": "heishamon", "name": name, "kind": kind}, *curve)


def _ems_thermostats(name: str, values: Values) -> Iterator[Found]:
    for key in values:
        if circuit := re.fullmatch(r"hc([1-8])\.seltemp", key):
            table = {"device": "ems-esp", "name": name, "kind": "thermostat", "channel": int(circuit[1])}
            yield _found(table, _WHOLE_HOUSE)


def _esphome(name: str, kind: str, channel: str, has_speeds: bool) -> Iterator[Found]:
    """A node has numbers for all its settings, so only those with a telling name are offered."""
    table: dict[str, Any] = {"device": "esphome", "name": name, "kind": kind, "channel": channel}
    if kind == "fan" and has_speeds:
        table["level"] = {"max": 3}
        yield _found(table, "a fan may only move air", "Correct max to its speed_count.")
    elif kind == "number" and _FLOW_NAME.search(channel):
        note = "Replace off with the number that stops it, or remove it and add its switch as command."
        table["level"] = _FLOOR | {"unit": "C", "off": 0}
        yield _found(table, _WHOLE_HOUSE, _FLOW_NOTE, note)
    elif kind == "number" and _POSITION_NAME.search(channel):
        table["level"] = {"min": 10, "max": 100, "step": 5, "unit": "%"}
        yield _found(table, "its range is not known", "Correct the range if its position is not in percent.")
