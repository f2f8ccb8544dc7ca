"""The daemon: one control loop around the engine. The network and the solvers work elsewhere."""

import queue
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import structlog

from controller.control._snapshot import actuator_key
from controller.control.events import Instant
from controller.control.jobs import Job
from controller.control.status import Fault, SiteStatus
from controller.devices.message import Message
from controller.errors import InputError
from controller.service._callers import Call, Callers
from controller.service._dry_run import DryRunEngine
from controller.service._inbox import Inbox
from controller.service._reach import Transport, transports_of
from controller.service._replans import Replans
from controller.service._transports import Tidings, Transports, require_secrets
from controller.service.engine import Engine
from controller.service.host import _systemd
from controller.service.host.clock import Clock, RealClock
from controller.service.playback._recording import Recorder
from controller.service.release import Release, release_in_turn
from controller.service.rescue import rescue_documents
from controller.service.state._saving import Saver
from controller.service.state.store import Documents, Store
from controller.service.web._hosting import Page
from controller.service.worker import Outcome, Worker
from controller.site import Site

_LONGEST_SLEEP_S = 1.0
_LAST_CHANCE_S = 2.5

_log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class Settled:
    published: int
    """How many unretained messages, which are the commands, have been sent in all."""
    next_wake_wall_s: float
    status: SiteStatus


@dataclass(frozen=True, slots=True)
class _Settle:
    received: int
    reply: queue.SimpleQueue[Settled] = field(default_factory=queue.SimpleQueue)


@dataclass(frozen=True, slots=True)
class _Reload:
    load: Callable[[], Site]


_Item = Message | Tidings | Outcome[Job] | _Reload | _Settle | Call | None


class Daemon:
    """`run` belongs to one thread. `stop`, `reload` and `settle` may be called from others."""

    def __init__(
        self,
        site: Site,
        state_dir: Path | None,
        *,
        clock: Clock | None = None,
        dry_run: bool = False,
        record: Path | None = None,
        config: Path | None = None,
    ) -> None:
        """`config` is the site file's path, by which commands find the daemon while the file is broken."""
        require_secrets(site)
        self._clock = clock or RealClock()
        self._store = Store(state_dir, read_only=dry_run)
        self._saved = self._store.load()
        self._recorder = Recorder(record) if record else None
        self._engine = (DryRunEngine if dry_run else Engine)(site, self._clock.now(), self._saved, _log)
        self._saver = Saver(self._store, self._engine, self._clock.now(), self._own_documents)
        self._inbox: Inbox[_Item] = Inbox()
        self._transports = Transports(self._engine, self._inbox.put)
        self._callers = Callers(self._engine, self._inbox.put, self._record, config, dry_run)
        self._unreleased: Documents = {}
        self._reload_faults: tuple[Fault, ...] = ()
        self._settle: _Settle | None = None
        self._received = self._jobs_out = 0
        self._stopping = False

    @property
    def web_port(self) -> int | None:
        """Known once the daemon has settled."""
        return self._page.port

    def run(self) -> None:
        """Control until `stop`. However it ends, the equipment is released."""
        with ExitStack() as stack:
            self._start(stack)
            watchdog = _systemd.Watchdog()
            _systemd.notify("READY=1")
            while not self._stopping:
                now_s = self._clock.now().mono_s
                sleep_s = min(self._clock.real_s(self._next_wake_mono_s() - now_s), watchdog.every_s)
                self._step(self._inbox.take(min(sleep_s, _LONGEST_SLEEP_S)))
                if not self._stopping and not (self._transports.is_alive() and self._worker.is_alive()):
                    raise RuntimeError("a thread that the daemon needs has died")
                watchdog.feed()

    def stop(self) -> None:
        self._stopping = True
        self._wake()

    def reload(self, load: Callable[[], Site]) -> None:
        """Go on with the site that `load` returns, or with the present one if it raises `InputError`."""
        self._inbox.put(_Reload(load))

    def settle(self, received: int, timeout_s: float) -> Settled | None:
        """For a stepped clock: wait until `received` live messages in all are handled and nothing is due."""
        request = _Settle(received)
        self._inbox.put(request)
        try:
            return request.reply.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def _start(self, stack: ExitStack) -> None:
        site = self._engine.site
        stack.enter_context(self._store)
        if self._recorder:
            stack.enter_context(self._recorder)
        self._worker: Worker[Job] = Worker(self._inbox.put)
        stack.callback(self._worker.close)
        self._page = Page(site, self._saved, self._callers.ask, self._store.days)
        self._saved = {}
        stack.callback(lambda: self._page.close())
        self._replans = Replans(site.control.replan_every_s, self._clock, self._wake)
        stack.callback(lambda: self._replans.close())
        self._store.save(rescue_documents(site, self._engine.announced))
        self._transports.open(self._clock.now())
        stack.callback(self._shut_down)
        self._callers.listen()
        stack.callback(self._callers.close)
        _log.info("started", rooms=len(site.rooms), actuators=len(site.actuators), page_port=self._page.port)

    def _step(self, item: _Item) -> None:
        now = self._clock.now()
        if not isinstance(item, Call):
            self._follow_up(self._handle(item, now), now)
        elif item.result.set_running_or_notify_cancel():
            result = None
            try:
                result, messages = item.work(now)
                self._follow_up(messages, now)
            finally:  # The caller hears only once its request is saved and shown.
                item.result.set_result(result)

    def _follow_up(self, messages: list[Message], now: Instant) -> None:
        engine = self._engine
        messages = messages + engine.tick(now)
        self._saver.save_urgent(now)
        self._transports.send(messages)
        if self._replans.is_due(now.mono_s):
            engine.supervisor.request_replan()
        for job in engine.take_jobs(now):
            self._jobs_out += 1
            self._worker.submit(job)
        self._saver.save_if_due(now)
        faults = self._own_faults(now)
        self._transports.send(engine.news(now, faults))
        self._page.update(engine, now, faults)
        self._answer_settle(now)

    def _handle(self, item: _Item, now: Instant) -> list[Message]:
        match item:
            case Message():
                self._received += not item.retain
                self._record(item, now)
                return self._engine.receive(item, now)
            case Outcome():
                self._jobs_out -= 1
                return self._engine.answer(item, now)
            case _Reload():
                self._reload(item.load, now)
            case _Settle():
                self._settle = item
            case _ if item is not None and not isinstance(item, Call):
                return self._transports.hear(item, now)
        return []

    def _record(self, message: Message, now: Instant) -> None:
        if self._recorder:
            self._recorder.write(now.wall_s, message)

    def _reload(self, load: Callable[[], Site], now: Instant) -> None:
        try:
            site = load()
            self._transports.check(site)
        except InputError as error:
            message = f"The site file was not reloaded, and the old settings still apply. {error}"
            self._reload_faults = (Fault("reload_refused", message),)
            return
        engine, self._reload_faults = self._engine, ()
        messages = engine.reload(site, now)
        history = self._page.snapshot()
        self._page.close()
        self._page = Page(site, history, self._callers.ask, self._store.days)
        self._replans.close()
        self._replans = Replans(site.control.replan_every_s, self._clock, self._wake)
        self._saver.save_everything(now)
        self._transports.follow_reload(messages, now)
        self._callers.listen()
        _log.info("reloaded", rooms=len(site.rooms), actuators=len(site.actuators))

    def _shut_down(self) -> None:
        _systemd.notify("STOPPING=1")
        transports = self._transports
        self._await_connection()
        releases = self._engine.safe_state(self._clock.now())
        sendable = transports.sendable(releases)
        before = self._engine.supervisor.snapshot(self._clock.now())
        release_in_turn(sendable, self._release)
        now = self._clock.now()
        transports.send(self._engine.news(now, self._own_faults(now)) + self._engine.goodbye())
        lost = transports.close(sendable)
        # A release that got lost must not be saved as done, or `leapstat release` would skip the run-on.
        self._unreleased = {key: before[key] for key in (actuator_key(release.actuator) for release in lost)}
        self._saver.save_everything(self._clock.now())
        if missed := [release for release in releases if release in lost or release not in sendable]:
            names = [release.actuator for release in missed]
            if Transport.HOME_ASSISTANT in transports_of(it for release in missed for it in release.messages):
                _log.error("stopped, but some equipment could not be released", actuators=names)
            else:
                _log.error("stopped without the broker, so the equipment was not released", actuators=names)
        else:
            _log.info("stopped")

    def _await_connection(self) -> None:
        """Give a server that has only just come back the time for one more attempt."""
        deadline_s = time.monotonic() + _LAST_CHANCE_S
        while not self._transports.is_complete and (left_s := deadline_s - time.monotonic()) > 0:
            if isinstance(item := self._inbox.take(left_s), Tidings):
                self._transports.note(item)

    def _release(self, step: Sequence[Release]) -> None:
        self._transports.send([message for release in step for message in release.messages])
        self._engine.supervisor.stop(self._clock.now(), [release.actuator for release in step])

    def _own_faults(self, now: Instant) -> tuple[Fault, ...]:
        faults = self._store.faults + self._inbox.faults(now.mono_s) + self._page.faults
        return faults + self._reload_faults + self._transports.faults

    def _own_documents(self) -> Documents:
        rescue = rescue_documents(self._engine.site, self._engine.announced)
        return self._page.snapshot() | rescue | self._unreleased

    def _next_wake_mono_s(self) -> float:
        return min(self._engine.next_wake_mono_s(), self._replans.overdue_mono_s)

    def _answer_settle(self, now: Instant) -> None:
        request = self._settle
        if (
            not request
            or not self._transports.is_complete
            or self._jobs_out
            or self._received < request.received
        ):
            return
        if now == self._clock.now() and (wait_s := self._next_wake_mono_s() - now.mono_s) > 0:
            self._settle = None
            request.reply.put(
                Settled(
                    self._transports.commands_sent, now.wall_s + wait_s, self._engine.supervisor.status(now)
                )
            )

    def _wake(self) -> None:
        self._inbox.put(None)
