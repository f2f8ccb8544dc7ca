"""Homes with a tank, panels or an import limit, beside a plain tank thermostat and a tuned surplus rule."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import geometric_mean

from controller.service.host.logs import configure_logs
from controller.site import Site
from controller.site.units import DAY_S
from simulators.benchmarks._comparison_command import comparison_command
from simulators.loop import ClosedLoop
from simulators.plants import Plant, plant_for
from simulators.rivals import Hysteresis, best_run
from simulators.rivals._home_rule import PLAIN_HOME_RULE, HomeRule
from simulators.rivals._home_tuning import TANK_LIMIT_KH, daily_tank_kh, tuned_rule
from simulators.rivals._own_control import OWN_TICK_S, Curve, run_own_control
from simulators.rivals._own_tuning import dialled_run, tuned_curve
from simulators.rivals._tuned import ComfortLimits, daily_outside_kh
from simulators.rivals._usual import has_own_control
from simulators.score import Score, score
from simulators.sites import packaged_site
from simulators.trace import Trace

_CASES = {"solar": "sunny_house", "flat": "flat"}
_DAYS, _TUNING_RUNS, _RULE_ROUNDS = 4, 60, 2
_COLUMNS: Mapping[str, Callable[[Score, int], str]] = {
    "cost": lambda result, _: f"{result.cost:.2f}",
    "kWh": lambda result, _: f"{result.energy_kwh:.0f}",
    "surplus": lambda result, _: f"{result.grid.surplus_used_kwh:.1f}" if result.grid else "",
    "starts": lambda result, days: f"{result.starts / days:.1f}",
    "outside": lambda result, _: f"{daily_outside_kh(result):.3f}",
    "beyond ε": lambda result, _: f"{result.discomfort_kh:.3f}",
    "tank": lambda result, _: f"{daily_tank_kh(result):.2f}",
    "missing": lambda result, _: f"{sum(tank.missing_kwh for tank in result.tanks.values()):.2f}",
    "over": lambda result, days: _minutes_over(result, days),
    "breaches": lambda result, _: str(len(result.breaches)),
}
_ROW = "{:10} {:9} {:>6}" + " {:>8}" * len(_COLUMNS)


def run(quick: bool = False) -> None:
    if quick:
        _compare(["flat"], days=2, seeds=[1], tuning_runs=0)
    else:
        _compare(list(_CASES), _DAYS, seeds=[1], tuning_runs=_TUNING_RUNS)


def _compare(cases: Sequence[str], days: int, seeds: Sequence[int], tuning_runs: int) -> None:
    configure_logs(logging.ERROR)
    print(f"{days} days from no model. Cost counts throughout, and comfort from the second day.")
    print("cost: what heating and hot water add to the bill. share: of the tuned rule's cost.")
    print("surplus: kWh used that would have been exported. missing: kWh of heat that the taps lacked.")
    print("For each day: starts; K·h of each room outside its band and beyond ε; K·h of the tank below its")
    print("band; and minutes over the import limit, including those that the household causes by itself.")
    print(_ROW.format("case", "control", "share", *_COLUMNS))
    results = [_contest(case, seed, days, tuning_runs) for case in cases for seed in seeds]
    print("The geometric mean of Leapstat's cost is")
    for rival in ("plain", "tuned"):
        share = geometric_mean(scores["leapstat"].cost / scores[rival].cost for scores in results)
        print(f"  {share:.3f} of the {rival} rival's")


def _contest(case: str, seed: int, days: int, tuning_runs: int) -> dict[str, Score]:
    site, began_s = packaged_site(_CASES[case]), time.process_time()
    make_plant = partial(plant_for, site, seed)
    scores = {"leapstat": score(ClosedLoop(make_plant()).run(days * DAY_S), DAY_S)}
    leapstat_s = time.process_time() - began_s

    plain, tuned, setting = _rivals(site, make_plant, days * DAY_S, scores["leapstat"], tuning_runs)
    scores |= {"plain": score(plain, DAY_S), "tuned": score(tuned, DAY_S)}
    for controller, result in scores.items():
        cells = (cell(result, days) for cell in _COLUMNS.values())
        print(_ROW.format(f"{case} #{seed}", controller, f"{result.cost / scores['tuned'].cost:.3f}", *cells))
    print(f"{'':10} (tuned: {setting})")
    rivals_s = time.process_time() - began_s - leapstat_s
    print(f"{'':10} (CPU: {leapstat_s:.0f} s for Leapstat, and {rivals_s:.0f} s for its rivals)", flush=True)
    return scores


def _rivals(
    site: Site, make_plant: Callable[..., Plant], duration_s: float, ours: Score, tuning_runs: int
) -> tuple[Trace, Trace, str]:
    """The plain run, the tuned run and its setting. The tuned one may be as uncomfortable as `ours`."""
    limits = ComfortLimits().widened_to(ours)
    tune = partial(
        tuned_rule, site, tank_limit_kh=max(TANK_LIMIT_KH, daily_tank_kh(ours)), rounds=_RULE_ROUNDS
    )
    if not has_own_control(site):

        def run_rule(rule: HomeRule) -> Trace:
            return best_run(make_plant, Hysteresis, duration_s, DAY_S, rule)

        rule = tune(lambda rule: score(run_rule(rule), DAY_S))
        return run_rule(PLAIN_HOME_RULE), run_rule(rule), str(rule)

    plain, _ = dialled_run(make_plant, Curve(home=PLAIN_HOME_RULE), duration_s, limits, DAY_S)
    make_rough = partial(make_plant, step_s=OWN_TICK_S)
    curve = tuned_curve(make_rough, duration_s, limits, DAY_S, tuning_runs)
    rule = tune(
        lambda rule: score(run_own_control(make_rough(), replace(curve, home=rule), duration_s), DAY_S)
    )
    tuned, curve = dialled_run(make_plant, replace(curve, home=rule), duration_s, limits, DAY_S)
    return plain, tuned, f"{rule}; {curve}"


def _minutes_over(result: Score, days: int) -> str:
    over_s = result.grid.over_limit_s if result.grid else None
    return "-" if over_s is None else f"{over_s / 60 / days:.1f}"


_main = comparison_command(_compare, list(_CASES), _DAYS, tuning_runs=_TUNING_RUNS)

if __name__ == "__main__":
    _main()
