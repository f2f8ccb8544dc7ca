"""Made-up but plausible weather, the same for the same seed however it is sampled."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Literal

import numpy as np

from controller.site import Site
from simulators.equipment import has_panels

Season = Literal["winter", "spring", "summer", "autumn"]


@dataclass(frozen=True, slots=True)
class _Climate:
    first_day: tuple[int, int, int]
    """A Wednesday, so that a week has its weekend in the middle."""
    mean_c: float
    daily_swing_k: float
    daylight_h: float
    sun_strength: float
    """Clear noon sun, as a share of summer's."""


CLIMATES: dict[Season, _Climate] = {
    "winter": _Climate((2026, 1, 21), mean_c=1.5, daily_swing_k=2.5, daylight_h=8.5, sun_strength=0.35),
    "spring": _Climate((2026, 4, 22), mean_c=11.0, daily_swing_k=6.5, daylight_h=14.0, sun_strength=0.9),
    "summer": _Climate((2026, 7, 22), mean_c=26.0, daily_swing_k=5.0, daylight_h=15.5, sun_strength=1.0),
    "autumn": _Climate((2026, 10, 7), mean_c=7.5, daily_swing_k=4.5, daylight_h=11.2, sun_strength=0.55),
}


def season_for(site: Site) -> Season:
    """The season in which all of the site's equipment has work to do."""
    heats = any(actuator.heats for actuator in site.actuators.values())
    cools = any(actuator.cools for actuator in site.actuators.values())
    if heats and cools:
        return "spring"
    return "summer" if cools else "autumn" if has_panels(site) else "winter"


def first_midnight_s(site: Site, season: Season) -> float:
    return datetime(*CLIMATES[season].first_day, tzinfo=site.zone).timestamp()


@dataclass(frozen=True, slots=True)
class Sky:
    outdoor_c: float
    sun: float
    """From 0 at night to 1 at a clear summer noon."""
    sun_bearing: float
    """From -1 at sunrise to 1 at sunset."""
    wind: float
    """Air leakage, as a share of the usual."""
    hour: float
    """Local time of day."""


class Weather:
    def __init__(
        self,
        site: Site,
        season: Season,
        seed: int,
        start_s: float,
        outdoor_c: float | Callable[[float], float] | None = None,
    ) -> None:
        """`outdoor_c` replaces the season's temperature with a constant or a function of Unix seconds."""
        self._given_c = outdoor_c
        self._climate = CLIMATES[season]
        self._seed = seed
        start = datetime.fromtimestamp(start_s, site.zone)
        self._midnight_s = start.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()

    def at(self, wall_s: float) -> Sky:
        hours = (wall_s - self._midnight_s) / 3600
        climate, hour = self._climate, hours % 24
        clear = 0.6 + 0.45 * self._wander("cloud", hours / 7)
        bearing = max(-1.0, min(1.0, (hour - 12.7) / (climate.daylight_h / 2)))
        # The second harmonic puts the coldest hour just before dawn and the warmest at mid-afternoon.
        angle = (hour - 15.5) * math.pi / 12
        daily = 0.95 * math.cos(angle) + 0.2 * math.cos(2 * angle + 0.8)
        front_k = 4.0 * self._wander("front", hours / 41) + 0.7 * self._wander("gust", hours / 5)
        given_c = self._given_c(wall_s) if callable(self._given_c) else self._given_c
        return Sky(
            outdoor_c=climate.mean_c + front_k + climate.daily_swing_k * daily
            if given_c is None
            else given_c,
            sun=climate.sun_strength * min(1.0, clear) * (1 - bearing**2) ** 1.5,
            sun_bearing=bearing,
            wind=1 + 0.3 * self._wander("wind", hours / 11),
            hour=hour,
        )

    def _wander(self, what: str, position: float) -> float:
        """A smooth curve between -1 and 1 through a random value at each whole position."""
        knot = math.floor(position)
        blend = (1 - math.cos(math.pi * (position - knot))) / 2
        return (1 - blend) * _knot(self._seed, what, knot) + blend * _knot(self._seed, what, knot + 1)


@lru_cache(maxsize=64)
def _knot(seed: int, what: str, index: int) -> float:
    return float(np.random.default_rng([seed, *what.encode(), abs(index)]).uniform(-1, 1))
