"""The general problem: periods in a row, rooms with mass and lag, and equipment that pays its own starts."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from controller.thermal.dynamics import Dynamics, Floats


@dataclass(frozen=True, slots=True)
class Equipment:
    """One thing that is on or off. It works, and costs, only while the one that it `requires` is on."""

    name: str
    effect_k_per_h: tuple[float, ...]
    """For each room; negative if it cools."""
    power_kw: float = 0.0
    start_cost: float = 0.0
    min_on_h: float = 0.0
    min_off_h: float = 0.0
    requires: int | None = None
    excludes: tuple[int, ...] = ()
    on: bool = False
    locked_h: float = 0.0
    """How long it must stay as it is now."""


@dataclass(frozen=True)
class ChainedProblem:
    """Arrays have a row for each period, and a column for each room or each piece of equipment."""

    edges_h: Floats
    """Where the periods meet, from 0 to the horizon."""
    low: Floats
    high: Floats
    epsilon: float
    floor: Floats
    ceiling: Floats
    """What the plan aims to stay between: the band and ε, less a margin for the model's error."""
    push_k_per_h: Floats
    """With all equipment off."""
    cost_per_hour: Floats
    dynamics: tuple[Dynamics, ...]
    start: Floats
    """Each room's core, mass and air."""
    equipment: tuple[Equipment, ...]
    max_power_kw: float = inf
    rolling: bool = False
    """Whether the rooms go on after the horizon, so that heat left in them is worth something."""
    doubt_per_h: float = 0.0
    """How fast costs are discounted, so that heat is not stored on the word of an unsure forecast."""

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges_h)

    @cached_property
    def trust(self) -> Floats:
        """The weight of each period's costs."""
        return np.exp(-np.minimum(self.doubt_per_h * (self.edges_h[:-1] + self.hours / 2), 2))

    @cached_property
    def narrowest_k(self) -> Floats:
        """Each room's least room to move."""
        narrowest: Floats = (self.ceiling - self.floor).min(axis=0)
        return narrowest

    @cached_property
    def effects_k_per_h(self) -> Floats:
        """A row for each piece of equipment, a column for each room."""
        return np.array([e.effect_k_per_h for e in self.equipment]).reshape(-1, len(self.dynamics))

    @cached_property
    def powers_kw(self) -> Floats:
        return np.array([e.power_kw for e in self.equipment])

    @cached_property
    def usable_kw(self) -> float:
        """The most that the equipment can draw at once: heaters of 2 kW can use only 4 of 4.5 kW."""
        most_kw, sums_w = min(self.max_power_kw, float(self.powers_kw.sum())), {0}
        for power_w in (self.powers_kw * 1000).astype(int).tolist():
            sums_w |= {total_w + power_w for total_w in sums_w if total_w + power_w <= most_kw * 1000}
            if len(sums_w) > 2000:
                return most_kw
        return min((max(sums_w) + len(self.equipment)) / 1000, most_kw)  # Each was rounded down by under 1 W.

    @cached_property
    def start_costs(self) -> Floats:
        return np.array([e.start_cost for e in self.equipment])

    @cached_property
    def sources(self) -> list[int]:
        """What each piece of equipment requires, or itself."""
        return [j if e.requires is None else e.requires for j, e in enumerate(self.equipment)]

    def each_room(self, parameter: str) -> Floats:
        return np.array([getattr(dynamics, parameter) for dynamics in self.dynamics])

    def transitions(self, hours: Floats) -> tuple[Floats, Floats]:
        """`Dynamics.transition` for every duration (first axis) and room (second axis)."""
        carries, responses = zip(*(dynamics.transition(hours) for dynamics in self.dynamics), strict=True)
        return np.stack(carries, axis=1), np.stack(responses, axis=1)
