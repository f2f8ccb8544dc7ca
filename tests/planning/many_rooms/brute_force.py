"""An oracle that shares nothing with the solvers: every order of a few paid actions, timed by scipy."""

from itertools import product
from math import inf

import numpy as np
from scipy.optimize import linprog


def cheapest_with_at_most(problem, paid_actions):
    """The least cost of a limit-safe abstract schedule with no more paid actions, or infinity."""
    paid = [mode for mode in problem.modes if mode.start_cost > 0]
    free = [mode for mode in problem.modes if mode.start_cost == 0]
    best = inf
    for length in range(paid_actions + 1):
        for order in product(paid, repeat=length):
            steps = [free]
            for mode in order:
                steps += [[mode], free]
            starts = sum(mode.start_cost for mode in order)
            if starts < best:
                best = min(best, starts + _running_cost(problem, steps))
            if order and order[0].name == problem.running:
                best = min(best, starts - order[0].start_cost + _running_cost(problem, steps[1:]))
    return best


def _running_cost(problem, steps):
    modes = [mode for step in steps for mode in step]
    if not modes:
        return inf
    rates = np.array([mode.rate for mode in modes], dtype=float).T
    rows, limits = [], []
    for done in np.cumsum([len(step) for step in steps]):
        change = rates * (np.arange(len(modes)) < done)
        rows += [change, -change]
        limits += [np.subtract(problem.high, problem.start), np.subtract(problem.start, problem.low)]
    costs = [mode.cost_per_hour for mode in modes]
    result = linprog(costs, np.vstack(rows), np.concatenate(limits), [[1] * len(modes)], [problem.horizon_h])
    return result.fun if result.status == 0 else inf
