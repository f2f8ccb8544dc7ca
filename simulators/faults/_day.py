"""One day: a random site, sixteen hours of faults, and eight in which it must recover unaided."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from random import Random

from controller.control.events import Command, Link, SetBand, SetMode
from controller.control.release import release_order
from controller.devices.encode import Encoder
from simulators.building import Building
from simulators.faults._dials import PULSE_S
from simulators.faults._diary import Diary
from simulators.faults._field import READING_EVERY_S, Field
from simulators.faults._gateway import Gateway
from simulators.faults._inspector import Inspector
from simulators.faults._level_referee import LevelReferee
from simulators.faults._referee import Breach, Referee
from simulators.faults._sites import random_site
from simulators.plants import Sensors, ThermalPlant

_HOUR_S = 3600.0
_FAULTS_BEGIN_BY_S, _FAULTS_END_BY_S, _DAY_S = 14 * _HOUR_S, 16 * _HOUR_S, 24 * _HOUR_S
_RECOVERED_WITHIN_K = 1.5
"""Minimum times, emitter lag and the wait for a reading all carry a room past ε."""
_ESTIMATE_K = 0.5
"""How far the estimate that decisions rest on may be from the last reading."""
_PROTECTIVE_FAULTS = {"limit_silent", "limit_reached", "runaway_heating", "runaway_cooling"}


class Day:
    def __init__(self, seed: int, *, real_planner: bool, variable: bool = False) -> None:
        """With `variable`, the site has levels, stages, heat pumps and meters. Otherwise it has relays."""
        self._rng = rng = Random(seed)
        self.site = site = random_site(rng, variable)
        self.building = Building(ThermalPlant(site, seed, season="winter", sensors=Sensors(READING_EVERY_S)))
        self._start_s = self.building.wall_s
        self._diary = Diary(self._start_s)
        self._referee = Referee(site, self._is_protected)
        self._level_referee = LevelReferee(site, self._is_urgent)
        self._gateway = Gateway(site, self._diary, rng, self._send, real_planner)
        self._field = Field(self.building, self._diary, rng, self._referee, self._gateway.hear)
        self._switched_off_s: dict[str, float] = {}
        self._inspector = Inspector(self.building, self._field, self._referee, self._level_referee.levels)

    @property
    def counts(self) -> Counter[str]:
        """How many steps, commands, plans and faults of each kind there were."""
        return self._gateway.counts

    def run(self) -> None:
        """Raise `Breach` unless every invariant holds all day, and all is well at its end."""
        diary = self._diary
        self._prepare()
        try:
            self._run_until(self._start_s + _DAY_S)
            if self._inspector.overheated:  # Hot walls take over eight hours to cool, whatever is commanded.
                self._run_until(self._start_s + 2 * _DAY_S)
            self._check_recovery()
            self.counts.update(self._level_referee.counts)
            self.counts["days with a runaway"] += self._inspector.runaways_seen > 0
        except Breach as breach:
            raise Breach(f"{diary.now_s - self._start_s:.1f} s into the day, {breach}") from None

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
        self._boot()
        diary.every(READING_EVERY_S, self._field.read_sensors)
        diary.every(self.site.control.replan_every_s, self._gateway.replan)
        diary.every(3 * _HOUR_S, self._gateway.save_all)
        diary.every(600.0, self._check_rooms)
        if self._field.dials.levels:
            diary.every(PULSE_S, self._field.pulse)
        faults = self._faults() | self._level_faults()
        for kind in self._rng.choices(list(faults), k=self._rng.randint(5, 25)):
            self.counts[f"fault: {kind}"] += 1
            diary.after(self._rng.uniform(0, _FAULTS_BEGIN_BY_S), faults[kind])
        diary.after(_FAULTS_END_BY_S, self._end_faults)

    def _faults(self) -> dict[str, Callable[[], None]]:
        field, rooms, actuators = self._field, list(self.site.rooms), list(self.site.actuators)
        choose = self._rng.choice
        return {
            "lost messages": lambda: self._for_a_while("lossy", field.network),
            "late messages": lambda: self._for_a_while("late", field.network),
            "duplicate messages": lambda: self._for_a_while("duplicates", field.network),
            "broker outage": self._broker_outage,
            "dead sensor": lambda: self._for_a_while(choose(rooms), field.silent_sensors),
            "frozen sensor": lambda: self._for_a_while(choose(rooms), field.frozen_sensors),
            "silent limit probe": lambda: self._for_a_while(choose(rooms), field.silent_probes),
            "wild reading": lambda: field.publish_reading(choose(rooms), choose([-15.0, 0.0, 45.0])),
            "dead relay": lambda: self._for_a_while(choose(actuators), field.deaf, field.mute),
            "stuck relay": lambda: self._for_a_while(choose(actuators), field.deaf),
            "contrary actuator": lambda: self._turn_contrary(choose(actuators)),
            "relay power cut": lambda: self._power_cut(choose(actuators)),
            "switched by hand": lambda: field.flip(choose(actuators), choose([True, False])),
            "crash": partial(self._restart, cleanly=False, released=False),
            "crash, then release": partial(self._restart, cleanly=False, released=True),
            "restart": partial(self._restart, cleanly=True, released=True),
            "reload": self._reload,
            "clock step": lambda: self._set_clock(choose([-2, -1, 1, 2]) * choose([30, _HOUR_S, _DAY_S])),
            "override": lambda: self._override(choose(rooms)),
            "room switched off": lambda: self._set_mode(choose(rooms), off=True),
            "open window": lambda: self._open_window(choose(rooms)),
            "lost window contact": lambda: self._lose_contact(choose(rooms)),
            "solver trouble": self._solver_trouble,
        }

    def _level_faults(self) -> dict[str, Callable[[], None]]:
        field, specs, choose = self._field, self.site.actuators, self._rng.choice
        faults: dict[str, Callable[[], None]] = {}
        if variable := list(field.dials.levels):
            faults["level not taken"] = lambda: self._for_a_while(choose(variable), field.dials.stuck)
            faults["level changed by hand"] = lambda: self._turn_dial(choose(variable))
        if pumps := [name for name, spec in specs.items() if spec.heat_pump]:
            faults["heat pump pauses"] = lambda: self._pause(choose(pumps))
        if metered := [name for name, spec in specs.items() if spec.meter]:
            faults["silent meter"] = lambda: self._for_a_while(choose(metered), field.silent_meters)
            faults["impossible meter"] = lambda: self._for_a_while(choose(metered), field.wild_meters)
        return faults

    def _turn_dial(self, name: str) -> None:
        self._level_referee.set_by_hand(name)
        self._field.turn_dial(name, self._rng.choice(self._field.dials.ranges[name]))

    def _pause(self, name: str) -> None:
        def set_paused(change: int) -> None:
            self._field.paused[name] += change
            self._referee.excuse(self._diary.now_s)
            self._field.report(name)

        set_paused(1)
        self._diary.after(self._rng.uniform(120, _HOUR_S), partial(set_paused, -1))

    def _release(self, name: str, cleanly: bool) -> None:
        """The safe state of a variable actuator is read from the messages that a real release sends."""
        sent = {}
        if self.site.actuators[name].varies:
            sent = {message.topic: message.payload for message in Encoder(self.site).release(name)}
        if sent.get(f"{name}/set", "OFF") == "OFF":
            self._field.release(name, cleanly)
            return
        level = float(sent[f"{name}/level"]) if f"{name}/level" in sent else None
        self._level_referee.released(name, level)
        self._field.turn_dial(name, level or 0.0)
        self._field.flip(name, True)

    def _length_s(self) -> float:
        return self._rng.uniform(0.1, 1) * self._rng.choice([60, 900, 2 * _HOUR_S])

    def _for_a_while(self, name: str, *faults: Counter[str], then: Callable[[], None] | None = None) -> None:
        length_s = self._length_s()
        for fault in faults:
            fault[name] += 1
            self._diary.after(length_s, partial(fault.subtract, [name]))
        if then:
            self._diary.after(length_s, then)

    def _broker_outage(self) -> None:
        self._field.subscribed = False
        self._for_a_while("outage", self._field.network, then=self._reconnect)
        self._diary.after(self._rng.uniform(0, 45), self._notice_outage)

    def _notice_outage(self) -> None:
        if not self._field.subscribed:
            self._gateway.hear(Link(connected=False))

    def _reconnect(self) -> None:
        if self._gateway.supervisor:
            self._notice_outage()
            self._field.connect()

    def _power_cut(self, name: str) -> None:
        def come_back() -> None:
            self._field.announce(name, online=True)
            self._field.report(name)
            self._referee.excuse(self._diary.now_s)

        self._for_a_while(name, self._field.deaf, self._field.mute, then=come_back)
        self._field.flip(name, False)
        self._field.announce(name, online=False)

    def _turn_contrary(self, name: str) -> None:
        def set_contrary(change: int) -> None:
            self._field.contrary[name] += change
            self._field.drive(name)

        set_contrary(1)
        left_s = self._start_s + _FAULTS_END_BY_S - self._diary.now_s
        self._diary.after(min(self._rng.uniform(1, 10) * _HOUR_S, left_s), partial(set_contrary, -1))

    def _reload(self) -> None:
        if self._gateway.supervisor:
            self._inspector.interrupt(self._diary.now_s)
            self._gateway.reload()

    def _restart(self, cleanly: bool, released: bool) -> None:
        if self._gateway.supervisor is None:
            return
        # A release does not sit out a run-on, and leaves those valves as they are.
        steps = takewhile(lambda step: step.wait_s == 0, release_order(self.site))
        names = [name for step in steps for name in step.actuators]
        if not released or self._field.network["outage"]:
            names = []
        self._gateway.shut_down(names if cleanly else None)
        self._field.subscribed = False
        for name in names:
            self._diary.after(0.1, partial(self._release, name, cleanly))
        if self._rng.random() < 0.2:  # A gateway with no battery for its clock boots into the past.
            self._gateway.clock_error_s -= 30 * _DAY_S
            self._diary.after(1200, partial(self._set_clock, 0.0))
        self._diary.after(self._rng.uniform(1, 600), self._boot)

    def _boot(self) -> None:
        self._inspector.booted_s = self._diary.now_s
        self._inspector.interrupt(self._diary.now_s)
        self._gateway.boot()
        self._field.connect()

    def _set_clock(self, error_s: float) -> None:
        if self._gateway.supervisor:  # No controller could tell a step while it is down from time passing.
            self._gateway.clock_error_s = error_s
            self._gateway.tick()

    def _override(self, room: str) -> None:
        self._inspector.interrupt(self._diary.now_s)
        low_c = self._rng.uniform(10, 24)
        self._gateway.hear(SetBand(room, low_c, self._rng.choice([None, low_c + 2]), self._length_s()))

    def _set_mode(self, room: str, off: bool) -> None:
        if self._gateway.supervisor:
            self._gateway.hear(SetMode(room, "off" if off else "auto"))
            if off:
                self._switched_off_s.setdefault(room, self._diary.now_s)
            else:
                self._switched_off_s.pop(room, None)

    def _open_window(self, room: str) -> None:
        self._field.set_window(room, True)
        self._diary.after(self._length_s(), partial(self._field.set_window, room, False))

    def _lose_contact(self, room: str) -> None:
        """Its battery dies while it says open, and the window is shut by the time that it is replaced."""

        def come_back() -> None:
            self._field.set_contact_online(room, True)
            self._field.set_window(room, False)

        self._field.set_window(room, True)
        self._field.set_contact_online(room, False)
        self._diary.after(self._length_s(), come_back)

    def _solver_trouble(self) -> None:
        def mend() -> None:
            self._gateway.solver = "sound"

        self._gateway.solver = self._rng.choice(("raises", "hangs", "slow"))
        self._diary.after(self._length_s(), mend)

    def _end_faults(self) -> None:
        self._set_clock(0.0)
        for room in list(self._switched_off_s):
            self._set_mode(room, off=False)

    def _send(self, command: Command) -> None:
        self.counts["commands"] += 1
        self._level_referee.commanded(command, self._diary.now_s)
        self._field.send(command)

    def _check_rooms(self) -> None:
        """A room that is switched off stays off, and each passes its inspection."""
        supervisor, now_s = self._gateway.supervisor, self._diary.now_s
        if supervisor is None:
            return
        for name in self.site.rooms:
            status = supervisor.room_status(name, self._gateway.now)
            if (status.mode == "off") != (name in self._switched_off_s):
                raise Breach(f"room {name} has forgotten its mode")
            self._inspector.inspect(name, status, now_s)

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
        """Whether one of its rooms is freezing, if it was turned up, or else too far past its band."""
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

    def _check_recovery(self) -> None:
        assert self._gateway.supervisor
        self.building.advance(self._diary.now_s)
        for name, room in self._gateway.supervisor.status(self._gateway.now).rooms.items():
            (low_c, high_c), temp_c = self.site.rooms[name].band_c, self.building.temp_c(name)
            if room.faults:
                raise Breach(f"room {name} still has a fault: {room.faults[0].message}")
            if not low_c - _RECOVERED_WITHIN_K <= temp_c <= high_c + _RECOVERED_WITHIN_K:
                raise Breach(f"room {name} has not recovered: it is at {temp_c:.1f} °C")
