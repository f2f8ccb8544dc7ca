"""How `leapstat status`, `set` and `away` reach a daemon on the same machine, with or without a broker.

The daemon listens on Unix sockets in Linux's abstract namespace, which need no file and go when it does.
Such a socket has no permissions, so the kernel is asked who is calling. Each connection carries one JSON
object each way.
"""

import hashlib
import json
import os
import socket
import struct
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog

from controller.errors import InputError
from controller.site import Site

Document = dict[str, Any]

FORBIDDEN = "only root and the daemon's own user may do this. Put sudo before the command."

_CALLER_PATIENCE_S = 0.5
_ANSWER_WITHIN_S = 8.0
_MAX_QUESTION_BYTES = 4096
_MAX_ANSWER_BYTES = 64 << 20
_CREDENTIALS = struct.Struct("iII")

_log = structlog.get_logger(__name__)


def site_address(site: Site, dry_run: bool) -> str:
    """As on a broker, two sites with one server are told apart by `mqtt.prefix`."""
    return _address(site.home_assistant.url, site.mqtt.host, site.mqtt.port, site.mqtt.prefix, dry_run)


def file_address(config: Path, dry_run: bool) -> str:
    """Finds the daemon even while its site file cannot be read."""
    return _address(os.path.realpath(config), dry_run)


class LocalServer:
    """`answer` is given a question, and whether the caller is root or the daemon's own user."""

    def __init__(self, address: str, answer: Callable[[Document, bool], Document]) -> None:
        self._answer = answer
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            self._listener.bind(address)
            self._listener.listen()
        except OSError as error:
            _log.warning("commands cannot reach this daemon directly", cause=error.strerror)
        else:
            threading.Thread(target=self._serve, name="local", daemon=True).start()

    def close(self) -> None:
        """Does not wait for the thread, which may itself be waiting for the control loop."""
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self) -> None:
        with suppress(OSError):  # Closed.
            while True:
                caller, _ = self._listener.accept()
                with suppress(OSError, ValueError, RecursionError):
                    self._converse(caller)

    def _converse(self, caller: socket.socket) -> None:
        with caller:
            caller.settimeout(_CALLER_PATIENCE_S)
            question = json.loads(caller.recv(_MAX_QUESTION_BYTES))
            if isinstance(question, dict):
                answer = self._answer(question, _user_of(caller) in (0, os.geteuid()))
                caller.settimeout(_ANSWER_WITHIN_S)
                caller.sendall(json.dumps(answer).encode())


def ask_local(addresses: Iterable[str], question: Document) -> Document | None:
    """The first daemon's answer, or None if none listens. Raises `InputError` if one stays silent."""
    for address in addresses:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_ANSWER_WITHIN_S)
            try:
                connection.connect(address)
            except OSError:
                continue
            with suppress(OSError, ValueError), connection.makefile("rb") as stream:
                connection.sendall(json.dumps(question).encode() + b"\n")
                if isinstance(answer := json.loads(stream.read(_MAX_ANSWER_BYTES)), dict):
                    return answer
            raise InputError("the daemon on this machine did not answer. See its log, and try again.")
    return None


def _user_of(peer: socket.socket) -> int:
    credentials = peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    user: int = _CREDENTIALS.unpack(credentials)[1]
    return user


def _address(*parts: object) -> str:
    return f"\0leapstat-{hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]}"
