"""The verifier is given only commands, and works out the rest from the model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from controller.mpc._model import Model, Timetable
from controller.mpc._verify import verify_abstract, verify_commands
from controller.mpc.problem import ChainedProblem, Equipment, _Modes
from controller.planning import ScheduleError
from controller.thermal.dynamics import Dynamics

HEATER = Equipment("heater", (3.0,), power_kw=2, start_cost=0.5)
OTHER = Equipment("other", (1.0,), power_kw=2)


def model_of(*actuators, **changes):
    """Two periods of two hours, in a room that loses 1 K an hour. The price doubles in the second."""
    low, high = np.full((2, 1), 20.0), np.full((2, 1), 22.0)
    costs = np.outer([1.0, 2.0], np.ones(len(actuators)))
    start, push = np.full((1, 3), 21.0), np.full((2, 1), -1.0)
    problem = ChainedProblem(
        np.array([0.0, 2, 4]), low, high, 0.2, low, high, push, costs, (Dynamics(),), start, actuators
    )
    return Model(replace(problem, **changes))


def timetable(times_h, *rows):
    return Timetable(np.array(times_h, dtype=float), np.array(rows, dtype=float))


def verdict_of(model, times_h, *rows):
    return verify_commands(model, timetable(times_h, *rows), np.arange(0, 4, 0.1))


def test_a_heater_that_is_off_all_day_leaves_the_room_cold():
    verdict = verdict_of(model_of(HEATER), [0, 4], [0])
    assert verdict.air[-1] == pytest.approx(17)
    assert verdict.excursion_k == pytest.approx(3)
    assert verdict.shortfall_kh(0.2) == pytest.approx(2.8**2 / 2, rel=1e-3)
    assert verdict.cost == 0


def test_too_warm_counts_as_well_as_too_cold():
    verdict = verdict_of(model_of(HEATER), [0, 1, 4], [1], [0])
    assert verdict.excursion_k == pytest.approx(1)
    assert verdict.shortfall_kh(0.5) == pytest.approx(0.5 * 0.75 / 2, rel=0.01)


def test_a_safe_schedule_has_no_shortfall_and_pays_each_start_and_each_price():
    verdict = verdict_of(model_of(HEATER), [0, 0.5, 1, 1.9, 2.4, 4], [0], [1], [0], [1], [0])
    assert verdict.excursion_k == pytest.approx(0, abs=1e-6)
    assert not verdict.shortfall_kh(0.2).any()
    assert verdict.cost == pytest.approx(0.5 + 0.1 + 2 * 0.4 + 2 * 0.5)


def test_a_running_heater_has_paid_its_start():
    assert verdict_of(model_of(replace(HEATER, on=True)), [0, 0.5, 4], [1], [0]).cost == pytest.approx(0.5)


def test_the_cost_follows_the_exact_prices_within_a_period():
    model = model_of(HEATER, exact_costs=(np.array([0, 0.25, 2]), np.array([[8.0], [0], [2]])))
    assert verdict_of(model, [0, 0.5, 4], [1], [0]).cost == pytest.approx(0.5 + 2)


def test_each_step_is_judged_by_its_own_periods_band():
    model = model_of(HEATER, low=np.array([[15.0], [20]]))
    assert verdict_of(model, [0, 2, 3, 4], [0], [1], [0]).shortfall_kh(0) == pytest.approx(0.25, rel=0.01)


def test_a_trough_between_two_instants_is_seen():
    model = model_of(HEATER, dynamics=(Dynamics(lag_h=0.5),))
    verdict = verify_commands(model, timetable([0, 1.45, 2, 4], [0], [1], [0]), np.empty(0))
    assert verdict.air[:3].min() > 20
    assert verdict.outside_k[1].max() > 0.04


def test_the_air_is_that_of_the_differential_equations():
    floor = replace(HEATER, emitters=((0, 3.0, 1.2),))
    model = model_of(floor, OTHER, dynamics=(Dynamics(0.1, 0.5, 0.07, 0.2),), push_k_per_h=np.ones((2, 1)))

    def slope(time_h, state):
        core, mass, air, emitter = state
        push = 1 + emitter + (time_h >= 1)
        fed = 3 * (time_h < 3)
        return (
            push + 0.5 * (mass - core) - 0.1 * core,
            0.07 * (core - mass),
            (core - air) / 0.2,
            (fed - emitter) / 3,
        )

    verdict = verdict_of(model, [0, 1, 3, 4], [1, 0], [1, 1], [0, 1])
    exact = solve_ivp(
        slope, (0, 4), [21, 21, 21, 1.2], t_eval=verdict.timetable.times_h, rtol=1e-9, atol=1e-9
    )
    assert verdict.air[:, 0] == pytest.approx(exact.y[2], abs=1e-5)


@pytest.mark.parametrize(("shares", "outside_k"), [((1 / 3, 1 / 3), 0), ((0, 2 / 3), 1), ((1 / 3, 0.7), 1.2)])
def test_an_abstract_schedule_is_judged_at_its_boundaries(shares, outside_k):
    air, found_k = verify_abstract(model_of(HEATER), timetable([0, 2, 4], *([share] for share in shares)))
    assert found_k == pytest.approx(outside_k, abs=1e-6)
    assert air[1] == pytest.approx(19 + 6 * shares[0])


def test_each_boundary_of_an_abstract_schedule_is_judged_by_its_own_bands():
    model = model_of(HEATER, low=np.array([[15.0], [20]]), high=np.array([[21.5], [25]]))
    for shares, outside_k in (([1 / 3, 0, 1, 1], 0), ([2 / 3, 0, 1, 1], 0.5), ([1 / 3, 0, 0, 1], 1)):
        _, found_k = verify_abstract(model, timetable(range(5), *([share] for share in shares)))
        assert found_k == pytest.approx(outside_k, abs=1e-6)


def test_a_room_that_is_well_inside_its_band_has_no_excursion():
    wide = model_of(HEATER, low=np.full((2, 1), 10.0), high=np.full((2, 1), 30.0))
    assert verdict_of(wide, [0, 4], [0]).excursion_k == 0


def test_a_level_may_lie_between_two_modes_but_a_stage_may_not():
    output, power = np.array([[0.2, 1]] * 2), np.array([[0.1, 1]] * 2)
    level, staged = (replace(HEATER, modes=_Modes(output, power, continuous)) for continuous in (True, False))
    verdict = verdict_of(model_of(level), [0, 4], [0.75, 0.25])
    assert verdict.air[-1] == pytest.approx(21 + 4 * (3 * 0.4 - 1))
    assert verdict.cost == pytest.approx(0.5 + 6 * 0.325)
    with pytest.raises(ScheduleError, match="a mix"):
        verdict_of(model_of(staged), [0, 4], [0.75, 0.25])


@pytest.mark.parametrize(
    ("times_h", "rows", "complaint"),
    [
        ([0, 3.9], [[0]], "fill the horizon"),
        ([0, 4.1], [[0]], "fill the horizon"),
        ([0.1, 4], [[0]], "fill the horizon"),
        ([0, 2, 2, 4], [[0], [1], [0]], "fill the horizon"),
        ([0, 4], [[1.1]], "do not fit"),
        ([0, 4], [[-0.1]], "do not fit"),
    ],
)
def test_a_malformed_timetable_is_refused(times_h, rows, complaint):
    for verify in (verdict_of, lambda model, *table: verify_abstract(model, timetable(*table))):
        with pytest.raises(ScheduleError, match=complaint):
            verify(model_of(HEATER), times_h, *rows)


def test_commands_hold_no_mix():
    with pytest.raises(ScheduleError, match="a mix"):
        verdict_of(model_of(HEATER), [0, 4], [0.5])


BOILER, VALVE = Equipment("boiler", (0.0,)), replace(HEATER, requires=0)
RULES = {
    "power cap": ((HEATER, OTHER), {"max_power_kw": 3.9}),
    "conflicts with": ((HEATER, replace(OTHER, excludes=(0,))), {}),
    "starts beside": ((HEATER, replace(OTHER, effect_k_per_h=(-1.0,))), {}),
}


@pytest.mark.parametrize("complaint", RULES)
def test_rivals_may_hand_over_but_not_overlap(complaint):
    actuators, changes = RULES[complaint]
    model = model_of(*actuators, **changes)
    assert verdict_of(model, [0, 1, 4], [1, 0], [0, 1]).cost > 0
    for first in ([1, 0], [0, 1]):
        with pytest.raises(ScheduleError, match=complaint):
            verdict_of(model, [0, 1, 4], first, [1, 1])
    found_together = model_of(*(replace(actuator, on=True) for actuator in actuators), **changes)
    assert verdict_of(found_together, [0, 1, 4], [1, 1], [0, 1]).cost > 0


def test_a_cap_may_be_met_exactly():
    assert verdict_of(model_of(HEATER, OTHER, max_power_kw=4), [0, 4], [1, 1]).cost > 0


def test_a_source_needs_an_open_valve_and_a_valve_heats_only_with_its_source():
    model = model_of(BOILER, VALVE)
    assert verdict_of(model, [0, 1, 2, 4], [1, 1], [0, 1], [0, 0]).air[-1] == pytest.approx(20)
    for first in ([0, 0], [1, 1]):
        with pytest.raises(ScheduleError, match="every valve closed"):
            verdict_of(model, [0, 1, 4], first, [1, 0])
    assert verdict_of(model_of(replace(BOILER, on=True), VALVE), [0, 1, 4], [1, 0], [0, 0]).cost == 1


@pytest.mark.parametrize(
    ("limit", "times_h"),
    [
        ({"locked_h": 1}, [1, 2, 3]),
        ({"min_on_h": 0.5}, [0.1, 0.6, 0.7]),
        ({"min_off_h": 0.5}, [0.1, 0.2, 0.7]),
    ],
)
def test_a_minimum_time_may_be_met_exactly_but_not_cut_by_two_seconds(limit, times_h):
    rows = [0], [1], [0], [1]
    assert verdict_of(model_of(replace(HEATER, **limit)), [0, *times_h, 4], *rows).cost > 0
    longer = {key: hours + 2 / 3600 for key, hours in limit.items()}
    with pytest.raises(ScheduleError, match="minimum time"):
        verdict_of(model_of(replace(HEATER, **longer)), [0, *times_h, 4], *rows)
