"""How one room moves: a core that equipment drives, a mass that stores heat, and air that lags.

    core' = push + to_mass * (mass - core) - loss * core
    mass' = mass_rate * (core - mass)
    air'  = (core - air) / lag

The push, in K/h, sums the equipment, the gains and `loss` times the outdoor temperature. The core
is where the air is heading. Putting the lag last, rather than in the emitter, gives the same air
temperature and leaves a state that answers a switch at once, which is what a planner can search.
An emitter that is much slower than that, such as a floor, has a lag of its own (see `_state_space`).
With no loss, mass or lag, these are the paper's constant rates.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controller.thermal._state_space import AIR, CORE, MASS, Floats, gather_h, state_space

__all__ = ["AIR", "CORE", "MASS", "Dynamics", "Floats", "gather_h"]

_NO_LAG_H = 1e-9


@dataclass(frozen=True, slots=True)
class Dynamics:
    loss_per_h: float = 0.0
    to_mass_per_h: float = 0.0
    mass_rate_per_h: float = 1.0
    lag_h: float = _NO_LAG_H

    @property
    def settling_per_h(self) -> float:
        """How fast the core gives up extra heat while the mass stands still."""
        return self.loss_per_h + self.to_mass_per_h

    def poles(self) -> tuple[Floats, Floats]:
        """The two rates at which core and mass settle, and the 2 × 2 projection onto each."""
        slope = np.array(
            [[-self.settling_per_h, self.to_mass_per_h], [self.mass_rate_per_h, -self.mass_rate_per_h]]
        )
        middle = (slope[0, 0] + slope[1, 1]) / 2
        spread = max(np.sqrt((slope[0, 0] - middle) ** 2 + slope[0, 1] * slope[1, 0]), 1e-6)
        rates = np.array([middle + spread, middle - spread])
        slow = (slope - rates[1] * np.eye(2)) / (2 * spread)
        rates[np.abs(1 + rates * self.lag_h) < 1e-6] *= 1 + 1e-5  # A pole equal to the lag's divides by zero.
        return rates, np.array([slow, np.eye(2) - slow])

    def transition(self, hours: ArrayLike) -> tuple[Floats, Floats]:
        """For each duration, exactly: `state after = carry @ state + response * push`."""
        carry, response = state_space(self).discretise(hours)
        return carry, response[..., 0]
