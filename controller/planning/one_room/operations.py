"""The five operations that change a safe one-room schedule into another.

They work on plain sequences of actions. State `i` is the temperature before action `i`, so state 0 is
the start. Each raises `ValueError` where it does not apply. A problem's `running` mode is spared its start
only in first place, so an operation that moves the first action can change the cost by that start.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from math import inf

from controller.planning.problem import HAIR, Problem
from controller.planning.schedule import Action

Actions = tuple[Action, ...]
_Direction = Mapping[int, float]
"""How fast the duration of each action changes, by its index."""


def rates(problem: Problem, actions: Actions) -> list[float]:
    rate = {mode.name: mode.rate[0] for mode in problem.modes}
    return [rate[action.mode] for action in actions]


def states(problem: Problem, actions: Actions) -> list[float]:
    changes = (rate * action.hours for rate, action in zip(rates(problem, actions), actions, strict=True))
    return list(accumulate(changes, initial=problem.start[0]))


def same_state(problem: Problem, one: float, other: float) -> bool:
    return abs(one - other) <= 4 * HAIR * (problem.high[0] - problem.low[0])


def rearrange(problem: Problem, actions: Actions, order: Sequence[int]) -> Actions:
    """Put neighbouring actions of one trend, given by their indices, in this order. The cost is the same."""
    first, end = min(order), max(order) + 1
    trends = {(rate > 0) - (rate < 0) for rate in rates(problem, actions[first:end])}
    if sorted(order) != list(range(first, end)) or len(trends) != 1:
        raise ValueError("only neighbouring actions that all go the same way can be rearranged")
    return (*actions[:first], *(actions[index] for index in order), *actions[end:])


def shift(problem: Problem, actions: Actions, first: int, end: int, to: int) -> Actions:
    """Move the loop from state `first` to state `end` to the equal state `to`. The cost is the same."""
    run = states(problem, actions)
    if not (same_state(problem, run[first], run[end]) and same_state(problem, run[first], run[to])):
        raise ValueError("a shift needs three equal states")
    return _move(actions, first, end, to, actions[first:end])


def shift_down(problem: Problem, actions: Actions, first: int, end: int, to: int) -> Actions:
    """Move a loop to the state `to` at the bottom of the band, turned to begin at its lowest point.

    So turned, it only rises above its beginning, and by no more than it spanned. The cost is the same.
    """
    run = states(problem, actions)
    if not (same_state(problem, run[first], run[end]) and same_state(problem, run[to], problem.low[0])):
        raise ValueError("a shift down needs a loop, and a state at the bottom of the band")
    lowest = min(range(first, end), key=run.__getitem__)
    return _move(actions, first, end, to, actions[lowest:end] + actions[first:lowest])


def resize(problem: Problem, actions: Actions, index: int, hours: float) -> Actions:
    """Lengthen the schedule by `hours`, or shorten it, moving only the state after action `index`.

    That changes this action and the next. A flat action, or the last that is not flat, changes alone.
    The cost is linear in `hours`, until an action vanishes and takes its start cost with it.
    """
    direction = _resizing(problem, actions, index)
    least, most = _domain(problem, actions, direction)
    if not least <= hours <= most:
        raise ValueError(f"this resize is safe only from {least:g} to {most:g} hours")
    return _slide(actions, direction, hours)


def trade(problem: Problem, actions: Actions, one: int, other: int) -> Actions:
    """Resize at two indices by opposite amounts, as far as is safe in the direction that costs no more.

    The horizon is kept, and an action vanishes or a state reaches an edge.
    """
    direction = dict(_resizing(problem, actions, one))
    for index, speed in _resizing(problem, actions, other).items():
        direction[index] = direction.get(index, 0.0) - speed
    cost_per_hour = {mode.name: mode.cost_per_hour for mode in problem.modes}
    slope = sum(cost_per_hour[actions[index].mode] * speed for index, speed in direction.items())
    least, most = _domain(problem, actions, direction)
    return _slide(actions, direction, least if slope > 0 else most)


def wedge(problem: Problem, actions: Actions, middle: int) -> Actions:
    """Slide action `middle` between its two neighbours, keeping their outer ends and their total time.

    This is a `trade` between the states at its two ends, which needs no formula of its own.
    """
    if not 0 < middle < len(actions) - 1 or 0 in rates(problem, actions[middle - 1 : middle + 2]):
        raise ValueError("a wedge needs three neighbouring actions, none of them flat")
    return trade(problem, actions, middle - 1, middle)


def _move(actions: Actions, first: int, end: int, to: int, loop: Actions) -> Actions:
    if first < to < end:
        raise ValueError("a loop cannot be moved into itself")
    rest = actions[:first] + actions[end:]
    place = to if to <= first else to - len(loop)
    return rest[:place] + loop + rest[place:]


def _resizing(problem: Problem, actions: Actions, index: int) -> _Direction:
    rate, *later = rates(problem, actions[index:])
    if rate == 0 or not any(later):
        return {index: 1.0}
    if rate == later[0]:
        raise ValueError("two actions of the same rate have no state between them to move")
    # The two speeds add up to one hour, and weighted by the rates to no change in temperature.
    return {index: later[0] / (later[0] - rate), index + 1: rate / (rate - later[0])}


def _domain(problem: Problem, actions: Actions, direction: _Direction) -> tuple[float, float]:
    """How far one can go along `direction` with no negative duration and no state outside the band."""
    run, rate = states(problem, actions), rates(problem, actions)
    limits = [(actions[index].hours, speed, 0.0, inf) for index, speed in direction.items()]
    moving = scale = 0.0
    for index in sorted(direction):
        moving += rate[index] * direction[index]
        scale += abs(rate[index] * direction[index])
        if abs(moving) > 1e-12 * scale:
            limits.append((run[index + 1], moving, problem.low[0], problem.high[0]))
    ends = [sorted(((low - at) / speed, (high - at) / speed)) for at, speed, low, high in limits if speed]
    return min(max(least for least, _ in ends), 0.0), max(min(most for _, most in ends), 0.0)


def _slide(actions: Actions, direction: _Direction, distance: float) -> Actions:
    moved = []
    for index, action in enumerate(actions):
        hours = action.hours + distance * direction.get(index, 0.0)
        if hours > 1e-12 * action.hours:
            moved.append(Action(action.mode, hours))
    return tuple(moved)
