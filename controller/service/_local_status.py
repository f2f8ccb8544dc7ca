"""How `leapstat status` reads a daemon that may have no broker: through a Unix socket that only answers.

The socket is in Linux's abstract namespace, so it needs no file, and goes when the daemon does.
"""

import hashlib
import json
import socket
import threading
from collections.abc import Iterable
from contextlib import suppress

import structlog
from pydantic import TypeAdapter, ValidationError

from controller.devices.message import Message
from controller.site import Site

_PATIENCE_S = 2.0
_MAX_BYTES = 16 << 20
_RETAINED = TypeAdapter(dict[str, str])

_log = structlog.get_logger(__name__)


class LocalStatus:
    """Holds what a broker would retain, and gives all of it to whoever connects. It reads nothing."""

    def __init__(self, site: Site, status_topic: str) -> None:
        address = _address(site, status_topic)
        self._retained = {status_topic: "online"}
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            self._listener.bind(address)
            self._listener.listen()
        except OSError as error:
            _log.warning("`leapstat status` cannot reach this daemon directly", cause=error.strerror)
        self._thread = threading.Thread(target=self._serve, name="local-status", daemon=True)
        self._thread.start()

    def keep(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message.retain and message.payload:
                self._retained[message.topic] = message.payload
            elif message.retain:
                self._retained.pop(message.topic, None)

    def close(self) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join(_PATIENCE_S)
        self._listener.close()

    def _serve(self) -> None:
        with suppress(OSError):  # Closed.
            while True:
                reader, _ = self._listener.accept()
                with reader, suppress(OSError):
                    reader.settimeout(_PATIENCE_S)
                    reader.sendall(json.dumps(self._retained.copy()).encode())


def read_local_status(site: Site, status_topic: str) -> dict[str, str] | None:
    """The retained payloads by topic, or None if no such daemon runs on this machine."""
    with suppress(OSError, ValidationError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_PATIENCE_S)
        connection.connect(_address(site, status_topic))
        with connection.makefile("rb") as answer:
            return _RETAINED.validate_json(answer.read(_MAX_BYTES))
    return None


def _address(site: Site, status_topic: str) -> str:
    """As on a broker, two sites with one Home Assistant are told apart by `mqtt.prefix`."""
    digest = hashlib.sha256(f"{site.home_assistant.url} {status_topic}".encode()).hexdigest()
    return f"\0leapstat-{digest[:32]}"
