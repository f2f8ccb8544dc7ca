import math
import pickle
from dataclasses import replace

import pytest

from controller.control.events import ActuatorAvailability, Prices, SetBand, SetMode, WindowState
from controller.control.jobs import FitJob
from controller.site.tariffs import PriceSlot
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import START_S, relay, room, site_of


def asked_at(bench):
    return [t for t, _ in bench.requests]


def test_planned_switches_go_out_at_their_instants():
    bench = Bench(sites.den())
    bench.script = [(37, "heater", True), (101.5, "heater", False)]
    bench.read(den=21)
    bench.until(200)
    assert bench.switches == bench.script


@pytest.mark.parametrize(
    ("temp_c", "planned", "running"),
    [
        (19.8, set(), set()),
        (19.79, set(), {"heater"}),
        (22.2, {"heater"}, {"heater"}),
        (22.21, {"heater"}, {"cooler"}),
    ],
)
def test_the_plan_is_overridden_strictly_beyond_epsilon(temp_c, planned, running):
    bench = Bench(sites.heated_and_cooled())
    bench.script = [(0, name, True) for name in planned]
    bench.read(den=temp_c)
    assert bench.on == running


@pytest.mark.parametrize(("temp_c", "start_s"), [(21.5, 600), (20.5, 60 + 3 * 3600)])
def test_a_plan_may_not_cool_the_lower_half_of_the_band_soon_after_heating(temp_c, start_s):
    bench = Bench(sites.heated_and_cooled())
    bench.script = [(0, "heater", True), (60, "heater", False), (600, "cooler", True)]
    bench.hold(3600, den=temp_c)
    for _ in range(3):
        bench.supervisor.request_replan()
        bench.hold(3600)
    assert bench.switches[2] == (start_s, "cooler", True)


def test_an_override_lasts_until_the_room_is_in_band_and_a_fresh_plan_has_come():
    bench = Bench(sites.den())
    bench.hold(60, den=19.5)
    bench.hold(60, den=19.9)
    bench.solver = "hangs"
    bench.hold(5, den=20.0)
    assert bench.on == {"heater"}
    bench.answer(bench.unanswered.pop())
    assert bench.on == set()


def test_a_room_that_is_too_warm_stops_a_shared_unit_unless_another_is_further_out():
    bench = Bench(site_of(room("a", [20, 22]), room("b", [20, 22]), relay("unit", 'heats = ["a", "b"]')))
    bench.script = [(0, "unit", True)]
    bench.read(a=21, b=23)
    assert bench.on == set()
    bench.read(a=18)
    assert bench.on == {"unit"}
    bench.hold(120, a=19.5, b=24)
    assert bench.on == set()


@pytest.mark.parametrize("solver", ["raises", "hangs"])
def test_without_a_solver_a_thermostat_acts_and_says_so(solver):
    bench = Bench(sites.den())
    bench.solver = solver
    for temp_c, running in [(20.1, False), (19.9, True), (20.9, True), (21.1, False), (20.1, False)]:
        bench.read(den=temp_c)
        bench.until(bench.t + 60)
        assert ("heater" in bench.on) == running
    assert bench.faults() == ["planner_failed"]

    bench.solver = "sound"
    bench.hold(1200)
    assert bench.faults() == []


def test_a_failing_solver_is_retried_ever_more_seldom_and_the_old_plan_expires():
    bench = Bench(sites.den())
    bench.script = [(0, "heater", True)]
    bench.hold(60, den=21.5)
    bench.solver = "raises"
    bench.supervisor.request_replan()
    bench.hold(7200)
    assert bench.switches == [(0, "heater", True), (3600, "heater", False)]
    assert asked_at(bench)[:7] == [0, 60, 120, 240, 480, 960, 1860]


def test_a_plan_asked_for_before_an_override_is_not_followed():
    bench = Bench(sites.den())
    bench.script, bench.solver = [(0, "heater", True)], "hangs"
    bench.read(den=21)
    bench.tell(SetBand("den", 18, 21.5))
    bench.answer(bench.unanswered.pop())
    assert bench.on == set()
    assert bench.unanswered[0].request.rooms["den"].bands_c.at(START_S) == (18, 21.5)


def test_a_plan_that_would_undo_a_switch_made_meanwhile_is_asked_for_again():
    bench = Bench(sites.den())
    bench.script = [(100, "heater", True)]
    bench.hold(99, den=21)
    bench.script, bench.solver = [], "hangs"
    bench.supervisor.request_replan()
    bench.until(99)
    bench.until(101)
    bench.answer(bench.unanswered.pop())
    assert bench.on == {"heater"}
    assert bench.unanswered[0].request.equipment["heater"].on


def test_the_result_of_a_job_given_up_as_hung_is_ignored():
    bench = Bench(sites.den())
    bench.script, bench.solver = [(0, "heater", True)], "hangs"
    bench.hold(200, den=21)
    bench.answer(bench.unanswered[0])
    assert bench.on == set()


def test_a_surprise_causes_a_replan_but_not_more_than_every_three_minutes():
    bench = Bench(sites.den())
    bench.predicted_c = {"den": 21.9}
    bench.hold(420, den=20.5)
    assert asked_at(bench) == [0, 180, 360]


def test_only_prices_that_have_changed_cause_a_replan():
    bench = Bench(sites.den(top=sites.control('[tariffs.spot]\ntopic = "prices"')))
    bench.read(den=21)
    slot = PriceSlot(START_S, START_S + 7200, 0.2)
    for t, price in [(10, 0.2), (20, 0.2), (30, -0.1)]:
        bench.until(t)
        bench.tell(Prices("spot", (replace(slot, price=price),)))
    assert asked_at(bench) == [0, 10, 30]


def test_a_shrinking_horizon_starts_again_at_its_end():
    bench = Bench(sites.den(top=sites.control('horizon = "09:30"')))
    bench.hold(1900, den=21)
    assert [(t, request.end_s - START_S, request.rolling) for t, request in bench.requests] == [
        (0, 1800, False),
        (1800, 1800 + 86400, False),
    ]


@pytest.mark.parametrize("event", [SetMode("den", "off"), WindowState("den", True)])
def test_a_room_that_is_off_or_open_is_planned_with_the_frost_band(event):
    bench = Bench(sites.den())
    bench.read(den=21)
    bench.tell(event)
    bench.until(60)
    assert [low_c for low_c, _ in bench.requests[-1][1].rooms["den"].bands_c.values] == [7]


def test_a_request_locks_what_cannot_be_switched():
    bench = Bench(sites.capped(*sites.MINIMUM_TIMES))
    bench.hold(120, a=18, b=21)
    bench.tell(ActuatorAvailability("b", online=False))
    request = pickle.loads(pickle.dumps(bench.requests[-1][1]))
    assert {name: (state.on, state.locked_s) for name, state in request.equipment.items()} == {
        "a": (True, 480),
        "b": (False, math.inf),
        "c": (False, math.inf),
    }
    assert set(request.rooms) == {"a", "b"}
    assert request.previous.method == "scripted"


def test_a_fit_does_not_hold_up_a_plan_and_causes_one_when_adopted():
    bench = Bench(sites.den())
    bench.read(den=21)
    bench.solver = "hangs"
    while not bench.unanswered:
        bench.hold(60, den=21)
    fit = bench.unanswered.pop()
    assert isinstance(fit, FitJob)

    bench.solver = "sound"
    bench.supervisor.request_replan()
    bench.until(bench.t)
    assert len(bench.requests) == 2
    bench.supervisor.finish(fit, fit.run(), bench.now)
    bench.until(bench.t)
    assert len(bench.requests) == 3


def test_a_reading_touches_only_its_own_room():
    tables = [room(f"r{n}", [20, 22]) + relay(f"h{n}", f'heats = ["r{n}"]') for n in range(20)]
    bench = Bench(site_of(*tables))
    bench.read(**{f"r{n}": 21 for n in range(20)})
    bench.supervisor.changed_rooms()
    bench.read(r7=19)
    assert bench.supervisor.changed_rooms() == ["r7"]
    assert [request.group.name for _, request in bench.requests[20:]] == ["r7"]


@pytest.mark.parametrize(("k_per_h", "heats"), [(0.4, False), (0.0, True)])
def test_a_plan_cannot_heat_a_room_that_is_warming_by_itself_towards_its_cooler(k_per_h, heats):
    bench = Bench(sites.heated_and_cooled())
    bench.script = [(4500, "heater", True)]
    for minute in range(90):
        bench.hold(60, den=21.1 + k_per_h * minute / 60)
    assert ("heater" in bench.on) == heats
