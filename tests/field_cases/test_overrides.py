import pytest

from controller.service.state.store import Store
from tests.field_cases.rig import Rig, relay, room, site_of


@pytest.mark.parametrize("relay_still_on", [False, True])
def test_f05_a_room_switched_off_stays_off_after_a_kill(tmp_path, relay_still_on):
    site = site_of(room("den", [20, 22]), relay("heater", 'heats = ["den"]', 'min_on = "10min"'))
    with Store(tmp_path) as store:
        rig = Rig(site, store=store)
        rig.run(2, den=15)
        rig.send("leapstat/rooms/den/set", {"mode": "off"})
        assert rig.on == {"heater"}

    with Store(tmp_path) as store:
        rig = Rig(site, start_s=rig.lockstep.wall_s + 10, store=store, on=rig.on if relay_still_on else ())
        rig.run(60, den=15)
    assert rig.status("den")["mode"] == "off"
    assert {payload for _, payload in rig.commands("heater")} == {"OFF"}
    assert Rig(site).status("den")["mode"] == "auto"


@pytest.mark.parametrize(
    ("asked", "high"), [({"temperature": 21}, 25), ({"band": [21, 21.5]}, 25), ({"band": [21, 23]}, 23)]
)
def test_f11_an_override_raises_the_low_bound_keeps_a_gap_and_expires(asked, high):
    site = site_of(
        room("den", [19, 25]), relay("heater", 'heats = ["den"]'), relay("cooler", 'cools = ["den"]')
    )
    rig = Rig(site)
    rig.run(1, den=20)
    rig.send("leapstat/rooms/den/set", asked | {"for": "2h"})
    assert rig.on == {"heater"}

    rig.run(119, den=21.4)
    assert (rig.status("den")["low"], rig.status("den")["high"]) == (21, high)
    rig.run(1)
    assert (rig.status("den")["low"], rig.status("den")["high"]) == (19, 25)
    assert not any(name == "cooler" for _, name, _ in rig.switches)


def test_a_timed_band_heats_a_room_that_is_off_and_then_leaves_it_off():
    rig = Rig(site_of(room("den", [20, 22]), relay("heater", 'heats = ["den"]')))
    rig.send("leapstat/rooms/den/set", {"mode": "off"})
    rig.run(1, den=16)
    rig.send("leapstat/rooms/den/set", {"band": [21, None]})
    assert "the room is off" in rig.status("den")["faults"][0]

    rig.send("leapstat/rooms/den/set", {"band": [21, 23], "for": "20min"})
    rig.run(40)
    assert rig.switches == [(1, "heater", True), (21, "heater", False)]
    assert rig.status("den")["mode"] == "off"


def test_f12_fahrenheit_survives_restarts_and_the_valve_gets_celsius(tmp_path):
    valve = '[actuators.trv]\nheats = ["den"]\nsetpoint = { topic = "trv/set", unit = "C", step = 0.5 }'
    site = site_of(room("den", [68, 72], sensor='unit = "F"'), valve, top='timezone = "UTC"\nunit = "F"')
    start_s = Rig(site).start_s
    for _ in range(4):
        with Store(tmp_path) as store:
            rig = Rig(site, start_s=start_s, store=store)
            rig.run(5, den=62.6)
            rig.lockstep.save()
        start_s = rig.lockstep.wall_s + 60
        status = rig.status("den")
        assert (status["temperature"], status["low"], status["high"], status["unit"]) == (62.6, 68, 72, "F")
        assert {payload for _, payload in rig.commands("trv")} == {"24"}
