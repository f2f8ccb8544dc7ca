"""EnergyPlus as the plant: a small office in Chicago, whose physics nobody here wrote."""

import math
from collections.abc import Set
from datetime import date, timedelta
from importlib.util import find_spec

import numpy as np

from controller.errors import InputError
from controller.site import Site
from simulators.plants._office_model import ZONES
from simulators.plants.base import TYPICAL_SENSORS, Array, Sensors, as_vector, stated_rates_k_per_h
from simulators.weather import CLIMATES, Season, first_midnight_s, season_for

NOT_INSTALLED = "EnergyPlus is not installed. Add it with: pip install 'leapstat[energyplus]'"

_STEP_S = 60.0
_EMITTER_LAG_S = 300.0
_LEAD_IN_DAYS = 2
_HELD_BAND_C = (20.5, 24.0)
_HEATING_W = np.array([zone.heating_w for zone in ZONES])
_COOLING_W = np.array([zone.cooling_w for zone in ZONES])


def is_installed() -> bool:
    return find_spec("pyenergyplus") is not None


class EnergyPlusPlant:
    """The site's rooms become the south, east, north, west and core zones, in that order.

    A room's heaters share its zone's heating capacity in the ratio of their stated rates, and likewise
    its coolers. Zones that are left over are held comfortable. The seed changes only the sensors' noise.
    """

    def __init__(
        self, site: Site, seed: int = 1, *, season: Season | None = None, sensors: Sensors = TYPICAL_SENSORS
    ) -> None:
        if not is_installed():
            raise InputError(NOT_INSTALLED)
        if len(site.rooms) > len(ZONES):
            raise InputError(
                f"the EnergyPlus office has {len(ZONES)} zones, and this site has {len(site.rooms)} rooms. "
                "Use the thermal plant."
            )
        from simulators.plants._energyplus_session import Session

        season = season or season_for(site)
        self.site, self.seed, self.sensors = site, seed, sensors
        self._delivery_w = _delivery_w(site)
        self._emitting_w = np.zeros(len(ZONES))
        self._worked_s = np.zeros(len(site.actuators))
        self.wall_s = first_midnight_s(site, season)
        self._step_ends_s = self.wall_s + _STEP_S
        self._session = Session(date(*CLIMATES[season].first_day) - timedelta(_LEAD_IN_DAYS))
        # The building's own warm-up ran unheated. These hidden days bring its fabric to a lived-in state.
        for _ in range(round(_LEAD_IN_DAYS * 86400 / _STEP_S) - 1):
            self._step(self._holding_w())
        self._read()

    def forecast_c(self, wall_s: float) -> float | None:
        return None

    def advance(self, wall_s: float, working: Set[str]) -> None:
        """Temperatures change on the minute. A switch between two gives its share of the minute's heat."""
        delivering, rooms = as_vector(self.site, working), len(self.site.rooms)
        while self.wall_s < wall_s:
            next_s = min(wall_s, self._step_ends_s)
            self._worked_s += delivering * (next_s - self.wall_s)
            self.wall_s = next_s
            if next_s == self._step_ends_s:
                wanted_w = self._holding_w()
                wanted_w[:rooms] = self._worked_s / _STEP_S @ self._delivery_w
                self._step(wanted_w)
                self._read()
                self._worked_s[:] = 0
                self._step_ends_s += _STEP_S

    def close(self) -> None:
        self._session.close()

    def _read(self) -> None:
        self.temps_c = np.array(self._session.temps_c[: len(self.site.rooms)])
        self.outdoor_c = self._session.temps_c[-1]

    def _step(self, wanted_w: Array) -> None:
        self._emitting_w += (wanted_w - self._emitting_w) * -math.expm1(-_STEP_S / _EMITTER_LAG_S)
        self._session.step(self._emitting_w.tolist())

    def _holding_w(self) -> Array:
        """A proportional controller for every zone, at full power 2 K outside the band."""
        air_c, (low_c, high_c) = np.array(self._session.temps_c[:-1]), _HELD_BAND_C
        heating, cooling = np.clip([(low_c - air_c) / 2, (air_c - high_c) / 2], 0, 1)
        return np.asarray(_HEATING_W * heating - _COOLING_W * cooling)


def _delivery_w(site: Site) -> Array:
    """The heat that each actuator (row) puts into each room (column)."""
    rates = stated_rates_k_per_h(site)
    delivery_w = np.zeros_like(rates)
    for sign, capacity_w in ((1, _HEATING_W), (-1, _COOLING_W)):
        shares = np.maximum(0, sign * rates)
        delivery_w += sign * capacity_w[: len(site.rooms)] * shares / np.maximum(shares.sum(axis=0), 1e-12)
    return delivery_w
