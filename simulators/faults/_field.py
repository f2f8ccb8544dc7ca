"""Relays and sensors that can die or lie, and a broker that can lose, delay and repeat what they say."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from random import Random

from controller.control.events import (
    ActuatorAvailability,
    ActuatorReport,
    Command,
    Event,
    LimitReading,
    Link,
    MeterReading,
    OutdoorReading,
    Reading,
    WindowAvailability,
    WindowState,
)
from simulators.building import Building
from simulators.equipment import working
from simulators.faults._dials import Dials
from simulators.faults._diary import Diary
from simulators.faults._floors import Floors
from simulators.faults._referee import Referee

READING_EVERY_S = 240.0
_LATENCY_S = 0.05
_LONGEST_PAUSE_S = 80 * 60.0
"""The supervisor leaves a heat pump alone for 75 minutes, and then needs a few more to stop it."""


class Field:
    """Each `Counter` says how many faults of its kind are in force, since they may overlap."""

    def __init__(
        self, building: Building, diary: Diary, rng: Random, referee: Referee, hear: Callable[[Event], None]
    ) -> None:
        self._building, self._diary, self._rng = building, diary, rng
        self._referee, self._hear = referee, hear
        self._site, self._tanks = building.site, building.home.tanks if building.home else {}
        self.network: Counter[str] = Counter()
        self.deaf: Counter[str] = Counter()
        self.mute: Counter[str] = Counter()
        self.contrary: Counter[str] = Counter()
        """Actuators that confirm each command and do the opposite, as if wired the wrong way round."""
        self.paused: Counter[str] = Counter()
        """Heat pumps that are defrosting or heating water. They give no heat, and report OFF."""
        self.dials = Dials(building)
        self.silent_meters: Counter[str] = Counter()
        self.wild_meters: Counter[str] = Counter()
        self.silent_probes: Counter[str] = Counter()
        self.silent_sensors: Counter[str] = Counter()
        self.frozen_sensors: Counter[str] = Counter()
        self.tripped_tanks: Counter[str] = Counter()
        """Tanks whose own thermostat has cut the heater off, whatever the temperature."""
        self.on_change: Callable[[], None] = lambda: None
        """Called when an actuator may have begun to draw more power, or less."""
        self.switched_s = dict.fromkeys(self._site.actuators, -math.inf)
        self.touched_s = dict.fromkeys(self._site.actuators, -math.inf)
        """When each actuator was last changed by anything but a command, or ignored one."""
        self.misread_s = dict.fromkeys(self._site.rooms, -math.inf)
        """When each room's sensor last sent a false value, or failed to send one."""
        self.subscribed = self._flipped_unseen = False
        self.subscribed_s = diary.now_s
        self.relays_on: set[str] = set()
        """What the relays have been switched to, which is what they report."""
        self.has_disobeyed = False
        self.contact_lost_s: dict[str, float] = {}
        self.last_probe: dict[str, tuple[float, float]] = {}
        """When each limit probe was last heard by the supervisor, and what it said."""
        self._floors = Floors(building)
        self.last_heard_s = dict.fromkeys(self._site.rooms, diary.now_s)
        self._last_reading_c: dict[str, float] = {}
        self._retained: dict[object, Event] = {}

    def connect(self) -> None:
        if not self.subscribed and not self.network["outage"]:
            self.subscribed, self.subscribed_s = True, self._diary.now_s
            if self._flipped_unseen:
                self._referee.excuse(self._diary.now_s)
            self._flipped_unseen = False
            self._hear(Link(connected=True))
            for event in list(self._retained.values()):
                self._hear(event)

    def send(self, command: Command) -> None:
        self._referee.commanded(command, self._diary.now_s)
        level = (
            command.level if command.write_level or self._site.actuators[command.actuator].stages else None
        )
        if not self.subscribed or (self.network["lossy"] and self._rng.random() < 0.3):
            self._referee.excuse(self._diary.now_s)
        elif command.purpose == "adjust" and level is not None:
            self._diary.after(_LATENCY_S, partial(self.turn_dial, command.actuator, level))
        else:
            self._diary.after(_LATENCY_S, partial(self._obey, command.actuator, command.on, level))

    def release(self, name: str, known: bool) -> None:
        self._referee.released(name, known, self._diary.now_s)
        self._obey(name, False)

    def turn_dial(self, name: str, level: float) -> None:
        if not self.deaf[name]:
            self.dials.set(name, level)
            self.on_change()
        self.report(name)

    def flip(self, name: str, on: bool) -> None:
        """A hand on the switch, or a power cut."""
        if on != (name in self.relays_on):
            self._switch(name, on)
            self.touched_s[name] = self._diary.now_s
            self._referee.changed_by_itself(name, on, self._diary.now_s)
            self._flipped_unseen |= not self.subscribed
        self.report(name)

    def report(self, name: str) -> None:
        if self._site.actuators[name].reports_state and not self.mute[name]:
            spec, level = self._site.actuators[name], self.dials.levels.get(name)
            on = name in self.relays_on and not self.paused[name]
            report = ActuatorReport(
                name,
                on,
                setpoint_c=level if spec.setpoint and spec.setpoint.state_topic else None,
                level=level if spec.reports_level and (on or spec.level) else None,
            )
            self.publish(report, ("state", name), replace(report, retained=True))

    def announce(self, name: str, online: bool) -> None:
        if self._site.actuators[name].availability:
            self._retain(ActuatorAvailability(name, online), ("online", name))

    def set_window(self, room: str, is_open: bool) -> None:
        self._retain(WindowState(room, is_open), ("window", room))

    def set_contact_online(self, room: str, online: bool) -> None:
        self.contact_lost_s[room] = math.inf if online else self._diary.now_s
        self._retain(WindowAvailability(room, online), ("contact online", room))

    def drive(self, name: str) -> None:
        """Make the equipment do what its relay says, or the opposite."""
        self.has_disobeyed |= bool(self.contrary[name])
        self._building.advance(self._diary.now_s)
        gives = name in self.relays_on and not self.paused[name] and name not in self.dials.resting
        self._building.switch(name, name not in self.relays_on if self.contrary[name] else gives)
        self.on_change()

    def draws_kw(self) -> dict[str, float]:
        """What each actuator that is working really draws, averaged over its pulses."""
        on = self.relays_on ^ set(+self.contrary)
        return {name: self._draw_kw(name) for name in sorted(working(self._site, on))}

    def pulse(self) -> None:
        self.dials.pulse()
        for name in self.dials.levels:
            self.drive(name)

    def may_run_by_itself(self, name: str) -> bool:
        """A heat pump that runs although it was told to stop may be defrosting or heating water."""
        lately = self._diary.now_s < self.touched_s[name] + _LONGEST_PAUSE_S
        return lately and self._site.actuators[name].heat_pump and not self._referee.is_told_on(name)

    def is_heated_against_orders(self, room: str) -> bool:
        heaters = {name for name, actuator in self._site.actuators.items() if room in actuator.heats}
        return heaters.isdisjoint(self.relays_on) and not heaters.isdisjoint(
            working(self._site, self._building.on)
        )

    def read_sensors(self) -> None:
        self._building.advance(self._diary.now_s)
        for name, tank in self._tanks.items():
            tank.is_tripped = bool(self.tripped_tanks[name])
        for room, temp_c in self._building.due_readings_c().items():
            if self.frozen_sensors[room] or self.silent_sensors[room]:
                self.misread_s[room] = self._diary.now_s
            if not self.frozen_sensors[room]:
                self._last_reading_c[room] = temp_c
            if not self.silent_sensors[room]:
                self.publish_reading(room, self._last_reading_c.get(room, temp_c))
        for room, probe_c in self._floors.read_c(READING_EVERY_S).items():
            if not self.silent_probes[room]:
                self.publish(LimitReading(room, probe_c), ("limit", room), LimitReading(room, probe_c, True))
        for name, spec in self._site.actuators.items():
            if spec.meter and not self.silent_meters[name]:
                power_kw = self._draw_kw(name) * (name in self.relays_on)
                reading = MeterReading(name, 1000.0 if self.wild_meters[name] else power_kw)
                self.publish(reading, ("meter", name), replace(reading, retained=True))
        if self._site.outdoor:
            outdoor_c = self._building.plant.outdoor_c
            self.publish(OutdoorReading(outdoor_c), "outdoor", OutdoorReading(outdoor_c, retained=True))

    def publish_reading(self, room: str, temp_c: float) -> None:
        self.last_heard_s[room] = self._diary.now_s
        self.publish(Reading(room, temp_c), ("sensor", room), Reading(room, temp_c, retained=True))

    def publish(self, event: Event, topic: object, retained: Event) -> None:
        delays_s = [_LATENCY_S]
        if self.network["outage"] or (self.network["lossy"] and self._rng.random() < 0.3):
            delays_s = []
        elif self.network["late"] and self._rng.random() < 0.3:
            delays_s = [self._rng.uniform(1, 90)]
        elif self.network["duplicates"] and self._rng.random() < 0.5:
            delays_s.append(self._rng.uniform(0, 60))
        if delays_s != [_LATENCY_S] and isinstance(event, ActuatorReport):
            self._referee.excuse(self._diary.now_s)
        if delays_s:
            self._retained[topic] = retained
        for delay_s in delays_s:
            self._diary.after(delay_s, partial(self._deliver, event))

    def _draw_kw(self, name: str) -> float:
        spec = self._site.actuators[name]
        is_cut_out = any(self._tanks[room].is_cut_out for room in spec.heats if room in self._tanks)
        return 0.0 if is_cut_out else spec.power_kw * self.dials.share(name)

    def _obey(self, name: str, on: bool, level: float | None = None) -> None:
        if level is not None and not self.deaf[name]:
            self.dials.set(name, level)
        if self.paused[name]:
            self._referee.excuse(self._diary.now_s)
        if self.deaf[name] or self.mute[name]:
            self.has_disobeyed = True
            self._referee.excuse(self._diary.now_s)
        self._referee.ignoring.discard(name)
        if self.deaf[name] and on != (name in self.relays_on):
            self._referee.ignoring.add(name)
            self.touched_s[name] = self._diary.now_s
        elif on != (name in self.relays_on):
            self._switch(name, on)
            self._referee.switched(name, self.relays_on, self._diary.now_s)
        self.report(name)

    def _switch(self, name: str, on: bool) -> None:
        (self.relays_on.add if on else self.relays_on.discard)(name)
        self.switched_s[name] = self._diary.now_s
        self.drive(name)

    def _retain(self, event: Event, topic: object) -> None:
        """Availability and windows are sent only on a change, so these are never lost."""
        self._retained[topic] = event
        self._deliver(event)

    def _deliver(self, event: Event) -> None:
        if self.subscribed:
            if isinstance(event, LimitReading):
                self.last_probe[event.room] = (self._diary.now_s, event.temp_c)
            self._hear(event)
