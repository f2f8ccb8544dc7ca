"""A short cut: where a request is exactly the paper's problem, its solvers give the proved optimum."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, islice

from controller.equipment._rules import members
from controller.mpc import _tuning
from controller.mpc._formulate import formulate
from controller.mpc.request import AbstractSchedule, GroupPlan, PlanRequest, Switch
from controller.planning import (
    Action,
    Limits,
    Mix,
    Mode,
    Plan,
    Problem,
    ScheduleError,
    Status,
    expand,
    solve,
    verify,
)
from controller.planning.schedule import _hours_by_mode, duration_h
from controller.site.units import HOUR_S

_MOST_ACTUATORS = 6
_MOST_ACTIONS = 5000
_LIMITS = Limits(work=0.1)
_WORTH_CHANGING = 1e-3

_Teams = Mapping[str, frozenset[str]]
"""The actuators that are on in each of the paper's modes."""
_Steps = list[Action | Mix]


def plan_single_period(request: PlanRequest) -> GroupPlan | None:
    """None if this is not the paper's problem, or if its answer would break a minimum time."""
    teams = _teams(request) if _has_one_period(request) else None
    if not teams:
        return None
    request = _with_steady_end(request)
    problem = _problem(request, teams)
    inside = tuple(
        min(max(*pair), high) for *pair, high in zip(problem.start, problem.low, problem.high, strict=True)
    )
    outside_k = max(abs(a - b) for a, b in zip(inside, problem.start, strict=True))
    usable_k = request.epsilon_k * _tuning.EPSILON_FOR_EXACT_ROUNDS
    if outside_k >= usable_k:
        return _carry_on(request, problem, teams, None)
    epsilon = usable_k - outside_k / 2
    plan = solve(replace(problem, start=inside), epsilon=epsilon, limits=_LIMITS, grid_h=1 / HOUR_S)
    if plan.schedule is None or plan.abstract is None:
        return None
    actions = [step for step in islice(expand(plan.schedule), _MOST_ACTIONS) if isinstance(step, Action)]
    abstract = list(islice(expand(plan.abstract), _MOST_ACTIONS))
    if outside_k:  # The proof is for the nearest start inside the band, and not for this one.
        plan = replace(plan, status=Status.BOUNDED, lower_bound=0.0)
    fresh = _as_group_plan(request, problem, teams, abstract, actions, plan)
    if fresh and fresh.lower_bound > fresh.cost:
        raise ScheduleError(f"the lower bound {fresh.lower_bound:g} is above the plan's cost {fresh.cost:g}")
    return _carry_on(request, problem, teams, plan if fresh else None) or fresh


def _has_one_period(request: PlanRequest) -> bool:
    return (
        len(request.rooms) == len(request.group.rooms)
        and 0 < len(request.group.actuators) <= _MOST_ACTUATORS
        and all(not r.outlook.model.learns and len(r.bands_c.values) == 1 for r in request.rooms.values())
        and all(len(prices.values) == 1 and prices.values[0] >= 0 for prices in request.prices.values())
    )


def _teams(request: PlanRequest) -> _Teams | None:
    """Every set of actuators that may be on together, if the paper's start costs are the true ones.

    The paper charges a start at every change of mode. That is wrong for an actuator that is in two modes: a
    boiler that stays on while its valves take turns starts only once.
    """
    problem = formulate(request)
    actuators = problem.equipment
    if len(actuators) < len(request.group.actuators) or problem.grid or any(a.modes for a in actuators):
        return None
    masks = [mask for mask in range(1 << len(actuators)) if problem._rules.allow(mask)]
    if any(a.start_cost and sum(mask >> j & 1 for mask in masks) > 1 for j, a in enumerate(actuators)):
        return None
    teams = ([actuators[j].name for j in members(mask)] for mask in sorted(masks, key=int.bit_count))
    return {"+".join(team) or "#off": frozenset(team) for team in teams}


def _with_steady_end(request: PlanRequest) -> PlanRequest:
    """The optimum's one short leap is fitted to the horizon's end. If that moved, so would every switch."""
    previous, middle_s = request.previous, (request.start_s + request.end_s) / 2
    if request.rolling and previous and middle_s < previous.end_s < request.end_s:
        return replace(request, end_s=previous.end_s)
    return request


def _problem(request: PlanRequest, teams: _Teams) -> Problem:
    actuators, models = request.group.actuators, [room.outlook.model for room in request.rooms.values()]
    modes = tuple(
        Mode(
            mode,
            tuple(
                m.gains_k_per_h[0] + sum(m.effects_k_per_h.get(name, 0) for name in sorted(team))
                for m in models
            ),
            sum(actuators[name].power_kw * request.prices[name].values[0] for name in sorted(team)),
            sum(actuators[name].start_cost for name in sorted(team)),
        )
        for mode, team in teams.items()
    )
    low, high = zip(*(room.bands_c.values[0] for room in request.rooms.values()), strict=True)
    on_now = {name for name, state in request.equipment.items() if state.on}
    running = next((mode for mode, team in teams.items() if team == on_now), None)
    start = tuple(room.outlook.temp_c for room in request.rooms.values())
    return Problem(modes, low, high, start, (request.end_s - request.start_s) / HOUR_S, running)


def _carry_on(request: PlanRequest, problem: Problem, teams: _Teams, fresh: Plan | None) -> GroupPlan | None:
    """What is left of the last plan, if it is still ε-safe and the fresh one is no real gain.

    Optima often tie. Hopping between them would put off a start for ever, or make one too many.
    """
    previous, modes = request.previous, {team: mode for mode, team in teams.items()}
    if previous is None or previous.end_s != request.end_s or previous.shortfall_kh or not previous.abstract:
        return None
    actions, team, since_s = [], previous.on_at_start, request.start_s
    for switch in (*previous.switches, Switch(request.end_s, "", False)):
        if switch.wall_s > since_s:
            if team not in modes:
                return None
            actions.append(Action(modes[team], (switch.wall_s - since_s) / HOUR_S))
            since_s = switch.wall_s
        team = team | {switch.actuator} if switch.on else team - {switch.actuator}
    if any(teams.get(mode) != team for mode, team in previous.abstract.modes.items()):
        return None
    unproved = Plan(Status.BOUNDED, previous.method, lower_bound=0.0)
    abstract = _rest_of(previous.abstract, request.start_s, actions)
    kept = _as_group_plan(request, problem, teams, abstract, actions, fresh or unproved)
    if kept is None or fresh is None or fresh.cost is None:
        return kept
    if kept.cost > fresh.cost * (1 + _WORTH_CHANGING):
        return None
    if kept.lower_bound > kept.cost:  # It is cheaper only because it strays, so the proof does not cover it.
        return replace(kept, status=Status.BOUNDED, lower_bound=0.0)
    return kept if kept.cost <= fresh.cost * (1 + 1e-6) else replace(kept, status=Status.BOUNDED)


def _rest_of(abstract: AbstractSchedule, wall_s: float, actions: list[Action]) -> _Steps:
    """The steps from this instant on. What is left of a mix is whatever its remaining rounds add up to."""
    index = min(bisect_right(abstract.times_s, wall_s), len(abstract.steps))
    step, left_h = abstract.steps[index - 1], (abstract.times_s[index] - wall_s) / HOUR_S
    if isinstance(step, Action):
        return [Action(step.mode, left_h), *abstract.steps[index:]]
    hours: dict[str, float] = {}
    for action, begins_h in zip(actions, accumulate((a.hours for a in actions), initial=0.0), strict=False):
        if begins_h < left_h and action.mode in step.hours:
            hours[action.mode] = hours.get(action.mode, 0) + min(action.hours, left_h - begins_h)
    hours = hours or dict(step.hours)
    rest = Mix({mode: part_h * left_h / sum(hours.values()) for mode, part_h in hours.items()})
    return [rest, *abstract.steps[index:]]


def _as_group_plan(
    request: PlanRequest, problem: Problem, teams: _Teams, abstract: _Steps, actions: list[Action], plan: Plan
) -> GroupPlan | None:
    """The actions as switches, if they are ε-safe from the measured state and keep every minimum time."""
    verdict = verify(problem, tuple(actions))
    if not verdict.epsilon_safe(request.epsilon_k):
        return None
    actuators, (times_s, temps_c) = request.group.actuators, _path(request, problem, [*actions])
    team = frozenset(name for name, state in request.equipment.items() if state.on)
    free_at_s = {name: request.start_s + state.locked_s for name, state in request.equipment.items()}
    switches, cost = [], 0.0
    cost_per_hour = {mode.name: mode.cost_per_hour for mode in problem.modes}
    for action, now_s in zip(actions, times_s, strict=False):
        wanted = teams[action.mode]
        for name in (*sorted(team - wanted), *sorted(wanted - team)):
            on, actuator = name in wanted, actuators[name]
            if now_s < free_at_s[name] - 1:
                return None
            free_at_s[name] = now_s + (actuator.min_on_s if on else actuator.min_off_s)
            switches.append(Switch(now_s, name, on))
            cost += actuator.start_cost * on
        team, cost = wanted, cost + cost_per_hour[action.mode] * action.hours
    # Rounding the switches to whole seconds may take a second's running from each action.
    bound, rounding = plan.lower_bound or 0.0, len(actions) * max(cost_per_hour.values()) / HOUR_S
    boundaries_s, boundaries_c = _path(request, problem, abstract)
    limit_safe = all(
        low - _tuning.INSIDE_K <= min(path_c[1:]) and max(path_c[1:]) <= high + _tuning.INSIDE_K
        for low, high, path_c in zip(problem.low, problem.high, boundaries_c.values(), strict=True)
    )
    return GroupPlan(
        start_s=request.start_s,
        end_s=request.end_s,
        method=plan.method,
        status=plan.status,
        cost=cost,
        lower_bound=cost if cost < bound <= cost + rounding else bound,
        epsilon_k=request.epsilon_k,
        shortfall_kh={},
        on_at_start=teams[actions[0].mode],
        switches=tuple(switch for switch in switches if switch.wall_s > request.start_s),
        times_s=times_s,
        predicted_c=temps_c,
        abstract=AbstractSchedule(tuple(abstract), teams, boundaries_s, boundaries_c, limit_safe),
    )


def _path(
    request: PlanRequest, problem: Problem, steps: _Steps
) -> tuple[tuple[float, ...], dict[str, tuple[float, ...]]]:
    """The instants at which the steps meet, and each room's temperature at them."""
    rates = {mode.name: mode.rate for mode in problem.modes}
    times_s, states = [request.start_s], [problem.start]
    for step in steps:
        parts = _hours_by_mode(step)
        times_s.append(round(times_s[-1] + duration_h((step,)) * HOUR_S, 3))
        states.append(
            tuple(
                temp_c + sum(rates[mode][room] * hours for mode, hours in parts.items())
                for room, temp_c in enumerate(states[-1])
            )
        )
    return tuple(times_s), dict(zip(request.rooms, zip(*states, strict=True), strict=True))
