"""Commands to messages. None is ever retained: a relay that reconnects must not be sent an old ON."""

from controller.control.events import Command
from controller.devices.message import Message
from controller.devices.wires import SETPOINT
from controller.devices.wiring import wire
from controller.site import Site


class Encoder:
    """Remembers each actuator's last command, so as to spare devices from repeats that they do not need."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._wires = wire(site).actuators
        self._on: set[str] = set()
        self._last: dict[str, list[Message]] = {}

    def encode(self, command: Command) -> list[Message]:
        name, wire = command.actuator, self._wires[command.actuator]
        messages = self._filled(name, wire.on if command.on else wire.off, self._setpoint_c(command))
        changed = messages != self._last.get(name)
        flips = command.on != (name in self._on) or name not in self._last
        self._last[name] = messages
        (self._on.add if command.on else self._on.discard)(name)
        if not command.on and self._on.intersection(wire.other_modes):
            return []
        if wire.toggles:
            return messages if command.purpose == "switch" and flips else []
        return messages if command.purpose != "refresh" or wire.repeat or changed else []

    def release(self, actuator: str) -> list[Message]:
        """The safe state: a relay is off, and a thermostat holds a comfortable temperature by itself."""
        wire, settings = self._wires[actuator], self._site.actuators[actuator]
        was_on = actuator in self._on
        self._on.discard(actuator)
        self._last.pop(actuator, None)
        if wire.toggles:
            # A release may be run twice, or by a process that has seen nothing, and must never switch on.
            return self._filled(actuator, wire.off, self._comfort_c(actuator)) if was_on else []
        if wire.setpoint and settings.cools and any(self._site.actuators[m].heats for m in wire.other_modes):
            # The unit can be left in only one of its modes, and heating keeps the frost out.
            return []
        return self._filled(actuator, wire.release, self._comfort_c(actuator))

    def _setpoint_c(self, command: Command) -> float:
        if command.setpoint_c is not None:
            return command.setpoint_c
        # Beyond any device's range, so its own limit applies.
        return 1000.0 if command.on != bool(self._site.actuators[command.actuator].cools) else -1000.0

    def _comfort_c(self, actuator: str) -> float:
        """Nobody will follow the schedule after a release, so its most comfortable bound is the one held."""
        settings = self._site.actuators[actuator]
        rooms = [self._site.rooms[name] for name in settings.rooms or self._site.rooms]
        bands = [band for room in rooms for band in (room.band_c, *(entry.band_c for entry in room.schedule))]
        return min(high for _, high in bands) if settings.cools else max(low for low, _ in bands)

    def _filled(self, actuator: str, messages: tuple[Message, ...], setpoint_c: float) -> list[Message]:
        if (setpoint := self._wires[actuator].setpoint) is None:
            return list(messages)
        number = f"{setpoint.nearest(setpoint_c):g}"
        return [Message(message.topic, message.payload.replace(SETPOINT, number)) for message in messages]
