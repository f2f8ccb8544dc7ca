"""Schedules, kept compressed because counts of leaps and rounds can be astronomically large."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from math import inf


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
