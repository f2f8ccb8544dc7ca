"""The HTTP side: the page's routes, served from threads of their own."""

import logging
import socket
import threading
from typing import Any

import waitress
from waitress import wasyncore

from controller.service._desk import Ask
from controller.service.state._days import Days
from controller.service.web._routes import make_app
from controller.service.web.board import Board
from controller.site import Web

_STOP_WITHIN_S = 1.0


class WebServer:
    def __init__(self, settings: Web, board: Board, ask: Ask | None = None, days: Days | None = None) -> None:
        """Without `ask` there are no controls, and without `days` no report."""
        self.port = settings.port
        """The port in use, once started: port 0 asks for any free one."""
        self._host = settings.host
        self._app = make_app(settings, board, ask, days)
        self._channels: dict[int, Any] = {}
        self._running: tuple[Any, threading.Thread] | None = None

    def start(self) -> None:
        """Raises `OSError` if the address is taken, or is not this machine's."""
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        listener = socket.create_server((self._host, self.port), family=family)
        self.port = listener.getsockname()[1]
        # One worker: however many people look, only one thread competes with control for the interpreter.
        # So requests are meant to queue, and waitress need not warn of it.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        server = waitress.create_server(
            self._app,
            map=self._channels,
            sockets=[listener],
            threads=1,
            ident="leapstat",
            channel_timeout=15,
            cleanup_interval=5,
            max_request_header_size=16384,
            max_request_body_size=4096,
            asyncore_use_poll=True,
            log_socket_errors=False,
        )
        thread = threading.Thread(target=server.run, name="web", daemon=True)
        thread.start()
        self._running = server, thread

    def stop(self) -> None:
        if self._running is None:
            return
        (server, thread), self._running = self._running, None
        server.task_dispatcher.shutdown(timeout=_STOP_WITHIN_S)
        # The sockets belong to the server's thread, whose loop ends when it has closed them all.
        server.trigger.pull_trigger(lambda: wasyncore.close_all(self._channels))
        thread.join(_STOP_WITHIN_S)
