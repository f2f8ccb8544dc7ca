"""The HTTP side: a few read-only routes, served from threads of their own."""

import logging
import socket
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

import bottle
import waitress
from prometheus_client import CONTENT_TYPE_LATEST
from waitress import wasyncore

from controller.service.web._chart import draw_chart
from controller.service.web._metrics import render_metrics
from controller.service.web._page import render_page
from controller.service.web.board import Board, View
from controller.site import Web
from controller.site.values import is_loopback

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_HTML, _SVG, _TEXT = "text/html; charset=utf-8", "image/svg+xml; charset=utf-8", "text/plain; charset=utf-8"
_STOP_WITHIN_S = 1.0


class WebServer:
    def __init__(self, settings: Web, board: Board) -> None:
        self.port = settings.port
        """The port in use, once started: port 0 asks for any free one."""
        self._host = settings.host
        self._app = _make_app(board, local_only=is_loopback(settings.host))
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
            max_request_body_size=1024,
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


def _make_app(board: Board, local_only: bool) -> Any:
    app = bottle.Bottle()
    # However often they are asked for, these are made once for each view.
    page, metrics = lru_cache(maxsize=1)(render_page), lru_cache(maxsize=1)(render_metrics)

    def refuse_other_names() -> None:
        """Or any web site could read the page from the owner's browser, by pointing its name at 127.0.0.1."""
        if local_only and not _names_this_machine(bottle.request.get_header("Host", "localhost")):
            raise _reply("Open this page as localhost. A proxy must send Host: localhost.\n", status=403)

    def from_view(render: Callable[[View], str], content_type: str) -> Any:
        if board.view is None:
            return _reply("starting\n", status=503, Refresh="1")
        return _reply(render(board.view), content_type)

    def chart(index: int) -> Any:
        rooms = list(board.view.site.rooms) if board.view else []
        if not 0 <= index < len(rooms):
            return _reply("no such room\n", status=404)
        return from_view(lambda view: draw_chart(view, rooms[index]), _SVG)

    def health() -> Any:
        if board.is_stalled():
            return _reply("the control loop has stalled\n", status=503)
        return from_view(
            lambda view: "ok\n" if view.connected else "ok, but not connected to the broker\n", _TEXT
        )

    app.add_hook("before_request", refuse_other_names)
    app.get("/", callback=lambda: from_view(lambda view: page(view, board.is_stalled()), _HTML))
    app.get("/charts/<index:int>.svg", callback=chart)
    app.get(
        "/metrics",
        callback=lambda: from_view(lambda view: metrics(view, board.is_stalled()), CONTENT_TYPE_LATEST),
    )
    app.get("/healthz", callback=health)
    return app


def _names_this_machine(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False


def _reply(body: str, content_type: str = _TEXT, status: int = 200, **headers: str) -> Any:
    return bottle.HTTPResponse(body, status, {**_HEADERS, "Content-Type": content_type, **headers})
