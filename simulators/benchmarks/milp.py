"""The planner beside a MILP on HiGHS, on one-room days with a model that was really learned.

A closed loop learns each room, and the request for a plan that it makes at a given hour goes to both. They
get the same model, start, limits, prices, start costs and minimum times, and neither is credited with heat
left at the end. Where the planner's path crosses a limit, the MILP may cross it as far. The planner's
verifier prices both answers. Times are processor time, and the MILP's include building it.
"""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median
from unittest.mock import patch

import click
import numpy as np

from controller.control.jobs import PlanJob
from controller.mpc._formulate import formulate
from controller.mpc._model import Model, Timetable
from controller.mpc._verify import verify_commands
from controller.mpc.planner import plan_group
from controller.mpc.request import GroupPlan, PlanRequest
from controller.service.host.logs import configure_logs
from controller.site.units import DAY_S, HOUR_S
from simulators.benchmarks._day_milp import SLOT_H, limits_c, slot_times_h, solve_day
from simulators.loop import ClosedLoop
from simulators.plants import ThermalPlant
from simulators.plants.base import Array
from simulators.sites import packaged_site

_DAYS: Mapping[str, Sequence[int]] = {"cottage": (48, 60), "shop": (48, 60), "loft": (48,)}
"""For each site, how many hours into its closed loop each compared day begins."""
_ROW = "{:14} {:>8} {:>6} {:>7} | {:>8} {:>6} {:>7} {:>8} {:>6} | {:>10} {:>11}"


def run(quick: bool = False) -> None:
    if quick:
        _compare({"cottage": (6,)}, seconds=2)
    else:
        _compare(_DAYS, seconds=60)


def _compare(days: Mapping[str, Sequence[int]], seconds: float) -> None:
    configure_logs(logging.ERROR)
    print(f"The planner | a MILP with slots of {SLOT_H * 60:.0f} minutes, stopped at {seconds:g} s | ratios.")
    print("out: the most kelvins beyond the limits. The aims are at most 1.02 and at least 100.")
    columns = ("cost", "out", "CPU s")
    print(_ROW.format("day", *columns, *columns, "bound", "proved", "cost ratio", "speed ratio"))
    gaps: dict[str, list[float]] = {}
    for site, hours in days.items():
        plans = _closed_loop(site, max(hours))
        gaps[site] = [1 - plan.lower_bound / plan.cost for _, plan in plans if plan.cost > 0]
        for hour in hours:
            start_s = plans[0][0].start_s + hour * HOUR_S
            request = min((request for request, _ in plans), key=lambda r: abs(r.start_s - start_s))
            day = replace(request, end_s=request.start_s + DAY_S, rolling=False, previous=None)
            print(_ROW.format(f"{site} {hour} h", *_cells(day, seconds)), flush=True)
    print("The median gap from a plan's cost down to its lower bound, over the plans of each closed loop:")
    for site, of_site in {**gaps, "all": [gap for some in gaps.values() for gap in some]}.items():
        print(f"  {site}: {median(of_site):.1%} of the cost, in {len(of_site)} plans")


def _closed_loop(site: str, hours: float) -> list[tuple[PlanRequest, GroupPlan]]:
    loop = ClosedLoop(ThermalPlant(packaged_site(site)))
    engine = loop.lockstep.engine
    with patch.object(engine, "answer", wraps=engine.answer) as answers:
        loop.run(hours * HOUR_S + loop.building.site.control.replan_every_s)
    outcomes = (call.args[0] for call in answers.call_args_list)
    return [(o.job.request, o.result) for o in outcomes if isinstance(o.job, PlanJob) and o.failure is None]


def _cells(request: PlanRequest, seconds: float) -> list[str]:
    planner_s = []
    for _ in range(5):
        began_s, plan = time.process_time(), plan_group(request)
        planner_s.append(time.process_time() - began_s)

    began_s, model = time.process_time(), Model(formulate(request))
    times_h = slot_times_h(model)
    floor_c, ceiling_c = limits_c(model, times_h)
    # The plan's own temperatures are too far apart to interpolate, so its commands are simulated again.
    planned_c = _air_c(model, _commands(model, plan), times_h)
    answer = solve_day(model, np.minimum(floor_c, planned_c), np.maximum(ceiling_c, planned_c), seconds)
    milp_s = time.process_time() - began_s

    def out(air_c: Array) -> str:
        return f"{np.maximum(floor_c - air_c, air_c - ceiling_c).max(initial=0):.3f}"

    ours = [f"{plan.cost:.4f}", out(planned_c), f"{median(planner_s):.3f}"]
    speed = f"{milp_s / median(planner_s):.0f}"
    if answer.commands is None:
        return [*ours, "no plan", "", f"{milp_s:.1f}", f"{answer.bound:.4f}", "no", "", speed]
    cost = verify_commands(model, answer.commands, times_h).cost
    theirs = [f"{cost:.4f}", out(_air_c(model, answer.commands, times_h)), f"{milp_s:.1f}"]
    proof = [f"{answer.bound:.4f}", "yes" if answer.proved else "no"]
    return [*ours, *theirs, *proof, f"{plan.cost / cost:.3f}", speed]


def _commands(model: Model, plan: GroupPlan) -> Timetable:
    on, names = set(plan.on_at_start), [actuator.name for actuator in model.problem.equipment]
    rows = {plan.start_s: [name in on for name in names]}
    for switch in plan.switches:
        on ^= {switch.actuator}
        rows[switch.wall_s] = [name in on for name in names]
    times_h = (np.array([*rows, plan.end_s]) - plan.start_s) / HOUR_S
    return Timetable(times_h, np.array([*rows.values()], dtype=float))


def _air_c(model: Model, commands: Timetable, times_h: Array) -> Array:
    """At the end of each slot."""
    verdict = verify_commands(model, commands, times_h)
    return np.asarray(np.interp(times_h[1:], verdict.timetable.times_h, verdict.air[:, 0]))


@click.command()
@click.argument("site", type=click.Choice(list(_DAYS)))
@click.option("--hour", "hours", type=click.IntRange(min=1), multiple=True, help="May be repeated.")
@click.option("--seconds", type=click.FloatRange(min=0), default=60.0, show_default=True)
def _main(site: str, hours: Sequence[int], seconds: float) -> None:
    """Compare the days of one site that begin this many hours into its closed loop."""
    _compare({site: hours or _DAYS[site]}, seconds)


if __name__ == "__main__":
    _main()
