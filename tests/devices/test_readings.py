import json
from pathlib import Path

import pytest

from controller.control.events import (
    ActuatorAvailability,
    ActuatorReport,
    OutdoorReading,
    Reading,
    SensorAvailability,
    WindowState,
)
from controller.devices.decode import Decoder
from tests.devices.sites import NOON_S, RELAY, hear, site

LINES = (Path(__file__).parents[1] / "data" / "readings.jsonl").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("case", list(map(json.loads, LINES)), ids=lambda case: case["name"])
def test_real_payloads_are_read_or_ignored(case):
    path = f', path = "{case["path"]}"' if case["path"] else ""
    sensor = f'{{ topic = "{case["topic"]}", unit = "{case["unit"]}"{path} }}'
    read = [event.temp_c for event in hear(site(sensor), case["topic"], case["payload"])]
    expected = [case["expect"]["celsius"]] if "celsius" in case["expect"] else []
    assert read == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "payload",
    [
        "NaN",
        "Infinity",
        "1e999",
        "9" * 400,
        "9" * 5000,
        "-100",
        "6550",
        "185F",
        "1_0",
        "٢١",
        "2 1",
        "21 K",
        "21" + " " * 200_000 + "K",
        "[21]",
    ],
    ids=lambda payload: payload[:10],
)
def test_what_is_no_temperature_is_ignored(payload):
    assert hear(site(), "den/t", payload) == []


@pytest.mark.parametrize("payload", ["\ufeff-3.5", "-3.5\0", " -3.5\r\n", "−3,5 ℃", "-35e-1", "25.7 degF"])
def test_padding_and_typography_do_not_change_a_reading(payload):
    assert hear(site(), "den/t", payload)[0].temp_c == pytest.approx(-3.5)


def test_a_band_far_above_a_rooms_makes_hot_readings_possible():
    tank = site(band="[50, 60]")
    assert hear(tank, "den/t", "66") == [Reading("den", 66)]
    assert hear(tank, "den/t", "85") == hear(site(), "den/t", "66") == []


def test_a_retained_reading_is_marked():
    assert hear(site(), "den/t", "21", retain=True) == [Reading("den", 21, retained=True)]


def test_a_bridges_cached_reading_has_unknown_age():
    zigbee = site('{ device = "zigbee2mqtt", name = "t", stale_after = "1h" }')
    for last_seen, old in [((NOON_S - 60) * 1000, False), ("2026-01-12T09:00:00Z", True), ("never", False)]:
        events = hear(zigbee, "zigbee2mqtt/t", {"temperature": 20, "last_seen": last_seen})
        assert events == [Reading("den", 20, retained=old)]


def test_sensors_on_a_shared_topic_are_told_apart_by_their_filters():
    shared = site(
        '[{ topic = "rtl", path = "t", match = { id = 7, model = "Acme" } },'
        ' { topic = "rtl", path = "t", match = { id = "8" } }]',
        rest='[outdoor]\ntopic = "rtl"\npath = "t"\nmatch = { "info.channel" = "A" }',
    )
    assert hear(shared, "rtl", {"id": 7, "model": "Acme", "t": 20}) == [Reading("den", 20, sensor=0)]
    assert hear(shared, "rtl", {"id": 8, "t": 21}) == [Reading("den", 21, sensor=1)]
    assert hear(shared, "rtl", {"info": {"channel": "A"}, "t": -2}) == [OutdoorReading(-2)]
    assert hear(shared, "rtl", {"id": 7, "model": "Other", "t": 5}) == hear(shared, "rtl", "20") == []


def test_a_tasmota_with_several_probes_is_not_guessed_at():
    payload = {"DS18B20-1": {"Temperature": 45}, "DS18B20-2": {"Temperature": 19}}
    assert hear(site('{ device = "tasmota", name = "t" }'), "tele/t/SENSOR", payload) == []
    named = site('{ device = "tasmota", name = "t", channel = "DS18B20-2" }')
    assert hear(named, "tele/t/SENSOR", payload) == [Reading("den", 19)]


JSON_COMMAND = (
    """command = { topic = "h/set", on = '{"state":"HEAT","t":1}', off = '{"state":"IDLE","t":1}' }"""
)


@pytest.mark.parametrize(
    ("command", "state", "on", "off"),
    [
        (RELAY, "", "ON", "OFF"),
        (RELAY, "", "on", "off"),
        (RELAY, "", "true", "False"),
        (RELAY, "", "1", "0.0"),
        (RELAY, "", '"ON"', " OFF\n"),
        (RELAY, ', path = "a.b"', '{"a":{"b":true}}', '{"a":{"b":"off"}}'),
        (RELAY, ', on = "heating", off = "idle"', "heating", "idle"),
        (RELAY, ', on = "heating"', "heating", "resting"),
        ('command = { topic = "h/set", on = "100", off = "0" }', "", "100.0", "0"),
        ('command = { topic = "h/set", on = "OFF", off = "ON" }', "", "OFF", "ON"),
        ('command = { topic = "h/set", on = "0", off = "1" }', "", "off", "on"),
        (JSON_COMMAND, "", '{"t": 1, "state": "HEAT"}', '{"state":"IDLE","t":1}'),
        (JSON_COMMAND, "", '{"state":"HEAT","rssi":-60}', '{"state":"OFF"}'),
        (JSON_COMMAND, "", "HEAT", "off"),
        (JSON_COMMAND, ', path = "state"', '{"state":"HEAT"}', '{"state":"IDLE"}'),
        (JSON_COMMAND, ', path = "output"', '{"output":true}', '{"output":false}'),
    ],
)
def test_states_are_read_in_the_commands_words_and_the_usual_ones(command, state, on, off):
    decoder = Decoder(site(actuator=f'{command}\nstate = {{ topic = "h"{state} }}'))
    assert hear(decoder, "h", on) == [ActuatorReport("heater", True)]
    assert hear(decoder, "h", off, retain=True) == [ActuatorReport("heater", False, retained=True)]
    for nothing in ("", "unavailable", "null", '{"rssi": -60}'):
        assert hear(decoder, "h", nothing) == []


def test_an_unknown_word_is_not_taken_for_off():
    assert hear(site(actuator=f'{RELAY}\nstate = {{ topic = "h" }}'), "h", "TOGGLE") == []


@pytest.mark.parametrize(
    ("keys", "opened", "closed"),
    [
        ("", "open", "closed"),
        ("", "ON", "OFF"),
        (', open = "offen"', "offen", "zu"),
        (", open = 0", "0", "1"),
        (', path = "contact"', '{"contact":false}', '{"contact":true}'),
        (', path = "contact", open = false', '{"contact":false}', '{"contact":true}'),
        (', path = "contact", open = true', '{"contact":true}', '{"contact":false}'),
    ],
)
def test_a_window_is_open_by_its_own_word_or_the_usual_ones(keys, opened, closed):
    room = site(room=f'window = {{ topic = "w"{keys} }}')
    assert hear(room, "w", opened) == [WindowState("den", True)]
    assert hear(room, "w", closed) == [WindowState("den", False)]
    assert hear(room, "w", "unavailable") == []


def test_one_availability_topic_serves_a_sensor_and_a_relay():
    availability = 'availability = { topic = "lwt", online = "up", offline = "down" }'
    both = site(f'{{ topic = "den/t", {availability} }}', f"{RELAY}\n{availability}")
    for payload, online in [("up", True), ("down", False)]:
        assert hear(both, "lwt", payload) == [
            SensorAvailability("den", online),
            ActuatorAvailability("heater", online),
        ]


def test_a_device_is_offline_while_it_or_its_bridge_is():
    decoder = Decoder(site(actuator='device = "zigbee2mqtt"\nname = "plug"'))
    for topic, payload, online in [
        ("plug/availability", '{"state":"online"}', True),
        ("bridge/state", '{"state":"offline"}', False),
        ("plug/availability", "online", False),
        ("plug/availability", "offline", False),
        ("bridge/state", "online", False),
        ("plug/availability", '{"state":"online"}', True),
    ]:
        assert hear(decoder, f"zigbee2mqtt/{topic}", payload) == [ActuatorAvailability("heater", online)]


def test_a_sensor_that_sleeps_between_reports_is_not_offline():
    assert hear(site('{ device = "shelly-gen2", name = "ht" }'), "ht/online", "false") == []
