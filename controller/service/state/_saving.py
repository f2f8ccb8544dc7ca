"""When state is saved: overrides and switch times at once, and the rest seldom, to spare an SD card."""

from collections.abc import Callable

from controller.control.events import Instant
from controller.service.engine import Engine
from controller.service.state.store import Documents, Store

_EVERYTHING_EVERY_S = 3600.0
_RETRY_AFTER_S = 60.0
_FIGURES_EVERY_S = 60.0
"""How often new daily figures go to the store's memory, where the page can read them."""


class Saver:
    """`extras` gives the driver's own documents, which are saved with everything else."""

    def __init__(
        self, store: Store, engine: Engine, now: Instant, extras: Callable[[], Documents] = dict
    ) -> None:
        self._store, self._engine, self._extras = store, engine, extras
        self._saved_s = self._figures_taken_s = now.mono_s

    def save_urgent(self, now: Instant) -> None:
        """Call before publishing, so that nothing is commanded or acknowledged that a crash would forget."""
        if self._store.may_write and self._engine.supervisor.must_save:
            self._store.save(self._engine.supervisor.urgent_snapshot(now))
        if self._engine.announced.must_save:
            self.save_everything(now)

    def save_if_due(self, now: Instant) -> None:
        if now.mono_s - self._saved_s >= (_RETRY_AFTER_S if self._store.is_behind else _EVERYTHING_EVERY_S):
            self.save_everything(now)
        elif now.mono_s - self._figures_taken_s >= _FIGURES_EVERY_S:
            self._take_figures(now, settle=False)

    def save_everything(self, now: Instant) -> None:
        self._saved_s = now.mono_s
        self._engine.announced.must_save = False
        self._take_figures(now, settle=True)
        if self._store.may_write:
            state = self._engine.supervisor.snapshot(now) | self._engine.announced.snapshot()
            self._store.save(state | self._extras(), complete=True)

    def _take_figures(self, now: Instant, settle: bool) -> None:
        self._figures_taken_s = now.mono_s
        self._store.days.add(self._engine.supervisor.ledger.take(now, settle=settle))
