"""The values that a chart shows under the pointer or finger, as text in the site's unit and time zone."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any

from controller.service.web._history import Line, line_at, step_at
from controller.service.web._output import Output, describe_output
from controller.service.web._series import SPANS, ActuatorSeries, RoomSeries, gather
from controller.service.web.board import View
from controller.site import Site
from controller.site.units import format_band, format_temperature

_MOMENTS = {"day": "%a %H:%M", "week": "%a %d %b %H:%M"}
_Column = tuple[str, Callable[[float], str | None]]


def read_out(view: View, room: str, span: str) -> dict[str, Any]:
    """A row for each of evenly spaced moments: its place along the axis, its name, and each label's text."""
    series, every_s = gather(view, room, SPANS[span]), int(SPANS[span].resolution_s)
    columns = list(_columns(view.site, series))
    rows = [
        [
            round((at_s - series.from_s) / (series.to_s - series.from_s), 4),
            f"{datetime.fromtimestamp(at_s, view.site.zone):{_MOMENTS[span]}}"
            + (", planned" if at_s > series.now_s else ""),
            *(text_at(at_s) for _, text_at in columns),
        ]
        for at_s in range(math.ceil(series.from_s / every_s) * every_s, int(series.to_s) + 1, every_s)
    ]
    return {"labels": [label for label, _ in columns], "rows": rows}


def _columns(site: Site, series: RoomSeries) -> Iterator[_Column]:
    def temperature(lines: Sequence[Line]) -> Callable[[float], str | None]:
        def text_at(at_s: float) -> str | None:
            temps_c = (temp_c for line in lines if (temp_c := line_at(line, at_s)) is not None)
            return next((format_temperature(temp_c, site.unit) for temp_c in temps_c), None)

        return text_at

    def band_at(at_s: float) -> str | None:
        band_c = step_at(series.bands_c, at_s)
        return format_band(band_c, site.unit) if band_c else None

    def output(of: ActuatorSeries) -> Callable[[float], str]:
        def text_at(at_s: float) -> str:
            then = Output(bool(step_at(of.runs, at_s)), step_at(of.levels, at_s), step_at(of.powers_kw, at_s))
            return describe_output(of.actuator, then, site.unit)

        return text_at

    def price(tariff: str) -> Callable[[float], str | None]:
        def text_at(at_s: float) -> str | None:
            value = step_at(series.prices[tariff], at_s)
            return None if value is None else f"{round(value, 4):g} {site.currency or ''}".strip() + " a kWh"

        return text_at

    def surplus_at(at_s: float) -> str | None:
        lines = (*(series.surplus_kw or ()), series.surplus_ahead_kw)
        return next((f"{kw:.1f} kW" for line in lines if (kw := line_at(line, at_s)) is not None), None)

    yield "water" if series.is_tank else "room", temperature([*series.measured_c, series.predicted_c])
    yield "band", band_at
    yield "outdoor", temperature([*series.outdoor_c, series.forecast_c])
    yield from ((actuator.name, output(actuator)) for actuator in series.actuators)
    if series.surplus_kw is not None:
        yield "surplus", surplus_at
    yield from ((tariff if len(series.prices) > 1 else "price", price(tariff)) for tariff in series.prices)
