"""Leapstat and the rival thermostats on copies of one plant, as rows of a table."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import closing

from controller.service.host.logs import configure_logs
from controller.site.units import DAY_S
from simulators.loop import ClosedLoop
from simulators.plants import Plant
from simulators.rivals import Hysteresis, Thermostat, TimeProportional, best_run
from simulators.score import Score, score

_RIVALS: Mapping[str, Callable[[], Thermostat]] = {
    "hysteresis": Hysteresis,
    "time-proportional": TimeProportional,
}
_ROW = "{:24} {:17} {:>7} {:>6} {:>6} {:>6} {:>8} {:>8} {:>7} {:>8} {:>5}"


def print_heading(days: int) -> None:
    print(f"{days} days from no model. Cost counts throughout, and comfort from the second day.")
    print("share: of the hysteresis thermostat's cost. outside, beyond ε: K·h for each room and day.")
    columns = ("cost", "share", "kWh", "starts", "outside", "beyond ε", "worst K", "breaches", "CPU s")
    print(_ROW.format("case", "controller", *columns))


def contest(case: str, make_plant: Callable[[], Plant], days: int) -> dict[str, Score]:
    """Print a row for each controller, and return their scores."""
    configure_logs(logging.ERROR)
    scores: dict[str, Score] = {}
    for controller in (*_RIVALS, "leapstat"):
        began_s = time.process_time()
        if controller in _RIVALS:
            trace = best_run(make_plant, _RIVALS[controller], days * DAY_S, settle_s=DAY_S)
        else:
            with closing(make_plant()) as plant:
                trace = ClosedLoop(plant).run(days * DAY_S)
        scores[controller] = result = score(trace, settle_s=DAY_S)
        cells = _cells(result, scores["hysteresis"].cost)
        print(_ROW.format(case, controller, *cells, f"{time.process_time() - began_s:.0f}"), flush=True)
    return scores


def _cells(result: Score, hysteresis_cost: float) -> tuple[object, ...]:
    return (
        f"{result.cost:.2f}",
        f"{result.cost / hysteresis_cost:.3f}",
        f"{result.energy_kwh:.0f}",
        result.starts,
        f"{result.outside_kh / len(result.rooms) / result.comfort_days:.3f}",
        f"{result.discomfort_kh:.3f}",
        f"{result.worst_k:.2f}",
        len(result.breaches),
    )
