"""Memory: whether it grows over a season, and the running service beside its bare dependencies."""

import gc
import json
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from importlib.resources import files

import psutil

from controller.control.events import Instant
from controller.service.host.clock import FastClock
from controller.site.units import DAY_S
from simulators.benchmarks._live import live_daemon, python
from simulators.benchmarks._sites import with_replan_every
from simulators.loop import ClosedLoop
from simulators.plants import ThermalPlant
from simulators.sites import packaged_site
from simulators.trace import Trace

_MIB = 2**20
_SEASON_REPLAN_S = 6 * 3600.0
_DEPENDENCIES = (
    "apscheduler.schedulers.background, click, flask, flask_wtf.csrf, highspy, jinja2, limits, numpy, "
    "paho.mqtt.client, prometheus_client, pydantic_settings, rich.console, scipy.optimize, structlog, "
    "waitress"
)


def run(quick: bool = False) -> None:
    days = 6 if quick else 120
    print(f"One room for {days} days, replanned every {_SEASON_REPLAN_S / 3600:g} h and when surprised.")
    print(f"{'day':>4} {'resident MiB':>13} {'Python blocks':>14} {'state KiB':>10}", flush=True)
    # In a fresh process, where no free memory left by another benchmark can hide growth.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(_season, days).result()
    _service(hours=8 if quick else 48)


def _season(days: int) -> None:
    plant = ThermalPlant(with_replan_every(packaged_site("cottage"), _SEASON_REPLAN_S))
    loop = ClosedLoop(plant)
    for day in range(1, days + 1):
        loop.run(DAY_S)
        loop.building.trace = Trace(plant.site, plant.seed)  # The simulator's own record is meant to grow.
        if day % (days // 6) == 0:
            supervisor = loop.lockstep.engine.supervisor
            state_kib = len(json.dumps(supervisor.snapshot(Instant(loop.wall_s, loop.wall_s)))) / 1024
            gc.collect()
            resident_mib = psutil.Process().memory_info().rss / _MIB
            print(f"{day:4} {resident_mib:13.1f} {sys.getallocatedblocks():14} {state_kib:10.0f}", flush=True)


def _service(hours: int) -> None:
    """Three rooms on a boiler, on a fast clock, for so long that models are fitted as well as plans made."""
    with python("-uc", f"import {_DEPENDENCIES}, time; print(); time.sleep(60)") as bare:
        if not (bare.stdout and bare.stdout.readline()):
            raise RuntimeError("the dependencies could not be imported")
        baseline_mib = psutil.Process(bare.pid).memory_info().rss / _MIB
    clock = FastClock(time.time(), speed=1800)
    site_text = files("simulators.sites").joinpath("boiler_house.toml").read_text("utf-8")
    peaks_mib: dict[str, float] = {}
    with (
        live_daemon(site_text, "--clock", str(clock)) as live,
        python(
            *("-m", "simulators.process", "--config", live.config, "--port", live.port),
            *("--clock", clock, "--hours", hours),
        ) as plant,
    ):
        while plant.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for name, size in _sizes(psutil.Process(live.pid)).items():
                    peaks_mib[name] = max(peaks_mib.get(name, 0), size / _MIB)
            time.sleep(0.2)
        if plant.returncode or not peaks_mib:
            raise RuntimeError("the plant or the daemon failed")
    print(f"\nPeaks over {hours} simulated hours of three rooms on one boiler, without the status page.")
    print(f"{'':44} {'MiB':>6} {'ratio':>6}")
    for name, size_mib in ({"importing the dependencies": baseline_mib} | peaks_mib).items():
        print(f"{name:44} {size_mib:6.1f} {size_mib / baseline_mib:6.2f}")


def _sizes(daemon: psutil.Process) -> dict[str, int]:
    own, own_files = daemon.memory_info().rss, _mapped_files(daemon)
    solver = shared = 0
    for child in daemon.children():
        if "controller.service.worker" in child.cmdline():  # Until then it is still a copy of the daemon.
            solver += child.memory_info().rss
            shared += sum(min(size, own_files.get(path, 0)) for path, size in _mapped_files(child).items())
    return {
        "daemon, which is all there is between plans": own,
        "solver process": solver,
        "both, with shared libraries counted once": own + solver - shared,
        "both, with shared libraries counted twice": own + solver,
    }


def _mapped_files(process: psutil.Process) -> dict[str, int]:
    """The resident bytes of each library that are not the process's own copy."""
    return {part.path: part.rss - part.anonymous for part in process.memory_maps()}


if __name__ == "__main__":
    run()
