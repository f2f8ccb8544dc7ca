"""Limits, lost contacts and lying valves, from the messages in to the messages out."""

import json

from tests.control.rooms import Air, valve_table
from tests.field_cases.rig import Rig, relay, room, site_of

HEATER = relay("heater", 'heats = ["den"]', 'min_on = "30min"')


def codes(rig):
    return [fault.split(":")[0] for fault in rig.status("den")["faults"]]


def test_f39_a_floor_probe_stops_the_heat_in_a_cold_room():
    rig = Rig(site_of(room("den", [20, 22], 'limit = { sensor = { topic = "floor" }, max = 27 }'), HEATER))
    rig.send("floor", 24)
    rig.run(5, den=17)
    rig.send("floor", 27)
    assert (rig.switches, codes(rig)) == ([(0, "heater", True), (5, "heater", False)], ["limit_reached"])


def test_f30_heating_resumes_when_an_open_contact_goes_offline():
    rig = Rig(site_of(room("den", [20, 22], 'window = { device = "zigbee2mqtt", name = "contact" }'), HEATER))
    rig.send("zigbee2mqtt/contact", {"contact": False})
    rig.wait(1)
    rig.run(5, den=17)
    rig.send("zigbee2mqtt/contact/availability", {"state": "offline"})
    rig.run(5)
    assert (rig.switches, codes(rig)) == ([(8, "heater", True)], ["window_offline"])


def test_a_valve_that_ignores_its_setpoint_is_switched_off_and_later_heats_again():
    rig, air = Rig(site_of(room("den", [20, 22]), valve_table())), Air(19)
    valve, heard, temps_c = {"system_mode": "heat"}, 0, []
    for _ in range(12 * 12):
        rig.send("den/temp", round(air.temp_c, 1))
        while heard < len(rig.sent):
            message, heard = rig.sent[heard][1], heard + 1
            if message.topic == "zigbee2mqtt/trv/set":
                valve |= json.loads(message.payload)
                rig.send("zigbee2mqtt/trv", valve)
        for _ in range(5):
            air.step(4 * (valve["system_mode"] != "off"))
        temps_c.append(air.temp_c)
        rig.wait(5)
    assert codes(rig) == ["runaway_heating"]
    assert max(temps_c) < 26.5
    assert 19.5 < min(temps_c[-24:]) < max(temps_c[-24:]) < 23


def test_prices_in_the_wrong_unit_are_reported():
    rig = Rig(site_of('[tariffs.grid]\ntopic = "price"\nprice = 0.3\n', room("den", [20, 22]), HEATER))
    starts_s = range(int(rig.start_s), int(rig.start_s) + 86400, 3600)
    rig.send("price", [{"start": start_s, "end": start_s + 3600, "value": 300} for start_s in starts_s])
    rig.run(1, den=21)
    assert "prices_implausible" in codes(rig)
