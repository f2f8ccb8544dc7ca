"""Jobs that the worker's child process can import, and a way to hang a real daemon's child."""

import os
import time
from functools import partial
from pathlib import Path

import psutil

from tests.support.waiting import wait_for


class Call:
    def __init__(self, function, *arguments):
        self.run = partial(function, *arguments)


def hang(pid_file):
    Path(pid_file).write_text(str(os.getpid()))
    time.sleep(600)


def freeze_solver(daemon):
    (solver,) = wait_for(psutil.Process(daemon.pid).children, "the solver's process")
    wait_for(lambda: "controller.service.worker" in solver.cmdline(), "the solver to start")
    solver.suspend()
    return solver
