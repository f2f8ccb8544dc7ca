"""Slow jobs run in a child process, because only a process can be killed when a solver hangs.

The child is this module, run as a program. It alone imports the solvers, and it ends when there is no
work, so that most of the time their memory is free.
"""

import ctypes
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from typing import Any, Generic, Protocol, TypeVar

_TIME_LIMIT_S = 80.0
_IDLE_LIMIT_S = 60.0
_NICENESS = 5
_PR_SET_PDEATHSIG = 1


class _Runnable(Protocol):
    def run(self) -> Any: ...


_JobT = TypeVar("_JobT", bound=_Runnable)


@dataclass(frozen=True, slots=True)
class Outcome(Generic[_JobT]):
    job: _JobT
    result: Any = None
    failure: str | None = None


def attempt(job: _JobT) -> Outcome[_JobT]:
    """Run a job here and now. Whatever goes wrong in it is an outcome, as control must go on."""
    try:
        return Outcome(job, job.run())
    except Exception as error:
        return Outcome(job, failure=f"{type(error).__name__}: {error}")


class Worker(Generic[_JobT]):
    """Runs jobs in order, and calls `tell` from its own thread with the outcome of each."""

    def __init__(
        self,
        tell: Callable[[Outcome[_JobT]], None],
        time_limit_s: float = _TIME_LIMIT_S,
        idle_limit_s: float = _IDLE_LIMIT_S,
    ) -> None:
        self._tell = tell
        self._time_limit_s, self._idle_limit_s = time_limit_s, idle_limit_s
        self._jobs: queue.SimpleQueue[_JobT | None] = queue.SimpleQueue()
        self._child: _Child | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._dispatch, name="worker", daemon=True)
        self._thread.start()

    def submit(self, job: _JobT) -> None:
        self._jobs.put(job)

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._closing.set()
        self._jobs.put(None)
        if child := self._child:
            child.process.kill()
        self._thread.join(1.0)

    def _dispatch(self) -> None:
        with suppress(OSError):
            self._child = _Child()  # Started early, so that the first plan need not wait for imports.
        while (job := self._next_job()) is not None and not self._closing.is_set():
            self._tell(self._run(job))
        self._end_child()

    def _next_job(self) -> _JobT | None:
        try:
            return self._jobs.get(timeout=self._idle_limit_s)
        except queue.Empty:
            self._end_child()
            return self._jobs.get()

    def _run(self, job: _JobT) -> Outcome[_JobT]:
        if self._child and self._child.process.poll() is not None:
            self._end_child()
        try:
            self._child = self._child or _Child()
            self._child.pipe.send(job)
            if self._child.pipe.poll(self._time_limit_s):
                return Outcome(job, *self._child.pipe.recv())
            failure = f"it did not finish in {self._time_limit_s:g} s"
        except (OSError, EOFError):
            failure = "the solver's process died"
        self._end_child()
        return Outcome(job, failure=failure)

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.process.kill()
            child.process.wait()
            child.pipe.close()


class _Child:
    def __init__(self) -> None:
        self.pipe, far_end = Pipe()
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(far_end.fileno())],
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,  # Ctrl-C is for the daemon, which ends the child when it is ready to.
            )


def _serve(pipe: "Connection[Any, Any]") -> None:
    if sys.platform == "linux":
        # A hung solve never looks at its pipe, so the kernel must end it if the daemon is killed.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    os.nice(_NICENESS)
    import_module("controller.mpc.planner")
    with suppress(EOFError, OSError):
        while True:
            outcome = attempt(pipe.recv())
            pipe.send((outcome.result, outcome.failure))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
