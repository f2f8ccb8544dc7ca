from itertools import pairwise

import numpy as np
import pytest

from simulators.building import Building
from simulators.plants import plant_for
from simulators.plants._household import Household
from simulators.plants._tank import _CUPBOARD_C, Tank
from simulators.score import score
from simulators.sites import packaged_site
from tests.simulators.sites import DAY_S, HOUR_S, TANK, actuator, grid, heat_in_kwh, room, site_of

MINUTE_H = 1 / 60


def tank_at(temp_c, seed=1):
    return Tank(temp_c, 60, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(4))
def test_a_tank_keeps_the_heat_that_goes_in_less_what_is_drawn_and_lost(seed):
    tank, rng = tank_at(50, seed), np.random.default_rng(seed)
    before_kwh, heat_kwh, lost_kwh = heat_in_kwh(tank), 0.0, 0.0
    for _ in range(600):
        heat_kw, tap_l = rng.choice([0, 3.0]), rng.choice([0, 9.0, 60.0], p=[0.9, 0.08, 0.02])
        tank.step(MINUTE_H, heat_kw, tap_l)
        heat_kwh += heat_kw * MINUTE_H
        lost_kwh += tank._loss_kw_per_k * (np.mean(tank.layers_c) - _CUPBOARD_C) * MINUTE_H
        assert all(below <= above + 1e-9 for below, above in pairwise(tank.layers_c))
    assert tank.missing_kwh > 1
    delivered_kwh = tank.wanted_kwh - tank.missing_kwh
    assert heat_in_kwh(tank) - before_kwh == pytest.approx(heat_kwh - delivered_kwh - lost_kwh, abs=0.005)


def test_the_sensor_misses_a_small_draw_and_falls_in_a_bath_while_the_top_stays_hot():
    tank = tank_at(55)
    tank.step(MINUTE_H, 0, 10)
    assert tank.probe_c > 54.8
    for _ in range(20):
        tank.step(MINUTE_H, 0, 12)
    assert tank.probe_c < 40 < tank.layers_c[-1] and tank.missing_kwh == 0


def test_the_safety_thermostat_stops_a_heater_that_is_left_on():
    building = Building(plant_for(site_of(TANK, actuator(more='heats = ["tank"]\npower_kw = 3'))))
    building.switch("heater", True)
    building.advance(building.wall_s + 5 * HOUR_S)
    result = score(building.trace)
    assert 65 < result.tanks["tank"].hottest_c < 77 and result.energy_kwh < 0.7 * 3 * 5


def test_a_compressor_heats_a_hot_tank_less_efficiently_than_a_cool_one():
    def cop(temp_c):
        plant = plant_for(packaged_site("sunny_house"))
        plant.tanks["cylinder"].layers_c = [temp_c] * 12
        before_kwh = heat_in_kwh(plant.tanks["cylinder"])
        plant.advance(plant.wall_s + 600, {"hot_water"})
        assert plant.meters_kw["heating"] >= plant.draws_kw["hot_water"] > 1  # One meter sees both.
        return (heat_in_kwh(plant.tanks["cylinder"]) - before_kwh) / plant.drawn_kwh["hot_water"]

    assert 1.2 < cop(55) < 0.8 * cop(30) < 4


def test_a_valve_that_diverts_the_source_to_the_tank_leaves_the_rooms_unheated():
    site = site_of(
        room(),
        TANK,
        actuator("boiler", "power_kw = 6"),
        actuator("radiator", 'heats = { den = 3 }\nrequires = "boiler"\npower_kw = 0'),
        actuator("coil", 'heats = ["tank"]\nrequires = "boiler"\npower_kw = 0'),
    )

    def after(*working):
        plant = plant_for(site)
        plant.advance(plant.wall_s + HOUR_S / 2, set(working))
        return *plant.temps_c, sum(plant.drawn_kwh.values())

    idle, rooms, both = after(), after("boiler", "radiator"), after("boiler", "radiator", "coil")
    assert rooms[0] > idle[0] + 0.5 and both[0] == pytest.approx(idle[0])
    assert both[1] > idle[1] + 5 and both[2] == pytest.approx(3)


@pytest.mark.parametrize("day_s", [1774742400, 1792886400], ids=["23 hours", "25 hours"])
def test_a_household_has_no_gaps_and_is_the_same_in_whatever_order_it_is_asked(day_s):
    site = packaged_site("flat")
    household, uses, wall_s = Household(site, 3), [], day_s - DAY_S
    while wall_s < day_s + 2 * DAY_S:
        uses.append(household.at(wall_s))
        wall_s = uses[-1].end_s
    assert all(one.end_s == other.start_s for one, other in pairwise(uses))
    assert all(use.power_kw > 0.09 and use.water_l_per_min >= 0 for use in uses)
    fresh = Household(site, 3)
    assert [fresh.at(use.start_s) for use in reversed(uses)] == uses[::-1]


def test_only_a_site_that_exports_has_panels_and_they_give_nothing_at_night():
    parts = room(), actuator()
    assert plant_for(site_of(*parts, grid())).panels is None
    plant = plant_for(site_of(*parts, grid("export_price = 0.05")))
    night_s, noon_s = plant.wall_s + HOUR_S, plant.wall_s + 12 * HOUR_S
    assert plant.panels.power_kw(night_s) == plant.panels.forecast_kw(night_s, night_s) == 0
    assert 0.3 < plant.panels.power_kw(noon_s) < plant.panels.peak_kw
    assert plant.panels.forecast_kw(night_s, noon_s) != pytest.approx(plant.panels.power_kw(noon_s), rel=0.01)
