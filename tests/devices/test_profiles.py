"""Each profile against traffic written out by hand from its firmware's documentation."""

import json

import pytest

from controller.control.events import ActuatorAvailability, ActuatorReport, Command, Reading, WindowState
from controller.devices._profiles import families
from controller.devices.encode import Encoder
from controller.devices.wiring import wire
from controller.errors import InputError
from tests.devices.sites import RELAY, hear, pairs, site

SENSORS = [
    ("zigbee2mqtt", "sensor", "", "zigbee2mqtt/x", {"temperature": 20, "humidity": 40}),
    ("zigbee2mqtt", "sensor", "", "zigbee2mqtt/x/temperature", "20"),
    ("zigbee2mqtt", "sensor", 'channel = "l2", base_topic = "z",', "z/x", {"temperature_l2": 20}),
    ("zigbee2mqtt", "valve", "", "zigbee2mqtt/x", {"local_temperature": 20}),
    ("tasmota", "sensor", "", "tele/x/SENSOR", {"AM2301": {"Temperature": 68}, "TempUnit": "F"}),
    ("tasmota", "sensor", "", "tele/x/SENSOR", {"ESP32": {"Temperature": 41}, "SI7021": {"Temperature": 20}}),
    ("shelly-gen1", "sensor", 'unit = "F",', "shellies/x/sensor/temperature", "68.0"),
    ("shelly-gen1", "addon", "channel = 1,", "shellies/x/ext_temperature/1", "20.00"),
    ("shelly-gen1", "valve", "", "shellies/x/info", {"thermostats": [{"tmp": {"value": 20, "units": "C"}}]}),
    ("shelly-gen2", "sensor", "", "x/status/temperature:0", {"id": 0, "tC": 20, "tF": 68}),
    ("shelly-gen2", "sensor", "channel = 100,", "x/events/rpc", {"params": {"temperature:100": {"tC": 20}}}),
    ("esphome", "sensor", 'channel = "air",', "x/sensor/air/state", "20.0"),
    ("esphome", "thermostat", 'channel = "ac",', "x/climate/ac/current_temperature/state", "20.0"),
]


def _shelly_rpc(**params):
    call = {"id": 1, "src": "leapstat", "method": "Switch.Set", "params": params}
    return [("x/rpc", call), (f"x/command/switch:{params['id']}", "status_update")]


def _zigbee(**keys):
    return [("zigbee2mqtt/x/set", keys)]


def _infrared(**keys):
    return [("cmnd/x/IRHVAC", {"Vendor": "DAIKIN", **keys, "StateMode": "SendStore"})]


def _esphome(mode, setpoint):
    return [("x/climate/ac/mode/command", mode), ("x/climate/ac/target_temperature/command", setpoint)]


_HEAT = {"Power": "On", "Mode": "Heat", "FanSpeed": "Auto", "Celsius": "On"}
_SHELLY_TARGET = "shellies/x/thermostat/0/command/target_t"

# On asks for 23.4 °C and off for 7 °C. The band starts at 20 °C.
ACTUATORS = {
    ("zigbee2mqtt", "relay", ""): {
        "on": _zigbee(state="ON"),
        "off": _zigbee(state="OFF"),
        "release": _zigbee(state="OFF"),
        "report": ("zigbee2mqtt/x", {"state": "ON"}, True, None),
    },
    ("zigbee2mqtt", "relay", 'channel = "l2"\nlease = "15min"'): {
        "on": [*_zigbee(state_l2="ON", on_time_l2=900), ("zigbee2mqtt/x/get", {"state_l2": ""})],
        "off": _zigbee(state_l2="OFF"),
        "release": _zigbee(state_l2="OFF"),
        "report": ("zigbee2mqtt/x", {"state_l1": "ON", "state_l2": "OFF"}, False, None),
    },
    ("zigbee2mqtt", "valve", ""): {
        "on": _zigbee(occupied_heating_setpoint=23.5),
        "off": _zigbee(occupied_heating_setpoint=7),
        "release": _zigbee(occupied_heating_setpoint=20),
        "report": ("zigbee2mqtt/x", {"system_mode": "auto", "occupied_heating_setpoint": 22}, None, 22),
    },
    ("zigbee2mqtt", "thermostat", 'setpoint = { path = "current_heating_setpoint", step = 1 }'): {
        "on": _zigbee(system_mode="heat", current_heating_setpoint=23),
        "off": _zigbee(system_mode="off"),
        "release": _zigbee(system_mode="heat", current_heating_setpoint=20),
        "report": ("zigbee2mqtt/x", {"system_mode": "off", "current_heating_setpoint": 23}, False, None),
    },
    ("tasmota", "relay", ""): {
        "on": [("cmnd/x/POWER", "ON")],
        "off": [("cmnd/x/POWER", "OFF")],
        "release": [("cmnd/x/POWER", "OFF")],
        "report": ("stat/x/POWER1", "ON", True, None),
    },
    ("tasmota", "relay", 'channel = 2\nlease = "15min"'): {
        "on": [("cmnd/x/PulseTime2", 1000), ("cmnd/x/POWER2", "ON")],
        "off": [("cmnd/x/POWER2", "OFF")],
        "release": [("cmnd/x/POWER2", "OFF"), ("cmnd/x/PulseTime2", 0)],
        "report": ("tele/x/STATE", {"POWER1": "OFF", "POWER2": "ON"}, True, None),
    },
    ("tasmota", "infrared", 'vendor = "DAIKIN"'): {
        "on": _infrared(**_HEAT, Temp=23),
        "off": _infrared(Power="Off", Mode="Off"),
        "release": _infrared(**_HEAT, Temp=20),
    },
    ("tasmota", "infrared", 'vendor = "DAIKIN"\nsetpoint = { unit = "F" }'): {
        "on": _infrared(**_HEAT | {"Celsius": "Off"}, Temp=74),
        "off": _infrared(Power="Off", Mode="Off"),
        "release": _infrared(**_HEAT | {"Celsius": "Off"}, Temp=68),
    },
    ("shelly-gen1", "relay", ""): {
        "on": [("shellies/x/relay/0/command", "on")],
        "off": [("shellies/x/relay/0/command", "off")],
        "release": [("shellies/x/relay/0/command", "off")],
        "report": ("shellies/x/relay/0", "overpower", False, None),
    },
    ("shelly-gen1", "valve", ""): {
        "on": [(_SHELLY_TARGET, 23.5)],
        "off": [(_SHELLY_TARGET, 7)],
        "release": [(_SHELLY_TARGET, 20)],
        "report": ("shellies/x/info", {"thermostats": [{"target_t": {"value": 21}}]}, None, 21),
    },
    ("shelly-gen2", "relay", ""): {
        "on": _shelly_rpc(id=0, on=True),
        "off": _shelly_rpc(id=0, on=False),
        "release": _shelly_rpc(id=0, on=False),
        "report": ("x/status/switch:0", {"output": True}, True, None),
    },
    ("shelly-gen2", "relay", 'channel = 1\nlease = "15min"'): {
        "on": _shelly_rpc(id=1, on=True, toggle_after=900),
        "off": _shelly_rpc(id=1, on=False),
        "release": _shelly_rpc(id=1, on=False),
        "report": ("x/events/rpc", {"params": {"switch:1": {"output": False}}}, False, None),
    },
    ("esphome", "relay", 'channel = "r"'): {
        "on": [("x/switch/r/command", "ON")],
        "off": [("x/switch/r/command", "OFF")],
        "release": [("x/switch/r/command", "OFF")],
        "report": ("x/switch/r/state", "ON", True, None),
    },
    ("esphome", "thermostat", 'channel = "ac"'): {
        "on": _esphome("heat", 23.5),
        "off": [("x/climate/ac/mode/command", "off")],
        "release": _esphome("heat", 20),
        "report": ("x/climate/ac/mode/state", "cool", False, None),
    },
}


def _loaded(messages):
    return [(topic, text if text[0].isalpha() else json.loads(text)) for topic, text in pairs(messages)]


def test_every_profile_has_a_case():
    assert {case[:2] for case in SENSORS} == {(n, kind) for n, f in families().items() for kind in f.sensors}
    assert {case[:2] for case in ACTUATORS} == {(n, k) for n, f in families().items() for k in f.actuators}


@pytest.mark.parametrize(("device", "kind", "keys", "topic", "payload"), SENSORS)
def test_a_sensor_profile_reads_its_device_whatever_the_sites_unit(device, kind, keys, topic, payload):
    sensor = f'{{ {keys} device = "{device}", name = "x", kind = "{kind}" }}'
    fahrenheit = site(sensor, top='unit = "F"', band="[68, 72]")
    assert hear(fahrenheit, topic, payload) == [Reading("den", 20)]
    assert topic in wire(fahrenheit).subscriptions


@pytest.mark.parametrize(("case", "expected"), ACTUATORS.items())
def test_an_actuator_profile_commands_and_hears_its_device(case, expected):
    room = site(actuator='device = "{}"\nname = "x"\nkind = "{}"\n{}'.format(*case))
    encoder = Encoder(room)
    sent = {
        "on": encoder.encode(Command("heater", True, setpoint_c=23.4)),
        "off": encoder.encode(Command("heater", False, setpoint_c=7)),
        "release": encoder.release("heater"),
    }
    for action, messages in sent.items():
        assert _loaded(messages) == expected[action]
        assert all(not m.retain and m.topic in wire(room).publications for m in messages)
    assert room.actuators["heater"].reports_state == ("report" in expected)
    if "report" in expected:
        topic, payload, on, setpoint_c = expected["report"]
        assert hear(room, topic, payload) == [ActuatorReport("heater", on, setpoint_c)]
        assert topic in wire(room).subscriptions


@pytest.mark.parametrize(
    ("device", "topic", "offline"),
    [
        ("zigbee2mqtt", "zigbee2mqtt/x/availability", '{"state":"offline"}'),
        ("tasmota", "tele/x/LWT", "Offline"),
        ("shelly-gen1", "shellies/x/online", "false"),
        ("Shelly_Gen3", "x/online", "false"),
        ("esphome", "x/status", "offline"),
    ],
)
def test_a_profile_knows_its_last_will(device, topic, offline):
    room = site(actuator=f'device = "{device}"\nname = "x"\nchannel = 1')
    assert hear(room, topic, offline) == [ActuatorAvailability("heater", False)]


@pytest.mark.parametrize(
    ("keys", "topic", "opened", "closed"),
    [
        ('device = "zigbee2mqtt"', "zigbee2mqtt/x", {"contact": False}, {"contact": True}),
        ('device = "shelly-gen1"', "shellies/x/sensor/state", "open", "close"),
        ('device = "esphome", channel = "w"', "x/binary_sensor/w/state", "ON", "OFF"),
    ],
)
def test_a_contact_profile_knows_which_way_is_open(keys, topic, opened, closed):
    room = site(room=f'window = {{ {keys}, name = "x" }}')
    assert hear(room, topic, opened) + hear(room, topic, closed) == [
        WindowState("den", True),
        WindowState("den", False),
    ]


@pytest.mark.parametrize(
    ("actuator", "message"),
    [
        ('device = "tasmotta"', r"device.*Use one of zigbee2mqtt, tasmota"),
        ('device = "tasmota"\nkind = "valve"', r"kind.*relay, infrared"),
        ('device = "tasmota"\nbase_topic = "b"', r"base_topic"),
        ('device = "esphome"', r"channel.*entity's id"),
        ('device = "tasmota"\nkind = "infrared"', r"vendor.*DAIKIN"),
        ('device = "tasmota"\nvendor = "LG"', r"vendor.*infrared"),
        ('device = "tasmota"\nsetpoint = { step = 1 }', r"setpoint.*relay"),
        (f'device = "tasmota"\n{RELAY}', r"command.*Remove"),
        ('device = "zigbee2mqtt"\nkind = "valve"\nsetpoint = { unit = "F" }', r"unit.*°C"),
        ('device = "zigbee2mqtt"\nkind = "valve"\nsetpoint = { min = 40 }', r"setpoint.*empty"),
        ('device = "zigbee2mqtt"\nlease = "6554s"', r"lease.*1h49min13s"),
        ('device = "tasmota"\nlease = "11s"', r"lease.*too short"),
        ('device = "tasmota"\nlease = "10min"\nrepeat = false', r"lease.*renew"),
        ('device = "shelly-gen1"\nlease = "10min"', r"lease.*no timer"),
        ('device = "tasmota"\nkind = "infrared"\nvendor = "AIRWELL"\nrepeat = true', r"repeat.*flip"),
        ('device = "shelly-gen2"\nchannel = "a"', r"channel.*whole number"),
        ('device = "shelly-gen2"\nchannel = "01"', r"channel.*whole number"),
        ("""device = "shelly-gen2"\nchannel = '0,"on":true'""", r"channel.*only letters"),
        ("""device = "zigbee2mqtt"\nchannel = 'a"b'""", r"channel.*only letters"),
        ("""device = "tasmota"\nkind = "infrared"\nvendor = 'LG","Power":"On'""", r"vendor.*only letters"),
        ("""device = "zigbee2mqtt"\nkind = "valve"\nsetpoint = { path = 'a\\' }""", r"path.*only letters"),
        (
            'device = "tasmota"\n[actuators.twin]\nheats = ["den"]\ndevice = "tasmota"\nname = "x"',
            "same device",
        ),
    ],
)
def test_a_misused_profile_is_refused_with_its_key_and_the_fix(actuator, message):
    with pytest.raises(InputError, match=message):
        wire(site(actuator=f'name = "x"\n{actuator}'))


def test_a_devices_name_reaches_only_topics_and_is_never_expanded():
    name = 'a "b"/{channel}{setpoint}\\'
    room = site(actuator=f"device = 'zigbee2mqtt'\nkind = 'valve'\nname = '{name}'")
    sent = Encoder(room).encode(Command("heater", True, setpoint_c=21))
    assert _loaded(sent) == [(f"zigbee2mqtt/{name}/set", {"occupied_heating_setpoint": 21})]
