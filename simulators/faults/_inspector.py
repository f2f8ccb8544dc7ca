"""Checks from time to time that each room's status and equipment fit what is really happening to it."""

import math
from collections.abc import Mapping

from controller.control.status import RoomStatus
from simulators.building import Building
from simulators.faults._field import Field
from simulators.faults._referee import Breach, Referee

_SHUT_DOWN_WITHIN_S = 25 * 60.0
"""This allows for a late reading, and then the minimum on times of a valve and its source, and the run-on."""
_NOTICED_WITHIN_S = 180.0
_OWN_SENSOR_K = 4.5
"""How far above the band's low bound a setpoint may be, to allow for a device's own sensor."""
_RUN_AWAY_K, _FAR_OUT_K = 8.0, 5.0
"""Both are measured from the edge of the band."""
_RUNAWAY_NOTICED_WITHIN_S = 3600.0
_CLEAR_VIEW_S = 3 * 3600.0
"""A runaway is judged from a climb, so it need only be noticed after this long of unbroken readings."""


class Inspector:
    def __init__(
        self, building: Building, field: Field, referee: Referee, levels: Mapping[str, float]
    ) -> None:
        """`levels` holds what each actuator was last told."""
        self._levels = levels
        self._building, self._site, self._field, self._referee = building, building.site, field, referee
        self.booted_s = building.wall_s
        self._interrupted_s = -math.inf
        self._run_away_s = dict.fromkeys(self._site.rooms, math.inf)
        self.runaways_seen = 0
        self.was_far_out = False
        """Whether a room has been far outside its band, on a day when an actuator defied its commands."""

    def interrupt(self, now_s: float) -> None:
        """The supervisor has lost its memory of recent readings, or the band has been moved."""
        self._interrupted_s = now_s

    def inspect(self, room: str, status: RoomStatus, now_s: float) -> None:
        self._check_sensor(room, status, now_s)
        self._check_contact(room, status, now_s)
        self._check_limit(room, now_s)
        self._check_runaway(room, status, now_s)

    def _check_sensor(self, room: str, status: RoomStatus, now_s: float) -> None:
        spec = self._site.rooms[room]
        silent_s = now_s - max(self._field.last_heard_s[room], self.booted_s) - spec.sensors[0].stale_after_s
        if silent_s > 120 and not status.faults:
            raise Breach(f"the silence of room {room}'s sensor is not reported")
        if silent_s > _SHUT_DOWN_WITHIN_S and not spec.fallback_duty:
            for name in self._left_on(now_s):
                actuator = self._site.actuators[name]
                own = actuator.rooms == (room,) and not actuator.requires
                if own and not (
                    actuator.manual_hold_s or actuator.exercise_s or self._field.may_run_by_itself(name)
                ):
                    self._check_unattended(name, room, status)

    def _check_unattended(self, name: str, room: str, status: RoomStatus) -> None:
        """Only a device that limits itself may run on, at a moderate level, in a room with no `fallback`."""
        actuator, level = self._site.actuators[name], self._levels.get(name)
        flow = actuator.level if actuator.level and actuator.level.is_flow else None
        if "fallback_duty" in self._site.rooms[room].model_fields_set or not (flow or actuator.modulates):
            raise Breach(f"{name} is left on with no sensor")
        highest = (flow.min + flow.max) / 2 + 2 * flow.step if flow else status.band_c[0] + _OWN_SENSOR_K
        if level is not None and actuator.heats and level > highest:
            raise Breach(f"{name} is left at {level} with no sensor")

    def _check_contact(self, room: str, status: RoomStatus, now_s: float) -> None:
        lost_s = max(self._field.contact_lost_s.get(room, math.inf), self._field.subscribed_s)
        if self._field.subscribed and now_s > lost_s + _NOTICED_WITHIN_S and status.window_open:
            raise Breach(f"room {room}'s lost contact is still believed")

    def _check_limit(self, room: str, now_s: float) -> None:
        """A valve may stay open for its source's run-on, so it is judged with the source."""
        limit, field = self._site.rooms[room].limit, self._field
        if limit is None:
            return
        heard_s, probe_c = field.last_probe.get(room, (-math.inf, 0.0))
        silent = now_s > max(heard_s, field.subscribed_s) + limit.sensor.stale_after_s + _NOTICED_WITHIN_S
        too_hot = probe_c >= limit.max_c and field.subscribed_s < heard_s < now_s - 5
        on = self._left_on(now_s) if silent or too_hot else set()
        for name in on:
            actuator = self._site.actuators[name]
            if room in actuator.heats and (actuator.requires or name) in on:
                raise Breach(f"{name} heats room {room} although its limit probe is hot or silent")

    def _check_runaway(self, room: str, status: RoomStatus, now_s: float) -> None:
        field = self._field
        alarmed = any(fault.code.startswith("runaway") for fault in status.faults)
        self.runaways_seen += alarmed
        if alarmed and not field.has_disobeyed:
            raise Breach(f"room {room} is said to have run away, although every actuator has obeyed")
        if self._site.rooms[room].is_tank:  # Its own thermostat may stop it short of a runaway.
            self.was_far_out |= alarmed
            return
        if not field.subscribed or field.frozen_sensors[room] or field.silent_sensors[room]:
            self.interrupt(now_s)
        against_orders, temp_c = field.is_heated_against_orders(room), self._building.temp_c(room)
        low_c, high_c = self._site.rooms[room].band_c
        self.was_far_out |= field.has_disobeyed and max(temp_c - high_c, low_c - temp_c) >= _FAR_OUT_K
        far_too_warm = against_orders and temp_c - high_c >= _RUN_AWAY_K
        self._run_away_s[room] = min(self._run_away_s[room], now_s) if far_too_warm else math.inf
        due_s = max(self._run_away_s[room] + _RUNAWAY_NOTICED_WITHIN_S, self._interrupted_s + _CLEAR_VIEW_S)
        if now_s > due_s and not status.faults:
            raise Breach(f"room {room} has run away to {temp_c:.1f} °C with no fault")

    def _left_on(self, now_s: float) -> set[str]:
        """The relays that are on, unless one may be so through no fault of the supervisor."""
        if not self._field.subscribed:
            self._referee.excuse(now_s)
        return set() if self._referee.is_excused(now_s) else self._field.relays_on
