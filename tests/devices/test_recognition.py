import json

import pytest

from controller.devices.home_assistant import Discovery
from controller.devices.message import Message
from controller.devices.recognition import Traffic
from tests.devices.sites import hear, site


def _found(messages):
    """As (role, label, table), without the staleness limits."""
    traffic = Traffic()
    for topic, payload in messages.items():
        traffic.hear(Message(topic, payload if isinstance(payload, str) else json.dumps(payload)))
    return [
        (f.role, f.label, {k: v for k, v in f.table.items() if k != "stale_after"}) for f in traffic.found()
    ]


def _device(role, label, device, **keys):
    return role, label, {"device": device, "name": label.partition(":")[0], **keys}


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        (
            {
                "zigbee2mqtt/up/den": {
                    "temperature": 20,
                    "temperature_calibration": 0,
                    "device_temperature": 30,
                }
            },
            [_device("sensor", "up/den", "zigbee2mqtt")],
        ),
        (
            {"z/duo": {"state_l1": "ON", "state_l2": "OFF"}, "z/bridge/state": {"state": "online"}},
            [
                _device("actuator", f"duo:l{n}", "zigbee2mqtt", channel=f"l{n}", base_topic="z")
                for n in (1, 2)
            ],
        ),
        (
            {"zigbee2mqtt/v": {"local_temperature": 19, "current_heating_setpoint": 21}},
            [
                _device("sensor", "v", "zigbee2mqtt", kind="valve"),
                _device(
                    "actuator",
                    "v",
                    "zigbee2mqtt",
                    kind="valve",
                    setpoint={"path": "current_heating_setpoint"},
                ),
            ],
        ),
        ({"zigbee2mqtt/w": {"contact": True}}, [_device("window", "w", "zigbee2mqtt")]),
        (
            {"tele/t/SENSOR": {"ESP32": {"Temperature": 40}, "AM2301": {"Temperature": 68}, "TempUnit": "F"}},
            [_device("sensor", "t:AM2301", "tasmota", channel="AM2301")],
        ),
        (
            {"stat/t/POWER": "ON", "tele/t/STATE": {"POWER1": "ON", "POWER2": "OFF"}},
            [_device("actuator", "t", "tasmota"), _device("actuator", "t:2", "tasmota", channel=2)],
        ),
        (
            {
                "shellies/s/relay/0": "off",
                "shellies/s/relay/0/power": "0",
                "shellies/h/sensor/temperature": "68",
            },
            [_device("sensor", "h", "shelly-gen1", unit="F"), _device("actuator", "s", "shelly-gen1")],
        ),
        (
            {"s/events/rpc": {"params": {"switch:0": {"output": True}, "temperature:100": {"tC": 20}}}},
            [_device("actuator", "s", "shelly-gen2"), _device("sensor", "s:100", "shelly-gen2", channel=100)],
        ),
        (
            {
                "e/status": "online",
                "e/switch/r/state": "ON",
                "e/sensor/temp/state": "20",
                "e/sensor/rh/state": "40",
            },
            [
                _device("actuator", "e:r", "esphome", channel="r"),
                _device("sensor", "e:temp", "esphome", channel="temp"),
            ],
        ),
    ],
)
def test_a_device_is_recognised_once_by_what_it_says(messages, expected):
    assert _found(messages) == expected


def test_what_only_looks_like_a_device_is_passed_over():
    lookalikes = {
        "zigbee2mqtt/plug/set": {"state": "ON"},
        "zigbee2mqtt/plug/availability": {"state": "online"},
        "zigbee2mqtt/bridge/state": "online",
        "zigbee2mqtt/bulb": {"state": "ON", "brightness": 200},
        "zigbee2mqtt/blind": {"state": "OPEN", "position": 100},
        "zigbee2mqtt/\x1b[2J": {"temperature": 20},
        "ha/switch/mirrored/state": "on",
        "cmnd/t/POWER": "ON",
    }
    own = Discovery(site(top="home_assistant.discovery = true")).announce()
    assert _found(lookalikes | {message.topic: message.payload for message in own}) == []


def test_zigbee2mqtts_list_names_devices_that_are_asleep():
    def device(name, *exposes):
        return {"friendly_name": name, "definition": {"exposes": exposes}}

    state = [{"name": "state", "property": "state"}]
    devices = [
        {"friendly_name": "Coordinator", "definition": None},
        device("bulb", {"type": "light", "features": state}),
        device("plug", {"type": "switch", "features": state}),
        device("probe", {"type": "numeric", "name": "temperature", "property": "temperature"}),
    ]
    assert _found({"zigbee2mqtt/bridge/devices": devices}) == [
        _device("actuator", "plug", "zigbee2mqtt"),
        _device("sensor", "probe", "zigbee2mqtt"),
    ]


def test_tasmotas_announcement_gives_a_profile_or_else_its_own_topics():
    config = {"t": "t", "ft": "%prefix%/%topic%/", "tp": ["cmnd", "stat", "tele"], "rl": [1, 0]}
    sensors = {"tasmota/discovery/A/sensors": {"sn": {"SI7021": {"Temperature": 20}, "TempUnit": "C"}}}
    assert _found({"tasmota/discovery/A/config": config} | sensors) == [
        _device("actuator", "t", "tasmota"),
        _device("sensor", "t:SI7021", "tasmota", channel="SI7021"),
    ]
    ((_, _, table),) = _found({"tasmota/discovery/A/config": config | {"ft": "%topic%/%prefix%/"}})
    assert (table["command"]["topic"], table["state"]["topic"]) == ("t/cmnd/POWER", "t/stat/POWER")


def test_tasmotas_id_is_its_whole_mac_address():
    config = {"t": "t", "ft": "%prefix%/home/%id%/", "tp": ["cmnd", "stat", "tele"], "rl": [1]}
    assert _found({"tasmota/discovery/A/config": config}) == []
    ((_, _, table),) = _found({"tasmota/discovery/A/config": config | {"mac": "A4CF12345678"}})
    assert table["name"] == "home/A4CF12345678"


def test_a_discovery_message_for_a_known_device_gives_its_profile():
    config = {
        "device_class": "temperature",
        "state_topic": "zigbee2mqtt/probe",
        "value_template": "{{ value_json.temperature }}",
    }
    messages = {
        "homeassistant/sensor/0x1/temperature/config": config,
        "zigbee2mqtt/probe": {"temperature": 20},
    }
    assert _found(messages) == [_device("sensor", "probe", "zigbee2mqtt")]


def test_a_discovery_message_for_any_other_device_gives_raw_topics():
    components = {
        "t": {
            "p": "sensor",
            "unit_of_meas": "°F",
            "val_tpl": "{{value_json['a b'][0].t | round(1)}}",
            "name": "Air",
        },
        "r": {
            "p": "switch",
            "cmd_t": "~/set",
            "pl_on": 1,
            "stat_on": None,
            "pl_off": 0,
            "val_tpl": "{{ value_json.r }}",
        },
        "cpu": {"p": "sensor", "dev_cla": "temperature", "ent_cat": "diagnostic"},
        "sum": {"p": "sensor", "dev_cla": "temperature", "val_tpl": "{{ value_json.t / 10 }}"},
        "any": {"p": "sensor", "dev_cla": "temperature", "stat_t": "box/+/t"},
    }
    device = {
        "~": "box",
        "stat_t": "~/state",
        "avty": [{"t": "~/up", "pl_avail": "1"}],
        "dev": {"name": "Den"},
    }
    availability = {"availability": {"topic": "box/up", "online": "1"}}
    command, state = (
        {"topic": "box/set", "on": 1, "off": 0},
        {"topic": "box/state", "path": "r", "on": 1, "off": 0},
    )
    assert _found({"homeassistant/device/box/config": device | {"cmps": components}}) == [
        ("actuator", "Den", {"command": command, "state": state} | availability),
        ("sensor", "Den Air", {"topic": "box/state", "path": "a b.0.t", "unit": "F"} | availability),
    ]


def test_a_state_topic_with_a_wildcard_becomes_the_topic_that_was_heard():
    config = {"name": "den", "stat_t": "+/+/BTtoMQTT/AA01", "dev_cla": "temperature"}
    messages = {
        "homeassistant/sensor/AA01/config": config | {"val_tpl": "{{ value_json.tempc | is_defined }}"},
        "home/gateway/BTtoMQTT/AA012": {"tempc": 4},
        "home/gateway/BTtoMQTT/AA01": {"tempc": 19.5},
    }
    table = {"topic": "home/gateway/BTtoMQTT/AA01", "path": "tempc", "unit": "C"}
    assert _found(messages) == [("sensor", "den", table)]


@pytest.mark.parametrize("endpoint", ["relay", "top_left", "l1"])
def test_a_zigbee_endpoint_may_have_any_name(endpoint):
    switch = {"type": "switch", "features": [{"name": "state", "property": f"state_{endpoint}"}]}
    listed = {"zigbee2mqtt/bridge/devices": [{"friendly_name": "p", "definition": {"exposes": [switch]}}]}
    spoken = {"zigbee2mqtt/p": {f"state_{endpoint}": "ON"}}
    config = {"stat_t": "zigbee2mqtt/p", "cmd_t": "x", "val_tpl": f"{{{{ value_json.state_{endpoint} }}}}"}
    for messages in (listed, spoken, listed | spoken | {"homeassistant/switch/p/config": config}):
        assert _found(messages) == [_device("actuator", f"p:{endpoint}", "zigbee2mqtt", channel=endpoint)]


@pytest.mark.parametrize(
    ("layout", "topic"), [("%prefix%/%topic%/", "stat/t"), ("%topic%/%prefix%/", "t/stat")]
)
def test_tasmotas_own_state_words_are_written(layout, topic):
    config = {
        "t": "t",
        "ft": layout,
        "tp": ["cmnd", "stat", "tele"],
        "rl": [1],
        "state": ["AUS", "EIN", "UM"],
    }
    ((_, _, table),) = _found({"tasmota/discovery/A/config": config, f"{topic}/POWER": "EIN"})
    assert table["state"] == {"topic": f"{topic}/POWER", "on": "EIN", "off": "AUS"}


def test_an_esphome_climate_with_two_targets_is_found_by_its_reports_or_its_discovery():
    base = "node/climate/den/target_temperature"
    spoken = {"node/status": "online", f"{base}_low/state": "19", f"{base}_high/state": "22"}
    config = {"temp_lo_cmd_t": f"{base}_low/command", "temp_lo_stat_t": f"{base}_low/state"}
    config |= {"temp_hi_cmd_t": f"{base}_high/command", "temp_hi_stat_t": f"{base}_high/state"}
    announced = {"homeassistant/climate/node/den/config": config}
    for messages in (spoken, announced, spoken | announced):
        assert _found(messages) == [
            _device("actuator", "node:den", "esphome", channel="den", kind="thermostat")
        ]


@pytest.mark.parametrize(
    ("topic", "keys", "opened", "shut"),
    [
        ("n/binary_sensor/w/state", {}, "ON", "OFF"),
        ("n/binary_sensor/w/state", {"pl_on": "OFF", "pl_off": "ON"}, "OFF", "ON"),
        ("w", {"pl_on": 0, "pl_off": 1}, "0", "1"),
        ("w", {"val_tpl": "{{ 'OFF' if value_json.shut else 'ON' }}"}, {"shut": False}, {"shut": True}),
        ("w", {"val_tpl": "{{ not value_json.shut }}", "pl_on": True}, {"shut": False}, {"shut": True}),
        (
            "w",
            {"val_tpl": "{% if value_json.s == 'ajar' -%} ON {%- else %}OFF{% endif %}"},
            {"s": "ajar"},
            {"s": "x"},
        ),
        (
            "zigbee2mqtt/w",
            {"val_tpl": "{{ value_json.contact }}", "pl_on": False},
            {"contact": False},
            {"contact": True},
        ),
        (
            "zigbee2mqtt/w",
            {"val_tpl": "{{ value_json.contact }}", "pl_on": True},
            {"contact": True},
            {"contact": False},
        ),
    ],
)
def test_an_announced_contact_is_read_the_right_way_round(topic, keys, opened, shut):
    config = {"dev_cla": "window", "stat_t": topic} | keys
    ((_, _, table),) = _found({"homeassistant/binary_sensor/w/config": config})
    window = ", ".join(f"{key} = {json.dumps(value)}" for key, value in table.items())
    where = site(room=f"window = {{ {window} }}")
    assert [hear(where, topic, payload)[0].open for payload in (opened, shut)] == [True, False]


def test_an_announced_thermostat_keeps_its_unit_step_and_payloads():
    config = {
        "name": "Hall",
        "mode_cmd_t": "hall/mode",
        "temp_cmd_t": "hall/set",
        "temp_cmd_tpl": '{"target": {{ value }} }',
        "temp_unit": "F",
        "min_temp": 45,
    }
    setpoint = {"topic": "hall/set", "payload": '{"target": {setpoint} }', "unit": "F", "step": 1, "min": 45}
    assert _found({"homeassistant/climate/hall/config": config}) == [
        (
            "actuator",
            "Hall",
            {"setpoint": setpoint, "command": {"topic": "hall/mode", "on": "heat", "off": "off"}},
        )
    ]
