"""Keeps a plan from answering a small dip with its dearest heat.

Discomfort outweighs any price. Without this, a plan would start a backup heater to shorten every draught, and
would throw a heat pump to its least efficient level for a tenth of a kelvin.
"""

from dataclasses import replace

import numpy as np

from controller.mpc import _tuning
from controller.mpc._model import Model, Timetable, Trajectory, merge_times_h
from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import MASS, Floats

_STEPS = 12


def allow_for_dips(problem: ChainedProblem) -> ChainedProblem:
    """Where a room's cheapest actuator can cope, its backups wait, and it need not itself run flat out."""
    model, actuators = None, list(problem.equipment)
    limits = {1: problem.floor.copy(), -1: problem.ceiling.copy()}
    modulating = np.array(
        [bool(a.modes) or bool(actuators[s].modes) for a, s in zip(actuators, problem.sources, strict=True)],
        bool,
    )
    for sign, limit in limits.items():
        serving = sign * problem.effects_k_per_h > 0
        for room in np.flatnonzero((1 + modulating) @ serving > 1).tolist():
            model = model or Model(problem)
            cost_per_k = np.where(serving[:, room], _cost_per_k(model), np.inf)
            cheapest = int(cost_per_k.argmin())
            backups = (
                serving[:, room] & (cost_per_k > _tuning.DEARER * abs(cost_per_k[cheapest])) & ~model.on_now
            )
            backups &= np.count_nonzero(problem.effects_k_per_h, axis=1) == 1
            if backups.any() and (wait_h := _dip_lasts_h(model, cheapest, room, sign)):
                for j in np.flatnonzero(backups).tolist():
                    actuators[j] = replace(actuators[j], locked_h=max(actuators[j].locked_h, wait_h))
            if modulating[cheapest]:
                limit[:, room] -= sign * _dip_at_an_easy_pace_k(model, cheapest, room, sign)
    return replace(problem, equipment=tuple(actuators), floor=limits[1], ceiling=limits[-1])


def _cost_per_k(model: Model) -> Floats:
    """Of each actuator now, flat out and with its source."""
    problem = model.problem
    heat = np.abs(problem.effects_k_per_h).sum(axis=1) * model.strongest(model.output[0])
    cost = problem.cost_per_hour[0] * model.strongest(model.power[0])
    cost_per_k: Floats = (cost + model.is_valve * cost[model.sources]) / np.maximum(heat, 1e-9)
    return cost_per_k


def _air_c(model: Model, j: int, room: int, times_h: Floats, most_output: float = np.inf) -> Floats:
    """With only this actuator on, from when it may start, and flat out up to `most_output`."""
    needed = [j, model.sources[j]]
    free_h = (model.locked_h * ~model.on_now)[needed].max()
    shares = np.zeros((len(times_h) - 1, len(model.owner)))
    shares[:, (np.append(model.first_mode[1:], len(model.owner)) - 1)[needed]] = 1
    output = np.minimum(model.delivered(Timetable(times_h, shares), model.output), most_output)
    running = np.clip((times_h[1:] - free_h) / np.diff(times_h), 0, 1)[:, None]
    return Trajectory(model, times_h, output * running).air[:, room]


def _dip_lasts_h(model: Model, j: int, room: int, sign: int) -> float:
    """With this actuator flat out. 0 if there is no dip, or if it cannot cope."""
    problem = model.problem
    times_h = np.linspace(
        0, min(_tuning.COPING_H + model.emitter_lag_h[j, room], problem.edges_h[-1]), _STEPS + 1
    )
    times_h = merge_times_h(times_h, problem.edges_h[problem.edges_h < times_h[-1]])
    period = problem._period_at(times_h)
    band, limit = (problem.low, problem.floor) if sign > 0 else (problem.high, problem.ceiling)
    air_c = _air_c(model, j, room, times_h)
    # A dip into the margin, or into a tank's reserve, is no discomfort yet.
    dip_k, felt_k = sign * (limit[period, room] - air_c), sign * (band[period, room] - air_c)
    tightens = (sign * np.diff(band[period, room]) > 0).any()
    coping_k = _tuning.COPING_K if model.emitter_lag_h[j, room] < _tuning.COPING_H else problem.epsilon
    if tightens or dip_k[-1] > 0 or dip_k.max() <= 0 or felt_k.max() > coping_k:
        return 0.0
    return float(times_h[np.flatnonzero(dip_k > 0)[-1] + 1])


def _dip_at_an_easy_pace_k(model: Model, j: int, room: int, sign: int) -> Floats:
    """For each near period, how far beyond its limit the room is at a little more output than would hold it.

    No more is granted than ε can absorb. Beyond that the plan does all that it can.
    """
    problem = model.problem
    limit = (problem.floor if sign > 0 else problem.ceiling)[:, room]
    drift = model.drift_k_per_h(problem.floor if sign > 0 else problem.ceiling, problem.start[:, MASS])[
        0, room
    ]
    holding = max(-drift / problem.effects_k_per_h[j, room], 0)
    air_c = _air_c(model, j, room, problem.edges_h, holding + _tuning.EASY_PACE)
    dip_k = sign * limit - np.minimum(sign * air_c[1:], sign * air_c[:-1])
    soon = (problem.edges_h[:-1] < _tuning.EASY_FOR_H) & (
        np.maximum.accumulate(sign * limit) <= sign * limit[0]
    )
    return np.asarray(np.clip(dip_k, 0, _tuning.EPSILON_FOR_ERROR * problem.epsilon) * soon)
