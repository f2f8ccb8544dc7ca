"""What one room's chart shows, past and planned, for both the drawing and the values under the pointer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

from controller.mpc.request import GroupPlan
from controller.service.web._history import (
    OUTDOOR,
    PAST_S,
    SURPLUS,
    THINNED_TO_S,
    WEEK_S,
    Line,
    Trace,
    joined,
    line_at,
    step_at,
)
from controller.service.web._output import Output, rated_kw
from controller.service.web.board import AHEAD_S, SAMPLE_EVERY_S, View
from controller.site import Actuator
from controller.site.timeline import Band

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Span:
    """A time axis, which always ends `AHEAD_S` after now."""

    past_s: float
    resolution_s: float


SPANS = {"day": Span(PAST_S, SAMPLE_EVERY_S), "week": Span(WEEK_S, THINNED_TO_S)}


@dataclass(frozen=True, slots=True)
class ActuatorSeries:
    """Steps, which are what happened until now and what is planned from now on."""

    name: str
    actuator: Actuator
    runs: Trace[bool]
    levels: Trace[float | None]
    powers_kw: Trace[float | None]
    shares: Trace[float]
    """Its share of each coming step of the abstract schedule."""


@dataclass(frozen=True, slots=True)
class RoomSeries:
    from_s: float
    now_s: float
    to_s: float
    measured_c: list[Line]
    predicted_c: Line
    abstract_c: Line
    outdoor_c: list[Line]
    forecast_c: Line
    bands_c: Trace[Band]
    actuators: list[ActuatorSeries]
    prices: dict[str, Trace[float]]
    surplus_kw: list[Line] | None
    """None if the room's equipment cannot use any."""
    surplus_ahead_kw: Line
    is_tank: bool


def gather(view: View, room: str, span: Span) -> RoomSeries:
    now_s, from_s = view.wall_s, view.wall_s - span.past_s
    plan = _plan_of(view, room)
    abstract = plan.abstract if plan else None

    def lines(kind: str, name: str) -> list[Line]:
        points = [point for point in _past(view, kind, name) if from_s <= point[0] <= now_s]
        return _unbroken(points, 4 * span.resolution_s)

    def prices(tariff: str) -> Trace[float]:
        known = tuple(zip(view.prices[tariff].starts_s, view.prices[tariff].values, strict=True))
        return (*(point for point in _past(view, "prices", tariff) if point[0] < known[0][0]), *known)

    return RoomSeries(
        from_s,
        now_s,
        now_s + AHEAD_S,
        measured_c=lines("temps_c", room),
        predicted_c=_ahead(list(zip(plan.times_s, plan.predicted_c[room], strict=True)), now_s)
        if plan
        else (),
        abstract_c=_ahead(list(zip(abstract.times_s, abstract.temps_c[room], strict=True)), now_s)
        if abstract
        else (),
        outdoor_c=lines("outdoor_c", OUTDOOR),
        forecast_c=_ahead(view.outdoor_c, now_s),
        bands_c=_past(view, "bands_c", room),
        actuators=[_actuator_series(view, name, plan) for name in actuators_of(view, room)],
        prices={tariff: prices(tariff) for tariff in tariffs_of(view, room)},
        surplus_kw=lines("surplus_kw", SURPLUS) if uses_surplus(view, room) else None,
        surplus_ahead_kw=_ahead(view.surplus_ahead_kw, now_s),
        is_tank=view.site.rooms[room].is_tank,
    )


def planned_outputs(view: View) -> dict[str, Output]:
    """For each actuator that is on or has a run planned: how hard the plan runs it, now or at that start."""
    outputs = {}
    for room in view.site.rooms:
        plan = _plan_of(view, room)
        for name in actuators_of(view, room) if plan else ():
            runs = _planned_runs(view, name, plan)
            if (start_s := next((at_s for at_s, on in runs if on), None)) is not None:
                levels, powers_kw = _planned_output(view.site.actuators[name], name, runs, plan)
                outputs[name] = Output(True, step_at(levels, start_s), step_at(powers_kw, start_s))
    return outputs


def actuators_of(view: View, room: str) -> list[str]:
    own = {name: actuator for name, actuator in view.site.actuators.items() if room in actuator.rooms}
    return list(dict.fromkeys([*own, *(actuator.requires for actuator in own.values() if actuator.requires)]))


def tariffs_of(view: View, room: str) -> list[str]:
    used = (view.site.actuators[name].tariff for name in actuators_of(view, room))
    return list(dict.fromkeys(tariff for tariff in used if tariff))


def uses_surplus(view: View, room: str) -> bool:
    return view.has_solar and not view.site._behind_meter.isdisjoint(actuators_of(view, room))


def _past(view: View, kind: str, name: str) -> Trace[Any]:
    return joined(view.blocks, view.recent, kind, name)


def _plan_of(view: View, room: str) -> GroupPlan | None:
    return next((plan for plan in view.status.plans.values() if room in plan.predicted_c), None)


def _planned_runs(view: View, name: str, plan: GroupPlan | None) -> Trace[bool]:
    now_s = view.wall_s
    if plan is None or plan.end_s <= now_s:
        return ((now_s, False),)
    switches = ((it.wall_s, it.on) for it in plan.switches if it.actuator == name and it.wall_s > now_s)
    return ((now_s, name in view.status.running), *switches, (plan.end_s, False))


def _actuator_series(view: View, name: str, plan: GroupPlan | None) -> ActuatorSeries:
    now_s, runs = view.wall_s, _planned_runs(view, name, plan)
    levels, powers_kw = _planned_output(view.site.actuators[name], name, runs, plan)
    shares: list[tuple[float, float]] = []
    if plan and (abstract := plan.abstract):
        shares = [
            (max(from_s, now_s), abstract.shares(index).get(name, 0.0))
            for index, (from_s, to_s) in enumerate(pairwise(abstract.times_s))
            if to_s > now_s and from_s < now_s + AHEAD_S
        ] + [(max(plan.end_s, now_s), 0.0)]

    def whole(kind: str, planned: Sequence[tuple[float, T]]) -> Trace[T]:
        return (*(point for point in _past(view, kind, name) if point[0] < now_s), *planned)

    return ActuatorSeries(
        name,
        view.site.actuators[name],
        whole("runs", runs),
        whole("levels", levels),
        whole("powers_kw", powers_kw),
        tuple(shares),
    )


def _planned_output(
    actuator: Actuator, name: str, runs: Trace[bool], plan: GroupPlan | None
) -> tuple[Trace[float | None], Trace[float | None]]:
    """The level and the power, at each moment at which the plan changes either."""
    planned_levels, planned_kw = (plan.levels.get(name), plan.powers_kw.get(name)) if plan else (None, None)
    changes_s = {at_s for at_s, _ in runs}
    changes_s.update(*(timeline.starts_s for timeline in (planned_levels, planned_kw) if timeline))
    levels: list[tuple[float, float | None]] = []
    powers_kw: list[tuple[float, float | None]] = []
    for at_s in sorted(at_s for at_s in changes_s if at_s >= runs[0][0]):
        on = step_at(runs, at_s)
        level = planned_levels.at(at_s) if planned_levels and on else None
        levels.append((at_s, level))
        power_kw = planned_kw.at(at_s) if planned_kw else rated_kw(actuator, level)
        powers_kw.append((at_s, power_kw if on else 0.0))
    return tuple(levels), tuple(powers_kw)


def _unbroken(points: Line, longest_gap_s: float) -> list[Line]:
    """Separate stretches, so that no line is drawn through an outage."""
    lines: list[list[tuple[float, float]]] = []
    last_s = -math.inf
    for point in points:
        if point[0] - last_s > longest_gap_s:
            lines.append([])
        lines[-1].append(point)
        last_s = point[0]
    return list(lines)


def _ahead(line: Line, now_s: float) -> Line:
    """A planned line, from now to the end of the axis."""
    end_s = now_s + AHEAD_S
    first, last = (
        [] if (value := line_at(line, at_s)) is None else [(at_s, value)] for at_s in (now_s, end_s)
    )
    return [*first, *(point for point in line if now_s < point[0] < end_s), *last]
