"""The rules that were written for rooms, as they apply to a hot-water tank, and its boost."""

import math

import pytest

from controller.control._request_events import EndBoost, Presence, SetAway, SetPreset, SetSiteMode
from controller.control.events import MeterReading, SetBand, SetMode
from tests.control import sites
from tests.control.tanks import HOUR, IMMERSION, SHARED, TankBench, shared_site, tank_site
from tests.field_cases.rig import relay, room, site_of

BOOST = SetPreset("tank", "boost")


@pytest.mark.parametrize("falls_c", [[20], [44, 33, 25, 18]])
def test_a_shower_is_believed_at_once_and_is_no_fault(falls_c):
    bench = TankBench(tank_site(), 54)
    bench.live(0.2)
    for bench.water_c in falls_c:
        bench.live(1 / 60)
        assert bench.tank.temp_c == pytest.approx(bench.water_c, abs=0.4)
    assert bench.tank.reason == "heating to get back to 40 °C, as the tank is below its band"
    bench.live(2)
    assert bench.water_c > 39.5 and bench.codes == set()


def test_one_wild_high_reading_is_not_believed():
    bench = TankBench(tank_site(), 45)
    bench.live(0.1)
    bench.read(tank=80)
    assert bench.tank.temp_c == 45


def test_long_draws_while_it_heats_are_not_blamed_on_the_heater():
    bench = TankBench(tank_site(), 28)
    for _ in range(8):
        bench.live(0.5)
        bench.water_c -= 8
    assert bench.minutes_on["water"] == 240 and bench.codes == set()


def test_a_shower_is_left_to_the_cheaper_heater_while_that_copes():
    bench = TankBench(tank_site(others=[IMMERSION]), 50)
    bench.live(0.2)
    bench.live(0.25, gain=-110)
    bench.live(1.5)
    assert bench.water_c > 39.5 and bench.minutes_on["immersion"] == 0


def test_a_plan_that_answers_a_draw_with_every_heater_gets_the_cheaper_one_first():
    bench = TankBench(tank_site(others=[IMMERSION]), 54)
    bench.script = [(660, "immersion", True)]
    bench.live(0.15)
    bench.water_c = 45
    bench.live(0.2)
    assert bench.on == {"water"}


def test_with_no_plan_it_is_heated_in_long_runs():
    bench = TankBench(tank_site(), 39.9, solver="raises")
    bench.live(3)
    assert [on for _, _, on in bench.switches] == [True, False]
    assert bench.hottest_c == pytest.approx(48, abs=0.5)


def test_a_thermostat_that_cuts_out_inside_the_band_is_no_fault_and_lowers_what_is_planned():
    bench = TankBench(shared_site(), 48)
    bench.cut_out_c["water"], bench.script = 50, [(0, "water", True)]
    bench.live(1.2, den=21)
    assert (
        bench.on == set()
        and "own thermostat" in bench.supervisor.status(bench.now).switches["water"][-1].reason
    )
    bench.live(3)
    bench.supervisor.request_replan()
    bench.live(0.1)
    assert bench.planned_band() == pytest.approx((40, 49), abs=0.3) and bench.codes == set()


def test_a_heater_that_leaves_the_tank_cold_is_a_fault_and_still_shares_the_compressor():
    bench = TankBench(shared_site(heater=["power_kw = 3"]), 32)
    bench.cut_out_c["water"] = 0
    bench.live(6, den=19.5)
    assert bench.codes == {"no_effect"} and bench.minutes_on["pump"] > 170
    bench.cut_out_c["water"] = 75
    bench.live(4, den=21)
    assert bench.water_c > 39 and bench.faults("tank") == []


def test_the_cold_water_below_the_sensor_is_given_time_to_warm():
    bench = TankBench(tank_site(heater=["power_kw = 2"]), 38.5, every_min=5)
    bench.cut_out_c["water"] = 0
    bench.live(2.5)
    assert bench.codes == set()
    bench.live(1)
    assert bench.codes == {"no_effect"}


def test_a_cold_tank_keeps_a_heater_that_is_in_nobodys_way():
    bench = TankBench(tank_site(heater=["power_kw = 3"]), 20)
    bench.cut_out_c["water"] = 0
    bench.live(1.8)
    assert bench.minutes_on["water"] == 108 and bench.codes == {"no_effect"}


@pytest.mark.parametrize("limit", [(), ('limit = { sensor = { topic = "top" }, max = 65 }',)])
def test_a_stove_may_heat_it_far_past_its_band(limit):
    bench = TankBench(tank_site(*limit), 38)
    bench.live(2.5)
    bench.live(5.5, gain=8)
    bench.live(11, gain=0.5)
    assert bench.water_c > 80 and bench.codes == set()
    assert bench.tank.reason == "hotter than its band, so it needs no heat"


def test_a_heater_that_goes_on_after_its_run_is_a_runaway_again_after_a_draw():
    bench = TankBench(tank_site(), 38, every_min=5)
    bench.live(3, gain=10)
    assert bench.water_c < 75 and "gone on heating" in bench.tank.faults[0].message
    bench = bench.restarted()
    bench.live(3)
    assert [fault.code for fault in bench.tank.faults] == ["runaway_heating"]
    bench.water_c = 55
    bench.live(0.25, gain=10)
    assert not bench.tank.faults
    bench.live(1.25, gain=10)
    assert [fault.code for fault in bench.tank.faults] == ["runaway_heating"]


METER = 'meter = { topic = "power" }'


@pytest.mark.parametrize(
    ("keys", "others", "power_kw", "codes"),
    [
        pytest.param([], [], 1, {"runaway_heating"}, id="its element"),
        pytest.param([], [], 0.01, set(), id="a stove"),
        pytest.param(["heat_pump = true"], [], 1, set(), id="a compressor that may be doing other work"),
        pytest.param([], [SHARED[0], SHARED[1] + METER], 1, set(), id="another heater on the same meter"),
    ],
)
def test_a_climb_long_after_any_run_is_a_runaway_if_the_heater_draws_power(keys, others, power_kw, codes):
    bench = TankBench(tank_site(heater=[METER, *keys], others=others), 50, every_min=5)
    bench.live(3, **{"den": 21} if others else {})
    for _ in range(8):
        bench.tell(MeterReading("water", power_kw))
        bench.live(0.25, gain=10)
    assert bench.water_c < 70 and bench.codes == codes


def test_a_valve_that_is_stuck_open_on_a_tank_does_not_take_the_boiler_from_the_rooms():
    others = room("den", [20, 22]), relay("valve", 'heats = ["den"]', 'requires = "boiler"'), relay("boiler")
    bench = TankBench(tank_site(heater=['requires = "boiler"'], others=others), 50, every_min=5)
    bench.live(2.5, gain=10, den=18)
    bench.live(1)
    assert bench.codes == {"runaway_heating"} and bench.on == {"valve", "boiler"}


def test_a_tank_that_nears_the_boil_is_a_runaway():
    bench = TankBench(tank_site(), 70)
    bench.live(2.2, gain=12)
    assert bench.codes == {"runaway_heating"} and "close to boiling" in bench.tank.faults[0].message


@pytest.mark.parametrize("sensor", ["silent", "frozen"])
def test_a_lost_sensor_stops_the_heater_and_leaves_the_compressor_to_the_rooms(sensor):
    bench = TankBench(shared_site(), 30)
    bench.live(0.1, den=21)
    bench.sensor = sensor
    bench.live(9)
    bench.live(0.5, den=19)
    assert "fallback" in bench.faults("tank") and bench.on == {"pump"}


@pytest.mark.parametrize(("fallback", "minutes"), [("0.2", 96), ("1", 160)])
@pytest.mark.parametrize("den_is_lost", [False, True])
def test_in_fallback_it_takes_turns_with_rooms_that_never_stop(fallback, minutes, den_is_lost):
    site = shared_site(f"fallback = {fallback}")
    rooms = site.rooms | {"den": site.rooms["den"].model_copy(update={"fallback_duty": 1.0})}
    bench = TankBench(site.model_copy(update={"rooms": rooms}), 45, every_min=2)
    bench.sensor, bench.script = "silent", [(0, "pump", True)]
    bench.live(4, **{} if den_is_lost else {"den": 21})
    bench.minutes_on = {"water": 0, "pump": 0}
    bench.live(8)
    assert bench.minutes_on["water"] == pytest.approx(minutes, abs=6)
    assert bench.minutes_on["pump"] == pytest.approx(480 - minutes, abs=6)
    for _, request in bench.requests:
        assert request.equipment["water"].locked_s < math.inf or not request.equipment["water"].on


def test_away_it_may_cool_and_is_planned_to_be_hot_before_the_return():
    bench = TankBench(tank_site(), 30)
    bench.ask(SetAway(None, True, bench.now.wall_s + 48 * HOUR))
    bench.live(0.5)
    assert bench.on == set()
    assert (bench.planned_band(), bench.planned_band(46)) == ((12, 56), (40, 56))


def test_it_can_stay_on_while_the_rest_of_the_site_is_off():
    bench = TankBench(shared_site(), 30)
    assert bench.ask(SetSiteMode("off")).text.endswith("unless you switch tank on again.")
    bench.ask(SetMode("tank", "auto"))
    bench.live(0.1, den=15)
    assert bench.on == {"water"}


def test_a_stalled_valve_is_closed_without_taking_the_boiler_from_the_rooms():
    den = room("den", [20, 22]), relay("radiator", 'heats = ["den"]', 'requires = "boiler"')
    bench = TankBench(tank_site(heater=['requires = "boiler"'], others=[*den, relay("boiler")]), 48)
    bench.cut_out_c["water"] = 50
    bench.ask(BOOST)
    bench.live(1.2, den=19)
    assert bench.on == {"radiator", "boiler"} and bench.minutes_on["boiler"] == 72


@pytest.mark.parametrize(("excludes", "minutes"), [("[]", 240), ('["pump"]', 48)])
def test_with_no_sensor_a_heater_with_its_own_setpoint_runs_on_unless_it_is_in_the_way(excludes, minutes):
    keys = "modulates = true", 'setpoint = { topic = "water/setpoint", max = 70 }', f"excludes = {excludes}"
    bench = TankBench(tank_site(heater=keys, others=SHARED), 45, every_min=2)
    bench.sensor, bench.cut_out_c["water"] = "silent", 50
    bench.live(4, den=21)
    bench.minutes_on["water"] = 0
    bench.live(4)
    assert bench.minutes_on["water"] == pytest.approx(minutes, abs=2)
    assert {command.setpoint_c for _, command in bench.commands if command.on} == {50}


def test_an_empty_house_does_not_set_it_back():
    bench = TankBench(tank_site(top=sites.control('presence = { topic = "home" }')), 45)
    bench.tell(Presence(False))
    bench.live(1)
    assert bench.supervisor.household.nobody_home and bench.tank.band_c == (40, 56)


def test_switched_off_it_is_only_kept_from_freezing():
    bench = TankBench(tank_site(), 15)
    bench.ask(SetMode("tank", "off"))
    bench.live(0.2)
    assert bench.on == set()
    bench.water_c = 5
    bench.live(0.1)
    assert bench.on == {"water"}


@pytest.mark.parametrize(("low_c", "band_c"), [(50, (50, 56)), (60, (60, 64)), (70, (40, 56))])
def test_an_override_may_ask_for_hot_water_but_not_for_any_heat(low_c, band_c):
    bench = TankBench(tank_site(), 45)
    assert bench.ask(SetBand("tank", low_c, None)).accepted == (low_c < 70)
    assert bench.tank.band_c == band_c


def test_a_heater_with_a_setpoint_is_not_pushed_hotter_when_it_stops_short():
    heater = '[actuators.water]\nheats = ["tank"]\nsetpoint = { topic = "water/setpoint", max = 75 }'
    bench = TankBench(site_of(room("tank", [40, 56], 'kind = "tank"'), heater), 30)
    bench.cut_out_c["water"] = 0
    bench.live(1.5)
    assert {command.setpoint_c for _, command in bench.commands if command.on} == {58}


@pytest.mark.parametrize(("to_c", "reached_c"), [(None, 56), (50, 50), (62, 62)])
def test_a_boost_heats_it_once_and_returns_to_the_plan(to_c, reached_c):
    bench = TankBench(tank_site(), 45)
    bench.live(0.1)
    answer = bench.ask(SetPreset("tank", "boost", temp_c=to_c))
    assert answer.text == f"tank is heated to {reached_c} °C once. The boost ends then, or at 12:06."
    assert (bench.tank.preset, bench.tank.reason) == ("boost", f"heating to {reached_c} °C once, for a boost")
    bench.live(1.3)
    assert bench.hottest_c == pytest.approx(reached_c, abs=0.4) and bench.tank.preset == "none"
    bench.water_c = 43
    bench.live(0.5)
    assert len(bench.switches) == 2 and bench.tank.band_c == (40, 56)


@pytest.mark.parametrize("end", [EndBoost("tank"), SetPreset("tank", "none"), SetMode("tank", "auto"), None])
def test_a_boost_ends_when_it_is_cancelled_or_its_time_is_up(end):
    bench = TankBench(tank_site(), 41)
    bench.ask(SetPreset("tank", "boost", None if end else 900))
    bench.live(0.2)
    assert bench.on == {"water"}
    if end:
        bench.ask(end)
    bench.live(0.1)
    assert bench.on == set() and bench.tank.preset == "none"


def test_a_boost_works_while_away_and_ending_it_twice_does_not_end_the_absence():
    bench = TankBench(tank_site(), 30)
    bench.ask(SetAway(None, True), BOOST)
    bench.live(0.1)
    assert bench.on == {"water"}
    bench.ask(EndBoost("tank"), EndBoost("tank"))
    assert bench.tank.preset == "away"


def test_a_boost_survives_a_restart():
    bench = TankBench(tank_site(), 45)
    bench.ask(SetPreset("tank", "boost", temp_c=65))
    bench.live(0.2)
    bench = bench.restarted()
    bench.live(2)
    assert bench.hottest_c == pytest.approx(65, abs=0.4) and bench.on == set()


def test_a_boost_ends_without_a_fault_where_the_tanks_own_thermostat_cuts_out():
    bench = TankBench(tank_site(), 48)
    bench.cut_out_c["water"] = 50
    bench.ask(BOOST)
    bench.live(1.2)
    assert (bench.on, bench.tank.preset, bench.codes) == (set(), "none", set())


def test_a_boost_says_why_it_does_nothing():
    bench = TankBench(tank_site(), 57)
    bench.live(0.1)
    assert bench.ask(BOOST).text == "tank is already at 57 °C, so it needs no boost."
    assert bench.ask(SetPreset("tank", "boost", temp_c=80)).text.endswith("must lie within 7 to 65 °C.")
    bench.sensor = "silent"
    bench.live(4)
    assert not bench.ask(BOOST).accepted and bench.switches == []


def test_a_boost_is_refused_during_a_runaway():
    bench = TankBench(tank_site(), 38, every_min=5)
    bench.live(3, gain=10)
    bench.water_c = 62.5
    bench.live(0.2)
    assert bench.ask(SetPreset("tank", "boost", temp_c=65)).text.endswith("a runaway keeps its heaters off.")


def test_the_end_of_a_boosts_run_is_put_down_to_the_boost():
    bench = TankBench(tank_site(), 45)
    bench.script, bench.predicted_c = [(0, "water", True), (0.75 * HOUR, "water", False)], {"tank": 55.3}
    bench.live(0.1)
    bench.ask(BOOST)
    assert bench.tank.next_switch.reason.endswith("when the boost is expected to reach 56 °C")


def test_a_room_whose_valve_stays_open_still_gets_its_turn_at_the_compressor():
    valve = relay("valve", 'heats = ["den"]', 'requires = "pump"')
    site = tank_site(heater=['excludes = ["pump"]'], others=(room("den", [20, 22]), relay("pump"), valve))
    bench = TankBench(site, 10)
    bench.live(0.5, gain=-10, den=18.5)
    assert bench.status("den").reason == "below its band, but pump is waiting for its turn"
    bench.live(1, gain=-10, den=18.4)
    assert 10 <= bench.minutes_on["pump"] < bench.minutes_on["water"]
