import pytest

from simulators.loop import ClosedLoop
from simulators.plants import ConstantRatePlant, Sensors
from simulators.score import score
from tests.field_cases.rig import Rig, relay, room, site_of


def silent_after_cold_reading(fallback, chatter):
    den = room("den", [20, 22], f"fallback = {fallback}", sensor='stale_after = "30min"')
    rig = Rig(site_of(den, relay("heater", 'heats = ["den"]', 'min_on = "5min"', 'min_off = "5min"')))
    rig.send("den/temp", 18)
    assert rig.on == {"heater"}
    on_minutes = 0
    for minute in range(1, 361):
        if chatter:
            rig.send("den/temp", chatter)
        rig.wait(1)
        assert bool(rig.status("den")["faults"]) == (minute >= 30)
        on_minutes += minute >= 30 and "heater" in rig.on
    return rig, on_minutes / 330


@pytest.mark.parametrize("chatter", [None, "unavailable"])
@pytest.mark.parametrize(("fallback", "duty"), [('"off"', 0), ("0.3", 0.3)])
def test_f01_a_silent_sensor_leads_to_the_fallback_until_it_speaks(fallback, duty, chatter):
    rig, share = silent_after_cold_reading(fallback, chatter)
    assert duty - 0.03 <= share <= duty

    rig.run(6, den=18)
    assert rig.on == {"heater"}
    assert rig.status("den")["faults"] == []


def test_f02_limits_are_per_sensor_and_a_repeated_value_is_a_sign_of_life():
    slow = room("slow", [20, 22], sensor='stale_after = "3h"')
    quick = room("quick", [20, 22], sensor='stale_after = "10min"')
    rig = Rig(site_of(slow, quick, relay("one", 'heats = ["slow"]'), relay("two", 'heats = ["quick"]')))
    rig.send("quick/temp", 21.0)
    for gap in [55, 70, 62] * 8:
        rig.send("slow/temp", 21.0)
        rig.wait(gap)
        assert rig.status("quick")["faults"]
    assert all('"faults": []' in m.payload for _, m in rig.sent if m.topic == "leapstat/rooms/slow")


def test_f02_a_room_with_an_hourly_sensor_stays_in_band():
    den = room("den", [20, 22], "drift = -0.5", sensor='stale_after = "3h"')
    site = site_of(den, relay("heater", "heats = { den = 2.0 }", "start_cost = 0.05"))
    loop = ClosedLoop(ConstantRatePlant(site, sensors=Sensors(interval_s=62 * 60, step_k=0.1, noise_k=0)))
    assert score(loop.run(24 * 3600)).discomfort_kh < 0.1
