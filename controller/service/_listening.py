"""For `leapstat check --live`: hears both transports as the daemon would, and sends nothing."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Self

from controller.devices._entity_mirror import Mirror
from controller.devices.message import Message
from controller.devices.wiring import wire
from controller.service._reach import Transport, needed_transports, transport_of
from controller.service.home_assistant._session import Interest, Session, open_session
from controller.service.mqtt.link import Connection
from controller.site import Site

_TAKE_TURNS_S = 0.1


class Listening:
    """Connects on entry to what the site needs, or raises `InputError`. It is used like a `Connection`."""

    def __init__(self, site: Site) -> None:
        self._site, self._wiring = site, wire(site)
        self._needed = needed_transports(site, self._wiring)
        self._broker: Connection | None = None
        self._session: Session | None = None
        self._heard: list[Message] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if Transport.HOME_ASSISTANT in self._needed:
                interest = Interest.of(self._wiring)
                self._session = stack.enter_context(
                    open_session(
                        self._site.home_assistant, interest, Mirror(interest.topics), self._heard.append
                    )
                )
            if Transport.BROKER in self._needed:
                self._broker = stack.enter_context(Connection(self._site.mqtt))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *raised: Any) -> None:
        self._stack.__exit__(*raised)

    @property
    def where(self) -> str:
        places = {
            Transport.BROKER: f"{self._site.mqtt.host}:{self._site.mqtt.port}",
            Transport.HOME_ASSISTANT: f"Home Assistant at {self._site.home_assistant.url}",
        }
        return " and ".join(place for transport, place in places.items() if transport in self._needed)

    @property
    def problems(self) -> list[str]:
        """Entities that do not exist, or that cannot do what the site file asks of them."""
        return [fault.message for fault in self._session.faults] if self._session else []

    def subscribe(self, topics: Sequence[str]) -> None:
        """Entities are heard without this."""
        if self._broker:
            self._broker.subscribe([topic for topic in topics if transport_of(topic) is Transport.BROKER])

    def confirm(self) -> None:
        """Wait for the broker's retained messages, and for the feeds that were asked of Home Assistant."""
        if self._session:
            self._session.finish(within_s=4.0)
        if self._broker:
            self._broker.confirm()

    def poll(self, timeout_s: float) -> list[Message]:
        """Wait at most `timeout_s` for a message, and return all that have arrived."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            wait_s = 0.0 if self._heard else min(_TAKE_TURNS_S, max(0.0, deadline_s - time.monotonic()))
            if self._session:
                self._session.work(wait_s)
            if self._broker:
                self._heard += self._broker.poll(wait_s)
            if self._heard or time.monotonic() >= deadline_s:
                heard, self._heard[:] = self._heard.copy(), ()
                return heard
