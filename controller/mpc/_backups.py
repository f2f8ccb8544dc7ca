"""Keeps a dear backup out of a dip that the room's cheapest actuator can cope with.

Discomfort outweighs any price, so without this a plan would start the backup to shorten every draught.
"""

from dataclasses import replace

import numpy as np

from controller.mpc import _tuning
from controller.mpc._model import Model, Timetable, Trajectory, merge_times_h
from controller.mpc.problem import ChainedProblem, Equipment

_STEPS = 12


def hold_back_backups(problem: ChainedProblem) -> tuple[Equipment, ...]:
    """The actuators, with each backup locked off for as long as the cheapest one needs to end the dip."""
    actuators = list(problem.equipment)
    signed = [(sign, sign * problem.effects_k_per_h > 0) for sign in (1, -1)]
    choices = [
        (sign, room, serving[:, room])
        for sign, serving in signed
        for room in np.flatnonzero(serving.sum(axis=0) > 1)
    ]
    model = Model(problem) if choices else None
    for sign, room, serving in choices:
        assert model
        heat = np.abs(problem.effects_k_per_h).sum(axis=1) * np.maximum.reduceat(
            model.output[0], model.first_mode
        )
        cost = problem.cost_per_hour[0] * np.maximum.reduceat(model.power[0], model.first_mode)
        cost_per_k = np.where(
            serving, (cost + model.is_valve * cost[model.sources]) / np.maximum(heat, 1e-9), np.inf
        )
        cheapest = int(cost_per_k.argmin())
        if cost_per_k[cheapest] >= 0 and (wait_h := _dip_lasts_h(model, cheapest, int(room), sign)):
            alone = np.count_nonzero(problem.effects_k_per_h, axis=1) == 1
            for j in np.flatnonzero(
                serving & alone & ~model.on_now & (cost_per_k > _tuning.DEARER * cost_per_k[cheapest])
            ):
                actuators[j] = replace(actuators[j], locked_h=max(actuators[j].locked_h, wait_h))
    return tuple(actuators)


def _dip_lasts_h(model: Model, j: int, room: int, sign: int) -> float:
    """With this actuator flat out from when it may start. 0 if there is no dip, or if it cannot cope."""
    problem, needed = model.problem, [j, model.sources[j]]
    times_h = np.linspace(0, min(_tuning.COPING_H, problem.edges_h[-1]), _STEPS + 1)
    times_h = merge_times_h(times_h, problem.edges_h[problem.edges_h < times_h[-1]])
    free_h = (model.locked_h * ~model.on_now)[needed].max()
    shares = np.zeros((len(times_h) - 1, len(model.owner)))
    strongest = np.append(model.first_mode[1:], len(model.owner)) - 1
    shares[:, strongest[needed]] = np.clip((times_h[1:] - free_h) / np.diff(times_h), 0, 1)[:, None]
    air_c = Trajectory(model, times_h, model.delivered(Timetable(times_h, shares), model.output)).air[:, room]
    period = problem._period_at(times_h)
    band, limit = (problem.low, problem.floor) if sign > 0 else (problem.high, problem.ceiling)
    dip_k = sign * (limit[period, room] - air_c)
    tightens = (sign * np.diff(band[period, room]) > 0).any()
    if tightens or dip_k[-1] > 0 or not 0 < dip_k.max() <= _tuning.COPING_K:
        return 0.0
    return float(times_h[np.flatnonzero(dip_k > 0)[-1] + 1])
