"""Stage 4, make the mixes real: the library's `rounds` cuts each into the fewest rounds that are ε-safe.

An actuator that takes a level needs no rounds, since a level is the limit of ever faster switching.
"""

import numpy as np

from controller.mpc import _tuning
from controller.mpc._abstract import JointSchedule
from controller.mpc._model import Model, Timetable
from controller.planning import Action, Mix, Mode, Problem, expand
from controller.planning.rounds import to_epsilon_safe
from controller.site.units import HOUR_S
from controller.thermal.dynamics import Floats


def make_real(model: Model, abstract: JointSchedule, air_c: Floats, swing_k: float) -> Timetable:
    """The commands. `air_c` is the abstract schedule's path, from which rounds swing by at most `swing_k`."""
    mixed = abstract.timetable(model)
    levels = model.continuous[model.owner]
    times_h, rows, last = [], [], model.on_now[model.owner] & ~levels
    for index, step in enumerate(abstract.steps):
        begin_h, end_h = mixed.times_h[index : index + 2].tolist()
        hours: dict[tuple[int, ...], float] = {}
        for name, part_h in step.hours.items() if isinstance(step, Mix) else ():
            switched = tuple(mode for mode in abstract.modes[name] if not levels[mode])
            hours[switched] = hours.get(switched, 0) + part_h
        if len(hours) < 2:
            times_h.append(begin_h)
            rows.append(mixed.shares[index])
        else:
            joint = np.tile(mixed.shares[index] * levels, (len(hours), 1))
            for row, switched in zip(joint, hours, strict=True):
                row[list(switched)] = 1
            running = next(
                (str(i) for i, row in enumerate(joint) if ((row > 0) & ~levels == last).all()), None
            )
            path_c = air_c[index : index + 2]
            at_h = begin_h
            for action in _cut(model, begin_h, joint, list(hours.values()), path_c, swing_k, running):
                whole_h = round(at_h * HOUR_S) / HOUR_S if at_h > begin_h else begin_h
                if whole_h < end_h - 1e-6:
                    times_h.append(whole_h)
                    rows.append(joint[int(action.mode)])
                at_h += action.hours
        last = (rows[-1] > 0) & ~levels
    return Timetable(np.array([*times_h, mixed.times_h[-1]]), np.array(rows))


def _cut(
    model: Model,
    begin_h: float,
    joint: Floats,
    hours: list[float],
    path_c: Floats,
    swing_k: float,
    running: str | None,
) -> list[Action]:
    """One mix as one of the paper's problems. A joint mode's rate is the mix's, plus its own extra heat."""
    problem, total_h = model.problem, sum(hours)
    period = int(problem._period_at(np.array(begin_h)))
    output = model.delivered(Timetable(np.full(len(joint) + 1, begin_h), joint), model.output)
    effects = problem.effects_k_per_h / model.ripple_smoothing
    rates = (path_c[1] - path_c[0]) / total_h + (output - np.array(hours) @ output / total_h) @ effects
    lowest_c, highest_c = path_c.min(axis=0), path_c.max(axis=0)
    low = np.minimum(np.maximum(problem.floor[period], lowest_c - swing_k), lowest_c)
    high = np.maximum(np.minimum(problem.ceiling[period], highest_c + swing_k), highest_c)
    outside_k = np.maximum(problem.floor[period] - path_c[0], path_c[0] - problem.ceiling[period])
    if (outside_k > _tuning.INSIDE_K).any():
        # To carry on first would take a room that is already outside further out at each replan.
        running = None
    modes = tuple(Mode(str(index), tuple(rate), 0) for index, rate in enumerate(rates.tolist()))
    paper = Problem(
        modes, tuple(low.tolist()), tuple(high.tolist()), tuple(path_c[0].tolist()), total_h, running
    )
    mix = Mix({mode.name: part_h for mode, part_h in zip(modes, hours, strict=True)})
    rounds = expand(to_epsilon_safe(paper, (mix,), _tuning.EPSILON_FOR_ROUNDS * problem.epsilon))
    actions = [action for action in rounds if isinstance(action, Action)]
    kept = [action for action in actions if action.hours >= _tuning.SHORTEST_ACTION_H]
    kept = kept or [max(actions, key=lambda action: action.hours)]
    stretch = total_h / sum(action.hours for action in kept)
    return [Action(action.mode, action.hours * stretch) for action in kept]
