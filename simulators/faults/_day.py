"""One day: a random site, sixteen hours of faults, and eight in which it must recover unaided."""

import math
from collections import Counter
from dataclasses import replace
from random import Random

from controller.control.events import Command, Event
from controller.site.units import DAY_S, HOUR_S
from simulators.building import Building
from simulators.faults._dials import PULSE_S
from simulators.faults._diary import Diary
from simulators.faults._field import READING_EVERY_S, Field
from simulators.faults._gateway import Gateway
from simulators.faults._grid_inspector import GridInspector
from simulators.faults._inspector import Inspector
from simulators.faults._level_referee import LevelReferee
from simulators.faults._mains import Mains
from simulators.faults._mishaps import Mishaps
from simulators.faults._referee import Breach, Referee
from simulators.faults._sites import TANK, random_site
from simulators.faults._tank_inspector import TankInspector
from simulators.plants import Sensors, plant_for

_RECOVERED_WITHIN_K = 1.5
"""Minimum times, emitter lag and the wait for a reading all carry a room past ε."""
_ESTIMATE_K = 0.5
"""How far the estimate that decisions rest on may be from the last reading."""
_HOURS_AFTER_A_BATH = 8
_PROTECTIVE_FAULTS = {"limit_silent", "limit_reached", "runaway_heating", "runaway_cooling"}


class Day:
    def __init__(self, seed: int, *, real_planner: bool, variable: bool = False, home: bool = False) -> None:
        """With `variable`, the site has levels, stages, heat pumps and meters. Otherwise it has relays.

        With `home`, it also has a household and an import limit, and most often panels and a tank.
        """
        rng = Random(seed)
        self.site = site = random_site(rng, variable, home)
        plant = plant_for(site, seed, kind="thermal", season="winter", sensors=Sensors(READING_EVERY_S))
        self.building = building = Building(plant)
        self._start_s = building.wall_s
        self._diary = diary = Diary(self._start_s)
        self._referee = referee = Referee(site, self._is_protected)
        self._level_referee = LevelReferee(site, self._is_urgent)
        self._gateway = gateway = Gateway(site, diary, rng, self._send, real_planner)
        self._field = field = Field(building, diary, rng, referee, self._hear)
        self._inspector = Inspector(building, field, referee, self._level_referee.levels)
        self._mains = mains = Mains(building, diary, rng, field) if home else None
        self._grid_inspector = GridInspector(site, diary, gateway, field, mains, referee) if mains else None
        self._tank_inspector = (
            TankInspector(building, gateway, field, referee) if TANK in site.rooms else None
        )
        judges = referee, self._level_referee, self._inspector
        self._mishaps = Mishaps(site, diary, rng, gateway, field, mains, judges)

    @property
    def counts(self) -> Counter[str]:
        """How many steps, commands, plans and faults of each kind there were."""
        return self._gateway.counts

    def run(self) -> None:
        """Raise `Breach` unless every invariant holds all day, and all is well at its end."""
        diary = self._diary
        self._prepare()
        try:
            self._run_until(self._start_s + DAY_S)
            if self._inspector.was_far_out:
                self._wait_for_recovery()
            if wrong := self._still_wrong():
                raise Breach(wrong)
            self.counts.update(self._level_referee.counts)
            self.counts["days with a runaway"] += self._inspector.runaways_seen > 0
        except Breach as breach:
            raise Breach(f"{diary.now_s - self._start_s:.1f} s into the day, {breach}") from None

    def _wait_for_recovery(self) -> None:
        """Walls that are far too hot or cold take over eight hours to come back, whatever is commanded.

        An overheated tank that nobody uses takes days, and rightly keeps its alarm. So someone has a bath.
        """
        for hours in range(24 + _HOURS_AFTER_A_BATH):
            if not self._still_wrong():
                return
            if hours == 24:
                tank = self.site.rooms.get(TANK)
                if not (self._mains and tank and self.building.temp_c(TANK) > tank.band_c[1]):
                    return
                self._mains.use(10, water_l_per_min=14)
            self._run_until(self._start_s + DAY_S + (hours + 1) * HOUR_S)

    def _run_until(self, end_s: float) -> None:
        diary, gateway = self._diary, self._gateway
        while (next_s := min(diary.next_s, gateway.next_wake_s)) < end_s:
            diary.now_s = max(diary.now_s, next_s)
            if gateway.next_wake_s <= next_s:
                gateway.tick()
            else:
                diary.run_next()

    def _prepare(self) -> None:
        diary = self._diary
        for name in self.site.actuators:
            self._field.report(name)
        self._mishaps.boot()
        diary.every(READING_EVERY_S, self._field.read_sensors)
        diary.every(self.site.control.replan_every_s, self._gateway.replan)
        diary.every(3 * HOUR_S, self._gateway.save_all)
        diary.every(600.0, self._inspect)
        if self._field.dials.levels:
            diary.every(PULSE_S, self._field.pulse)
        if self._mains:
            self._mains.start()
        self._mishaps.schedule()

    def _hear(self, event: Event) -> None:
        if self._grid_inspector:
            self._grid_inspector.heard(event)
        self._gateway.hear(event)

    def _send(self, command: Command) -> None:
        self.counts["commands"] += 1
        self._level_referee.commanded(command, self._diary.now_s)
        if self._grid_inspector:
            self._grid_inspector.commanded(command)
        self._field.send(command)

    def _inspect(self) -> None:
        """A room that is switched off stays off, and each passes its inspection."""
        supervisor, now_s = self._gateway.supervisor, self._diary.now_s
        if supervisor is None:
            return
        site_faults, statuses = supervisor.site_faults(), {}
        for name in self.site.rooms:
            status = supervisor.room_status(name, self._gateway.now)
            # A room also shows the site's faults, which must not pass for a report of its own.
            own_faults = tuple(fault for fault in status.faults if fault not in site_faults)
            status = statuses[name] = replace(status, faults=own_faults)
            if (status.mode == "off") != (name in self._mishaps.switched_off):
                raise Breach(f"room {name} has forgotten its mode")
            self._inspector.inspect(name, status, now_s)
        if self._grid_inspector:
            self._grid_inspector.inspect(site_faults)
        if self._tank_inspector:
            self._tank_inspector.inspect(statuses, now_s)

    def _is_protected(self, actuator: str) -> bool:
        """Whether a limit or a runaway in one of its rooms lets it be stopped within its minimum time."""
        supervisor, actuators = self._gateway.supervisor, self.site.actuators
        assert supervisor
        parts = [spec for name, spec in actuators.items() if actuator in (name, spec.requires)]
        for room in {room for spec in parts for room in spec.rooms}:
            limit, (_, probe_c) = self.site.rooms[room].limit, self._field.last_probe.get(room, (0.0, 0.0))
            codes = {fault.code for fault in supervisor.room_status(room, self._gateway.now).faults}
            if codes & _PROTECTIVE_FAULTS or (limit and probe_c > limit.max_c - 1):
                return True
        return False

    def _is_urgent(self, actuator: str, raised: bool) -> bool:
        """Whether one of its rooms is freezing, if it was turned up, or else too far past its band.

        Any actuator may also be turned down early while the main meter reads more than the import limit.
        """
        if not raised and self._grid_inspector and self._grid_inspector.may_be_overloaded:
            return True
        supervisor, actuators = self._gateway.supervisor, self.site.actuators
        assert supervisor
        for spec in (spec for name, spec in actuators.items() if actuator in (name, spec.requires)):
            for room in spec.rooms:
                status = supervisor.room_status(room, self._gateway.now)
                if (temp_c := status.temp_c) is None:
                    continue
                beyond_k = status.band_c[0] - temp_c if spec.cools else temp_c - status.band_c[1]
                if temp_c < self.site.control.frost_c + _ESTIMATE_K if raised else beyond_k > -_ESTIMATE_K:
                    return True
        return False

    def _still_wrong(self) -> str | None:
        """What shows that the site has not recovered. A failed hygiene cycle stands until the next day's."""
        assert self._gateway.supervisor
        self.building.advance(self._diary.now_s)
        status = self._gateway.supervisor.status(self._gateway.now)
        if status.faults:
            return f"the site still has a fault: {status.faults[0].message}"
        for name, room in status.rooms.items():
            (low_c, high_c), temp_c = self.site.rooms[name].band_c, self.building.temp_c(name)
            if name == TANK:  # It takes days to cool, and `TankInspector` judges what heats it.
                high_c = math.inf
            if faults := [fault for fault in room.faults if fault.code != "hygiene_failed"]:
                return f"room {name} still has a fault: {faults[0].message}"
            if not low_c - _RECOVERED_WITHIN_K <= temp_c <= high_c + _RECOVERED_WITHIN_K:
                return f"room {name} has not recovered: it is at {temp_c:.1f} °C"
        return None
