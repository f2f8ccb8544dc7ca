"""What the abstract schedule tells the search for runs: all that is slow or shared, turned into prices.

With the mass's path and worth given, and each room's share of the shared equipment, a room is left
with one state, its core, and can be searched by itself.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.mpc._mixes import Mixes, cheapest_mixes
from controller.mpc._steering import Steering, drift_k_per_h
from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import CORE, MASS, Floats

_SURE_OF_TURN = 0.75
"""Rooms that take turns count on less than their share, since minimum times make the turns coarse."""
_STARTS_PER_LEAP = 0.2
_LEAST_SHARE = 0.02
_BRAKING_K2_H = 0.05
"""How much discomfort it takes to set a cooler against a heater's overshoot, or the other way round."""


@dataclass(frozen=True, slots=True)
class Guide:
    states: Floats
    """Core and mass of each room at each edge."""
    mass_costs: Floats
    """What one more kelvin in each room's mass adds to the cost, in each period. Negative when heating."""
    end_costs: Floats
    """The same for the core at the horizon."""
    shares: Floats
    """By period, equipment and room: the share of that equipment's costs that the room answers for."""
    turns: Floats
    """By period and equipment: the share of the time that it can count on being allowed to run."""
    start_cost: Floats
    """By period and equipment."""


def make_guide(problem: ChainedProblem, steering: Steering) -> Guide:
    cost_per_hour = steering.cost_per_hour + _starts_per_hour(problem) * steering.start_cost
    guessed = _guess_end_costs(problem, cost_per_hour)
    limits = edge_limits(problem.floor, problem.ceiling)
    mixes = cheapest_mixes(problem, cost_per_hour, limits, steering.discomfort_per_k2_h, guessed)
    mass_costs = _mass_costs(problem, mixes, guessed[:, MASS])
    shares, turns = _shares(problem, mixes), _turns(problem, mixes)
    start_cost = steering.start_cost + _BRAKING_K2_H * steering.discomfort_per_k2_h * _brakes(problem, mixes)
    return Guide(mixes.states, mass_costs, guessed[:, CORE], shares, turns, start_cost)


def edge_limits(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """A room at an edge is in both periods. Where their bands do not meet, the later one counts."""
    next_low, next_high = np.vstack([low[1:], low[-1]]), np.vstack([high[1:], high[-1]])
    return np.clip(low, next_low, next_high), np.clip(high, next_low, next_high)


def _starts_per_hour(problem: ChainedProblem) -> Floats:
    """Roughly how many more starts one more hour of running takes, if runs go from edge to edge."""
    leaps = (np.abs(problem.effects_k_per_h) / problem.narrowest_k).max(axis=1)
    np.maximum.at(leaps, problem.sources, leaps.copy())
    starts: Floats = np.minimum(leaps * _STARTS_PER_LEAP, 3)
    return starts


def _guess_end_costs(problem: ChainedProblem, cost_per_hour: Floats) -> Floats:
    """Heat left at the horizon saves buying it later, at no more than the best price seen."""
    end_costs = np.zeros((len(problem.dynamics), 2))
    if not problem.rolling:
        return end_costs
    mass, weights = problem.start[:, MASS], problem.hours / problem.edges_h[-1]
    cold = weights @ (drift_k_per_h(problem, problem.floor, mass) < 0)
    hot = weights @ (drift_k_per_h(problem, problem.ceiling, mass) > 0)
    cheapest = np.maximum(cost_per_hour.min(axis=0), 0)
    for room, (effects, need) in enumerate(zip(problem.effects_k_per_h.T, cold - hot, strict=True)):
        useful = effects * need > 0
        if useful.any():
            end_costs[room, CORE] = -0.9 * need * (cheapest[useful] / np.abs(effects[useful])).min()
    heavier = problem.each_room("to_mass_per_h") / problem.each_room("mass_rate_per_h")
    end_costs[:, MASS] = end_costs[:, CORE] * heavier
    return end_costs


def _mass_costs(problem: ChainedProblem, mixes: Mixes, guessed: Floats) -> Floats:
    """Mass outlasts the horizon, so its worth there is taken to be its worth now, as days repeat."""
    costs = mixes.state_costs[..., MASS]
    if not problem.rolling:
        return costs
    left_h, trust = problem.edges_h[-1] - problem.edges_h[1:], problem.trust[-1]
    lasting = np.exp(-np.outer(left_h, problem.each_room("mass_rate_per_h")))
    correction = (trust * costs[0] - guessed) / np.maximum(1 - trust * lasting[0], 0.2)
    corrected: Floats = costs + lasting * correction
    return corrected


def _shares(problem: ChainedProblem, mixes: Mixes) -> Floats:
    """Rooms answer for shared equipment by how much its heat is worth to each."""
    reach, served = problem.effects_k_per_h.copy(), problem.effects_k_per_h != 0
    for j, source in enumerate(problem.sources):
        if source != j:
            reach[source] += reach[j]
            served[source] |= served[j]
    worth = np.maximum(-mixes.state_costs[:, None, :, CORE] * reach, 0)
    if worth.any():
        worth = np.minimum(worth, 3 * np.median(worth[worth > 0]))  # A shortfall is not a price.
    worth += served * (_LEAST_SHARE * worth.max(axis=(0, 2), keepdims=True) + 1e-12)
    shares: Floats = worth / worth.sum(axis=2, keepdims=True)
    return shares


def _brakes(problem: ChainedProblem, mixes: Mixes) -> NDArray[np.bool_]:
    """Where equipment could only undo its opposite's work: unused nearby, in rooms that drift back alone."""
    effects, mass = problem.effects_k_per_h, mixes.states[1:, :, MASS]
    heats, cools = effects > 0, effects < 0
    brakes = np.ones(mixes.duty.shape, dtype=bool)
    for side, opposite, drifts_back in (
        (heats, cools, drift_k_per_h(problem, problem.floor, mass) > 0),
        (cools, heats, drift_k_per_h(problem, problem.ceiling, mass) < 0),
    ):
        used = np.pad(mixes.duty @ side > 1e-6, ((1, 1), (0, 0)))
        useful = used[:-2] | used[1:-1] | used[2:] | ~drifts_back | ~opposite.any(axis=0)
        brakes &= ~(useful @ side.T)
    brakes[:, ~effects.any(axis=1)] = False
    return brakes


def _turns(problem: ChainedProblem, mixes: Mixes) -> Floats:
    """Through each stretch of contested periods, equipment gets its mean duty in the abstract schedule.

    The LP may starve one of two equal rooms at no cost to itself, so none gets less than an even share.
    """
    turns = np.ones_like(mixes.duty)
    for j in np.flatnonzero(mixes.contested.any(axis=0)):
        contested = np.flatnonzero(mixes.contested[:, j])
        even = min(problem.usable_kw / problem.powers_kw.sum() if problem.usable_kw else 1, 0.5)
        for stretch in np.split(contested, np.flatnonzero(np.diff(contested) > 1) + 1):
            duty = np.average(mixes.duty[stretch, j], weights=problem.hours[stretch])
            turns[stretch, j] = _SURE_OF_TURN * max(duty, even)
    return turns
