"""The container's first process, run outside a container, with a real daemon and a real broker."""

import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil
import pytest

from controller.service.host import _container
from tests.support.mosquitto import free_port
from tests.support.sites import DEN, write_site
from tests.support.waiting import PATIENCE_S, wait_for


@pytest.fixture
def container(leapstat, tmp_path, monkeypatch):
    """`container(port)` starts it. The process's `daemon` is its child."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    daemons = []

    def start(port, *options):
        config = write_site(tmp_path, DEN, port)
        arguments = ("run", f"--config={config}", "--state-dir", tmp_path / "state", *options)
        first = leapstat(*arguments, env={"TMPDIR": str(tmp_path)}, module=_container.__name__)
        wait_for(is_healthy, "the container to be healthy")
        (first.daemon,) = psutil.Process(first.pid).children()
        daemons.append(first.daemon)
        return first

    yield start
    for daemon in daemons:
        with suppress(psutil.NoSuchProcess):
            daemon.kill()


def is_healthy():
    return _container.main(["health"]) == 0


@pytest.mark.parametrize(("ending", "status"), [("stop", 0), ("crash", 128 + signal.SIGKILL)])
def test_the_heater_is_released_however_the_daemon_ends(container, broker, watch, ending, status):
    watcher = watch(broker.port)
    first = container(broker.port)
    watcher.expect("leapstat/status", "online")
    watcher.publish("den/temperature", "19")
    watcher.expect("den/heater", "ON")
    first.terminate() if ending == "stop" else first.daemon.kill()
    assert first.wait(PATIENCE_S) == status, first.log.read_text()
    watcher.expect("den/heater", "OFF")
    assert not is_healthy()


def test_a_dry_run_that_crashes_releases_nothing(container, broker, watch):
    watcher = watch(broker.port)
    first = container(broker.port, "--dry-run")
    first.daemon.kill()
    assert first.wait(PATIENCE_S) != 0
    watcher.publish("last", "word")
    watcher.expect("last", "word")
    assert watcher.payloads("den/heater") == []


def test_it_is_healthy_with_no_broker_until_the_loop_falls_silent(container, monkeypatch):
    container(free_port())
    assert is_healthy()
    later_s = time.monotonic() + 100
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    assert not is_healthy()


def test_a_daemon_that_stalls_is_killed_and_then_the_release_runs(tmp_path):
    stalls = "import sys, time; print(*sys.argv[1:], flush=True); time.sleep(600 * ('run' in sys.argv))"
    program = f"""
import sys
from controller.service.host import _container
_container._LEAPSTAT, _container._START_WITHIN_S = (sys.executable, "-c", {stalls!r}), 0.5
sys.exit(_container.main(["run", "--config", "a.toml", "--record", "b"]))"""
    command = ["env", f"TMPDIR={tmp_path}", sys.executable, "-c", program]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 128 + signal.SIGKILL and "stalled" in done.stderr
    assert done.stdout.endswith("release --config a.toml --wait 10min\n")


def test_other_commands_are_passed_on(leapstat):
    assert "leapstat, version" in leapstat("--version", module=_container.__name__).communicate()[0]
