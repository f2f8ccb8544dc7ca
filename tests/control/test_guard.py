import pytest

from controller.control.events import ActuatorAvailability, ActuatorReport, Link
from controller.control.release import ReleaseStep, release_order
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import relay, room, site_of


@pytest.mark.parametrize("clock_step_s", [0, 3600, -3600])
@pytest.mark.parametrize(
    ("second", "running"), [(599.9, True), (600, False), (899.9, False), (900, True)], ids=str
)
def test_minimum_times_end_at_their_instants_whatever_the_wall_clock_does(second, running, clock_step_s):
    bench = Bench(sites.den(*sites.MINIMUM_TIMES))
    bench.hold(60, den=19)
    bench.clock_error_s = clock_step_s
    bench.hold(min(second, 660) - 60, den=23)
    bench.hold(second - bench.t, den=19)
    assert ("heater" in bench.on) == running


def test_a_minimum_time_runs_from_when_the_device_obeyed():
    bench = Bench(sites.den(*sites.MINIMUM_TIMES))
    bench.deaf.add("heater")
    bench.hold(45, den=19)
    bench.deaf.clear()
    bench.hold(30)
    bench.hold(900, den=23)
    assert bench.switches == [(60, "heater", True), (660, "heater", False)]


def test_a_cooler_waits_until_the_heater_reports_off():
    bench = Bench(sites.heated_and_cooled())
    bench.hold(60, den=19)
    bench.deaf.add("heater")
    bench.hold(3600, den=23)
    assert bench.on == {"heater"}

    bench.flip("heater", False)
    assert bench.on == {"cooler"}


def test_a_cooler_stuck_on_stops_the_heater_even_within_its_minimum_time():
    bench = Bench(sites.heated_and_cooled(*sites.MINIMUM_TIMES))
    bench.hold(60, den=19)
    bench.deaf.add("cooler")
    bench.flip("cooler", True)
    bench.hold(600)
    assert bench.switches[-1] == (90, "heater", False)


def test_a_rival_in_an_unknown_state_is_told_off_first():
    bench = Bench(sites.heated_and_cooled(), deaf={"cooler"})
    bench.read(den=19)
    assert [(c.actuator, c.on, c.purpose) for _, c in bench.commands] == [
        ("cooler", False, "correct"),
        ("heater", True, "switch"),
    ]


def test_equipment_that_excludes_each_other_does_not_take_turns_in_one_room():
    one, two = relay("one", 'heats = ["den"]', 'excludes = "two"'), relay("two", 'heats = ["den"]')
    bench = Bench(site_of(room("den", [20, 22]), one, two))
    bench.hold(3600, den=17)
    assert bench.switches == [(0, "one", True)]


def test_under_a_cap_cold_rooms_take_even_turns():
    bench = Bench(sites.capped())
    minutes = dict.fromkeys("abc", 0)
    for _ in range(180):
        bench.hold(60, a=17, b=17, c=17)
        assert len(bench.on) == 2
        for name in bench.on:
            minutes[name] += 1
    assert all(100 <= served <= 140 for served in minutes.values())
    assert len(bench.switches) <= 2 * 2 * 18  # No turn is shorter than ten minutes.


def test_a_hand_over_under_a_cap_is_off_before_on_and_to_the_neediest():
    bench = Bench(sites.capped())
    bench.hold(660, a=17, b=19.5, c=21)
    bench.read(c=18)
    assert bench.switches[2:] == [(660, "b", False), (660, "c", True)]


def test_a_plan_over_the_cap_is_cut_down_and_gives_way_to_an_override():
    bench = Bench(sites.capped())
    bench.script = [(0, name, True) for name in "abc"]
    bench.hold(60, a=21, b=21, c=21)
    assert bench.on == {"a", "b"}
    bench.read(c=19)
    assert len(bench.on) == 2
    assert "c" in bench.on


def test_a_heater_that_reports_on_counts_against_the_cap():
    bench = Bench(sites.capped())
    bench.hold(60, a=17, b=17, c=21)
    bench.deaf.add("c")
    bench.flip("c", True)
    bench.hold(30)
    for _ in range(60):
        assert len(bench.on) == 2
        bench.hold(60)


def test_a_dead_heater_does_not_keep_its_share_of_the_cap():
    bench = Bench(sites.capped())
    bench.deaf.add("a")
    bench.hold(600, a=15, b=19, c=19)
    served = 0
    for _ in range(120):
        bench.hold(60)
        served += bench.on == {"b", "c"}
    assert served >= 110


def test_a_source_waits_until_its_valve_confirms():
    bench = Bench(sites.boiler(), deaf={"a"})
    bench.hold(1800, a=18, b=21)
    assert not any(command.on for _, command in bench.commands if command.actuator == "boiler")
    bench.flip("a", True)
    assert bench.on == {"a", "boiler"}


def test_a_source_in_its_minimum_on_time_keeps_a_valve_open():
    bench = Bench(sites.boiler('min_on = "10min"', 'run_on = "2min"'))
    bench.hold(60, a=18, b=21)
    bench.hold(900, a=22.5)
    assert bench.switches[2:] == [(600, "boiler", False), (720, "a", False)]


@pytest.mark.parametrize("late_s", [0, 20])
def test_valves_hand_over_without_restarting_their_source(late_s):
    bench = Bench(sites.boiler(valve=[f'min_off = "{100 + late_s}s"']))
    bench.script = [(0, "boiler", True), (0, "a", True), (0, "b", True), (100, "b", False)]
    bench.script += [(200, "a", False), (200, "b", True)]
    bench.hold(300, a=21, b=21)
    assert bench.switches[-2:] == [(200 + late_s, "b", True), (200 + late_s, "a", False)]
    assert [name for _, name, _ in bench.switches].count("boiler") == 1


def test_valves_that_cannot_overlap_under_a_cap_still_hand_over():
    bench = Bench(sites.boiler('run_on = "1min"', top=sites.control("max_power_kw = 2.5")))
    bench.script = [(0, "boiler", True), (0, "a", True), (200, "a", False), (200, "b", True)]
    bench.hold(400, a=21, b=21)
    assert bench.switches[2:] == [
        (200, "boiler", False),
        (200, "b", True),
        (200, "a", False),
        (200, "boiler", True),
    ]


def test_a_source_is_not_stopped_between_an_override_and_the_plan_that_follows_it():
    bench = Bench(sites.boiler())
    bench.script = [(0, "boiler", True), (0, "a", True)]
    bench.hold(60, a=19, b=21)
    bench.hold(60, a=20.1)
    assert bench.switches == [(0, "a", True), (0, "boiler", True)]


def test_a_source_is_not_started_on_a_late_report_of_an_open_valve():
    bench = Bench(sites.boiler(valve=['manual_hold = "1h"']))
    bench.hold(60, a=21, b=21)
    bench.tell(ActuatorReport("a", True))
    assert bench.switches == [(60, "a", True), (60, "boiler", True)]


def test_a_valve_that_is_offline_does_not_count_as_open():
    bench = Bench(sites.boiler('min_on = "10min"'))
    bench.hold(60, a=18, b=18)
    bench.tell(ActuatorAvailability("a", online=False))
    bench.hold(900, b=23)
    assert bench.switches[-2:] == [(600, "boiler", False), (600, "b", False)]


def test_a_source_stops_at_once_if_its_last_valve_shuts():
    bench = Bench(sites.boiler('min_on = "10min"', valve=['min_off = "5min"']))
    bench.hold(60, a=18, b=21)
    bench.flip("a", False)
    assert bench.on == set()


def test_a_source_that_will_not_stop_is_given_an_open_valve():
    bench = Bench(sites.boiler())
    bench.hold(60, a=21, b=21)
    bench.deaf.add("boiler")
    bench.flip("boiler", True)
    bench.hold(3600)
    assert bench.switches[1:] == [(90, "a", True)]


def test_a_source_found_running_is_left_so_whichever_device_reports_first():
    bench = Bench(sites.boiler(), deaf={"a", "b", "boiler"})
    for name in ("boiler", "b", "a"):
        bench.tell(ActuatorReport(name, name != "b", retained=True))
    bench.until(60)
    assert bench.commands == []


def test_nothing_is_switched_while_the_link_is_down():
    bench = Bench(sites.den())
    bench.hold(60, den=21)
    bench.tell(Link(connected=False))
    before = len(bench.commands)
    bench.hold(600, den=19)
    assert len(bench.commands) == before
    bench.tell(Link(connected=True))
    assert bench.on == {"heater"}


def test_a_release_stops_sources_first_and_waits_out_the_run_on():
    steps = release_order(sites.boiler('run_on = "3min"'))
    assert steps == [ReleaseStep(0, ("boiler",)), ReleaseStep(180, ("a", "b"))]


def test_an_off_that_overtakes_an_unanswered_on_keeps_rivals_waiting_until_it_is_confirmed():
    bench = Bench(sites.heated_and_cooled())
    bench.deaf.add("heater")
    bench.hold(10, den=19)
    bench.hold(10, den=23)
    assert bench.on == set()
    bench.report("heater")
    assert bench.on == {"cooler"}


def test_a_start_waits_until_the_last_stop_is_confirmed():
    bench = Bench(sites.den())
    bench.hold(60, den=19)
    bench.deaf.add("heater")
    bench.hold(10, den=23)
    bench.hold(10, den=19)
    assert [command.on for _, command in bench.commands] == [True, False]
    bench.flip("heater", False)
    assert [command.on for _, command in bench.commands] == [True, False, True]


def test_a_relay_that_was_stuck_on_can_clear_its_fault_while_its_room_still_wants_heat():
    bench = Bench(sites.den())
    bench.hold(600, den=19)
    bench.deaf.add("heater")
    bench.hold(60, den=23)
    for _ in range(10):
        bench.report("heater")
        bench.hold(60)
    bench.hold(600, den=19)
    bench.deaf.clear()
    bench.hold(3600, den=19.1)
    assert "actuator_unresponsive" in bench.faults()
    bench.hold(2 * 3600, den=19.2)
    assert "actuator_unresponsive" not in bench.faults()
    assert bench.on == {"heater"}


def test_a_restart_does_not_cut_a_sources_run_short_while_its_slow_valve_is_opened_afresh():
    boiler = 'command = { topic = "boiler/set" }', 'min_on = "10min"', 'min_off = "5min"'
    valve = 'command = { topic = "a/set" }', 'heats = ["den"]', 'requires = "boiler"', 'opens_in = "3min"'
    tables = "\n".join(["[actuators.boiler]", *boiler, "[actuators.a]", *valve, 'min_off = "2min"'])
    bench = Bench(site_of(room("den", [20, 22]), tables))
    bench.hold(240, den=18)
    assert bench.on == {"a", "boiler"}
    switches = list(bench.switches)
    bench.reload()
    bench.hold(900)
    assert bench.switches == switches
