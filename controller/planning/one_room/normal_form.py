"""Any safe one-room schedule can be turned into head, leaps and tail at no greater cost."""

from dataclasses import dataclass
from itertools import pairwise

from controller.errors import InputError
from controller.planning._verify import verify
from controller.planning.one_room.operations import (
    Actions,
    rates,
    rearrange,
    same_state,
    shift,
    shift_down,
    states,
    trade,
    wedge,
)
from controller.planning.problem import Problem
from controller.planning.schedule import Action, Schedule, count_actions, expand

_MAX_ACTIONS = 2_000
"""The procedure works action by action, in quadratic time."""


@dataclass(frozen=True, slots=True)
class NormalForm:
    """Head and tail have at most six actions between them, and at most one free point."""

    head: Actions
    """Up to the first arrival at the bottom of the band; everything, if there is none."""
    leaps: Actions
    """Whole crossings, up and down in turn."""
    tail: Actions

    @property
    def schedule(self) -> Actions:
        return self.head + self.leaps + self.tail


def normalise(problem: Problem, schedule: Schedule) -> NormalForm:
    """The normal form of a safe schedule for one room. It lasts as long, is safe, and costs no more."""
    if (
        len(problem.start) != 1
        or count_actions(schedule) > _MAX_ACTIONS
        or not verify(problem, schedule).safe
    ):
        raise InputError(f"the normal form needs a safe one-room schedule of at most {_MAX_ACTIONS} actions.")
    actions = tuple(step for step in expand(schedule) if isinstance(step, Action))
    # A zero-length first action is dropped too: the start that it was spared is of no use to the next.
    actions = _one_flat_action(problem, tuple(action for action in actions if action.hours > 0))
    actions = _one_free_point(problem, actions)
    return _split(problem, _odd_loop_last(problem, _dip_to_bottom(problem, _slower_first(problem, actions))))


def _one_flat_action(problem: Problem, actions: Actions) -> Actions:
    """All flat time goes to the cheapest flat mode in use, at the end unless it is already running."""
    flat = [action for action, rate in zip(actions, rates(problem, actions), strict=True) if rate == 0]
    if not flat:
        return actions
    moving = tuple(action for action in actions if action not in flat)
    merged = _merge(problem, flat)
    return (merged, *moving) if merged.mode == actions[0].mode == problem.running else (*moving, merged)


def _angular(problem: Problem, actions: Actions) -> Actions:
    """Neighbours of the same rate become one action."""
    merged = list(actions[:1])
    for action, (before, rate) in zip(actions[1:], pairwise(rates(problem, actions)), strict=True):
        merged.append(_merge(problem, [merged.pop(), action]) if rate == before else action)
    return tuple(merged)


def _merge(problem: Problem, actions: list[Action]) -> Action:
    cost_per_hour = {mode.name: mode.cost_per_hour for mode in problem.modes}
    cheapest = min((action.mode for action in actions), key=cost_per_hour.__getitem__)
    return Action(cheapest, sum(action.hours for action in actions))


def _one_free_point(problem: Problem, actions: Actions) -> Actions:
    """Each pass removes an action or puts a state on an edge, so this ends."""
    while True:
        actions = _angular(problem, actions)
        free = _free_points(problem, actions)
        if len(free) < 2:
            return actions
        one, other = free[:2]
        around = rates(problem, actions[one : one + 3])
        overlapping = other == one + 1 and len(around) == 3 and all(around)
        actions = wedge(problem, actions, other) if overlapping else trade(problem, actions, one, other)


def _free_points(problem: Problem, actions: Actions) -> list[int]:
    """The indices of the actions that are flat, or that end inside the band."""
    ends = zip(rates(problem, actions), states(problem, actions)[1:], strict=True)
    edges = problem.low + problem.high
    return [
        index
        for index, (rate, end) in enumerate(ends)
        if rate == 0 or not any(same_state(problem, end, edge) for edge in edges)
    ]


def _fixed(problem: Problem, actions: Actions) -> int:
    """How many actions must stay in front: the running mode's, as its start is free only there."""
    return int(bool(actions) and actions[0].mode == problem.running)


def _at_bottom(problem: Problem, actions: Actions) -> list[int]:
    """The states at the bottom of the band to which, or from which, a loop may be moved."""
    run = states(problem, actions)
    movable = range(_fixed(problem, actions), len(run))
    return [index for index in movable if same_state(problem, run[index], problem.low[0])]


def _slower_first(problem: Problem, actions: Actions) -> Actions:
    rate = rates(problem, actions)
    for index in range(_fixed(problem, actions), len(actions) - 1):
        if rate[index] * rate[index + 1] > 0 and abs(rate[index]) > abs(rate[index + 1]):
            return rearrange(problem, actions, (index + 1, index))
    return actions


def _dip_to_bottom(problem: Problem, actions: Actions) -> Actions:
    """A dip from the top and back becomes a bump from the bottom, if the schedule ever gets there."""
    run, bottoms = states(problem, actions), _at_bottom(problem, actions)
    for index in _free_points(problem, actions):
        ends = run[index : index + 3 : 2]
        is_dip = len(ends) == 2 and all(same_state(problem, end, problem.high[0]) for end in ends)
        if is_dip and bottoms and index >= _fixed(problem, actions):
            return shift_down(problem, actions, index, index + 2, bottoms[-1])
    return actions


def _odd_loop_last(problem: Problem, actions: Actions) -> Actions:
    """Between two visits to the bottom lies a leap, unless the free point does."""
    bottoms, free = _at_bottom(problem, actions), _free_points(problem, actions)
    for first, end in pairwise(bottoms):
        if any(first <= index < end for index in free):
            return shift(problem, actions, first, end, bottoms[-1])
    return actions


def _split(problem: Problem, actions: Actions) -> NormalForm:
    bottoms, free = _at_bottom(problem, actions), _free_points(problem, actions)
    if not bottoms:
        return NormalForm(actions, (), ())
    first = bottoms[0]
    end = max(bottom for bottom in bottoms if not any(first <= index < bottom for index in free))
    return NormalForm(actions[:first], actions[first:end], actions[end:])
