"""The real daemon as a process, on a broker of its own, for the benchmarks that measure it from outside."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from simulators.broker import HOST, EmbeddedBroker


@dataclass(frozen=True, slots=True)
class Live:
    pid: int
    port: int
    config: Path


@contextmanager
def live_daemon(site_text: str, *options: str) -> Iterator[Live]:
    with tempfile.TemporaryDirectory() as folder, EmbeddedBroker() as broker:
        config = Path(folder, "site.toml")
        config.write_text(f'{site_text}\n[mqtt]\nhost = "{HOST}"\nport = {broker.port}\n', "utf-8")
        with python("-m", "controller", "run", "--config", config, "--state-dir", folder, *options) as daemon:
            yield Live(daemon.pid, broker.port, config)
            if daemon.poll() is not None:
                raise RuntimeError("the daemon stopped while it was being measured")


@contextmanager
def python(*arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    """No `LEAPSTAT_` variable is passed on, since one could point it at a real broker."""
    env = {name: value for name, value in os.environ.items() if not name.upper().startswith("LEAPSTAT_")}
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command, env={"OPENBLAS_NUM_THREADS": "1"} | env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()
