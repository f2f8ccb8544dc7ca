"""The saving that `leapstat report` estimates, beside the true one: that thermostat on the same plant."""

import logging
import time
from collections.abc import Sequence
from datetime import datetime

from controller.service.host.logs import configure_logs
from controller.service.state._report import Line, make_report
from controller.site.units import DAY_S, HOUR_S
from simulators.benchmarks._comparison_command import comparison_command
from simulators.benchmarks._sites import with_replan_every
from simulators.benchmarks.control import _CASES
from simulators.loop import ClosedLoop
from simulators.plants import TYPICAL_SENSORS, Plant, Sensors, ThermalPlant
from simulators.rivals import Hysteresis
from simulators.rivals.run import run_thermostat
from simulators.score import score

_USUAL_CASES = ("cottage", "shop", "loft", "loft-summer", "terrace", "hostel", "cottage-30min-0.5K")
_DAYS = 4
_REPLAN_EVERY_S = 3 * HOUR_S
_MOST_POINTS = 5.0
_ROW = "{:22} {:>8} {:>10} {:>9} {:>7} {:>9} {:>6} {:>5}"


def run(quick: bool = False) -> None:
    if quick:
        _compare(["cottage"], days=2, seeds=[1])
    else:
        _compare(_USUAL_CASES, _DAYS, seeds=[1])


def _compare(cases: Sequence[str], days: int, seeds: Sequence[int]) -> None:
    configure_logs(logging.ERROR)
    print(f"{days} days from no model. The first is for learning, and the rest are compared.")
    print("Savings are percentages of the thermostat's cost, and the error is in points.")
    print(_ROW.format("case", "Leapstat", "thermostat", "estimated", "saving", "estimated", "error", "CPU s"))
    errors = [_print_row(name, seed, days) for name in cases for seed in seeds]
    given = [abs(error) for error in errors if error is not None]
    print(
        f"{sum(error <= _MOST_POINTS for error in given)} of {len(given)} are within {_MOST_POINTS:g} points."
    )
    if len(given) < len(errors):
        print(f"{len(errors) - len(given)} withheld.")


def _print_row(name: str, seed: int, days: int) -> float | None:
    """Return the error in points, unless the estimate is withheld."""
    began_s = time.process_time()
    cost, reported = _run_leapstat(_plant(name, seed), days)
    first, whole = (_thermostat_cost(name, seed, it) for it in (1, days))
    true_share, share = 1 - cost / (whole - first), reported.saving_share
    error = None if share is None else 100 * (share - true_share)
    cells = (
        f"{cost:.2f}",
        f"{whole - first:.2f}",
        "withheld" if share is None else f"{reported.thermostat_cost:.2f}",
        f"{true_share:.1%}",
        "" if share is None else f"{share:.1%}",
        "" if error is None else f"{error:+.1f}",
    )
    print(_ROW.format(f"{name} #{seed}", *cells, f"{time.process_time() - began_s:.0f}"), flush=True)
    return error


def _run_leapstat(plant: Plant, days: int) -> tuple[float, Line]:
    """Its cost after the first day by the plant's record, and its own report's total for those days."""
    loop = ClosedLoop(plant)
    first_cost = score(loop.run(DAY_S)).cost
    from_s = loop.wall_s
    cost = score(loop.run((days - 1) * DAY_S)).cost - first_cost
    loop.lockstep.save()
    dates = (datetime.fromtimestamp(it, plant.site.zone).date() for it in (from_s, loop.wall_s - 1))
    report = make_report(plant.site, loop.lockstep._store.days, "..".join(map(str, dates)), loop.wall_s)
    return cost, report.totals[0]


def _thermostat_cost(name: str, seed: int, days: int) -> float:
    """A thermostat has a sensor of its own, however coarse the one that Leapstat reads."""
    return score(run_thermostat(_plant(name, seed, TYPICAL_SENSORS), Hysteresis, days * DAY_S)).cost


def _plant(name: str, seed: int, sensors: Sensors | None = None) -> Plant:
    case = _CASES[name]
    site = with_replan_every(case.plant(seed).site, _REPLAN_EVERY_S)
    return ThermalPlant(site, seed, season=case.season, sensors=sensors or case.sensors)


_main = comparison_command(_compare, list(_CASES), _DAYS, usual_cases=_USUAL_CASES)

if __name__ == "__main__":
    _main()
