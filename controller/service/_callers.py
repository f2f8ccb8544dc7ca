"""The daemon's side of the page's requests and of the local socket. Both wait for the control loop."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from controller.control.events import Instant
from controller.control.status import Answer
from controller.devices import topics
from controller.devices.message import Message
from controller.service._desk import request_message
from controller.service._local import Document, LocalServer, file_address, site_address
from controller.service._reach import Transport, needed_transports
from controller.service.engine import Engine

_PATIENCE_S = 5.0
_BUSY = "Leapstat is busy or stopping, and has not acted on this. Try again."

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Call:
    """Work for the control loop. It gives a result, and messages to send before the caller is answered."""

    work: Callable[[Instant], tuple[Any, list[Message]]]
    result: Future[Any] = field(default_factory=Future)


class Callers:
    """`post` hands a call to the loop. `record` is told of each request, within the loop."""

    def __init__(
        self,
        engine: Engine,
        post: Callable[[Call], None],
        record: Callable[[Message, Instant], None],
        config: Path | None,
        dry_run: bool,
    ) -> None:
        self._engine, self._post, self._record = engine, post, record
        self._config, self._dry_run = config, dry_run
        self._servers: dict[str, LocalServer] = {}
        self._anyone_may_read = False

    def listen(self) -> None:
        """At the start and after each reload."""
        engine = self._engine
        wanted = [site_address(engine.site, self._dry_run)]
        wanted += [file_address(self._config, self._dry_run)] if self._config else []
        for address in self._servers.keys() - wanted:
            self._servers.pop(address).close()
        self._servers |= {it: LocalServer(it, self._answer) for it in wanted if it not in self._servers}
        # A site with only MQTT keeps its status behind the broker's login, which the socket must not bypass.
        self._anyone_may_read = Transport.HOME_ASSISTANT in needed_transports(engine.site, engine._wiring)

    def close(self) -> None:
        while self._servers:
            self._servers.popitem()[1].close()

    def ask(self, room: str | None, request: Mapping[str, Any], source: str) -> Answer:
        def work(now: Instant) -> tuple[Answer, list[Message]]:
            self._record(message, now)
            return self._engine.request(message, source, now)

        message = request_message(self._engine.site, room, request)
        return self._wait_for(work) or Answer(False, _BUSY)

    def _wait_for(self, work: Callable[[Instant], tuple[T, list[Message]]]) -> T | None:
        """None means that the work was not begun, and never will be."""
        call = Call(work)
        self._post(call)
        try:
            result: T | None = call.result.result(_PATIENCE_S)
        except TimeoutError:
            result = None if call.result.cancel() else call.result.result()
        return result

    def _answer(self, question: Document, trusted: bool) -> Document:
        room, request = question.get("room"), question.get("request")
        if not trusted and (request is not None or not self._anyone_may_read):
            return {"forbidden": True}
        if isinstance(request, dict) and isinstance(room, str | None):
            return asdict(self.ask(room, request, "command line"))
        return self._wait_for(lambda now: (self._status(bool(question.get("switches")), now), [])) or {}

    def _status(self, with_switches: bool, now: Instant) -> Document:
        """The payloads of the status topics, as a broker would have retained them."""
        engine, site = self._engine, self._engine.site
        document = {
            "prefix": site.mqtt.prefix,
            "dry_run": self._dry_run,
            "rooms": {name: engine.last_said(topics.room_topic(site, name)) for name in site.rooms},
            "faults": engine.last_said(topics.faults_topic(site)),
            "site": engine.last_said(topics.site_topic(site)),
        }
        if site.grid:
            document["grid"] = engine.last_said(topics.grid_topic(site))
        if with_switches:
            document["switches"] = topics.past_switches(site, engine.supervisor.status(now))
        return document
