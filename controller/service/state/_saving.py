"""When state is saved: overrides and switch times at once, and the rest seldom, to spare an SD card."""

from collections.abc import Callable

from controller.control.events import Instant
from controller.service.engine import Engine
from controller.service.state.store import Documents, Store

_EVERYTHING_EVERY_S = 3600.0
_RETRY_AFTER_S = 60.0


class Saver:
    """`extras` gives the driver's own documents, which are saved with everything else."""

    def __init__(
        self, store: Store, engine: Engine, now: Instant, extras: Callable[[], Documents] = dict
    ) -> None:
        self._store, self._engine, self._extras = store, engine, extras
        self._saved_s = now.mono_s

    def save_urgent(self, now: Instant) -> None:
        """Call before publishing, so that nothing is commanded or acknowledged that a crash would forget."""
        if self._store.may_write and self._engine.supervisor.must_save:
            self._store.save(self._engine.supervisor.urgent_snapshot(now))
        if self._engine.announced.must_save:
            self.save_everything(now)

    def save_if_due(self, now: Instant) -> None:
        if now.mono_s - self._saved_s >= (_RETRY_AFTER_S if self._store.is_behind else _EVERYTHING_EVERY_S):
            self.save_everything(now)

    def save_everything(self, now: Instant) -> None:
        self._saved_s = now.mono_s
        self._engine.announced.must_save = False
        if self._store.may_write:
            state = self._engine.supervisor.snapshot(now) | self._engine.announced.snapshot()
            self._store.save(state | self._extras(), complete=True)
