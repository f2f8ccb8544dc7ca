"""Turns a request into a chained problem: cuts the horizon into periods, and sets what to aim for in each."""

from bisect import bisect_left, insort
from math import inf

import numpy as np

from controller.mpc.problem import ChainedProblem, Equipment
from controller.mpc.request import PlanRequest
from controller.site.units import HOUR_S
from controller.thermal.dynamics import Floats
from controller.thermal.model import QUICK, RoomModel

_FIRST_PERIOD_S = 18 * 60.0
_ARRIVAL_S = 600.0
_SHORTEST_S = 300.0
_MARKS = ((4 * HOUR_S, HOUR_S / 2), (24 * HOUR_S, HOUR_S), (inf, 3 * HOUR_S))
"""How far ahead each length of period is used."""

_DOUBT_PER_K = 0.05
_YOUNG_DOUBT = 0.03
_REACTION_H = 0.05
"""How long a room can wander before a new plan answers."""
_LEAST_CAUTION = 0.25
"""The share of ε that is left unused even by a perfect model."""


def chained_problem(request: PlanRequest) -> ChainedProblem:
    """Equipment that cannot be switched, or that serves no room being planned, is taken as it is."""
    names = _switchable(request)
    steady = _steadily_working(request, set(names))
    actuators, rooms = request.group.actuators, request.rooms.values()
    edges_s = _edges_s(request)
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    middles = middles_s.tolist()
    low, high = np.array([[room.bands_c.at(wall_s) for room in rooms] for wall_s in middles]).transpose(
        2, 0, 1
    )
    floor, ceiling = _aims(request, low, high)
    steady_push = [sum(room.outlook.model.effects_k_per_h.get(name, 0) for name in steady) for room in rooms]
    prices = np.array([[request.prices[name].at(wall_s) for name in names] for wall_s in middles])
    cap_kw = request.group.max_power_kw
    return ChainedProblem(
        edges_h=(edges_s - request.start_s) / HOUR_S,
        low=low,
        high=high,
        epsilon=request.epsilon_k,
        floor=floor,
        ceiling=ceiling,
        push_k_per_h=np.array([room.outlook.push_k_per_h(middles_s) for room in rooms]).T + steady_push,
        cost_per_hour=prices * [actuators[name].power_kw for name in names],
        dynamics=tuple(room.outlook.model.dynamics for room in rooms),
        start=np.array([room.outlook.state[:QUICK] for room in rooms]),
        equipment=tuple(_equipment(request, name, names) for name in names),
        max_power_kw=inf if cap_kw is None else max(cap_kw - sum(actuators[n].power_kw for n in steady), 0),
        rolling=request.rolling,
        doubt_per_h=max(_doubt_per_h(room.outlook.model) for room in rooms),
    )


def _switchable(request: PlanRequest) -> list[str]:
    actuators, states = request.group.actuators, request.equipment
    stuck = {name for name in actuators if states[name].locked_s >= request.end_s - request.start_s}
    barred = {other for name in stuck if states[name].on for other in actuators[name].excludes}
    barred |= {name for name in stuck if not states[name].on}
    movers = {
        name
        for name, actuator in actuators.items()
        if name not in stuck | barred
        and actuator.requires not in barred
        and request.rooms.keys() & actuator.rooms
    }
    sources = {actuators[name].requires for name in movers} - stuck
    return [name for name in actuators if name in movers | sources]


def _steadily_working(request: PlanRequest, switchable: set[str]) -> list[str]:
    states = request.equipment
    return [
        name
        for name, actuator in request.group.actuators.items()
        if name not in switchable and states[name].on and states[actuator.requires or name].on
    ]


def _equipment(request: PlanRequest, name: str, names: list[str]) -> Equipment:
    actuator, state = request.group.actuators[name], request.equipment[name]
    return Equipment(
        name=name,
        effect_k_per_h=tuple(
            room.outlook.model.effects_k_per_h.get(name, 0.0) for room in request.rooms.values()
        ),
        power_kw=actuator.power_kw,
        start_cost=actuator.start_cost,
        min_on_h=actuator.min_on_s / HOUR_S,
        min_off_h=actuator.min_off_s / HOUR_S,
        requires=names.index(actuator.requires) if actuator.requires in names else None,
        excludes=tuple(names.index(other) for other in actuator.excludes if other in names),
        on=state.on,
        locked_h=state.locked_s / HOUR_S,
    )


def _edges_s(request: PlanRequest) -> Floats:
    """Every change of band or price, and marks on the clock in between, as the weather changes too."""
    start_s, end_s = request.start_s, request.end_s
    bands_s = {wall_s for room in request.rooms.values() for wall_s in room.bands_c.starts_s[1:]}
    changes_s = bands_s | {wall_s for prices in request.prices.values() for wall_s in prices.starts_s[1:]}
    edges_s = [start_s, *sorted({round(t) for t in changes_s if start_s + 1 < t < end_s - 1}), end_s]
    reached_s = start_s + _FIRST_PERIOD_S
    marks_s = [reached_s, *sorted(t + _ARRIVAL_S for t in bands_s)]
    for ahead_s, every_s in _MARKS:
        until_s = min(start_s + ahead_s, end_s)
        marks_s += np.arange((reached_s // every_s + 1) * every_s, until_s, every_s).tolist()
        reached_s = until_s
    for mark_s in marks_s:
        place = bisect_left(edges_s, mark_s)
        if (
            0 < place < len(edges_s)
            and edges_s[place - 1] + _SHORTEST_S < mark_s < edges_s[place] - _SHORTEST_S
        ):
            insort(edges_s, mark_s)
    return np.array(edges_s, dtype=float)


def _doubt_per_h(model: RoomModel) -> float:
    """High for a room that wanders from its model, and for a light one until it has been seen for a day."""
    young = _YOUNG_DOUBT * model.dynamics.settling_per_h * (model.learned_from_h < 20)
    return (_DOUBT_PER_K * model.wander_k_per_h + young) * model.learns


def _aims(request: PlanRequest, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Use ε as far as the model can be trusted, but be inside a band, without ε, when it begins."""
    outlooks = [room.outlook for room in request.rooms.values()]
    doubts_k = np.array([o.error_k + _REACTION_H * o.model.wander_k_per_h * o.model.learns for o in outlooks])
    caution_k = np.maximum(doubts_k, _LEAST_CAUTION * request.epsilon_k)
    inward_k = np.minimum(caution_k - request.epsilon_k, (high - low) / 4)
    arriving_k = np.maximum(inward_k, np.minimum(caution_k / 2, (high - low) / 4))
    floor = low + np.where(np.diff(low, axis=0, prepend=low[:1]) > 0, arriving_k, inward_k)
    ceiling = high - np.where(np.diff(high, axis=0, prepend=high[:1]) < 0, arriving_k, inward_k)
    return floor, ceiling
