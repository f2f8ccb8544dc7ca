"""What a plan says of itself: its abstract schedule, status, bound, ε and shortfall."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from controller.mpc import solve
from controller.mpc.planner import plan_group
from controller.mpc.request import EquipmentState
from controller.planning import Action, Mix, ScheduleError, Status
from tests.field_cases.rig import relay, room, site_of
from tests.mpc.requests import hours_on, request_for, trusted
from tests.mpc.test_planner import FIXED, LEARNING, NIGHT_RATE, one_room, valves

PAID = ("start_cost = 0.03", 'min_on = "10min"', 'min_off = "10min"')


def learning_plan(*heater_lines, temp_c=18.5, tables=(NIGHT_RATE,), **conditions):
    site = one_room(*heater_lines, top=LEARNING, tables=tables)
    return plan_group(trusted(request_for(site, {"den": temp_c}, outdoor_c=0, **conditions)))


@pytest.mark.parametrize(
    "make_plan",
    [
        lambda: learning_plan(*PAID),
        learning_plan,
        lambda: plan_group(request_for(one_room("start_cost = 0.5"), {"den": 20})),
        lambda: plan_group(request_for(one_room(), {"den": 18})),
    ],
    ids=["paid", "free", "paid, by the paper's solvers", "free, by the paper's solvers"],
)
def test_the_switches_are_the_limit_safe_abstract_schedule_made_real(make_plan):
    plan = make_plan()
    abstract = plan.abstract
    assert abstract.limit_safe
    assert (abstract.times_s[0], abstract.times_s[-1]) == pytest.approx((plan.start_s, plan.end_s), abs=1)
    assert 17.99 <= min(abstract.temps_c["den"]) <= max(abstract.temps_c["den"]) <= 22.01
    hours = (np.array(abstract.times_s) - plan.start_s) / 3600
    for index, (first_h, last_h) in enumerate(pairwise(hours)):
        wanted_h = abstract.shares(index).get("heater", 0) * (last_h - first_h)
        assert hours_on(plan, "heater", first_h, last_h) == pytest.approx(wanted_h, abs=0.005)
    assert 17.8 < min(plan.predicted_c["den"]) <= max(plan.predicted_c["den"]) < 22.2


def test_paid_runs_are_whole_actions_and_free_modes_are_mixed():
    assert all(isinstance(step, Action) for step in learning_plan(*PAID).abstract.steps)
    assert any(isinstance(step, Mix) for step in learning_plan().abstract.steps)


def test_free_valves_are_mixed_within_the_paid_runs_of_their_boiler():
    abstract = plan_group(trusted(request_for(valves(3), {"r0": 19.2, "r1": 20, "r2": 21}))).abstract
    shares = [abstract.shares(index) for index in range(len(abstract.steps))]
    assert abstract.limit_safe
    assert all(step.get("boiler", 1) == pytest.approx(1) for step in shares)
    assert any(0.05 < step.get("v2", 0) < 0.95 for step in shares)


def test_a_boiler_that_stays_on_while_its_valves_take_turns_pays_one_start():
    tables = [room(name, [20, 21], "drift = -1") for name in "ab"]
    tables += [
        relay(f"v{r}", f"heats = {{ {r} = 2 }}", "power_kw = 0.1", 'requires = "boiler"') for r in "ab"
    ]
    site = site_of(*tables, relay("boiler", "power_kw = 0", "start_cost = 1"), top=FIXED)
    plan = plan_group(request_for(site, {"a": 20, "b": 21}))
    assert plan.cost == pytest.approx(1 + 2.35, abs=0.06)
    assert plan.lower_bound <= 3.35


def test_a_plan_whose_starts_the_bound_leaves_out_is_not_called_optimal():
    plan = learning_plan(*PAID)
    assert plan.status == Status.BOUNDED
    assert 0.5 * plan.cost < plan.lower_bound < plan.cost


def test_a_plan_that_meets_its_bound_is_called_optimal():
    plan = plan_group(request_for(one_room(tables=[NIGHT_RATE]), {"den": 19.5}, hours=12, rolling=False))
    assert (plan.method, plan.status) == ("chained", Status.OPTIMAL)
    assert plan.lower_bound == plan.cost == pytest.approx(0.1 * 4.5 / 2.5, rel=0.01)


def test_a_start_outside_the_band_is_not_covered_by_the_papers_proof():
    plan = plan_group(request_for(one_room("start_cost = 0.5"), {"den": 17.95}))
    assert (plan.method, plan.status) == ("exact", Status.BOUNDED)


def test_a_bound_above_the_cost_is_an_error(monkeypatch):
    monkeypatch.setattr(solve, "lower_bound", lambda model, relaxation, verdict: (verdict.cost + 0.01, False))
    with pytest.raises(ScheduleError, match="above the plan's cost"):
        learning_plan(*PAID)


def test_a_heater_held_off_is_a_shortfall_and_not_a_larger_epsilon():
    plan = learning_plan(equipment={"heater": EquipmentState(False, 8 * 3600)})
    assert plan.epsilon_k == 0.2
    assert plan.shortfall_kh["den"] > 1
    assert not plan.abstract.limit_safe


@pytest.mark.parametrize("heater_lines", [(), PAID], ids=["free", "paid"])
def test_at_a_flat_price_a_cold_room_is_not_heated_to_the_top_of_its_band(heater_lines):
    assert max(learning_plan(*heater_lines, temp_c=16, tables=()).predicted_c["den"]) < 19.5


def test_a_room_is_not_left_cold_now_because_the_sun_may_overheat_it_later():
    request = trusted(request_for(one_room(top=LEARNING), {"den": 17.9}, outdoor_c=0))
    outlook = request.rooms["den"].outlook
    sunny = replace(outlook.model, gains_k_per_h=(0, 0, 3, 6, 6, 6, 6, 6, 0, 0, 0, 0))
    rooms = {"den": replace(request.rooms["den"], outlook=replace(outlook, model=sunny))}
    plan = plan_group(replace(request, rooms=rooms))
    assert max(plan.predicted_c["den"]) > 24
    assert min(plan.abstract.temps_c["den"][1:]) >= 17.99


@pytest.mark.parametrize(("temp_c", "needed"), [(17.5, False), (15, True)])
def test_a_dear_backup_helps_only_where_the_cheap_heater_cannot_cope(temp_c, needed):
    backup = relay("backup", "heats = { den = 4 }", "power_kw = 8", *PAID)
    plan = learning_plan(*PAID, temp_c=temp_c, tables=[backup])
    assert (hours_on(plan, "backup") > 0) == needed
