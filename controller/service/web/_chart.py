"""One room's chart. Temperatures, runs and prices are lanes of a single plot, so they share its time axis.

A chart is drawn for the width at which it is shown, so that its type has the same size everywhere.
Heights are in pixels from the bottom of the plot, and times in hours from now.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.resources import files
from typing import TypeVar

import pygal
from pygal.style import Style

from controller.service.web._history import Line, Trace, step_at
from controller.service.web._output import has_level, level_share, shows_power
from controller.service.web._series import SPANS, ActuatorSeries, RoomSeries, actuators_of, gather, tariffs_of
from controller.service.web.board import View
from controller.site import Site
from controller.site.units import from_celsius

T = TypeVar("T")
_Point = tuple[float, float]

WIDTH = 440
WIDTHS = (240, 1500)
_ROOM_HEIGHT, _WIDE_ROOM_HEIGHT, _WIDE_FROM = 150, 280, 800
_RUN_HEIGHT, _LEVEL_HEIGHT, _AMOUNT_HEIGHT, _OUTDOOR_HEIGHT, _GAP, _AXIS_HEIGHT = 14, 26, 24, 34, 9, 36
_LABEL_LENGTH = 8
_FONT_SIZE = 13
_TICKS_APART = 46
_STYLE = files(__package__).joinpath("static/chart.css").read_text(encoding="utf-8")


@dataclass
class _Plot:
    """Lanes are added from the bottom up. A shape's kind is its class in the style sheet."""

    site: Site
    series: RoomSeries
    top: float = 0.0
    shapes: list[tuple[str, Sequence[_Point]]] = field(default_factory=list)
    labels: dict[float, str] = field(default_factory=dict)

    def hours(self, wall_s: float) -> float:
        return (wall_s - self.series.now_s) / 3600

    @property
    def ends(self) -> _Point:
        return self.hours(self.series.from_s), self.hours(self.series.to_s)

    def spans(self, steps: Trace[T]) -> Iterator[tuple[float, float, T]]:
        """Each step's start, end and value, cut to the time axis."""
        ends_s = [*(at_s for at_s, _ in steps[1:]), math.inf]
        for (from_s, value), to_s in zip(steps, ends_s, strict=False):
            from_s, to_s = max(from_s, self.series.from_s), min(to_s, self.series.to_s)
            if from_s < to_s:
                yield self.hours(from_s), self.hours(to_s), value

    def add_bars(self, kind: str, shares: Iterable[tuple[float, float, float]], height: float) -> None:
        """A lane of bars, each filling a share of its height. What is planned is paler."""
        low = self.top
        bars = [(start, end, low, low + share * height) for start, end, share in shares if share]
        past = [(start, min(end, 0), *sides) for start, end, *sides in bars if start < 0]
        planned = [(max(start, 0), end, *sides) for start, end, *sides in bars if end > 0]
        self.shapes.append(("lane", _outline([(*self.ends, low, low + height)])))
        self.shapes += [(kind, _outline(past, low)), (f"{kind} planned", _outline(planned, low))]


def chart_height(view: View, room: str, width: int = WIDTH) -> int:
    """Known beforehand, so that the page does not jump while its charts load."""
    actuators = [view.site.actuators[name] for name in actuators_of(view, room)]
    lanes = [_LEVEL_HEIGHT if has_level(actuator) else _RUN_HEIGHT for actuator in actuators]
    lanes += [_AMOUNT_HEIGHT for actuator in actuators if shows_power(actuator)]
    lanes += [_AMOUNT_HEIGHT + _GAP] * len(tariffs_of(view, room))
    lanes += [_OUTDOOR_HEIGHT + 2 * _GAP] * (view.site.outdoor is not None)
    return sum(lane + _GAP for lane in lanes) + _GAP + _room_height(width) + _AXIS_HEIGHT


def draw_chart(view: View, room: str, span: str = "day", width: int = WIDTH, inline: bool = False) -> str:
    """An `inline` chart leaves its style to the page that holds it."""
    plot = _Plot(view.site, gather(view, room, SPANS[span]))
    for prices in plot.series.prices.values():
        _add_prices(plot, prices)
    for actuator in reversed(plot.series.actuators):
        if shows_power(actuator.actuator):
            _add_power(plot, actuator)
        _add_runs(plot, actuator, _short_name(actuator.name, room))
    if view.site.outdoor:
        _add_outdoor(plot)
    _add_temperatures(plot, view.status.rooms[room].band_c, _room_height(width))
    plot.shapes.append(("now", [(0, 0), (0, plot.top)]))
    return _render(plot, width, chart_height(view, room, width), inline)


def _room_height(width: int) -> int:
    return _WIDE_ROOM_HEIGHT if width >= _WIDE_FROM else _ROOM_HEIGHT


def _add_prices(plot: _Plot, prices: Trace[float]) -> None:
    spans = list(plot.spans(prices))
    values = [price for _, _, price in spans] or [0.0]
    least, most = min(0.0, *values), max(0.0, *values)

    def height(price: float) -> float:
        return plot.top + _AMOUNT_HEIGHT * (price - least) / (most - least or 1)

    plot.shapes.append(("price", _outline([(a, b, height(0), height(price)) for a, b, price in spans])))
    plot.labels |= {
        height(price): f"{round(price, 2 if abs(price) < 10 else 0):g}" for price in (least, most)
    }
    plot.top += _AMOUNT_HEIGHT + 2 * _GAP


def _short_name(actuator: str, room: str) -> str:
    """In the chart of "study", "study_valve" is just the valve."""
    name = re.sub(rf"^{re.escape(room)}[ _-](?=.)", "", actuator)
    return name if len(name) <= _LABEL_LENGTH else f"{name[: _LABEL_LENGTH - 1]}…"


def _add_runs(plot: _Plot, series: ActuatorSeries, label: str) -> None:
    actuator, low = series.actuator, plot.top
    kind = "cool" if actuator.cools else "heat" if actuator.heats else "source"
    height = _LEVEL_HEIGHT if has_level(actuator) else _RUN_HEIGHT
    changes_s = sorted({at_s for at_s, _ in (*series.runs, *series.levels)})
    fills = tuple(
        (at_s, level_share(actuator, step_at(series.levels, at_s)) if step_at(series.runs, at_s) else 0.0)
        for at_s in changes_s
    )
    plot.add_bars(kind, plot.spans(fills), height)
    shares = [(hours, low + share * height) for a, b, share in plot.spans(series.shares) for hours in (a, b)]
    plot.shapes.append(("share", shares))
    plot.labels[low + height / 2] = label
    plot.top += height + _GAP


def _add_power(plot: _Plot, series: ActuatorSeries) -> None:
    spans = [(start, end, kw) for start, end, kw in plot.spans(series.powers_kw) if kw and kw > 0]
    most_kw = max((kw for _, _, kw in spans), default=0.0)
    plot.add_bars("power", [(start, end, kw / most_kw) for start, end, kw in spans], _AMOUNT_HEIGHT)
    plot.labels[plot.top + _AMOUNT_HEIGHT / 2] = f"{round(most_kw, 1):g} kW"
    plot.top += _AMOUNT_HEIGHT + _GAP


def _add_outdoor(plot: _Plot) -> None:
    unit, bottom = plot.site.unit, plot.top + _GAP
    lines = [*(("outdoor", line) for line in plot.series.outdoor_c), ("forecast", plot.series.forecast_c)]
    shown = [from_celsius(temp_c, unit) for _, line in lines for _, temp_c in line]
    plot.shapes.append(("lane", _outline([(*plot.ends, bottom, bottom + _OUTDOOR_HEIGHT)])))
    if shown:
        least = math.floor(min(shown))
        most = max(math.ceil(max(shown)), least + 2)
        for kind, line in lines:
            shares = [(at_s, (from_celsius(temp_c, unit) - least) / (most - least)) for at_s, temp_c in line]
            plot.shapes.append(
                (kind, [(plot.hours(at_s), bottom + _OUTDOOR_HEIGHT * it) for at_s, it in shares])
            )
        for degrees, height in ((least, bottom), (most, bottom + _OUTDOOR_HEIGHT)):
            _add_grid_line(plot, degrees, height)
    plot.labels[bottom + _OUTDOOR_HEIGHT / 2] = "outdoor"
    plot.top = bottom + _OUTDOOR_HEIGHT + 2 * _GAP


def _add_temperatures(plot: _Plot, band_c: tuple[float, float], lane_height: int) -> None:
    series, unit, bottom = plot.series, plot.site.unit, plot.top + _GAP
    bands = list(plot.spans(series.bands_c))
    lines: list[tuple[str, Line]] = [("abstract", series.abstract_c), ("predicted", series.predicted_c)]
    lines += [("measured", line) for line in series.measured_c]
    shown_c = [temp_c for _, line in lines for _, temp_c in line]
    # A wide setback band would flatten the rest, so only the narrowest one is sure to fit.
    shown_c += min((band for _, _, band in bands), key=lambda band: band[1] - band[0], default=band_c)
    least, most = from_celsius(min(shown_c) - 0.6, unit), from_celsius(max(shown_c) + 0.6, unit)

    def height(degrees: float) -> float:
        return bottom + lane_height * min(1, max(0, (degrees - least) / (most - least)))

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
        _add_grid_line(plot, tick, height(tick))
    plot.top = bottom + lane_height


def _add_grid_line(plot: _Plot, degrees: int, height: float) -> None:
    plot.labels[height] = f"{degrees} °{plot.site.unit}"
    plot.shapes.append(("grid", [(hours, height) for hours in plot.ends]))


def _outline(boxes: Sequence[Sequence[float]], floor: float | None = None) -> list[_Point]:
    """One closed path round boxes (from, to, low, high). Where they do not touch, it runs along `floor`."""
    upper: list[_Point] = []
    for start, end, _, high in boxes:
        lid = [(start, high), (end, high)]
        upper += lid if floor is None else [(start, floor), *lid, (end, floor)]
    lower = [(hours, low) for start, end, low, _ in reversed(boxes) for hours in (end, start)]
    return upper + lower


def _time_ticks(plot: _Plot, width: int) -> Iterator[tuple[float, str]]:
    start, end = plot.ends
    every_h = next(
        (hours for hours in (3, 6, 12) if hours * (width - 70) / (end - start) >= _TICKS_APART), 24
    )
    # Every zone's offset is a whole number of quarter hours.
    for wall_s in range(math.ceil(plot.series.from_s / 900) * 900, int(plot.series.to_s), 900):
        local = datetime.fromtimestamp(wall_s, plot.site.zone)
        if local.minute == 0 and local.hour % every_h == 0:
            yield wall_s, f"{local:%H:%M}" if local.hour else f"{local:%a}"


def _render(plot: _Plot, width: int, height: int, inline: bool) -> str:
    chart = pygal.XY(
        width=width,
        height=height,
        margin=2,
        margin_right=12,
        spacing=3,
        xrange=plot.ends,
        range=(0, plot.top),
        x_labels=[{"value": plot.hours(at_s), "label": label} for at_s, label in _time_ticks(plot, width)],
        y_labels=[{"value": value, "label": label} for value, label in plot.labels.items()],
        show_legend=False,
        show_dots=False,
        show_x_guides=True,
        truncate_label=-1,
        x_label_rotation=0,
        style=Style(
            font_family="system-ui, sans-serif", label_font_size=_FONT_SIZE, major_label_font_size=_FONT_SIZE
        ),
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
    # Its own title and script would show as a tooltip, and be refused by the page's security policy.
    unwanted = ("script", "title", "style") if inline else ("script", "title")
    for parent in list(svg.iter()):
        parent[:] = [node for node in parent if node.tag not in unwanted]
    return str(pygal.etree.etree.tostring(svg, encoding="unicode"))
