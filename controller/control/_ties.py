"""Builds a group's actuators, and ties each to its source, its valves and its rivals."""

from collections.abc import Mapping

from controller.control._actuator import ActuatorState
from controller.control._traits import traits_of
from controller.control.events import ActuatorTraits
from controller.site import Actuator
from controller.site.units import Unit


def tie_together(specs: Mapping[str, Actuator], unit: Unit) -> dict[str, ActuatorState]:
    actuators = {
        name: ActuatorState(name, spec, traits_of(spec, unit, ActuatorTraits(name)))
        for name, spec in specs.items()
    }
    serving: dict[tuple[str, int], list[str]] = {}
    for actuator in actuators.values():
        for room in actuator.rooms:
            serving.setdefault((room, actuator.sign), []).append(actuator.name)
    for actuator in actuators.values():
        if actuator.spec.requires:
            actuator.source = actuators[actuator.spec.requires]
            actuator.source.valves.append(actuator)
        opposed = [name for room in actuator.rooms for name in serving.get((room, -actuator.sign), ())]
        actuator.rivals = [actuators[name] for name in dict.fromkeys((*actuator.spec.excludes, *opposed))]
    return actuators
