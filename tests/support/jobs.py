"""Jobs for the worker's tests, in a module that its child process can import."""

import os
import time
from functools import partial
from pathlib import Path


class Call:
    def __init__(self, function, *arguments):
        self.run = partial(function, *arguments)


def hang(pid_file):
    Path(pid_file).write_text(str(os.getpid()))
    time.sleep(600)
