"""Commands to messages. None is ever retained: a relay that reconnects must not be sent an old ON."""

from dataclasses import replace

from controller.control.events import Command
from controller.devices._announced import Announcements
from controller.devices.message import Message
from controller.devices.wires import SETPOINT, ActuatorWire, ModeWire
from controller.site import Site


class Encoder:
    """Remembers each actuator's last command, so as to spare devices from repeats that they do not need."""

    def __init__(self, site: Site, announced: Announcements | None = None) -> None:
        self._site = site
        self._announced = announced or Announcements(site)
        self._on: set[str] = set()
        self._last: dict[str, tuple[Command, list[Message]]] = {}

    def encode(self, command: Command) -> list[Message]:
        level = self._announced.wires[command.actuator].level
        was_on = command.actuator in self._on
        switch = self._switch(command)
        if level and level.withheld:
            return [] if command.purpose == "adjust" and was_on else switch
        if not (level and level.messages and command.on):
            return switch
        setting = level.fill(level.messages, level.number(command.level))
        if command.purpose == "adjust" and was_on:
            return setting
        # The level goes first, so that it does not start at the one left from its last run.
        return [*setting, *switch] if command.write_level or level.table.expires_s else switch

    def _switch(self, command: Command) -> list[Message]:
        """Everything but a level that has messages of its own."""
        name, wire = command.actuator, self._announced.wires[command.actuator]
        self._announced.outdated.discard(name)
        shuts = command.purpose == "shut" and bool(wire.shut)
        templates = wire.shut if shuts else _start(wire, command.level) if command.on else wire.off
        messages = self._filled(name, templates, self._setpoint_c(command))
        changed = name not in self._last or messages != self._last[name][1]
        flips = command.on != (name in self._on) or name not in self._last
        was_shut = name in self._last and self._last[name][0].purpose == "shut"
        self._last[name] = (command, messages)
        (self._on.add if command.on else self._on.discard)(name)
        if not command.on and self._on.intersection(wire.other_modes):
            return []
        if wire.toggles:
            return messages if command.purpose == "switch" and flips else []
        if command.purpose == "refresh" and not changed and not self._repeats(command):
            return []
        if shuts or not (command.on or wire.idles_by_setpoint):
            self._announced.forget_mode(name, *wire.other_modes)
        elif wire.mode and (was_shut or self._needs_mode(command, wire.mode)):
            self._announced.forget_mode(*wire.other_modes)
            return self._with_mode(name, wire.mode, templates, self._setpoint_c(command))
        if command.on and self._site.actuators[name].modulates:
            return self._filled(name, _needed(templates, command, flips), self._setpoint_c(command))
        return messages

    def _repeats(self, command: Command) -> bool:
        """A stage is a setting like a level, so it is restated only for a lease or at the owner's wish."""
        wire, settings = self._announced.wires[command.actuator], self._site.actuators[command.actuator]
        is_stage = command.on and bool(wire.stages)
        return wire.repeat and (not is_stage or bool(settings.repeat or settings.lease_s))

    def restate(self) -> list[Message]:
        """The command in force, again, for each device that has since announced that it needs another."""
        if not self._announced.outdated:
            return []
        names = sorted(self._announced.outdated & self._last.keys())
        self._announced.outdated.clear()
        commands = [self._last[name][0] for name in names]
        again = [
            c if c.purpose == "shut" else replace(c, purpose="correct", write_level=c.on) for c in commands
        ]
        return [message for command in again for message in self.encode(command)]

    def release(self, actuator: str) -> list[Message]:
        """The safe state: a relay is off, and a thermostat holds a comfortable temperature by itself."""
        wire, settings = self._announced.wires[actuator], self._site.actuators[actuator]
        was_on = actuator in self._on
        self._on.discard(actuator)
        self._last.pop(actuator, None)
        if wire.toggles:
            # A release may be run twice, or by a process that has seen nothing, and must never switch on.
            return self._filled(actuator, wire.off, self._comfort_c(actuator)) if was_on else []
        if wire.setpoint and settings.cools and any(self._site.actuators[m].heats for m in wire.other_modes):
            # The machine can be left in only one of its modes, and heating keeps the frost out.
            return []
        if wire.mode and (not wire.mode.guessed or self._announced.in_mode(actuator) is False):
            return self._with_mode(actuator, wire.mode, wire.release, self._comfort_c(actuator))
        return self._filled(actuator, wire.release, self._comfort_c(actuator))

    def _needs_mode(self, command: Command, mode: ModeWire) -> bool:
        in_mode = self._announced.in_mode(command.actuator)
        if mode.guessed:
            return command.on and in_mode is False
        # The bridge reports a setting as soon as it has sent it, so a correction trusts no report.
        return not in_mode or command.purpose in ("correct", "shut")

    def _with_mode(
        self, actuator: str, mode: ModeWire, rest: tuple[Message, ...], setpoint_c: float
    ) -> list[Message]:
        if not mode.guessed:
            return self._filled(actuator, (*mode.messages, *rest), setpoint_c)
        # Its own last mode is safer than a guess. The message starts with the setpoint, so none need follow.
        messages = mode.auto_messages if actuator in self._announced.in_auto else mode.messages
        return self._filled(actuator, messages, setpoint_c)

    def _setpoint_c(self, command: Command) -> float:
        if command.setpoint_c is not None:
            return command.setpoint_c
        # Beyond any device's range, so its own limit applies.
        return 1000.0 if command.on != bool(self._site.actuators[command.actuator].cools) else -1000.0

    def _comfort_c(self, actuator: str) -> float:
        """Nobody will follow the schedule after a release, so its most comfortable bound is the one held.

        A tank is left at the top of its band, since nobody will heat it ahead of a draw either.
        """
        settings = self._site.actuators[actuator]
        served = [self._site.rooms[name] for name in settings.rooms or self._site.rooms]
        if not (rooms := [room for room in served if not room.is_tank]):
            return min(tank.band_c[1] for tank in served)
        bands = [band for room in rooms for band in room._bands_c]
        return min(high for _, high in bands) if settings.cools else max(low for low, _ in bands)

    def _filled(self, actuator: str, messages: tuple[Message, ...], setpoint_c: float) -> list[Message]:
        if (setpoint := self._announced.wires[actuator].setpoint) is None:
            return list(messages)
        return [Message(message.topic, setpoint.fill(message.payload, setpoint_c)) for message in messages]


def _needed(start: tuple[Message, ...], command: Command, flips: bool) -> tuple[Message, ...]:
    """Where a modulating device's mode and setpoint are separate, it is spared the one that is not new."""
    # Without its closing brace, the placeholder also matches `{setpoint+1}`.
    setting = tuple(message for message in start if SETPOINT[:-1] in message.payload)
    if command.purpose == "adjust" and not flips:
        return setting
    mode = tuple(message for message in start if message not in setting)
    # Many units keep a setpoint for each mode, so a start always brings it.
    return start if command.write_level or flips or not mode else mode


def _start(wire: ActuatorWire, level: float | None) -> tuple[Message, ...]:
    """With no level given, a stage is the weakest and a level the safe one."""
    if wire.stages:
        return wire.stages[min(max(round(level or 0), 0), len(wire.stages) - 1)].messages
    return tuple(wire.level.fill(wire.on, wire.level.number(level))) if wire.level else wire.on
