"""The daemon's two ways to the building, the broker and Home Assistant. Either can be down, or unused."""

from collections.abc import Callable, Sequence

import structlog

from controller.control.events import Instant
from controller.control.status import Fault
from controller.devices.message import Message
from controller.devices.wiring import wire
from controller.service._reach import Transport, needed_transports, transport_of, transports_of, uses_broker
from controller.service.engine import Engine
from controller.service.home_assistant._client import Client, require_token
from controller.service.home_assistant._link import Link, Linked, Troubles, Unlinked
from controller.service.home_assistant._session import Interest
from controller.service.host import _systemd
from controller.service.mqtt._uplink import Connected, Disconnected, Uplink
from controller.service.mqtt.link import check_login
from controller.service.release import Release
from controller.site import Mqtt, Site
from controller.site._entities import Address

Tidings = Connected | Disconnected | Linked | Unlinked | Troubles
"""What a transport's thread reports of its connection."""

_log = structlog.get_logger(__name__)


def require_secrets(site: Site) -> None:
    """Raises `InputError` if the site names an entity and there is no token."""
    if Transport.HOME_ASSISTANT in needed_transports(site, wire(site)):
        require_token(site.home_assistant)


class Transports:
    """Belongs to the control loop, which gives `hear` whatever the transports' threads `tell` it."""

    def __init__(self, engine: Engine, tell: Callable[[Message | Tidings], None]) -> None:
        self._engine, self._tell = engine, tell
        self._needed: set[Transport] = set()
        self._uplink: Uplink | None = None
        self._uplink_settings: tuple[Mqtt, tuple[str, ...]] | None = None
        self._link: Link | None = None
        self._lines: dict[Transport, Connected | Linked] = {}
        self._outages: dict[Transport, str] = {}
        self._entity_faults: tuple[Fault, ...] = ()
        self.commands_sent = 0
        """How many unretained messages the broker has been given."""

    @property
    def is_complete(self) -> bool:
        """Whether everything that the site needs is connected."""
        return self._needed <= self._lines.keys()

    @property
    def faults(self) -> tuple[Fault, ...]:
        """With Home Assistant in use, control goes on without the broker, so its outage is a fault too."""
        codes = {Transport.HOME_ASSISTANT: "home_assistant_offline", Transport.BROKER: "broker_offline"}
        outages = self._outages.items() if self._link else ()
        faults = (Fault(codes[it], f"{why[0].upper()}{why[1:].rstrip('.')}.") for it, why in outages)
        return (*faults, *self._entity_faults)

    def is_alive(self) -> bool:
        return all(part.is_alive() for part in (self._uplink, self._link) if part)

    def open(self, now: Instant) -> None:
        """Connect to what the engine's site uses, keeping the connections that still fit it."""
        engine = self._engine
        # Equipment that a reload has removed may still be waiting for its release.
        self._needed = needed_transports(engine.site, engine._wiring) | transports_of(
            engine._farewell_commands
        )
        self._open_home_assistant(now)
        self._open_broker(now)

    def check(self, successor: Site) -> None:
        """Raises `InputError` if a reload would lose a connection, and strand whatever is switched on."""
        site, needed = self._engine.site, needed_transports(successor, wire(successor))
        if uses_broker(successor) and Transport.BROKER in self._lines and successor.mqtt != site.mqtt:
            check_login(successor.mqtt)
        if Transport.HOME_ASSISTANT in needed:
            require_token(successor.home_assistant)
            if Transport.HOME_ASSISTANT in self._lines and successor.home_assistant != site.home_assistant:
                with Client(successor.home_assistant):
                    pass

    def follow_reload(self, messages: Sequence[Message], now: Instant) -> None:
        """`messages` are the reload's own, and go out on the old connections."""
        self.send(messages)
        if self._uplink_settings and self._uplink_settings[0] != self._engine.site.mqtt:
            self.send(self._engine.goodbye())
        self.open(now)

    def hear(self, tidings: Tidings, now: Instant) -> list[Message]:
        """Returns what the engine has to say about it."""
        transport = self.note(tidings)
        if transport is Transport.BROKER:
            return self._engine.connect(now) if transport in self._lines else self._engine.disconnect(now)
        return self._engine._set_transport(transport, transport in self._lines, now) if transport else []

    def note(self, tidings: Tidings) -> Transport | None:
        """Returns the transport that has come or gone, without telling the engine."""
        site = self._engine.site
        match tidings:
            case Connected() if tidings.uplink is self._uplink:
                _log.info("connected", broker=f"{site.mqtt.host}:{site.mqtt.port}")
                return self._came(Transport.BROKER, tidings)
            case Disconnected() if tidings.uplink is self._uplink:
                return self._went(Transport.BROKER, tidings.reason)
            case Linked() if tidings.link is self._link:
                _log.info("connected", home_assistant=site.home_assistant.url)
                return self._came(Transport.HOME_ASSISTANT, tidings)
            case Unlinked() if tidings.link is self._link:
                self._entity_faults = ()
                return self._went(Transport.HOME_ASSISTANT, tidings.reason)
            case Troubles() if tidings.link is self._link:
                self._entity_faults = tidings.faults
        return None

    def send(self, messages: Sequence[Message]) -> None:
        """What has no connection is dropped. The engine states the current commands when one comes."""
        if not messages:
            return
        for_broker = [message for message in messages if transport_of(message.topic) is Transport.BROKER]
        if for_broker and (line := self._lines.get(Transport.BROKER)):
            self.commands_sent += sum(not message.retain for message in for_broker)
            line.send(for_broker)
        if self._link and (line := self._lines.get(Transport.HOME_ASSISTANT)):
            answered = self._link.interest.answers
            wanted = [
                it
                for it in messages
                if transport_of(it.topic) is not Transport.BROKER or it.topic in answered
            ]
            if wanted:
                line.send(wanted)

    def sendable(self, releases: Sequence[Release]) -> list[Release]:
        """A valve is left open if its source cannot be stopped."""
        cut_off = {it.actuator for it in releases if not transports_of(it.messages) <= self._lines.keys()}
        actuators = self._engine.site.actuators
        return [it for it in releases if not {it.actuator, actuators[it.actuator].requires} & cut_off]

    def close(self, releases: Sequence[Release]) -> list[Release]:
        """Send what is waiting and disconnect. Returns those of the `releases` that did not get through."""
        failures = self._link.close() if self._link else None
        delivered = self._uplink.close() if self._uplink else False

        def arrived(topic: str) -> bool:
            if transport_of(topic) is Transport.BROKER:
                return delivered
            return failures is not None and Address.of(topic).entity not in failures

        return [it for it in releases if not all(arrived(message.topic) for message in it.messages)]

    def _came(self, transport: Transport, line: Connected | Linked) -> Transport:
        self._lines[transport] = line
        self._outages.pop(transport, None)
        self._show_status()
        return transport

    def _went(self, transport: Transport, reason: str) -> Transport:
        self._lines.pop(transport, None)
        if reason != self._outages.get(transport):
            self._outages[transport] = reason
            _log.error(reason, action="trying again")
            self._show_status()
        return transport

    def _show_status(self) -> None:
        connected = "Connected to " + " and ".join(it.value for it in Transport if it in self._lines)
        _systemd.notify(f"STATUS={'; '.join(self._outages.values()) or connected}")

    def _open_broker(self, now: Instant) -> None:
        engine, mqtt = self._engine, self._engine.site.mqtt
        is_used = Transport.BROKER in self._needed or uses_broker(engine.site)
        settings = (mqtt, engine.subscriptions) if is_used else None
        if settings and settings == self._uplink_settings:
            return
        if self._uplink:
            self._uplink.close()
        self._uplink, self._uplink_settings = None, settings
        self._forget(Transport.BROKER, now)
        if settings:
            will = engine.presence(online=False)
            self._uplink = Uplink(mqtt, engine.client_id, engine.subscriptions, will, self._tell)
        else:
            self.send(engine.connect(now))

    def _open_home_assistant(self, now: Instant) -> None:
        engine, settings = self._engine, self._engine.site.home_assistant
        if self._link and not settings.url:
            settings = self._link.settings  # Only to release what the site file no longer names.
        is_used = Transport.HOME_ASSISTANT in self._needed
        interest = Interest.of(engine._wiring, engine._farewell_commands)
        line = self._lines.get(Transport.HOME_ASSISTANT)
        if isinstance(line, Linked) and (line.link.settings, line.link.interest) == (settings, interest):
            line.must_repeat.set()  # For the new supervisor.
            return
        if self._link:
            self._link.close()
        self._link, self._entity_faults = Link(settings, interest, self._tell) if is_used else None, ()
        self._forget(Transport.HOME_ASSISTANT, now)

    def _forget(self, transport: Transport, now: Instant) -> None:
        """A transport that was down stays so, or control over the other would wait for it again."""
        self._lines.pop(transport, None)
        was_down = self._outages.pop(transport, None)
        self.send(self._engine._set_transport(transport, False if was_down else None, now))
