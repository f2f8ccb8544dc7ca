"""What the site file says of equipment, read apart from the guard so that the guard can be judged by it."""

from collections.abc import Set
from itertools import combinations
from math import inf
from typing import Literal

from controller.site import Site
from controller.site.units import to_celsius

_Clash = Literal["heat_and_cool", "excludes"]


def working(site: Site, on: Set[str]) -> frozenset[str]:
    """Those of the actuators switched on that have the source they require."""
    return frozenset(name for name in on if (site.actuators[name].requires or name) in on)


def power_kw(site: Site, on: Set[str]) -> float:
    return sum(site.actuators[name].power_kw for name in working(site, on))


def has_panels(site: Site) -> bool:
    """A site file does not list its panels, but one that has them names a forecast or an export price."""
    return bool(site.grid and (site.grid.solar_forecast_topics or site.grid.export_price))


def valves_by_source(site: Site) -> dict[str, list[str]]:
    """For each actuator that others require, those others."""
    valves: dict[str, list[str]] = {}
    for name, actuator in site.actuators.items():
        if actuator.requires:
            valves.setdefault(actuator.requires, []).append(name)
    return valves


def clashes(site: Site) -> dict[tuple[str, str], _Clash]:
    """The pairs that may not run together, and why."""
    pairs: dict[tuple[str, str], _Clash] = {}
    for (name, one), (other_name, other) in combinations(site.actuators.items(), 2):
        if other_name in one.excludes:
            pairs[name, other_name] = "excludes"
        elif one.heats.keys() & other.cools.keys() or one.cools.keys() & other.heats.keys():
            pairs[name, other_name] = "heat_and_cool"
    return pairs


def _level_range(site: Site, name: str) -> tuple[float, float]:
    """The lowest and highest level, stage or setpoint that the file allows, with temperatures in °C."""
    actuator = site.actuators[name]
    if level := actuator.level:
        return level.inward(level.min), level.inward(level.max)
    if actuator.stages:
        return 0, len(actuator.stages) - 1
    if not (setpoint := actuator.setpoint):
        return -inf, inf
    unit = setpoint.unit or site.unit
    return (
        -inf if setpoint.min is None else to_celsius(setpoint.min, unit),
        inf if setpoint.max is None else to_celsius(setpoint.max, unit),
    )
