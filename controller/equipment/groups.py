"""Groups: rooms tied together by shared equipment, a power cap or the main meter, and so planned together."""

from collections.abc import Mapping
from dataclasses import dataclass

from controller.site import Actuator, Site


@dataclass(frozen=True, slots=True)
class Group:
    name: str
    """The name of its first room."""
    rooms: tuple[str, ...]
    actuators: Mapping[str, Actuator]
    max_power_kw: float | None


def find_groups(site: Site) -> tuple[Group, ...]:
    """Split the site into the smallest groups that can be planned apart, in the file's order."""
    cap_kw = site.control.max_power_kw
    if cap_kw is not None and cap_kw >= sum(a.power_kw for a in site.actuators.values()):
        cap_kw = None
    behind_meter = site._behind_meter if site.grid else frozenset()
    leader = {("room", name): ("room", name) for name in site.rooms}
    leader |= {("actuator", name): ("actuator", name) for name in site.actuators}

    def find(node: tuple[str, str]) -> tuple[str, str]:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    for name, actuator in site.actuators.items():
        ties = [("room", room) for room in actuator.rooms]
        ties += [("actuator", other) for other in (*actuator.excludes, actuator.requires) if other]
        if cap_kw is not None:
            ties.append(("actuator", next(iter(site.actuators))))
        if name in behind_meter:
            ties.append(("actuator", min(behind_meter)))
        for tie in ties:
            leader[find(("actuator", name))] = find(tie)

    rooms: dict[tuple[str, str], list[str]] = {}
    actuators: dict[tuple[str, str], dict[str, Actuator]] = {}
    for name in site.rooms:
        rooms.setdefault(find(("room", name)), []).append(name)
    for name, actuator in site.actuators.items():
        actuators.setdefault(find(("actuator", name)), {})[name] = actuator
    return tuple(Group(some[0], tuple(some), actuators.get(key, {}), cap_kw) for key, some in rooms.items())


def _has_main_meter(site: Site, group: Group) -> bool:
    """One group follows the main meter: the one whose actuators are behind it, or else the first."""
    if site._behind_meter:
        return not site._behind_meter.isdisjoint(group.actuators)
    return group.name == next(iter(site.rooms))
