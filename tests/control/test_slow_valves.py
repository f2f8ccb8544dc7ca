"""`opens_in` and `exercise`."""

import pytest

from controller.control.events import ActuatorAvailability, SetMode
from controller.control.release import ReleaseStep, release_order
from controller.site import build_site
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import START_S

WAX = 'opens_in = "3min"'
DAILY = 'exercise = "1d"'
DAY_S = 86400


def summer(site, **keywords):
    bench = Bench(site, **keywords)
    for name in site.rooms:
        bench.tell(SetMode(name, "off"))
    bench.read(**dict.fromkeys(site.rooms, 26))
    return bench


def test_f28_a_source_waits_for_its_valve_to_open():
    bench = Bench(sites.boiler(valve=[WAX]))
    bench.hold(300, a=18, b=21)
    assert bench.switches == [(0, "a", True), (180, "boiler", True)]


def test_f28_the_travel_runs_from_when_the_relay_obeyed():
    bench = Bench(sites.boiler(valve=[WAX]))
    bench.deaf.add("a")
    bench.hold(45, a=18, b=21)
    bench.deaf.clear()
    bench.hold(300)
    assert bench.switches == [(60, "a", True), (240, "boiler", True)]


def test_f28_a_valve_closes_only_when_the_next_has_opened():
    bench = Bench(sites.boiler(valve=[WAX]))
    bench.script = [(0, "boiler", True), (0, "a", True), (600, "a", False), (600, "b", True)]
    bench.hold(900, a=21, b=21)
    assert bench.switches[2:] == [(600, "b", True), (780, "a", False)]


def test_f28_a_restart_does_not_cut_the_travel_short():
    before = Bench(sites.boiler(valve=[WAX]))
    before.hold(60, a=18, b=21)
    after = Bench(before.site, saved=before.saved(), start_s=START_S + 70, on={"a"})
    after.hold(300, a=18, b=21)
    assert after.switches == [(110, "boiler", True)]


def test_f28_a_restart_with_the_clock_behind_does_not_stop_a_running_boiler():
    before = Bench(sites.boiler(valve=[WAX]))
    before.hold(400, a=18, b=21)
    after = Bench(before.site, saved=before.saved(), start_s=START_S - DAY_S, on={"a", "boiler"})
    after.hold(300, a=18, b=21)
    assert after.switches == []


def test_f28_a_valve_that_was_offline_must_open_again():
    bench = Bench(sites.boiler(valve=[WAX]))
    bench.hold(600, a=18, b=21)
    bench.tell(ActuatorAvailability("a", online=False))
    bench.hold(600)
    bench.tell(ActuatorAvailability("a", online=True))
    bench.hold(300)
    assert bench.switches[2:] == [(600, "boiler", False), (1380, "boiler", True)]


def test_f40_an_idle_valve_is_moved_each_interval_without_its_source():
    bench = summer(sites.boiler(valve=[WAX, DAILY]))
    bench.until(2.5 * DAY_S)
    assert [(t, on) for t, name, on in bench.switches if name == "a"] == [
        (DAY_S, True),
        (DAY_S + 300, False),
        (2 * DAY_S + 300, True),
        (2 * DAY_S + 600, False),
    ]
    assert all(name != "boiler" for _, name, _ in bench.switches)


def test_f40_a_pump_is_exercised_only_with_a_valve_open():
    bench = summer(sites.boiler(DAILY, 'run_on = "1min"', valve=[WAX]))
    bench.until(1.5 * DAY_S)
    assert [(t - DAY_S, name, on) for t, name, on in bench.switches] == [
        (0, "a", True),
        (180, "boiler", True),
        (300, "boiler", False),
        (360, "a", False),
    ]


def test_f40_a_valve_waits_for_its_exercise_while_its_source_runs():
    bench = Bench(sites.boiler(valve=['exercise = "1h"']))
    bench.hold(4800, a=19, b=21)
    assert bench.on == {"a", "boiler"}
    bench.hold(300, a=22.5)
    assert [(t, on) for t, name, on in bench.switches if name == "b"] == [(4800, True), (4920, False)]


def test_f40_an_exercise_does_not_start_a_source_that_the_plan_has_on():
    bench = Bench(sites.boiler(valve=['exercise = "10min"']))
    bench.script = [(0, "boiler", True)]
    bench.hold(900, a=21, b=21)
    assert {name for _, name, _ in bench.switches} == {"a", "b"}


def test_f40_the_idle_time_is_counted_across_restarts():
    before = summer(sites.boiler(valve=[DAILY]))
    before.until(DAY_S / 2)
    after = summer(before.site, saved=before.saved(), start_s=START_S + 0.75 * DAY_S)
    after.until(DAY_S / 2)
    assert after.switches[0] == (DAY_S / 4, "a", True)


def test_f40_a_thermostat_is_exercised_with_a_setpoint_that_opens_it_in_summer():
    bench = summer(sites.den('setpoint = { topic = "set" }', 'exercise = "1h"'))
    bench.hold(4000, den=26)
    assert [c.setpoint_c for _, c in bench.commands if c.purpose == "switch"] == [35, 7]


@pytest.mark.parametrize(
    ("source", "valve", "steps"),
    [
        ({"run_on": "1min"}, {"opens_in": "3min"}, [(0, ("boiler",)), (60, ("a",))]),
        ({"run_on": "1min", "opens_in": "30s"}, {}, [(0, ("boiler",)), (90, ("a",))]),
        ({"release": "ON"}, {"release": "ON", "opens_in": "3min"}, [(0, ("a",)), (180, ("boiler",))]),
        ({"release": "ON"}, {"release": "ON"}, [(0, ("boiler",)), (0, ("a",))]),
    ],
    ids=["a slow valve", "a slow source", "both left running", "both left running, with no travel"],
)
def test_a_release_allows_for_travel(source, valve, steps):
    def table(name, keys):
        command = {"topic": name} | {key: value for key, value in keys.items() if key == "release"}
        return {"command": command} | {key: value for key, value in keys.items() if key != "release"}

    actuators = {
        "boiler": table("boiler", source),
        "a": table("a", valve) | {"heats": "a", "requires": "boiler"},
    }
    rooms = {"a": {"sensor": {"topic": "t"}, "band": [20, 22]}}
    site = build_site({"timezone": "UTC", "rooms": rooms, "actuators": actuators}, "the test")
    assert release_order(site) == [ReleaseStep(*step) for step in steps]
