"""The time of a replan with levels, beside that of the same request with every actuator a plain relay."""

import logging
import time
from dataclasses import replace
from statistics import mean
from unittest.mock import patch

from controller.control.jobs import PlanJob
from controller.mpc.planner import plan_group
from controller.mpc.request import PlanRequest
from controller.service.host.logs import configure_logs
from controller.site.units import HOUR_S
from simulators.benchmarks._sites import with_replan_every
from simulators.loop import ClosedLoop
from simulators.plants import plant_for
from simulators.sites import packaged_site

_SITES = ("bungalow", "semi", "studio", "farmhouse")
_RELAY = {"level": None, "setpoint": None, "meter": None, "modulates": False, "heat_pump": False}
_ROW = "{:10} {:>6} {:>13} {:>11} {:>6}"


def run(quick: bool = False) -> None:
    configure_logs(logging.ERROR)
    hours = 2 if quick else 36
    print(f"Mean CPU time of a replan over {hours} simulated hours. The aim is a ratio of at most 3.")
    print(_ROW.format("site", "plans", "switched, ms", "levels, ms", "ratio"))
    for site in _SITES[:1] if quick else _SITES:
        times_ms = [(_plan_ms(_switched(each)), _plan_ms(each)) for each in _requests(site, hours)]
        switched_ms, levels_ms = map(mean, zip(*times_ms, strict=True))
        cells = f"{switched_ms:.0f}", f"{levels_ms:.0f}", f"{levels_ms / switched_ms:.2f}"
        print(_ROW.format(site, len(times_ms), *cells), flush=True)


def _requests(name: str, hours: int) -> list[PlanRequest]:
    """What the planner is asked in closed loop."""
    site = with_replan_every(packaged_site(name), HOUR_S)
    with patch.object(PlanJob, "run", autospec=True, side_effect=PlanJob.run) as runs:
        ClosedLoop(plant_for(site)).run(hours * HOUR_S)
    return [call.args[0].request for call in runs.call_args_list][::2]


def _switched(request: PlanRequest) -> PlanRequest:
    actuators = {name: each.model_copy(update=_RELAY) for name, each in request.group.actuators.items()}
    rooms = {
        name: replace(room, outlook=replace(room.outlook, model=replace(room.outlook.model, drives={})))
        for name, room in request.rooms.items()
    }
    return replace(request, group=replace(request.group, actuators=actuators), rooms=rooms, previous=None)


def _plan_ms(request: PlanRequest) -> float:
    began_s = time.process_time()
    plan_group(request)
    return 1000 * (time.process_time() - began_s)


if __name__ == "__main__":
    run()
