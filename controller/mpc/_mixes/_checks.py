"""The instants at which stage 3 holds each room's air within its limits."""

from dataclasses import dataclass

import numpy as np

from controller.mpc._mixes._switches import Switches
from controller.mpc._model import Flags, Indices, Model, Trajectory, edge_limits
from controller.thermal.dynamics import Floats

JUST_AFTER_H = 1e-6
_TURNS_WITHIN_LAGS = np.array([0, 0.25, 0.5, 0.8, 1.2, 1.8])
_LEAST_WEIGHT_H = 0.25
_WEATHER_WEIGHT_H = 0.05
_DEEP_K = 0.3


@dataclass(frozen=True, slots=True)
class Checks:
    times_h: Floats
    rooms: Indices
    switches: Indices
    """The switch that each check moves with, or -1 for one at a fixed time."""
    floor: Floats
    ceiling: Floats
    hours: Floats
    """How long the discomfort found at each is taken to last."""

    def outside_k(self, trajectory: Trajectory) -> Floats:
        air_c, _ = trajectory.sample(self.times_h, self.rooms)
        outside_k: Floats = np.maximum(np.maximum(self.floor - air_c, air_c - self.ceiling), 0)
        return outside_k

    def lasting_h(self, outside_k: Floats) -> Floats:
        """A deep peak or trough also takes longer to come back from."""
        return self.hours * np.where(self.switches < 0, 1, np.maximum(outside_k / _DEEP_K, 1))


def choose_checks(
    model: Model, switches: Switches, boundaries_h: Floats, is_open: Flags, trajectory: Trajectory | None
) -> Checks:
    """The periods' ends, the boundaries of mixes, and the peak or trough that follows each switch."""
    problem, effects = model.problem, model.problem.effects_k_per_h
    mixed, slow = effects[is_open].any(axis=0), model.emitter_lag_h.any(axis=0)

    # A switched room has its extremes after its switches or where its limits change, so the other ends of
    # periods only catch what the weather does. At constant rates they are not needed at all.
    switched = ~mixed & ~slow
    steady = (
        switched & (problem.each_room("settling_per_h") == 0) & (np.ptp(problem.push_k_per_h, axis=0) < 1e-9)
    )
    changing = np.diff([problem.floor, problem.ceiling], axis=1, append=np.inf).any(axis=0)
    period, rooms = np.nonzero(changing | ~steady)
    floor, ceiling = edge_limits(problem.floor, problem.ceiling)
    weights_h = np.where(changing, _LEAST_WEIGHT_H, _WEATHER_WEIGHT_H)
    hours = np.where(switched, weights_h, np.maximum(problem.hours, _LEAST_WEIGHT_H)[:, None])[period, rooms]
    at_edges = problem.edges_h[1:][period], rooms, floor[period, rooms], ceiling[period, rooms], hours

    within_h = boundaries_h[np.abs(boundaries_h[:, None] - problem.edges_h).min(axis=1) > 1e-8]
    middles_h = problem.edges_h[:-1] + problem.hours / 2
    grids = [
        np.meshgrid(times_h, np.flatnonzero(some)) for times_h, some in ((within_h, mixed), (middles_h, slow))
    ]
    times_h, rooms = (np.concatenate([grid[axis].ravel() for grid in grids]) for axis in (0, 1))
    fixed_count = len(period) + len(times_h)

    attached = np.empty(0, dtype=np.intp)
    if trajectory is not None:
        turning = (effects != 0) & (model.emitter_lag_h == 0) & ~is_open[:, None]
        attached, turned = np.nonzero(turning[switches.actuators])
        after_h = JUST_AFTER_H + problem.each_room("lag_h")[turned, None] * _TURNS_WITHIN_LAGS
        after_h = np.minimum(switches.times_h[attached, None] + after_h, problem.edges_h[-1])
        air_c, _ = trajectory.sample(after_h, turned[:, None])
        period = problem._period_at(after_h)
        warming = (switches.signs[attached] * effects[switches.actuators[attached], turned] > 0)[:, None]
        spare_k = np.where(
            warming,
            air_c - problem.floor[period, turned[:, None]],
            problem.ceiling[period, turned[:, None]] - air_c,
        )
        times_h = np.append(times_h, after_h[np.arange(len(turned)), spare_k.round(6).argmin(axis=1)])
        # The rooms of free valves are at their coldest, or warmest, just as the source starts.
        supplied = np.zeros_like(turning)
        np.logical_or.at(supplied, model.sources, (effects != 0) & (model.is_valve & ~model.paid)[:, None])
        starts, waiting = np.nonzero(
            supplied[switches.actuators] & ((switches.signs > 0) & (switches.times_h > 0))[:, None]
        )
        times_h = np.append(times_h, switches.times_h[starts] - JUST_AFTER_H)
        rooms, attached = np.concatenate([rooms, turned, waiting]), np.append(attached, starts)

    period = problem._period_at(times_h)
    within = (
        times_h,
        rooms,
        problem.floor[period, rooms],
        problem.ceiling[period, rooms],
        np.full(len(rooms), _LEAST_WEIGHT_H),
    )
    times_h, rooms, floor, ceiling, hours = (
        np.concatenate(pair) for pair in zip(at_edges, within, strict=True)
    )
    return Checks(times_h, rooms, np.append(np.full(fixed_count, -1), attached), floor, ceiling, hours)
