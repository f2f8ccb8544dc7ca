"""The optimisation problem for one group of rooms.

The horizon is cut into periods, in each of which the bands, the prices and the weather are constant. Each
actuator is off or in one of its modes, and a mode has an output (a share of the rated heat) and a power.

    choose      the mode of each actuator j at each time t

    minimise    Σ_j ∫ trust(t) × price_j(t) × power_j(t) dt          energy
              − ∫ trust(t) × (import − export price) × min(Σ_j power_j(t), surplus(t)) dt
              + Σ_j Σ_starts trust(t) × start_cost_j                 starts
              + Σ_rooms ∫ discomfort × (kelvins outside the limits)² dt
              + Σ_rooms terminal_cost · state(horizon)               heat left for later

    subject to  state' = A state + B (push(t) + Σ_j effect_j × output_j(t))    each room's model
                floor(t) ≤ air(t) ≤ ceiling(t)                       soft, through the discomfort term
                sources, exclusions, the power cap and minimum times `Rules`
                Σ_j power_j(t) ≤ headroom(t)                         soft, but before any comfort

The surplus and the headroom under the import limit apply to the actuators behind the main meter (`_grid`).
The floor and the ceiling are the owner's band, less a margin where the model is unsure, and less a tank's
reserve. Discomfort weighs far more than any price, so a plan has first the least shortfall and then the least
cost. `_objective` computes the weights. The cost that a plan reports is only its energy and starts, at the
true prices.

With one period, constant rates and a start cost for each change of mode, this is the paper's problem.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import NDArray

from controller.equipment._rules import Rules, mask_of
from controller.mpc import _tuning
from controller.mpc._grid import Grid
from controller.thermal.dynamics import Dynamics, Floats


@dataclass(frozen=True, slots=True)
class _Modes:
    """The ways to run one actuator while it is on. Rows are periods, and columns are modes, weakest first."""

    output: Floats
    """As a share of the actuator's effect."""
    power: Floats
    """As a share of its rated power."""
    continuous: bool = False
    """Whether any mix of the modes can be commanded as one level, and so needs no rounds."""


@dataclass(frozen=True, slots=True)
class Equipment:
    """One actuator, as a plan sees it. A valve's heat and cost follow the output of its source."""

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
    modes: _Modes | None = None
    """None for a relay, whose one mode has all of the effect and all of the power."""
    emitters: tuple[tuple[int, float, float], ...] = ()
    """For each room that it reaches through a slow emitter: the room, the lag in hours, and the K/h now."""


@dataclass(frozen=True)
class ChainedProblem:
    """Arrays have a row for each period, and a column for each room, actuator or mode."""

    edges_h: Floats
    """Where the periods meet, from 0 to the horizon."""
    low: Floats
    high: Floats
    epsilon: float
    floor: Floats
    ceiling: Floats
    """What the plan aims to stay between: the band, less a margin for the model's error."""
    push_k_per_h: Floats
    """With all actuators off."""
    cost_per_hour: Floats
    """Of each actuator, at its rated power."""
    dynamics: tuple[Dynamics, ...]
    start: Floats
    """Each room's core, mass and air."""
    equipment: tuple[Equipment, ...]
    max_power_kw: float = inf
    rolling: bool = False
    """Whether the rooms go on after the horizon, so that heat left in them is worth something."""
    doubt_per_h: float = 0.0
    """How fast costs are discounted, so that heat is not stored on the word of an unsure forecast."""
    exact_costs: tuple[Floats, Floats] | None = None
    """Where periods average over several prices: the hour from which each holds, and its `cost_per_hour`."""
    grid: Grid | None = None

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges_h)

    @cached_property
    def trust(self) -> Floats:
        """The weight of each period's costs."""
        discount = max(self.doubt_per_h, _tuning.LEAST_DOUBT_PER_H) * (self.edges_h[:-1] + self.hours / 2)
        return np.exp(-np.minimum(discount, _tuning.MOST_DISCOUNT))

    @cached_property
    def narrowest_k(self) -> Floats:
        """Each room's least distance between floor and ceiling."""
        narrowest: Floats = (self.ceiling - self.floor).min(axis=0)
        return narrowest

    @cached_property
    def effects_k_per_h(self) -> Floats:
        """A row for each actuator, and a column for each room."""
        return np.array([e.effect_k_per_h for e in self.equipment]).reshape(-1, len(self.dynamics))

    @cached_property
    def powers_kw(self) -> Floats:
        return np.array([e.power_kw for e in self.equipment])

    @property
    def usable_kw(self) -> float:
        return self._rules.usable_kw

    @cached_property
    def start_costs(self) -> Floats:
        return np.array([e.start_cost for e in self.equipment])

    @cached_property
    def sources(self) -> list[int]:
        """What each actuator requires, or itself."""
        return [j if e.requires is None else e.requires for j, e in enumerate(self.equipment)]

    def each_room(self, parameter: str) -> Floats:
        return np.array([getattr(dynamics, parameter) for dynamics in self.dynamics])

    def transitions(self, hours: Floats) -> tuple[Floats, Floats]:
        """`Dynamics.transition` for every duration (first axis) and room (second axis)."""
        carries, responses = zip(*(dynamics.transition(hours) for dynamics in self.dynamics), strict=True)
        return np.stack(carries, axis=1), np.stack(responses, axis=1)

    @cached_property
    def _rules(self) -> Rules:
        effects = self.effects_k_per_h
        conflicts = (effects > 0).astype(float) @ (effects < 0).T > 0
        for j, actuator in enumerate(self.equipment):
            conflicts[j, list(actuator.excludes)] = True
        conflicts = (conflicts | conflicts.T) & ~np.eye(len(effects), dtype=bool)
        return Rules(
            sources=self.sources,
            conflicts=[mask_of(np.flatnonzero(row)) for row in conflicts],
            serves_a_room=[bool(row.any()) for row in effects],
            powers_kw=self.powers_kw.tolist(),
            min_on_h=[e.min_on_h for e in self.equipment],
            min_off_h=[e.min_off_h for e in self.equipment],
            max_power_kw=self.max_power_kw,
        )

    def _period_at(self, times_h: Floats) -> NDArray[np.intp]:
        """An instant on an edge belongs to the period that begins there."""
        return np.searchsorted(self.edges_h[1:-1], times_h + 1e-9)
