from dataclasses import replace
from math import inf, nan
from random import Random

import pytest

from controller.planning import Action, Mix, Mode, Problem, Repeat, ScheduleError, expand, verify
from controller.planning.schedule import count_actions, duration_h, truncate

MODES = (
    Mode("both", (1, 1), 2, start_cost=0.5),
    Mode("left", (1, -1), 1),
    Mode("right", (-1, 1), 1),
    Mode("off", (-1, -1), 0),
    Mode("hold", (0, 0), 3, start_cost=7),
)
PROBLEM = Problem(MODES, low=(0, 0), high=(1, 1), start=(0, 0), horizon_h=2)
LEAP = (Action("both", 1), Action("off", 1))


def random_steps(rng, depth=2):
    return tuple(
        Repeat(rng.randint(1, 4), random_steps(rng, depth - 1))
        if depth and rng.random() < 0.4
        else Action(rng.choice(MODES).name, rng.random())
        for _ in range(rng.randint(1, 3))
    )


def test_a_compressed_schedule_gets_the_verdict_of_running_it_action_by_action():
    modes = {mode.name: mode for mode in MODES}
    for seed in range(100):
        schedule = random_steps(Random(seed))
        run, cost = [PROBLEM.start], 0
        for action in expand(schedule):
            mode = modes[action.mode]
            run.append([value + rate * action.hours for value, rate in zip(run[-1], mode.rate, strict=True)])
            cost += mode.start_cost + mode.cost_per_hour * action.hours
        verdict, rooms = verify(PROBLEM, schedule), list(zip(*run, strict=True))
        assert (verdict.cost, *verdict.end) == pytest.approx((cost, *run[-1]))
        assert verdict.below_k == pytest.approx([max(-min(room), 0) for room in rooms])
        assert verdict.above_k == pytest.approx([max(max(room) - 1, 0) for room in rooms])
        assert count_actions(schedule) == len(run) - 1


def test_a_truncated_schedule_is_the_beginning_of_the_whole():
    for seed in range(100):
        rng = Random(seed)
        schedule = random_steps(rng)
        hours = rng.random() * duration_h(schedule)
        *whole, last = expand(truncate(schedule, hours))
        original = list(expand(schedule))
        assert whole == original[: len(whole)]
        assert last.mode == original[len(whole)].mode
        assert duration_h((*whole, last)) == pytest.approx(hours)


def test_a_slow_drift_shows_in_the_last_of_a_billion_passes():
    schedule = (Repeat(10**9, (Action("both", 0.5 + 1e-9), Action("off", 0.5))),)
    verdict = verify(replace(PROBLEM, horizon_h=1e9 + 1), schedule)
    assert verdict.above_k == pytest.approx((0.5, 0.5), rel=1e-3)
    assert verdict.fills_horizon
    assert not verdict.limit_safe


def test_a_mix_is_judged_only_at_its_end_and_is_never_called_safe():
    verdict = verify(PROBLEM, (Mix({"left": 1, "right": 1}),))
    assert (verdict.limit_safe, verdict.safe, verdict.epsilon_safe(9)) == (True, False, False)


def test_epsilon_safe_means_strictly_less_than_epsilon():
    verdict = verify(PROBLEM, (Repeat(4, (Action("left", 0.25), Action("right", 0.25))),))
    assert (verdict.safe, verdict.epsilon_safe(0.25), verdict.epsilon_safe(0.26)) == (False, False, True)


def test_a_schedule_that_misses_the_horizon_is_not_safe_in_any_sense():
    verdict = verify(replace(PROBLEM, horizon_h=2.001), LEAP)
    assert (verdict.in_band, verdict.limit_safe, verdict.epsilon_safe(9)) == (True, False, False)


def test_a_start_outside_the_band_is_reported_for_each_room():
    verdict = verify(replace(PROBLEM, start=(-1, 1.5)), (Action("left", 1),))
    assert (verdict.below_k, verdict.above_k, verdict.end) == ((1, 0), (0, 0.5), (0, 0.5))


@pytest.mark.parametrize(("running", "cost"), [(None, 7.5), ("both", 7), ("hold", 7.5)])
def test_only_the_very_first_action_is_spared_its_start(running, cost):
    assert verify(replace(PROBLEM, running=running), (Repeat(3, LEAP),)).cost == cost


@pytest.mark.parametrize(
    ("last", "cost", "safe"),
    [
        (Repeat(inf, LEAP), 1.25, True),
        (Action("hold", inf), 3, True),
        (Action("left", inf), 1, False),
        (Repeat(inf, (Action("both", 0.5), Action("off", 0.4999))), 1.5 / 0.9999, False),
    ],
)
def test_an_endless_schedule_costs_its_average_and_must_not_drift(last, cost, safe):
    verdict = verify(replace(PROBLEM, horizon_h=inf), (*LEAP, last))
    assert (verdict.cost, verdict.safe) == (pytest.approx(cost), safe)


@pytest.mark.parametrize(
    "step",
    [
        Action("absent", 1),
        Action("off", -1),
        Action("off", nan),
        Action("hold", inf),
        Mix({"both": 1}),
        Repeat(0, LEAP),
        Repeat(1.5, LEAP),
        Repeat(inf, LEAP),
        Repeat(2, ()),
    ],
)
def test_a_malformed_step_is_refused(step):
    with pytest.raises(ScheduleError):
        verify(PROBLEM, (step, *LEAP))
