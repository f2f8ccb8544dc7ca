"""Tasmota's own words, ESPHome's two targets, stated units, contacts and limit probes."""

import pytest

from controller.control.events import (
    ActuatorReport,
    Command,
    LimitAvailability,
    LimitReading,
    WindowAvailability,
    WindowState,
)
from controller.devices.wiring import wire
from tests.devices.sites import hear, pairs, site
from tests.devices.zigbee import Rig

CLIMATE = 'device = "esphome"\nname = "e"\nkind = "thermostat"\nchannel = "c"'
TARGET = "e/climate/c/target_temperature"


@pytest.mark.parametrize(
    ("actuator", "layout", "state"),
    [
        ('device = "tasmota"\nname = "p"', "%prefix%/%topic%/", "stat/p/POWER"),
        (
            'command = { topic = "p/cmnd/POWER2" }\nstate = { topic = "p/stat/POWER2" }',
            "%topic%/%prefix%/",
            "p/stat/POWER2",
        ),
        (
            'command = { topic = "c" }\nstate = { topic = "stat/p/A4CF12345678/POWER" }',
            "%prefix%/%topic%/%id%",
            "stat/p/A4CF12345678/POWER",
        ),
    ],
)
def test_tasmotas_own_state_words_are_learned(actuator, layout, state):
    rig = Rig(actuator)
    assert "tasmota/discovery/+/config" in wire(rig.site).subscriptions
    config = {"ft": layout, "tp": ["cmnd", "stat", "tele"], "state": ["AUS", "EIN", "UM", "HALT"]}
    config["mac"] = "A4CF12345678"
    rig.hear("tasmota/discovery/BB/config", config | {"t": "another"})
    assert rig.hear(state, "EIN") == []
    rig.hear("tasmota/discovery/AA/config", config | {"t": "p"})
    for listening in (rig, Rig(actuator, saved=rig.announced.snapshot())):
        assert [listening.hear(state, word)[0].on for word in ("EIN", "AUS", "ON")] == [True, False, True]


@pytest.mark.parametrize(
    ("job", "own", "targets"),
    [
        ("", "low", [("high", "25"), ("low", "24")]),
        ('cools = ["den"]', "high", [("low", "23"), ("high", "24")]),
    ],
)
def test_a_climate_that_reports_two_targets_is_sent_both(job, own, targets):
    rig = Rig(f"{CLIMATE}\n{job}")
    assert len(rig.encoder.encode(Command("heater", True, setpoint_c=24))) == 2
    assert rig.hear(f"{TARGET}_{own}/state", "15.0", retain=True)[-1] == ActuatorReport(
        "heater", None, 15, True
    )
    sent = pairs(rig.encoder.restate())
    assert sent[-2:] == [(f"{TARGET}_{which}/command", number) for which, number in targets]
    assert {topic for topic, _ in sent} <= set(wire(rig.site).publications)


def test_only_a_live_report_shows_that_a_climate_has_gone_back_to_one_target():
    rig = Rig(CLIMATE)
    rig.hear(f"{TARGET}_low/state", "15.0")
    for retain, count in ((True, 4), (False, 2)):
        rig.hear(f"{TARGET}/state", "20.0", retain=retain)
        assert len(rig.encoder.release("heater")) == count


def test_a_thermostats_own_sensor_may_have_a_topic_of_its_own():
    raw = site(actuator='setpoint = { topic = "t/set", unit = "F", sensor_topic = "t/air" }')
    assert hear(raw, "t/air", "77") == [ActuatorReport("heater", None, temp_c=25)]
    assert hear(site(actuator=CLIMATE), "e/climate/c/current_temperature/state", "25")[0].temp_c == 25


@pytest.mark.parametrize(
    ("unit", "path", "payload"),
    [
        ("C", "DS18B20.Temperature", {"DS18B20": {"Temperature": 68}, "TempUnit": "F"}),
        (
            "F",
            "StatusSNS.AM2301.Temperature",
            {"StatusSNS": {"AM2301": {"Temperature": 20}, "TempUnit": "C"}},
        ),
        ("F", "tmp.value", {"tmp": {"value": 20, "units": "C"}}),
        ("C", "state", {"state": "68", "attributes": {"unit_of_measurement": "°F"}}),
        ("C", "value", {"value": 68, "unit": "Fahrenheit"}),
        ("F", "tC", {"tC": 20, "tF": 68, "unit": "F"}),
        ("C", "temperature_F", {"temperature_F": 68}),
        ("F", "tempc", {"tempc": 20}),
        ("C", "temperature", {"temperature": 20, "temperature_unit": "fahrenheit"}),
        ("F", "value", {"value": 68, "unit": "%"}),
    ],
)
def test_a_unit_that_the_payload_states_wins_over_the_sites(unit, path, payload):
    room = site(sensor=f'{{ topic = "den/t", path = "{path}" }}', top=f'unit = "{unit}"', band="[40, 45]")
    assert hear(room, "den/t", payload)[0].temp_c == pytest.approx(20)


def test_each_contact_reports_its_state_and_its_availability():
    raw = '{ topic = "door", availability = { topic = "door/status" } }'
    room = site(room=f'window = [{{ device = "zigbee2mqtt", name = "w" }}, {raw}]')
    assert hear(room, "zigbee2mqtt/w/availability", {"state": "offline"}) == [
        WindowAvailability("den", False)
    ]
    assert hear(room, "door/status", "offline") == [WindowAvailability("den", False, contact=1)]
    assert hear(room, "door", "open") == [WindowState("den", True, contact=1)]
    assert {"zigbee2mqtt/w/availability", "door/status", "door"} <= set(wire(room).subscriptions)


def test_a_contact_that_sleeps_is_not_called_offline():
    assert (
        hear(site(room='window = { device = "shelly-gen1", name = "w" }'), "shellies/w/online", "false") == []
    )


def test_a_limit_probe_is_believed_when_it_is_far_too_hot():
    room = site(room='limit = { sensor = { device = "esphome", name = "e", channel = "f" }, max = 27 }')
    assert hear(room, "e/sensor/f/state", "70") == [LimitReading("den", 70)]
    assert hear(room, "e/sensor/f/state", "85") == []
    assert hear(room, "e/status", "offline") == [LimitAvailability("den", False)]
    assert "e/sensor/f/state" in wire(room).subscriptions
