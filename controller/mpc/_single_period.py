"""One period with fixed rates is exactly the paper's problem, so it goes to the paper's solvers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, islice
from math import inf

from controller.mpc.request import GroupPlan, PlanRequest, Switch
from controller.planning import Action, Limits, Mode, Plan, Problem, Status, expand, solve, verify
from controller.site.units import HOUR_S

_MOST_ACTUATORS = 6
_MOST_ACTIONS = 5000
_LIMITS = Limits(work=0.1)
_EPSILON_USED = 0.7
"""The rest of ε is left for the sensor's rounding, so that the guard has no cause to step in."""

_WORTH_CHANGING = 1e-3

_Teams = Mapping[str, frozenset[str]]
"""The actuators that are on in each mode."""


def plan_single_period(request: PlanRequest) -> GroupPlan | None:
    """None if this is not the paper's problem, or if its answer would break a minimum time."""
    if not _is_the_papers(request):
        return None
    request = _with_steady_end(request)
    teams = {str(index): team for index, team in enumerate(_teams(request))}
    problem = _problem(request, teams)
    inside = tuple(
        min(max(*pair), high) for *pair, high in zip(problem.start, problem.low, problem.high, strict=True)
    )
    outside_k = max(abs(a - b) for a, b in zip(inside, problem.start, strict=True))
    if outside_k >= request.epsilon_k * _EPSILON_USED:
        return _carry_on(request, problem, teams, None)
    epsilon = request.epsilon_k * _EPSILON_USED - outside_k / 2
    plan = solve(replace(problem, start=inside), epsilon=epsilon, limits=_LIMITS, grid_h=1 / HOUR_S)
    if plan.schedule is None:
        return None
    actions = [step for step in islice(expand(plan.schedule), _MOST_ACTIONS) if isinstance(step, Action)]
    fresh = _as_group_plan(request, problem, teams, actions, plan)
    return _carry_on(request, problem, teams, plan if fresh else None) or fresh


def _is_the_papers(request: PlanRequest) -> bool:
    return (
        len(request.rooms) == len(request.group.rooms)
        and 0 < len(request.group.actuators) <= _MOST_ACTUATORS
        and all(not r.outlook.model.learns and len(r.bands_c.values) == 1 for r in request.rooms.values())
        and all(len(prices.values) == 1 and prices.values[0] >= 0 for prices in request.prices.values())
    )


def _with_steady_end(request: PlanRequest) -> PlanRequest:
    """The optimum's odd leap fits the horizon's end. If that moved each time, so would every switch."""
    previous, middle_s = request.previous, (request.start_s + request.end_s) / 2
    if request.rolling and previous and middle_s < previous.end_s < request.end_s:
        return replace(request, end_s=previous.end_s)
    return request


def _teams(request: PlanRequest) -> Iterator[frozenset[str]]:
    """Every set of actuators that may be on together."""
    actuators, cap_kw = request.group.actuators, request.group.max_power_kw or inf
    for size in range(len(actuators) + 1):
        for names in map(frozenset, combinations(actuators, size)):
            team = [actuators[name] for name in names]
            required = {actuator.requires for actuator in team if actuator.requires}
            if (
                required <= names
                and all(actuators[name].rooms or name in required for name in names)
                and not any(names.intersection(actuator.excludes) for actuator in team)
                and not {room for a in team for room in a.heats} & {room for a in team for room in a.cools}
                and sum(actuator.power_kw for actuator in team) <= cap_kw + 1e-9
            ):
                yield names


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

    Optima tie often. Hopping between them would put off a start for ever, or make one too many.
    """
    previous, modes = request.previous, {team: mode for mode, team in teams.items()}
    if previous is None or previous.end_s != request.end_s or previous.shortfall_kh:
        return None
    actions, team, since_s = [], previous.on_at_start, request.start_s
    for switch in (*previous.switches, Switch(request.end_s, "", False)):
        if switch.wall_s > since_s:
            if team not in modes:
                return None
            actions.append(Action(modes[team], (switch.wall_s - since_s) / HOUR_S))
            since_s = switch.wall_s
        team = team | {switch.actuator} if switch.on else team - {switch.actuator}
    unproved = Plan(Status.BOUNDED, previous.method, lower_bound=0.0)
    kept = _as_group_plan(request, problem, teams, actions, fresh or unproved)
    if kept is None or fresh is None or fresh.cost is None:
        return kept
    if kept.cost > fresh.cost * (1 + _WORTH_CHANGING):
        return None
    return kept if kept.cost <= fresh.cost * (1 + 1e-6) else replace(kept, status=Status.BOUNDED)


def _as_group_plan(
    request: PlanRequest, problem: Problem, teams: _Teams, actions: list[Action], plan: Plan
) -> GroupPlan | None:
    """The actions as switches, if they are ε-safe from the measured state and keep every minimum time."""
    if not verify(problem, tuple(actions)).epsilon_safe(request.epsilon_k):
        return None
    actuators, modes = request.group.actuators, {mode.name: mode for mode in problem.modes}
    team = frozenset(name for name, state in request.equipment.items() if state.on)
    free_at_s = {name: request.start_s + state.locked_s for name, state in request.equipment.items()}
    times_s, states, switches, cost = [request.start_s], [problem.start], [], 0.0
    for action in actions:
        wanted, mode, now_s = teams[action.mode], modes[action.mode], times_s[-1]
        for name in (*sorted(team - wanted), *sorted(wanted - team)):
            on, actuator = name in wanted, actuators[name]
            if now_s < free_at_s[name] - 1:
                return None
            free_at_s[name] = now_s + (actuator.min_on_s if on else actuator.min_off_s)
            switches.append(Switch(now_s, name, on))
            cost += actuator.start_cost * on
        team, cost = wanted, cost + mode.cost_per_hour * action.hours
        times_s.append(round(now_s + action.hours * HOUR_S, 3))
        states.append(
            tuple(temp_c + rate * action.hours for temp_c, rate in zip(states[-1], mode.rate, strict=True))
        )
    return GroupPlan(
        start_s=request.start_s,
        end_s=request.end_s,
        method=plan.method,
        status=plan.status,
        cost=cost,
        lower_bound=min(plan.lower_bound or 0.0, cost),
        epsilon_k=request.epsilon_k,
        shortfall_kh={},
        on_at_start=teams[actions[0].mode],
        switches=tuple(switch for switch in switches if switch.wall_s > request.start_s),
        times_s=tuple(times_s),
        predicted_c=dict(zip(request.rooms, zip(*states, strict=True), strict=True)),
    )
