"""Turns the supervisor's request into the optimisation problem."""

from dataclasses import replace
from math import ceil, inf

import numpy as np

from controller.mpc import _tuning
from controller.mpc._dips import allow_for_dips
from controller.mpc._grid import formulate_grid
from controller.mpc._levels import Driven
from controller.mpc._periods import period_edges_s, period_means, timeline_steps
from controller.mpc.problem import ChainedProblem, Equipment
from controller.mpc.request import PlanRequest
from controller.site.units import HOUR_S
from controller.thermal.dynamics import AIR, Floats
from controller.thermal.model import QUICK, Outlook, RoomModel


def formulate(request: PlanRequest) -> ChainedProblem:
    """An actuator that cannot be switched, or that serves no room being planned, is taken as it is."""
    names = _switchable(request)
    steady = _steadily_working(request, set(names))
    actuators, rooms = request.group.actuators, request.rooms.values()
    edges_s = period_edges_s(request)
    middles_s = request.start_s + (edges_s[1:] + edges_s[:-1]) / 2
    bands_c = np.array([[room.bands_c.at(wall_s) for room in rooms] for wall_s in middles_s.tolist()])
    low, high = bands_c.transpose(2, 0, 1)
    floor, ceiling = _limits(request, low, high)
    push_k_per_h = np.array([_push_k_per_h(room.outlook, names, steady, middles_s) for room in rooms]).T
    for index, room in enumerate(rooms):
        if draws := room.outlook.draws:
            in_use = low[:, index] >= _tuning.COOLEST_TANK_IN_USE_C
            push_k_per_h[:, index] -= in_use * draws.mean_k_per_h(request.start_s + edges_s)
            reserve_k = in_use * np.interp(middles_s, draws.times_s, draws.reserve_k).round()
            reserve_k = np.minimum(reserve_k, _tuning.WIDEST_RESERVE * (high - low)[:, index])
            floor[:, index] = np.maximum(floor[:, index], low[:, index] + reserve_k)
    metered = request.grid.actuators if request.grid else frozenset()
    planned = tuple(_actuator(request, name, names, middles_s, np.diff(edges_s) / HOUR_S) for name in names)
    price_times_s, prices = timeline_steps(request, [request.prices[name] for name in names])
    costs = prices * [actuator.power_kw for actuator in planned]
    cap_kw = request.group.max_power_kw
    problem = ChainedProblem(
        edges_h=edges_s / HOUR_S,
        low=low,
        high=high,
        epsilon=request.epsilon_k,
        floor=floor,
        ceiling=ceiling,
        push_k_per_h=push_k_per_h,
        cost_per_hour=period_means(edges_s, price_times_s, costs),
        dynamics=tuple(room.outlook.model.dynamics for room in rooms),
        start=np.array([room.outlook.state[:QUICK] for room in rooms]),
        equipment=planned,
        max_power_kw=inf if cap_kw is None else max(cap_kw - sum(actuators[n].power_kw for n in steady), 0),
        rolling=request.rolling,
        doubt_per_h=max(_doubt_per_h(room.outlook.model) for room in rooms),
        exact_costs=(price_times_s / HOUR_S, costs),
        grid=formulate_grid(
            request,
            edges_s,
            np.array([actuator.power_kw * (actuator.name in metered) for actuator in planned]),
            sum(actuators[name].power_kw for name in steady if name in metered),
        ),
    )
    return allow_for_dips(_without_false_choices(problem))


def _without_false_choices(problem: ChainedProblem) -> ChainedProblem:
    """Move each limit that no actuator can defend out to where holding the other limit leads.

    A room with only heaters is not left cold now because the sun may overheat it later.
    """
    heated, cooled = (problem.effects_k_per_h > 0).any(axis=0), (problem.effects_k_per_h < 0).any(axis=0)
    lowest_c = np.where(heated & ~cooled, problem.floor, -inf)
    highest_c = np.where(cooled & ~heated, problem.ceiling, inf)
    carry, response = problem.transitions(problem.hours)
    pushed, state = response * problem.push_k_per_h[..., None], problem.start
    path_c = [state[:, AIR]]
    for period in range(len(carry)):
        state = np.einsum("rij,rj->ri", carry[period], state) + pushed[period]
        state[:, ::AIR] = np.minimum(
            np.maximum(state[:, ::AIR], lowest_c[period, :, None]), highest_c[period, :, None]
        )
        path_c.append(state[:, AIR])
    ends_c = np.array([path_c[:-1], path_c[1:]])
    coldest_c, warmest_c = ends_c.min(axis=0), ends_c.max(axis=0)
    too_cold, too_warm = (
        cooled & ~heated & (coldest_c < problem.floor),
        heated & ~cooled & (warmest_c > problem.ceiling),
    )
    return replace(
        problem,
        floor=np.where(too_cold, coldest_c - _tuning.UNDEFENDED_K, problem.floor),
        ceiling=np.where(too_warm, warmest_c + _tuning.UNDEFENDED_K, problem.ceiling),
    )


def _switchable(request: PlanRequest) -> list[str]:
    actuators, states = request.group.actuators, request.equipment
    stuck = {name for name in actuators if states[name].locked_s >= request.end_s - request.start_s}
    barred = {other for name in stuck if states[name].on for other in actuators[name].excludes}
    barred |= {name for name in stuck if not states[name].on}
    serving = {
        name
        for name, actuator in actuators.items()
        if name not in stuck | barred
        and actuator.requires not in barred
        and request.rooms.keys() & actuator.rooms
    }
    sources = {actuators[name].requires for name in serving} - stuck
    return [name for name in actuators if name in serving | sources]


def _steadily_working(request: PlanRequest, switchable: set[str]) -> list[str]:
    states = request.equipment
    return [
        name
        for name, actuator in request.group.actuators.items()
        if name not in switchable and states[name].on and states[actuator.requires or name].on
    ]


def _push_k_per_h(outlook: Outlook, planned: list[str], steady: list[str], wall_s: Floats) -> Floats:
    """With all the planned actuators off. The others go on as they are, and their slow emitters settle."""
    push, model = outlook.push_k_per_h(wall_s), outlook.model
    for name, effect in model.effects_k_per_h.items():
        if name not in planned:
            output = float(name in steady) * (outlook.memories.get(name, 1.0) if name in model.drives else 1)
            fading = np.exp((outlook.wall_s - wall_s) / HOUR_S / model.emitter_lags_h.get(name, 1e-9))
            push = push + effect * (output + (outlook.emitting.get(name, 0) - output) * fading)
    return push


def _actuator(
    request: PlanRequest, name: str, names: list[str], middles_s: Floats, hours: Floats
) -> Equipment:
    actuator, state, driven = (
        request.group.actuators[name],
        request.equipment[name],
        Driven.find(request, name),
    )
    outlooks = [room.outlook for room in request.rooms.values()]
    models = [outlook.model for outlook in outlooks]
    emitters = tuple(
        (room, model.emitter_lags_h[name], model.effects_k_per_h[name] * outlooks[room].emitting.get(name, 0))
        for room, model in enumerate(models)
        if name in model.emitter_lags_h
    )
    heats_a_tank = any(model.is_tank and name in model.effects_k_per_h for model in models)
    shortest_h = _tuning.SHORTEST_TANK_RUN_H * heats_a_tank
    return Equipment(
        name=name,
        effect_k_per_h=tuple(model.effects_k_per_h.get(name, 0.0) for model in models),
        power_kw=driven.drive.rated_kw if driven else actuator.power_kw,
        start_cost=actuator.start_cost,
        min_on_h=max(ceil(actuator.min_on_s) / HOUR_S, shortest_h),
        min_off_h=max(ceil(actuator.min_off_s) / HOUR_S, shortest_h),
        requires=names.index(actuator.requires) if actuator.requires in names else None,
        excludes=tuple(names.index(other) for other in actuator.excludes if other in names),
        on=state.on,
        locked_h=ceil(state.locked_s) / HOUR_S,
        modes=driven.modes(request, middles_s, hours) if driven else None,
        emitters=emitters,
    )


def _doubt_per_h(model: RoomModel) -> float:
    """High for a room that wanders from its model, and for a light one until it has been seen for a day."""
    young = _tuning.YOUNG_DOUBT * model.dynamics.settling_per_h * (model.learned_from_h < _tuning.YOUNG_H)
    return (_tuning.DOUBT_PER_K * model.wander_k_per_h + young) * model.learns


def _limits(request: PlanRequest, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The band, less any error of the model that ε cannot absorb. Where a band begins, ε absorbs none."""
    outlooks = [room.outlook for room in request.rooms.values()]
    error_k = np.array(
        [(o.error_k + _tuning.REACTION_H * o.model.wander_k_per_h) * o.model.learns for o in outlooks]
    )
    widest_k = _tuning.WIDEST_MARGIN * (high - low)
    margin_k = np.clip(error_k - _tuning.EPSILON_FOR_ERROR * request.epsilon_k, 0, widest_k)
    arriving_k = np.maximum(margin_k, np.minimum(error_k / 2, widest_k))
    floor = low + np.where(np.diff(low, axis=0, prepend=low[:1]) > 0, arriving_k, margin_k)
    ceiling = high - np.where(np.diff(high, axis=0, prepend=high[:1]) < 0, arriving_k, margin_k)
    return floor, ceiling
