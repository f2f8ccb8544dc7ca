"""What is known of one actuator: what it was told, what it said, and how it is tied to others."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.control._saved import SavedEquipment
from controller.control._time import Moment
from controller.site import Actuator


class Condition(NamedTuple):
    """All that decisions depend on."""

    on: bool | None
    changed_s: float
    held_until_s: float | None
    dead: bool
    running: bool
    may_be_on: bool
    stuck_on: bool
    confirmed: bool
    assumed: bool


class Equipment:
    """The guard changes what was commanded, and read-back what was reported. Times are monotonic."""

    def __init__(self, name: str, spec: Actuator) -> None:
        self.name, self.spec = name, spec
        self.rooms = spec.rooms
        self.sign = -1 if spec.cools else 1
        """+1 for a heater and −1 for a cooler."""
        self.reports = spec.reports_state
        self.source: Equipment | None = None
        self.valves: list[Equipment] = []
        """Those that require this one."""
        self.rivals: list[Equipment] = []
        """Those that must never be on with this one."""

        self.on: bool | None = None
        """The command in force. None until something is sent, saved or reported."""
        self.untold = True
        """Whether it has yet to be told OFF: its state is unknown, or it stopped by itself."""
        self.assumed = False
        """Whether it is on only by the saved state. It may have been released since."""
        self.setpoint_c: float | None = None
        self.changed_s = -math.inf
        self.sent_s = -math.inf
        """When it was last told anything. Set back to have it told again at once."""
        self.delivery_s = -math.inf
        """The earliest that the command in force can have reached it."""
        self.wanted = False
        """Whether it is on for a reason, and not just until a minimum time ends or a reading comes."""
        self.held_until_s: float | None = None

        self.reported: bool | None = None
        self.confirmed = True
        self.repeats = 0
        self.offline = False
        self.unresponsive = False
        self.working = False
        """Whether it is believed to be really running, and its source too."""

    @property
    def rooms_reached(self) -> list[str]:
        """Its own rooms, and those of its valves."""
        return [name for part in (self, *self.valves) for name in part.rooms]

    @property
    def heats(self) -> bool:
        """Whether it heats any room, itself or through a valve."""
        return any(part.spec.heats for part in (self, *self.valves))

    @property
    def dead(self) -> bool:
        return self.offline or self.unresponsive

    @property
    def running(self) -> bool:
        if self.offline:
            return False
        return bool(self.on) if self.reported is None and not self.unresponsive else bool(self.reported)

    @property
    def may_be_on(self) -> bool:
        """The cautious view, for interlocks and the cap. An OFF counts once it is confirmed or given up."""
        if self.on or self.untold or self.reported:
            return True
        return self.stopping

    @property
    def stopping(self) -> bool:
        return self.on is False and self.reported is not None and not self.confirmed and not self.dead

    @property
    def stuck_on(self) -> bool:
        return bool(self.reported) and (self.dead or (not self.on and self.repeats > 0))

    @property
    def is_open(self) -> bool:
        """Whether a source may count on this valve."""
        only_retuning = bool(self.reported) and self.spec.is_thermostat
        return bool(self.on) and not self.offline and (self.confirmed or only_retuning)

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
        return self.changed_s + (self.spec.min_on_s if self.on else self.spec.min_off_s)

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
        )

    def save(self, now: Moment) -> SavedEquipment:
        return SavedEquipment(
            on=self.on,
            untold=self.untold,
            changed_s=None if self.changed_s == -math.inf else round(now.to_wall_s(self.changed_s), 3),
            held_until_s=None if self.held_until_s is None else round(now.to_wall_s(self.held_until_s), 3),
        )

    def restore(self, saved: SavedEquipment, now: Moment) -> None:
        """If the clock is behind what was saved, no time is taken to have passed."""
        self.on, self.untold = saved.on, saved.on is None or saved.untold
        self.assumed = bool(saved.on)
        if saved.changed_s is not None:
            self.changed_s = min(now.to_mono_s(saved.changed_s), now.mono_s)
        if saved.held_until_s is not None and self.spec.manual_hold_s:
            self.held_until_s = min(now.to_mono_s(saved.held_until_s), now.mono_s + self.spec.manual_hold_s)


def connect(actuators: Mapping[str, Actuator]) -> dict[str, Equipment]:
    """Build a group's equipment, with its sources, valves and rivals."""
    units = {name: Equipment(name, spec) for name, spec in actuators.items()}
    serving: dict[tuple[str, int], list[str]] = {}
    for unit in units.values():
        for room in unit.rooms:
            serving.setdefault((room, unit.sign), []).append(unit.name)
    for unit in units.values():
        if unit.spec.requires:
            unit.source = units[unit.spec.requires]
            unit.source.valves.append(unit)
        opposed = [name for room in unit.rooms for name in serving.get((room, -unit.sign), ())]
        unit.rivals = [units[name] for name in dict.fromkeys((*unit.spec.excludes, *opposed))]
    return units
