"""Everything that can go wrong in a day, and when it does."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from random import Random

from controller.control._request_events import SetPreset
from controller.control.events import Link, SetBand, SetMode
from controller.control.release import release_order
from controller.devices.encode import Encoder
from controller.site import Site
from controller.site.units import DAY_S, HOUR_S
from simulators.equipment import has_panels
from simulators.faults._diary import Diary
from simulators.faults._field import Field
from simulators.faults._gateway import Gateway
from simulators.faults._inspector import Inspector
from simulators.faults._level_referee import LevelReferee
from simulators.faults._mains import METER_FAULTS, Mains
from simulators.faults._referee import Referee
from simulators.faults._sites import TANK

_BEGIN_BY_S, _END_BY_S = 14 * HOUR_S, 16 * HOUR_S


class Mishaps:
    def __init__(
        self,
        site: Site,
        diary: Diary,
        rng: Random,
        gateway: Gateway,
        field: Field,
        mains: Mains | None,
        judges: tuple[Referee, LevelReferee, Inspector],
    ) -> None:
        self._site, self._diary, self._rng, self._start_s = site, diary, rng, diary.now_s
        self._gateway, self._field, self._mains = gateway, field, mains
        self._referee, self._level_referee, self._inspector = judges
        self.switched_off: set[str] = set()
        """The rooms whose mode has been set to off."""

    def schedule(self) -> None:
        """A whole home has its own faults on top of the usual number, so that neither kind is thinned out."""
        self._draw(self._faults() | self._level_faults(), 5, 25)
        if home_faults := self._grid_faults() | self._tank_faults():
            self._draw(home_faults, 4, 12)
        self._diary.after(_END_BY_S, self._end_faults)

    def _draw(self, faults: dict[str, Callable[[], None]], fewest: int, most: int) -> None:
        for kind in self._rng.choices(list(faults), k=self._rng.randint(fewest, most)):
            self._gateway.counts[f"fault: {kind}"] += 1
            self._diary.after(self._rng.uniform(0, _BEGIN_BY_S), faults[kind])

    def _faults(self) -> dict[str, Callable[[], None]]:
        field, rooms, actuators = self._field, list(self._site.rooms), list(self._site.actuators)
        choose, aired = self._rng.choice, [name for name in rooms if self._site.rooms[name].windows]
        return {
            "lost messages": lambda: self._for_a_while("lossy", field.network),
            "late messages": lambda: self._for_a_while("late", field.network),
            "duplicate messages": lambda: self._for_a_while("duplicates", field.network),
            "broker outage": self._broker_outage,
            "dead sensor": lambda: self._for_a_while(choose(rooms), field.silent_sensors),
            "frozen sensor": lambda: self._for_a_while(choose(rooms), field.frozen_sensors),
            "silent limit probe": lambda: self._for_a_while(choose(rooms), field.silent_probes),
            "wild reading": lambda: self._read_wildly(choose(rooms)),
            "dead relay": lambda: self._for_a_while(choose(actuators), field.deaf, field.mute),
            "stuck relay": lambda: self._for_a_while(choose(actuators), field.deaf),
            "contrary actuator": lambda: self._turn_contrary(choose(actuators)),
            "relay power cut": lambda: self._power_cut(choose(actuators)),
            "switched by hand": lambda: field.flip(choose(actuators), choose([True, False])),
            "crash": partial(self._restart, cleanly=False, released=False),
            "crash, then release": partial(self._restart, cleanly=False, released=True),
            "restart": partial(self._restart, cleanly=True, released=True),
            "reload": self._reload,
            "clock step": lambda: self._set_clock(choose([-2, -1, 1, 2]) * choose([30, HOUR_S, DAY_S])),
            "override": lambda: self._override(choose(rooms)),
            "room switched off": lambda: self._set_mode(choose(rooms), off=True),
            "open window": lambda: self._open_window(choose(aired)),
            "lost window contact": lambda: self._lose_contact(choose(aired)),
            "solver trouble": self._solver_trouble,
        }

    def _level_faults(self) -> dict[str, Callable[[], None]]:
        field, specs, choose = self._field, self._site.actuators, self._rng.choice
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

    def _grid_faults(self) -> dict[str, Callable[[], None]]:
        mains, uniform = self._mains, self._rng.uniform
        if mains is None:
            return {}
        faults: dict[str, Callable[[], None]] = {
            "an oven": partial(self._cook, mains),
            "a car": lambda: mains.use(uniform(20, 120), power_kw=uniform(0.6, 1.1) * mains.limit_kw),
        }
        for kind in METER_FAULTS:
            faults[f"main meter {kind}"] = partial(self._for_a_while, kind, mains.meter_faults)
        if has_panels(self._site):
            faults["silent forecast"] = lambda: self._for_hours("silent", mains.forecast_faults)
            faults["absurd forecast"] = lambda: self._for_hours("absurd", mains.forecast_faults)
        return faults

    def _tank_faults(self) -> dict[str, Callable[[], None]]:
        field, mains, uniform = self._field, self._mains, self._rng.uniform
        if mains is None or TANK not in self._site.rooms:
            return {}
        return {
            "a shower": lambda: mains.use(uniform(4, 15), water_l_per_min=9),
            "a bath": lambda: mains.use(uniform(10, 20), water_l_per_min=14),
            "lost tank sensor": lambda: self._for_hours(TANK, field.silent_sensors),
            "tank thermostat cuts out": lambda: self._for_hours(TANK, field.tripped_tanks),
            "boost": self._boost,
        }

    def _cook(self, mains: Mains) -> None:
        """An oven and a hob heat up, and then their thermostats cycle."""
        power_kw = self._rng.uniform(0.5, 0.9) * mains.limit_kw
        mains.use(10, power_kw=power_kw)
        for turn in range(self._rng.randint(2, 8)):
            self._diary.after(840 + 360 * turn, partial(mains.use, 2, power_kw=power_kw))

    def _boost(self) -> None:
        self._inspector.interrupt(self._diary.now_s)
        self._gateway.hear(SetPreset(TANK, "boost", self._rng.choice([None, HOUR_S])))

    def _read_wildly(self, room: str) -> None:
        wild_c = [0.0, 45.0, 84.0] if self._site.rooms[room].is_tank else [-15.0, 0.0, 45.0]
        self._field.misread_s[room] = self._diary.now_s
        self._field.publish_reading(room, self._rng.choice(wild_c))

    def _turn_dial(self, name: str) -> None:
        self._level_referee.set_by_hand(name)
        self._field.touched_s[name] = self._diary.now_s
        self._field.turn_dial(name, self._rng.choice(self._field.dials.ranges[name]))

    def _pause(self, name: str) -> None:
        def set_paused(change: int) -> None:
            self._field.paused[name] += change
            self._referee.excuse(self._diary.now_s)
            self._field.report(name)

        set_paused(1)
        self._diary.after(self._rng.uniform(120, HOUR_S), partial(set_paused, -1))

    def _release(self, name: str, cleanly: bool) -> None:
        """The safe state of a variable actuator is read from the messages that a real release sends."""
        sent = {}
        if self._site.actuators[name].varies:
            sent = {message.topic: message.payload for message in Encoder(self._site).release(name)}
        if sent.get(f"{name}/set", "OFF") == "OFF":
            self._field.release(name, cleanly)
            return
        level = float(sent[f"{name}/level"]) if f"{name}/level" in sent else None
        self._level_referee.released(name, level)
        self._field.turn_dial(name, level or 0.0)
        self._field.flip(name, True)

    def _length_s(self) -> float:
        return self._rng.uniform(0.1, 1) * self._rng.choice([60, 900, 2 * HOUR_S])

    def _for_a_while(self, name: str, *faults: Counter[str], then: Callable[[], None] | None = None) -> None:
        length_s = self._length_s()
        for fault in faults:
            fault[name] += 1
            self._diary.after(length_s, partial(fault.subtract, [name]))
        if then:
            self._diary.after(length_s, then)

    def _for_hours(self, name: str, fault: Counter[str]) -> None:
        fault[name] += 1
        self._diary.after(self._long_s(), partial(fault.subtract, [name]))

    def _long_s(self) -> float:
        return min(self._rng.uniform(1, 10) * HOUR_S, self._start_s + _END_BY_S - self._diary.now_s)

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
        self._diary.after(self._long_s(), partial(set_contrary, -1))

    def _reload(self) -> None:
        if self._gateway.supervisor:
            self._inspector.interrupt(self._diary.now_s)
            self._gateway.reload()

    def _restart(self, cleanly: bool, released: bool) -> None:
        if self._gateway.supervisor is None:
            return
        # A release does not sit out a run-on, and leaves those valves as they are.
        steps = takewhile(lambda step: step.wait_s == 0, release_order(self._site))
        names = [name for step in steps for name in step.actuators]
        if not released or self._field.network["outage"]:
            names = []
        self._gateway.shut_down(names if cleanly else None)
        self._field.subscribed = False
        for name in names:
            self._diary.after(0.1, partial(self._release, name, cleanly))
        if self._rng.random() < 0.2:  # A gateway with no battery for its clock boots into the past.
            self._gateway.clock_error_s -= 30 * DAY_S
            self._diary.after(1200, partial(self._set_clock, 0.0))
        self._diary.after(self._rng.uniform(1, 600), self.boot)

    def boot(self) -> None:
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
        low_c = self._rng.uniform(*((30, 55) if self._site.rooms[room].is_tank else (10, 24)))
        self._gateway.hear(SetBand(room, low_c, self._rng.choice([None, low_c + 2]), self._length_s()))

    def _set_mode(self, room: str, off: bool) -> None:
        if self._gateway.supervisor:
            self._gateway.hear(SetMode(room, "off" if off else "auto"))
            if off:
                self.switched_off.add(room)
            else:
                self.switched_off.discard(room)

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
        for room in sorted(self.switched_off):
            self._set_mode(room, off=False)
