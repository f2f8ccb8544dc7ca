"""An MQTT broker inside this process, on loopback, for the demo and for tests without Mosquitto."""

import asyncio
import logging
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from importlib.util import find_spec
from typing import Self

from controller.errors import InputError

HOST = "127.0.0.1"
_PATIENCE_S = 60.0


class EmbeddedBroker:
    """Use it in a `with` block. It speaks MQTT 3.1.1, admits anyone on loopback and keeps nothing."""

    host = HOST

    def __init__(self, port: int | None = None) -> None:
        if find_spec("amqtt") is None:
            raise InputError(
                "the embedded broker is not installed. Add it with: pip install 'leapstat[demo]'"
            )
        self.port = port or _free_port()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        """Return once it accepts connections."""
        # amqtt warns of every anonymous client and every closed socket.
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        listening: Future[None] = Future()
        self._stopping.clear()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(listening)), name="broker", daemon=True
        )
        self._thread.start()
        listening.result(_PATIENCE_S)

    def stop(self) -> None:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join(_PATIENCE_S)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    async def _serve(self, listening: Future[None]) -> None:
        try:
            from amqtt.broker import Broker

            broker = Broker(
                {
                    "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{self.port}"}},
                    "plugins": {
                        "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                    },
                }
            )
            await broker.start()
        except Exception as error:
            listening.set_exception(error)
            return
        listening.set_result(None)
        # A thread blocked on the event would hold up the interpreter's exit.
        while not self._stopping.is_set():
            await asyncio.sleep(0.05)
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 2)


def _free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    return port
