"""Radiator valves and thermostats: their own sensors, their batteries, and their setpoints."""

import pytest

from controller.control.events import ActuatorReport, ActuatorTraits, SetBand, SetMode
from tests.control.bench import Bench
from tests.control.rooms import Air, ValveBench, valve_table
from tests.field_cases.rig import relay, room, site_of

MODE_AND_SETPOINT = relay("trv", 'heats = ["den"]', 'setpoint = { topic = "set", state_topic = "is" }')


def den(*valve, band=(20, 22)):
    return site_of(room("den", list(band)), valve_table(*valve))


def boiled():
    return site_of(room("den", [20, 21]), valve_table('requires = "boiler"'), relay("boiler"))


def setpoints(bench):
    return [command.setpoint_c for _, command in bench.commands if command.purpose == "switch"]


def answering(bench, temp_c, minutes=1):
    """Hold a temperature, with a valve that echoes each setpoint."""
    for _ in range(minutes):
        bench.read(den=temp_c)
        bench.tell(ActuatorReport("trv", None, bench.commands[-1][1].setpoint_c))
        bench.until(bench.t + 60)


@pytest.mark.parametrize("offset_k", [-3, 0, 3.5, 6])
@pytest.mark.parametrize("tells_temp", [True, False])
def test_f38_a_room_reaches_its_band_whatever_its_valves_sensor_reads(offset_k, tells_temp):
    bench = ValveBench(boiled(), Air(17), offset_k=offset_k, tells_temp=tells_temp)
    bench.live(480)
    assert 19.5 < min(bench.temps_c[-120:]) < max(bench.temps_c) < 22
    assert bench.dry_minutes <= (0 if tells_temp else 60)
    assert bench.codes == set()


@pytest.mark.parametrize("tells_temp", [True, False])
def test_a_learned_offset_outlives_a_restart(tells_temp):
    before = ValveBench(boiled(), Air(19), offset_k=4, tells_temp=tells_temp)
    before.live(180)
    after = ValveBench(boiled(), Air(19), offset_k=4, saved=before.saved(), start_s=before.now.wall_s + 900)
    after.live(40)
    assert after.heard[0].setpoint_c >= 26
    assert after.dry_minutes == 0


def test_a_push_that_does_not_move_the_room_is_not_kept():
    bench = Bench(den(), deaf={"trv"})
    answering(bench, 19, minutes=180)
    answering(bench, 21, minutes=1)
    answering(bench, 22.5, minutes=40)
    answering(bench, 19)
    assert setpoints(bench) == [24, 27, 30, 32, 7, 24]


def test_a_coolers_sensor_that_reads_low_lowers_its_setpoint():
    cooler = MODE_AND_SETPOINT.replace("heats", "cools")
    bench = Bench(site_of(room("den", [22, 25]), cooler))
    bench.read(den=27)
    bench.tell(ActuatorReport("trv", True, 20, temp_c=24))
    assert setpoints(bench) == [20, 17]


def test_a_setpoint_keeps_to_the_range_that_is_announced():
    bench = Bench(den(), deaf={"trv"})
    bench.tell(ActuatorTraits("trv", setpoint_range_c=(10, 23)))
    answering(bench, 19)
    answering(bench, 24)
    assert setpoints(bench) == [23, 10]


@pytest.mark.parametrize(("band", "power"), [((20, 22), 3), ((20, 20.5), 3), ((20, 21), 8)])
def test_f25_a_battery_valve_gets_about_two_commands_an_hour(band, power):
    bench = ValveBench(den(band=band), Air(20, outdoor_c=-10))
    bench.live(720, power=power)
    assert 8 <= len(bench.heard) <= 26
    assert min(bench.temps_c) > 18.4


@pytest.mark.parametrize(
    ("lines", "battery", "expected_s"),
    [
        ((), None, (1800, 1800)),
        ((), False, (0, 0)),
        (('min_on = "5min"',), None, (300, 1800)),
        (('min_off = "0s"',), True, (1800, 0)),
        (('opens_in = "3min"',), False, (720, 0)),
    ],
)
def test_the_planner_is_told_of_the_times_that_spare_a_valve(lines, battery, expected_s):
    bench = Bench(den(*lines), deaf={"trv"})
    bench.tell(ActuatorTraits("trv", battery=battery))
    bench.read(den=21)
    planned = bench.requests[-1][1].group.actuators["trv"]
    assert (planned.min_on_s, planned.min_off_s) == expected_s


def test_a_battery_valve_is_moved_early_only_once_in_a_row():
    bench = Bench(den(), deaf={"trv"})
    for temp_c in (19.5, 22.5, 19.5):
        answering(bench, temp_c)
    assert setpoints(bench) == [24, 7]
    answering(bench, 19.5, minutes=29)
    assert [t for t, command in bench.commands if command.purpose == "switch"] == [0, 60, 1860]


@pytest.mark.parametrize("event", [SetBand("den", 22, 24), SetMode("den", "off")])
def test_a_person_never_waits_for_a_battery_valve(event):
    bench = Bench(den(), deaf={"trv"})
    answering(bench, 19.5)
    answering(bench, 22.5)
    bench.tell(SetBand("den", 23, 25))
    assert bench.commands[-1][1].on
    answering(bench, 22.5)
    bench.tell(event)
    assert not bench.commands[-1][1].on


@pytest.mark.parametrize("wakes_min", [5, 15, 30, 60])
def test_a_valve_that_answers_only_when_it_wakes_is_slow_and_not_broken(wakes_min):
    bench = ValveBench(den(), Air(20), wakes_min=wakes_min)
    bench.live(720)
    assert bench.codes == set()
    assert 4 <= len(bench.heard) <= 26


@pytest.mark.parametrize(("chatty", "after_min"), [(False, 65), (True, 35)])
def test_a_battery_valve_that_never_obeys_is_reported_in_the_end(chatty, after_min):
    bench = Bench(den(), deaf={"trv"})
    for minute in range(after_min + 1):
        assert bench.faults() == []
        bench.hold(60 if minute else 59, den=18)
        if chatty:
            bench.tell(ActuatorReport("trv", None, 7))
    assert bench.faults() == ["actuator_unresponsive"]
    assert len(bench.commands) <= 6


@pytest.mark.parametrize("reported_c", [None, 16, 21])
def test_a_setpoint_that_is_never_echoed_is_a_fault_until_it_is(reported_c):
    bench = Bench(site_of(room("den", [20, 22]), MODE_AND_SETPOINT), deaf={"trv"})
    bench.tell(ActuatorReport("trv", False, reported_c))
    bench.read(den=15)
    bench.tell(ActuatorReport("trv", True, reported_c))
    bench.hold(800, den=15)
    assert bench.faults() == []
    assert [command.purpose for _, command in bench.commands].count("correct") == 1
    bench.hold(100)
    assert bench.faults() == ["setpoint_unconfirmed"]
    bench.tell(ActuatorReport("trv", True, 24))
    assert bench.faults() == []


@pytest.mark.parametrize(
    "reports",
    [[(False, 24), (True, None)], [(True, None), (None, 24.4)], [(False, 16), (True, 23)]],
    ids=["before the mode", "rounded", "clamped"],
)
def test_an_echo_counts_in_any_order_and_within_the_thermostats_own_limits(reports):
    bench = Bench(site_of(room("den", [20, 22]), MODE_AND_SETPOINT), deaf={"trv"})
    bench.read(den=18)
    for on, setpoint_c in reports:
        bench.tell(ActuatorReport("trv", on, setpoint_c))
    bench.hold(1500, den=18)
    assert bench.faults() == []


def test_no_echo_is_expected_of_a_thermostat_that_is_known_to_give_none():
    bench = Bench(den(), deaf={"trv"})
    bench.tell(ActuatorTraits("trv", battery=False, echoes_setpoint=False))
    bench.read(den=18)
    bench.tell(ActuatorReport("trv", True))
    bench.hold(1500, den=18)
    assert bench.faults() == []


def test_f33_a_mode_that_is_already_off_need_not_answer_another_off():
    bench = Bench(site_of(room("den", [20, 22]), MODE_AND_SETPOINT))
    bench.deaf.add("trv")
    bench.hold(3600, den=21)
    assert bench.commands
    assert bench.faults() == []
