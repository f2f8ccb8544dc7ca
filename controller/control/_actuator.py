"""What is known of one actuator, and what follows from that. Only `_machine` changes any of it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from controller.control._level import LevelState
from controller.control._meter import MeterState
from controller.control._saved import SavedActuator
from controller.control._setting import Setting
from controller.control._time import Moment
from controller.control._traits import Traits
from controller.control.status import Fault
from controller.site import Actuator
from controller.site.units import format_duration

_FLAT_OUT_SHARE = 0.8


class Condition(NamedTuple):
    """The part of an actuator's state that decisions depend on."""

    on: bool | None
    changed_s: float
    held_until_s: float | None
    dead: bool
    running: bool
    may_be_on: bool
    stuck_on: bool
    confirmed: bool
    assumed: bool
    opening: bool
    paused: bool
    level: float | None
    level_held_until_s: float | None


class ActuatorState:
    """Times are monotonic. `_machine` explains how the fields relate, and how they change."""

    def __init__(self, name: str, spec: Actuator, traits: Traits) -> None:
        self.name, self.spec, self.traits = name, spec, traits
        self.rooms = spec.rooms
        self.sign = -1 if spec.cools else 1
        """+1 for a heater and −1 for a cooler."""
        self.source: ActuatorState | None = None
        self.valves: list[ActuatorState] = []
        """The actuators that require this one."""
        self.rivals: list[ActuatorState] = []
        """The actuators that must never be on with this one."""

        self.on: bool | None = None
        """The command in force. None until something is sent, saved or reported."""
        self.setting: Setting | None = None
        """What it was last sent in this run."""
        self.untold = True
        """Whether it has yet to be told OFF: its state is unknown, or it stopped by itself."""
        self.assumed = False
        """Whether it is on only by the saved state. It may have been released since."""
        self.changed_s = -math.inf
        """When `on` last changed, which is when its minimum time began."""
        self.known_since_s = -math.inf
        """When it first appeared in the site. One that has never run has been idle since then."""
        self.sent_s = -math.inf
        """When it was last told anything. Minus infinity makes the command due again at once."""
        self.delivery_s = -math.inf
        """The earliest that the command in force can have reached it."""
        self.held_until_s: float | None = None
        self.spared = False
        """Whether the present run or rest is being stretched to spare its battery."""

        self.wanted = False
        """Whether it is on for a reason, and not just until a minimum time ends or a reading comes."""
        self.exercising = False
        self.barred = False
        """Whether a limit or a runaway room forbids it to run, whatever else applies."""
        self.must_shut = False
        """Whether OFF must be given in the strongest safe way."""
        self.shed = False
        """Whether it is wanted, but `max_import_kw` keeps it off or turned down."""

        self.reported: bool | None = None
        self.confirmed = True
        self.repeats = 0
        """How often the command in force has been repeated without an answer."""
        self.opening = False
        """Whether it is a valve that is still within `opens_in` of being switched on."""
        self.offline = False
        self.unresponsive = False
        self.found_changed_s: float | None = None
        self.setpoint_unechoed = False
        self.paused = False
        """Whether it is a heat pump that is taken to be defrosting or heating water, against its command."""

        self.level = LevelState(spec, traits.scale, traits.battery) if traits.scale else None
        self.meter = MeterState(spec) if spec.meter else None

    @property
    def rooms_reached(self) -> list[str]:
        """Its own rooms, and those of its valves."""
        return [name for part in (self, *self.valves) for name in part.rooms]

    @property
    def with_source(self) -> tuple["ActuatorState", ...]:
        return (self, self.source) if self.source else (self,)

    @property
    def main_consumer(self) -> "ActuatorState":
        """Itself or its source, whichever draws more, and so whose tariff decides what its heat costs."""
        return max(self.with_source, key=lambda part: part.spec.power_kw)

    @property
    def has_level(self) -> bool:
        """Whether it or its source has a level."""
        return any(part.level for part in self.with_source)

    @property
    def uses_heat_pump(self) -> bool:
        return any(part.spec.heat_pump for part in self.with_source)

    @property
    def heats(self) -> bool:
        """Whether it heats any room, itself or through a valve."""
        return any(part.spec.heats for part in (self, *self.valves))

    @property
    def limits_itself(self) -> bool:
        return self.spec._limits_itself(self.source.spec if self.source else None)

    @property
    def is_flat_out(self) -> bool:
        """Whether it and its source are set to give about all that they can, whenever they are on."""
        return all(
            part.level is None or (not part.spec.modulates and part.level.share >= _FLAT_OUT_SHARE)
            for part in self.with_source
        )

    @property
    def dead(self) -> bool:
        return self.offline or self.unresponsive

    @property
    def running(self) -> bool:
        """The best guess: its last report, or the command if it gives none."""
        if self.offline or self.paused:
            return False
        return bool(self.on) if self.reported is None and not self.unresponsive else bool(self.reported)

    @property
    def working(self) -> bool:
        """Whether it is believed to be heating or cooling: it is running and open, and its source runs."""
        return self.running and not self.opening and (self.source is None or self.source.running)

    @property
    def may_be_on(self) -> bool:
        """The cautious view, for interlocks and the cap. An OFF counts once it is confirmed or given up."""
        if self.on or self.untold or self.reported:
            return True
        return self.stopping

    @property
    def stopping(self) -> bool:
        """Whether it has been told OFF and is expected to answer, but has not yet."""
        return self.on is False and self.reported is not None and not self.confirmed and not self.dead

    @property
    def stuck_on(self) -> bool:
        return bool(self.reported) and (self.dead or (not self.on and (self.repeats > 0 or self.paused)))

    @property
    def is_open(self) -> bool:
        """Whether a source may count on this valve."""
        only_retuning = bool(self.reported) and self.spec.is_thermostat
        return bool(self.on) and not self.offline and not self.opening and (self.confirmed or only_retuning)

    @property
    def needs_valve(self) -> bool:
        """A source that serves no room itself has nowhere to put its heat unless a valve is open."""
        return bool(self.valves) and not self.rooms

    @property
    def unaccounted(self) -> bool:
        """Whether it may be doing something other than what is believed."""
        return self.dead or (self.source is not None and self.source.dead)

    @property
    def free_at_s(self) -> float:
        """When its minimum on or off time ends."""
        minimum_s = self.spec.min_on_s if self.on else self.spec.min_off_s
        if self.spared:
            minimum_s = max(minimum_s, self.traits.sparing_on_s if self.on else self.traits.sparing_off_s)
        return self.changed_s + minimum_s

    @property
    def is_steady(self) -> bool:
        """Whether it is known to be on by Leapstat's command, so that it can be sent a new level."""
        known = self.confirmed and not self.assumed and not self.offline
        return bool(self.on and known and self.held_until_s is None)

    def level_is_due(self, now: Moment) -> bool:
        return bool(self.is_steady and self.level and self.level.is_due(now))

    def condition(self) -> Condition:
        return Condition(
            self.on,
            self.changed_s,
            self.held_until_s,
            self.dead,
            self.running,
            self.may_be_on,
            self.stuck_on,
            self.confirmed,
            self.assumed,
            self.opening,
            self.paused,
            self.level.in_force if self.level else None,
            self.level.held_until_s if self.level else None,
        )

    def faults(self) -> Iterator[Fault]:
        name = self.name
        if self.offline:
            yield Fault("actuator_offline", f"{name} is offline.")
        elif self.unresponsive:
            state = "still reports that it is on" if self.reported else "does not confirm its commands"
            yield Fault("actuator_unresponsive", f"{name} {state}. It is planned around and retried.")
        elif self.setpoint_unechoed:
            message = f"{name} does not report the setpoint that it is sent, so it may not be receiving it."
            yield Fault("setpoint_unconfirmed", message)
        if self.held_until_s is not None:
            length = format_duration(self.spec.manual_hold_s or 0)
            yield Fault("manual_hold", f"{name} was changed by hand, and is left so for {length}.")
        elif self.found_changed_s is not None:
            yield Fault("actuator_changed", f"{name} was found changed, and is being commanded again.")
        if self.level and not self.dead:
            yield from self.level.faults(name, bool(self.on))
        if self.meter:
            yield from self.meter.faults(name)

    def save(self, now: Moment) -> SavedActuator:
        def wall_s(mono_s: float | None) -> float | None:
            return None if mono_s is None or mono_s == -math.inf else round(now.to_wall_s(mono_s), 3)

        return SavedActuator(
            on=self.on,
            untold=self.untold,
            changed_s=wall_s(self.changed_s),
            held_until_s=wall_s(self.held_until_s),
            known_since_s=wall_s(self.known_since_s),
            level=self.level.sent if self.level else None,
            level_changed_s=wall_s(self.level.changed_s) if self.level else None,
            level_held_until_s=wall_s(self.level.held_until_s) if self.level else None,
        )
