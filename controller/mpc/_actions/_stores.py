"""Splits the problem into stores: parts with one state each, which can be searched by themselves.

A room with a quick relay is a store, and its state is its core. The relaxation supplies the rest: the path
and the worth of the mass, the heat from other kinds of actuator, and the room's share of a common source.

The heat of a slow emitter, or of an actuator that modulates, is not set by when it switches but by how long
it is on. Such an actuator is a store of its own. Its state is how far its running has got ahead of the
relaxation's duty, as kelvins of ripple, and it pays for the square of that. Near a limit it aims to lead
the duty a little, since the room may be warmer than planned there, but not colder.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.equipment._rules import Rules, members
from controller.mpc import _tuning
from controller.mpc._grid import Tiers
from controller.mpc._model import Flags, Model
from controller.mpc._objective import Objective, mass_ratio
from controller.mpc._relax import Relaxation
from controller.thermal.dynamics import AIR, CORE, MASS, Dynamics, Floats

_RIPPLE_RANGE_K = 4 * _tuning.RIPPLE_K


@dataclass(frozen=True, slots=True)
class _Store:
    dynamics: Dynamics
    start: Floats
    effect_k_per_h: Floats
    push_k_per_h: Floats
    floor: Floats
    ceiling: Floats
    discomfort_per_k2_h: float
    grid_pad_k: float
    relaxed: Floats
    holding_per_k_h: Floats
    terminal_cost: float
    worth: Floats


@dataclass(frozen=True)
class Stores:
    """The last axis of an array is the store or the actuator, and the first is the period where it varies."""

    edges_h: Floats
    rules: Rules
    on_now: Flags
    locked_h: Floats
    giving_way: int
    tiers: Tiers | None
    """With a claim for each actuator, which is that of its weakest mode."""
    least_kw: Floats
    """By period and actuator: what its weakest mode draws through the main meter."""
    limited: bool
    """Whether the import limit can bind."""

    dynamics: tuple[Dynamics, ...]
    start: Floats
    """Each store's core, mass and air."""
    effect_k_per_h: Floats
    """By period, actuator and store."""
    push_k_per_h: Floats
    floor: Floats
    ceiling: Floats
    discomfort_per_k2_h: Floats
    grid_pad_k: Floats
    relaxed_core: Floats
    """At each edge."""
    relaxed_mass: Floats
    holding_per_k_h: Floats
    """What a kelvin more in the core adds to the cost each hour, through what it passes to the mass."""
    terminal_cost: Floats

    cost_per_hour: Floats
    start_cost: Floats
    cost_shares: Floats
    """By period, actuator and store: the share of that actuator's costs that the store answers for."""
    turns: Floats
    """By period and actuator: the share of the time that it can count on being allowed to run."""

    @cached_property
    def settling_per_h(self) -> Floats:
        return np.array([dynamics.settling_per_h for dynamics in self.dynamics])

    @cached_property
    def lag_h(self) -> Floats:
        return np.array([dynamics.lag_h for dynamics in self.dynamics])

    @cached_property
    def push_with_mass_k_per_h(self) -> Floats:
        to_mass_per_h = np.array([dynamics.to_mass_per_h for dynamics in self.dynamics])
        push: Floats = self.push_k_per_h + to_mass_per_h * self.relaxed_mass
        return push


def make_stores(
    model: Model, objective: Objective, relaxation: Relaxation, margin_k: float, again: bool
) -> Stores:
    problem, timetable = model.problem, relaxation.timetable
    following, tiers = model.following, objective.tiers
    output, duty = model.delivered(timetable, model.output), model.by_actuator(timetable.shares)
    stores = _room_stores(model, objective, relaxation, following, output, margin_k)
    stores += [
        _duty_store(model, objective, relaxation, j, output, again)
        for j in np.flatnonzero(following).tolist()
    ]

    def stacked(field: str) -> Floats:
        return np.stack([getattr(store, field) for store in stores], axis=-1)

    supply = model.supply(model.output[:, model.first_mode])
    strength = np.where(following, 1, model.output[:, model.first_mode] * supply)
    relaxed, opposing = stacked("relaxed"), _only_opposes(model, relaxation, duty)
    return Stores(
        edges_h=problem.edges_h,
        rules=model.rules,
        on_now=model.on_now,
        locked_h=model.locked_h,
        giving_way=model.giving_way,
        tiers=tiers and replace(tiers, claims_kw=tiers.claims_kw[:, model.first_mode]),
        least_kw=model.grid_kw[:, model.first_mode],
        limited=bool(problem.grid and problem.grid.limited),
        dynamics=tuple(store.dynamics for store in stores),
        start=stacked("start").T,
        effect_k_per_h=strength[..., None] * stacked("effect_k_per_h"),
        push_k_per_h=stacked("push_k_per_h"),
        floor=stacked("floor"),
        ceiling=stacked("ceiling"),
        discomfort_per_k2_h=stacked("discomfort_per_k2_h"),
        grid_pad_k=stacked("grid_pad_k"),
        relaxed_core=relaxed[:, CORE],
        relaxed_mass=(relaxed[1:, MASS] + relaxed[:-1, MASS]) / 2,
        holding_per_k_h=stacked("holding_per_k_h"),
        terminal_cost=stacked("terminal_cost"),
        cost_per_hour=_running_costs(model, objective, relaxation, following, supply),
        start_cost=_start_costs(model, objective, duty)
        + _tuning.OPPOSING_K2_H * objective.discomfort_per_k2_h * opposing,
        cost_shares=_cost_shares(model, stacked("worth"), stacked("effect_k_per_h") != 0),
        turns=np.where(following, 1, _turns(model, relaxation, duty)),
    )


def _room_stores(
    model: Model,
    objective: Objective,
    relaxation: Relaxation,
    following: Flags,
    output: Floats,
    margin_k: float,
) -> list[_Store]:
    problem = model.problem
    quick = problem.effects_k_per_h * ~following[:, None]
    push = problem.push_k_per_h + _followers_heat(model, following, output)
    inward_k = np.minimum(margin_k, problem.narrowest_k / 4)
    holding = _mass_costate(model, objective, relaxation) * problem.each_room("mass_rate_per_h")
    return [
        _Store(
            dynamics=problem.dynamics[room],
            start=problem.start[room],
            effect_k_per_h=quick[:, room],
            push_k_per_h=push[:, room],
            floor=problem.floor[:, room] + inward_k[room],
            ceiling=problem.ceiling[:, room] - inward_k[room],
            discomfort_per_k2_h=objective.discomfort_per_k2_h,
            grid_pad_k=_tuning.GRID_PAD_K,
            relaxed=relaxation.states[:, room],
            holding_per_k_h=holding[:, room],
            terminal_cost=objective.terminal_cost[room, CORE],
            worth=relaxation.heat_worth[..., room] * ~following,
        )
        for room in np.flatnonzero(quick.any(axis=0)).tolist()
    ]


def _followers_heat(model: Model, following: Flags, output: Floats) -> Floats:
    """By period and room, the mean heat that arrives from the actuators that follow the relaxation."""
    problem = model.problem
    heat: Floats = (output * following) @ problem.effects_k_per_h
    for j, actuator in enumerate(problem.equipment):
        for room, lag_h, giving_k_per_h in actuator.emitters:
            for period, hours in enumerate(problem.hours):
                fed_k_per_h = output[period, j] * problem.effects_k_per_h[j, room]
                released = (giving_k_per_h - fed_k_per_h) * -np.expm1(-hours / lag_h)
                heat[period, room] += released * lag_h / hours
                giving_k_per_h -= released
    return heat


def _duty_store(
    model: Model, objective: Objective, relaxation: Relaxation, j: int, output: Floats, again: bool
) -> _Store:
    problem, first, source = model.problem, model.first_mode[j], model.sources[j]
    rippling = np.abs(problem.effects_k_per_h[j]) / model.ripple_smoothing[j]
    room, nothing = int(rippling.argmax()), np.zeros_like(problem.hours)

    # An actuator with several modes gives the same heat with fewer starts by running longer in a weaker one.
    weakest = model.output[:, first].copy()
    if source != j:
        supplied = model.by_actuator(relaxation.timetable.shares)[:, source]
        weakest *= np.maximum(
            output[:, source] / np.maximum(supplied, 1e-9), model.output[:, model.first_mode[source]]
        )
    duty = np.minimum(output[:, j] / np.maximum(weakest, _tuning.IDLING), 1)
    usual_output = (problem.hours @ output[:, j] + 0.5) / (problem.hours @ duty + 1)
    effect = np.zeros(len(problem.equipment))
    effect[j] = rippling[room] * usual_output

    ripple_k = min(_tuning.RIPPLE_K, problem.narrowest_k[room] / 4)
    loss_per_h = max(problem.dynamics[room].loss_per_h, _tuning.RIPPLE_LEAK_PER_H)
    worth = np.zeros((len(nothing), len(effect)))
    worth[:, j] = relaxation.heat_worth[:, j].sum(axis=1)
    # Where the relaxation holds the room at its limit, the ripple must lie on the safe side of that path.
    air_c, heats = relaxation.states[1:, room, AIR], problem.effects_k_per_h[j, room] > 0
    slack_k = air_c - problem.floor[:, room] if heats else problem.ceiling[:, room] - air_c
    lead_k = _tuning.LEADS[again] * ripple_k * (1 if model.modulated[j] else _tuning.RELAY_LEADS)
    aim_k = np.clip(lead_k - slack_k, 0, lead_k)
    return _Store(
        dynamics=Dynamics(_tuning.RIPPLE_LEAK_PER_H),
        start=np.zeros(3),
        effect_k_per_h=effect,
        push_k_per_h=-effect[j] * duty,
        floor=aim_k,
        ceiling=aim_k + (_RIPPLE_RANGE_K if weakest.mean() < _tuning.IDLING else 0),
        discomfort_per_k2_h=objective.heat_price[room]
        * loss_per_h
        / ripple_k
        * (_tuning.STIFFER if again else 1),
        grid_pad_k=_RIPPLE_RANGE_K,
        relaxed=np.zeros((len(problem.edges_h), 3)),
        holding_per_k_h=nothing,
        terminal_cost=0.0,
        worth=worth,
    )


def _running_costs(
    model: Model, objective: Objective, relaxation: Relaxation, following: Flags, supply: Floats
) -> Floats:
    """The cost of an hour on. A follower's is net of what its heat is worth, in its best mode."""
    shares = relaxation.timetable.shares.copy()
    shares[:, model.first_mode] += 1e-9
    duty = model.by_actuator(shares)
    usual_cost = model.by_actuator(shares * (objective.cost_per_hour + relaxation.rent_per_hour)) / duty
    usual_supply = model.supply(model.by_actuator(shares * model.output) / duty)
    earned = relaxation.heat_worth.sum(axis=2)[:, model.owner] * model.output - relaxation.rent_per_hour
    net = np.minimum.reduceat(objective.relaxed_cost_per_hour - earned, model.first_mode, axis=1)
    return np.where(following, net * usual_supply, usual_cost * supply)


def _start_costs(model: Model, objective: Objective, duty: Floats) -> Floats:
    """A relay also pays for starting again the follower that gives way to it."""
    cost = objective.start_cost.copy()
    for j in members(model.giving_way):
        restart = objective.start_cost[:, j] * (duty[:, j] > _tuning.IDLING)
        cost[:, list(members(model.rules.conflicts[j]))] += restart[:, None]
    return cost


def _mass_costate(model: Model, objective: Objective, relaxation: Relaxation) -> Floats:
    """The mass outlasts the horizon, so its worth there is taken to be its worth now, as days repeat."""
    problem, costate = model.problem, relaxation.mass_costate
    if not problem.rolling:
        return costate
    # The worth now may reflect a shortfall that will not come back, so it is clipped to the price of heat.
    most = objective.heat_price * mass_ratio(model)
    repeating = problem.trust[-1] * np.clip(costate[0], -most, most)
    lasting = np.exp(
        -np.outer(problem.edges_h[-1] - problem.edges_h[1:], problem.each_room("mass_rate_per_h"))
    )
    correction = (repeating - objective.terminal_cost[:, MASS]) / np.maximum(
        1 - problem.trust[-1] * lasting[0], 0.2
    )
    # Nor may the correction lift the worth beyond that price, which would pay for heating to the ceiling.
    bound = np.maximum(np.abs(costate), most * problem.trust[:, None])
    return np.asarray(np.clip(costate + lasting * correction, -bound, bound))


def _cost_shares(model: Model, worth: Floats, served: Flags) -> Floats:
    """Stores answer for a shared actuator in proportion to what its heat is worth to each."""
    for valve in np.flatnonzero(model.is_valve):
        worth[:, model.sources[valve]] += worth[:, valve]
        served[model.sources[valve]] |= served[valve]
    worth = np.maximum(worth, 0)
    if worth.any():
        worth = np.minimum(worth, _tuning.MOST_WORTH * np.median(worth[worth > 0]))
    worth += served * (_tuning.LEAST_SHARE * worth.max(axis=(0, 2), keepdims=True) + 1e-12)
    shares: Floats = worth / np.maximum(worth.sum(axis=2, keepdims=True), 1e-300)
    return shares


def _only_opposes(model: Model, relaxation: Relaxation, duty: Floats) -> Flags:
    """Where an actuator could only undo its opposite's work: it is unused, and its rooms drift back alone."""
    problem, mass = model.problem, relaxation.states[1:, :, MASS]
    heats, cools = problem.effects_k_per_h > 0, problem.effects_k_per_h < 0
    opposes = np.ones(duty.shape, dtype=bool) & (heats | cools).any(axis=1)
    for side, opposite, drifts_back in (
        (heats, cools, model.drift_k_per_h(problem.floor, mass) > 0),
        (cools, heats, model.drift_k_per_h(problem.ceiling, mass) < 0),
    ):
        used = np.pad(duty @ side > 1e-6, ((1, 1), (0, 0)))
        useful = used[:-2] | used[1:-1] | used[2:] | ~drifts_back | ~opposite.any(axis=0)
        opposes &= ~(useful @ side.T)
    return opposes


def _turns(model: Model, relaxation: Relaxation, duty: Floats) -> Floats:
    """Through each run of contested periods, an actuator gets its mean duty in the relaxation.

    The LP may starve one of two equal rooms at no cost to itself, so none gets less than an even share. Where
    the rooms are far short of their limits it hardly tells them apart, and so all get the same.
    """
    problem, rules, air_c = model.problem, model.rules, relaxation.states[1:, :, AIR]
    short = np.maximum(problem.floor - air_c, air_c - problem.ceiling) > _tuning.SHORTFALL_KNOTS_K[-1]
    turns, contested = np.ones_like(duty), relaxation.contested
    for j in np.flatnonzero(contested.any(axis=0)):
        periods = np.flatnonzero(contested[:, j])
        usable_kw = min(rules.usable_kw, problem.grid.headroom_kw[periods].mean() if problem.grid else np.inf)
        even = min(usable_kw / sum(rules.powers_kw) if usable_kw else 1, 0.5)
        for run in np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1):
            shared = duty[run][contested[run]].mean()
            mean_duty = shared if short[run].any() else np.average(duty[run, j], weights=problem.hours[run])
            turns[run, j] = _tuning.SURE_OF_TURN * max(mean_duty, even)
    return turns
