"""All the devices of one building. No I/O: messages in, messages out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf

from controller.control.events import Instant
from controller.devices._announced import Announcements
from controller.devices.message import Message
from controller.devices.wires import SensorWire
from controller.devices.wiring import wire
from simulators.building import Building
from simulators.devices._actuator import SimulatedActuator
from simulators.devices._feeds import forecast_messages, price_messages
from simulators.devices._grid import MainMeter, solar_forecast_messages
from simulators.devices._payloads import Field, as_messages, flag_field, temperature_fields
from simulators.devices._stages import StagedActuator
from simulators.devices._zigbee import device_lists

_OUTDOOR_EVERY_S = 300.0
_FEEDS_EVERY_S = 3600.0
_GAUGES_EVERY_S = 120.0

_Device = SimulatedActuator | StagedActuator


class Fleet:
    """Every device is online and obeys at once, and every window is shut. Nothing is retained."""

    def __init__(self, building: Building) -> None:
        self.building = building
        self._wiring = wire(building.site)
        self._actuators: list[_Device] = []
        self._listeners: dict[str, list[_Device]] = {}
        self._device_lists = device_lists(building.site)
        announced = Announcements(building.site)
        for message in self._device_lists:
            announced.hear(message, Instant(building.wall_s, 0.0))
        self._wires = wires = announced.wires
        for name, usual in self._wiring.actuators.items():
            own = wires[name]
            if own.mode and usual.on != own.on and not usual.idles_by_setpoint:
                # A thermostat also obeys what it is sent before the device list is heard.
                own = replace(own, mode=replace(own.mode, messages=(*own.mode.messages, *usual.on)))
            siblings = [wires[other] for other in own.other_modes]
            actuator = (
                StagedActuator(building, name, own)
                if own.stages
                else SimulatedActuator(building, name, own, siblings)
            )
            self._actuators.append(actuator)
            for topic in actuator.topics:
                self._listeners.setdefault(topic, []).append(actuator)
        self._next_outdoor_s = self._next_feeds_s = building.wall_s
        has_gauges = any(
            actuator.meter or actuator.modulates for actuator in building.site.actuators.values()
        )
        self._next_gauges_s = building.wall_s if has_gauges else inf
        home, main_meter = building.home, self._wiring.main_meter
        self._main_meter = MainMeter(building, home, main_meter) if home and main_meter else None

    @property
    def command_topics(self) -> list[str]:
        return list(self._listeners)

    @property
    def next_report_s(self) -> float:
        return min(
            self.building.next_reading_s,
            self._next_outdoor_s,
            self._next_feeds_s,
            self._next_gauges_s,
            self._main_meter.next_report_s if self._main_meter else inf,
        )

    def announce(self) -> list[Message]:
        """What devices say when they connect: that they are there, and in what state."""
        wiring = self._wiring
        sensors = [sensor for of_room in wiring.sensors.values() for sensor in of_room]
        sensors += [wiring.outdoor] if wiring.outdoor else []
        flags = [flag for sensor in sensors for flag in sensor.availability]
        contacts = [contact for of_room in wiring.contacts.values() for contact in of_room]
        flags += [flag for contact in contacts for flag in contact.availability]
        flags += [flag for actuator in wiring.actuators.values() for flag in actuator.availability]
        usual_flags = {flag.topic: flag for flag in reversed(flags)}
        return [
            *self._device_lists,
            *as_messages(flag_field(flag, True) for flag in usual_flags.values()),
            *as_messages(flag_field(contact.open, False) for contact in contacts),
            *(message for actuator in self._actuators for message in actuator.report()),
        ]

    def advance(self, wall_s: float) -> list[Message]:
        """Run the building until `wall_s`, and return the reports that have fallen due."""
        self.building.advance(wall_s)
        for actuator in self._actuators:
            actuator.regulate()
        return list(self._due_reports())

    def receive(self, message: Message) -> list[Message]:
        """Act on a command now, and return the answers."""
        listeners = self._listeners.get(message.topic, ())
        return [answer for actuator in listeners for answer in actuator.receive(message)]

    def _due_reports(self) -> Iterator[Message]:
        wiring, plant = self._wiring, self.building.plant
        if plant.wall_s >= self._next_feeds_s:
            self._next_feeds_s = plant.wall_s + _FEEDS_EVERY_S
            for tariff, feed in wiring.tariffs.items():
                yield from price_messages(plant, tariff, feed)
            if wiring.forecast:
                yield from forecast_messages(plant, wiring.forecast)
            if self.building.home:
                yield from solar_forecast_messages(self.building.home)
        if plant.wall_s >= self._next_outdoor_s:
            self._next_outdoor_s = plant.wall_s + _OUTDOOR_EVERY_S
            if wiring.outdoor:
                yield from _reading(wiring.outdoor, round(plant.outdoor_c, 1))
        if plant.wall_s >= self._next_gauges_s:
            self._next_gauges_s = plant.wall_s + _GAUGES_EVERY_S
            yield from as_messages(self._gauges())
        if self._main_meter:
            yield from self._main_meter.due_reports()
        for room, temp_c in self.building.due_readings_c().items():
            # The building has no floor of its own, so a limit probe reads what the air does.
            for sensor in filter(None, (*wiring.sensors[room], wiring.limits.get(room))):
                yield from _reading(sensor, temp_c)

    def _gauges(self) -> Iterator[Field]:
        """Power meters, and the own sensors of devices that modulate. Actuators may share a meter."""
        readings: dict[tuple[str, str | None], float] = defaultdict(float)
        for name, own in self._wires.items():
            if own.meter:
                place, per_kw = own.meter.sources[0], 1000 if own.meter.unit == "W" else 1
                readings[place.topic, place.path] += round(self.building.meter_kw(name) * per_kw, 3)
            if own.own_sensor and (own_c := self.building.own_reading_c(name)) is not None:
                yield from temperature_fields(own.own_sensor, round(own_c, 1))
        yield from (Field(*place, value) for place, value in readings.items())


def _reading(sensor: SensorWire, temp_c: float) -> list[Message]:
    return as_messages(temperature_fields(sensor.sources[0], temp_c))
