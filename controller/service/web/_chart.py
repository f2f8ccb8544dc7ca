"""One room's chart. Temperatures, runs and prices are lanes of a single plot, so they share its time axis.

Heights are in points from the bottom of the plot, and times in hours from now.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.resources import files
from itertools import pairwise
from typing import TypeVar

import pygal
from pygal.style import Style

from controller.mpc.request import AbstractSchedule, GroupPlan
from controller.service.web.board import AHEAD_S, PAST_S, SAMPLE_EVERY_S, View
from controller.site.timeline import Timeline
from controller.site.units import from_celsius

T = TypeVar("T")
_Point = tuple[float, float]

WIDTH = 440
_TEMPERATURE_HEIGHT, _RUN_HEIGHT, _PRICE_HEIGHT, _GAP, _AXIS_HEIGHT = 150, 9, 28, 8, 36
_LABEL_LENGTH = 9
_STYLE = files(__package__).joinpath("chart.css").read_text(encoding="utf-8")


@dataclass
class _Plot:
    """Lanes are added from the bottom up. A shape's kind is its class in the style sheet."""

    view: View
    top: float = 0.0
    shapes: list[tuple[str, Sequence[_Point]]] = field(default_factory=list)
    labels: dict[float, str] = field(default_factory=dict)

    def hours(self, wall_s: float) -> float:
        return (wall_s - self.view.wall_s) / 3600

    def spans(self, steps: Iterable[tuple[float, T]], end_s: float) -> Iterator[tuple[float, float, T]]:
        """Each step's start, end and value, cut to the time axis."""
        now_s, steps = self.view.wall_s, list(steps)
        for (from_s, value), to_s in zip(steps, [*(at_s for at_s, _ in steps[1:]), end_s], strict=False):
            from_s, to_s = max(from_s, now_s - PAST_S), min(to_s, end_s, now_s + AHEAD_S)
            if from_s < to_s:
                yield self.hours(from_s), self.hours(to_s), value


def chart_height(view: View, room: str) -> int:
    """Known beforehand, so that the page does not jump while its charts load."""
    lanes = len(_equipment(view, room)) * (_RUN_HEIGHT + _GAP) + len(_tariffs(view, room)) * (
        _PRICE_HEIGHT + 2 * _GAP
    )
    return lanes + _GAP + _TEMPERATURE_HEIGHT + _AXIS_HEIGHT


def draw_chart(view: View, room: str) -> str:
    plot = _Plot(view)
    plan = next((plan for plan in view.status.plans.values() if room in plan.predicted_c), None)
    for tariff in _tariffs(view, room):
        _add_prices(plot, view.prices[tariff])
    for actuator in reversed(_equipment(view, room)):
        _add_runs(plot, actuator, _short_name(actuator, room), plan)
    _add_temperatures(plot, room, plan)
    plot.shapes.append(("now", [(0, 0), (0, plot.top)]))
    return _render(plot, chart_height(view, room))


def _equipment(view: View, room: str) -> list[str]:
    own = {name: actuator for name, actuator in view.site.actuators.items() if room in actuator.rooms}
    return list(dict.fromkeys([*own, *(actuator.requires for actuator in own.values() if actuator.requires)]))


def _tariffs(view: View, room: str) -> list[str]:
    used = (view.site.actuators[name].tariff for name in _equipment(view, room))
    return list(dict.fromkeys(tariff for tariff in used if tariff))


def _add_prices(plot: _Plot, prices: Timeline[float]) -> None:
    spans = list(plot.spans(zip(prices.starts_s, prices.values, strict=True), math.inf))
    values = [price for _, _, price in spans] or [0.0]
    least, most = min(0.0, *values), max(0.0, *values)

    def height(price: float) -> float:
        return plot.top + _PRICE_HEIGHT * (price - least) / (most - least or 1)

    plot.shapes.append(("price", _outline([(a, b, height(0), height(price)) for a, b, price in spans])))
    plot.labels |= {height(price): f"{price:.3g}" for price in (least, most)}
    plot.top += _PRICE_HEIGHT + 2 * _GAP


def _short_name(actuator: str, room: str) -> str:
    """In the chart of "study", "study_valve" is just the valve."""
    name = re.sub(rf"^{re.escape(room)}[ _-](?=.)", "", actuator)
    return name if len(name) <= _LABEL_LENGTH else f"{name[: _LABEL_LENGTH - 1]}…"


def _add_runs(plot: _Plot, name: str, label: str, plan: GroupPlan | None) -> None:
    view, actuator = plot.view, plot.view.site.actuators[name]
    kind = "cool" if actuator.cools else "heat" if actuator.heats else "source"
    low, high = plot.top, plot.top + _RUN_HEIGHT
    runs = {kind: plot.spans(view.runs[name], view.wall_s)}
    if plan:
        switches = [(s.wall_s, s.on) for s in plan.switches if s.actuator == name and s.wall_s > view.wall_s]
        runs[f"{kind} planned"] = plot.spans(
            [(view.wall_s, name in view.status.running), *switches], plan.end_s
        )
    plot.shapes.append(("lane", _outline([(-PAST_S / 3600, AHEAD_S / 3600, low, high)])))
    plot.shapes += [
        (key, _outline([(a, b, low, high) for a, b, on in spans if on], low)) for key, spans in runs.items()
    ]
    if plan and (abstract := plan.abstract):
        shares = [
            (max(at_s, view.wall_s), abstract.shares(i).get(name, 0)) for i, at_s in _coming(abstract, view)
        ]
        heights = [(a, b, low + share * _RUN_HEIGHT) for a, b, share in plot.spans(shares, plan.end_s)]
        plot.shapes.append(("share", [(hours, height) for a, b, height in heights for hours in (a, b)]))
    plot.labels[(low + high) / 2] = label
    plot.top = high + _GAP


def _coming(abstract: AbstractSchedule, view: View) -> list[tuple[int, float]]:
    """The index and start of each step that lies on the time axis after now."""
    steps = enumerate(pairwise(abstract.times_s))
    return [
        (i, from_s) for i, (from_s, to_s) in steps if to_s > view.wall_s and from_s < view.wall_s + AHEAD_S
    ]


def _add_temperatures(plot: _Plot, room: str, plan: GroupPlan | None) -> None:
    view, unit, bottom = plot.view, plot.view.site.unit, plot.top + _GAP
    bands = list(plot.spans(view.bands_c[room], math.inf))
    lines = [("measured", line) for line in _measured(view, room)]
    if plan:
        if plan.abstract:
            lines.append(
                ("abstract", _ahead(plan.abstract.times_s, plan.abstract.temps_c[room], view.wall_s))
            )
        lines.append(("predicted", _ahead(plan.times_s, plan.predicted_c[room], view.wall_s)))
    shown_c = [temp_c for _, line in lines for _, temp_c in line]
    # A wide setback band would flatten the rest, so only the narrowest one is sure to fit.
    shown_c += min(
        (band for _, _, band in bands), key=lambda b: b[1] - b[0], default=view.status.rooms[room].band_c
    )
    least, most = from_celsius(min(shown_c) - 0.6, unit), from_celsius(max(shown_c) + 0.6, unit)

    def height(degrees: float) -> float:
        return bottom + _TEMPERATURE_HEIGHT * min(1, max(0, (degrees - least) / (most - least)))

    def height_c(temp_c: float) -> float:
        return height(from_celsius(temp_c, unit))

    plot.shapes.append(
        ("band", _outline([(a, b, height_c(low), height_c(high)) for a, b, (low, high) in bands]))
    )
    plot.shapes += [(kind, [(plot.hours(at_s), height_c(c)) for at_s, c in line]) for kind, line in lines]
    step = next(
        (step for step in (1, 2, 5, 10, 20) if (most - least) / step <= 6), math.ceil((most - least) / 6)
    )
    for tick in range(math.ceil(least / step) * step, math.floor(most) + 1, step):
        plot.labels[height(tick)] = f"{tick} °{unit}"
        plot.shapes.append(("grid", [(-PAST_S / 3600, height(tick)), (AHEAD_S / 3600, height(tick))]))
    plot.top = bottom + _TEMPERATURE_HEIGHT


def _measured(view: View, room: str) -> list[list[_Point]]:
    """Unbroken stretches, so that no line is drawn through an outage."""
    points = [point for point in view.temps_c[room] if view.wall_s - PAST_S <= point[0] <= view.wall_s]
    lines = [points[:1]]
    for before, point in pairwise(points):
        if point[0] - before[0] > 4 * SAMPLE_EVERY_S:
            lines.append([])
        lines[-1].append(point)
    return lines


def _ahead(times_s: Sequence[float], temps_c: Sequence[float], now_s: float) -> list[_Point]:
    """A planned line, from now to the end of the axis."""
    points = list(zip(times_s, temps_c, strict=True))
    inside = [point for point in points if now_s < point[0] < now_s + AHEAD_S]
    return [*_interpolated(points, now_s), *inside, *_interpolated(points, now_s + AHEAD_S)]


def _interpolated(points: Sequence[_Point], at_s: float) -> list[_Point]:
    index = bisect_right(points, at_s, key=lambda point: point[0])
    if not 0 < index < len(points):
        return []
    (from_s, from_c), (to_s, to_c) = points[index - 1], points[index]
    return [(at_s, from_c + (to_c - from_c) * (at_s - from_s) / (to_s - from_s))]


def _outline(boxes: Sequence[tuple[float, float, float, float]], floor: float | None = None) -> list[_Point]:
    """One closed path round boxes (from, to, low, high). Where they do not touch, it runs along `floor`."""
    upper: list[_Point] = []
    for start, end, _, high in boxes:
        lid = [(start, high), (end, high)]
        upper += lid if floor is None else [(start, floor), *lid, (end, floor)]
    lower = [(hours, low) for start, end, low, _ in reversed(boxes) for hours in (end, start)]
    return upper + lower


def _time_ticks(view: View) -> Iterator[tuple[float, str]]:
    # Every zone's offset is a whole number of quarter hours.
    for wall_s in range(math.ceil((view.wall_s - PAST_S) / 900) * 900, int(view.wall_s + AHEAD_S), 900):
        local = datetime.fromtimestamp(wall_s, view.site.zone)
        if local.minute == 0 and local.hour % 6 == 0:
            yield wall_s, f"{local:%H:%M}" if local.hour else f"{local:%a}"


def _render(plot: _Plot, height: int) -> str:
    chart = pygal.XY(
        width=WIDTH,
        height=height,
        margin=2,
        margin_right=12,
        spacing=3,
        xrange=(-PAST_S / 3600, AHEAD_S / 3600),
        range=(0, plot.top),
        x_labels=[{"value": plot.hours(wall_s), "label": label} for wall_s, label in _time_ticks(plot.view)],
        y_labels=[{"value": value, "label": label} for value, label in plot.labels.items()],
        show_legend=False,
        show_dots=False,
        show_x_guides=True,
        truncate_label=-1,
        style=Style(font_family="system-ui, sans-serif", label_font_size=11, major_label_font_size=11),
        css=[f"inline:{_STYLE}"],
        js=[],
        no_prefix=True,
    )
    shapes = [(kind, points) for kind, points in plot.shapes if len(points) > 1]
    for kind, points in shapes:
        chart.add(kind, list(points))
    svg = chart.render_tree()
    # pygal tells series apart only by number, and the style sheet goes by meaning.
    for node in svg.iter("g"):
        if (classes := node.get("class", "").split()) and classes[0] == "series":
            node.set("class", shapes[int(classes[1].removeprefix("serie-"))][0])
    return str(pygal.etree.etree.tostring(svg, encoding="unicode"))
