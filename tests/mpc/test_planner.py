import random
from dataclasses import replace
from math import inf

import numpy as np
import pytest

from controller.equipment.groups import find_groups
from controller.mpc.planner import plan_group
from controller.mpc.request import EquipmentState
from controller.planning import Mode, Problem, Status, solve
from tests.field_cases.rig import relay, room, site_of
from tests.mpc.requests import hours_on, predicted_c, request_for, stretches, trusted

LEARNING = 'timezone = "UTC"\n[control]'
FIXED = LEARNING + "\nlearn = false"
NIGHT_RATE = '[tariffs.grid]\nprice = 0.3\nschedule = [{ from = "02:00", to = "05:00", price = 0.1 }]'
MORNING = 'schedule = [{ from = "06:00", to = "22:00", band = [20, 22] }]'


def one_room(*heater_lines, top=FIXED, tables=()):
    heater = relay("heater", "heats = { den = 2.5 }", *heater_lines)
    return site_of(room("den", [18, 22], "drift = -0.5"), heater, *tables, top=top)


def valves(count, *room_lines, top=LEARNING):
    tables = [relay("boiler", "start_cost = 0.5", 'min_on = "10min"')]
    for index in range(count):
        tables.append(room(f"r{index}", [19, 22], "drift = -1", *room_lines))
        tables.append(relay(f"v{index}", f"heats = {{ r{index} = 4 }}", 'requires = "boiler"'))
    return site_of(*tables, top=top)


def test_one_period_with_fixed_rates_gets_the_papers_optimum():
    plan = plan_group(request_for(one_room("start_cost = 0.5"), {"den": 20}, rolling=False))
    modes = (Mode("heat", (2,), 1, 0.5), Mode("off", (-0.5,), 0, 0))
    assert plan.status == Status.OPTIMAL
    assert plan.cost == pytest.approx(solve(Problem(modes, (18,), (22,), (20,), 24)).cost, abs=1e-3)


def test_a_running_heater_does_not_pay_its_start_again():
    site = one_room("start_cost = 0.5")
    resting = plan_group(request_for(site, {"den": 18}, rolling=False))
    running = plan_group(
        request_for(site, {"den": 18}, rolling=False, equipment={"heater": EquipmentState(True)})
    )
    assert running.cost == pytest.approx(resting.cost - 0.5, abs=1e-3)


def test_chained_periods_agree_with_the_paper_where_both_apply():
    nearly_flat = '[tariffs.grid]\nprice = 1\nschedule = [{ from = "23:00", to = "24:00", price = 1.000001 }]'
    top = FIXED + "\nepsilon = 0.01"
    exact = plan_group(request_for(one_room("start_cost = 0.5", top=top), {"den": 21}, rolling=False))
    site = one_room("start_cost = 0.5", top=top, tables=[nearly_flat])
    request = request_for(site, {"den": 21}, rolling=False)
    chained = plan_group(request)
    assert chained.method == "chained"
    assert chained.lower_bound <= exact.cost
    assert chained.cost == pytest.approx(exact.cost, rel=0.01)


def test_a_dearer_start_makes_fewer_and_higher_leaps():
    cheap, dear = (
        plan_group(request_for(one_room(f"start_cost = {cost}", top=LEARNING), {"den": 18.5}, outdoor_c=0))
        for cost in (0.005, 0.3)
    )
    assert len(dear.switches) < len(cheap.switches) / 2
    assert max(dear.predicted_c["den"]) > max(cheap.predicted_c["den"]) + 1


def test_heat_is_stored_while_it_is_cheap():
    plan = plan_group(request_for(one_room(tables=[NIGHT_RATE]), {"den": 19.5}, hours=12, rolling=False))
    assert hours_on(plan, "heater", 2, 5) == pytest.approx(hours_on(plan, "heater"))
    assert predicted_c(plan, "den", 5) > 21


def test_a_room_is_in_its_band_when_it_begins_and_coasts_before_it_ends():
    site = site_of(room("den", [10, 25], MORNING), relay("heater", "heats = { den = 5 }"), top=LEARNING)
    plan = plan_group(request_for(site, {"den": 17}, outdoor_c=0))
    assert hours_on(plan, "heater", 0, 4) == 0
    assert predicted_c(plan, "den", 6) >= 20
    assert hours_on(plan, "heater", 21.95, 24) == 0


def test_minimum_times_win_over_epsilon_and_the_plan_says_by_how_much():
    heater = relay("heater", "heats = { den = 7 }", 'min_on = "30min"')
    site = site_of(room("den", [20, 21], "drift = -1"), heater, top=FIXED)
    plan = plan_group(request_for(site, {"den": 20.5}))
    assert 1.0 <= plan.epsilon_k < 1.4  # A run lifts the room by 3 K, in a band of 1 K.
    assert np.abs(np.array(plan.predicted_c["den"]) - 20.5).max() <= 0.5 + plan.epsilon_k + 1e-6
    assert not plan.shortfall_kh


def test_valves_share_their_boilers_runs():
    plan = plan_group(trusted(request_for(valves(4), {f"r{i}": 19.2 + 0.5 * i for i in range(4)})))
    assert hours_on(plan, "boiler") < 1.05 * max(hours_on(plan, f"v{i}") for i in range(4))
    assert sum(switch.on for switch in plan.switches if switch.actuator == "boiler") <= 6
    assert plan.epsilon_k == 0.2


def test_seventy_valves_are_not_two_to_the_seventy_modes():
    plan = plan_group(request_for(valves(70), {f"r{i}": 20 for i in range(70)}, hours=3))
    assert all(hours_on(plan, f"v{i}") > 0 for i in range(70))


def test_one_unit_keeps_both_of_its_rooms():
    rooms = room("a", [19, 22], "drift = -1"), room("b", [18, 23], "drift = -0.95")
    site = site_of(*rooms, relay("unit", "heats = { a = 4, b = 4 }", "start_cost = 0.1"), top=LEARNING)
    plan = plan_group(request_for(site, {"a": 20, "b": 20}))
    assert plan.epsilon_k == 0.2
    assert not plan.shortfall_kh


def test_a_shortfall_is_shared():
    tables = [room(name, [20, 22], "drift = -1.5") for name in "abc"]
    tables += [relay(f"{name}_heater", f"heats = {{ {name} = 3 }}", 'min_on = "5min"') for name in "abc"]
    site = site_of(*tables, top=FIXED + "\nmax_power_kw = 1.5")
    plan = plan_group(request_for(site, dict.fromkeys("abc", 20), hours=6))
    assert max(plan.shortfall_kh.values()) < 1.3 * min(plan.shortfall_kh[name] for name in "abc")
    assert all(len(on) == 1 for _, _, on in stretches(plan))


def test_a_dead_heater_is_planned_around():
    site = one_room(tables=[relay("spare", "heats = { den = 2 }", "power_kw = 5")], top=LEARNING)
    plan = plan_group(request_for(site, {"den": 18}, equipment={"heater": EquipmentState(False, inf)}))
    assert hours_on(plan, "heater") == 0
    assert hours_on(plan, "spare") > 0


@pytest.mark.parametrize("on", [False, True])
def test_with_nothing_to_switch_the_plan_says_what_will_happen(on):
    plan = plan_group(request_for(one_room(), {"den": 20}, equipment={"heater": EquipmentState(on, inf)}))
    assert (plan.switches, plan.on_at_start) == ((), {"heater"} if on else set())
    assert plan.predicted_c["den"][-1] == pytest.approx(20 + 24 * (2 if on else -0.5))
    assert plan.shortfall_kh["den"] > 0


def test_rooms_are_grouped_only_by_what_ties_them():
    tables = [room(name, [19, 22]) for name in "abcd"]
    tables += [relay("boiler"), relay("c_heater", 'heats = ["c"]'), relay("d_heater", 'heats = ["d"]')]
    tables += [relay(f"{name}_valve", f'heats = ["{name}"]', 'requires = "boiler"') for name in "ab"]
    for cap_kw, expected in ((5, [("a", "b"), ("c",), ("d",)]), (4, [("a", "b", "c", "d")])):
        site = site_of(*tables, top=f"[control]\nmax_power_kw = {cap_kw}")
        assert [group.rooms for group in find_groups(site)] == expected


def random_site(rng):
    rooms = [f"r{index}" for index in range(rng.randint(1, 4))]
    price = rng.choice([-0.1, 0, 0.1, 1])
    tables = [
        f'[tariffs.grid]\nprice = 0.3\nschedule = [{{ from = "02:07", to = "04:00", price = {price} }}]'
    ]
    for name in rooms:
        tables.append(room(name, [17, rng.choice([18, 24])], f"drift = {rng.uniform(-2, 1)}", MORNING))
    shared = rng.random() < 0.5
    names = []
    for index in range(rng.randint(len(rooms), 7)):
        served = {rooms[index % len(rooms)], *rng.sample(rooms, rng.random() < 0.2)}
        rates = ", ".join(f"{name} = {rng.uniform(0.5, 9)}" for name in sorted(served))
        lines = [
            f"{rng.choice(['heats', 'heats', 'cools'])} = {{ {rates} }}",
            f"power_kw = {rng.choice([0, 1, 2])}",
        ]
        lines += [f'{key} = "{rng.choice([0, 3, 20])}min"' for key in ("min_on", "min_off")]
        lines += [f"start_cost = {rng.choice([0, 0.05])}"]
        lines += ['requires = "source"'] * (shared and (index == 0 or rng.random() < 0.6))
        lines += [
            f'excludes = ["{other}"]' for other in rng.sample(names, bool(names) and rng.random() < 0.2)
        ]
        names.append(f"a{index}")
        tables.append(relay(names[-1], *lines))
    tables += [relay("source", "start_cost = 0.1", 'min_on = "10min"', 'min_off = "10min"')] * shared
    top = rng.choice([FIXED, LEARNING]) + rng.choice(["", "\nmax_power_kw = 3.5"])
    return site_of(*tables, top=top)


@pytest.mark.parametrize("seed", range(60))
def test_any_plan_keeps_the_equipments_rules_and_costs_what_it_says(seed):
    rng = random.Random(seed)
    site = random_site(rng)
    request = request_for(
        site, {name: rng.uniform(15, 25) for name in site.rooms}, hours=rng.choice([0.02, 8])
    )
    locks = {name: EquipmentState(False, rng.choice([0, 0, 0, 400, inf])) for name in request.equipment}
    plan = plan_group(replace(request, equipment=locks))

    actuators, cost, before = site.actuators, 0, frozenset()
    free_h = {name: state.locked_s / 3600 for name, state in locks.items()}
    for first_h, last_h, on in stretches(plan):
        running = [actuators[name] for name in on]
        assert sum(a.power_kw for a in running) <= (site.control.max_power_kw or inf)
        assert all(a.requires in {*on, None} and not on & set(a.excludes) for a in running)
        assert ("source" in on) == any(a.requires for a in running)
        assert not {r for a in running for r in a.heats} & {r for a in running for r in a.cools}
        for name in on ^ before:
            assert first_h >= free_h[name] - 1 / 3600
            free_h[name] = (
                first_h + (actuators[name].min_on_s if name in on else actuators[name].min_off_s) / 3600
            )
        prices = request.prices[next(iter(request.prices))]
        mean_price = np.mean(
            [prices.at(plan.start_s + 3600 * h) for h in np.linspace(first_h, last_h, 2001)[1::2]]
        )
        cost += sum(a.power_kw for a in running) * mean_price * (last_h - first_h)
        cost += sum(actuators[name].start_cost for name in on - before)
        before = on
    assert plan.cost == pytest.approx(cost, abs=0.02)
    assert plan.lower_bound <= plan.cost
