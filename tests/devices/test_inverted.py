"""A load that works while its relay is off."""

import json

import pytest

from controller.control.events import ActuatorReport, Command
from controller.devices.encode import Encoder
from controller.errors import InputError
from tests.devices.sites import RELAY, hear, pairs, site

TASMOTA = 'device = "tasmota"\nname = "plug"'


@pytest.mark.parametrize(
    ("actuator", "command", "state"),
    [
        (RELAY + '\nstate = { topic = "heater" }', "heater/set", "heater"),
        (RELAY + '\nstate = { topic = "heater", on = "ON" }', "heater/set", "heater"),
        (TASMOTA, "cmnd/plug/POWER", "stat/plug/POWER"),
    ],
)
def test_commands_reports_and_the_release_are_all_turned_round(actuator, command, state):
    inverted = site(actuator=f"{actuator}\ninverted = true")
    encoder = Encoder(inverted)
    assert pairs(encoder.encode(Command("heater", on=True))) == [(command, "OFF")]
    assert pairs(encoder.encode(Command("heater", on=False))) == [(command, "ON")]
    assert pairs(encoder.release("heater")) == [(command, "ON")]
    assert hear(inverted, state, "OFF") == [ActuatorReport("heater", on=True)]
    assert hear(inverted, state, "ON") == [ActuatorReport("heater", on=False)]


def test_a_shelly_lease_ends_with_the_relay_on():
    encoder = Encoder(site(actuator='device = "shelly-gen2"\nname = "s"\ninverted = true\nlease = "10min"'))
    start, stop = (json.loads(encoder.encode(Command("heater", on))[0].payload) for on in (True, False))
    assert start["params"] == {"id": 0, "on": False, "toggle_after": 600}
    assert stop["params"] == {"id": 0, "on": True}


@pytest.mark.parametrize(
    ("actuator", "cause"),
    [
        (TASMOTA + '\nlease = "10min"', "would start the load"),
        ('device = "zigbee2mqtt"\nname = "plug"\nlease = "10min"', "would start the load"),
        ('command = { topic = "h", on = "on,{lease}", off = "off" }\nlease = "10min"', '"off" go together'),
        ('setpoint = { topic = "h" }', "is for a relay"),
    ],
)
def test_what_cannot_be_inverted_safely_is_refused(actuator, cause):
    with pytest.raises(InputError, match=cause):
        Encoder(site(actuator=f"{actuator}\ninverted = true"))
