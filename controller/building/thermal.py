"""What is known of a room's heat: its model, the first guess at it, and the outlook from now."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.building.site import Site
from controller.planning.chained.dynamics import AIR, Dynamics, Floats

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S

GAIN_POINTS = 12
"""The daily gains are a line through this many points, evenly spaced from midnight."""

DAYLIGHT = np.maximum(-np.cos(np.arange(GAIN_POINTS) * 2 * np.pi / GAIN_POINTS - 0.2) + 0.4, 0) / 1.4
"""How much of a daytime each gain point is: nothing from about 21:00 to 05:00, and most after noon."""

QUICK, SLOW, SUN = range(3, 6)
"""After core, mass and air, a room's state has three disturbances: two pushes, and extra sun as a share."""

DISTURBANCE_LASTS_H = np.array([1.5, 36.0, 6.0])
SUN_SPREAD = 0.4
"""How much one day's sun differs from the usual, as a share."""

TYPICAL_DYNAMICS = Dynamics(loss_per_h=0.06, to_mass_per_h=0.4, mass_rate_per_h=0.08, lag_h=0.1)
TYPICAL_EFFECT_K_PER_H = 3.0
TYPICAL_GAIN_K_PER_H = 0.2

_GAIN_TIMES_S = np.linspace(0, DAY_S, GAIN_POINTS + 1)


@dataclass(frozen=True, slots=True)
class RoomModel:
    dynamics: Dynamics
    effects_k_per_h: Mapping[str, float]
    """By actuator; negative for a cooler."""
    gains_k_per_h: tuple[float, ...]
    """Sun, people and whatever else comes every day."""
    wander_k_per_h: float = 0.2
    """The usual size of the push that the model does not explain."""
    noise_k: float = 0.05
    """The sensor's noise and rounding."""
    learns: bool = True
    midnight_s: float = 0.0
    """When the day begins, after midnight UTC. The sun takes no notice of summer time."""

    def gain_k_per_h(self, wall_s: ArrayLike) -> Floats:
        closed = (*self.gains_k_per_h, self.gains_k_per_h[0])
        return np.asarray(np.interp(np.subtract(wall_s, self.midnight_s) % DAY_S, _GAIN_TIMES_S, closed))

    def sun_k_per_h(self, wall_s: ArrayLike) -> Floats:
        """The part of the gains that comes and goes, and so differs from one day to the next."""
        return np.maximum(self.gain_k_per_h(wall_s) - self.night_k_per_h, 0)

    @property
    def night_k_per_h(self) -> float:
        return sum(self.gains_k_per_h[:3]) / 3

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "RoomModel":
        typed = {"dynamics": Dynamics(**saved["dynamics"]), "gains_k_per_h": tuple(saved["gains_k_per_h"])}
        return cls(**{**saved, **typed})


@dataclass(frozen=True, slots=True)
class Outlook:
    """All that a plan needs to know of one room at `wall_s`."""

    wall_s: float
    model: RoomModel
    state: tuple[float, ...]
    error_k: float
    """The recent error of its predictions."""
    outdoor_times_s: Floats
    outdoor_c: Floats

    @property
    def temp_c(self) -> float:
        return self.state[AIR]

    def push_k_per_h(self, wall_s: Floats) -> Floats:
        """The push expected with all equipment off."""
        hours = (wall_s - self.wall_s) / HOUR_S
        quick, slow, sun = np.array(self.state[QUICK:])[:, None] * np.exp(
            -hours / DISTURBANCE_LASTS_H[:, None]
        )
        outdoors = self.model.dynamics.loss_per_h * np.interp(wall_s, self.outdoor_times_s, self.outdoor_c)
        push: Floats = outdoors + self.model.gain_k_per_h(wall_s) + sun * self.model.sun_k_per_h(wall_s)
        return push + quick + slow


def first_model(site: Site, room: str, actuators: tuple[str, ...]) -> RoomModel:
    """The model before any learning: the site file's rates, and a typical room for the rest."""
    effects = {}
    for name in actuators:
        actuator = site.actuators[name]
        sign, guess = (1, actuator.heats[room]) if room in actuator.heats else (-1, actuator.cools[room])
        effects[name] = sign * (guess or TYPICAL_EFFECT_K_PER_H)
    if site.control.learn:
        offsets_s = (datetime(2025, month, 1, tzinfo=site.zone).utcoffset() for month in (1, 7))
        midnight_s = -min(offset or timedelta() for offset in offsets_s).total_seconds()
        gains = tuple((TYPICAL_GAIN_K_PER_H * (0.5 + DAYLIGHT)).tolist())
        return RoomModel(TYPICAL_DYNAMICS, effects, gains, midnight_s=midnight_s)
    drift = site.rooms[room].drift_k_per_h
    gains = (likely_drift_k_per_h(effects) if drift is None else drift,) * GAIN_POINTS
    return RoomModel(Dynamics(), effects, gains, learns=False)


def likely_drift_k_per_h(effects_k_per_h: Mapping[str, float]) -> float:
    """A room with only heaters was given them because it cools down, and the other way round."""
    effects = effects_k_per_h.values()
    return float(any(effect < 0 for effect in effects)) - any(effect > 0 for effect in effects)
