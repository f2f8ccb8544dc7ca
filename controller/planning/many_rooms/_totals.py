"""The relaxation that keeps only the total time in each mode. With only free modes it is exact."""

from math import inf

import numpy as np

from controller.planning.lp import Floats, Programme, Solution
from controller.planning.many_rooms._system import LP_TOLERANCE, System


def cheapest_totals(system: System) -> tuple[float, Floats] | None:
    """A lower bound on the cost and the times that attain it, or None if no times end in the bands.

    Each mode pays for the starts that its time needs at the least, fractions included.
    """
    matrix = np.vstack([system.rate, np.ones(len(system.names))])
    low, high = np.append(-system.start, system.horizon), np.append(1 - system.start, system.horizon)
    cost = system.least_cost_rate
    solution = Programme(cost, matrix, low, high, presolve=False, tolerance=LP_TOLERANCE).solve()
    if solution.x is None:
        return None
    spared = 0.0 if system.running is None else system.start_cost[system.running]
    return max(solution.objective - spared, 0.0), solution.x


def longest_totals(system: System) -> Solution:
    """The times that last longest and end in the bands. Rooms that limit them have a dual value."""
    programme = Programme(-1, system.rate, -system.start, 1 - system.start, 0, inf, tolerance=LP_TOLERANCE)
    return programme.solve()
