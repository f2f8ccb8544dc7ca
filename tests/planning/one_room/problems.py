"""Seeded one-room problems, rich in the cases that break solvers: ties, zeros and starts on an edge."""

import json
from dataclasses import replace
from pathlib import Path
from random import Random

from controller.planning import Action, Mode, Problem, parse_problem

CASES = [
    (case["name"], parse_problem(json.dumps(case["problem"])), case["expect"].get("cost"))
    for case in map(json.loads, (Path(__file__).parents[2] / "data/problems.jsonl").read_text().splitlines())
]
"""Name, problem and optimal cost, which is None if the problem is infeasible."""


def one_room(*modes, start, horizon_h, low=0.0, high=1.0, running=None):
    """Each mode is a name, a rate, a cost per hour and a start cost."""
    built = tuple(Mode(name, (rate,), per_hour, per_start) for name, rate, per_hour, per_start in modes)
    return Problem(built, (low,), (high,), (start,), horizon_h, running)


def random_problem(seed, *, most_modes=4, crossings=3.0):
    """A problem whose horizon is at most `crossings` times that of its quickest mode."""
    rng = Random(seed)
    round_numbers = rng.random() < 0.4

    def number(least, most):
        return (
            rng.randint(max(round(2 * least), 1), 2 * most) / 2 if round_numbers else rng.uniform(least, most)
        )

    modes = []
    for index in range(rng.randint(2, most_modes)):
        trend = (1, -1)[index] if index < 2 and rng.random() < 0.9 else rng.choice((1, 1, -1, -1, 0))
        rate = trend * number(0.4, 2) * rng.choice((1,) * 12 + (1e-3,))
        per_hour, per_start = (number(0, 3) * (rng.random() < 0.8) for _ in range(2))
        modes.append((f"m{index}", rate, per_hour, per_start))
    quickest_h = 2 / max(max(abs(mode[1]) for mode in modes), 0.4)
    horizon_h = rng.uniform(0.05, crossings) * quickest_h
    return one_room(
        *modes,
        low=18.0,
        high=20.0,
        start=rng.choice((18.0, 20.0, 18.5, rng.uniform(18, 20))),
        horizon_h=max(round(2 * horizon_h), 1) / 2 if round_numbers else horizon_h,
        running=rng.choice((None, rng.choice(modes)[0])),
    )


def close_run(seed, *, modes=12, horizon_h=500.0, spread=0.02):
    """A hard knapsack: every leap costs nearly the same per hour, and starts make a bad fit expensive."""
    rng = Random(seed)
    built = []
    for index in range(modes):
        speed = rng.uniform(0.4, 3)
        built.append((f"m{index}", speed * (-1) ** index, 0.1, (1 + spread * rng.random()) / speed))
    return one_room(*built, start=rng.random(), horizon_h=horizon_h)


def random_walk(problem, seed, length):
    """A safe schedule of up to `length` actions, and the problem with the horizon that it lasts."""
    rng = Random(seed)
    state, actions = problem.start[0], []
    for _ in range(length):
        mode = rng.choice(problem.modes)
        rate = mode.rate[0]
        target = problem.high[0] if rate > 0 else problem.low[0]
        if rng.random() < 0.7:
            target = rng.uniform(state, target)
        hours = (target - state) / rate if rate else rng.random()
        if hours > 1e-3:
            actions.append(Action(mode.name, hours))
            state += rate * hours
    return replace(problem, horizon_h=sum(action.hours for action in actions)), tuple(actions)


def rescaled(problem, *, kelvin=1.0, cost=1.0, hours=1.0):
    modes = tuple(
        Mode(
            m.name,
            tuple(r * kelvin / hours for r in m.rate),
            m.cost_per_hour * cost / hours,
            m.start_cost * cost,
        )
        for m in problem.modes
    )
    low, high, start = (
        tuple(v * kelvin for v in values) for values in (problem.low, problem.high, problem.start)
    )
    return Problem(modes, low, high, start, problem.horizon_h * hours, problem.running)
