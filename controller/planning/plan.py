"""A solver's answer, with an honest account of how it was obtained."""

from dataclasses import dataclass
from enum import StrEnum

from controller.planning.schedule import Schedule


class Status(StrEnum):
    OPTIMAL = "optimal"
    """Proved: no limit-safe abstract schedule is cheaper."""
    BOUNDED = "bounded"
    """Safe, with a proved lower bound on the optimum."""
    INFEASIBLE = "infeasible"
    """Proved: there is no limit-safe abstract schedule."""
    UNKNOWN = "unknown"
    """No schedule was found, and none was ruled out."""


@dataclass(frozen=True, slots=True)
class Limits:
    """How hard a solver may try. `work` scales its node and iteration counts, so it is deterministic."""

    work: float = 1.0
    seconds: float | None = None


@dataclass(frozen=True, slots=True)
class Plan:
    """Over an endless horizon, costs are long-run averages per hour.

    A solver fills in `abstract`; `solve` adds the ε-safe `schedule` and verifies both.
    """

    status: Status
    method: str
    cost: float | None = None
    lower_bound: float | None = None
    abstract: Schedule | None = None
    schedule: Schedule | None = None
    reason: str | None = None
    """In plain words: why there is no plan, or why it is not proved optimal."""
    rounded_cost: float | None = None
    """What `schedule` costs when it was put on a grid: at most ε more than `cost`."""
