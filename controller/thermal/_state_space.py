"""A room as a linear state-space model, `x' = A x + B u`, discretised by the matrix exponential.

The state is the core, the mass and the air of `Dynamics`, followed by the heat that each slow emitter is
giving, in K/h. Input 0 pushes the core directly, and input 1 + k feeds emitter k:

    emitter' = (input - emitter) / emitter_lag

All the poles are real, so the exponential is taken by diagonalising `A` once. In the modal coordinates that
this gives, each component decays by itself, and a step of any length costs one scalar exponential for each.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from controller.thermal.dynamics import Dynamics

Floats: TypeAlias = NDArray[np.float64]

CORE, MASS, AIR = range(3)
EMITTERS = 3
"""The index of the first emitter."""

_WORST_CONDITION = 1e7
_NUDGE = 1e-4


@dataclass(frozen=True, slots=True)
class StateSpace:
    decay_per_h: Floats
    """The rate at which each modal component fades."""
    from_modal: Floats
    to_modal: Floats
    inputs: Floats
    """How each input (row) drives each modal component."""

    def discretise(self, hours: ArrayLike) -> tuple[Floats, Floats]:
        """For each duration, exactly: `state after = carry @ state + response @ inputs`."""
        time_h = np.atleast_1d(np.asarray(hours, dtype=float))[:, None, None]
        carry = (self.from_modal * np.exp(-self.decay_per_h * time_h)) @ self.to_modal
        return carry, (self.from_modal * gather_h(self.decay_per_h, time_h)) @ self.inputs.T


@lru_cache(maxsize=512)
def state_space(dynamics: "Dynamics", emitter_lags_h: tuple[float, ...] = ()) -> StateSpace:
    size = EMITTERS + len(emitter_lags_h)
    lags_h, lagging = np.array([dynamics.lag_h, *emitter_lags_h]), np.arange(AIR, size)
    while True:
        slope = np.zeros((size, size))
        slope[CORE, :AIR] = -dynamics.settling_per_h, dynamics.to_mass_per_h
        slope[MASS, :AIR] = dynamics.mass_rate_per_h, -dynamics.mass_rate_per_h
        slope[CORE, EMITTERS:], slope[AIR, CORE] = 1, 1 / lags_h[0]
        slope[lagging, lagging] = -1 / lags_h
        poles, vectors = np.linalg.eig(slope)
        vectors = np.asarray(vectors.real, dtype=float)
        if abs(np.linalg.det(vectors)) * _WORST_CONDITION**2 > 1:
            inverse = np.asarray(np.linalg.inv(vectors), dtype=float)
            if np.abs(inverse).max() < _WORST_CONDITION:
                break
        # Two equal poles cannot be diagonalised. Moving them apart changes the answer by far less than noise.
        lags_h = lags_h * (1 + _NUDGE * np.arange(1, len(lags_h) + 1))
        dynamics = type(dynamics)(
            dynamics.loss_per_h, dynamics.to_mass_per_h, dynamics.mass_rate_per_h * (1 - _NUDGE) + 1e-7
        )
    inputs = np.vstack([inverse[:, CORE], inverse[:, EMITTERS:].T / lags_h[1:, None]])
    return StateSpace(np.maximum(-poles.real, 0), vectors, inverse, inputs)


def gather_h(leak_per_h: ArrayLike, hours: ArrayLike) -> Floats:
    """How much of a steady unit push is left after `hours` of leaking; `hours` itself with no leak."""
    leak = np.maximum(leak_per_h, 1e-12)
    gathered: Floats = -np.expm1(-leak * hours) / leak
    return gathered
