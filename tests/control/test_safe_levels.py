"""What variable and slow equipment does when the plan is missing or is not enough."""

import pytest

from controller.control.events import MeterReading, OutdoorReading
from tests.control import sites
from tests.control.pumps import (
    FLOW,
    HEAT_PUMP,
    HOUR,
    METER,
    MINUTE,
    MODULATES,
    OUTDOOR,
    STAGES,
    PumpBench,
    pump_site,
)
from tests.field_cases.rig import relay, room, site_of


def without_a_planner(site, outdoor_c, **options):
    bench = PumpBench(site, **options)
    bench.solver = "raises"
    bench.tell(OutdoorReading(outdoor_c))
    return bench


@pytest.mark.parametrize(
    ("outdoor_c", "den_c", "flow_c"), [(13, 20.4, 28.5), (-8, 20.4, 40.5), (13, 19.5, 33), (13, 15, 44)]
)
def test_with_no_plan_the_level_follows_the_weather_and_the_room(outdoor_c, den_c, flow_c):
    bench = without_a_planner(pump_site(FLOW), outdoor_c)
    bench.run(MINUTE, den=den_c)
    assert bench.written == bench.in_force == [(0, flow_c)]


@pytest.mark.parametrize(("lag_h", "needed_c"), [(0.3, 39), (4, 30), (10, 38)])
def test_with_no_plan_a_house_that_the_curve_does_not_fit_settles_in_its_band(lag_h, needed_c):
    bench = without_a_planner(pump_site(FLOW, HEAT_PUMP), 2, lag_h=lag_h)
    den_c, given_k, temps_c = 20.5, needed_c - 20.5, []
    for _ in range(36 * 6):
        bench.read(den=round(den_c, 1))
        bench.until(bench.t + 10 * MINUTE)
        given_k += (((bench.level - den_c) if bench.on else 0) - given_k) / (6 * lag_h)
        den_c += (given_k * 18.5 / (needed_c - 20.5) - (den_c - 2)) / (6 * 40)
        temps_c.append(den_c)
    assert min(temps_c) > 19.9 and max(temps_c) < 21.6
    assert len(bench.switches) == 1 and len(bench.written) < 24
    assert bench.faults() == ["planner_failed"]


def test_with_no_plan_a_modulating_device_is_left_on_and_its_sensor_is_allowed_for():
    bench = without_a_planner(pump_site(MODULATES), 2)
    den_c = 20.5
    for _ in range(12 * 6):
        bench.read(den=round(den_c, 1))
        bench.until(bench.t + 10 * MINUTE)
        den_c += (bench.level - 3 - den_c) / 6
    assert (den_c, len(bench.switches)) == (pytest.approx(20.5, abs=0.4), 1)


@pytest.mark.parametrize(("power_kw", "setpoint_c"), [(1.9, 25), (1.0, 30)])
def test_a_setpoint_does_not_wind_up_while_the_device_is_at_full_power(power_kw, setpoint_c):
    bench = without_a_planner(pump_site(MODULATES, METER, "power_kw = 2"), 2)
    for step in range(10 * 6):
        bench.read(den=19 + step % 2 / 100)
        bench.tell(MeterReading("pump", power_kw))
        bench.until(bench.t + 10 * MINUTE)
    assert bench.level == pytest.approx(setpoint_c, abs=0.5)


@pytest.mark.parametrize(("highest_c", "flow_c"), [(60, 58), (55, 55)])
def test_with_no_plan_the_flow_to_a_tank_stays_hotter_than_its_water(highest_c, flow_c):
    pump = relay("pump", 'heats = ["tank"]', HEAT_PUMP, FLOW.replace("44", str(highest_c)))
    site = site_of(room("tank", [50, 54], 'kind = "tank"'), pump, OUTDOOR, top=sites.control())
    bench = without_a_planner(site, 18)
    for tank_c in (48, 50, 51.5, 51.6):
        bench.run(20 * MINUTE, tank=tank_c)
    assert (bench.on, bench.level) == ({"pump"}, flow_c)


def test_a_modulating_cooler_is_pushed_downwards():
    site = site_of(room("den", [20, 24]), relay("pump", 'cools = ["den"]', MODULATES), top=sites.control())
    bench = without_a_planner(site, 30)
    bench.run(MINUTE, den=25.5)
    assert bench.written == [(0, 21.5)]


@pytest.mark.parametrize(("keys", "planned", "safe"), [(FLOW, 44, 34), (MODULATES, 30, 20.5)])
def test_with_a_dead_sensor_one_that_limits_itself_runs_on_at_a_moderate_level(keys, planned, safe):
    bench = PumpBench(pump_site(keys), (0, planned))
    bench.tell(OutdoorReading(-15))
    bench.read(den=21)
    bench.until(6 * HOUR)
    assert bench.written == [(0, planned), (30 * MINUTE, safe)]
    assert (bench.level, bench.in_force[-1][1], len(bench.switches)) == (safe, safe, 1)
    assert "left running" in bench.status().faults[1].message


@pytest.mark.parametrize(
    ("keys", "lines", "outdoor_c"), [(FLOW, ['fallback = "off"'], 0), (FLOW, [], 20), (STAGES, [], 0)]
)
def test_with_a_dead_sensor_it_stops_if_told_to_or_in_summer_or_if_nothing_limits_it(keys, lines, outdoor_c):
    bench = PumpBench(pump_site(keys, lines=lines), (0, 44))
    bench.tell(OutdoorReading(outdoor_c))
    bench.read(den=21)
    bench.until(HOUR)
    assert [on for _, _, on in bench.switches] == [True, False]


@pytest.mark.parametrize("den_c", [19.4, 23.6])
@pytest.mark.parametrize(("keys", "lag_h"), [(FLOW, 0), (MODULATES, 0), ("", 3)])
def test_a_slight_breach_is_left_to_a_fresh_plan(keys, lag_h, den_c):
    bench = PumpBench(pump_site(keys), (0, 25), lag_h=lag_h)
    bench.run(20 * MINUTE, den=21)
    bench.run(45 * MINUTE, den=den_c)
    bench.run(20 * MINUTE, den=21)
    assert (len(bench.switches), bench.written) == (1, [(0, 25)] if keys else [])


@pytest.mark.parametrize(("den_c", "lag_h", "after_min"), [(18.8, 0, 0), (19.5, 0, 60), (19.5, 8, 180)])
def test_a_plan_that_leaves_the_room_cold_is_overruled(den_c, lag_h, after_min):
    bench = PumpBench(pump_site(FLOW), running=(), lag_h=lag_h)
    bench.run(4 * HOUR, den=den_c)
    assert bench.switches == [(pytest.approx(after_min * MINUTE, abs=5 * MINUTE), "pump", True)]
    assert 34 < bench.written[0][1] < 44


def test_a_slow_solver_does_not_stop_a_heat_pump():
    bench = PumpBench(pump_site(FLOW), (0, 30))
    bench.run(20 * MINUTE, den=19.6)
    bench.solver = "hangs"
    bench.hold(2 * MINUTE, den=22)
    bench.answer(bench.unanswered[-1])
    assert (len(bench.switches), bench.written) == (1, [(0, 30)])


def test_frost_raises_the_level_at_once():
    bench = PumpBench(pump_site(FLOW), (0, 25))
    bench.run(2 * MINUTE, den=21)
    bench.run(5 * MINUTE, den=4)
    assert bench.written == [(0, 25), (3 * MINUTE, 44)]


def test_an_overheated_room_turns_down_a_pump_that_may_not_stop_yet():
    bench = PumpBench(pump_site(FLOW, 'min_on = "30min"'), (0, 40))
    bench.run(2 * MINUTE, den=22)
    bench.run(HOUR, den=24.5)
    assert bench.written == [(0, 40), (2 * MINUTE, 24)]
    assert bench.switches[-1] == (30 * MINUTE, "pump", False)


@pytest.mark.parametrize(("keys", "level"), [(FLOW, 30), (MODULATES, 22)])
def test_a_room_that_is_held_steady_has_no_frozen_sensor(keys, level):
    bench = PumpBench(pump_site(keys), (0, level))
    bench.run(10 * HOUR, den=21)
    assert bench.faults() == []


@pytest.mark.parametrize(
    ("lag_h", "code", "after_h"), [(0, "no_effect", 1.5), (4, "no_effect", 5.5), (2, "sensor_frozen", 5)]
)
def test_equipment_at_its_strongest_is_judged_only_after_its_lag(lag_h, code, after_h):
    bench = PumpBench(pump_site(FLOW), (0, 44), lag_h=lag_h)
    bench.run(after_h * HOUR - 5 * MINUTE, den=18)
    assert code not in bench.faults()
    bench.run(10 * MINUTE)
    assert code in bench.faults()


@pytest.mark.parametrize(("lag_h", "faults"), [(0, ["runaway_heating"]), (6, [])])
def test_the_heat_stored_in_a_floor_is_no_runaway(lag_h, faults):
    bench = PumpBench(pump_site(FLOW), (0, 40), lag_h=lag_h)
    for step in range(33):
        bench.run(10 * MINUTE, den=22 + 0.2 * step)
    assert bench.faults() == faults


def test_a_source_serves_its_neediest_open_valve_when_there_is_no_plan():
    tables = [
        room(name, [20, 23]) + relay(name, f'heats = ["{name}"]', 'requires = "pump"') for name in "abc"
    ]
    levels = []
    for a_c in (20.4, 19.5):
        bench = without_a_planner(site_of(*tables, relay("pump", FLOW), top=sites.control()), 0)
        bench.run(20 * MINUTE, a=a_c, b=20.3, c=22)
        assert bench.on == {"a", "b", "pump"}
        levels.append(bench.level)
    assert levels == [pytest.approx(35, abs=0.5), pytest.approx(39, abs=1)]


def test_a_source_follows_the_plans_level_while_its_valves_come_and_go():
    tables = [room(name, [20, 23]) + relay(name, f'heats = ["{name}"]', 'requires = "pump"') for name in "ab"]
    site = site_of(*tables, relay("pump", FLOW), top=sites.control())
    bench = PumpBench(site, (0, 30), (20 * MINUTE, 36), running=("a", "pump"))
    bench.script += [(20 * MINUTE, "b", True), (40 * MINUTE, "a", False)]
    bench.run(HOUR, a=21, b=21)
    assert (bench.written, bench.on) == ([(0, 30), (20 * MINUTE, 36)], {"b", "pump"})
