"""Other programs' Home Assistant discovery messages, as far as they can be followed without Jinja."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from controller.devices.recognition._found import Announced, Found

COMPONENTS = ("sensor", "binary_sensor", "switch", "climate")

_ABBREVIATIONS = {
    "avty": "availability",
    "avty_t": "availability_topic",
    "avty_tpl": "availability_template",
    "cmd_t": "command_topic",
    "cmd_tpl": "command_template",
    "cmps": "components",
    "curr_temp_t": "current_temperature_topic",
    "curr_temp_tpl": "current_temperature_template",
    "dev": "device",
    "dev_cla": "device_class",
    "ent_cat": "entity_category",
    "mode_cmd_t": "mode_command_topic",
    "mode_cmd_tpl": "mode_command_template",
    "mode_stat_t": "mode_state_topic",
    "mode_stat_tpl": "mode_state_template",
    "o": "origin",
    "p": "platform",
    "pl_avail": "payload_available",
    "pl_not_avail": "payload_not_available",
    "pl_off": "payload_off",
    "pl_on": "payload_on",
    "stat_off": "state_off",
    "stat_on": "state_on",
    "stat_t": "state_topic",
    "t": "topic",
    "temp_cmd_t": "temperature_command_topic",
    "temp_cmd_tpl": "temperature_command_template",
    "temp_stat_t": "temperature_state_topic",
    "temp_stat_tpl": "temperature_state_template",
    "temp_unit": "temperature_unit",
    "unit_of_meas": "unit_of_measurement",
    "val_tpl": "value_template",
}
_STEP = r"""\.(\w+)|\[\s*(?:'([^'.]+)'|"([^".]+)"|([0-9]+))\s*\]"""
_HARMLESS_FILTER = r"\|\s*(?:float|int|round|default|is_defined|lower|upper)\b(?:\([^()]*\))?\s*"
_LOOK_UP = re.compile(
    rf"\{{\{{\s*(?:value|value_json(?P<steps>(?:{_STEP})*))\s*(?:{_HARMLESS_FILTER})*\}}\}}"
)

_Config = dict[str, Any]


def from_discovery(component: str, object_id: str, document: Any) -> Iterator[Announced]:
    config = _spelt_out(document)
    if _name_in(config.get("origin")) == "Leapstat":
        return
    entities = [(component, object_id, config)]
    if component == "device":
        merged = {key: config | _spelt_out(entity) for key, entity in config["components"].items()}
        entities = [(entity.get("platform", ""), key, entity) for key, entity in merged.items()]
    for platform, key, entity in entities:
        # Settings and diagnostics are such things as a child lock and a processor's temperature.
        if platform in COMPONENTS and not entity.get("entity_category"):
            with suppress(KeyError, ValueError):
                yield from _READERS[platform](_label(entity, key), entity)


def _sensor(label: str, config: _Config) -> Iterator[Announced]:
    unit = config.get("unit_of_measurement")
    if config.get("device_class") == "temperature" or unit in ("°C", "°F"):
        yield _thermometer(label, config, _place(config, "state_topic", "value_template"), unit)


def _contact(label: str, config: _Config) -> Iterator[Announced]:
    if config.get("device_class") in ("window", "door", "opening"):
        place = _place(config, "state_topic", "value_template")
        raw = Found("window", label, place | {"open": config.get("payload_on", "ON")})
        yield Announced("window", place["topic"], place.get("path"), raw)


def _switch(label: str, config: _Config) -> Iterator[Announced]:
    on, off = config.get("payload_on", "ON"), config.get("payload_off", "OFF")
    command = {
        "topic": _topic(config, "command_topic"),
        "on": _payload(config, "command_template", on),
        "off": _payload(config, "command_template", off),
    }
    table: _Config = {"command": command}
    state: _Config = {}
    with suppress(KeyError, ValueError):
        state = _place(config, "state_topic", "value_template")
        table["state"] = state | {"on": config.get("state_on", on), "off": config.get("state_off", off)}
    raw = Found("actuator", label, table | _availability(config))
    yield Announced("actuator", state.get("topic", ""), state.get("path"), raw)


def _climate(label: str, config: _Config) -> Iterator[Announced]:
    unit = config.get("temperature_unit", "C")
    with suppress(KeyError, ValueError):
        place = _place(config, "current_temperature_topic", "current_temperature_template")
        yield _thermometer(label, config, place, unit)
    setpoint = {
        "topic": _topic(config, "temperature_command_topic"),
        "payload": _payload(config, "temperature_command_template", "{setpoint}"),
        "unit": unit,
        "step": float(config.get("temp_step", 1)),
    } | {key: float(config[f"{key}_temp"]) for key in ("min", "max") if f"{key}_temp" in config}
    echo: _Config = {}
    with suppress(KeyError, ValueError):
        echo = _place(config, "temperature_state_topic", "temperature_state_template")
        setpoint |= {"state_topic" if key == "topic" else key: value for key, value in echo.items()}
    table: _Config = {"setpoint": setpoint}
    with suppress(KeyError, ValueError):
        on, off = (_payload(config, "mode_command_template", mode) for mode in ("heat", "off"))
        table["command"] = {"topic": _topic(config, "mode_command_topic"), "on": on, "off": off}
        table["state"] = _place(config, "mode_state_topic", "mode_state_template") | {"on": "heat"}
    raw = Found("actuator", label, table | _availability(config))
    yield Announced("actuator", echo.get("topic", ""), echo.get("path"), raw)


_READERS = {"sensor": _sensor, "binary_sensor": _contact, "switch": _switch, "climate": _climate}


def _thermometer(label: str, config: _Config, place: _Config, unit: Any) -> Announced:
    letter = "F" if unit in ("F", "°F") else "C"
    raw = Found("sensor", label, place | {"unit": letter} | _availability(config))
    return Announced("sensor", place["topic"], place.get("path"), raw, letter)


def _availability(config: _Config) -> _Config:
    """Where several are listed, the last is the device's own and those before it are its bridge's."""
    try:
        if listed := config.get("availability"):
            config = {"~": config.get("~", "")} | _spelt_out(
                listed[-1] if isinstance(listed, list) else listed
            )
            place = _place(config, "topic", "value_template")
        else:
            place = _place(config, "availability_topic", "availability_template")
    except (KeyError, ValueError):
        return {}
    names = {"online": "payload_available", "offline": "payload_not_available"}
    return {"availability": place | {key: config[name] for key, name in names.items() if name in config}}


def _spelt_out(config: Any) -> _Config:
    return {_ABBREVIATIONS.get(key, key): value for key, value in config.items() if value is not None}


def _name_in(table: Any) -> str:
    return str(table.get("name") or "") if isinstance(table, dict) else ""


def _label(config: _Config, object_id: str) -> str:
    device, entity = _name_in(config.get("device")), _name_in(config)
    return (entity if entity.startswith(device) else f"{device} {entity}".strip()) or object_id


def _topic(config: _Config, key: str) -> str:
    return re.sub(r"^~|~$", lambda _: str(config.get("~", "~")), config[key])


def _place(config: _Config, topic_key: str, template_key: str) -> _Config:
    """Raises `ValueError` for a template that does more than look a value up."""
    place = {"topic": _topic(config, topic_key)}
    if template := config.get(template_key):
        if not (found := _LOOK_UP.fullmatch(template.strip())):
            raise ValueError(template)
        if path := ".".join("".join(step) for step in re.findall(_STEP, found["steps"] or "")):
            place["path"] = path
    return place


def _payload(config: _Config, template_key: str, value: Any) -> Any:
    if not (template := config.get(template_key)):
        return value
    payload = re.sub(r"\{\{\s*value\s*\}\}", lambda _: str(value), template)
    if "{{" in payload or "{%" in payload:
        raise ValueError(template)
    return payload
