"""What a device's own messages show: its reading, and what else it reports beside that."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from controller.devices import payloads
from controller.devices.payloads import Unreadable
from controller.devices.recognition._found import HOUSING, NOT_AIR, Found, changed
from controller.devices.recognition._tasmota import is_housing
from controller.devices.recognition._zigbee import NOT_AIR_KEYS
from controller.devices.wires import USUAL_WORDS
from controller.site.units import Unit, to_celsius

Values = dict[str, Any]
"""The last value at each path of one topic. The path of a bare payload is empty."""

_MAYBE_FAHRENHEIT = (50, 84)
"""No room is this warm in °C, and 85 is a failed probe."""
_SHELLY_ADDON = re.compile("[1-9][0-9]{2}")
_UNIT_PATHS = ("TempUnit", "thermostats.0.tmp.units")
_METER = re.compile(r"/sensor/[^/]*(power|current|energy)(?!_temp)[^/]*/state")


def with_value(find: Found, path: str, values: Values, unit: str | None, site_unit: Unit) -> Found:
    """Raises `Unreadable` if it is not the kind of value that such a device reports. `unit` was announced."""
    if find.role == "sensor":
        return _with_reading(find, path, values, unit, site_unit)
    if find.is_thermostat:
        return replace(find, heard=f"set to {payloads.quantity(values[path])[0]:g}°")
    word = payloads.word(values[path])
    # A blind's state is "open", which is a usual word for a window and none for a relay.
    if word not in (USUAL_WORDS if find.role == "window" else ("on", "off", "true", "false")):
        raise Unreadable(word)
    return replace(find, heard="reporting" if find.role == "window" else "on" if USUAL_WORDS[word] else "off")


def _with_reading(find: Found, path: str, values: Values, unit: str | None, site_unit: Unit) -> Found:
    amount, written = payloads.quantity(values[path])
    unit = written or next((values[key] for key in _UNIT_PATHS if key in values), unit)
    family = find.table.get("device")
    # Only a bare number comes without its unit being known.
    if (
        not unit
        and not path
        and family != "zigbee2mqtt"
        and _MAYBE_FAHRENHEIT[0] <= amount <= _MAYBE_FAHRENHEIT[1]
    ):
        find, unit = replace(find, table={**find.table, "unit": "F"}), "F"
        if site_unit == "C" and not _is_shelly_ht(find):
            objection = f"it reads {amount:g}°, which is either in °F or far too hot for a room"
            find = changed(find, objection=objection, unit_is_guessed=True)
    return changed(
        replace(find, heard=f"{amount:g}°"), temp_c=to_celsius(amount, "F" if unit == "F" else "C")
    )


def with_neighbours(find: Found, topic: str, path: str, heard: Mapping[str, Values]) -> Found:
    """Adds what the rest of a thermometer's messages say about it."""
    if find.role != "sensor" or find.is_thermostat:
        return find
    values, evidence, name = heard.get(topic, {}), find.evidence, str(find.table.get("name"))
    is_humid = any(
        key in values for key in ("humidity", "hum", path.replace("Temperature", "Humidity")) if key != path
    )
    is_metered, objection = evidence.meters_power, None
    match find.table.get("device"):
        case "zigbee2mqtt":
            switches = any(re.fullmatch(r"power|state(_.+)?", key) for key in values)
            objection = HOUSING if switches and not is_humid else None
        case "tasmota":
            switches = any(key.startswith("ENERGY.") for key in values) or _has_tasmota_relay(name, heard)
            objection = HOUSING if is_housing(path.partition(".")[0], switches) else None
        case None:
            is_metered = True  # In a relay of unknown make, nothing shows that it is a probe on a lead.
        case "shelly-gen1" if _is_shelly_ht(find):
            is_humid = True
        case "shelly-gen2":
            is_humid = f"{name}/status/humidity:0" in heard or "params.humidity:0.rh" in values
            # Add-on probes have the higher numbers. Any other thermometer of a relay is inside it.
            is_metered = not _SHELLY_ADDON.fullmatch(str(find.table.get("channel")))
        case "esphome":
            own = [other.removeprefix(name) for other in heard if other.startswith(f"{name}/sensor/")]
            is_humid = any("humid" in other for other in own)
            is_metered = is_metered or any(map(_METER.fullmatch, own))
    if any(key in values for key in (*NOT_AIR_KEYS, "moi")):
        objection = NOT_AIR
    return changed(
        find,
        objection=evidence.objection or objection,
        measures_humidity=evidence.measures_humidity or is_humid,
        meters_power=is_metered,
    )


def _is_shelly_ht(find: Found) -> bool:
    """It is made for a room's air, and reports in whichever unit it is set to."""
    return find.table.get("device") == "shelly-gen1" and "kind" not in find.table


def _has_tasmota_relay(name: str, heard: Mapping[str, Values]) -> bool:
    keys = (*heard.get(f"tele/{name}/STATE", ()), *heard.get(f"stat/{name}/RESULT", ()))
    return any(key.startswith("POWER") for key in keys) or any(
        f"stat/{name}/POWER{n}" in heard for n in ("", 1)
    )
