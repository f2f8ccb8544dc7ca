"""What runs in a room that has no temperature to go by."""

from collections.abc import Iterable

from controller.control._actuator import ActuatorState
from controller.control._time import Moment
from controller.site import Room
from controller.site.units import HOUR_S

_DUTY_CYCLE_S = 20 * 60.0
_STARTS_BELOW_C, _STOPS_ABOVE_C = 14.0, 16.0
"""The outdoor temperatures between which a heat pump's own controller usually ends its heating season."""
_IN_SEASON_S = 48 * HOUR_S
_LOOK_AGAIN_S = 600.0


def duty_is_on(share: float, actuators: Iterable[ActuatorState], lost_since_s: float, now: Moment) -> bool:
    """Each cycle rests first. It is long enough that minimum times cannot stretch the share."""
    if share <= 0 or share >= 1:
        return share > 0
    cycle_s = _DUTY_CYCLE_S
    for actuator in actuators:
        for part in actuator.with_source:
            cycle_s = max(cycle_s, part.spec.min_on_s / share, part.spec.min_off_s / (1 - share))
    began_s = now.mono_s - (now.mono_s - lost_since_s) % cycle_s
    if now.reached(began_s + cycle_s):
        began_s += cycle_s
    return now.reached(began_s + cycle_s * (1 - share))


def left_running(
    room: Room, actuators: Iterable[ActuatorState], outdoor_c: float | None, now: Moment
) -> frozenset[str]:
    """Those that limit themselves go on running, unless the site file gives the room a `fallback`."""
    if "fallback_duty" in room.model_fields_set:
        return frozenset()
    return frozenset(
        each.name for each in actuators if each.limits_itself and _is_needed(each, outdoor_c, now)
    )


def _is_needed(actuator: ActuatorState, outdoor_c: float | None, now: Moment) -> bool:
    if actuator.spec.modulates and actuator.source is None:
        return True  # Its own thermostat decides.
    now.wake_in(_LOOK_AGAIN_S)
    if outdoor_c is None or actuator.sign < 0:
        return bool(actuator.on) or now.mono_s < actuator.changed_s + _IN_SEASON_S
    return outdoor_c < (_STOPS_ABOVE_C if actuator.on else _STARTS_BELOW_C)
