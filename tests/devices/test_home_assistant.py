"""The templates are rendered by Jinja, as Home Assistant renders them."""

import json
import re
from dataclasses import replace
from datetime import datetime

import pytest
from jinja2 import StrictUndefined, Template

from controller.control._request_events import EndBoost, SetPreset
from controller.control.events import SetBand, SetMode
from controller.devices import topics
from controller.devices.home_assistant import Discovery
from controller.devices.message import Message
from controller.devices.wiring import wire
from controller.site import parse_site
from tests.control.tanks import tank_site
from tests.devices.sites import NOON_S, hear
from tests.devices.test_topics import ROOM


def _site(*rooms, discovery="true", prefix="leapstat", unit="C", band="[20, 22]"):
    tables = "".join(f"[rooms.{json.dumps(r)}]\nsensor.topic = 't'\nband = {band}\n" for r in rooms)
    return parse_site(f"""
        timezone = "UTC"
        unit = "{unit}"
        mqtt.prefix = "{prefix}"
        home_assistant.discovery = {discovery}
        actuators.heater = {{ heats = {json.dumps(rooms)}, command.topic = "h" }}
        {tables}
    """)


def _configs(site):
    return {
        message.topic.split("/")[-2]: json.loads(message.payload) for message in Discovery(site).announce()
    }


def _shown(site, status):
    """What each of the room's templates makes of its status message."""
    message = topics.room_message(site, "den", status)
    shown = {}
    for entity, config in _configs(site).items():
        for key, template in config.items():
            topic_key = key.replace("value_template", "state_template").replace("_template", "_topic")
            if key.endswith("_template") and config[topic_key] == message.topic:
                value_json = json.loads(message.payload)
                shown[entity, key] = Template(template, undefined=StrictUndefined).render(
                    value_json=value_json
                )
    return shown


def test_the_entities_show_the_rooms_status():
    shown = _shown(_site("den"), ROOM)
    assert {
        key.removesuffix("_template"): text for (entity, key), text in shown.items() if entity == "den"
    } == {
        "mode_state": "auto",
        "preset_mode_value": "none",
        "action": "heating",
        "current_temperature": "20.13",
        "temperature_state": "20",
        "temperature_low_state": "20",
        "temperature_high_state": "22.22",
    }
    assert (shown["den--cost", "value_template"], shown["den--faults", "value_template"]) == ("1.23", "1")
    assert datetime.fromisoformat(shown["den--next_switch", "value_template"]).timestamp() == NOON_S
    assert json.loads(shown["den--next_switch", "json_attributes_template"])["reason"] == "to coast"
    assert json.loads(shown["den--faults", "json_attributes_template"]) == {
        "faults": ["sensor_stale: No reading."]
    }


def test_a_missing_value_is_the_word_that_clears_an_entity():
    shown = _shown(_site("den"), replace(ROOM, temp_c=None, next_switch=None))
    assert (
        shown["den", "current_temperature_template"] == shown["den--next_switch", "value_template"] == "None"
    )
    assert shown["den--next_switch", "json_attributes_template"] == "{}"


@pytest.mark.parametrize(
    ("control", "value", "event"),
    [
        ("mode", "off", SetMode("den", "off")),
        ("mode", "auto", SetMode("den", "auto")),
        ("temperature", 68.0, SetBand("den", 20, None)),
        ("temperature_low", 68.0, SetBand("den", 20, None)),
        ("temperature_high", 77.0, SetBand("den", None, 25)),
    ],
)
def test_a_change_in_home_assistant_becomes_an_override(control, value, event):
    site = _site("den", unit="F", band="[68, 72]")
    climate = _configs(site)["den"]
    payload = Template(climate[f"{control}_command_template"]).render(value=value)
    assert hear(site, climate[f"{control}_command_topic"], payload) == [event]
    assert [climate[key] for key in ("temperature_unit", "min_temp", "max_temp")] == ["F", 44.6, 95]


def test_any_room_name_gives_legal_and_distinct_ids():
    rooms = ["Küche", "Kuche", "kuche", "a b", "a_b", "居間", "{{ 1 }}", "den", "den--cost", "den_cost"]
    messages = Discovery(_site(*rooms, prefix="home/heat")).announce()
    legal = r"homeassistant/(climate|sensor|switch|datetime)/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config"
    assert all(message.retain and re.fullmatch(legal, message.topic) for message in messages)
    assert len({json.loads(message.payload)["unique_id"] for message in messages}) == 6 * len(rooms) + 5


def test_a_birth_message_brings_the_announcements_again():
    site = _site("den")
    discovery = Discovery(site)
    assert "homeassistant/status" in wire(site).subscriptions
    assert discovery.handle(Message("homeassistant/status", "online")) == discovery.announce() != []
    assert discovery.handle(Message("homeassistant/status", "offline")) == []


def test_a_restart_removes_a_deleted_rooms_entities_and_nobody_elses():
    retained = (
        Discovery(_site("den", "attic")).announce() + Discovery(_site("attic", prefix="barn")).announce()
    )
    retained.append(Message("homeassistant/sensor/other/attic/config", "{}", retain=True))
    discovery = Discovery(_site("den"))
    removals = [removal for message in retained for removal in discovery.handle(message)]
    assert removals == [Message(message.topic, "", retain=True) for message in retained[6:12]]
    assert not any(map(discovery.handle, removals))


def test_nothing_is_announced_unless_asked_and_turning_it_off_removes_everything():
    on, off = Discovery(_site("den")), Discovery(_site("den", discovery="false"))
    assert off.announce() == off.handle(Message("homeassistant/status", "online")) == []
    assert on.remove_missing_from(off) == [Message(m.topic, "", retain=True) for m in on.announce()]


def test_a_tank_is_a_water_heater_with_a_boost_switch():
    site = tank_site("hygiene = true", top='timezone = "UTC"\nhome_assistant.discovery = true')
    components = {m.topic.split("/")[-2]: m.topic.split("/")[1] for m in Discovery(site).announce()}
    assert components["tank"] == "water_heater" and "climate" not in components.values()
    heater, switch = _configs(site)["tank"], _configs(site)["tank--boost"]
    assert (heater["min_temp"], heater["max_temp"]) == (7, 65)
    payloads = [Template(heater["mode_command_template"]).render(value=mode) for mode in heater["modes"]]
    payloads += [switch["payload_on"], switch["payload_off"]]
    boost = SetPreset("tank", "boost")
    events = [SetMode("tank", "off"), SetMode("tank", "auto"), boost, boost, EndBoost("tank")]
    assert [hear(site, switch["command_topic"], payload) for payload in payloads] == [[it] for it in events]
