"""F39: a limit probe always wins."""

import pytest

from controller.control.events import LimitAvailability, LimitReading, SetBand
from controller.errors import InputError
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import START_S, relay, room, site_of

LIMIT = 'limit = { sensor = { topic = "floor" }, max = 27 }'


def floor(*heater):
    return Bench(sites.den(*heater, lines=[LIMIT]))


def wet_floor(*boiler):
    valves = [
        relay(name, f'heats = ["{name}"]', 'requires = "boiler"', 'min_on = "1h"') for name in ("den", "b")
    ]
    return Bench(
        site_of(room("den", [20, 22], LIMIT), room("b", [20, 22]), *valves, relay("boiler", *boiler))
    )


def probe(bench, temp_c, seconds=60, **temps):
    bench.tell(LimitReading("den", temp_c))
    bench.hold(seconds, **temps)


@pytest.mark.parametrize("room_c", [19, 3], ids=["cold", "freezing"])
def test_the_limit_wins_over_a_minimum_time_an_override_and_frost(room_c):
    bench = floor('min_on = "1h"')
    bench.tell(SetBand("den", 25, 27))
    for probe_c in (25, 27, 26.1, 26):
        probe(bench, probe_c, den=room_c)
    assert bench.switches == [(0, "heater", True), (60, "heater", False), (180, "heater", True)]


def test_the_limit_wins_over_a_hand():
    bench = floor('manual_hold = "2h"')
    probe(bench, 25, 600, den=21)
    bench.flip("heater", True)
    probe(bench, 25, 600)
    assert bench.on == {"heater"}
    probe(bench, 27.5, 600)
    assert bench.on == set()
    bench.flip("heater", True)
    assert bench.on == set()


def test_a_rising_floor_is_stopped_just_short_of_its_limit():
    bench = floor()
    for step in range(20):
        probe(bench, 25.05 + step / 10, den=18)
    assert bench.switches[-1] == (15 * 60, "heater", False)


def test_one_hot_reading_stops_the_heat_and_one_wild_cold_one_does_not_restore_it():
    bench = floor()
    probe(bench, 22, 120, den=18)
    probe(bench, 22, 120)
    probe(bench, 35)
    assert bench.on == set()
    probe(bench, 35)
    probe(bench, 0)
    assert (bench.on, bench.faults()) == (set(), ["limit_reached"])


def test_reaching_the_limit_is_no_fault_while_the_room_is_comfortable():
    bench = floor()
    probe(bench, 27.2, den=21)
    assert bench.faults() == []
    assert bench.requests[-1][1].equipment["heater"].locked_s == float("inf")
    bench.hold(60, den=19)
    assert bench.faults() == ["limit_reached"]


@pytest.mark.parametrize(("offline", "stops_s"), [(False, 4200), (True, 180)])
def test_a_silent_probe_stops_the_heat_until_it_is_heard_again(offline, stops_s):
    bench = floor('min_on = "2h"')
    probe(bench, 24, den=18)
    bench.tell(LimitAvailability("den", online=not offline))
    bench.hold(4500)
    assert bench.switches[-1] == (stops_s, "heater", False)
    assert bench.faults() == ["limit_silent"]
    probe(bench, 24)
    assert (bench.on, bench.faults()) == ({"heater"}, [])


def test_nothing_is_started_before_the_probe_is_heard_and_no_rest_is_lost_by_waiting():
    bench = floor('min_off = "30min"')
    bench.hold(60, den=18)
    probe(bench, 24)
    assert bench.switches == [(60, "heater", True)]


def test_an_exercise_waits_for_the_probe_too():
    bench = floor('exercise = "30s"')
    bench.hold(100, den=21)
    assert bench.switches == []


@pytest.mark.parametrize("deaf", [(), ("heater",)], ids=["known to be on", "unheard"])
def test_heat_found_running_is_stopped_if_the_probe_is_not_heard(deaf):
    bench = Bench(sites.den(lines=[LIMIT]), on={"heater"}, deaf=deaf)
    bench.deaf.clear()
    bench.hold(300, den=18)
    assert (bench.switches, bench.faults()) == ([(120, "heater", False)], ["limit_silent"])


def test_a_retained_reading_does_not_revive_a_probe_that_was_silent_before_a_restart():
    before = floor()
    probe(before, 24, 4500, den=18)
    after = Bench(before.site, saved=before.saved(), start_s=START_S + 5000)
    after.tell(LimitReading("den", 24, retained=True))
    after.hold(60, den=18)
    assert (after.on, after.faults()) == (set(), ["limit_silent"])


@pytest.mark.parametrize(("probe_c", "on"), [(24, {"heater"}), (27, set())])
def test_a_reload_keeps_the_probes_reading(probe_c, on):
    bench = floor()
    probe(bench, probe_c, den=18)
    bench.reload()
    bench.hold(600)
    assert bench.on == on


def test_the_limit_does_not_stop_cooling():
    bench = Bench(site_of(room("den", [20, 22], LIMIT), relay("cooler", 'cools = ["den"]')))
    probe(bench, 30, den=28)
    assert bench.on == {"cooler"}


def test_the_last_valve_closes_after_its_source_has_stopped_and_run_on():
    bench = wet_floor('min_on = "1h"', 'run_on = "2min"')
    probe(bench, 25, den=18, b=21)
    probe(bench, 27, 300)
    assert bench.switches[2:] == [(60, "boiler", False), (180, "den", False)]


def test_a_source_goes_on_for_other_rooms():
    bench = wet_floor()
    probe(bench, 25, den=18, b=18)
    probe(bench, 27)
    assert bench.switches[3:] == [(60, "den", False)]


@pytest.mark.parametrize("other_is_dead", [False, True])
def test_a_source_that_will_not_stop_is_not_relieved_through_a_hot_floor(other_is_dead):
    bench = wet_floor()
    probe(bench, 25, den=18, b=21)
    bench.deaf |= {"boiler", "b"} if other_is_dead else {"boiler"}
    probe(bench, 27, 600)
    assert bench.on == ({"boiler"} if other_is_dead else {"boiler", "b"})


def test_a_valve_that_will_not_close_on_a_hot_floor_costs_the_other_rooms_their_source():
    bench = wet_floor()
    probe(bench, 25, den=18, b=18)
    bench.deaf.add("den")
    probe(bench, 27, 120)
    assert bench.on == {"den", "b"}
    assert bench.faults("b") == ["source_stopped"]
    probe(bench, 25)
    assert "boiler" in bench.on


def test_a_floor_that_goes_on_warming_stops_the_source_even_in_frost():
    bench = wet_floor()
    for step in range(130):
        probe(bench, 26 + step / 25, den=21, b=5)
    assert "runaway_heating" in bench.faults()
    assert "boiler" not in bench.on


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("limit = { max = 27 }", r"limit\.sensor: this is missing"),
        ('limit = { sensor = { topic = "f" } }', r"limit\.max: this is missing"),
        ('limit = { sensor = { topic = "f" }, max = 81 }', "For Fahrenheit"),
        ("limit = 27", "must be a table"),
    ],
)
def test_a_bad_limit_is_refused(line, complaint):
    with pytest.raises(InputError, match=complaint):
        sites.den(lines=[line])
