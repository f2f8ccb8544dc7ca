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
from simulators.rivals._tuned import ComfortLimits, daily_outside_kh, tuned_run
from simulators.score import Score, score
from simulators.trace import Trace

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


def contest(case: str, make_plant: Callable[[], Plant], days: int, tuned: bool = False) -> dict[str, Score]:
    """Print a row for each controller, and return their scores. `tuned` adds the one tuned in hindsight."""
    configure_logs(logging.ERROR)
    traces: dict[str, Trace] = {}
    scores: dict[str, Score] = {}
    for controller in (*_RIVALS, "leapstat", *(["tuned"] if tuned else [])):
        began_s, setting = time.process_time(), None
        if controller in _RIVALS:
            trace = best_run(make_plant, _RIVALS[controller], days * DAY_S, settle_s=DAY_S)
        elif controller == "tuned":
            limits = ComfortLimits().widened_to(scores["leapstat"])
            trace, setting = tuned_run(make_plant, traces["hysteresis"], limits, settle_s=DAY_S)
        else:
            with closing(make_plant()) as plant:
                trace = ClosedLoop(plant).run(days * DAY_S)
        traces[controller], scores[controller] = trace, score(trace, settle_s=DAY_S)
        cells = _cells(scores[controller], scores["hysteresis"].cost)
        print(_ROW.format(case, controller, *cells, f"{time.process_time() - began_s:.0f}"), flush=True)
        if setting:
            print(f"{'':24} ({setting})")
    return scores


def _cells(result: Score, hysteresis_cost: float) -> tuple[object, ...]:
    return (
        f"{result.cost:.2f}",
        f"{result.cost / hysteresis_cost:.3f}",
        f"{result.energy_kwh:.0f}",
        result.starts,
        f"{daily_outside_kh(result):.3f}",
        f"{result.discomfort_kh:.3f}",
        f"{result.worst_k:.2f}",
        len(result.breaches),
    )
