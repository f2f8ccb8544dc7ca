"""Plans one group of rooms. Pure and deterministic, and slow enough that the daemon runs it as a job."""

from dataclasses import replace

import numpy as np

from controller.mpc._formulate import formulate
from controller.mpc._levels import Driven
from controller.mpc._single_period import plan_single_period
from controller.mpc.problem import ChainedProblem
from controller.mpc.request import AbstractSchedule, GroupPlan, PlanRequest, Switch
from controller.mpc.solve import ChainedPlan, solve_chained
from controller.planning import Status
from controller.planning.schedule import duration_h
from controller.site.calendar import steps_to_timeline
from controller.site.units import HOUR_S
from controller.thermal.dynamics import Floats


def plan_group(request: PlanRequest) -> GroupPlan:
    """The paper's solvers take the request if it is their problem. Otherwise the five stages do."""
    return plan_single_period(request) or _plan_chained(request)


def _plan_chained(request: PlanRequest) -> GroupPlan:
    problem = formulate(request)
    plan = solve_chained(problem)
    names = [actuator.name for actuator in problem.equipment]
    times_s = _wall_s(request, plan.times_h)
    untouched = frozenset(name for name, state in request.equipment.items() if state.on and name not in names)
    switches = [
        Switch(times_s[step + 1], names[j], bool(plan.on[step + 1, j]))
        for step, j in zip(*np.nonzero(np.diff(plan.on, axis=0)), strict=True)
    ]
    group_plan = GroupPlan(
        start_s=request.start_s,
        end_s=request.end_s,
        method="chained",
        status=Status.OPTIMAL if plan.optimal else Status.BOUNDED,
        cost=plan.cost,
        lower_bound=plan.lower_bound,
        epsilon_k=plan.epsilon,
        shortfall_kh={
            room: kh for room, kh in zip(request.rooms, plan.shortfall_kh.tolist(), strict=True) if kh
        },
        on_at_start=untouched | {names[j] for j in np.flatnonzero(plan.on[0])},
        switches=tuple(sorted(switches, key=lambda switch: (switch.wall_s, switch.on))),
        times_s=times_s,
        predicted_c=_by_room(request, plan.air),
        abstract=_abstract(request, problem, plan, untouched),
    )
    return _with_levels(group_plan, request, problem, plan)


def _with_levels(
    group_plan: GroupPlan, request: PlanRequest, problem: ChainedProblem, plan: ChainedPlan
) -> GroupPlan:
    assert plan.shares is not None
    levels, powers_kw, outputs = {}, {}, {}
    times_s, period, first = np.array(group_plan.times_s), problem._period_at(plan.times_h[:-1]), 0
    for actuator in problem.equipment:
        name, modes = (
            actuator.name,
            actuator.modes.output[period] if actuator.modes else np.ones((len(period), 1)),
        )
        shares, first = plan.shares[:, first : first + modes.shape[1]], first + modes.shape[1]
        if (driven := Driven.find(request, name)) and driven.drive.kind != "relay":
            output, air_c = (shares * modes).sum(axis=1), np.array(group_plan.predicted_c[driven.room])
            levels[name] = driven.levels(times_s, shares, output, air_c)
            outputs[name] = steps_to_timeline(zip(group_plan.times_s, output.round(3).tolist(), strict=False))
            if driven.drive.is_continuous:
                powers_kw[name] = driven.powers_kw(times_s, output, levels[name])
    return replace(group_plan, levels=levels, powers_kw=powers_kw, outputs=outputs)


def _abstract(
    request: PlanRequest, problem: ChainedProblem, plan: ChainedPlan, untouched: frozenset[str]
) -> AbstractSchedule:
    assert plan.abstract is not None and plan.abstract_air is not None
    owners = [a.name for a in problem.equipment for _ in range(a.modes.output.shape[1] if a.modes else 1)]
    steps = plan.abstract.steps
    hours = [duration_h((step,)) for step in steps]
    return AbstractSchedule(
        steps=steps,
        modes={
            name: untouched | {owners[mode] for mode in modes} for name, modes in plan.abstract.modes.items()
        },
        times_s=_wall_s(request, np.cumsum([0, *hours])),
        temps_c=_by_room(request, plan.abstract_air),
        limit_safe=plan.limit_safe,
    )


def _wall_s(request: PlanRequest, times_h: Floats) -> tuple[float, ...]:
    return tuple((request.start_s + np.round(times_h * HOUR_S)).tolist())


def _by_room(request: PlanRequest, air: Floats) -> dict[str, tuple[float, ...]]:
    return dict(zip(request.rooms, map(tuple, air.T.tolist()), strict=True))
