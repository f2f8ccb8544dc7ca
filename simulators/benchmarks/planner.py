"""The paper's solvers beside the plain slot MILP, on seeded problems, in CPU time.

Leapstat's times are those of `solve`, so they include validation, the ε-safe schedule and verification.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, islice
from statistics import fmean, median

from controller.planning import Limits, Plan, Problem, Status, solve
from simulators.benchmarks.planner_baseline import slot_milp
from simulators.benchmarks.planner_problems import heated_rooms, one_room

_LONG_ENOUGH_TO_TIME_S = 0.05
_NO_WORK_LIMIT = 1e6


@dataclass(frozen=True, slots=True)
class _Timed:
    plan: Plan
    cpu_s: float


def run(quick: bool = False) -> None:
    solve(one_room(0, modes=2))  # Each solver is imported on first use, which is not to be timed.
    problems, limit_s = (1, 0.3) if quick else (6, 5.0)
    _one_room([one_room(seed, modes=2 + seed % 3) for seed in range(problems)], limit_s)
    _twelve_modes(
        [one_room(seed, modes=12) for seed in range(problems)], (0.1,) if quick else (0.1, 0.01, 1e-3, 1e-4)
    )
    _few_rooms(
        _solvable(lambda seed: heated_rooms(seed, 2 + seed % 2, (3, 5, 8)[seed % 3]), 3 * problems), limit_s
    )
    _eight_rooms(_solvable(lambda seed: heated_rooms(seed, 8, 24, weak=bool(seed % 2)), problems), limit_s)


def _one_room(problems: Sequence[Problem], limit_s: float) -> None:
    row = "{:>5} {:>9} {:>9} {:>11} {:>9} {:>11} {:>16}"
    print(f"One room, exact. The baseline is stopped at {limit_s:g} s (+), which understates the speed-up.")
    print(
        row.format(
            "modes", "horizon h", "exact ms", "baseline ms", "speed-up", "cost ratio", "1,000 × horizon"
        )
    )
    speed_ups, growths = [], []
    for problem in problems:
        ours, baseline = _time(partial(solve, problem)), _time(partial(slot_milp, problem, limit_s))
        longer = _time(partial(solve, replace(problem, horizon_h=1000 * problem.horizon_h)))
        speed_ups.append(baseline.cpu_s / ours.cpu_s)
        growths.append(longer.cpu_s / ours.cpu_s)
        figures = f"{speed_ups[-1]:.0f}", _cost_ratio(ours, baseline), f"{growths[-1]:.2f}"
        print(
            row.format(len(problem.modes), problem.horizon_h, _ms(ours), _ms(baseline), *figures), flush=True
        )
    print(f"Speed-up: median {median(speed_ups):.0f}, least {min(speed_ups):.0f} (target 100, aim 1,000).")
    print(f"At 1,000 × the horizon: median {median(growths):.2f} ×, most {max(growths):.2f} × (target 2).\n")


def _twelve_modes(problems: Sequence[Problem], rhos: Sequence[float]) -> None:
    row = "{:16} {:>9} {:>8} {:>18}"
    print(f"One room with 12 modes, {len(problems)} problems.")
    print(row.format("method", "median ms", "most ms", "worst cost / exact"))
    runs = {"exact": [_time(partial(solve, problem)) for problem in problems]}
    for rho in rhos:
        runs[f"fptas, 1/ρ {1 / rho:g}"] = [
            _time(partial(solve, each, method="fptas", rho=rho)) for each in problems
        ]
    for method, timed in runs.items():
        times_ms = [1000 * each.cpu_s for each in timed]
        worst = max(map(_cost_ratio, timed, runs["exact"]))
        print(row.format(method, f"{median(times_ms):.2f}", f"{max(times_ms):.2f}", worst), flush=True)
    print()


def _few_rooms(problems: Sequence[Problem], limit_s: float) -> None:
    row = "{:9} {:>9} {:>8} {:>9} {:>6} {:>15}"
    print(f"Two or three rooms with start costs, over 3 to 8 h, {len(problems)} problems.")
    print(row.format("", "median ms", "most ms", "total ms", "plans", "proved optimal"))
    ours = [_time(partial(solve, problem)) for problem in problems]
    baseline = [_time(partial(slot_milp, problem, limit_s)) for problem in problems]
    for name, timed in (("exact", ours), ("baseline", baseline)):
        times_ms = [1000 * each.cpu_s for each in timed]
        plans = sum(each.plan.cost is not None for each in timed)
        proved = sum(each.plan.status is Status.OPTIMAL for each in timed)
        print(
            row.format(name, *(f"{summary(times_ms):.1f}" for summary in (median, max, sum)), plans, proved)
        )
    ratio = sum(each.cpu_s for each in ours) / sum(each.cpu_s for each in baseline)
    slower = sum(mine.cpu_s > theirs.cpu_s for mine, theirs in zip(ours, baseline, strict=True))
    print(f"Total time: {ratio:.3f} × the baseline's (target 1). Slower on {slower} of the problems.\n")


def _eight_rooms(problems: Sequence[Problem], limit_s: float) -> None:
    row = "{:>10} {:>8} {:>12} {:>11} {:>14} {:>11}"
    print(
        f"Eight rooms over 24 h, {limit_s:g} s each. The gap is the share of the cost not proved necessary."
    )
    print(row.format("paid modes", "cost", "lower bound", "proved gap", "baseline cost", "cost ratio"))
    gaps = []
    for problem in problems:
        ours = _time(partial(solve, problem, limits=Limits(_NO_WORK_LIMIT, limit_s)))
        baseline = _time(partial(slot_milp, problem, limit_s))
        cost, bound = ours.plan.cost, ours.plan.lower_bound
        assert cost is not None and bound is not None
        gaps.append(1 - bound / cost)
        theirs = "no plan" if baseline.plan.cost is None else f"{baseline.plan.cost:.2f}"
        paid = sum(not mode.free for mode in problem.modes)
        figures = f"{cost:.2f}", f"{bound:.2f}", f"{gaps[-1]:.1%}", theirs, _cost_ratio(ours, baseline)
        print(row.format(paid, *figures), flush=True)
    print(f"Proved gap: mean {fmean(gaps):.1%}, most {max(gaps):.1%} (aim 5%).")


def _solvable(make: Callable[[int], Problem], wanted: int) -> list[Problem]:
    """The first problems, by seed, that have start costs and a schedule."""
    paid = (problem for problem in map(make, count()) if not all(mode.free for mode in problem.modes))
    return list(islice((problem for problem in paid if solve(problem, method="feasible").abstract), wanted))


def _time(solver: Callable[[], Plan]) -> _Timed:
    """A quick solve is repeated, and the median taken."""
    times_s: list[float] = []
    while sum(times_s) < _LONG_ENOUGH_TO_TIME_S:
        began_s = time.process_time()
        plan = solver()
        times_s.append(time.process_time() - began_s)
    return _Timed(plan, median(times_s))


def _ms(timed: _Timed) -> str:
    stopped = timed.plan.status in (Status.BOUNDED, Status.UNKNOWN)
    return f"{1000 * timed.cpu_s:.2f}{'+' if stopped else ''}"


def _cost_ratio(ours: _Timed, theirs: _Timed) -> str:
    return f"{ours.plan.cost / theirs.plan.cost:.5f}" if ours.plan.cost and theirs.plan.cost else "-"


if __name__ == "__main__":
    run()
