"""Makes the plant that a site file needs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from controller.site import Site
from simulators.plants._heat_pump import HeatPumpPlant, needs_heat_pump_plant
from simulators.plants._home import HomePlant, is_whole_home, without_tanks
from simulators.plants.base import Plant
from simulators.plants.constant import ConstantRatePlant
from simulators.plants.energyplus import EnergyPlusPlant
from simulators.plants.thermal import ThermalPlant
from simulators.weather import Season, season_for

_KINDS: dict[str, Callable[..., Plant]] = {
    "thermal": ThermalPlant,
    "heat-pump": HeatPumpPlant,
    "constant": ConstantRatePlant,
    "energyplus": EnergyPlusPlant,
}


def usual_kind(site: Site) -> str:
    return "heat-pump" if needs_heat_pump_plant(without_tanks(site)) else "thermal"


def plant_for(
    site: Site, seed: int = 1, *, kind: str | None = None, season: Season | None = None, **options: Any
) -> Plant:
    """The rooms' plant of that `kind`, with tanks, a household and panels around it if the site has them.

    Without a `kind`, it is the one that suits the equipment. `options` go to the rooms' plant.
    """
    kind = kind or usual_kind(site)
    if kind == "constant":  # It has no weather, and always starts in the usual season of its rooms.
        season = season_for(without_tanks(site))
    else:
        season = options["season"] = season or season_for(site)
    if not is_whole_home(site):
        return _KINDS[kind](site, seed, **options)
    if kind == "heat-pump":
        options["hidden_tank"] = not any(room.is_tank for room in site.rooms.values())
    shared = {key: options[key] for key in ("start_s", "sensors") if key in options}
    return HomePlant(site, partial(_KINDS[kind], seed=seed, **options), seed, season=season, **shared)
