"""Plans for a hot-water tank."""

import numpy as np

from controller.mpc.planner import plan_group
from tests.field_cases.rig import relay, room, site_of
from tests.mpc.requests import hours_on, predicted_c, request_for, stretches, trusted
from tests.mpc.test_planner import LEARNING

PUMP = relay("pump", 'heats = ["tank"]', "heat_pump = true", "power_kw = 1.5", 'min_on = "10min"')
ROD = relay("rod", 'heats = ["tank"]', "power_kw = 3")


def plan_for(band, temp_c, *heaters):
    site = site_of(room("tank", band, 'kind = "tank"'), *heaters, top=LEARNING)
    return plan_group(trusted(request_for(site, {"tank": temp_c}, outdoor_c=5)))


def test_the_cheapest_heater_alone_refills_the_reserve_after_a_shower():
    plan = plan_for([40, 56], 42, PUMP, ROD)
    assert hours_on(plan, "pump", 0, 0.3) > 0.299
    assert hours_on(plan, "rod") == 0
    assert predicted_c(plan, "tank", np.arange(1, 24)).min() > 47


def test_a_tank_that_is_cold_gets_the_immersion_heater_too():
    assert hours_on(plan_for([40, 56], 25, PUMP, ROD), "rod", 0, 1) > 0.25


def test_a_tank_that_is_out_of_use_is_not_heated_for_its_usual_draws():
    assert hours_on(plan_for([12, 56], 24, ROD), "rod") == 0


def test_a_heater_with_no_minimum_time_is_still_run_long_enough_to_reach_the_sensor():
    runs_h = [end_h - start_h for start_h, end_h, on in stretches(plan_for([40, 56], 49, ROD)) if on]
    assert len(runs_h) > 1
    assert min(runs_h[:-1]) * 60 > 4.9


def test_a_heater_that_regulates_itself_is_sent_a_setpoint_for_water():
    heater = relay(
        "rod", 'heats = ["tank"]', "power_kw = 3", "modulates = true", 'setpoint = { topic = "t" }'
    )
    plan = plan_for([40, 56], 45, heater)
    assert max(plan.levels["rod"].values) > 48
    assert not plan.shortfall_kh
