"""Plans one group of rooms. Pure and deterministic, and slow enough that the daemon runs it as a job."""

from math import isclose

import numpy as np

from controller.mpc._periods import chained_problem
from controller.mpc._single_period import plan_single_period
from controller.mpc.request import GroupPlan, PlanRequest, Switch
from controller.mpc.solve import solve_chained
from controller.planning.plan import Status
from controller.site.units import HOUR_S


def plan_group(request: PlanRequest) -> GroupPlan:
    """The paper's solvers take the request if it is their problem. Otherwise its periods are chained."""
    return plan_single_period(request) or _plan_chained(request)


def _plan_chained(request: PlanRequest) -> GroupPlan:
    problem = chained_problem(request)
    plan = solve_chained(problem)
    names = [equipment.name for equipment in problem.equipment]
    times_s = (request.start_s + np.round(plan.times_h * HOUR_S)).tolist()
    untouched = {name for name, state in request.equipment.items() if state.on and name not in names}
    switches = [
        Switch(times_s[step + 1], names[j], bool(plan.on[step + 1, j]))
        for step, j in zip(*np.nonzero(np.diff(plan.on, axis=0)), strict=True)
    ]
    shortfall_kh = {
        room: kh for room, kh in zip(request.rooms, plan.shortfall_kh.tolist(), strict=True) if kh
    }
    proved = not shortfall_kh and isclose(plan.cost, plan.lower_bound, rel_tol=1e-9)
    return GroupPlan(
        start_s=request.start_s,
        end_s=request.end_s,
        method="chained",
        status=Status.OPTIMAL if proved else Status.BOUNDED,
        cost=plan.cost,
        lower_bound=plan.lower_bound,
        epsilon_k=plan.epsilon,
        shortfall_kh=shortfall_kh,
        on_at_start=frozenset(untouched | {names[j] for j in np.flatnonzero(plan.on[0])}),
        switches=tuple(sorted(switches, key=lambda switch: (switch.wall_s, switch.on))),
        times_s=tuple(times_s),
        predicted_c={room: tuple(air) for room, air in zip(request.rooms, plan.air.T.tolist(), strict=True)},
    )
