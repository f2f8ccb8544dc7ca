import os
import queue
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from controller.service.worker import Worker
from tests.support.jobs import Call, hang
from tests.support.waiting import PATIENCE_S, wait_for


def outcomes(*jobs, time_limit_s=PATIENCE_S):
    told = queue.SimpleQueue()
    worker = Worker(told.put, time_limit_s)
    for job in jobs:
        worker.submit(job)
    try:
        return [told.get(timeout=2 * PATIENCE_S) for _ in jobs]
    finally:
        worker.close()


def test_jobs_run_elsewhere_and_neither_an_error_nor_a_crash_ends_the_worker():
    first, error, same, crash, new = outcomes(
        Call(os.getpid), Call(int, "warm"), Call(os.getpid), Call(os._exit, 1), Call(os.getpid)
    )
    assert os.getpid() != first.result == same.result != new.result
    assert new.failure is None
    assert error.failure.startswith("ValueError")
    assert "died" in crash.failure


def test_an_idle_child_ends_and_the_next_job_gets_a_new_one():
    told = queue.SimpleQueue()
    worker = Worker(told.put, idle_limit_s=0.05)
    for _ in range(2):
        worker.submit(Call(os.getpid))
        pid = told.get(timeout=PATIENCE_S).result
        assert pid
        wait_for(lambda pid=pid: not is_running(pid), "the idle child to end")
    worker.close()


def test_a_hung_job_is_given_up(tmp_path):
    (outcome,) = outcomes(Call(hang, tmp_path / "pid"), time_limit_s=0.2)
    assert "did not finish" in outcome.failure


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can tie a child to its parent")
def test_a_hung_job_dies_with_a_killed_daemon(tmp_path):
    parent = (
        "import sys, time; from controller.service.worker import Worker; from tests.support.jobs import *;"
        "Worker(print).submit(Call(hang, sys.argv[1])); time.sleep(600)"
    )
    pid_file = tmp_path / "pid"
    with subprocess.Popen([sys.executable, "-c", parent, pid_file], cwd=Path(__file__).parents[2]) as daemon:
        try:
            pid = wait_for(lambda: pid_file.exists() and pid_file.read_text(), "the job to start")
        finally:
            daemon.send_signal(signal.SIGKILL)
    wait_for(lambda: not is_running(pid), "the child to die")


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
