"""A building that behaves like a real one, and unlike the controller's model of it.

Each room has three stores of heat: its air, its furniture (hours) and its outer wall (days).

    sun, people, emitters ──► air ◄──► furniture ◄── sun
         next room's air ◄──► air ◄──► wall ◄──► outdoors
                              air ◄── draughts, with the wind ──► outdoors

Conductances are per hour and capacities are multiples of the air's, so that flows are in K/h of air.
"""

import math
from collections.abc import Callable, Mapping, Set

import numpy as np

from controller.site import Site
from simulators.plants.base import (
    TYPICAL_SENSORS,
    Array,
    Sensors,
    as_vector,
    first_temps_c,
    stated_rates_k_per_h,
)
from simulators.weather import CLIMATES, Season, Sky, Weather, first_midnight_s, season_for

_LONGEST_STEP_S = 60.0
_WINTER_DIFFERENCE_K = 20 - CLIMATES["winter"].mean_c


class ThermalPlant:
    """The seed draws the true building, within about a quarter of the file's guesses, and its weather.

    `outdoor_c` replaces the season's temperature with a constant or a function of Unix seconds.
    """

    def __init__(
        self,
        site: Site,
        seed: int = 1,
        *,
        season: Season | None = None,
        start_s: float | None = None,
        start_c: float | Mapping[str, float] | None = None,
        outdoor_c: float | Callable[[float], float] | None = None,
        sensors: Sensors = TYPICAL_SENSORS,
    ) -> None:
        season = season or season_for(site)
        self.site, self.seed, self.sensors = site, seed, sensors
        self.wall_s = first_midnight_s(site, season) if start_s is None else start_s
        self._weather = Weather(site, season, seed, self.wall_s, outdoor_c)
        self._rooms = rooms = _Rooms(site, np.random.default_rng(seed))

        self.temps_c = first_temps_c(site, self.wall_s, start_c)
        self._furniture_c = self.temps_c.copy()
        outer_share = rooms.wall_to_outdoors / (rooms.wall_to_outdoors + rooms.air_to_wall)
        self._wall_c = self.temps_c + outer_share * (self.outdoor_c - self.temps_c)
        self._output = np.zeros(len(site.actuators))

    @property
    def outdoor_c(self) -> float:
        return self._weather.at(self.wall_s).outdoor_c

    def forecast_c(self, wall_s: float) -> float | None:
        return round(self._weather.at(wall_s).outdoor_c)

    def advance(self, wall_s: float, working: Set[str]) -> None:
        wanted = as_vector(self.site, working)
        while self.wall_s < wall_s:
            next_s = min(wall_s, self.wall_s + _LONGEST_STEP_S)
            hours = (next_s - self.wall_s) / 3600
            self._exchange_heat(
                hours, self._emit(hours, wanted), self._weather.at((self.wall_s + next_s) / 2)
            )
            self.wall_s = next_s

    def close(self) -> None:
        pass

    def _emit(self, hours: float, wanted: Array) -> Array:
        """Let the emitters warm up or cool down, and return the kelvins that they give each room."""
        lag_h = self._rooms.lag_h
        change = (wanted - self._output) * -np.expm1(-hours / lag_h)
        self._output = self._output + change
        return (wanted * hours - change * lag_h) @ self._rooms.rates_k_per_h

    def _exchange_heat(self, hours: float, emitted_k: Array, sky: Sky) -> None:
        rooms, air_c = self._rooms, self.temps_c
        sun = rooms.sun_k_per_h * sky.sun * (1 + 0.6 * rooms.facing * sky.sun_bearing)
        people = (
            rooms.people_k_per_h * np.maximum(0, np.cos((sky.hour - rooms.busy_hour) * math.pi / 12)) ** 3
        )
        to_furniture = rooms.air_to_furniture * (air_c - self._furniture_c)
        to_wall = rooms.air_to_wall * (air_c - self._wall_c)
        through_wall = rooms.wall_to_outdoors * (self._wall_c - sky.outdoor_c)
        into_air = 0.6 * sun + people - to_furniture - to_wall
        into_air -= rooms.draught * sky.wind * (air_c - sky.outdoor_c)
        to_next_room = rooms.partition * (air_c[:-1] - air_c[1:])
        into_air[:-1] -= to_next_room
        into_air[1:] += to_next_room

        self.temps_c = air_c + emitted_k + hours * into_air
        self._furniture_c += hours * (to_furniture + 0.4 * sun) / rooms.furniture_capacity
        self._wall_c += hours * (to_wall - through_wall) / rooms.wall_capacity


class _Rooms:
    """The true building. Losses and gains are sized so that the equipment can cope."""

    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        def draw(low: float, high: float) -> Array:
            return rng.uniform(low, high, len(site.rooms))

        stated = stated_rates_k_per_h(site)
        self.rates_k_per_h = stated * rng.uniform(0.8, 1.25, stated.shape)
        self.lag_h = rng.uniform(3, 13, len(site.actuators)) / 60
        heating = np.maximum(self.rates_k_per_h, 0).sum(axis=0)
        cooling = np.maximum(-self.rates_k_per_h, 0).sum(axis=0)

        drifts = np.array([abs(room.drift_k_per_h or 1.0) for room in site.rooms.values()])
        winter_loss_k_per_h = np.minimum(drifts * draw(0.9, 1.3), 0.38 * np.where(heating, heating, cooling))
        conductance = np.maximum(winter_loss_k_per_h, 0.05) / _WINTER_DIFFERENCE_K
        self.draught = conductance * draw(0.5, 0.7)
        through_wall = conductance - self.draught
        self.air_to_wall = through_wall * draw(6, 10)
        self.wall_to_outdoors = 1 / (1 / through_wall - 1 / self.air_to_wall)
        self.wall_capacity = draw(6, 11)
        self.air_to_furniture = draw(0.2, 0.5)
        self.furniture_capacity = draw(0.6, 1.4)
        self.partition = 0.5 * np.minimum(conductance[:-1], conductance[1:]) * draw(0.6, 1.4)[1:]

        self.sun_k_per_h = np.where(cooling, 0.85 * cooling, 1.8 * winter_loss_k_per_h) * draw(0.7, 1.0)
        self.facing = draw(-1, 1)  # -1 is east and 1 is west
        self.people_k_per_h = winter_loss_k_per_h * draw(0.1, 0.3)
        self.busy_hour = draw(10, 20)
