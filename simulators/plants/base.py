"""What every plant offers, and what all of them take from the site file."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from controller.site import Site
from controller.site.calendar import band_timeline

Array = NDArray[np.float64]

_UNSTATED_RATE_K_PER_H = 3.8


@dataclass(frozen=True, slots=True)
class Sensors:
    """How the rooms' thermometers report."""

    interval_s: float = 60.0
    step_k: float = 0.1
    noise_k: float = 0.04
    """A standard deviation, before rounding."""


TYPICAL_SENSORS = Sensors()
EXACT_SENSORS = Sensors(step_k=0.0, noise_k=0.0)


class Plant(Protocol):
    site: Site
    seed: int
    sensors: Sensors
    wall_s: float
    temps_c: Array
    """The air of each room, in the site file's order."""

    @property
    def outdoor_c(self) -> float: ...

    def forecast_c(self, wall_s: float) -> float | None:
        """The outdoor temperature that a forecast would give for that time, if the plant can tell."""

    def advance(self, wall_s: float, working: Set[str]) -> None:
        """Move on to `wall_s`, with these actuators delivering heat or cold all the while."""

    def close(self) -> None:
        """Give back whatever the plant holds. It cannot advance afterwards."""


def stated_rates_k_per_h(site: Site) -> Array:
    """What the file says each actuator (row) does to each room (column). Cooling is negative."""
    column = {room: index for index, room in enumerate(site.rooms)}
    rates = np.zeros((len(site.actuators), len(site.rooms)))
    for row, actuator in enumerate(site.actuators.values()):
        for sign, guesses in ((1, actuator.heats), (-1, actuator.cools)):
            for room, guess in guesses.items():
                rates[row, column[room]] = sign * (guess or _UNSTATED_RATE_K_PER_H)
    return rates


def as_vector(site: Site, working: Set[str]) -> Array:
    return np.array([name in working for name in site.actuators], dtype=float)


def first_temps_c(site: Site, start_s: float, start_c: float | Mapping[str, float] | None) -> Array:
    """The given temperatures, and for other rooms a likely one inside the band."""
    if isinstance(start_c, int | float):
        return np.full(len(site.rooms), float(start_c))
    temps_c = []
    for room in site.rooms:
        low_c, high_c = band_timeline(site, room, start_s, start_s + 1).at(start_s)
        margin_k = min(1.0, (high_c - low_c) / 2)
        heated = any(room in actuator.heats for actuator in site.actuators.values())
        likely_c = min(max(18.0 if heated else 25.0, low_c + margin_k), high_c - margin_k)
        temps_c.append((start_c or {}).get(room, likely_c))
    return np.array(temps_c, dtype=float)
