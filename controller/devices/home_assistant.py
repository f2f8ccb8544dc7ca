"""Announces each room to Home Assistant, whose entities then read and write Leapstat's ordinary topics."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from controller.control._kinds import override_limits_c
from controller.devices import topics
from controller.devices._dial import POWER_OFF, POWER_ON
from controller.devices.message import Message
from controller.site import Site
from controller.site.units import from_celsius

_COMPONENTS = ("climate", "sensor", "switch", "datetime", "water_heater")
_SITE_ID = "-site"
"""No room's name gives this id."""


def subscriptions(site: Site) -> tuple[str, ...]:
    """The birth message, and this site's own retained announcements."""
    return (_birth_topic(site), *publications(site)) if site.home_assistant.discovery else ()


def publications(site: Site) -> tuple[str, ...]:
    """Patterns, because the entities of a deleted room must still be removable."""
    if not site.home_assistant.discovery:
        return ()
    return tuple(_config_topic(site, component, "+") for component in _COMPONENTS)


class Discovery:
    def __init__(self, site: Site) -> None:
        self._site = site
        rooms = site.rooms if site.home_assistant.discovery else {}
        configs = [message for room in rooms for message in _announce_room(site, room)]
        configs += _announce_site(site) if rooms else ()
        self._configs = {message.topic: message for message in configs}
        patterns = (re.escape(topic).replace(r"\+", "[^/]+") for topic in publications(site))
        self._ours = re.compile("|".join(patterns))

    def announce(self) -> list[Message]:
        return list(self._configs.values())

    def handle(self, message: Message) -> list[Message]:
        """The broker replays our old announcements, so it is the record of which rooms there once were."""
        if not self._configs:
            return []
        if message.topic == _birth_topic(self._site):
            # A retained birth comes with our own connection, when everything is announced anyway.
            return self.announce() if message.payload == "online" and not message.retain else []
        if message.payload and message.topic not in self._configs and self._ours.fullmatch(message.topic):
            return [Message(message.topic, "", retain=True)]
        return []

    def remove_missing_from(self, successor: "Discovery") -> list[Message]:
        """For a reload, which may also turn discovery off or change a prefix."""
        return [Message(topic, "", retain=True) for topic in self._configs if topic not in successor._configs]


def _birth_topic(site: Site) -> str:
    return f"{site.home_assistant.prefix}/status"


def _config_topic(site: Site, component: str, object_id: str) -> str:
    return f"{site.home_assistant.prefix}/{component}/{_node_id(site)}/{object_id}/config"


def _node_id(site: Site) -> str:
    """Ours alone, so that neither another program's entities nor another site's are ever removed."""
    return "leapstat" if site.mqtt.prefix == "leapstat" else f"leapstat-{_identifier(site.mqtt.prefix)}"


def _identifier(name: str) -> str:
    """Ids are limited to ASCII. A digest keeps apart names that would otherwise become the same."""
    if re.fullmatch(r"[a-z0-9_]+", name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return f"{re.sub(r'[^a-z0-9]+', '_', letters)}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _announce_room(site: Site, room: str) -> Iterator[Message]:
    room_id, is_tank = _identifier(room), site.rooms[room].is_tank
    entities = [*_tank_entities(site, room)] if is_tank else [("climate", room_id, _climate(site, room))]
    entities += [("sensor", f"{room_id}--{key}", config) for key, config in _sensors(site, room).items()]
    device = {"name": room, "model": "Hot-water tank" if is_tank else "Room"}
    return _announce_device(site, room_id, device, entities)


def _announce_site(site: Site) -> Iterator[Message]:
    name = "Leapstat" if site.mqtt.prefix == "leapstat" else f"Leapstat {site.mqtt.prefix}"
    entities = [("sensor", f"{_SITE_ID}--faults", _faults(topics.faults_topic(site), "value_json"))]
    entities += [(component, f"{_SITE_ID}--{key}", config) for component, key, config in _site_controls(site)]
    return _announce_device(site, _SITE_ID, {"name": name, "model": "Site"}, entities)


def _site_controls(site: Site) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each is its component, its key and its settings."""
    control = {"state_topic": topics.site_topic(site), "command_topic": topics.site_set_topic(site)}
    on = {
        "name": "Control",
        "value_template": "{{ 'OFF' if value_json.mode == 'off' else 'ON' }}",
        "icon": "mdi:hvac",
    }
    away = {
        "name": "Away",
        "value_template": "{{ 'ON' if value_json.away else 'OFF' }}",
        "command_template": '{"away": "{{ value }}"}',
        "icon": "mdi:home-export-outline",
    }
    away_until = {
        "name": "Away until",
        "value_template": "{{ value_json.away_until }}",
        "command_template": '{"away_until": "{{ value.isoformat() }}"}',
        "icon": "mdi:home-clock-outline",
    }
    answer = {
        "name": "Last request",
        "state_topic": topics.answer_topic(site),
        "value_template": "{{ value_json.text[:255] }}",
        "json_attributes_topic": topics.answer_topic(site),
        "icon": "mdi:message-reply-text-outline",
    }
    yield "switch", "control", control | on
    yield "switch", "away", control | away
    yield "datetime", "away_until", control | away_until
    yield "sensor", "answer", answer


def _announce_device(
    site: Site, device_id: str, device: dict[str, str], entities: list[tuple[str, str, dict[str, Any]]]
) -> Iterator[Message]:
    """Each entity is its component, its object id and its own settings."""
    node_id = _node_id(site)
    shared = {
        "availability_topic": topics.status_topic(site),
        "device": {"identifiers": [f"{node_id}--{device_id}"], "manufacturer": "Leapstat", **device},
        "origin": {"name": "Leapstat", "sw_version": version("leapstat")},
    }
    for component, object_id, config in entities:
        document = {"unique_id": f"{node_id}--{object_id}", **config, **shared}
        yield Message(_config_topic(site, component, object_id), json.dumps(document), retain=True)


def _thermostat(site: Site, name: str) -> dict[str, Any]:
    """The settings that a climate entity and a water heater have in common."""
    state, command = topics.room_topic(site, name), topics.set_topic(site, name)
    low_c, high_c = override_limits_c(site, name)
    room = site.rooms[name]
    # Home Assistant sends both bounds at every change, and refuses if either is beyond its limits.
    for band in room._bands_c:
        low_c, high_c = min(low_c, band[0]), max(high_c, band[1])
    is_heated = room.is_tank or any(name in actuator.heats for actuator in site.actuators.values())
    return {
        "name": None,
        "mode_state_topic": state,
        "mode_command_topic": command,
        "power_command_topic": command,
        "payload_on": POWER_ON,
        "payload_off": POWER_OFF,
        "current_temperature_topic": state,
        "current_temperature_template": "{{ value_json.temperature }}",
        # The single target is the bound that the room's equipment works against.
        "temperature_state_topic": state,
        "temperature_state_template": "{{ value_json.low }}" if is_heated else "{{ value_json.high }}",
        "temperature_command_topic": command,
        "temperature_command_template": '{"temperature": {{ value }}}',
        "temperature_unit": site.unit,
        "min_temp": round(from_celsius(low_c, site.unit), 1),
        "max_temp": round(from_celsius(high_c, site.unit), 1),
        "precision": 0.1,
        "retain": False,
    }


def _tank_entities(site: Site, name: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """A water heater's modes are from a fixed list: `eco` stands for the plan, `performance` a boost."""
    state, tank_id = topics.room_topic(site, name), _identifier(name)
    heater = {
        "modes": ["off", "eco", "performance"],
        "mode_state_template": "{{ 'performance' if value_json.preset == 'boost' "
        "else 'off' if value_json.mode == 'off' else 'eco' }}",
        "mode_command_template": "{{ ({'preset': 'boost'} if value == 'performance' "
        "else {'mode': 'off' if value == 'off' else 'auto'}) | tojson }}",
    }
    yield "water_heater", tank_id, _thermostat(site, name) | heater
    boost = {
        "name": "Boost",
        "state_topic": state,
        "value_template": "{{ 'ON' if value_json.preset == 'boost' else 'OFF' }}",
        "state_on": "ON",
        "state_off": "OFF",
        "command_topic": topics.set_topic(site, name),
        "payload_on": '{"preset": "boost"}',
        "payload_off": '{"boost": false}',
        "icon": "mdi:water-boiler",
    }
    yield "switch", f"{tank_id}--boost", boost
    if site.rooms[name].hygiene:
        hygiene = {
            "name": "Last hygiene cycle",
            "state_topic": state,
            "value_template": "{{ value_json.hygiene.last if value_json.hygiene else None }}",
            "device_class": "timestamp",
            "json_attributes_topic": state,
            "json_attributes_template": "{{ (value_json.hygiene or {}) | tojson }}",
        }
        yield "sensor", f"{tank_id}--hygiene", hygiene


def _climate(site: Site, name: str) -> dict[str, Any]:
    state, command = topics.room_topic(site, name), topics.set_topic(site, name)
    return _thermostat(site, name) | {
        "modes": ["off", "auto"],
        "mode_state_template": "{{ value_json.mode }}",
        "mode_command_template": '{"mode": "{{ value }}"}',
        "preset_modes": ["boost", "away"],
        "preset_mode_state_topic": state,
        "preset_mode_value_template": "{{ value_json.preset | default('none') }}",
        "preset_mode_command_topic": command,
        "preset_mode_command_template": '{"preset": "{{ value }}"}',
        "action_topic": state,
        "action_template": "{{ value_json.action }}",
        "temperature_low_state_topic": state,
        "temperature_low_state_template": "{{ value_json.low }}",
        "temperature_low_command_topic": command,
        "temperature_low_command_template": '{"band": [{{ value }}, null]}',
        "temperature_high_state_topic": state,
        "temperature_high_state_template": "{{ value_json.high }}",
        "temperature_high_command_topic": command,
        "temperature_high_command_template": '{"band": [null, {{ value }}]}',
        "temp_step": 1.0 if site.unit == "F" else 0.5,
    }


def _sensors(site: Site, room: str) -> dict[str, dict[str, Any]]:
    state = topics.room_topic(site, room)
    money = {"device_class": "monetary", "unit_of_measurement": site.currency} if site.currency else {}
    return {
        "cost": {
            "name": "Cost",
            "state_topic": state,
            "value_template": "{{ value_json.cost }}",
            # Not `total_increasing`: a negative price lowers it.
            "state_class": "total",
            "suggested_display_precision": 2,
            "icon": "mdi:cash",
            **money,
        },
        "energy": {
            "name": "Energy",
            "state_topic": state,
            "value_template": "{{ value_json.energy_kwh }}",
            "device_class": "energy",
            "state_class": "total_increasing",
            "unit_of_measurement": "kWh",
        },
        "next_switch": {
            "name": "Next switch",
            "state_topic": state,
            "value_template": "{{ value_json.next_switch.at if value_json.next_switch else None }}",
            "device_class": "timestamp",
            "json_attributes_topic": state,
            "json_attributes_template": "{{ (value_json.next_switch or {}) | tojson }}",
        },
        "reason": {
            "name": "Reason",
            "state_topic": state,
            "value_template": "{{ (value_json.reason | default(''))[:255] }}",
            "icon": "mdi:comment-question-outline",
        },
        "faults": _faults(state, "value_json.faults"),
    }


def _faults(topic: str, texts: str) -> dict[str, Any]:
    """A count, with the texts as an attribute, because a state may not exceed 255 characters."""
    return {
        "name": "Faults",
        "state_topic": topic,
        "value_template": "{{ " + texts + " | length }}",
        "state_class": "measurement",
        "json_attributes_topic": topic,
        "json_attributes_template": "{{ {'faults': " + texts + "} | tojson }}",
        "icon": "mdi:alert-circle-outline",
    }
