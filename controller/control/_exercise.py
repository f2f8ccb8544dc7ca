"""Moves valves and pumps that have stood idle for their `exercise` interval, so that they do not seize."""

from collections.abc import Iterable, Iterator

from controller.control._actuator import ActuatorState
from controller.control._time import Moment

_RUN_S = 120.0
"""How long an exercise lasts after the actuator has obeyed and, if it is a valve, has opened."""


def being_exercised(actuators: Iterable[ActuatorState], now: Moment) -> Iterator[ActuatorState]:
    """A valve is exercised while its source is off. A source is exercised with one of its valves open."""
    for actuator in actuators:
        if not _is_due(actuator, now):
            continue
        source = actuator.source
        if source and source.may_be_on and not source.exercising:
            continue
        if actuator.needs_valve:
            usable = [valve for valve in actuator.valves if _may_move(valve)]
            if not usable:
                continue
            yield max(usable, key=lambda valve: bool(valve.on))
        yield actuator


def _is_due(actuator: ActuatorState, now: Moment) -> bool:
    spec = actuator.spec
    if spec.exercise_s is None or not _may_move(actuator):
        return False
    if not actuator.on:
        return now.reached(max(actuator.changed_s, actuator.known_since_s) + spec.exercise_s)
    if not actuator.exercising:
        return False
    return not actuator.confirmed or not now.reached(actuator.changed_s + spec.opens_in_s + _RUN_S)


def _may_move(actuator: ActuatorState) -> bool:
    return not actuator.dead and not actuator.barred and actuator.held_until_s is None
