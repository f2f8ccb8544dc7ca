"""What runs in a room that has no temperature to go by."""

from collections.abc import Iterable, Sequence

from controller.control._actuator import ActuatorState
from controller.control._kinds import kind_of
from controller.control._time import Moment
from controller.site import Room
from controller.site.units import HOUR_S

_STARTS_BELOW_C, _STOPS_ABOVE_C = 14.0, 16.0
"""The outdoor temperatures between which a heat pump's own controller usually ends its heating season."""
_IN_SEASON_S = 48 * HOUR_S
_LOOK_AGAIN_S = 600.0
_TANK_SHARE = 0.2
"""Hot water has no season, so a tank's heater that limits itself runs for this share of the time."""
_MOST_OF_A_COMPRESSOR = 1 / 3


def has_rivals(actuator: ActuatorState) -> bool:
    """Whether it, or its source, keeps another room's equipment off while it runs."""
    rivals = (rival for part in actuator.with_source for rival in part.rivals)
    return any(set(rival.rooms_reached) - set(actuator.rooms) for rival in rivals)


def duty_is_on(room: Room, actuators: Sequence[ActuatorState], lost_since_s: float, now: Moment) -> bool:
    """Whether the room's `fallback` is in the part of its cycle in which it runs."""
    return _is_its_time(room, room.fallback_duty, actuators, lost_since_s, now)


def left_running(
    room: Room, actuators: Iterable[ActuatorState], outdoor_c: float | None, lost_since_s: float, now: Moment
) -> frozenset[str]:
    """Those that limit themselves go on running, unless the site file gives the room a `fallback`."""
    if "fallback_duty" in room.model_fields_set:
        return frozenset()

    def is_needed(actuator: ActuatorState) -> bool:
        is_store = kind_of(room).is_store
        if actuator.spec.modulates and actuator.source is None and not (is_store and has_rivals(actuator)):
            return True  # Its own thermostat decides.
        if is_store:
            return _is_its_time(room, _TANK_SHARE, [actuator], lost_since_s, now)
        return _is_in_season(actuator, outdoor_c, now)

    return frozenset(each.name for each in actuators if each.limits_itself and is_needed(each))


def _is_its_time(
    room: Room, share: float, actuators: Sequence[ActuatorState], lost_since_s: float, now: Moment
) -> bool:
    """Each cycle rests first. It is long enough that minimum times cannot stretch the share."""
    kind = kind_of(room)
    if kind.is_store and any(map(has_rivals, actuators)):
        share = min(share, _MOST_OF_A_COMPRESSOR)
    if share <= 0 or share >= 1:
        return share > 0
    cycle_s = kind.fallback_cycle_s
    for actuator in actuators:
        for part in actuator.with_source:
            cycle_s = max(cycle_s, part.spec.min_on_s / share, part.spec.min_off_s / (1 - share))
    began_s = now.mono_s - (now.mono_s - lost_since_s) % cycle_s
    if now.reached(began_s + cycle_s):
        began_s += cycle_s
    return now.reached(began_s + cycle_s * (1 - share))


def _is_in_season(actuator: ActuatorState, outdoor_c: float | None, now: Moment) -> bool:
    now.wake_in(_LOOK_AGAIN_S)
    if outdoor_c is None or actuator.sign < 0:
        return bool(actuator.on) or now.mono_s < actuator.changed_s + _IN_SEASON_S
    return outdoor_c < (_STOPS_ABOVE_C if actuator.on else _STARTS_BELOW_C)
