"""Schedules, kept compressed because counts of leaps and rounds can be astronomically large."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from math import inf, ulp


@dataclass(frozen=True, slots=True)
class Action:
    """One mode for a time. The last action of an endless schedule may last `math.inf` hours."""

    mode: str
    hours: float


@dataclass(frozen=True, slots=True)
class Mix:
    """Hours spent in each of several free modes, in no particular order."""

    hours: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Repeat:
    """`steps`, `count` times over. `count` is a whole number, or `math.inf` at the end of a schedule."""

    count: int | float
    steps: "Schedule"


Step = Action | Mix | Repeat
Schedule = tuple[Step, ...]


def expand(schedule: Schedule) -> Iterator[Action | Mix]:
    """The steps in order, with repeats unrolled lazily."""
    for step in schedule:
        if isinstance(step, Repeat):
            for _ in count() if step.count == inf else range(int(step.count)):
                yield from expand(step.steps)
        else:
            yield step


def repeated(times: int | float, steps: Schedule) -> Schedule:
    """`steps`, `times` over, with no `Repeat` where none is needed."""
    if times == 0 or not steps:
        return ()
    return steps if times == 1 else (Repeat(times, steps),)


def _hours_by_mode(step: Action | Mix) -> Mapping[str, float]:
    return {step.mode: step.hours} if isinstance(step, Action) else step.hours


def duration_h(schedule: Schedule) -> float:
    total = 0.0
    for step in schedule:
        if isinstance(step, Repeat):
            total += step.count * duration_h(step.steps)
        else:
            total += sum(_hours_by_mode(step).values())
    return total


def count_actions(schedule: Schedule) -> int | float:
    """How many steps `expand` would give."""
    return sum(s.count * count_actions(s.steps) if isinstance(s, Repeat) else 1 for s in schedule)


def truncate(schedule: Schedule, hours: float) -> Schedule:
    """The first `hours` of a schedule, still compressed. It is as safe as the whole, and costs no more."""
    # Round-off must not leave a sliver of an action, which would pay a whole start.
    return _truncate(schedule, hours, sliver_h=4 * ulp(hours))


def _truncate(schedule: Schedule, left_h: float, sliver_h: float) -> Schedule:
    kept: list[Step] = []
    for step in schedule:
        if left_h <= sliver_h:
            break
        step_h = duration_h((step,))
        if step_h <= left_h:
            kept.append(step)
        elif isinstance(step, Action):
            kept.append(Action(step.mode, left_h))
        elif isinstance(step, Mix):
            kept.append(Mix({mode: hours * left_h / step_h for mode, hours in step.hours.items()}))
        else:
            passes, rest_h = divmod(left_h, duration_h(step.steps))
            kept += repeated(int(passes), step.steps) + _truncate(step.steps, rest_h, sliver_h)
        left_h -= step_h
    return tuple(kept)
