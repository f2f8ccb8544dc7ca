"""Two oracles that know nothing of leaps, shapes or normal forms, and share no code with the solvers."""

from math import inf

import highspy
import numpy as np


def best_of_length(problem, length):
    """The least cost of any safe schedule of at most `length` actions, by mixed-integer programming."""
    model = highspy.Highs()
    model.silent()
    for option in ("mip_rel_gap", "mip_abs_gap"):
        model.setOptionValue(option, 0.0)
    model.setOptionValue("mip_feasibility_tolerance", 1e-9)
    width = problem.high[0] - problem.low[0]
    cost = total_h = change = 0
    earlier = None
    for place in range(length):
        used = [model.addBinary() for _ in problem.modes]
        for mode, in_use in zip(problem.modes, used, strict=True):
            most_h = min(problem.horizon_h, width / abs(mode.rate[0]) if mode.rate[0] else inf)
            hours = model.addVariable(0, most_h)
            model.addConstr(hours <= most_h * in_use)
            spared = place == 0 and mode.name == problem.running
            cost = cost + mode.cost_per_hour * hours + (0 if spared else mode.start_cost) * in_use
            total_h, change = total_h + hours, change + mode.rate[0] * hours
        model.addConstr(sum(used) <= (1 if earlier is None else sum(earlier)))
        for now, before in zip(used, earlier or (), strict=False):
            model.addConstr(now + before <= 1)
        model.addConstr(change >= problem.low[0] - problem.start[0])
        model.addConstr(change <= problem.high[0] - problem.start[0])
        earlier = used
    model.addConstr(total_h == problem.horizon_h)
    model.minimize(cost)
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() if solved else inf


def best_on_lattice(problem):
    """The least cost when switches fall on whole hours, for whole rates, edges, start and horizon."""
    size = int(problem.high[0] - problem.low[0]) + 1
    starts = np.array([[mode.start_cost] for mode in problem.modes])
    # The least cost of being at each temperature with each mode running.
    cost = np.full((len(problem.modes), size), inf)
    idle = np.full(size, inf)
    idle[int(problem.start[0] - problem.low[0])] = 0
    for index, mode in enumerate(problem.modes):
        if mode.name == problem.running:
            cost[index] = idle
    for _ in range(int(problem.horizon_h)):
        ready, cost = np.minimum(cost, idle + starts), np.full_like(cost, inf)
        for index, mode in enumerate(problem.modes):
            up, down = int(max(mode.rate[0], 0)), int(max(-mode.rate[0], 0))
            cost[index, up : size - down] = ready[index, down : size - up] + mode.cost_per_hour
        idle = cost.min(axis=0)
    return float(idle.min())
