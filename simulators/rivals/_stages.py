"""What every rival's thermostats have in common: what each one switches, and how often it decides."""

from collections.abc import Iterator
from dataclasses import dataclass

from controller.site import Site
from controller.site.units import DAY_S, HOUR_S
from simulators.market import true_prices
from simulators.plants import Plant
from simulators.plants.base import stated_rates_k_per_h

TICK_S = 60.0
LOOK_AHEAD_S = 12 * HOUR_S
"""The longest early start."""


@dataclass(frozen=True, slots=True)
class Stage:
    """One heater or cooler of one room."""

    room: str
    actuator: str
    heats: bool
    is_backup: bool
    """The room has a cheaper one, so this one joins in later."""


def stages_of(plant: Plant) -> Iterator[Stage]:
    """Each room's heaters, and its coolers, with the cheapest kelvin first. Tanks are left to the panel."""
    site, rates_k_per_h = plant.site, stated_rates_k_per_h(plant.site)
    hourly_cost = {name: _usual_hourly_cost(site, name, plant.wall_s) for name in site.actuators}
    for room, rates in zip(site.rooms, rates_k_per_h.T, strict=True):
        for heats in () if site.rooms[room].is_tank else (True, False):
            offers = sorted(
                (hourly_cost[name] / abs(rate), name)
                for name, rate in zip(site.actuators, rates, strict=True)
                if rate and (rate > 0) == heats
            )
            for rank, (_, name) in enumerate(offers):
                yield Stage(room, name, heats, is_backup=rank > 0)


def _usual_hourly_cost(site: Site, name: str, wall_s: float) -> float:
    actuator = site.actuators[name]
    prices = true_prices(site, actuator.tariff, 0, wall_s, wall_s + DAY_S)
    return actuator.power_kw * sum(prices.at(wall_s + hour * HOUR_S) for hour in range(24)) / 24
