"""The plant that the planner's theory assumes: every rate is constant."""

from collections.abc import Mapping, Set

import numpy as np

from controller.site import Site
from simulators.plants.base import EXACT_SENSORS, Sensors, as_vector, first_temps_c, stated_rates_k_per_h
from simulators.weather import CLIMATES, first_midnight_s, season_for

_UNSTATED_DRIFT_K_PER_H = 0.8


class ConstantRatePlant:
    """Each room moves at its `drift` plus the rates of what is working, exactly as the file gives them."""

    def __init__(
        self,
        site: Site,
        seed: int = 1,
        *,
        start_s: float | None = None,
        start_c: float | Mapping[str, float] | None = None,
        sensors: Sensors = EXACT_SENSORS,
    ) -> None:
        season = season_for(site)
        self.site, self.seed, self.sensors = site, seed, sensors
        self.wall_s = first_midnight_s(site, season) if start_s is None else start_s
        self.temps_c = first_temps_c(site, self.wall_s, start_c)
        self.outdoor_c = CLIMATES[season].mean_c
        self._rates_k_per_h = stated_rates_k_per_h(site)
        heated = (self._rates_k_per_h > 0).any(axis=0)
        self._drift_k_per_h = np.where(heated, -_UNSTATED_DRIFT_K_PER_H, _UNSTATED_DRIFT_K_PER_H)
        for index, room in enumerate(site.rooms.values()):
            if room.drift_k_per_h is not None:
                self._drift_k_per_h[index] = room.drift_k_per_h

    def forecast_c(self, wall_s: float) -> float | None:
        return self.outdoor_c

    def advance(self, wall_s: float, working: Set[str]) -> None:
        rates_k_per_h = self._drift_k_per_h + as_vector(self.site, working) @ self._rates_k_per_h
        self.temps_c = self.temps_c + rates_k_per_h * (wall_s - self.wall_s) / 3600
        self.wall_s = wall_s

    def close(self) -> None:
        pass
