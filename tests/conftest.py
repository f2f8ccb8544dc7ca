"""Brokers, outside clients and `leapstat` processes, all cleaned up when their test ends."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.support.mosquitto import PROGRAM, Mosquitto
from tests.support.watcher import Watcher

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def mosquitto(tmp_path_factory):
    """For tests of failure and security, which the embedded broker cannot stand in for."""
    if not PROGRAM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Mosquitto is not installed")
    server = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    server.start()
    yield server
    server.kill()


@pytest.fixture
def broker(request):
    """Something with a `host` and a `port`: Mosquitto where it is installed, or else the embedded broker."""
    if PROGRAM or os.environ.get("CI"):
        yield request.getfixturevalue("mosquitto")
    else:
        from simulators.broker import EmbeddedBroker

        with EmbeddedBroker() as server:
            yield server


@pytest.fixture
def watch():
    """`watch(port)` gives a `Watcher` that is already subscribed to everything."""
    with ExitStack() as stack:

        def connect(port):
            watcher = Watcher(port)
            stack.callback(watcher.close)
            return watcher

        yield connect


@pytest.fixture
def leapstat(tmp_path_factory):
    """`leapstat(*arguments)` starts the command. The process's `log` is the file with its standard error."""
    with ExitStack() as stack:

        def start(*arguments, env=None, module="controller"):
            log = tmp_path_factory.mktemp("process") / "stderr"
            process = subprocess.Popen(
                [sys.executable, "-m", module, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=stack.enter_context(log.open("w")),
                env=os.environ | (env or {}),
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            process.log = log
            return process

        yield start
