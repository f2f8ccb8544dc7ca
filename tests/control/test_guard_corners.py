"""The guard with unheard actuators, exact caps, and sources that serve a room of their own."""

import pytest

from controller.control.events import ActuatorAvailability, ActuatorReport, LimitReading, SetBand
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import relay, room, site_of


def told(bench):
    return [(command.actuator, command.on) for _, command in bench.commands if command.purpose != "refresh"]


def heaters(cap_kw):
    tables = [room(name, [20, 22]) + relay(name, f'heats = ["{name}"]') for name in "abcd"]
    return site_of(*tables, top=sites.control(f"max_power_kw = {cap_kw}"))


def test_a_cap_may_be_met_exactly():
    bench = Bench(heaters(2))
    bench.read(a=18, b=18, c=21, d=21)
    assert bench.on == {"a", "b"}


def test_under_a_cap_only_as_many_unheard_heaters_are_told_off_as_make_way():
    bench = Bench(heaters(2), deaf={"a", "c", "d"})
    bench.read(a=18)
    assert told(bench) == [("c", False), ("a", True)]


def test_an_unheard_rival_in_a_room_with_no_reading_is_told_off_first():
    one, two = relay("a", 'heats = ["a"]', 'excludes = "b"'), relay("b", 'heats = ["b"]')
    bench = Bench(site_of(room("a", [20, 22]), room("b", [20, 22]), one, two), deaf={"b"})
    bench.read(a=18)
    assert told(bench) == [("b", False), ("a", True)]


def test_an_unheard_heater_that_is_not_wanted_is_told_off():
    bench = Bench(sites.den(), deaf={"heater"})
    bench.read(den=21)
    assert told(bench) == [("heater", False)]


def test_a_room_that_waits_under_a_cap_gets_its_turn_without_another_reading():
    bench = Bench(heaters(1))
    bench.read(a=18, b=18, c=21, d=21)
    bench.supervisor.request_replan()
    bench.until(700)
    assert bench.on == {"b"}


def test_a_heater_that_must_wait_does_not_hold_up_another():
    one, two = relay("a", 'heats = ["den"]'), relay("b", 'heats = ["den"]')
    bench = Bench(site_of(room("den", [20, 22]), one, two))
    bench.hold(60, den=19)
    bench.deaf.add("a")
    bench.read(den=23)
    bench.read(den=19)
    assert told(bench)[-1] == ("b", True)


@pytest.mark.parametrize("why", ["offline", "held"])
def test_no_on_goes_to_a_valve_that_is_offline_or_held_shut_even_for_a_stuck_source(why):
    bench = Bench(sites.boiler(valve=['manual_hold = "1h"']))
    bench.hold(600, a=18, b=21)
    if why == "held":
        bench.flip("a", False)
        bench.hold(60)
    else:
        bench.hold(60, a=21)
        bench.tell(ActuatorAvailability("a", online=False))
    bench.deaf.add("boiler")
    bench.flip("boiler", True)
    bench.hold(600, a=18)
    assert bench.on == {"b", "boiler"}


def test_the_valve_that_relieves_a_stuck_source_is_kept_refreshed():
    bench = Bench(sites.boiler())
    bench.hold(60, a=21, b=21)
    bench.deaf.add("boiler")
    bench.flip("boiler", True)
    bench.hold(600)
    assert [c.purpose for _, c in bench.commands if c.actuator == "a" and c.on][:2] == ["switch", "refresh"]


def test_a_source_found_running_is_stopped_if_no_valve_is_heard_to_be_open():
    bench = Bench(sites.boiler(), deaf={"a", "b", "boiler"})
    bench.tell(ActuatorReport("boiler", True, retained=True))
    bench.until(10)
    assert told(bench) == [("boiler", False)]


def test_an_unheard_source_is_told_off_for_a_limit():
    limited = room("a", [20, 22], 'limit = { sensor = { topic = "floor" }, max = 27 }') + room("b", [20, 22])
    tables = relay("a", 'heats = ["a"]', 'requires = "boiler"'), relay("boiler", 'heats = ["b"]')
    bench = Bench(site_of(limited, *tables), on={"a"}, deaf={"boiler"})
    assert told(bench) == []
    bench.tell(LimitReading("a", 28))
    assert told(bench) == [("boiler", False), ("a", False)]


def with_own_room(*lines):
    tables = relay("a", 'heats = ["a"]', 'requires = "boiler"'), relay("boiler", 'heats = ["b"]', *lines)
    return Bench(site_of(room("a", [20, 22]), room("b", [20, 22]), *tables))


def test_a_source_with_a_room_of_its_own_needs_no_open_valve():
    bench = with_own_room('run_on = "1min"')
    bench.hold(60, a=18, b=18)
    bench.read(a=23)
    assert bench.on == {"boiler"}


@pytest.mark.parametrize(("run_on", "on"), [("0s", {"boiler"}), ("1min", {"a", "boiler"})])
def test_its_valve_waits_for_it_to_stop_only_if_it_has_a_run_on(run_on, on):
    bench = with_own_room(f'run_on = "{run_on}"')
    bench.hold(60, a=18, b=21)
    bench.deaf.add("boiler")
    bench.read(a=23)
    assert bench.on == on


def test_the_last_valve_waits_until_its_source_has_confirmed_off():
    bench = Bench(sites.boiler())
    bench.hold(60, a=18, b=21)
    bench.deaf.add("boiler")
    bench.hold(20, a=23)
    assert bench.on == {"a", "boiler"}
    bench.flip("boiler", False)
    assert bench.on == set()


def test_a_thermostat_that_is_offline_is_not_retuned_and_holds_up_no_other():
    tables = [relay(name, 'heats = ["den"]', f'setpoint = {{ topic = "{name}/to" }}') for name in "ab"]
    bench = Bench(site_of(room("den", [20, 22]), *tables))
    bench.hold(60, den=18)
    bench.tell(ActuatorAvailability("a", online=False))
    bench.tell(SetBand("den", 21, 23))
    assert [command.actuator for _, command in bench.commands if command.setpoint_c == 25] == ["b"]


def test_a_resting_source_claims_no_power_from_another_room():
    tables = relay("a", 'heats = ["a"]', 'requires = "boiler"', "power_kw = 0"), relay("b", 'heats = ["b"]')
    rooms, top = room("a", [20, 22]) + room("b", [20, 22]), sites.control("max_power_kw = 1")
    bench = Bench(site_of(rooms, *tables, relay("boiler", 'min_off = "1h"'), top=top))
    bench.hold(60, a=18, b=21)
    bench.hold(60, a=23)
    bench.hold(60, a=18.5, b=19.5)
    assert bench.on == {"a", "b"}


def test_a_source_that_waits_for_its_valve_holds_up_no_other_source():
    tables = [
        room(name, [20, 22])
        + relay(name, f'heats = ["{name}"]', f'requires = "{name}_pump"', f'opens_in = "{travel}"')
        + relay(f"{name}_pump")
        for name, travel in (("a", "5min"), ("b", "1min"))
    ]
    bench = Bench(site_of(*tables, relay("spare", 'heats = ["a", "b"]', "power_kw = 50", 'min_off = "1h"')))
    bench.hold(90, a=18, b=19)
    assert bench.on == {"a", "b", "b_pump"}
