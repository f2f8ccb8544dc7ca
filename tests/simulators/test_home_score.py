from types import SimpleNamespace

import pytest

from simulators.building import Building
from simulators.plants import plant_for
from simulators.plants._household import Use
from simulators.rivals import Hysteresis, run_thermostat
from simulators.rivals._home_rule import PLAIN_HOME_RULE, USUAL_HOME_RULE
from simulators.rivals._home_tuning import daily_tank_kh, tuned_rule
from simulators.score import score
from simulators.sites import packaged_site
from tests.simulators.sites import DAY_S, HOUR_S, TANK, actuator, grid, heat_in_kwh, room, site_of

HEATER = actuator(more='heats = ["den"]\npower_kw = 2\nstart_cost = 0')


def steady_home(site, household_kw, solar_kw=0.0, water_l_per_min=0.0):
    plant = plant_for(site)
    use = Use(plant.wall_s, plant.wall_s + DAY_S, household_kw, water_l_per_min)
    plant.household = SimpleNamespace(at=lambda _: use)
    plant.panels = SimpleNamespace(power_kw=lambda _: solar_kw)
    return Building(plant)


def an_hour_on_and_an_hour_off(building):
    for on in (True, False):
        building.switch("heater", on)
        building.advance(building.wall_s + HOUR_S)
    return score(building.trace)


def test_surplus_costs_the_export_price_and_the_rest_the_import_price():
    site = site_of(room(), HEATER, grid("export_price = 0.05"))
    result = an_hour_on_and_an_hour_off(steady_home(site, household_kw=0.5, solar_kw=2))
    assert result.cost == pytest.approx(1.5 * 0.05 + 0.5 * 0.3)
    meter = result.grid
    assert (meter.imported_kwh, meter.exported_kwh, meter.surplus_used_kwh) == pytest.approx((0.5, 1.5, 1.5))
    assert meter.bill == pytest.approx(0.5 * 0.3 - 1.5 * 0.05) and meter.over_limit_s is None


def test_an_actuator_on_another_tariff_uses_no_surplus():
    site = site_of(
        room(), HEATER + 'tariff = "gas"', grid("export_price = 0.05"), "[tariffs.gas]\nprice = 0.1"
    )
    result = an_hour_on_and_an_hour_off(steady_home(site, household_kw=0.5, solar_kw=2))
    assert (result.cost, result.grid.surplus_used_kwh) == pytest.approx((2 * 0.1, 0))


def test_time_and_energy_over_the_import_limit_are_counted():
    site = site_of(room(), HEATER, grid("max_import_kw = 4"))
    meter = an_hour_on_and_an_hour_off(steady_home(site, household_kw=2.5)).grid
    assert (meter.over_limit_s, meter.over_limit_kwh) == pytest.approx((HOUR_S, 0.5))


@pytest.mark.parametrize(("household_kw", "rules"), [(0.2, ["level_rate"]), (5, [])])
def test_a_level_may_come_early_only_for_the_import_limit(household_kw, rules):
    level = 'level = { topic = "level", min = 20, max = 100, step = 5, unit = "%" }'
    site = site_of(room(band=(10, 30)), HEATER + level, grid("max_import_kw = 4"))
    building = steady_home(site, household_kw)
    building.switch("heater", True)
    for percent in (100, 20):
        building.set_level("heater", percent)
        building.advance(building.wall_s + 60)
    assert [breach.rule for breach in score(building.trace).breaches] == rules


def test_a_tank_that_runs_cold_is_scored_apart_from_the_rooms():
    site = site_of(room(band=(5, 30)), HEATER, TANK, actuator("element", 'heats = ["tank"]'))
    building = steady_home(site, household_kw=0, water_l_per_min=10)
    stored_kwh = heat_in_kwh(building.home.tanks["tank"])
    building.advance(building.wall_s + 2 * HOUR_S)
    result = score(building.trace)
    tank = result.tanks["tank"]
    assert list(result.rooms) == ["den"] and result.outside_kh == 0
    assert tank.wanted_kwh == pytest.approx(1200 * 29 * 4.186 / 3600)
    assert tank.missing_kwh == pytest.approx(tank.wanted_kwh - stored_kwh, abs=0.1)
    assert 40 < tank.below_kh < 2 * (42 - 10)


def run_rule(site, rule):
    return score(run_thermostat(plant_for(site, season="spring"), Hysteresis, DAY_S, rule=rule))


def test_the_rivals_surplus_switch_fills_the_tank_from_the_panels():
    site = site_of(TANK, actuator(more='heats = ["tank"]\npower_kw = 2'), grid("export_price = 0.05"))
    plain, switched = run_rule(site, PLAIN_HOME_RULE), run_rule(site, USUAL_HOME_RULE)
    assert switched.grid.surplus_used_kwh > plain.grid.surplus_used_kwh + 1


def test_the_rival_sheds_load_at_the_import_limit_and_keeps_the_rules():
    site = packaged_site("flat")
    unlimited = site.model_copy(update={"grid": site.grid.model_copy(update={"max_import_kw": None})})
    trace = run_thermostat(plant_for(site), Hysteresis, DAY_S)
    heedless = run_thermostat(plant_for(unlimited), Hysteresis, DAY_S)
    heedless.site = site
    assert score(trace).grid.over_limit_kwh < score(heedless).grid.over_limit_kwh / 2
    assert not score(trace).breaches


def test_the_tuned_rule_is_the_cheapest_that_keeps_the_tank_warm():
    def run(rule):
        tanks = {"tank": SimpleNamespace(below_kh=6 - rule.cut_in_k)}
        return SimpleNamespace(tanks=tanks, comfort_days=1, cost=rule.cut_in_k - rule.timer)

    rule = tuned_rule(packaged_site("flat"), run, tank_limit_kh=1, rounds=1)
    assert (rule.cut_in_k, rule.timer, daily_tank_kh(run(rule))) == (5, True, 1)
