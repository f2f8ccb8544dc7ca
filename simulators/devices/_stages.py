"""One device with stages, as its firmware would behave."""

from collections import deque

from controller.devices.message import Message
from controller.devices.wires import ActuatorWire
from simulators.building import Building
from simulators.devices._payloads import Field, as_messages, flag_field


class StagedActuator:
    """A stage may take several messages, as with two relays. The device moves once it has had them all."""

    def __init__(self, building: Building, name: str, wire: ActuatorWire) -> None:
        self._building, self._name, self._wire = building, name, wire
        self._meanings: dict[tuple[Message, ...], int | None] = {wire.release: None, wire.off: None}
        self._meanings |= {stage.messages: index for index, stage in enumerate(wire.stages)}
        self._heard: deque[Message] = deque(maxlen=max(map(len, self._meanings)))
        self._stage: int | None = None

    @property
    def topics(self) -> set[str]:
        return {message.topic for message in self._wire.commands}

    def receive(self, message: Message) -> list[Message]:
        self._heard.append(message)
        heard = tuple(self._heard)
        commands = [command for command in self._meanings if command and heard[-len(command) :] == command]
        if not commands:
            return []
        self._stage = self._meanings[max(commands, key=len)]
        self.regulate()
        return self.report()

    def regulate(self) -> None:
        if self._stage is not None:
            self._building.set_level(self._name, self._stage)
        self._building.switch(self._name, self._stage is not None)

    def report(self) -> list[Message]:
        flags = [flag_field(flag, self._stage is not None) for flag in self._wire.states[:1]]
        signs = self._wire.stages[self._stage or 0].signs
        if self._stage is None:
            return as_messages([*(Field(place.topic, place.path, "OFF") for place, _ in signs), *flags])
        return as_messages([*flags, *(Field(place.topic, place.path, word) for place, word in signs)])
