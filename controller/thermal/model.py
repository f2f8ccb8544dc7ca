"""What is known of a room's heat: its model, the first guess at it, and the outlook from now."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from controller.equipment._drive import Drive, first_drive, varies
from controller.equipment._efficiency import ROOM_C
from controller.site import Actuator, Site
from controller.site.units import DAY_S, HOUR_S
from controller.thermal.dynamics import AIR, Dynamics, Floats

if TYPE_CHECKING:
    from controller.thermal._draws import ExpectedDraws

GAIN_POINTS = 12
"""The daily gains are a line through this many points, evenly spaced from midnight."""

DAYLIGHT = np.maximum(0.4 - np.cos(np.arange(GAIN_POINTS) * 2 * np.pi / GAIN_POINTS - 0.2), 0) / 1.4
"""How much of a daytime each gain point is: nothing from about 21:00 to 05:00, and most after noon."""

QUICK, SLOW, SUN = range(3, 6)
"""After core, mass and air, a room's state has three disturbances: two pushes, and extra sun as a share."""

DISTURBANCE_LASTS_H = np.array([1.5, 36.0, 6.0])
FLUTTER_LASTS_H = 2.0
SUN_SPREAD = 0.4
"""How much one day's sun differs from the usual, as a share."""

TYPICAL_DYNAMICS = Dynamics(loss_per_h=0.06, to_mass_per_h=0.4, mass_rate_per_h=0.08, lag_h=0.1)
_TYPICAL_EFFECT_K_PER_H = 3.0
_TYPICAL_NOON_K = 2.0
_HOTTEST_FLOOR_C, _FLOOR_LAG_H, _RADIATOR_LAG_H = 45.0, 3.0, 0.7

_TANK_DYNAMICS = Dynamics(loss_per_h=0.01, lag_h=0.05)
_TANK_KWH_PER_K, _TANK_COP, _TANK_EFFECTS_K_PER_H = 0.25, 2.7, (4.0, 40.0)
"""A tank of about 200 litres, and the limits of the first guess at its heaters."""
_TANK_FLUTTER_K = 1.0
"""A tank's layers shift, so the filter follows its sensor closely and infers no lasting disturbance."""

_WEEK_POINTS_S = np.arange(7 * GAIN_POINTS + 1) * DAY_S / GAIN_POINTS
_WEEKEND = np.array([0, 0, 1, 1, 0, 0, 0])  # Unix time began on a Thursday.

_Temperature = TypeVar("_Temperature", float, Floats)


@dataclass(frozen=True)
class RoomModel:
    dynamics: Dynamics
    effects_k_per_h: Mapping[str, float]
    """By actuator; negative for a cooler."""
    gains_k_per_h: tuple[float, ...]
    """Sun, people and whatever else comes every day."""
    weekend_k_per_h: float = 0.0
    """What Saturday and Sunday add to the gains at noon. An empty office has less."""
    shelter_per_h: float = 0.0
    """The part of the loss that does not follow the weather, as it goes to other rooms or the ground."""
    usual_outdoor_c: float = 0.0
    wander_k_per_h: float = 0.2
    """The usual size of the push that the model does not explain."""
    noise_k: float = 0.05
    """The sensor's noise and rounding."""
    learns: bool = True
    learned_from_h: float = 0.0
    midnight_s: float = 0.0
    """When the day begins, after midnight UTC. The sun takes no notice of summer time."""
    emitter_lags_h: Mapping[str, float] = field(default_factory=dict)
    """For each actuator whose heat arrives through a slow emitter, such as a floor."""
    drives: Mapping[str, Drive] = field(default_factory=dict)
    """For each actuator, and each source, that is more than a relay with a fixed effect."""
    flutter_k: float = 0.0
    """The usual size of the passing swings that people, cooking and doors cause. They say nothing of the
    building."""
    is_tank: bool = False
    """A tank has no mass, gains or weather. It loses heat to `usual_outdoor_c`, and to its draws."""
    effect_doubts: Mapping[str, float] = field(default_factory=dict)
    """By what share each effect may be wrong, as far as the last fit could tell."""

    def outdoor_k_per_h(self, outdoor_c: _Temperature) -> _Temperature:
        return self.dynamics.loss_per_h * outdoor_c - self.shelter_per_h * (outdoor_c - self.usual_outdoor_c)

    def gain_k_per_h(self, wall_s: ArrayLike) -> Floats:
        into_week_s = np.subtract(wall_s, self.midnight_s) % (7 * DAY_S)
        return np.asarray(np.interp(into_week_s, _WEEK_POINTS_S, self._week_k_per_h))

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
        drives = {name: Drive.from_json(drive) for name, drive in saved.get("drives", {}).items()}
        return cls(**{**saved, **typed, "drives": drives})

    def _memory_h(self, actuator: str) -> float:
        """How long its drive's memory lasts, or 0 if it has none."""
        drive = self.drives.get(actuator)
        if drive is None or not drive.follows_air:
            return 0.0
        return drive.memory_h or self.emitter_lags_h.get(actuator, 0.0)

    @cached_property
    def _week_k_per_h(self) -> Floats:
        week = np.array(self.gains_k_per_h) + self.weekend_k_per_h * np.outer(_WEEKEND, DAYLIGHT)
        return np.append(week, week[0, 0])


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
    emitting: Mapping[str, float] = field(default_factory=dict)
    """What each slow emitter is giving now, as a share of its actuator's effect."""
    memories: Mapping[str, float] = field(default_factory=dict)
    levels: Mapping[str, float] = field(default_factory=dict)
    """Each drive's memory, and the level that is in force."""
    draws: "ExpectedDraws | None" = None
    """Of a tank. They are not part of `push_k_per_h`."""

    @property
    def temp_c(self) -> float:
        return self.state[AIR]

    def push_k_per_h(self, wall_s: Floats) -> Floats:
        """The push expected with all equipment off."""
        fading = np.exp((self.wall_s - wall_s) / HOUR_S / DISTURBANCE_LASTS_H[:, None])
        quick, slow, sun = np.array(self.state[QUICK:])[:, None] * fading
        outdoors = self.model.outdoor_k_per_h(np.interp(wall_s, self.outdoor_times_s, self.outdoor_c))
        gains = self.model.gain_k_per_h(wall_s) + sun * self.model.sun_k_per_h(wall_s)
        push: Floats = outdoors + gains + quick + slow
        return push


def first_model(site: Site, room: str, actuators: tuple[str, ...]) -> RoomModel:
    """The model before any learning: the site file's rates, and a typical room for the rest."""
    effects, is_tank = {}, site.rooms[room].is_tank
    for name in actuators:
        actuator = site.actuators[name]
        sign, guess = (1, actuator.heats[room]) if room in actuator.heats else (-1, actuator.cools[room])
        typical = _tank_effect_k_per_h(site, actuator) if is_tank else _TYPICAL_EFFECT_K_PER_H
        effects[name] = sign * (guess or typical)
    drives = _first_drives(site, actuators)
    if site.control.learn and is_tank:
        return RoomModel(
            _TANK_DYNAMICS,
            effects,
            (0.0,) * GAIN_POINTS,
            shelter_per_h=_TANK_DYNAMICS.loss_per_h,
            usual_outdoor_c=ROOM_C,
            wander_k_per_h=0.03,
            drives=drives,
            flutter_k=_TANK_FLUTTER_K,
            is_tank=True,
        )
    if site.control.learn:
        # Water that is never hot must be going to a floor.
        lags_h = {
            name: _FLOOR_LAG_H if drive.high <= _HOTTEST_FLOOR_C else _RADIATOR_LAG_H
            for name, drive in drives.items()
            if drive.kind == "flow" and name in effects
        }
        offsets = (datetime(2025, month, 1, tzinfo=site.zone).utcoffset() or timedelta() for month in (1, 7))
        gains = typical_gains_k_per_h(TYPICAL_DYNAMICS.settling_per_h)
        return RoomModel(
            TYPICAL_DYNAMICS,
            effects,
            gains,
            midnight_s=-min(offsets).total_seconds(),
            emitter_lags_h=lags_h,
            drives=drives,
        )
    drift = site.rooms[room].drift_k_per_h
    gains = (likely_drift_k_per_h(effects) if drift is None else drift,) * GAIN_POINTS
    return RoomModel(Dynamics(), effects, gains, learns=False, drives=drives)


def _tank_effect_k_per_h(site: Site, actuator: Actuator) -> float:
    parts = (actuator, site.actuators[actuator.requires]) if actuator.requires else (actuator,)
    heat_kw = sum(part.power_kw * (_TANK_COP if part.heat_pump else 1) for part in parts)
    return float(np.clip(heat_kw / _TANK_KWH_PER_K, *_TANK_EFFECTS_K_PER_H))


def _first_drives(site: Site, actuators: tuple[str, ...]) -> dict[str, Drive]:
    families = ((name, site.actuators[name].requires) for name in actuators)
    varying = [family for family in families if any(name and varies(site.actuators[name]) for name in family)]
    names = dict.fromkeys(name for family in varying for name in family if name)
    specs, learns = site.actuators, site.control.learn
    return {name: first_drive(name, specs, learns, site._heats_only_tanks(specs[name])) for name in names}


def typical_gains_k_per_h(settling_per_h: float) -> tuple[float, ...]:
    """Enough to hold the air a little above the mass at noon."""
    return tuple((_TYPICAL_NOON_K * settling_per_h * DAYLIGHT**2).tolist())


def likely_drift_k_per_h(effects_k_per_h: Mapping[str, float]) -> float:
    """A room with only heaters was given them because it cools down, and the other way round."""
    effects = effects_k_per_h.values()
    return float(any(effect < 0 for effect in effects)) - any(effect > 0 for effect in effects)
