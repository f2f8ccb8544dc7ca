"""The time and memory of a replan, beside those of the last release. It needs the project's git history."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path

_RELEASE = "5aea63e"
_ROOT = Path(__file__).parents[2]
_SITES = ("cottage", "shop", "loft", "terrace", "hostel")
_ROW = "{:10} {:>12} {:>8} {:>6} {:>13} {:>8} {:>6}"

# It runs under both trees, so it uses only what the release offers.
_MEASURE = """
import json, logging, sys, time
from controller.control.jobs import PlanJob
from controller.service.logs import configure_logs
from simulators.loop import ClosedLoop
from simulators.plants import ThermalPlant
from simulators.sites import packaged_site

configure_logs(logging.ERROR)
times_s, run = [], PlanJob.run
def timed(job):
    began_s = time.process_time()
    plan = run(job)
    times_s.append(time.process_time() - began_s)
    return plan
PlanJob.run = timed
site = packaged_site(sys.argv[1])
site = site.model_copy(update={"control": site.control.model_copy(update={"replan_every_s": 3600.0})})
ClosedLoop(ThermalPlant(site)).run(float(sys.argv[2]) * 3600)
later_s = times_s[len(times_s) // 4 :]
# The peak that getrusage gives would include the process that started this one.
peak_mib = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
print(json.dumps([1000 * sum(later_s) / len(later_s), peak_mib]))
"""


def run(quick: bool = False) -> None:
    archive = subprocess.run(["git", "-C", _ROOT, "archive", _RELEASE], capture_output=True, check=False)
    if archive.returncode:
        print(f"Skipped: commit {_RELEASE} is not in this copy of the project.")
        return
    hours = 3 if quick else 36
    print(f"Mean CPU time of a replan, and peak memory, over {hours} simulated hours, beside {_RELEASE}.")
    print(_ROW.format("site", "release, ms", "now, ms", "ratio", "release, MiB", "now, MiB", "ratio"))
    with tempfile.TemporaryDirectory() as released, tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(released, filter="data")
        for site in _SITES[:1] if quick else _SITES:
            (old_ms, old_mib), (ms, mib) = (_measure(Path(tree), site, hours) for tree in (released, _ROOT))
            times = f"{old_ms:.0f}", f"{ms:.0f}", f"{ms / old_ms:.2f}"
            print(
                _ROW.format(site, *times, f"{old_mib:.0f}", f"{mib:.0f}", f"{mib / old_mib:.2f}"), flush=True
            )


def _measure(tree: Path, site: str, hours: int) -> list[float]:
    command = [sys.executable, "-c", _MEASURE, site, str(hours)]
    done = subprocess.run(
        command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, check=True
    )
    figures: list[float] = json.loads(done.stdout)
    return figures


if __name__ == "__main__":
    run()
