"""Listens to what a site's devices announce of themselves, and keeps their wires in step with it.

The decoder and the encoder share one `Announcements`. It is saved with the rest of the state, so that the
first commands after a restart, and a release after a crash, already fit each device.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from controller.control.events import ActuatorTraits, Event, Instant
from controller.control.status import Fault
from controller.devices import _tasmota, payloads
from controller.devices._actuators import tasmota_prefix, two_targets_topic, wire_actuator, wire_actuators
from controller.devices._known import Known
from controller.devices._levels import conditions
from controller.devices._zigbee.exposes import read_device_list
from controller.devices._zigbee.wiring import address, needs_the_list
from controller.devices.message import Message
from controller.devices.payloads import Unreadable
from controller.devices.wires import ActuatorWire, Flag
from controller.site import Site
from controller.site.units import to_celsius

_KEY = "announced"
_LIST_ARRIVES_S = 60.0
"""The list is retained, so it comes with the first messages unless something hides it."""


def announcement_topics(site: Site, wires: Mapping[str, ActuatorWire]) -> Iterator[str]:
    """Where the site's actuators announce themselves. All of these are retained."""
    for name, actuator in site.actuators.items():
        if place := address(actuator):
            yield place.list_topic
        if tasmota_prefix(actuator, wires[name]):
            yield _tasmota.CONFIG_TOPICS
        if topic := two_targets_topic(actuator):
            yield topic
        yield from (condition.topic for condition in conditions(actuator))


class Announcements:
    """It keeps nothing about a device that the site does not name. `saved` holds an earlier `snapshot`."""

    def __init__(self, site: Site, saved: Mapping[str, Any] | None = None) -> None:
        self._site = site
        document = (saved or {}).get(_KEY)
        known = Known.from_document(document)
        self.wires = wire_actuators(site, known)
        self.topics = tuple(dict.fromkeys(announcement_topics(site, self.wires)))
        self.outdated: set[str] = set()
        """The actuators whose last command no longer fits what is known of them."""
        self.must_save = False
        """Whether a release would now differ from one made from the last snapshot. The saver resets it."""
        self._bridges = _names_by_bridge(site)
        self._needing = {
            name: place
            for name, it in site.actuators.items()
            if needs_the_list(it) and (place := address(it))
        }
        self._actuator_topics = [place.topic for place in filter(None, map(address, site.actuators.values()))]
        self._prefixes = {tasmota_prefix(it, self.wires[name]) for name, it in site.actuators.items()}
        self._target_topics = _target_topics(site)
        self._conditions = {
            it.topic: it for actuator in site.actuators.values() for it in conditions(actuator)
        }
        topics = {topic for names in self._bridges.values() for topic in names.values()}
        self._known = Known(
            {topic: device for topic, device in known.zigbee.items() if topic in topics},
            {prefix: words for prefix, words in known.tasmota.items() if prefix in self._prefixes},
            known.two_targets & self._target_topics.keys(),
            known.unmet & self._conditions.keys(),
        )
        self._problems = self._find_problems()
        self._unreadable: dict[str, str] = {}
        self._listening_since_s: float | None = None
        self._modes: dict[str, dict[Flag, bool]] = {}
        """For each thermostat, which of its mode's settings are known to be in place or not."""
        self.in_auto: set[str] = set()
        """The valves of unknown model whose last mode other than off was `auto`."""
        with suppress(LookupError, TypeError):
            self.forget_mode(*(name for name in (document or {})["stopped"] if name in self.wires))
            self.in_auto = self.wires.keys() & (document or {})["in_auto"]
        self.must_save = False

    @property
    def is_enough_to_release(self) -> bool:
        """Whether nothing that is still unheard could change a release. Tasmota's words never do."""
        zigbee = all(map(self._known.zigbee.get, self._actuator_topics))
        # A pump's settings may have been changed since the last snapshot.
        return (
            zigbee
            and not self._conditions
            and all(topic in self._known.two_targets for topic, one in self._target_topics.items() if not one)
        )

    def snapshot(self) -> dict[str, Any]:
        stopped = [name for name in self._modes if self._is_guessed(name) and self.in_mode(name) is False]
        return {_KEY: self._known.document() | {"stopped": stopped, "in_auto": sorted(self.in_auto)}}

    def hear(self, message: Message, now: Instant) -> list[Event]:
        """Any message may be offered. Returns the traits of the actuators whose wires it changed."""
        if self._listening_since_s is None:
            self._listening_since_s = now.mono_s
        if message.topic in self._bridges:
            learned = self._hear_device_list(message)
        elif message.topic in self._target_topics:
            learned = self._hear_target(message)
        elif message.topic in self._conditions:
            learned = self._hear_condition(message)
        else:
            learned = _tasmota.is_config_topic(message.topic) and self._hear_tasmota(message)
        if not learned:
            return []
        old, self.wires = self.wires, wire_actuators(self._site, self._known)
        self._problems, self.must_save = self._find_problems(), True
        changed = [name for name, wire in self.wires.items() if wire != old[name]]
        for name in changed:
            if _commands(self.wires[name]) != _commands(old[name]):
                self.outdated.add(name)
                self._modes.pop(name, None)
        return [self._traits(name) for name in changed]

    def traits(self) -> list[Event]:
        """What a new supervisor should be told of the devices that are already known."""
        known = [name for name, wire in self.wires.items() if wire.battery is not None or self.model(name)]
        modulating = [name for name, it in self._site.actuators.items() if it.modulates and not it.entity]
        return [self._traits(name) for name in dict.fromkeys([*known, *modulating])]

    def model(self, actuator: str) -> str | None:
        place = address(self._site.actuators[actuator])
        device = self._known.zigbee.get(place.topic) if place else None
        return device.model if device else None

    def faults(self, now: Instant) -> list[Fault]:
        since_s = self._listening_since_s
        waited = since_s is not None and now.mono_s >= since_s + _LIST_ARRIVES_S
        return [*self._problems, *(self.unheard() if waited else ())]

    def unheard(self) -> list[Fault]:
        """One fault for each device list that some actuator needs, and that was never heard."""
        waiting: dict[str, list[str]] = {}
        for name, place in self._needing.items():
            if place.topic not in self._known.zigbee:
                waiting.setdefault(place.list_topic, []).append(name)
        return [self._unheard_fault(topic, names) for topic, names in waiting.items()]

    def in_mode(self, actuator: str) -> bool | None:
        """Whether a thermostat has the settings under which it follows its setpoint. None if unknown."""
        mode, heard = self.wires[actuator].mode, self._modes.get(actuator, {})
        if not all(heard.values()):
            return False
        return True if mode and len(heard) == len(mode.in_place) else None

    def note_mode(self, actuator: str, in_place: Mapping[Flag, bool]) -> None:
        """Take in what a thermostat reports of its settings."""
        if self._is_guessed(actuator) and self.in_mode(actuator) is None and not all(in_place.values()):
            # Its first report shows that a setpoint alone cannot have started it.
            self.outdated.add(actuator)
        self._set_mode(actuator, in_place)

    def note_auto(self, actuator: str, in_auto: bool) -> None:
        (self.in_auto.add if in_auto else self.in_auto.discard)(actuator)

    def forget_mode(self, *actuators: str) -> None:
        """These were just sent something that takes them out of their mode."""
        for name in actuators:
            if mode := self.wires[name].mode:
                self._set_mode(name, dict.fromkeys(mode.in_place, False))

    def _set_mode(self, actuator: str, in_place: Mapping[Flag, bool]) -> None:
        was_stopped = self.in_mode(actuator) is False
        self._modes.setdefault(actuator, {}).update(in_place)
        self.must_save |= self._is_guessed(actuator) and was_stopped != (self.in_mode(actuator) is False)

    def _is_guessed(self, actuator: str) -> bool:
        mode = self.wires[actuator].mode
        return mode is not None and mode.guessed

    def _hear_device_list(self, message: Message) -> bool:
        topics = self._bridges[message.topic]
        try:
            listed = {it.name: it for it in read_device_list(message.payload) if it.name in topics}
        except Unreadable as problem:
            self._unreadable[message.topic] = str(problem)
            return False
        old = self._known.zigbee
        # A device that drops out of the list, as it does while it is paired again, is still the same model.
        self._known.zigbee = old | {
            topic: listed.get(name) or old.get(topic) for name, topic in topics.items()
        }
        return self._known.zigbee != old

    def _hear_target(self, message: Message) -> bool:
        try:
            payloads.quantity(payloads.parse(message.payload))
        except Unreadable:
            return False
        old = set(self._known.two_targets)
        if not (disproved := self._target_topics[message.topic]):
            self._known.two_targets.add(message.topic)
        elif not message.retain:
            # New firmware has gone back to one target. A retained message may be older than the change.
            self._known.two_targets -= disproved
        return self._known.two_targets != old

    def _hear_condition(self, message: Message) -> bool:
        word, old = message.payload.strip(), set(self._known.unmet)
        if word == self._conditions[message.topic].payload:
            self._known.unmet.discard(message.topic)
        elif word.isdecimal():  # HeishaMon says -1 for a value that it does not know.
            self._known.unmet.add(message.topic)
        return self._known.unmet != old

    def _hear_tasmota(self, message: Message) -> bool:
        try:
            config = payloads.parse(message.payload)
            off, on = (word[:80] for word in config["state"][:2] if isinstance(word, str))
            prefixes = _tasmota.topic_starts(config)
        except (LookupError, TypeError, ValueError):
            return False
        old = self._known.tasmota
        heard = old | {prefix: (off, on) for prefix in prefixes if prefix in self._prefixes}
        self._known.tasmota = {
            prefix: words for prefix, words in heard.items() if words != _tasmota.USUAL_STATE_WORDS
        }
        return self._known.tasmota != old

    def _find_problems(self) -> list[Fault]:
        return [wire.problem for wire in self.wires.values() if wire.problem]

    def _traits(self, actuator: str) -> ActuatorTraits:
        wire = self.wires[actuator]
        if (setpoint := wire.setpoint) is None:
            return ActuatorTraits(actuator, wire.battery)
        low_c, high_c = (to_celsius(bound, setpoint.unit) for bound in (setpoint.low, setpoint.high))
        step_k = to_celsius(setpoint.low + setpoint.step, setpoint.unit) - low_c
        return ActuatorTraits(actuator, wire.battery, round(step_k, 6), (low_c, high_c), bool(setpoint.echo))

    def _unheard_fault(self, topic: str, names: list[str]) -> Fault:
        who = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
        if cause := self._unreadable.get(topic):
            return Fault("device_list_unheard", f"{topic} is of no use for {who}: {cause}.")
        return Fault(
            "device_list_unheard",
            f"{topic} was never heard, so the modes and timers of {who} are not known. "
            "Check that Zigbee2MQTT is running, and make the broker's ACL again with `leapstat acl`.",
        )


def _commands(wire: ActuatorWire) -> object:
    setpoints = wire.setpoint and (wire.setpoint.step, wire.setpoint.low, wire.setpoint.high)
    return wire.on, wire.off, wire.shut, wire.mode, setpoints, wire.level


def _names_by_bridge(site: Site) -> dict[str, dict[str, str]]:
    """By the topic of each device list, the names that matter in it, with each device's topic.

    Sensors count too: a reload that makes one an actuator as well may not bring the list again.
    """
    bridges: dict[str, dict[str, str]] = {}
    for place in filter(None, map(address, site.actuators.values())):
        bridges.setdefault(place.list_topic, {})[place.name] = place.topic
    for place in filter(None, (address(sensor) for room in site.rooms.values() for sensor in room.sensors)):
        bridges.get(place.list_topic, {})[place.name] = place.topic
    return bridges


def _target_topics(site: Site) -> dict[str, set[str]]:
    """Each topic of a thermostat's targets. That of a single target comes with the topics it disproves."""
    topics: dict[str, set[str]] = {}
    for name, actuator in site.actuators.items():
        if topic := two_targets_topic(actuator):
            topics[topic] = set()
            setpoint = wire_actuator(site, name, Known()).setpoint
            if setpoint and setpoint.echo and setpoint.echo.topic != topic:
                topics.setdefault(setpoint.echo.topic, set()).add(topic)
    return topics
