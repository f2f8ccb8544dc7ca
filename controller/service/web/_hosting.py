"""The status page as the daemon sees it: there only if the site has `[web]`, and never fatal."""

from typing import TYPE_CHECKING

from controller.control.events import Instant
from controller.control.status import Fault
from controller.service._desk import Ask
from controller.service.engine import Engine
from controller.service.state._days import Days
from controller.service.state.store import Documents
from controller.service.web.board import Board
from controller.site import Site

if TYPE_CHECKING:
    from controller.service.web.server import WebServer


class Page:
    def __init__(
        self, site: Site, saved: Documents, ask: Ask | None = None, days: Days | None = None
    ) -> None:
        refusal = site.web.controls_refusal if site.web else None
        self.faults: tuple[Fault, ...] = (Fault("page_controls_off", refusal),) if refusal else ()
        self._board = Board(site, saved.get("history"), week=saved) if site.web else None
        self._server: WebServer | None = None
        if site.web and self._board:
            from controller.service.web import server  # Its libraries would cost memory on every site.

            try:
                self._server = server.WebServer(site.web, self._board, ask, days)
                self._server.start()
            except OSError as error:
                self._server = None
                address = f"{site.web.host}:{site.web.port}"
                message = f"The status page cannot listen on {address}: {error.strerror}. Check [web]."
                self.faults = (Fault("page_unavailable", message),)

    @property
    def port(self) -> int | None:
        return self._server.port if self._server else None

    def update(self, engine: Engine, now: Instant, own_faults: tuple[Fault, ...]) -> None:
        if self._board:
            faults = engine.faults(now) + own_faults
            self._board.update(
                engine.supervisor,
                now,
                connected=engine.connected,
                faults=faults,
                outdoor_outlook=engine.supervisor.outdoor_outlook,
                surplus_outlook=engine.supervisor.surplus_outlook,
            )

    def snapshot(self) -> Documents:
        return {"history": self._board.snapshot(), **self._board.week_snapshot()} if self._board else {}

    def close(self) -> None:
        if self._server:
            self._server.stop()
