"""The weights of the objective in `problem`, which differ from the real costs to rule out foolish plans."""

from dataclasses import dataclass

import numpy as np

from controller.equipment._rules import members
from controller.mpc import _tuning
from controller.mpc._grid import Grid, Tiers
from controller.mpc._model import Model
from controller.thermal.dynamics import MASS, Floats


@dataclass(frozen=True, slots=True)
class Objective:
    cost_per_hour: Floats
    """By period and mode."""
    start_cost: Floats
    """By period and actuator."""
    relaxed_cost_per_hour: Floats
    """`cost_per_hour`, plus a surcharge that stands in for the starts where they are not counted."""
    discomfort_per_k2_h: float
    terminal_cost: Floats
    """For each room, what a kelvin left in the core and in the mass adds. Negative in a heated room."""
    heat_price: Floats
    """For each room, the usual cost of moving its core by a kelvin with its cheapest actuator."""
    tiers: Tiers | None
    """Of the main meter. `cost_per_hour` holds what each mode would pay there if it ran alone."""

    def modal_terminal_cost(self, model: Model) -> Floats:
        core, mass = self.terminal_cost.T[..., None]
        cost: Floats = core * model.heat_content + mass * model.readout[:, MASS]
        return cost


def make_objective(model: Model) -> Objective:
    problem = model.problem
    scale = float((np.abs(problem.cost_per_hour).max(axis=0) + 3 * problem.start_costs).max(initial=0)) or 1.0
    rated = np.where(problem.cost_per_hour == 0, _tuning.LEAST_COST * scale, problem.cost_per_hour)
    _forbid_fights(model, rated)
    typical = np.maximum(np.abs(problem.cost_per_hour).mean(axis=0), 10 * _tuning.LEAST_COST * scale)
    trust = problem.trust[:, None]
    start_cost = np.maximum(problem.start_costs, _tuning.WEAR_H * typical) * trust
    full_price = (rated * trust)[:, model.owner]
    surcharge = (_starts_per_hour(model) * start_cost)[:, model.owner] * model.output
    discomfort = _tuning.DISCOMFORT_PER_K2 * scale

    def weighed(price: Floats) -> Floats:
        return _charged_to_valves(model, price * model.power + np.abs(price) * _strain(model))

    cost_per_hour = weighed(full_price)
    best = _best_per_output(model, cost_per_hour + surcharge, scale)
    cheapest, tiers = best.min(axis=0), None
    if grid := problem.grid:
        saved = grid.saved_per_h(np.arange(len(trust))[:, None], model.grid_kw) * trust
        cost_per_hour = weighed(full_price - (1 - _tuning.LEAST_COST) * saved / np.maximum(model.power, 1e-9))
        best = _best_per_output(model, cost_per_hour + surcharge, scale)
        cheapest += _tuning.TERMINAL_SURPLUS * (best.min(axis=0) - cheapest)
        tiers = _tiers(model, grid, _tuning.OVER_THE_LIMIT * discomfort)
        cost_per_hour += tiers.step_per_kwh[:, -1:] * (model.grid_kw - tiers.claims_kw[..., -1])

    strength = np.abs(problem.effects_k_per_h)
    per_k = np.where(strength > 0, 1 / np.maximum(strength, 1e-9), np.inf)
    usual = np.maximum(problem.hours @ best / problem.edges_h[-1], 1e-9 * scale)
    heat_price = (usual[:, None] * per_k).min(axis=0, initial=np.inf)
    return Objective(
        cost_per_hour,
        start_cost,
        cost_per_hour + surcharge,
        discomfort,
        _terminal_cost(model, np.maximum(cheapest, 1e-12)[:, None] * per_k),
        np.where(np.isfinite(heat_price), heat_price, 0),
        tiers,
    )


def _own_per_output(model: Model, cost_per_hour: Floats, otherwise: float) -> Floats:
    """By period and actuator, the cost of its own output in its best mode."""
    per_output = np.where(
        model.output > 0, np.maximum(cost_per_hour, 0) / np.maximum(model.output, 1e-9), np.inf
    )
    best = np.minimum.reduceat(per_output, model.first_mode, axis=1) if len(model.owner) else per_output
    return np.where(np.isfinite(best), best, otherwise)


def _best_per_output(model: Model, cost_per_hour: Floats, otherwise: float) -> Floats:
    """By period and actuator, the cost of its heat in its best mode. A valve bears part of its source's."""
    best = _own_per_output(model, cost_per_hour, otherwise)
    valves = np.bincount(model.sources[model.is_valve], minlength=len(model.sources))[model.sources]
    return best + (model.is_valve & model.modulated) * best[:, model.sources] / np.maximum(valves, 1)


def _tiers(model: Model, grid: Grid, over_the_limit_per_kwh: float) -> Tiers:
    cases = grid.surplus_kw.shape[1]
    headroom_kw = np.where(
        grid.headroom_kw < grid.rated_kw.sum(), grid.headroom_kw, model.grid_kw.sum(axis=1)
    )
    threshold_kw = np.column_stack([grid.surplus_kw, headroom_kw])
    step_per_kwh = np.full_like(threshold_kw, over_the_limit_per_kwh)
    step_per_kwh[:, :-1] = (np.maximum(grid.saving_per_kwh, 0) * model.problem.trust / cases)[:, None]
    return Tiers(threshold_kw, step_per_kwh, np.minimum(model.grid_kw[..., None], threshold_kw[:, None]))


def _strain(model: Model) -> Floats:
    """What each mode weighs beyond its power, so that strong modes are kept for when they are needed."""
    of_level = _tuning.RESERVE_WEIGHT * np.maximum(model.power - _tuning.RESERVE_FROM, 0) ** 2
    of_stage = _tuning.STAGE_WEIGHT * model.power**2 * model.has_modes[model.owner]
    return np.where(model.continuous[model.owner], of_level, of_stage)


def _charged_to_valves(model: Model, cost_per_hour: Floats) -> Floats:
    """Move part of the cost of a source with a level to its valves, since it draws less with fewer open.

    With every valve open the total is the same. Otherwise heat would seem free to all rooms but the neediest.
    """
    cost = cost_per_hour.copy()
    for source, mask in model.rules.valves.items():
        if model.continuous[source]:
            own, valves = model.owner == source, np.isin(model.owner, list(members(mask)))
            least = _own_per_output(model, cost_per_hour, 0.0)[:, [source]]
            each = _tuning.VALVES_PAY * least / (mask.bit_count() + model.rules.serves_a_room[source])
            cost[:, own] -= mask.bit_count() * each * model.output[:, own]
            cost[:, valves] += each * model.output[:, valves]
    return cost


def _starts_per_hour(model: Model) -> Floats:
    """Roughly how many more starts one more hour of running takes. An actuator that modulates needs none."""
    problem = model.problem
    crossings = (np.abs(problem.effects_k_per_h) / problem.narrowest_k / model.ripple_smoothing).max(axis=1)
    np.maximum.at(crossings, model.sources, crossings.copy())
    starts: Floats = np.minimum(crossings * _tuning.STARTS_PER_CROSSING, _tuning.MOST_STARTS_PER_H)
    return starts * (model.paid & ~model.has_modes)


def _terminal_cost(model: Model, best_price_per_k: Floats) -> Floats:
    """Heat left at the horizon saves buying it later, at no more than the best price seen."""
    problem = model.problem
    if not problem.rolling:
        return np.zeros((len(problem.dynamics), 2))
    mass, weights = problem.start[:, MASS], problem.hours / problem.edges_h[-1]
    need = weights @ (model.drift_k_per_h(problem.floor, mass) < 0)
    need -= weights @ (model.drift_k_per_h(problem.ceiling, mass) > 0)
    price = np.where(problem.effects_k_per_h * need > 0, best_price_per_k, np.inf).min(axis=0, initial=np.inf)
    core = -_tuning.TERMINAL_WORTH * need * np.where(np.isfinite(price), price, 0)
    return np.column_stack([core, core * mass_ratio(model)])


def mass_ratio(model: Model) -> Floats:
    """The heat capacity of each room's mass, in multiples of its core's."""
    return model.problem.each_room("to_mass_per_h") / model.problem.each_room("mass_rate_per_h")


def _forbid_fights(model: Model, cost_per_hour: Floats) -> None:
    """At a negative price, cooling a room to heat it again would earn money. Make it a loss."""
    problem = model.problem
    earning = np.maximum(-(cost_per_hour + np.minimum(cost_per_hour[:, model.sources], 0)).min(axis=0), 0)
    if not earning.any():
        return
    drift = problem.hours @ model.drift_k_per_h((problem.low + problem.high) / 2, problem.start[:, MASS])
    for effects, room_drift in zip(problem.effects_k_per_h.T, drift, strict=True):
        needed = effects < 0 if room_drift > 0 else effects > 0
        opposed = (effects != 0) & ~needed
        if needed.any():
            earned_per_k = (earning[needed] / np.abs(effects[needed])).max()
            least = _tuning.FIGHT_LOSS * (earned_per_k * np.abs(effects[opposed]) + earning[opposed])
            cost_per_hour[:, opposed] = np.maximum(cost_per_hour[:, opposed], least)
