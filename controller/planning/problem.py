"""The paper's problem: modes with constant rates, a band for each room, and a horizon."""

from dataclasses import dataclass

HAIR = 1e-8
"""A share of a band's width that is put down to round-off: a start this near an edge is on it."""


@dataclass(frozen=True, slots=True)
class Mode:
    """One way to run the equipment. `rate` has one entry for each room, in K/h."""

    name: str
    rate: tuple[float, ...]
    cost_per_hour: float
    start_cost: float = 0.0

    @property
    def free(self) -> bool:
        return self.start_cost == 0


@dataclass(frozen=True, slots=True)
class Problem:
    """Keep every room between `low` and `high` for `horizon_h` hours, which may be `math.inf`.

    Each timed action pays its mode's start cost. The one exception is a schedule's very first
    action when its mode is `running`: that start was paid before the problem began.
    """

    modes: tuple[Mode, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    start: tuple[float, ...]
    horizon_h: float
    running: str | None = None
