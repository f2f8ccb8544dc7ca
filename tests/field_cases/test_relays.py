import json

import pytest

from controller.errors import InputError
from tests.field_cases.rig import Rig, relay, room, site_of

DEN = room("den", [20, 22])


@pytest.mark.parametrize("min_off", [0, 5])
@pytest.mark.parametrize("manual_hold", ["", 'manual_hold = "2h"'])
def test_f03_a_relay_that_comes_back_off_is_switched_on_again(min_off, manual_hold):
    keys = ('availability = { topic = "heater/lwt" }', f'min_off = "{min_off}min"', manual_hold)
    rig = Rig(site_of(DEN, relay("heater", 'heats = ["den"]', *keys)))
    rig.run(10, den=15)
    rig.deaf.add("heater")
    rig.send("heater/lwt", "offline")
    rig.run(5)
    assert "actuator_offline" in rig.status("den")["faults"][0]

    rig.deaf.clear()
    rig.send("heater/lwt", "online")
    rig.flip("heater", False)
    rig.wait(min_off + 1)
    assert rig.switches[-1] == (15 + min_off, "heater", True)
    assert rig.status("den")["faults"] == []


def test_f04_repeats_restate_the_command_and_no_period_is_short():
    rig = Rig(site_of(DEN, relay("heater", 'heats = ["den"]', 'min_on = "20min"', 'min_off = "20min"')))
    rig.run(2, den=19)
    rig.run(19, den=22.5)
    rig.run(30, den=19)
    assert rig.switches == [(0, "heater", True), (20, "heater", False), (40, "heater", True)]
    assert rig.commands("heater", since=20)[:3] == [(20, "OFF"), (23, "OFF"), (26, "OFF")]
    assert rig.commands("heater", since=40)[:3] == [(40, "ON"), (43, "ON"), (46, "ON")]


def test_f08_no_command_is_retained():
    rig = Rig(site_of(DEN, relay("heater", 'heats = ["den"]')))
    rig.run(10, den=18)
    rig.run(10, den=22.5)
    commands = [message for _, message in rig.sent if message.topic == "heater/set"]
    assert {message.payload for message in commands} == {"ON", "OFF"}
    assert not any(message.retain for message in commands)


class Valve:
    """A Zigbee radiator valve in a cold room, which has echoed its first command."""

    def __init__(self, *lines):
        table = ["[actuators.trv]", 'device = "zigbee2mqtt"', 'name = "trv"', 'kind = "valve"']
        self.rig = Rig(site_of(room("den", [14, 16]), "\n".join([*table, 'heats = ["den"]', *lines])))
        self.rig.run(1, den=12)
        assert self.setpoints() == [18]
        self.report(18)
        self.rig.run(5)

    def setpoints(self):
        sent = (message for _, message in self.rig.sent if message.topic == "zigbee2mqtt/trv/set")
        return [json.loads(message.payload)["occupied_heating_setpoint"] for message in sent]

    def report(self, setpoint):
        self.rig.send("zigbee2mqtt/trv", {"system_mode": "heat", "occupied_heating_setpoint": setpoint})


def test_f09_a_turned_dial_is_restored_and_reported():
    valve = Valve()
    valve.report(22)
    assert valve.setpoints() == [18, 18]
    assert "actuator_changed" in valve.rig.status("den")["faults"][0]

    valve.report(18)
    valve.rig.run(15)
    assert valve.setpoints() == [18, 18]


def test_f09_with_manual_hold_a_turned_dial_stands_for_that_long():
    valve = Valve('manual_hold = "1h"')
    valve.report(22)
    valve.rig.run(30)
    valve.report(22)
    valve.rig.run(29)
    assert valve.setpoints() == [18]
    assert "manual_hold" in valve.rig.status("den")["faults"][0]

    valve.rig.run(2)
    assert valve.setpoints() == [18, 18]


def test_f09_a_late_echo_is_not_taken_for_a_hand():
    valve = Valve('manual_hold = "1h"')
    valve.rig.send("den/temp", 16.5)
    valve.report(7)
    valve.report(18)
    valve.rig.run(5, den=16.5)
    assert valve.rig.status("den")["faults"] == []
    assert set(valve.setpoints()[1:]) == {7}


def test_f10_heater_and_cooler_are_never_on_together():
    site = site_of(
        room("den", [23, 25]), relay("heater", 'heats = ["den"]'), relay("cooler", 'cools = ["den"]')
    )
    rig = Rig(site, on={"heater", "cooler"})
    sweep = [20 + step / 2 for step in range(17)]
    for temp in [*sweep, *sweep[::-1], 22.5, 25.5, 22.5]:
        rig.run(1, den=temp)
        if not 22.5 < temp < 25.5:
            assert rig.on == {"heater" if temp < 23 else "cooler"}

    told_on = set()
    for _, message in rig.sent:
        if message.topic.endswith("/set"):
            (told_on.add if message.payload == "ON" else told_on.discard)(message.topic)
            assert len(told_on) < 2


def test_f10_an_inverted_band_is_refused():
    with pytest.raises(InputError, match=r"rooms\.den\.band.*low bound must be below"):
        site_of(room("den", [25, 23]), relay("heater", 'heats = ["den"]'))


def test_f18_the_boiler_stops_first_and_a_valve_stays_open_for_its_run_on():
    valves = [
        relay(f"{name}_valve", f'heats = ["{name}"]', 'requires = "boiler"') for name in ("den", "hall")
    ]
    rig = Rig(site_of(DEN, room("hall", [20, 22]), relay("boiler", 'run_on = "3min"'), *valves))
    rig.run(5, den=18, hall=18)
    rig.run(5, den=22.5)
    rig.run(5, hall=22.5)
    assert rig.switches == [
        (0, "den_valve", True),
        (0, "boiler", True),
        (0, "hall_valve", True),
        (5, "den_valve", False),
        (10, "boiler", False),
        (13, "hall_valve", False),
    ]
