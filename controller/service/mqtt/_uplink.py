"""The daemon's line to the broker: a thread that keeps a connection up, and never sends a message late.

A frozen broker's kernel still accepts bytes, and the broker acts on them whenever it thaws. So messages
wait here until the broker has shown, after they were handed in, that it is alive. If it does not, they are
dropped with the connection, and the supervisor states the current commands on the next one.
"""

import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import structlog

from controller.devices.message import Message
from controller.service.mqtt.link import BrokerError, Connection
from controller.site import Mqtt
from controller.site._entities import is_entity_topic

_HOLD_AT_MOST_S = 2.0
_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 2.0
_SHORT_LIVED_S = 5.0
_FLAPS_BEFORE_HINT = 3

_log = structlog.get_logger(__name__)


class Connected:
    """A new connection. It has its own outbox, so a message queued for an older one is never sent."""

    def __init__(self, uplink: "Uplink") -> None:
        self.uplink = uplink
        self.outbox: deque[Sequence[Message]] = deque()

    def send(self, messages: Sequence[Message]) -> None:
        self.outbox.append(messages)
        self.uplink.wake()


@dataclass(frozen=True, slots=True)
class Disconnected:
    uplink: "Uplink"
    reason: str


class Uplink:
    """Calls `tell` from its own thread, in order, with each message and each change of connection."""

    def __init__(
        self,
        mqtt: Mqtt,
        client_id: str,
        topics: Sequence[str],
        will: Message,
        tell: Callable[[Message | Connected | Disconnected], None],
    ) -> None:
        self._connect = partial(Connection, mqtt, client_id, will)
        self._topics = topics
        self._tell = tell
        self._delivered = False
        self._closing = threading.Event()
        self._alarm, self._bell = socket.socketpair()
        self._alarm.setblocking(False)
        self._bell.setblocking(False)
        self._thread = threading.Thread(target=self._keep_connected, name="uplink", daemon=True)
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> bool:
        """Send what is waiting and disconnect, in a few seconds. Returns whether the broker got it all."""
        self._closing.set()
        self.wake()
        self._thread.join(_HOLD_AT_MOST_S + 1)
        return self._delivered

    def wake(self) -> None:
        with suppress(OSError):  # A wake-up is already waiting, or the thread has ended.
            self._bell.send(b"!")

    def _keep_connected(self) -> None:
        retry_s, flaps = _FIRST_RETRY_S, 0
        with self._alarm, self._bell:
            while not self._closing.is_set():
                since_s = None
                try:
                    with self._connect() as connection:
                        since_s = time.monotonic()
                        self._serve(connection)
                except BrokerError as error:
                    if self._closing.is_set():
                        return
                    self._tell(Disconnected(self, str(error)))
                if since_s is not None and time.monotonic() - since_s > _SHORT_LIVED_S:
                    retry_s, flaps = _FIRST_RETRY_S, 0
                elif since_s is not None and (flaps := flaps + 1) == _FLAPS_BEFORE_HINT:
                    _log.warning("the connection keeps dropping: does another client use mqtt.client_id?")
                self._closing.wait(retry_s)
                retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _serve(self, connection: Connection) -> None:
        if self._closing.is_set():
            return
        connection.wake_on(self._alarm)
        connection.subscribe(self._topics)
        line = Connected(self)
        self._tell(line)
        while not self._closing.is_set() or line.outbox:
            if line.outbox:
                batches = [line.outbox.popleft() for _ in range(len(line.outbox))]
                self._await_sign_of_life(connection)
                connection.publish(message for batch in batches for message in batch)
            else:
                self._listen(connection, 1.0)
        connection.confirm()
        self._delivered = True

    def _await_sign_of_life(self, connection: Connection) -> None:
        """Any packet will do, because in a flood the probe's answer queues behind many others."""
        heard, deadline_s = connection.packets_heard, time.monotonic() + _HOLD_AT_MOST_S
        connection.probe()
        while connection.packets_heard == heard and (left_s := deadline_s - time.monotonic()) > 0:
            self._listen(connection, left_s)
        if time.monotonic() >= deadline_s:
            raise BrokerError("the broker has stopped answering")

    def _listen(self, connection: Connection, timeout_s: float) -> None:
        for message in connection.poll(timeout_s):
            if not is_entity_topic(message.topic):  # No sound broker passes on such a topic.
                self._tell(message)
        with suppress(BlockingIOError):
            self._alarm.recv(4096)
