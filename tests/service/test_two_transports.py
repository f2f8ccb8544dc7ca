"""The engine when the broker or Home Assistant is away, and the requests of discovered thermostats."""

import json

from controller.devices.message import Message
from controller.service._reach import Transport
from controller.service.engine import Engine
from controller.service.mqtt.acl import mosquitto_acl
from controller.site import parse_site
from simulators.loop import ClosedLoop
from simulators.plants import ThermalPlant
from tests.field_cases.rig import Rig, relay, room, site_of
from tests.service.test_engine import at
from tests.support.sites import ATTIC, DEN

MIXED = (
    """
timezone = "UTC"
home_assistant.url = "http://127.0.0.1:8123"
[rooms.den]
sensor = { topic = "den/temperature" }
band = [20, 22]
[actuators.valve]
heats = ["den"]
entity = "valve.den"
requires = "boiler"
[actuators.boiler]
command = { topic = "boiler" }
"""
    + ATTIC
)
COLD = (Message("den/temperature", "18"), Message("attic/temperature", "18"))
OPEN = Message("entity#valve.den/on", "open")


def heating():
    engine = Engine(parse_site(MIXED), at(0))
    sent = engine.connect(at(0))
    for message in (*COLD, OPEN):
        sent += engine.receive(message, at(5))
    assert Message("boiler", "ON") in sent + engine.tick(at(30))
    return engine


def test_a_source_stops_when_its_valves_are_out_of_reach_and_starts_again_when_they_are_back():
    engine = heating()
    sent = engine._set_transport(Transport.HOME_ASSISTANT, False, at(60))
    assert Message("boiler", "OFF") in sent
    assert Message("attic/heater", "OFF") not in sent
    sent = engine.receive(Message("entity#valve.den/available", "online"), at(70)) + engine.tick(at(100))
    assert Message("boiler", "ON") not in sent
    sent = engine.receive(OPEN, at(110)) + engine._set_transport(Transport.HOME_ASSISTANT, True, at(110))
    assert Message("boiler", "ON") in sent + engine.receive(OPEN, at(111)) + engine.tick(at(140))


def test_an_outage_outlasts_a_reload_and_then_ends():
    engine = heating()
    engine._set_transport(Transport.HOME_ASSISTANT, False, at(60))
    engine.reload(parse_site(MIXED), at(70))
    assert "actuator_offline" in [fault.code for fault in engine.supervisor.room_status("den", at(70)).faults]
    engine._set_transport(Transport.HOME_ASSISTANT, True, at(80))
    assert engine.supervisor.room_status("den", at(80)).faults == ()


def test_a_thermostat_entity_can_be_simulated():
    site = parse_site(MIXED.replace("valve.den", "climate.den") + '[control]\nhorizon = "3h"')
    loop = ClosedLoop(ThermalPlant(site, outdoor_c=0.0))
    loop.run(2 * 3600)
    den = loop.status().rooms["den"]
    assert den.energy_kwh > 0 and den.faults == ()


def test_the_broker_is_told_nothing_of_entities():
    site = parse_site(MIXED)
    assert "entity" not in mosquitto_acl(site, "leapstat") + str(Engine(site, at(0)).subscriptions)


def test_a_deleted_rooms_topic_is_erased_only_after_its_entities():
    announced = "home_assistant.discovery = true\n"
    engine = Engine(parse_site(announced + DEN + ATTIC), at(0))
    engine.connect(at(0))
    erasure = Message("leapstat/rooms/attic", "", retain=True)
    sent = engine.reload(parse_site(announced + DEN), at(60))
    assert Message("homeassistant/climate/leapstat/attic/config", "", retain=True) in sent
    assert erasure not in sent
    assert erasure in engine.goodbye() and erasure in engine.tick(at(65))


class Thermostat(Rig):
    def __init__(self):
        top = 'timezone = "UTC"\nhome_assistant.discovery = true\ncontrol.horizon = "3h"'
        super().__init__(site_of(room("den", [18, 22]), relay("heater", 'heats = ["den"]'), top=top))
        self.run(1, den=20)

    def ask(self, *requests):
        for request in requests:
            self.send("leapstat/rooms/den/set", request if isinstance(request, str) else json.dumps(request))
        status = self.status("den")
        return status["mode"], status["low"], status["high"]


def test_equal_bounds_that_come_one_by_one_heat_to_that_temperature():
    assert Thermostat().ask({"band": [21, None]}, {"band": [None, 21]}) == ("auto", 21, 22)


def test_turning_on_keeps_an_override_and_auto_ends_it():
    thermostat = Thermostat()
    assert thermostat.ask({"temperature": 21}, "ON") == ("auto", 21, 22)
    assert thermostat.ask({"mode": "auto"}) == ("auto", 18, 22)


def test_a_band_set_while_off_is_shown_and_waits_until_the_room_is_on():
    thermostat = Thermostat()
    assert thermostat.ask("OFF", {"band": [23, None]}, {"band": [None, 25]}) == ("off", 23, 25)
    thermostat.run(30)
    assert (thermostat.on, thermostat.status("den")["faults"]) == (set(), [])
    assert thermostat.ask("ON") == ("auto", 23, 25)
    assert thermostat.on == {"heater"}
