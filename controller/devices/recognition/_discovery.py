"""Other programs' Home Assistant discovery messages, as far as they can be followed without Jinja."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from controller.devices import payloads
from controller.devices.recognition._found import Announced, Evidence, Found, Job, Role
from controller.devices.recognition._templates import payload_of, read_template
from controller.devices.wires import USUAL_WORDS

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
    "ids": "identifiers",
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
    "sa": "suggested_area",
    "stat_off": "state_off",
    "stat_on": "state_on",
    "stat_t": "state_topic",
    "t": "topic",
    "temp_cmd_t": "temperature_command_topic",
    "temp_cmd_tpl": "temperature_command_template",
    "temp_hi_cmd_t": "temperature_high_command_topic",
    "temp_hi_cmd_tpl": "temperature_high_command_template",
    "temp_hi_stat_t": "temperature_high_state_topic",
    "temp_hi_stat_tpl": "temperature_high_state_template",
    "temp_lo_cmd_t": "temperature_low_command_topic",
    "temp_lo_cmd_tpl": "temperature_low_command_template",
    "temp_lo_stat_t": "temperature_low_state_topic",
    "temp_lo_stat_tpl": "temperature_low_state_template",
    "temp_stat_t": "temperature_state_topic",
    "temp_stat_tpl": "temperature_state_template",
    "temp_unit": "temperature_unit",
    "unit_of_meas": "unit_of_measurement",
    "val_tpl": "value_template",
}

_Config = dict[str, Any]


def from_discovery(
    component: str, object_id: str, document: Any, heard: Collection[str]
) -> Iterator[Announced]:
    """`heard` are the topics on which anything has spoken."""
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
                yield from _READERS[platform](_Entity(entity, key, heard))


class _Entity:
    """One entity's configuration. What cannot be followed raises `KeyError` or `ValueError`."""

    def __init__(self, config: _Config, object_id: str, heard: Collection[str]) -> None:
        self.config, self._object_id, self._heard = config, object_id, heard

    def found(self, role: Role, table: _Config, **facts: Any) -> Found:
        device, own = _spelt_out(self.config.get("device") or {}), _name_in(self.config)
        label = (
            own if own.startswith(_name_in(device)) else f"{_name_in(device)} {own}".strip()
        ) or self._object_id
        area = device.get("suggested_area")
        housing = str(device.get("identifiers") or _name_in(device) or label)
        evidence = Evidence(
            label,
            area=area if isinstance(area, str) else None,
            housing=housing,
            device_name=_name_in(device),
            **facts,
        )
        return Found(
            role, label, table | ({} if role == "window" else self._availability()), evidence=evidence
        )

    def topic(self, key: str) -> str:
        return re.sub(r"^~|~$", lambda _: str(self.config.get("~", "~")), self.config[key])

    def place(self, topic_key: str, template_key: str) -> _Config:
        path, outputs = read_template(self.config.get(template_key))
        if outputs:
            raise ValueError("the template translates its value")
        return self.place_at(topic_key, path)

    def place_at(self, topic_key: str, path: str) -> _Config:
        return {"topic": self._exact(self.topic(topic_key))} | ({"path": path} if path else {})

    def payload(self, template_key: str, value: Any) -> Any:
        return payload_of(self.config.get(template_key), value)

    def _exact(self, topic: str) -> str:
        """A site file has exact topics. A gateway puts `+` for its own name, which its messages then show."""
        if "+" not in topic:
            return topic
        levels = ("[^/]*" if level == "+" else re.escape(level) for level in topic.split("/"))
        return min(filter(re.compile("/".join(levels)).fullmatch, self._heard))

    def _availability(self) -> _Config:
        """Where several are listed, the last is the device's own and those before it are its bridge's."""
        entity, keys = self, ("availability_topic", "availability_template")
        if listed := self.config.get("availability"):
            last = _spelt_out(listed[-1] if isinstance(listed, list) else listed)
            entity, keys = (
                _Entity({"~": self.config.get("~", "")} | last, "", self._heard),
                ("topic", "value_template"),
            )
        names = {"online": "payload_available", "offline": "payload_not_available"}
        words = {key: entity.config[name] for key, name in names.items() if name in entity.config}
        try:
            return {"availability": entity.place(*keys) | words}
        except (KeyError, ValueError):
            return {}


def _sensor(entity: _Entity) -> Iterator[Announced]:
    unit = entity.config.get("unit_of_measurement")
    if entity.config.get("device_class") == "temperature" or unit in ("°C", "°F"):
        yield _thermometer(entity, entity.place("state_topic", "value_template"), unit)


def _contact(entity: _Entity) -> Iterator[Announced]:
    if (kind := entity.config.get("device_class")) not in ("window", "door", "opening"):
        return
    path, outputs = read_template(entity.config.get("value_template"))
    place, word = entity.place_at("state_topic", path), entity.config.get("payload_on", "ON")
    if outputs:
        word = outputs[payloads.word(word)]
    raw = entity.found("window", place | {"open": word}, jobs=("window",) if kind == "window" else ())
    # Every profile reads the usual words as open, except that Zigbee2MQTT's `contact` is true while shut.
    is_usual = USUAL_WORDS.get(payloads.word(word)) is (not path.startswith("contact"))
    yield Announced(
        "window", place["topic"], place.get("path"), raw, amends=None if is_usual else {"open": word}
    )


def _switch(entity: _Entity) -> Iterator[Announced]:
    config = entity.config
    on, off = config.get("payload_on", "ON"), config.get("payload_off", "OFF")
    command = {
        "topic": entity.topic("command_topic"),
        "on": entity.payload("command_template", on),
        "off": entity.payload("command_template", off),
    }
    table: _Config = {"command": command}
    state: _Config = {}
    with suppress(KeyError, ValueError):
        state = entity.place("state_topic", "value_template")
        table["state"] = state | {"on": config.get("state_on", on), "off": config.get("state_off", off)}
    is_inverted = USUAL_WORDS.get(payloads.word(on)) is False
    raw = entity.found("actuator", table)
    yield Announced("actuator", state.get("topic", ""), state.get("path"), raw, needs_raw=is_inverted)


def _climate(entity: _Entity) -> Iterator[Announced]:
    unit = entity.config.get("temperature_unit", "C")
    with suppress(KeyError, ValueError):
        place = entity.place("current_temperature_topic", "current_temperature_template")
        yield _thermometer(entity, place, unit, in_thermostat=True)
    heater, cooler = (_thermostat_table(entity, mode, unit) for mode in ("heat", "cool"))
    able: dict[Job, bool] = {job: job[:4] in entity.config.get("modes", ()) for job in ("heater", "cooler")}
    raw = entity.found("actuator", heater, jobs=tuple(job for job in able if able[job]))
    raw = replace(raw, cooler_table={**raw.table, **cooler})
    setpoint = heater["setpoint"]
    yield Announced("actuator", setpoint.get("state_topic", ""), setpoint.get("path"), raw)


def _thermostat_table(entity: _Entity, mode: str, unit: str) -> _Config:
    config = entity.config
    # Of two targets, heating follows the low one and cooling the high one.
    bound = "temperature_low" if mode == "heat" else "temperature_high"
    target = "temperature" if "temperature_command_topic" in config else bound
    setpoint = {
        "topic": entity.topic(f"{target}_command_topic"),
        "payload": entity.payload(f"{target}_command_template", "{setpoint}"),
        "unit": unit,
        "step": float(config.get("temp_step", 1)),
    } | {key: float(config[f"{key}_temp"]) for key in ("min", "max") if f"{key}_temp" in config}
    with suppress(KeyError, ValueError):
        echo = entity.place(f"{target}_state_topic", f"{target}_state_template")
        setpoint |= {"state_topic" if key == "topic" else key: value for key, value in echo.items()}
    with suppress(KeyError, ValueError):
        sensor = entity.place("current_temperature_topic", "current_temperature_template")
        setpoint |= {f"sensor_{key}": value for key, value in sensor.items()}
    table: _Config = {"setpoint": setpoint}
    with suppress(KeyError, ValueError):
        on, off = (entity.payload("mode_command_template", word) for word in (mode, "off"))
        table["command"] = {"topic": entity.topic("mode_command_topic"), "on": on, "off": off}
        table["state"] = entity.place("mode_state_topic", "mode_state_template") | {"on": mode}
    return table


_READERS = {"sensor": _sensor, "binary_sensor": _contact, "switch": _switch, "climate": _climate}


def _thermometer(entity: _Entity, place: _Config, unit: Any, in_thermostat: bool = False) -> Announced:
    letter = "F" if unit in ("F", "°F") else "C"
    raw = entity.found("sensor", place | {"unit": letter}, in_thermostat=in_thermostat)
    return Announced("sensor", place["topic"], place.get("path"), raw, letter)


def _spelt_out(config: Any) -> _Config:
    return {_ABBREVIATIONS.get(key, key): value for key, value in config.items() if value is not None}


def _name_in(table: Any) -> str:
    return str(table.get("name") or "") if isinstance(table, dict) else ""
