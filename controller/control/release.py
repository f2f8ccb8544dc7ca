"""The order in which equipment is put in its safe state when Leapstat is not there to watch it."""

import math
from dataclasses import dataclass

from controller.site import Site


@dataclass(frozen=True, slots=True)
class ReleaseStep:
    wait_s: float
    """How long to wait after the previous step."""
    actuators: tuple[str, ...]


def release_order(site: Site) -> list[ReleaseStep]:
    """Sources and plain equipment at once, then valves, each after its source has stopped and run on.

    Where a source and a slow valve are both released to ON, the valve goes first and is given time to open.
    """
    first: list[str] = []
    later: dict[float, list[str]] = {}
    opening_s: dict[str, float] = {}
    for actuator in site.actuators.values():
        if (name := actuator.requires) and actuator.is_left_running and site.actuators[name].is_left_running:
            opening_s[name] = min(opening_s.get(name, math.inf), actuator.opens_in_s)
    for name, actuator in site.actuators.items():
        if actuator.requires is None:
            (later.setdefault(opening_s[name], []) if opening_s.get(name) else first).append(name)
        elif opening_s.get(actuator.requires) and actuator.is_left_running:
            first.append(name)
        else:
            source = site.actuators[actuator.requires]
            stopped_s = opening_s.get(actuator.requires, 0.0) + source.opens_in_s
            later.setdefault(stopped_s + max(actuator.run_on_s, source.run_on_s), []).append(name)
    steps, waited_s = [ReleaseStep(0.0, tuple(first))], 0.0
    for after_s, names in sorted(later.items()):
        steps.append(ReleaseStep(after_s - waited_s, tuple(names)))
        waited_s = after_s
    return steps
