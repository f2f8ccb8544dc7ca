"""What the site file says of equipment, read apart from the guard so that the guard can be judged by it."""

from collections.abc import Set
from itertools import combinations
from typing import Literal

from controller.site import Site

_Clash = Literal["heat_and_cool", "excludes"]


def working(site: Site, on: Set[str]) -> frozenset[str]:
    """Those of the actuators switched on that have the source they require."""
    return frozenset(name for name in on if (site.actuators[name].requires or name) in on)


def power_kw(site: Site, on: Set[str]) -> float:
    return sum(site.actuators[name].power_kw for name in working(site, on))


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
