"""The invariants of a hot-water tank. `Inspector` also checks it, as it does every room."""

import math
from collections.abc import Mapping

import numpy as np

from controller.control.status import HygieneStatus, RoomStatus
from controller.site.units import HOUR_S
from simulators.building import Building
from simulators.faults._field import READING_EVERY_S, Field
from simulators.faults._gateway import Gateway
from simulators.faults._referee import Breach, Referee
from simulators.faults._sites import TANK

_TOO_HOT_K, _STOPPED_WITHIN_S = 2.0, 15 * 60.0
"""The time allows for the next reading, and then for the minimum on time."""
_COLD_K, _LONGEST_WAIT_S = 1.0, 2 * HOUR_S
_SOUND_FOR_S = HOUR_S
_HYGIENE_TOP_K, _HYGIENE_DIP_K, _HYGIENE_GIVEN_UP_S = 4.0, 1.5, 5 * HOUR_S
_NOT_OF_THE_WATER = (
    "actuator_",
    "hygiene_",
    "limit_",
    "manual_hold",
    "meter_",
    "planner_failed",
    "shed_too_long",
)
"""The faults that a tank may show while nothing is wrong with its sensor or its heat."""


class TankInspector:
    def __init__(self, building: Building, gateway: Gateway, field: Field, referee: Referee) -> None:
        self._building, self._gateway, self._field, self._referee = building, gateway, field, referee
        specs, self._tank = building.site.actuators, building.site.rooms[TANK]
        self._heater, self._spec = next((name, spec) for name, spec in specs.items() if TANK in spec.heats)
        self._sharing = {
            room
            for name, spec in specs.items()
            if {name, spec.requires} & set(self._spec.excludes)
            for room in spec.heats
        }
        """The rooms that have to wait while the tank has the compressor."""
        self._since_s: dict[str, float] = {}
        self._disturbed_s = -math.inf
        self._has_tripped = self._is_cleansed = False

    def inspect(self, statuses: Mapping[str, RoomStatus], now_s: float) -> None:
        field = self._field
        if not field.subscribed or +field.network:
            self._disturbed_s = now_s
        self._has_tripped |= bool(field.tripped_tanks[TANK])
        parts = {self._heater, self._spec.requires or self._heater}
        is_heating = (
            parts <= field.relays_on
            and now_s > field.touched_s[self._heater] + (self._spec.manual_hold_s or 0.0)
            and not any(map(field.may_run_by_itself, parts))
            and not self._referee.is_excused(now_s)
        )
        self._check_faults(statuses[TANK], now_s)
        self._check_heat(is_heating, now_s)
        if hygiene := statuses[TANK].hygiene:
            self._check_hygiene(hygiene, now_s)
        for room in self._sharing:
            self._check_turn(room, statuses[room], is_heating, now_s)

    def _check_faults(self, status: RoomStatus, now_s: float) -> None:
        """Showers and baths make the reading fall faster than any room's, and that is no fault."""
        if self._is_read_truly(TANK, now_s) and not (self._field.has_disobeyed or self._has_tripped):
            self._gateway.counts["judged: sound tank"] += 1
            for fault in status.faults:
                if not fault.code.startswith(_NOT_OF_THE_WATER):
                    raise Breach(f"the tank has a fault although only water was drawn: {fault.message}")

    def _check_heat(self, is_heating: bool, now_s: float) -> None:
        temp_c, highest_c = self._building.temp_c(TANK), self._tank.band_c[1]
        if self._tank.hygiene:
            highest_c = self._tank.hygiene.temp_c + _HYGIENE_TOP_K
        too_hot = is_heating and temp_c > highest_c + _TOO_HOT_K and self._is_read_truly(TANK, now_s)
        if self._lasted_s("too hot", too_hot, now_s) > _STOPPED_WITHIN_S:
            raise Breach(f"the tank is still being heated at {temp_c:.1f} °C")

    def _check_hygiene(self, status: HygieneStatus, now_s: float) -> None:
        """A restart or a step of the clock may begin an attempt anew."""
        assert self._tank.hygiene
        if status.last_s is not None and not self._is_cleansed:
            self._is_cleansed, trace = True, self._building.trace
            self._gateway.counts["judged: hygiene cycle"] += 1
            is_hot = trace.temps_c()[TANK][1:] >= status.temp_c - _HYGIENE_DIP_K
            hot_s = np.diff(trace.times_s)[is_hot].sum()
            if hot_s < self._tank.hygiene.hold_s - READING_EVERY_S and math.isinf(
                self._field.misread_s[TANK]
            ):
                raise Breach(f"a hygiene cycle counts as done after {hot_s / 60:.0f} min at its temperature")
        running_s = self._lasted_s(f"hygiene due at {status.due_s}", status.state == "running", now_s)
        if min(running_s, now_s - self._gateway.started_s) > _HYGIENE_GIVEN_UP_S:
            raise Breach("a hygiene cycle that cannot finish is not given up as failed")

    def _check_turn(self, room: str, status: RoomStatus, is_heating: bool, now_s: float) -> None:
        wants_heat = status.mode == "auto" and not (status.faults or status.window_open)
        is_cold = self._building.temp_c(room) < status.band_c[0] - _COLD_K
        waits = is_heating and wants_heat and is_cold and self._is_read_truly(room, now_s)
        self._gateway.counts["judged: room waits for tank"] += waits
        kept_s = min(self._lasted_s(room, waits, now_s), now_s - self._field.switched_s[self._heater])
        if kept_s > _LONGEST_WAIT_S:
            raise Breach(
                f"room {room} is cold, and the tank has had the compressor for {kept_s / 60:.0f} min"
            )

    def _is_read_truly(self, room: str, now_s: float) -> bool:
        return now_s > max(self._field.misread_s[room], self._disturbed_s) + _SOUND_FOR_S

    def _lasted_s(self, what: str, holds: bool, now_s: float) -> float:
        """For how long this has held at every inspection."""
        self._since_s[what] = min(self._since_s.get(what, now_s), now_s) if holds else math.inf
        return now_s - self._since_s[what]
