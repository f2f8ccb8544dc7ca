"""Following the plan's level, at a bounded pace, and reading it back."""

from itertools import pairwise

import pytest

from controller.control.events import ActuatorAvailability, ActuatorReport, ActuatorTraits
from tests.control.pumps import (
    ECHOES,
    FLOW,
    HEAT_PUMP,
    HOUR,
    MINUTE,
    MODULATES,
    READ_BACK,
    STAGES,
    PumpBench,
    pump_site,
)


@pytest.mark.parametrize(
    ("keys", "first", "second"), [(FLOW, 30, 35.5), (STAGES, 0, 1), (MODULATES, 21, 22.5), (ECHOES, 21, 19)]
)
def test_a_change_of_level_is_not_a_start_and_restarts_no_minimum_time(keys, first, second):
    bench = PumpBench(pump_site(keys, 'min_on = "30min"'), (0, first), (20 * MINUTE, second))
    bench.script.append((25 * MINUTE, "pump", False))
    bench.run(2 * HOUR, den=21)
    assert bench.written == bench.in_force == [(0, first), (20 * MINUTE, second)]
    assert bench.switches == [(0, "pump", True), (30 * MINUTE, "pump", False)]
    assert (bench.status().starts, bench.faults()) == (1, [])


@pytest.mark.parametrize(("planned", "sent"), [(10, 24), (90, 44), (30.3, 30.5), (float("nan"), 34)])
def test_a_level_is_clamped_and_rounded(planned, sent):
    bench = PumpBench(pump_site(FLOW), (0, planned))
    bench.run(MINUTE, den=20.5)
    assert bench.written == [(0, sent)]


def test_a_level_in_fahrenheit_keeps_to_its_own_steps():
    bench = PumpBench(
        pump_site('level = { topic = "f", unit = "F", min = 77, max = 113, step = 2 }'), (0, 30.4)
    )
    bench.run(MINUTE, den=21)
    assert bench.level * 1.8 + 32 == pytest.approx(87)


def test_the_planner_and_the_guard_go_by_the_setpoints_that_a_device_announces():
    bench = PumpBench(pump_site(MODULATES), (0, 27.4))
    bench.tell(ActuatorTraits("pump", setpoint_step_k=1.0, setpoint_range_c=(17.0, 26.0)))
    bench.run(MINUTE, den=21)
    setpoint = bench.requests[-1][1].group.actuators["pump"].setpoint
    assert (setpoint.min, setpoint.max, setpoint.step, bench.level) == (17, 26, 1, 26)


@pytest.mark.parametrize(("keys", "every"), [((), 15 * MINUTE), (('level_hold = "1h"',), HOUR)])
def test_a_restless_plan_changes_the_level_only_once_in_level_hold(keys, every):
    bench = PumpBench(pump_site(FLOW, *keys), *((t * MINUTE, 24 + t / 10) for t in range(181)))
    bench.run(3 * HOUR, den=21)
    assert [t for t, _ in bench.written] == list(range(0, 3 * HOUR + 1, every))


def test_each_routine_replan_can_change_the_level_although_the_old_plan_steps_at_that_moment():
    bench = PumpBench(pump_site(FLOW), (0, 30), (900, 40))
    bench.read(den=21)
    for quarter in range(1, 5):
        bench.planned = [(0, 30 + quarter), (bench.t + 1800, 40)]
        bench.run(900, den=21)
        assert bench.level == 30 + quarter


def test_a_stop_and_a_restart_do_not_get_round_the_pace():
    bench = PumpBench(pump_site(FLOW), (0, 30), (3 * MINUTE, 40))
    bench.script += [(2 * MINUTE, "pump", False), (5 * MINUTE, "pump", True)]
    bench.run(20 * MINUTE, den=21)
    assert bench.written == [(0, 30), (15 * MINUTE, 40)]


def test_the_pace_outlasts_a_crash_and_the_level_is_written_again_once():
    first = PumpBench(pump_site(FLOW), (0, 30))
    first.run(5 * MINUTE, den=21)
    second = PumpBench(first.site, (0, 40), saved=first.saved(), start_s=first.start_s + 360, on=["pump"])
    second.run(20 * MINUTE, den=21)
    assert second.written == [(0, 30), (9 * MINUTE, 40)]
    assert second.switches == []


def test_a_reload_writes_no_level():
    bench = PumpBench(pump_site(FLOW), (0, 30))
    bench.run(20 * MINUTE, den=21)
    bench.reload()
    bench.run(HOUR)
    assert bench.written == [(0, 30)]


@pytest.mark.parametrize("keys", [MODULATES, FLOW.replace("step", "release = 30, step")])
def test_one_that_a_release_left_running_is_not_stopped_by_the_next_start(keys):
    first = PumpBench(pump_site(keys, 'min_off = "10min"'), (0, 25))
    first.run(HOUR, den=21)
    first.supervisor.stop(first.now, ["pump"])
    second = PumpBench(first.site, (0, 26), saved=first.saved(), start_s=first.start_s + 3610, on=["pump"])
    second.run(10 * MINUTE, den=21)
    assert (second.switches, second.written) == ([], [(0, 26)])


def test_a_run_that_a_release_left_going_keeps_its_minimum_time():
    first = PumpBench(pump_site(MODULATES, 'min_on = "20min"'), (0, 25))
    first.run(5 * MINUTE, den=21)
    first.supervisor.stop(first.now, ["pump"])
    second = PumpBench(first.site, running=(), saved=first.saved(), start_s=first.start_s + 300, on=["pump"])
    second.run(HOUR, den=21)
    assert second.switches == [(pytest.approx(15 * MINUTE, abs=5), "pump", False)]


def test_a_device_that_comes_back_online_is_sent_its_level_again():
    bench = PumpBench(pump_site(FLOW, 'availability = { topic = "online" }'), (0, 30))
    bench.run(20 * MINUTE, den=21)
    bench.tell(ActuatorAvailability("pump", False))
    bench.run(MINUTE)
    bench.level = None
    bench.tell(ActuatorAvailability("pump", True))
    bench.run(5 * MINUTE)
    assert bench.level == 30


def test_a_level_that_is_not_taken_is_repeated_three_times_and_is_then_a_fault():
    bench = PumpBench(pump_site(READ_BACK), (0, 30), (6 * HOUR, 31))
    bench.takes_levels = False
    bench.turn_dial(38)
    bench.run(5 * HOUR, den=21)
    assert [t / MINUTE for t, _ in bench.written] == [0, 2, 6, 14]
    assert (bench.faults(), bench.in_force[-1][1]) == (["level_unconfirmed"], 38)
    bench.takes_levels = True
    bench.run(HOUR + MINUTE)
    assert (bench.faults(), bench.in_force[-1][1]) == ([], 31)


@pytest.mark.parametrize("keys", [FLOW, MODULATES])
def test_a_pump_that_never_answers_is_not_written_to_without_end(keys):
    bench = PumpBench(pump_site(keys), (0, 25), deaf=["pump"])
    bench.run(3 * HOUR, den=20.4)
    assert "actuator_unresponsive" in bench.faults()
    levels = [level for _, level in bench.written]
    assert sum(one == other for one, other in pairwise(levels)) <= 3 + 6  # Three repeats, and the trials.
    bench.deaf.clear()
    bench.run(10 * MINUTE)
    assert bench.level == bench.in_force[-1][1]


def test_a_device_that_keeps_changing_its_level_back_is_corrected_only_every_quarter_of_an_hour():
    bench = PumpBench(pump_site(READ_BACK), (0, 30))
    for _ in range(60):
        bench.run(MINUTE, den=21)
        bench.turn_dial(40)
    assert [t / MINUTE for t, _ in bench.written] == [0, 15, 30, 45, 60]
    assert bench.faults() == ["actuator_changed"]


@pytest.mark.parametrize(
    ("keys", "planned", "by_hand"), [(READ_BACK, 30, 40), (STAGES, 0, 1), (ECHOES, 21, 25)]
)
def test_a_level_set_by_hand_stands_for_manual_hold(keys, planned, by_hand):
    bench = PumpBench(pump_site(keys, 'manual_hold = "2h"'), (0, planned))
    bench.run(HOUR, den=21)
    bench.turn_dial(by_hand)
    bench.run(2 * HOUR - MINUTE)
    assert (bench.level, bench.in_force[-1][1], bench.faults()) == (by_hand, by_hand, ["manual_hold"])
    bench.run(2 * MINUTE)
    assert (bench.level, bench.faults(), len(bench.switches)) == (planned, [], 1)


def test_passing_through_off_between_two_stages_is_not_a_stop():
    bench = PumpBench(pump_site(STAGES, 'manual_hold = "2h"'), (0, 0), (20 * MINUTE, 1))
    bench.run(20 * MINUTE + 1, den=21)
    bench.tell(ActuatorReport("pump", False))
    bench.report("pump")
    bench.run(10 * MINUTE)
    assert (bench.level, bench.faults(), bench.status().starts) == (1, [], 1)


def test_a_late_report_of_the_last_level_is_not_a_change_by_hand():
    bench = PumpBench(pump_site(READ_BACK, 'manual_hold = "2h"'), (0, 30), (20 * MINUTE, 35))
    bench.run(21 * MINUTE, den=21)
    bench.tell(ActuatorReport("pump", None, level=30))
    bench.run(10 * MINUTE)
    assert (bench.level, bench.faults()) == (35, [])


@pytest.mark.parametrize("keys", [(FLOW,), (MODULATES,), (), (FLOW, 'manual_hold = "2h"')])
def test_a_heat_pump_that_stops_for_an_hour_is_left_alone(keys):
    bench = PumpBench(pump_site(HEAT_PUMP, *keys), (0, 25))
    bench.run(HOUR, den=21)
    bench.paused, bench.commands = True, []
    for _ in range(12):
        bench.report("pump")
        bench.run(5 * MINUTE)
        assert (bench.faults(), bench.commands) == ([], [])
    assert not bench.supervisor.status(bench.now).running
    bench.paused = False
    bench.report("pump")
    bench.run(HOUR)
    assert (bench.faults(), bench.status().starts, bench.status().action) == ([], 1, "heating")


def test_a_heat_pump_that_stays_off_is_started_again():
    bench = PumpBench(pump_site(HEAT_PUMP, FLOW, 'min_off = "10min"'), (0, 30))
    bench.run(HOUR, den=21)
    bench.flip("pump", False)
    bench.run(2 * HOUR)
    assert bench.switches[-1] == (HOUR + 85 * MINUTE, "pump", True)


def test_frost_does_not_wait_for_a_pause():
    bench = PumpBench(pump_site(HEAT_PUMP, FLOW), (0, 30))
    bench.run(HOUR, den=21)
    bench.flip("pump", False)
    bench.run(5 * MINUTE, den=4)
    assert "pump" in bench.on


def test_a_heat_pump_that_runs_for_its_tank_is_left_alone_but_not_for_ever():
    bench = PumpBench(pump_site(HEAT_PUMP, FLOW), running=())
    bench.run(HOUR, den=21)
    bench.flip("pump", True)
    bench.run(HOUR)
    assert (bench.on, bench.faults()) == ({"pump"}, [])
    bench.run(16 * MINUTE)
    assert bench.on == set()


def test_a_heat_pump_that_is_told_to_start_during_a_pause_is_given_the_length_of_one():
    bench = PumpBench(pump_site(HEAT_PUMP, FLOW), (0, 30))
    bench.paused = True
    bench.run(HOUR, den=20.3)
    assert (bench.faults(), len(bench.commands)) == ([], 4)
    bench.run(30 * MINUTE)
    assert "actuator_unresponsive" in bench.faults()


def test_the_flow_temperature_for_hot_water_is_not_corrected():
    bench = PumpBench(pump_site(HEAT_PUMP, READ_BACK), (0, 30))
    bench.run(HOUR, den=21)
    bench.turn_dial(55)
    bench.run(HOUR)
    assert (bench.written, bench.faults()) == ([(0, 30)], [])
    bench.run(16 * MINUTE)
    assert bench.level == 30
