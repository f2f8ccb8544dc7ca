from functools import partial

import numpy as np
import pytest

from simulators.building import Building
from simulators.plants import HeatPumpPlant
from simulators.rivals._own_control import Curve, run_own_control
from simulators.rivals._own_tuning import dialled_run, tuned_curve
from simulators.rivals._tuned import ComfortLimits
from simulators.score import score
from simulators.sites import packaged_site
from tests.simulators.sites import DAY_S, HOUR_S, actuator, room, site_of

PUMP = 'heats = ["den"]\nheat_pump = true\npower_kw = 2\nstart_cost = 0.5\n'
RADIATORS = site_of(room(), actuator("pump", PUMP + 'level = { topic = "flow", min = 25, max = 55 }'))
FLOOR = site_of(room(), actuator("pump", PUMP + 'level = { topic = "flow", min = 25, max = 40 }'))


def held(site, level, hours, outdoor_c=8, name="pump", **options):
    building = Building(HeatPumpPlant(site, outdoor_c=outdoor_c, start_c=20, **options))
    building.set_level(name, level)
    building.switch(name, True)
    building.advance(building.wall_s + hours * HOUR_S)
    return building


def powers_kw(building):
    return np.diff(building.trace.drawn_kwh()["pump"]) * 60


def test_a_hotter_flow_gives_more_heat_and_both_it_and_cold_weather_cost_efficiency():
    mild, hot, cold = held(RADIATORS, 40, 3), held(RADIATORS, 52, 3), held(RADIATORS, 40, 3, outdoor_c=-10)
    assert hot.temp_c("den") > mild.temp_c("den") + 1
    assert 3 < mild.trace.cop < 5
    assert max(hot.trace.cop, cold.trace.cop) < 0.85 * mild.trace.cop
    assert powers_kw(hot).max() <= 2 + 1e-9


def test_below_its_lowest_speed_it_cycles_and_each_start_is_paid():
    steady, cycling = (score(held(RADIATORS, flow_c, 3).trace) for flow_c in (48, 28))
    assert steady.starts == 1 and cycling.starts >= 4
    assert cycling.cost == pytest.approx(cycling.energy_kwh + 0.5 * cycling.starts)


@pytest.mark.parametrize(("outdoor_c", "defrosts"), [(1, True), (9, False)])
def test_it_takes_heat_back_to_defrost_near_freezing(outdoor_c, defrosts):
    building, given_kwh = held(RADIATORS, 55, 0, outdoor_c), []
    for _ in range(180):
        building.advance(building.wall_s + 60)
        given_kwh.append(building.plant.compressor_output_kwh)
    assert (np.diff(given_kwh) < 0).any() == defrosts


def test_the_meter_sees_hot_water_and_the_score_does_not():
    building, metered_kwh = Building(HeatPumpPlant(RADIATORS)), 0
    for _ in range(24 * 60):
        building.advance(building.wall_s + 60)
        metered_kwh += building.meter_kw("pump") / 60
    assert metered_kwh > 2 and score(building.trace).energy_kwh < 0.2


def test_a_floor_answers_more_slowly_than_radiators():
    def share_after_an_hour(site, low, high):
        rise_k = [held(site, high, h).temp_c("den") - held(site, low, h).temp_c("den") for h in (1, 12)]
        return rise_k[0] / rise_k[1]

    assert share_after_an_hour(FLOOR, 30, 36) < share_after_an_hour(RADIATORS, 38, 48) / 2


def test_a_split_unit_holds_its_own_sensor_and_so_leaves_the_room_cooler():
    site = site_of(room(), actuator("pump", PUMP + 'modulates = true\nsetpoint = { topic = "target" }'))
    building = held(site, 23, 7, outdoor_c=-8)
    assert building.own_reading_c("pump") == pytest.approx(23, abs=0.6)
    assert building.own_reading_c("pump") - building.temp_c("den") > 1


def test_only_a_room_with_an_open_valve_gets_the_heat():
    def temps_c(valve):
        building = Building(HeatPumpPlant(packaged_site("farmhouse"), start_c=19))
        for name in (valve, "heat_pump"):
            building.switch(name, True)
        building.advance(building.wall_s + 2 * HOUR_S)
        return building.plant.temps_c

    kitchen_k, parlour_k, bedroom_k = temps_c("kitchen_valve") - temps_c("bedroom_valve")
    assert kitchen_k > 0.5 and abs(parlour_k) < 0.2 and bedroom_k < -0.5


def test_a_datasheet_sets_the_efficiency():
    def cop(stated):
        keys = 'level = { topic = "flow", min = 25, max = 40 }\n'
        keys += f"datasheet = [{{ outdoor = 8, flow = 35, cop = {stated} }}]"
        return held(site_of(room(), actuator("pump", PUMP + keys)), 35, 2).trace.cop

    assert [cop(3), cop(5)] == pytest.approx([3, 5], rel=0.15)


@pytest.mark.parametrize(
    ("changes", "start_c", "rules"),
    [
        ([(0, 30), (900, 31), (1800, 55)], 20, []),
        ([(0, 56)], 20, ["level_range"]),
        ([(0, 30), (899, 31)], 20, ["level_rate"]),
        ([(0, 30), (60, 40)], 5, []),
        ([(0, 30), (60, 40), (120, 50)], 5, ["level_rate"]),
    ],
)
def test_the_scorer_checks_the_range_and_pace_of_levels(changes, start_c, rules):
    building = Building(HeatPumpPlant(RADIATORS, start_c=start_c))
    start_s = building.wall_s
    for after_s, level in changes:
        building.advance(start_s + after_s)
        building.set_level("pump", level)
    result = score(building.trace)
    assert [breach.rule for breach in result.breaches] == rules
    assert result.level_changes == len(changes)


@pytest.mark.parametrize("site", ["bungalow", "semi", "studio", "farmhouse"])
def test_the_own_controller_keeps_the_rules_and_can_be_dialled_to_comfort(site):
    make_plant, limits = partial(HeatPumpPlant, packaged_site(site), step_s=300), ComfortLimits()
    trace, curve = dialled_run(make_plant, Curve(), 2 * DAY_S, limits, DAY_S)
    lower = run_own_control(make_plant(), Curve(offset_k=curve.offset_k - 0.25), 2 * DAY_S)
    assert not score(trace).breaches
    assert limits.share_used(score(trace, DAY_S)) <= 1
    assert limits.share_used(score(lower, DAY_S)) > 1 or score(lower).cost >= score(trace).cost


def test_tuning_in_hindsight_finds_the_night_rate():
    make_plant, limits = partial(HeatPumpPlant, packaged_site("studio"), step_s=300), ComfortLimits()
    curve = tuned_curve(make_plant, 2 * DAY_S, limits, DAY_S, runs=36)
    installed, tuned = (dialled_run(make_plant, c, 2 * DAY_S, limits, DAY_S)[0] for c in (Curve(), curve))
    assert limits.share_used(score(tuned, DAY_S)) <= 1
    assert score(tuned).cost < 0.98 * score(installed).cost


def test_long_steps_give_nearly_the_same_cost():
    runs = (run_own_control(HeatPumpPlant(FLOOR, step_s=step_s), Curve(), DAY_S) for step_s in (60, 300))
    fine, rough = (score(trace).cost for trace in runs)
    assert rough == pytest.approx(fine, rel=0.03)
