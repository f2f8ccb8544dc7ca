"""How an actuator that is a thermostat itself is made to run or to idle."""

from collections.abc import Mapping

from controller.control._equipment import Equipment
from controller.control._room import Room

_MARGIN_K = 2.0
"""Its own sensor sits by the emitter, and would stop it before the room is at the edge of the band."""
_IDLE_COOLING_C = 35.0


def setpoint_c(rooms: Mapping[str, Room], frost_c: float, unit: Equipment, on: bool) -> float | None:
    """To run, just past the far edge of the band, so that the device still stops by itself if we are gone."""
    if not unit.spec.is_thermostat:
        return None
    if not on:
        return frost_c if unit.heats else _IDLE_COOLING_C
    bands_c = [rooms[name].comfort.band_c for name in unit.rooms_reached]
    if unit.heats:
        return max(high_c for _, high_c in bands_c) + _MARGIN_K
    return min(low_c for low_c, _ in bands_c) - _MARGIN_K
