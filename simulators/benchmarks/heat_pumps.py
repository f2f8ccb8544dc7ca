"""Cost, efficiency and comfort on the heat-pump plant, beside the pump's own controller."""

import logging
import time
from collections.abc import Mapping, Sequence
from functools import partial
from statistics import geometric_mean

from controller.service.host.logs import configure_logs
from controller.site.units import DAY_S
from simulators.benchmarks._comparison_command import comparison_command
from simulators.loop import ClosedLoop
from simulators.plants import HeatPumpPlant
from simulators.plants._circuits import EmitterKind
from simulators.rivals._own_control import OWN_TICK_S, Curve
from simulators.rivals._own_tuning import dialled_run, tuned_curve
from simulators.rivals._tuned import ComfortLimits, daily_outside_kh
from simulators.score import Score, score
from simulators.sites import packaged_site

_CASES: Mapping[str, tuple[str, Mapping[str, EmitterKind]]] = {
    "floor": ("bungalow", {}),
    "radiators": ("semi", {}),
    "split-unit": ("studio", {}),
    "house": ("farmhouse", {"kitchen": "screed"}),
}
_DAYS, _TUNING_RUNS = 7, 180
_ROW = "{:14} {:10} {:>7} {:>6} {:>5} {:>5} {:>7} {:>8} {:>8} {:>8} {:>7} {:>8}"


def run(quick: bool = False) -> None:
    if quick:
        _compare(["floor"], days=2, seeds=[1], tuning_runs=12)
    else:
        _compare(list(_CASES), _DAYS, seeds=[1], tuning_runs=_TUNING_RUNS)


def _compare(cases: Sequence[str], days: int, seeds: Sequence[int], tuning_runs: int) -> None:
    configure_logs(logging.ERROR)
    print(f"{days} days from no model. Cost counts throughout, and comfort from the second day.")
    print("share: of the tuned controller's cost. starts: of the compressor. changes: of level or setpoint.")
    print("Starts and changes are for each day. outside, beyond ε: K·h for each room and day.")
    columns = (
        "cost",
        "share",
        "kWh",
        "COP",
        "starts",
        "changes",
        "outside",
        "beyond ε",
        "worst K",
        "breaches",
    )
    print(_ROW.format("case", "controller", *columns))
    results = [_contest(case, seed, days, tuning_runs) for case in cases for seed in seeds]
    print("The geometric mean of Leapstat's cost is")
    for rival in ("installed", "tuned"):
        share = geometric_mean(scores["leapstat"].cost / scores[rival].cost for scores in results)
        print(f"  {share:.3f} of the pump's own controller's, {rival}")


def _contest(case: str, seed: int, days: int, tuning_runs: int) -> dict[str, Score]:
    (site, emitters), duration_s = _CASES[case], days * DAY_S
    make_plant = partial(HeatPumpPlant, packaged_site(site), seed, emitters=emitters)
    began_s = time.process_time()
    traces = {"leapstat": ClosedLoop(make_plant()).run(duration_s)}
    leapstat_s = time.process_time() - began_s

    limits = ComfortLimits().widened_to(score(traces["leapstat"], DAY_S))
    traces["installed"], _ = dialled_run(make_plant, Curve(), duration_s, limits, DAY_S)
    curve = tuned_curve(partial(make_plant, step_s=OWN_TICK_S), duration_s, limits, DAY_S, tuning_runs)
    traces["tuned"], curve = dialled_run(make_plant, curve, duration_s, limits, DAY_S)
    scores = {controller: score(trace, DAY_S) for controller, trace in traces.items()}
    for controller, result in scores.items():
        cells = _cells(result, scores["tuned"].cost, sum(traces[controller].compressor_starts.values()), days)
        print(_ROW.format(f"{case} #{seed}", controller, *cells))
    print(f"{'':14} (tuned: {curve})")
    rivals_s = time.process_time() - began_s - leapstat_s
    print(f"{'':14} (CPU: {leapstat_s:.0f} s for Leapstat, and {rivals_s:.0f} s for its rivals)", flush=True)
    return scores


def _cells(result: Score, tuned_cost: float, starts: int, days: int) -> tuple[object, ...]:
    return (
        f"{result.cost:.2f}",
        f"{result.cost / tuned_cost:.3f}",
        f"{result.energy_kwh:.0f}",
        f"{result.cop or 0:.2f}",
        f"{starts / days:.1f}",
        f"{result.level_changes / days:.1f}",
        f"{daily_outside_kh(result):.3f}",
        f"{result.discomfort_kh:.3f}",
        f"{result.worst_k:.2f}",
        len(result.breaches),
    )


_main = comparison_command(_compare, list(_CASES), _DAYS, tuning_runs=_TUNING_RUNS)

if __name__ == "__main__":
    _main()
