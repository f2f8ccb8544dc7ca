"""Stage 5, verify: simulate a timetable again from the model and the start state, and check every rule.

The verifier is given only what each actuator is told to do. It takes no temperature from any other stage.
"""

from dataclasses import dataclass

import numpy as np

from controller.equipment._rules import members
from controller.mpc._model import Flags, Model, Timetable, Trajectory, edge_limits, refine
from controller.planning import ScheduleError
from controller.thermal.dynamics import Floats

_WITHIN_STEP = np.array([0.25, 0.5, 0.75])
"""The air turns some time after a switch, so it is also looked at inside each step."""
_TIMING_H = 1.01 / 3600
_ROUNDING_KW = 1e-6


@dataclass(frozen=True, slots=True)
class Verdict:
    """What a timetable does."""

    timetable: Timetable
    air: Floats
    """At each of the timetable's instants, for each room."""
    outside_k: Floats
    """By step, sample and room: how far the air is outside the band. A step's ends are its outer samples."""
    cost_per_hour: Floats
    """By step and actuator, at the rated power and the exact price."""
    cost: float

    @property
    def excursion_k(self) -> float:
        return float(self.outside_k.max())

    def shortfall_kh(self, epsilon_k: float) -> Floats:
        """Each room's kelvin-hours beyond ε."""
        beyond_k = np.maximum(self.outside_k - epsilon_k - 1e-9, 0)
        mean_k = np.trapezoid(beyond_k, axis=1) / (beyond_k.shape[1] - 1)
        return np.asarray(np.diff(self.timetable.times_h) @ mean_k)


def verify_abstract(model: Model, timetable: Timetable) -> tuple[Floats, float]:
    """The air at each boundary, and the furthest that it is outside the band at any after the start."""
    problem = model.problem
    _check_shape(model, timetable)
    air = Trajectory(model, timetable.times_h, model.delivered(timetable, model.output)).air
    period = problem._period_at(timetable.times_h[:-1])
    low, high = edge_limits(problem.low[period], problem.high[period])
    return air, float(np.maximum(low - air[1:], air[1:] - high).max(initial=0))


def verify_commands(model: Model, commands: Timetable, also_at_h: Floats) -> Verdict:
    """An unsafe timetable gets a verdict that says so. One that breaks a rule raises `ScheduleError`."""
    problem = model.problem
    _check_shape(model, commands)
    price_times_h, prices = problem.exact_costs or (problem.edges_h[:-1], problem.cost_per_hour)
    commands = refine(commands, np.concatenate([problem.edges_h, price_times_h, also_at_h]))
    times_h, hours, duty = commands.times_h, np.diff(commands.times_h), model.by_actuator(commands.shares)
    switched = commands.shares[:, ~model.continuous[model.owner]]
    if max(np.abs(whole - whole.round()).max(initial=0) for whole in (duty, switched)) > 1e-5:
        raise ScheduleError("a mix has been left in the commands")
    on = duty > 0.5
    before = np.vstack([model.on_now, on[:-1]])
    _check_rules(model, times_h, before, on)

    trajectory = Trajectory(model, times_h, model.delivered(commands, model.output))
    inner_h = times_h[:-1, None] + hours[:, None] * _WITHIN_STEP
    inner_c, _ = trajectory.sample(inner_h[..., None], np.arange(len(problem.dynamics)))
    samples_c = np.concatenate([trajectory.air[:-1, None], inner_c, trajectory.air[1:, None]], axis=1)
    period = problem._period_at(times_h[:-1])
    outside_k = np.maximum(problem.low[period, None] - samples_c, samples_c - problem.high[period, None])

    cost_per_hour = prices[np.searchsorted(price_times_h[1:], times_h[:-1] + 1e-9)]
    energy = hours @ (model.delivered(commands, model.power) * cost_per_hour).sum(axis=1)
    if problem.grid:
        energy -= hours @ problem.grid.saved_per_h(
            period, model.delivered(commands, model.grid_kw).sum(axis=1)
        )
    cost = float(energy + (on & ~before).sum(axis=0) @ problem.start_costs)
    return Verdict(commands, trajectory.air, np.maximum(outside_k, 0), cost_per_hour, cost)


def _check_shape(model: Model, timetable: Timetable) -> None:
    times_h = timetable.times_h
    if (
        times_h[0] != 0
        or abs(times_h[-1] - model.problem.edges_h[-1]) > 1e-7
        or not (np.diff(times_h) > 0).all()
    ):
        raise ScheduleError("the schedule does not fill the horizon")
    if not ((timetable.shares >= 0).all() and (model.by_actuator(timetable.shares) < 1 + 1e-5).all()):
        raise ScheduleError("an actuator's shares do not fit in their stretch")


def _check_rules(model: Model, times_h: Floats, before: Flags, on: Flags) -> None:
    """A plan may inherit a breach from the actuators' present state, but it never adds one."""
    rules, started = model.rules, on & ~before
    if (started.any(axis=1) & (on @ model.problem.powers_kw > rules.max_power_kw + _ROUNDING_KW)).any():
        raise ScheduleError("a start breaks the power cap")
    for j, actuator in enumerate(model.problem.equipment):
        if (started[:, j] & on[:, list(members(rules.conflicts[j]))].any(axis=1)).any():
            raise ScheduleError(f"{actuator.name} starts beside an actuator that it conflicts with")
        if j in rules.outlets:
            valves = list(members(rules.outlets[j]))
            blocked, was_blocked = (state[:, j] & ~state[:, valves].any(axis=1) for state in (on, before))
            if (blocked & ~was_blocked).any():
                raise ScheduleError(f"{actuator.name} runs with every valve closed")
        switches = np.flatnonzero(on[:, j] != before[:, j])
        least_h = np.where(before[switches, j], rules.min_on_h[j], rules.min_off_h[j])
        least_h[:1] = actuator.locked_h
        if (np.diff(times_h[switches], prepend=0) < least_h - _TIMING_H).any():
            raise ScheduleError(f"{actuator.name} switches before its minimum time")
