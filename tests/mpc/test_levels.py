"""Plans for levels, stages, regulating devices, heat pumps and slow emitters."""

from dataclasses import replace

import numpy as np
import pytest

from controller.mpc.planner import plan_group
from controller.mpc.request import EquipmentState
from controller.planning import Mix
from controller.site.timeline import Timeline
from tests.field_cases.rig import relay, room, site_of
from tests.mpc.requests import MIDNIGHT_S, hours_on, predicted_c, request_for, trusted
from tests.mpc.test_planner import LEARNING, NIGHT_RATE

PAID = ("start_cost = 0.05", 'min_on = "20min"', 'min_off = "10min"')
FLOW = 'level = { topic = "flow", min = 25, max = 55 }'
PUMP = relay("pump", "heats = { den = 4 }", "heat_pump = true", FLOW, "power_kw = 2", *PAID)
DEN = room("den", [20, 23])
RUNNING = {"pump": EquipmentState(True)}


def plan_for(*tables, temps_c=None, outdoor_c=0, **conditions):
    site = site_of(*tables, top=LEARNING)
    request = trusted(request_for(site, temps_c or {"den": 20.1}, outdoor_c=outdoor_c, **conditions))
    return plan_group(request), request


def pump_with_valves(*rooms):
    valves = [
        relay(f"{name}_valve", f"heats = {{ {name} = 4 }}", 'requires = "pump"', "power_kw = 0")
        for name in rooms
    ]
    return [relay("pump", "heat_pump = true", FLOW, "power_kw = 2", *PAID), *valves]


def level_at(plan, hour, name="pump"):
    return plan.levels[name].at(MIDNIGHT_S + 3600 * hour)


def test_a_heat_pump_runs_long_and_low_and_its_changes_of_level_are_not_starts():
    plan, _ = plan_for(DEN, PUMP, outdoor_c=-5)
    assert hours_on(plan, "pump", 0, 8) > 7.5
    assert sum(switch.on for switch in plan.switches) <= 2
    assert any(isinstance(step, Mix) for step in plan.abstract.steps)
    assert all(25 <= level <= 55 and level == round(level) for level in plan.levels["pump"].values)
    assert 28 < level_at(plan, 3) < 42
    assert predicted_c(plan, "den", np.arange(3, 8)) == pytest.approx(20, abs=0.15)
    assert 0 < plan.powers_kw["pump"].at(MIDNIGHT_S + 3 * 3600) < 1
    assert 0.5 * plan.cost < plan.lower_bound < plan.cost


def test_the_flow_is_warmer_in_colder_weather_and_in_cheap_hours():
    mild, cold, cheap = (
        plan_for(DEN, PUMP, *more, outdoor_c=c)[0] for c, more in ((2, ()), (-10, ()), (2, [NIGHT_RATE]))
    )
    assert level_at(cold, 4) > level_at(mild, 4) + 3
    assert level_at(cheap, 4) > level_at(mild, 4) + 5


def test_a_small_surprise_does_not_make_the_level_hunt():
    steady, request = plan_for(DEN, PUMP, outdoor_c=-5, equipment=RUNNING)
    den = request.rooms["den"]
    cooler = replace(den.outlook, state=tuple(np.array(den.outlook.state) - [0.25, 0, 0.25, 0, 0, 0]))
    surprised = plan_group(replace(request, rooms={"den": replace(den, outlook=cooler)}, previous=steady))
    before, after = (plan.outputs["pump"].at(MIDNIGHT_S) for plan in (steady, surprised))
    assert after <= before + 0.12


@pytest.mark.parametrize(("outdoor_c", "cheaper", "dearer"), [(8, "pump", "boiler"), (-22, "boiler", "pump")])
def test_of_a_heat_pump_and_a_boiler_the_one_that_is_cheaper_in_that_weather_is_used(
    outdoor_c, cheaper, dearer
):
    boiler = relay("boiler", "heats = { den = 8 }", "power_kw = 3.4", "start_cost = 0.02")
    plan, _ = plan_for(DEN, PUMP, boiler, outdoor_c=outdoor_c, temps_c={"den": 20.5}, hours=8)
    assert hours_on(plan, cheaper) > 0.5
    assert hours_on(plan, dearer) < 0.35


def test_the_flow_of_a_shared_source_is_what_its_neediest_room_calls_for():
    source = relay("pump", "heat_pump = true", FLOW, "power_kw = 3", *PAID)

    def plan_with(weakest_k_per_h):
        valves = [
            relay(f"v{r}", f"heats = {{ {r} = {k} }}", 'requires = "pump"', "power_kw = 0.01")
            for r, k in (("a", weakest_k_per_h), ("b", 6))
        ]
        rooms = room("a", [20, 21]), room("b", [20, 21])
        return plan_for(*rooms, source, *valves, temps_c={"a": 20.1, "b": 20.1}, outdoor_c=-5, hours=6)[0]

    easy, needy = plan_with(4), plan_with(2)
    assert level_at(needy, 3) > level_at(easy, 3) + 5
    assert hours_on(needy, "va") > 5.5 > hours_on(needy, "vb")
    assert not needy.shortfall_kh


def test_a_heater_with_stages_runs_at_a_gentle_one_and_pays_no_start_for_a_change():
    stages = ", ".join(
        f'{{ name = "s{i}", command = "S{i}", power_kw = {kw} }}' for i, kw in enumerate((0.5, 1.25, 2))
    )
    lines = "heats = { den = 3 }", 'command = { topic = "h" }', f"stages = [{stages}]", "start_cost = 0.2"
    heater = "\n".join(["[actuators.heater]", *lines])
    plan, _ = plan_for(room("den", [20, 21]), heater, outdoor_c=-2, hours=6, rolling=False)
    assert set(plan.levels["heater"].values) == {0, 1}
    assert sum(switch.on for switch in plan.switches) == 0 < hours_on(plan, "heater")
    assert not plan.shortfall_kh


def test_a_device_that_regulates_itself_is_sent_the_planned_temperature_plus_its_offset():
    split = relay(
        "pump",
        "heats = { den = 4 }",
        "modulates = true",
        'meter = { topic = "w" }',
        'setpoint = { topic = "t", step = 0.1 }',
        *PAID,
    )
    _, request = plan_for(DEN, split, outdoor_c=-5, equipment=RUNNING)
    den = request.rooms["den"]
    drive = replace(den.outlook.model.drives["pump"], zero=3.0, gain=2.0, recall=-2.0)
    outlook = replace(den.outlook, model=replace(den.outlook.model, drives={"pump": drive}))
    plan = plan_group(replace(request, rooms={"den": replace(den, outlook=outlook)}))
    assert level_at(plan, 4) == pytest.approx(23, abs=0.3)


@pytest.mark.parametrize("lag_h", [1.5, 3, 10])
def test_a_switched_floor_starts_early_enough_and_the_dear_radiator_is_hardly_used(lag_h):
    evening = 'schedule = [{ from = "18:00", to = "22:00", band = [20, 23] }]'
    floor, radiator = (
        relay("floor", "heats = { den = 5 }", *PAID),
        relay("radiator", "heats = { den = 2 }", "power_kw = 4"),
    )
    _, request = plan_for(room("den", [12, 26], evening), floor, radiator, temps_c={"den": 17})
    den = request.rooms["den"]
    outlook = replace(den.outlook, model=replace(den.outlook.model, emitter_lags_h={"floor": lag_h}))
    plan = plan_group(replace(request, rooms={"den": replace(den, outlook=outlook)}))
    assert predicted_c(plan, "den", np.arange(18, 22.1, 0.25)).min() > 19.9
    assert hours_on(plan, "floor", 0, 18 - lag_h / 2) > 0
    assert hours_on(plan, "radiator") < 0.5


@pytest.mark.parametrize("temp_c", [20.4, 20.6, 20.8])
def test_a_slow_boiler_that_is_dear_to_start_is_not_put_off_until_the_radiator_must_help(temp_c):
    day = 'schedule = [{ from = "00:00", to = "06:00", band = [20, 22] }]'
    boiler = relay("boiler", "heats = { den = 4.5 }", "power_kw = 2", "start_cost = 0.3", 'min_on = "5min"')
    radiator = relay("radiator", "heats = { den = 2 }", "power_kw = 2", 'min_on = "2min"')
    _, request = plan_for(room("den", [10, 28], day), boiler, radiator, temps_c={"den": temp_c}, hours=12)
    den = request.rooms["den"]
    outlook = replace(den.outlook, model=replace(den.outlook.model, emitter_lags_h={"boiler": 0.6}))
    plan = plan_group(replace(request, rooms={"den": replace(den, outlook=outlook)}))
    assert not plan.shortfall_kh
    assert hours_on(plan, "radiator") < 0.3


def test_a_setpoint_that_is_a_step_too_high_is_not_kept_for_ever():
    split = relay(
        "pump",
        "heats = { den = 4 }",
        "heat_pump = true",
        "modulates = true",
        'meter = { topic = "w" }',
        'setpoint = { topic = "t", step = 0.5 }',
    )
    _, request = plan_for(DEN, split, temps_c={"den": 20.5}, outdoor_c=-15, equipment=RUNNING)
    den = request.rooms["den"]
    drive = replace(den.outlook.model.drives["pump"], zero=0.0, gain=0.5, recall=-0.5, memory_h=0.1)
    model = replace(den.outlook.model, drives={"pump": drive})
    outlook = replace(den.outlook, model=model, levels={"pump": 20.5}, memories={"pump": 0.4})
    request = replace(request, rooms={"den": replace(den, outlook=outlook)})
    assert level_at(plan_group(replace(request, previous=plan_group(request))), 0) == 20


def test_a_spare_room_is_not_heated_just_because_the_pump_runs_for_another():
    temps_c = {"den": 20.1, "spare": 16.2}
    plan, _ = plan_for(DEN, room("spare", [16, 23]), *pump_with_valves("den", "spare"), temps_c=temps_c)
    assert hours_on(plan, "den_valve", 0, 8) > 6
    assert predicted_c(plan, "spare", np.arange(3, 12)) == pytest.approx(16, abs=0.25)


def test_the_flow_of_a_shared_source_may_jump_when_the_band_of_any_of_its_rooms_changes():
    temps_c = {"den": 20.1, "study": 20.1}
    equipment = pump_with_valves("den", "study")
    steady, request = plan_for(DEN, room("study", [20, 23]), *equipment, temps_c=temps_c, hours=6)
    study = request.rooms["study"]
    warmer = replace(study, bands_c=Timeline((MIDNIGHT_S, MIDNIGHT_S + 900), ((20, 23), (22, 25))))
    asked = plan_group(replace(request, rooms={**request.rooms, "study": warmer}, previous=steady))
    before, after = (plan.outputs["pump"].at(MIDNIGHT_S + 1800) for plan in (steady, asked))
    assert after > before + 0.3
