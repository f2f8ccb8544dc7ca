"""Plans behind a main meter: the solar surplus and the import limit."""

import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from controller.mpc.planner import plan_group
from controller.mpc.request import EquipmentState, GridRequest
from controller.planning import Status
from controller.site.timeline import Timeline
from controller.thermal._grid_outlook import GridOutlook
from tests.field_cases.rig import relay, room, site_of
from tests.mpc.requests import MIDNIGHT_S, hours_on, predicted_c, request_for, trusted
from tests.mpc.test_planner import FIXED, LEARNING

GRID = '[grid]\nmeter = { topic = "house/power", unit = "W" }'
PAID = ("start_cost = 0.02", 'min_on = "20min"', 'min_off = "10min"')
STAGES_KW = (0.5, 1.25, 2)
FLOW = 'level = { topic = "flow", min = 25, max = 55 }'


def during(first_h, last_h, value, otherwise=0.0):
    return [value if first_h <= hour < last_h else otherwise for hour in range(24)]


def hourly(values):
    values = np.broadcast_to(values, 24).tolist()
    changes = [hour for hour in range(24) if not hour or values[hour] != values[hour - 1]]
    return Timeline(tuple(MIDNIGHT_S + 3600 * hour for hour in changes), tuple(values[h] for h in changes))


def ask(tables, temps_c, *, surplus_kw=(0,), load_kw=0, limit_kw=None, prices=(0.3, 0.08), top=FIXED, **more):
    """Each power and price is a number, or one for each hour. `surplus_kw` has one of those for each case."""
    site = site_of(GRID, *tables, top=top)
    request = trusted(request_for(site, temps_c, **{"rolling": False, "outdoor_c": 0, **more}))
    times_s = MIDNIGHT_S + (3600 * np.arange(24)[:, None] + [0, 3599]).ravel()
    *cases_kw, peak_kw = (np.broadcast_to(each, 24).repeat(2) * 1.0 for each in (*surplus_kw, load_kw))
    buying, selling = map(hourly, prices)
    outlook = GridOutlook(times_s, np.array(cases_kw), peak_kw)
    grid = GridRequest(outlook, frozenset(site.actuators), buying, selling, limit_kw)
    return replace(request, prices=dict.fromkeys(site.actuators, buying), grid=grid)


def rooms(count, *heater_lines, band=(18, 22)):
    tables = [room(f"r{i}", list(band), "drift = -0.5") for i in range(count)]
    lines = "power_kw = 2", *heater_lines
    return tables + [relay(f"h{i}", f"heats = {{ r{i} = 2.5 }}", *lines) for i in range(count)]


def staged(name, *lines):
    stages = (f'{{ name = "s{i}", command = "S{i}", power_kw = {kw} }}' for i, kw in enumerate(STAGES_KW))
    command = f'command = {{ topic = "{name}/set" }}'
    return "\n".join([f"[actuators.{name}]", command, f"stages = [{', '.join(stages)}]", *lines])


def drawn(request, plan):
    """The middle, the hours and the total power of each stretch, from the plan's commands alone."""
    marks_s = {*plan.times_s, *np.arange(plan.start_s, plan.end_s, 3600).tolist()}
    for first_s, last_s in pairwise(sorted(marks_s)):
        wall_s, power_kw = (first_s + last_s) / 2, 0
        on = dict.fromkeys(plan.on_at_start, True)
        on |= {switch.actuator: switch.on for switch in plan.switches if switch.wall_s < wall_s}
        for name in filter(on.get, on):
            if name in plan.powers_kw:
                power_kw += plan.powers_kw[name].at(wall_s)
            elif name in plan.levels:
                power_kw += STAGES_KW[int(plan.levels[name].at(wall_s))]
            else:
                power_kw += request.group.actuators[name].power_kw
        yield wall_s, (last_s - first_s) / 3600, power_kw


def bill(request, plan):
    grid, actuators = request.grid, request.group.actuators
    started = [*plan.on_at_start, *(switch.actuator for switch in plan.switches if switch.on)]
    total = sum(actuators[name].start_cost for name in started)
    for wall_s, hours, power_kw in drawn(request, plan):
        cases = grid.outlook.surplus_kw
        own_kw = np.mean([min(power_kw, np.interp(wall_s, grid.outlook.times_s, case)) for case in cases])
        total += hours * own_kw * grid.export_prices.at(wall_s)
        total += hours * (power_kw - own_kw) * grid.import_prices.at(wall_s)
    return total


def over_the_limit(request, plan):
    """The hours of the day at which the plan adds to an import that is above the limit."""
    grid = request.grid
    return [
        round((wall_s - MIDNIGHT_S) / 3600, 2)
        for wall_s, _, power_kw in drawn(request, plan)
        if power_kw
        > max(grid.max_import_kw - np.interp(wall_s, grid.outlook.times_s, grid.outlook.peak_kw), 0)
    ]


@pytest.mark.parametrize("lines", [(), PAID], ids=["free", "paid"])
def test_heat_moves_into_the_surplus_and_costs_the_export_price_there(lines):
    request = ask(rooms(1, *lines), {"r0": 22}, surplus_kw=[during(7, 17, 3)])
    plan = plan_group(request)
    assert hours_on(plan, "h0", 7, 17) == pytest.approx(hours_on(plan, "h0"))
    assert predicted_c(plan, "r0", 17) > 21.4
    assert plan.cost == pytest.approx(bill(request, plan), abs=1e-3)
    assert plan.cost == pytest.approx(3.2 * 2 * 0.08, abs=0.1)


def test_a_relay_pays_the_import_price_for_what_a_small_surplus_leaves():
    request = ask(rooms(1), {"r0": 18}, surplus_kw=[0.5])
    plan = plan_group(request)
    assert plan.cost == pytest.approx(4.8 * (0.5 * 0.08 + 1.5 * 0.3), rel=0.01)


def test_two_heaters_take_turns_in_a_surplus_that_covers_one():
    request = ask(rooms(2, *PAID), {"r0": 21, "r1": 21}, surplus_kw=[during(5, 17, 2)])
    plan = plan_group(request)
    # Each room needs 3.6 hours, and at the import price these would cost 4.32.
    assert plan.cost < 0.5 * 4.32
    assert plan.lower_bound >= 0
    assert plan.cost == pytest.approx(bill(request, plan), abs=1e-3)


def test_a_surplus_that_sells_for_more_than_the_import_price_is_left_alone():
    plan = plan_group(ask(rooms(1), {"r0": 20}, surplus_kw=[during(10, 14, 3)], prices=(0.2, 0.5)))
    assert hours_on(plan, "h0", 10, 14) < 0.01
    assert not plan.shortfall_kh


def test_a_plan_is_optimal_only_where_the_bound_proves_it():
    free, paid = (plan_group(ask(rooms(1, *lines), {"r0": 18}, surplus_kw=[3])) for lines in ((), PAID))
    assert free.lower_bound <= 4.8 * 2 * 0.08 + 1e-6
    assert free.cost == pytest.approx(4.8 * 2 * 0.08, rel=0.01)
    assert (free.status == Status.OPTIMAL) == (free.lower_bound == free.cost)
    assert paid.status == Status.BOUNDED


def test_rooms_are_heated_ahead_of_the_households_usual_peak():
    request = ask(rooms(2, *PAID), {"r0": 18.5, "r1": 18.5}, load_kw=during(16, 21, 4.5, 0.4), limit_kw=5)
    plan = plan_group(request)
    assert not over_the_limit(request, plan)
    assert min(predicted_c(plan, name, 16) for name in ("r0", "r1")) > 20.4
    assert not plan.shortfall_kh


@pytest.mark.parametrize("limit_kw", [0.2, 1, 2.3])
@pytest.mark.parametrize("temp_c", [18, 8])
def test_a_limit_that_no_heater_fits_under_is_a_shortfall(limit_kw, temp_c):
    plan = plan_group(ask(rooms(1, *PAID), {"r0": temp_c}, load_kw=0.4, limit_kw=limit_kw))
    assert hours_on(plan, "h0") == 0
    assert plan.shortfall_kh["r0"] > 100
    assert plan.status == Status.BOUNDED


def test_equal_rooms_share_a_limit_that_is_too_low_for_all():
    request = ask(rooms(6, *PAID), {f"r{i}": 18 for i in range(6)}, load_kw=0.4, limit_kw=3, hours=12)
    plan = plan_group(request)
    hours = [hours_on(plan, f"h{i}") for i in range(6)]
    assert not over_the_limit(request, plan)
    assert sum(hours) > 11.5
    assert max(hours) - min(hours) < 0.7


def test_a_run_is_not_begun_if_its_minimum_time_would_reach_into_the_peak():
    heaters = rooms(2, "start_cost = 0.02", 'min_on = "90min"')
    request = ask(heaters, {"r0": 10, "r1": 10}, load_kw=during(1, 4, 2, 0.4), limit_kw=5, hours=6)
    plan = plan_group(request)
    assert not over_the_limit(request, plan)
    assert hours_on(plan, "h0", 0, 4) + hours_on(plan, "h1", 0, 4) > 3.9


def test_a_stage_must_fit_beside_a_relay_and_not_only_on_average():
    request = ask(HOMES["stages"], {"den": 12, "hall": 10}, load_kw=2, limit_kw=5, hours=4)
    plan = plan_group(request)
    assert not over_the_limit(request, plan)
    assert hours_on(plan, "stove") > 3.9


@pytest.mark.parametrize("temp_c", [15, 16, 17.85])
def test_a_cold_room_is_heated_though_that_takes_a_start(temp_c):
    assert hours_on(plan_group(ask(rooms(1, *PAID), {"r0": temp_c}, hours=6)), "h0", 0, 0.3) > 0.29


def test_a_change_of_the_export_price_within_an_hour_is_followed():
    request = ask(rooms(1), {"r0": 18.4}, surplus_kw=[3], hours=8)
    selling = Timeline((MIDNIGHT_S, MIDNIGHT_S + 5.25 * 3600, MIDNIGHT_S + 5.5 * 3600), (0.2, -0.1, 0.2))
    plan = plan_group(replace(request, grid=replace(request.grid, export_prices=selling)))
    assert hours_on(plan, "h0", 5.25, 5.5) == pytest.approx(0.25, abs=0.01)


def test_only_a_lock_keeps_a_heater_on_above_the_limit():
    locked = {"h0": EquipmentState(True, 600)}
    request = ask(rooms(1, *PAID), {"r0": 17}, load_kw=during(0, 2, 4), limit_kw=5, equipment=locked)
    assert hours_on(plan_group(request), "h0", 0, 2) == pytest.approx(1 / 6, abs=0.02)


def test_a_plan_leaves_the_margin_that_the_guard_asks_of_a_start():
    request = ask(rooms(2, *PAID), {"r0": 16, "r1": 16}, load_kw=0.5, limit_kw=4.55, hours=6)
    assert max(power_kw for *_, power_kw in drawn(request, plan_group(request))) == 2


def test_a_heat_pump_is_turned_down_to_fit():
    pump = relay("pump", "heats = { den = 4 }", "heat_pump = true", FLOW, "power_kw = 2", *PAID)
    conditions = {"load_kw": during(0, 3, 4, 0.4), "limit_kw": 5, "top": LEARNING, "hours": 8}
    request = ask([room("den", [20, 23]), pump], {"den": 10}, **conditions)
    plan = plan_group(request)
    assert hours_on(plan, "pump", 0, 3) > 2.9
    assert not over_the_limit(request, plan)


DEN, HALL = room("den", [19, 22], "drift = -0.6"), room("hall", [18, 21], "drift = -0.4")
HALL_HEATER = relay("heater", "heats = { hall = 2 }", "power_kw = 1.2", *PAID)
PUMP = relay("pump", "heats = { den = 4 }", "heat_pump = true", FLOW, "power_kw = 2", *PAID)
HOMES = {
    "relays": [DEN, HALL, HALL_HEATER, relay("fan", "heats = { den = 3 }", "power_kw = 2", *PAID)],
    "stages": [DEN, HALL, HALL_HEATER, staged("stove", "heats = { den = 3 }")],
    "levels": [DEN, HALL, HALL_HEATER, PUMP],
    "valves": [
        DEN,
        HALL,
        relay("boiler", "power_kw = 1", *PAID),
        relay("v0", "heats = { den = 3 }", "power_kw = 1", 'requires = "boiler"'),
        relay("v1", "heats = { hall = 3 }", "power_kw = 0", 'requires = "boiler"'),
    ],
    "tank": [
        DEN,
        room("tank", [40, 56], 'kind = "tank"'),
        PUMP,
        relay("water", 'heats = ["tank"]', "heat_pump = true", 'excludes = ["pump"]', "power_kw = 2", *PAID),
    ],
}


def random_request(home, seed):
    rng = random.Random(f"{home} {seed}")

    def day(low, high):
        return np.repeat([round(rng.uniform(low, high), 2) for _ in range(12)], 2)

    sun_kw, load_kw = day(-2, 4), day(-1, 4.5).clip(0.3)
    return ask(
        HOMES[home],
        {
            "den": rng.uniform(17, 22),
            **({"tank": rng.uniform(35, 55)} if home == "tank" else {"hall": rng.uniform(16, 21)}),
        },
        surplus_kw=[(sun_kw * share).clip(0) for share in (0.6, 1, 1.4)],
        load_kw=load_kw,
        limit_kw=5 if seed % 3 else None,
        prices=(day(-0.1, 0.4), day(-0.1, 0.25)),
        top=LEARNING if home in ("levels", "tank") or seed % 2 else FIXED,
        hours=8,
        rolling=rng.random() < 0.5,
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("home", HOMES)
def test_any_plan_is_priced_truly_bounded_from_below_and_under_the_limit(home, seed):
    request = random_request(home, seed)
    plan = plan_group(request)
    assert plan.lower_bound <= plan.cost
    assert plan.status == Status.BOUNDED or plan.lower_bound == plan.cost
    if not plan.powers_kw:
        assert plan.cost == pytest.approx(bill(request, plan), abs=5e-3)
    if request.grid.max_import_kw:
        assert not over_the_limit(request, plan)


def test_a_flow_temperature_follows_an_unexpected_surplus_within_the_hour():
    conditions = {"top": LEARNING, "hours": 12, "equipment": {"pump": EquipmentState(True)}}
    request = ask([room("den", [20, 23]), PUMP], {"den": 20.5}, surplus_kw=[during(0, 2, 3)], **conditions)
    steady = replace(plan_group(request), outputs={"pump": hourly(0.3)})
    sunny = plan_group(replace(request, previous=steady))
    assert sunny.outputs["pump"].at(MIDNIGHT_S + 2700) > 0.55
