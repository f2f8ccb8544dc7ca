"""How the time of one replan grows with the site: independent rooms, and valves on one boiler."""

import logging
import random
import time
from collections.abc import Callable
from statistics import median
from typing import Any

from controller.control.events import Instant, Reading
from controller.control.supervisor import Supervisor
from controller.service.host.logs import configure_logs
from controller.site import Site, build_site
from simulators.building import Building
from simulators.plants import ThermalPlant

_REPLAN_EVERY_S = 900.0
_ROW = "{:22} {:>6} {:>9} {:>6} {:>9} {:>7} {:>14}"


def run(quick: bool = False) -> None:
    configure_logs(logging.ERROR)
    print("CPU seconds for one replan of the whole site: 24 h, with schedules and a night rate.")
    print(_ROW.format("", "small", "CPU s", "large", "CPU s", "ratio", "aim: at most"))
    if quick:
        _compare("independent rooms", _independent_rooms, 2, aim=12, replans=1)
        _compare("valves on one boiler", _one_boiler, 2, aim=15, replans=1)
    else:
        _compare("independent rooms", _independent_rooms, 50, aim=12, replans=1)
        _compare("valves on one boiler", _one_boiler, 4, aim=15, replans=7)


def _compare(label: str, make_site: Callable[[int], Site], small: int, aim: int, replans: int) -> None:
    small_s, large_s = (_replan_s(make_site(rooms), replans) for rooms in (small, 10 * small))
    cells = small, f"{small_s:.3f}", 10 * small, f"{large_s:.3f}", f"{large_s / small_s:.1f}", aim
    print(_ROW.format(label, *cells), flush=True)


def _replan_s(site: Site, replans: int) -> float:
    """The median, from the supervisor's requests to its commands. The first plan is not counted."""
    building = Building(ThermalPlant(site))
    supervisor = Supervisor(site, Instant(building.wall_s, building.wall_s))
    times_s = []
    for _ in range(1 + replans):
        now = Instant(building.wall_s, building.wall_s)
        commands = supervisor.tick(now)
        for room, temp_c in building.due_readings_c().items():
            commands += supervisor.handle(Reading(room, temp_c), now)
        began_s = time.process_time()
        supervisor.request_replan()
        while jobs := supervisor.take_jobs(now):
            for job in jobs:
                commands += supervisor.finish(job, job.run(), now)
        times_s.append(time.process_time() - began_s)
        planned = [plan for plan in supervisor.status(now).plans.values() if plan.start_s == now.wall_s]
        if sum(len(plan.predicted_c) for plan in planned) != len(site.rooms):
            raise RuntimeError("not every room was replanned, so the time means nothing")
        for command in commands:
            building.switch(command.actuator, command.on)
        building.advance(now.wall_s + _REPLAN_EVERY_S)
    return median(times_s[1:])


def _independent_rooms(count: int) -> Site:
    return _site(count, {"start_cost": 0.02}, {})


def _one_boiler(count: int) -> Site:
    boiler = {
        "command": {"topic": "boiler/set"},
        "power_kw": 0.4 * count,
        "start_cost": 0.02 * count,
        "min_on": "10min",
        "min_off": "10min",
    }
    return _site(count, {"requires": "boiler"}, {"boiler": boiler})


def _site(count: int, heater_keys: dict[str, Any], other_actuators: dict[str, Any]) -> Site:
    """No two rooms are alike, so nothing is gained by solving one and copying it."""
    draw = random.Random(1)
    rooms, actuators = {}, dict(other_actuators)
    for index in range(count):
        name, low = f"room{index}", round(draw.uniform(18.5, 20.5), 1)
        hours = {"from": f"{draw.randint(6, 9):02}:00", "to": f"{draw.randint(17, 22)}:00"}
        rooms[name] = {"sensor": {"topic": f"{name}/temperature"}, "band": [low, low + 3]}
        if index % 2:
            rooms[name] |= {"band": [16, 25], "schedule": [hours | {"band": [low, low + 3]}]}
        actuators[f"heater{index}"] = heater_keys | {
            "heats": {name: round(draw.uniform(3, 5), 2)},
            "command": {"topic": f"{name}/set"},
            "power_kw": round(draw.uniform(1.5, 3), 1),
            "min_on": "5min",
            "min_off": "5min",
        }
    tariff = {"price": 0.3, "schedule": [{"from": "00:30", "to": "06:30", "price": 0.12}]}
    document = {"timezone": "UTC", "tariffs": {"grid": tariff}, "rooms": rooms, "actuators": actuators}
    return build_site(document, "the benchmark's site")


if __name__ == "__main__":
    run()
