"""Stage 2, choose the paid actions, by dynamic programming on the relaxation's prices.

The relaxation has priced all that is slow or shared. What is left falls apart into stores, each with one
state (`_stores`). For each store, a backward pass tabulates the cost to go from every step, mode and state
(`_values`). That is where a start is weighed against the loss from holding extra heat, and against the prices
ahead. One forward pass then follows the exact model (`_forward`): at each step every store bids for each of
its modes, and the cheapest combination that keeps the rules is taken (`_dispatch`).
"""

from dataclasses import dataclass

import numpy as np

from controller.mpc._actions._forward import follow_values
from controller.mpc._actions._stores import make_stores
from controller.mpc._model import Flags, Model
from controller.mpc._objective import Objective
from controller.mpc._relax import Relaxation
from controller.mpc._steps import Steps
from controller.thermal.dynamics import Floats


@dataclass(frozen=True, slots=True)
class PaidActions:
    """The runs of the paid actuators: which (columns) are on from each of `times_h` (rows) to the next."""

    times_h: Floats
    on: Flags


def choose_actions(
    model: Model,
    objective: Objective,
    relaxation: Relaxation,
    steps: Steps,
    margin_k: float = 0.0,
    again: bool = False,
) -> PaidActions:
    """`margin_k` tightens the rooms' limits. `again` holds the followers closer to the relaxation."""
    if not model.paid.any():
        return PaidActions(steps.times_h[[0, -1]], np.zeros((1, len(model.paid)), dtype=bool))
    on = follow_values(make_stores(model, objective, relaxation, margin_k, again), steps) & model.paid
    changes = np.append(True, np.diff(on, axis=0).any(axis=1))
    return PaidActions(np.append(steps.times_h[:-1][changes], steps.times_h[-1]), on[changes])
