"""The engine on a simulated clock. Jobs take no simulated time, so the same input gives the same output."""

from structlog.typing import FilteringBoundLogger

from controller.control.events import Instant
from controller.devices.message import Message
from controller.service.engine import SILENT, Engine
from controller.service.state._saving import Saver
from controller.service.state.store import Store
from controller.service.worker import attempt
from controller.site import Site

Published = list[tuple[float, Message]]
"""Messages with the Unix time at which each was sent."""


class Lockstep:
    """Connected from the start. What it says on connecting comes with the answer to the first call."""

    def __init__(
        self, site: Site, start_wall_s: float, store: Store | None = None, log: FilteringBoundLogger = SILENT
    ) -> None:
        self._now = Instant(start_wall_s, start_wall_s)
        self._store = store or Store(None)
        self.engine = Engine(site, self._now, self._store.load(), log)
        self._saver = Saver(self._store, self.engine, self._now)
        self._replan_s = start_wall_s + site.control.replan_every_s
        self._published: Published = []
        self._settle(self.engine.connect(self._now))

    @property
    def wall_s(self) -> float:
        return self._now.wall_s

    @property
    def next_wake_s(self) -> float:
        """When the next timer fires."""
        return max(self.wall_s, min(self.engine.next_wake_mono_s(), self._replan_s))

    def advance(self, wall_s: float) -> Published:
        """Let time pass, firing each timer at its own instant."""
        if wall_s < self.wall_s:
            raise ValueError("simulated time cannot run backwards")
        self.engine.supervisor.delay_delivery(wall_s)  # The caller sees no command until this returns.
        while (wake_s := self.next_wake_s) <= wall_s:
            self._now = Instant(wake_s, wake_s)
            commands = self.engine.tick(self._now)
            if wake_s >= self._replan_s:
                self._replan_s += self.engine.site.control.replan_every_s
                self.engine.supervisor.request_replan()
            self._settle(commands)
        self._now = Instant(wall_s, wall_s)
        return self._take_published()

    def deliver(self, wall_s: float, message: Message) -> Published:
        """Let time pass, and then hand over a message."""
        earlier = self.advance(wall_s)
        self._settle(self.engine.receive(message, self._now))
        return earlier + self._take_published()

    def save(self) -> None:
        self._saver.save_everything(self._now)

    def _settle(self, messages: list[Message]) -> None:
        engine, now = self.engine, self._now
        while jobs := engine.take_jobs(now):
            for job in jobs:
                messages += engine.answer(attempt(job), now)
        self._saver.save_urgent(now)
        self._saver.save_if_due(now)
        messages += engine.news(now, self._store.faults)
        self._published += [(now.wall_s, message) for message in messages]

    def _take_published(self) -> Published:
        published, self._published = self._published, []
        return published
