"""The relaxation that keeps only the total time in each mode. With only free modes it is exact."""

from dataclasses import dataclass

import numpy as np

from controller.planning.lp import Floats, Programme, Solution
from controller.planning.many_rooms._system import LP_TOLERANCE, System


@dataclass(frozen=True, slots=True)
class Totals:
    bound: float
    times: Floats
    runs: Floats
    """How many actions of each paid mode those times need at the least, fractions included."""
    room_value: Floats
    """What it saves, by the dual solution, for each room to be a whole band warmer."""
    time_value: float


def cheapest_totals(system: System) -> Totals | None:
    """The cheapest times that end in the bands, with each mode paying for the starts that it needs."""
    matrix = np.vstack([system.rate, np.ones(len(system.names))])
    low, high = np.append(-system.start, system.horizon), np.append(1 - system.start, system.horizon)
    cost = system.least_cost_rate
    solution = system.programme(cost, matrix, low, high).solve()
    if solution.x is None or solution.row_duals is None:
        return None
    spared = 0.0 if system.running is None else float(system.start_cost[system.running])
    runs = (solution.x / system.longest_run)[system.paid]
    duals = solution.row_duals
    return Totals(max(solution.objective - spared, 0.0), solution.x, runs, duals[:-1], duals[-1])


def longest_totals(system: System) -> Solution:
    """The times that last longest and end in the bands. Rooms that limit them have a dual value."""
    return Programme(-1, system.rate, -system.start, 1 - system.start, tolerance=LP_TOLERANCE).solve()
