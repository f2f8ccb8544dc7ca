"""Turns ON or OFF into an actuator's whole setting. For a thermostat, that includes a setpoint."""

from collections.abc import Iterable, Mapping

from controller.control._actuator import ActuatorState
from controller.control._offset import SensorOffset
from controller.control._room import RoomState
from controller.control._saved import Documents, SavedOffset, read
from controller.control._setting import Setting
from controller.equipment._setpoints import ROOM_SETPOINTS_C

_MARGIN_K = 2.0
"""A thermostat throttles as it nears its setpoint, and must not do so while the room is inside its band."""
_LOWEST_C, _HIGHEST_C = ROOM_SETPOINTS_C


class Setpoints:
    def __init__(
        self,
        actuators: Iterable[ActuatorState],
        rooms: Mapping[str, RoomState],
        frost_c: float,
        saved: Documents,
        mono_s: float,
    ) -> None:
        self._rooms, self._frost_c = rooms, frost_c
        self.offsets = {
            actuator: SensorOffset(actuator.sign, read(SavedOffset, saved, f"offset/{actuator.name}"), mono_s)
            for actuator in actuators
            if actuator.spec.is_thermostat and actuator.rooms
        }

    def setting(self, actuator: ActuatorState, on: bool) -> Setting:
        spec = actuator.spec
        # A relay is switched off in the ordinary way first, since a shut is never sent to one that toggles.
        shut = (
            not on and actuator.must_shut and (not actuator.on or (spec.is_thermostat and not spec.toggles))
        )
        if not spec.is_thermostat:
            return Setting(on, shut=shut)
        if on and actuator.level:
            return Setting(on, actuator.level.sent)
        lowest_c, highest_c = actuator.traits.setpoint_range_c
        return Setting(on, max(lowest_c, min(self._setpoint_c(actuator, on), highest_c)), shut)

    def learn(self, actuator: ActuatorState, mono_s: float, new_reading: bool) -> bool:
        """Update a thermostat's sensor offset, and say whether its setpoint should change."""
        offset = self.offsets.get(actuator)
        rooms = [self._rooms[name] for name in actuator.rooms]
        # A tank's sensors differ by their height, and one that stops short must not be pushed any hotter.
        usable = [it for it in rooms if it.need.known and not (it.comfort.window_open or it.kind.is_store)]
        if offset is None or not usable:
            return False
        before_k, sign = offset.allowance_k, actuator.sign
        room = min(usable, key=lambda room: sign * room.temp_c)
        reading_c = room.sensors.last_c
        assert reading_c is not None
        offset.measure(reading_c, actuator.working, mono_s)
        if not actuator.on:
            offset.rest(mono_s)
        elif new_reading and not actuator.spec.modulates:  # One that modulates is meant to stop short.
            has_headroom = sign * (room.comfort.band_c[sign > 0] - reading_c) > 0
            driven = (
                actuator.wanted and actuator.working and actuator.is_open and actuator.held_until_s is None
            )
            offset.infer(reading_c, driven and has_headroom and not room.sensors.frozen, mono_s)
        return offset.allowance_k != before_k

    def _setpoint_c(self, actuator: ActuatorState, on: bool) -> float:
        """To run, just past the far edge of the band, so that it still stops by itself if we are gone."""
        if not on:
            return self._frost_c if actuator.heats else _HIGHEST_C
        if actuator.exercising:
            return _HIGHEST_C if actuator.heats else _LOWEST_C
        beyond_k = _MARGIN_K + (self.offsets[actuator].allowance_k if actuator in self.offsets else 0.0)
        comforts = [self._rooms[name].comfort for name in actuator.rooms_reached]
        if actuator.heats:
            return max(comfort.highest_c for comfort in comforts) + beyond_k
        return min(comfort.band_c[0] for comfort in comforts) - beyond_k
