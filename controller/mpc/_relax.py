"""Stage 1, relax: one LP over the periods, in which starts are free and any duty is possible.

Its solution says where the rooms should be, and its duals say what heat is worth at each time. Solved again
at the true prices, it gives the multipliers from which `_bound` proves a lower bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from controller.equipment._rules import members
from controller.mpc._grid import Tiers
from controller.mpc._model import Flags, Model, Timetable, Trajectory, edge_limits
from controller.mpc._objective import Objective
from controller.mpc._programme import Shares, discomfort, limit_air, new_table
from controller.thermal.dynamics import AIR, Floats, gather_h

_SHORTEST_DISCOMFORT_H = 0.25


@dataclass(frozen=True, slots=True)
class Relaxation:
    timetable: Timetable
    """One stretch for each period."""
    states: Floats
    """Core, mass and air (last axis) of each room at each edge, the start included."""
    score: float
    """The value of the objective, without starts."""
    heat_worth: Floats
    """By period, actuator and room: what an hour at full output saves there."""
    mass_costate: Floats
    """By period and room: what one more kelvin in the mass adds to the cost. Negative in a heated room."""
    contested: Flags
    """By period and actuator: whether a limit on power, or a conflict with another room's relay, holds it
    back."""
    rent_per_hour: Floats
    """By period and mode: what running takes from the others, in surplus or in a shared compressor's time."""
    band_prices: Floats
    """At the true prices, the cost of holding each room at each period's end: positive at the floor."""
    power_prices: Floats
    """At the true prices, what one more kilowatt would save in each period."""


def relax(model: Model, objective: Objective) -> Relaxation:
    problem, table = model.problem, new_table(objective)
    edges_h, hours = problem.edges_h, problem.hours
    locked = np.clip((model.locked_h - edges_h[:-1, None]) / hours[:, None], 0, 1)
    duty = locked * model.on_now, 1 - locked * ~model.on_now
    everyone = np.ones_like(model.on_now)
    shares = Shares(table, model, objective, edges_h, objective.relaxed_cost_per_hour, duty, everyone)
    cap_rows = shares.cap_power() if model.rules.capped else None
    tiers = objective.tiers
    tier_rows = shares.share_the_meter(tiers, _usable_thresholds_kw(model, tiers)) if tiers else None

    unaided = Trajectory(model, edges_h, np.zeros_like(locked)).air[1:]
    floor, ceiling = edge_limits(problem.floor, problem.ceiling)
    weight_h = np.maximum(hours, _SHORTEST_DISCOMFORT_H)[:, None]
    air_rows = limit_air(table, objective, floor - unaided, ceiling - unaided, weight_h)
    for room in range(len(problem.dynamics)):
        shares.heat(air_rows[:, room], room, edges_h[1:])

    solution, duals = table.solve()
    timetable = shares.timetable(solution)
    contested = np.zeros(locked.shape, dtype=bool)
    rent = np.zeros_like(model.power)
    if tiers and tier_rows:
        period, tier, rows = tier_rows
        prices = np.zeros_like(tiers.threshold_kw)
        prices[period, tier] = -duals[rows] / hours[period]
        rent += np.einsum("pmk,pk->pm", tiers.claims_kw[..., :-1], prices[:, :-1])
        contested |= (prices[:, -1:] > 1e-9) & (model.by_actuator(model.grid_kw) > 0)
    if cap_rows is not None:
        contested |= np.outer(duals[cap_rows] < -1e-9, problem.powers_kw > 0)
    for clique, rows in shares.conflict_rows:
        rivals = list(members(clique))
        if clique & model.giving_way:
            rent -= np.outer(duals[rows] / hours, np.isin(model.owner, rivals))
        elif not problem.effects_k_per_h[rivals].all(axis=0).any():
            contested[:, rivals] |= duals[rows, None] < -1e-9
    costates = _costates(model, objective, duals[air_rows])
    mean_costates = costates * gather_h(model.decay_per_h, hours[:, None, None]) / hours[:, None, None]

    trajectory = Trajectory(model, edges_h, model.delivered(timetable, model.output))
    outside_k = np.maximum(floor - trajectory.air[1:], trajectory.air[1:] - ceiling).clip(0)
    score = (
        hours @ model.delivered(timetable, objective.cost_per_hour).sum(axis=1)
        + (trajectory.modal[-1] * objective.modal_terminal_cost(model)).sum()
        + sum(discomfort(objective, room_k, weight_h[:, 0]) for room_k in outside_k.T)
    )

    true_costs = shares.energy_costs(problem.cost_per_hour[:, model.owner] * model.power)
    _, true_duals = table.solve((shares.columns, true_costs))
    return Relaxation(
        timetable,
        trajectory.states,
        float(score),
        -np.einsum("prn,arn->par", mean_costates, model.gain),
        np.einsum("prn,rn->pr", costates, model.mass_gain),
        contested,
        rent,
        true_duals[air_rows],
        np.zeros_like(hours) if cap_rows is None else np.maximum(-true_duals[cap_rows], 0),
    )


def _usable_thresholds_kw(model: Model, tiers: Tiers) -> Floats:
    """Relays can use only so much of the headroom as some of them add up to."""
    grid, threshold_kw = model.problem.grid, tiers.threshold_kw.copy()
    if grid and grid.limited and not any(a.modes for a in model.problem.equipment):
        rules = replace(model.rules, powers_kw=grid.rated_kw.tolist())
        usable_kw = {
            kw: replace(rules, max_power_kw=kw).usable_kw for kw in set(threshold_kw[:, -1].tolist())
        }
        threshold_kw[:, -1] = [usable_kw[kw] for kw in threshold_kw[:, -1].tolist()]
    return threshold_kw


def _costates(model: Model, objective: Objective, band_prices: Floats) -> Floats:
    """What one more unit of each modal component, at the end of each period, adds to the objective."""
    costates: Floats = -band_prices[..., None] * model.readout[:, AIR]
    costates[-1] += objective.modal_terminal_cost(model)
    fading = np.exp(-model.decay_per_h * model.problem.hours[:, None, None])
    for period in reversed(range(len(costates) - 1)):
        costates[period] += fading[period + 1] * costates[period + 1]
    return costates
