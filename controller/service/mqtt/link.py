"""One connection to the broker, driven by the thread that owns it. The only module that uses paho.

Everything is sent at QoS 0 in a clean session, and a paho client is never used for a second connection.
So neither paho nor the broker keeps a message to deliver later, when it would no longer be true.
"""

import secrets
import selectors
import socket
import ssl
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Self

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from controller.devices._zigbee.exposes import LIST_SUFFIX, shortened
from controller.devices.limits import MAX_PAYLOAD_BYTES
from controller.devices.message import Message
from controller.errors import InputError
from controller.service.host._tcp import limit_retransmission, reset_on_close
from controller.service.host._tls import explain_file, verifying_context
from controller.site import Mqtt

_KEEPALIVE_S = 5
_ANSWER_WITHIN_S = 4.0
_TOPICS_PER_SUBSCRIBE = 100
_PACKETS_PER_READ = 32
_PROBE_TOPIC = "leapstat-probe"


class BrokerError(InputError):
    """The broker cannot be reached, refuses us or has gone. The message says what to check."""


class Connection:
    """Connects when made, or raises `BrokerError`. Without a `client_id` it takes a unique one."""

    def __init__(
        self,
        mqtt: Mqtt,
        client_id: str | None = None,
        will: Message | None = None,
        max_bytes: int = MAX_PAYLOAD_BYTES,
    ) -> None:
        self._max_bytes = max_bytes
        self._mqtt = mqtt
        self._broker = f"the broker at {mqtt.host}:{mqtt.port}"
        self._inbound: list[Message] = []
        self._verdict: ReasonCode | None = None
        self._probes_out = 0
        self.packets_heard = 0
        self._client = self._new_client(client_id or f"leapstat-{secrets.token_hex(6)}", will)
        self._selector = selectors.DefaultSelector()
        try:
            self._open()
        except BaseException:
            self.abort()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None or kind is GeneratorExit:
            self._client.disconnect()
            self._selector.close()
        else:
            self.abort()

    def subscribe(self, topics: Sequence[str]) -> None:
        for first in range(0, len(topics), _TOPICS_PER_SUBSCRIBE):
            self._client.subscribe([(topic, 0) for topic in topics[first : first + _TOPICS_PER_SUBSCRIBE]])

    def publish(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._client.publish(message.topic, message.payload, retain=message.retain)

    def probe(self) -> None:
        """Ask for a sign of life. Unsubscribing needs no permission and is always answered."""
        self._probes_out += 1
        self._client.unsubscribe(_PROBE_TOPIC)

    def confirm(self) -> None:
        """Wait until the broker has read everything sent so far."""
        self.probe()
        self._wait_until(lambda: self._probes_out == 0)

    def wake_on(self, alarm: socket.socket) -> None:
        """Make `poll` return early whenever `alarm` can be read."""
        self._selector.register(alarm, selectors.EVENT_READ)

    def poll(self, timeout_s: float) -> list[Message]:
        """Do the network's work, waiting at most `timeout_s` for some, and return what arrived."""
        if not self._inbound:
            self._work(timeout_s)
        arrived, self._inbound = self._inbound, []
        return arrived

    def abort(self) -> None:
        """Close the connection, and drop whatever has not been sent."""
        self._selector.close()
        if isinstance(wire := self._client.socket(), socket.socket):
            reset_on_close(wire)
            wire.close()

    def _new_client(self, client_id: str, will: Message | None) -> paho.Client:
        mqtt = self._mqtt
        client = paho.Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.connect_timeout = _ANSWER_WITHIN_S
        client.on_connect = self._on_connect
        client.on_message = self._on_message
        client.on_unsubscribe = self._on_probe_answered
        if mqtt.username:
            client.username_pw_set(mqtt.username, mqtt.password.get_secret_value() if mqtt.password else None)
        if mqtt.tls:
            client.tls_set_context(_tls_context(mqtt))
        if will:
            client.will_set(will.topic, will.payload, retain=will.retain)
        return client

    def _open(self) -> None:
        try:
            self._client.connect(self._mqtt.host, self._mqtt.port, _KEEPALIVE_S)
        except (OSError, ValueError) as error:
            raise BrokerError(f"cannot connect to {self._broker}: {_explain(error)}") from None
        wire = self._client.socket()
        if not isinstance(wire, socket.socket):
            raise self._lost()
        self._wire = wire
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        limit_retransmission(wire, _ANSWER_WITHIN_S)
        self._selector.register(wire, selectors.EVENT_READ)
        self._wait_until(self._client.is_connected)

    def _wait_until(self, done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + _ANSWER_WITHIN_S
        while not done():
            if time.monotonic() > deadline_s:
                raise BrokerError(f"{self._broker} does not answer: check that it is running, and mqtt.port")
            self._work(0.2)

    def _work(self, timeout_s: float) -> None:
        if self._client.socket() is None:
            raise self._lost()
        writing = selectors.EVENT_WRITE if self._client.want_write() else 0
        self._selector.modify(self._wire, selectors.EVENT_READ | writing)
        if not (isinstance(self._wire, ssl.SSLSocket) and self._wire.pending()):
            self._selector.select(min(timeout_s, 1.0))
        for _ in range(_PACKETS_PER_READ):
            heard = self.packets_heard
            if self._client.loop_read():
                raise self._lost()
            if self.packets_heard == heard:
                break
        if self._client.loop_write() or self._client.loop_misc():
            raise self._lost()

    def _lost(self) -> BrokerError:
        if self._verdict is None:
            advice = (
                "it may want a client certificate that it trusts: check mqtt.cert_file and mqtt.key_file"
                if self._mqtt.tls
                else "it may expect TLS on this port: check mqtt.tls and mqtt.port"
            )
            return BrokerError(f"{self._broker} hung up before the login; {advice}")
        if self._verdict in ("Bad user name or password", "Not authorized"):
            return BrokerError(f"{self._broker} refused the login: check mqtt.username and mqtt.password")
        if self._verdict.is_failure:
            return BrokerError(f"{self._broker} refused the connection: {str(self._verdict).lower()}")
        return BrokerError(f"lost the connection to {self._broker}")

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, verdict: ReasonCode, _more: Any) -> None:
        self._verdict = verdict

    def _on_probe_answered(self, *_: Any) -> None:
        self.packets_heard += 1
        self._probes_out -= 1

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        self.packets_heard += 1
        # One byte over the limit is enough for the decoder to count it as too large.
        payload = message.payload[: self._max_bytes + 1].decode(errors="replace")
        with suppress(UnicodeDecodeError):  # A topic that is not text is not one of ours.
            if len(message.payload) > self._max_bytes and message.topic.endswith(LIST_SUFFIX):
                payload = shortened(message.payload)
            self._inbound.append(Message(message.topic, payload, bool(message.retain)))


def listen(
    mqtt: Mqtt, topics: Sequence[str], seconds: float, max_bytes: int = MAX_PAYLOAD_BYTES
) -> Iterator[Message]:
    """Yield what arrives on `topics` for `seconds`, retained messages included. Publishes nothing."""
    with Connection(mqtt, max_bytes=max_bytes) as connection:
        connection.subscribe(topics)
        deadline_s = time.monotonic() + seconds
        while (left_s := deadline_s - time.monotonic()) > 0:
            yield from connection.poll(left_s)


def check_login(mqtt: Mqtt) -> None:
    """Raise `BrokerError` unless these settings get us in."""
    with Connection(mqtt):
        pass


def _tls_context(mqtt: Mqtt) -> ssl.SSLContext:
    """Always verifies the broker's certificate and its host name."""
    try:
        context = verifying_context(mqtt.ca_file)
    except OSError as error:
        raise BrokerError(f"mqtt.ca_file: cannot use {mqtt.ca_file}: {explain_file(error)}") from None
    if mqtt.cert_file:
        try:
            # The empty passphrase makes an encrypted key an error, where OpenSSL would prompt for one.
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
        except OSError as error:
            files = f"{mqtt.cert_file} with {mqtt.key_file or 'no key file'}"
            cause = explain_file(error)
            raise BrokerError(f"mqtt.cert_file and mqtt.key_file: cannot use {files}: {cause}") from None
    return context


def _explain(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            cause = error.verify_message.rstrip(".")
            return f"its certificate is not trusted ({cause}); check mqtt.ca_file, mqtt.host and the clock"
        case ssl.SSLError() | ConnectionResetError():
            return "the TLS handshake failed; check that mqtt.port speaks TLS, and the client certificate"
        case socket.gaierror() | ValueError():
            return "the host name is unknown; check mqtt.host"
        case ConnectionRefusedError():
            return "nothing is listening there; start the broker, or check mqtt.host and mqtt.port"
        case TimeoutError():
            return "it does not answer; check the network, mqtt.host and mqtt.port"
    return f"{error}; check the network"
