"""Which actuators can be reached, given which of the two transports are up."""

from collections.abc import Iterable, Iterator
from enum import Enum

from controller.control.events import ActuatorAvailability, Event, Link
from controller.devices.message import Message
from controller.devices.topics import request_topics
from controller.devices.wires import Wiring
from controller.devices.wiring import wire
from controller.site import Site
from controller.site._entities import is_entity_topic


class Transport(Enum):
    BROKER = "the broker"
    HOME_ASSISTANT = "Home Assistant"


def transport_of(topic: str) -> Transport:
    return Transport.HOME_ASSISTANT if is_entity_topic(topic) else Transport.BROKER


def transports_of(messages: Iterable[Message]) -> set[Transport]:
    return {transport_of(message.topic) for message in messages}


def needed_transports(site: Site, wiring: Wiring) -> set[Transport]:
    """Those without which some part of the site file cannot work."""
    requests = request_topics(site)
    heard = {transport_of(topic) for topic in wiring.subscriptions if topic not in requests}
    return heard.union(*(transports_of(it.commands) for it in wiring.actuators.values()))


def uses_broker(site: Site) -> bool:
    """A site that needs no broker still reports to one, and takes requests from it, if it names one."""
    return bool(site.mqtt.model_fields_set) or Transport.BROKER in needed_transports(site, wire(site))


class Reach:
    """Tells one supervisor about outages.

    With no actuator in reach, the supervisor's link is down and it commands nothing. Otherwise those that are
    cut off count as offline, so that it plans around them and stops a source whose valves it cannot see.
    """

    def __init__(self, wiring: Wiring) -> None:
        self._needs = {name: transports_of(it.commands) for name, it in wiring.actuators.items()}
        self._linked = True
        self._cut_off: set[str] = set()
        self._offline: set[str] = set()
        """By their own account."""
        self._handed_over: set[str] = set()
        """Those that were cut off before a reload, and that the supervisor may still take for offline."""

    def update(self, up: dict[Transport, bool | None]) -> list[Event]:
        """None stands for a first attempt to connect, which is waited for so that a start raises no fault."""
        cut_off = {name for name, needs in self._needs.items() if not all(up[it] for it in needs)}
        trying = any(up[it] is None for name in cut_off for it in self._needs[name])
        was_linked, self._linked = self._linked, not trying and cut_off != self._needs.keys()
        if not self._linked:
            return [Link(connected=False)] if was_linked else []
        before, self._cut_off = self._cut_off, cut_off
        events: list[Event] = [ActuatorAvailability(name, False) for name in sorted(cut_off - before)]
        back, self._handed_over = (before | self._handed_over) - cut_off - self._offline, set()
        events += [ActuatorAvailability(name, True) for name in sorted(back)]
        return events if was_linked else [*events, Link(connected=True)]

    def amend(self, events: Iterable[Event]) -> Iterator[Event]:
        """A device that says it is online stays offline for as long as it cannot be commanded."""
        for event in events:
            if isinstance(event, ActuatorAvailability):
                (self._offline.discard if event.online else self._offline.add)(event.actuator)
                if event.actuator in self._cut_off:
                    continue
            yield event

    def take_over(self, old: "Reach") -> None:
        """After a reload."""
        self._offline = old._offline & self._needs.keys()
        self._handed_over = old._cut_off & self._needs.keys()
