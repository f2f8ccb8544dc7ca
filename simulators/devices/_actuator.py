"""One relay, thermostat or device that takes a level, as its firmware would behave."""

import re
from collections.abc import Iterable, Sequence

from controller.devices.message import Message
from controller.devices.wires import SETPOINT, ActuatorWire
from controller.site._modulation import LEVEL
from controller.site.units import to_celsius
from simulators.building import Building
from simulators.devices._payloads import Field, as_messages, flag_field, temperature_fields

_OWN_HYSTERESIS_K = 0.25
_SHUT_BEYOND_K = 2.0
"""A valve that modulates counts as off while its own sensor is this far past its setpoint."""


class SimulatedActuator:
    """`siblings` are the other functions of the same machine, such as the cooling of an air conditioner."""

    def __init__(
        self, building: Building, name: str, wire: ActuatorWire, siblings: Sequence[ActuatorWire]
    ) -> None:
        self._building, self._name, self._wire = building, name, wire
        self._actuator = building.site.actuators[name]
        mine, theirs = _starting(wire), {message for sibling in siblings for message in _starting(sibling)}
        self._switching_on = mine - set(wire.off) - theirs
        self._switching_off = ({*wire.off, *wire.shut} | theirs) - mine
        if wire.mode:
            # Its mode switches it, and a setpoint alone does not.
            self._switching_on -= set(wire.on)
            self._switching_off -= {message for sibling in siblings for message in sibling.on}
        self._known = mine | theirs | {*wire.off, *wire.shut, *wire.release}
        if wire.setpoint is None:
            self._switching_off |= set(wire.release) - mine
        if wire.level:
            # The level that a release leaves is no command to stop.
            templates = {*wire.level.messages, *(message for message in wire.on if LEVEL in message.payload)}
            self._switching_off -= {
                m for m in set(wire.release) - set(wire.off) if any(_matches(templates, m))
            }
            self._known |= templates
        self._number = wire.level.safe_number if wire.level else None
        self._enabled = wire.idles_by_setpoint
        self._setpoint_c: float | None = None

    @property
    def topics(self) -> set[str]:
        return {message.topic for message in self._known}

    def receive(self, message: Message) -> list[Message]:
        """Obey, and report. A message that means nothing to this device gets no answer."""
        matches = dict(_matches(self._known, message))
        stops = not self._switching_off.isdisjoint(matches)
        if stops or not self._switching_on.isdisjoint(matches):
            self._enabled = not stops
        for number in (number for number in matches.values() if number is not None):
            if self._wire.setpoint:
                self._setpoint_c = to_celsius(number, self._wire.setpoint.unit)
            else:
                self._number = number
        self.regulate()
        return self.report() if matches else []

    def regulate(self) -> None:
        wire, level = self._wire, self._setpoint_c if self._actuator.modulates else None
        if wire.level and self._number is not None:
            level = wire.level.table.inward(self._number)
        if self._enabled and level is not None:
            self._building.set_level(self._name, level, paced=not wire.idles_by_setpoint)
        self._building.switch(self._name, self._enabled and (not wire.setpoint or self._has_demand()))

    def report(self) -> list[Message]:
        fields: list[Field] = [flag_field(flag, self._enabled) for flag in self._wire.states[:1]]
        if mode := self._wire.mode:
            fields += [flag_field(flag, self._enabled) for flag in mode.in_place]
        if self._wire.setpoint and self._wire.setpoint.echo and self._setpoint_c is not None:
            fields += temperature_fields(self._wire.setpoint.echo, self._setpoint_c)
        if (level := self._wire.level) and level.echo:
            number = self._number if self._enabled or level.off is None else level.off
            fields.append(Field(level.echo.topic, level.echo.path, number))
        return as_messages(fields)

    def _has_demand(self) -> bool:
        if self._setpoint_c is None:
            return False
        if not self._actuator.rooms:
            return True
        if (own_c := self._building.own_reading_c(self._name)) is not None:
            past_k = (own_c - self._setpoint_c) * (1 if self._actuator.heats else -1)
            return not self._wire.idles_by_setpoint or past_k < _SHUT_BEYOND_K
        error_k = self._setpoint_c - self._building.temp_c(next(iter(self._actuator.rooms)))
        needed_k = -_OWN_HYSTERESIS_K if self._name in self._building.on else _OWN_HYSTERESIS_K
        return (error_k if self._actuator.heats else -error_k) > needed_k


def _starting(wire: ActuatorWire) -> set[Message]:
    return {*wire.on, *(wire.mode.messages if wire.mode else ())}


def _matches(templates: Iterable[Message], message: Message) -> Iterable[tuple[Message, float | None]]:
    """The templates that the message fits, each with the setpoint or level that fills its gap."""
    for template in templates:
        pattern = re.escape(template.payload)
        for gap in (SETPOINT, LEVEL):
            pattern = pattern.replace(re.escape(gap), r"(-?\d+(?:\.\d+)?)")
        if template.topic == message.topic and (found := re.fullmatch(pattern, message.payload)):
            yield template, float(found[1]) if found.groups() else None
