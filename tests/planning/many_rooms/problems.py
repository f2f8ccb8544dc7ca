"""Small problems for the several-room solvers."""

from dataclasses import replace
from random import Random

from controller.planning.problem import Mode, Problem


def in_unit_bands(modes, start, horizon_h, running=None):
    """`modes` holds (rate, cost per hour, start cost). They are named m0, m1 and so on."""
    named = tuple(Mode(f"m{index}", *mode) for index, mode in enumerate(modes))
    return Problem(named, (0,) * len(start), (1,) * len(start), start, horizon_h, running)


def spiral(horizon_h, start_cost=1, steepness=2):
    """Both modes lose more than they gain, so the rooms reach their corner at 1 / (steepness - 1) h."""
    modes = [((-steepness, 1), 1, start_cost), ((1, -steepness), 1, start_cost)]
    return in_unit_bands(modes, (0.5, 0.5), horizon_h)


def on_edges(seed):
    """Small whole rates and starts on edges, so that ties, locks and spirals are common."""
    random = Random(seed)
    rooms = random.choice([1, 2, 2, 2, 3])
    modes = [
        (tuple(random.randint(-2, 2) for _ in range(rooms)), random.randint(0, 3), start_cost)
        for start_cost in [0.25, 1, random.choice([0, 0.5])] + [0] * random.choice([0, 0, 1])
    ]
    start = tuple(random.choice([0, 0, 0.5, 1]) for _ in range(rooms))
    return in_unit_bands(
        modes, start, random.choice([0.5, 1, 1.5, 2]), random.choice([None, None, "m0", "m1"])
    )


def rescaled(problem, kelvin, money, hour):
    modes = tuple(
        Mode(
            mode.name,
            tuple(rate * kelvin / hour for rate in mode.rate),
            mode.cost_per_hour * money / hour,
            mode.start_cost * money,
        )
        for mode in problem.modes
    )
    bands = {
        key: tuple(kelvin * value for value in getattr(problem, key)) for key in ("low", "high", "start")
    }
    return replace(problem, modes=modes, horizon_h=problem.horizon_h * hour, **bands)


def without_start_costs(problem):
    return replace(problem, modes=tuple(replace(mode, start_cost=0) for mode in problem.modes))
