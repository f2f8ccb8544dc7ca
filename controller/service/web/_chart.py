"""One room's chart. Temperatures, runs and prices are lanes of a single plot, so they share its time axis.

A chart is drawn for the width at which it is shown, so that its type has the same size everywhere.
"""

import math
import re

from controller.service.web._history import Line, Trace, step_at
from controller.service.web._output import has_level, level_share, shows_power
from controller.service.web._plot import MARGINS_HEIGHT, Plot
from controller.service.web._series import (
    SPANS,
    ActuatorSeries,
    actuators_of,
    gather,
    tariffs_of,
    uses_surplus,
)
from controller.service.web.board import View
from controller.site.units import from_celsius

WIDTH = 440
WIDTHS = (240, 1500)
_ROOM_HEIGHT, _WIDE_ROOM_HEIGHT, _WIDE_FROM = 150, 280, 800
_RUN_HEIGHT, _LEVEL_HEIGHT, _AMOUNT_HEIGHT, _OUTDOOR_HEIGHT, _GAP = 14, 26, 24, 34, 9
_SURPLUS_HEIGHT = 34
_LABEL_LENGTH = 9


def chart_height(view: View, room: str, width: int = WIDTH) -> int:
    """Known beforehand, so that the page does not jump while its charts load."""
    actuators = [view.site.actuators[name] for name in actuators_of(view, room)]
    lanes = [_LEVEL_HEIGHT if has_level(actuator) else _RUN_HEIGHT for actuator in actuators]
    lanes += [_AMOUNT_HEIGHT for actuator in actuators if shows_power(actuator)]
    lanes += [_AMOUNT_HEIGHT + _GAP] * len(tariffs_of(view, room))
    lanes += [_SURPLUS_HEIGHT + _GAP] * uses_surplus(view, room)
    lanes += [_OUTDOOR_HEIGHT + 2 * _GAP] * (view.site.outdoor is not None)
    return sum(lane + _GAP for lane in lanes) + _GAP + _room_height(width) + MARGINS_HEIGHT


def draw_chart(view: View, room: str, span: str = "day", width: int = WIDTH, inline: bool = False) -> str:
    plot = Plot(view.site, gather(view, room, SPANS[span]))
    for prices in plot.series.prices.values():
        _add_prices(plot, prices)
    if plot.series.surplus_kw is not None:
        _add_surplus(plot, plot.series.surplus_kw)
    for actuator in reversed(plot.series.actuators):
        if shows_power(actuator.actuator):
            _add_power(plot, actuator)
        _add_runs(plot, actuator, _short_name(actuator.name, room))
    if view.site.outdoor:
        _add_outdoor(plot)
    _add_temperatures(plot, view.status.rooms[room].band_c, _room_height(width))
    plot.add_lines("now", [((0, 0), (0, plot.top))])
    return plot.to_svg(width, chart_height(view, room, width), inline)


def _room_height(width: int) -> int:
    return _WIDE_ROOM_HEIGHT if width >= _WIDE_FROM else _ROOM_HEIGHT


def _add_prices(plot: Plot, prices: Trace[float]) -> None:
    spans = list(plot.spans(prices))
    values = [price for _, _, price in spans] or [0.0]
    least, most = min(0.0, *values), max(0.0, *values)

    def height(price: float) -> float:
        return plot.top + _AMOUNT_HEIGHT * (price - least) / (most - least or 1)

    plot.add_boxes("price", ((a, b, height(0), height(price)) for a, b, price in spans))
    plot.labels |= {
        height(price): f"{round(price, 2 if abs(price) < 10 else 0):g}" for price in (least, most)
    }
    plot.top += _AMOUNT_HEIGHT + 2 * _GAP


def _add_surplus(plot: Plot, past_kw: list[Line]) -> None:
    bottom = plot.top
    areas = [*(("surplus", line) for line in past_kw), ("surplus planned", plot.series.surplus_ahead_kw)]
    most_kw = max(math.ceil(max((kw for _, line in areas for _, kw in line), default=0)), 1)
    plot.add_boxes("lane", [(*plot.ends, bottom, bottom + _SURPLUS_HEIGHT)])
    for kind, line in areas:
        if edge := [(plot.hours(at_s), bottom + _SURPLUS_HEIGHT * kw / most_kw) for at_s, kw in line]:
            plot.add_lines(kind, [[(edge[0][0], bottom), *edge, (edge[-1][0], bottom)]])
    plot.labels |= {bottom + _SURPLUS_HEIGHT / 2: "surplus", bottom + _SURPLUS_HEIGHT: f"{most_kw} kW"}
    plot.top += _SURPLUS_HEIGHT + 2 * _GAP


def _short_name(actuator: str, room: str) -> str:
    """In the chart of "study", "study_valve" is just the valve."""
    name = re.sub(rf"^{re.escape(room)}[ _-](?=.)", "", actuator)
    return name if len(name) <= _LABEL_LENGTH else f"{name[: _LABEL_LENGTH - 1]}…"


def _add_runs(plot: Plot, series: ActuatorSeries, label: str) -> None:
    actuator, low = series.actuator, plot.top
    kind = "cool" if actuator.cools else "heat" if actuator.heats else "source"
    height = _LEVEL_HEIGHT if has_level(actuator) else _RUN_HEIGHT
    changes_s = sorted({at_s for at_s, _ in (*series.runs, *series.levels)})
    fills = tuple(
        (at_s, level_share(actuator, step_at(series.levels, at_s)) if step_at(series.runs, at_s) else 0.0)
        for at_s in changes_s
    )
    plot.add_bars(kind, plot.spans(fills), height)
    marks = [(start, end, low + share * height) for start, end, share in plot.spans(series.shares) if share]
    plot.add_lines("share", (((start, at), (end, at)) for start, end, at in marks))
    plot.labels[low + height / 2] = label
    plot.top += height + _GAP


def _add_power(plot: Plot, series: ActuatorSeries) -> None:
    spans = [(start, end, kw) for start, end, kw in plot.spans(series.powers_kw) if kw and kw > 0]
    most_kw = max((kw for _, _, kw in spans), default=0.0)
    plot.add_bars("power", [(start, end, kw / most_kw) for start, end, kw in spans], _AMOUNT_HEIGHT)
    plot.labels[plot.top + _AMOUNT_HEIGHT / 2] = f"{round(most_kw, 1):g} kW"
    plot.top += _AMOUNT_HEIGHT + _GAP


def _add_outdoor(plot: Plot) -> None:
    unit, bottom = plot.site.unit, plot.top + _GAP
    lines = [*(("outdoor", line) for line in plot.series.outdoor_c), ("forecast", plot.series.forecast_c)]
    shown = [from_celsius(temp_c, unit) for _, line in lines for _, temp_c in line]
    plot.add_boxes("lane", [(*plot.ends, bottom, bottom + _OUTDOOR_HEIGHT)])
    if shown:
        least = math.floor(min(shown))
        most = max(math.ceil(max(shown)), least + 2)
        for kind, line in lines:
            shares = [(at_s, (from_celsius(temp_c, unit) - least) / (most - least)) for at_s, temp_c in line]
            plot.add_lines(kind, [[(plot.hours(at_s), bottom + _OUTDOOR_HEIGHT * it) for at_s, it in shares]])
        for degrees, height in ((least, bottom), (most, bottom + _OUTDOOR_HEIGHT)):
            _add_grid_line(plot, degrees, height)
    plot.labels[bottom + _OUTDOOR_HEIGHT / 2] = "outdoor"
    plot.top = bottom + _OUTDOOR_HEIGHT + 2 * _GAP


def _add_temperatures(plot: Plot, band_c: tuple[float, float], lane_height: int) -> None:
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

    plot.add_boxes("band", ((a, b, height_c(low), height_c(high)) for a, b, (low, high) in bands))
    for kind, line in lines:
        plot.add_lines(kind, [[(plot.hours(at_s), height_c(temp_c)) for at_s, temp_c in line]])
    step = next(
        (step for step in (1, 2, 5, 10, 20) if (most - least) / step <= 6), math.ceil((most - least) / 6)
    )
    for tick in range(math.ceil(least / step) * step, math.floor(most) + 1, step):
        _add_grid_line(plot, tick, height(tick))
    plot.top = bottom + lane_height


def _add_grid_line(plot: Plot, degrees: int, height: float) -> None:
    plot.labels[height] = f"{degrees} °{plot.site.unit}"
    plot.add_lines("grid", [[(hours, height) for hours in plot.ends]])
