"""The room is believed over the report, without false alarms."""

import math

import pytest

from controller.control.events import OutdoorReading, SetBand, WindowState
from tests.control import sites
from tests.control.bench import Bench
from tests.control.rooms import Air, ValveBench, valve_table
from tests.field_cases.rig import relay, room, site_of

OUTDOOR = '[outdoor]\ntopic = "out"\n'


def with_valve(air):
    return ValveBench(site_of(room("den", [20, 22]), valve_table()), air)


def ramp(bench, from_c, to_c, hours, name="den", outdoor_c=None):
    """Report every five minutes, and return the fault codes that were shown."""
    codes, steps = set(), round(hours * 12)
    for step in range(1, steps + 1):
        if outdoor_c is not None:
            bench.tell(OutdoorReading(outdoor_c))
        bench.temps[name] = round(from_c + (to_c - from_c) * step / steps, 1)
        bench.read(**bench.temps)
        bench.until(bench.t + 300)
        codes |= set(bench.faults(name))
    return codes


def shut(bench):
    return {command.actuator for _, command in bench.commands if command.purpose == "shut"}


@pytest.mark.parametrize("start_c", [18, 21])
def test_a_valve_that_its_idle_command_holds_open_is_shut_and_reported(start_c):
    bench = with_valve(Air(start_c))
    bench.forced_open = True
    bench.live(540)
    assert bench.codes == {"runaway_heating"}
    assert max(bench.temps_c) < 26

    bench.live(720)
    assert 19.5 < min(bench.temps_c[-240:]) < max(bench.temps_c[-240:]) < 23
    assert "runaway_heating" in bench.faults()

    bench.forced_open = False
    bench.live(720)
    assert "runaway_heating" not in bench.faults()
    assert not bench.mode_off


@pytest.mark.parametrize(("peak", "hours"), [(3.3, 6), (4.5, 4), (3.3, 8)])
def test_sun_is_no_fault(peak, hours):
    bench = with_valve(Air(20))
    bench.live(120)
    for minute in range(60 * hours):
        bench.live(1, gain=peak * math.sin(math.pi * minute / 60 / hours))
    bench.live(480)
    assert max(bench.temps_c) > 25
    assert (bench.codes, bench.mode_off) == (set(), False)


def test_a_climb_that_begins_by_day_long_after_the_heating_must_go_further():
    bench = Bench(sites.den())
    ramp(bench, 19, 21, 1)
    ramp(bench, 21, 20.5, 2)
    assert ramp(bench, 20.5, 29.3, 5) == set()
    assert ramp(bench, 29.3, 29.8, 0.25) == {"runaway_heating"}


@pytest.mark.parametrize("top_c", [21, 22, 24])
@pytest.mark.parametrize("idle_h", [0, 3])
def test_a_climb_that_gathers_pace_by_day_is_reported_and_shut_below_30(top_c, idle_h):
    bench = Bench(site_of(room("den", [20, top_c]), relay("heater", 'heats = ["den"]')))
    codes = ramp(bench, 19, 21, 1) | ramp(bench, 21, 20.5, idle_h)
    codes |= ramp(bench, 21, 21.5, 1) | ramp(bench, 21.5, 24, 1) | ramp(bench, 24, 29.8, 1.5)
    assert (codes, shut(bench)) == ({"runaway_heating"}, {"heater"})


@pytest.mark.parametrize(("hours_between", "codes"), [(1, {"runaway_heating"}), (16, set())])
def test_a_second_climb_straight_after_a_run_is_a_fault_only_on_the_same_day(hours_between, codes):
    bench = Bench(sites.den('setpoint = { topic = "set" }'))
    assert ramp(bench, 19, 25.5, 4) | ramp(bench, 25.5, 21, 3) | ramp(bench, 21, 21, hours_between) == set()
    assert ramp(bench, 19, 25.5, 4) == codes


def test_cooking_is_no_fault():
    bench = with_valve(Air(20))
    bench.live(120)
    bench.live(60, gain=9.5)
    bench.live(240)
    assert max(bench.temps_c) > 27
    assert bench.codes == set()


def test_a_slow_floor_that_overshoots_is_no_fault():
    bench = with_valve(Air(12, lag_h=6))
    bench.live(1080, power=9)
    assert max(bench.temps_c) > 24
    assert bench.codes == set()


def test_a_lowered_band_is_no_fault():
    bench = Bench(sites.den())
    ramp(bench, 19, 21, 1)
    bench.tell(SetBand("den", 10, 14, 86400))
    assert ramp(bench, 21, 24, 3) | ramp(bench, 24, 24, 12) == set()
    assert shut(bench) == set()


def test_a_sensor_that_jumps_is_no_runaway():
    bench = Bench(sites.den())
    ramp(bench, 19, 21, 1)
    assert ramp(bench, 35, 35, 12) == set()


def test_a_welded_relay_is_reported_until_the_room_is_back():
    bench = Bench(sites.den())
    assert ramp(bench, 19, 26.9, 6) == set()
    assert ramp(bench, 26.9, 27.5, 0.5) == {"runaway_heating"}
    assert shut(bench) == {"heater"}
    ramp(bench, 27.5, 23.5, 2)
    assert bench.faults() == ["runaway_heating"]
    ramp(bench, 23.5, 19, 2)
    assert (bench.on, bench.faults()) == ({"heater"}, [])


def test_a_room_that_stays_far_too_warm_for_longer_than_the_sun_shines_is_reported():
    bench = Bench(sites.den())
    assert ramp(bench, 19, 26, 5) | ramp(bench, 26, 26, 8) == set()
    assert ramp(bench, 26, 26, 2) == {"runaway_heating"}


def test_an_alarm_outlives_a_restart():
    before = Bench(sites.den())
    ramp(before, 19, 30, 6)
    after = Bench(before.site, saved=before.saved(), start_s=before.now.wall_s + 600)
    after.hold(60, den=30)
    assert (after.faults(), shut(after)) == (["runaway_heating"], {"heater"})


@pytest.mark.parametrize(("outdoor_c", "codes"), [(5, {"runaway_heating"}), (27, set())])
def test_hot_weather_explains_a_hot_room(outdoor_c, codes):
    bench = Bench(site_of(OUTDOOR, room("den", [20, 22]), relay("heater", 'heats = ["den"]')))
    assert ramp(bench, 21, 30, 8, outdoor_c=outdoor_c) == codes


def test_a_slow_rise_long_after_the_last_heating_is_taken_for_summer():
    assert ramp(Bench(sites.den()), 21, 29, 16) == set()


def cooled():
    return Bench(
        site_of(room("den", [22, 25], 'window = { topic = "w" }'), relay("cooler", 'cools = ["den"]'))
    )


def test_a_cooler_that_goes_on_cooling_is_reported():
    bench = cooled()
    assert ramp(bench, 27, 16, 7) == {"runaway_cooling"}
    assert shut(bench) == {"cooler"}


def test_a_cold_night_or_an_open_window_is_not_blamed_on_the_cooler():
    assert ramp(cooled(), 24, 12, 10) == set()
    bench = cooled()
    ramp(bench, 27, 26, 0.5)
    bench.tell(WindowState("den", True))
    assert ramp(bench, 26, 14, 6) == {"window_open"}


def boiler_heating_b(b_c=19):
    bench = Bench(sites.boiler())
    bench.temps["b"] = b_c
    ramp(bench, 19, 27.2, 5, "a")
    assert "runaway_heating" in bench.faults("a")
    assert "boiler" in bench.on
    ramp(bench, 27.2, 28, 0.5, "a")
    return bench


def test_a_shared_source_is_stopped_only_while_a_stuck_valves_room_is_far_too_warm():
    bench = boiler_heating_b()
    assert "boiler" not in bench.on
    assert "boiler is stopped too" in bench.status("a").faults[0].message
    assert "source_stopped" in bench.faults("b")
    ramp(bench, 28, 24.5, 2, "a")
    assert bench.on == {"b", "boiler"}
    ramp(bench, 24.5, 27.5, 2, "a")
    assert "boiler" not in bench.on


def test_a_source_is_started_again_if_stopping_it_makes_no_difference():
    bench = boiler_heating_b()
    ramp(bench, 28, 31, 2, "a")
    assert "boiler" in bench.on


def test_a_source_is_not_stopped_while_another_room_is_freezing():
    assert "boiler" in boiler_heating_b(b_c=5).on


def test_a_valve_whose_source_has_not_run_is_not_blamed():
    bench = Bench(sites.boiler())
    bench.temps["b"] = 21
    assert ramp(bench, 21, 30, 6, "a") == set()


def test_a_shut_that_a_running_thermostat_missed_is_repeated_within_minutes():
    bench = Bench(sites.den('setpoint = { topic = "set" }'))
    ramp(bench, 19, 19.5, 0.5)
    bench.deaf.add("heater")
    ramp(bench, 19.5, 29, 3)
    assert (bench.on, shut(bench)) == ({"heater"}, {"heater"})
    told_s = [t for t, _ in bench.commands if t > bench.t - 1800]
    assert len(told_s) >= 9
