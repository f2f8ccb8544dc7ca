"""Shapes on one time axis, and their SVG.

Heights are in pixels from the bottom of the plot, and times in hours from now. The paths are written
directly, because a chart library was too slow for a week of lanes on a gateway.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.resources import files
from typing import TypeVar
from xml.etree.ElementTree import Element, SubElement, tostring

from controller.service.web._history import Trace
from controller.service.web._series import RoomSeries
from controller.site import Site

T = TypeVar("T")
Point = tuple[float, float]

_ABOVE, _BELOW, _RIGHT, _LABEL_GAP = 8, 28, 16, 6
MARGINS_HEIGHT = _ABOVE + _BELOW
_LETTER_WIDTH = 7.5
_TICKS_APART = 44
_STYLE = files(__package__).joinpath("static/chart.css").read_text(encoding="utf-8")


@dataclass
class Plot:
    """Lanes are added from the bottom up. A shape's kind is its class in the style sheet."""

    site: Site
    series: RoomSeries
    top: float = 0.0
    shapes: list[tuple[str, Sequence[Sequence[Point]]]] = field(default_factory=list)
    labels: dict[float, str] = field(default_factory=dict)

    def hours(self, wall_s: float) -> float:
        return (wall_s - self.series.now_s) / 3600

    @property
    def ends(self) -> Point:
        return self.hours(self.series.from_s), self.hours(self.series.to_s)

    def spans(self, steps: Trace[T]) -> Iterator[tuple[float, float, T]]:
        """Each step's start, end and value, cut to the time axis."""
        ends_s = [*(at_s for at_s, _ in steps[1:]), math.inf]
        for (from_s, value), to_s in zip(steps, ends_s, strict=False):
            from_s, to_s = max(from_s, self.series.from_s), min(to_s, self.series.to_s)
            if from_s < to_s:
                yield self.hours(from_s), self.hours(to_s), value

    def add_lines(self, kind: str, lines: Iterable[Sequence[Point]]) -> None:
        if drawn := [line for line in lines if len(line) > 1]:
            self.shapes.append((kind, drawn))

    def add_boxes(self, kind: str, boxes: Iterable[Sequence[float]]) -> None:
        """Each box is its start, end, bottom and top."""
        self.add_lines(kind, (((a, low), (a, high), (b, high), (b, low)) for a, b, low, high in boxes))

    def add_bars(self, kind: str, shares: Iterable[tuple[float, float, float]], height: float) -> None:
        """A lane of bars, each filling a share of its height. What is planned is paler."""
        low = self.top
        bars = [(start, end, low, low + share * height) for start, end, share in shares if share]
        self.add_boxes("lane", [(*self.ends, low, low + height)])
        self.add_boxes(kind, ((start, min(end, 0), *sides) for start, end, *sides in bars if start < 0))
        self.add_boxes(
            f"{kind} planned", ((max(start, 0), end, *sides) for start, end, *sides in bars if end > 0)
        )

    def to_svg(self, width: int, height: int, inline: bool) -> str:
        """An `inline` plot leaves its style to the page that holds it."""
        start, end = self.ends
        left = _LETTER_WIDTH * max(map(len, self.labels.values()), default=0) + _LABEL_GAP
        hour_width, bottom = (width - left - _RIGHT) / (end - start), height - _BELOW
        svg = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {width} {height}")

        def x(hours: float) -> str:
            return f"{left + (hours - start) * hour_width:.1f}"

        def add_label(kind: str, across: str, down: float, text: str) -> None:
            SubElement(svg, "text", {"class": kind}, x=across, y=f"{down:.1f}").text = text

        if not inline:
            SubElement(svg, "style").text = _STYLE
        ticks = dict(self._ticks(hour_width))
        grid = ("grid", [((hours, 0.0), (hours, self.top)) for hours in ticks])
        for kind, lines in (grid, *self.shapes):
            path = " ".join("M" + " ".join(f"{x(at)} {bottom - up:.1f}" for at, up in line) for line in lines)
            SubElement(SubElement(svg, "g", {"class": kind}), "path", d=path)
        for hours, text in ticks.items():
            add_label("time", x(hours), bottom + _BELOW / 2, text)
        for up, text in self.labels.items():
            add_label("scale", f"{left - _LABEL_GAP:.1f}", bottom - up, text)
        return tostring(svg, encoding="unicode")

    def _ticks(self, hour_width: float) -> Iterator[tuple[float, str]]:
        every_h = next((hours for hours in (3, 6, 12) if hours * hour_width >= _TICKS_APART), 24)
        # Every zone's offset is a whole number of quarter hours.
        for wall_s in range(math.ceil(self.series.from_s / 900) * 900, int(self.series.to_s), 900):
            local = datetime.fromtimestamp(wall_s, self.site.zone)
            if local.minute == 0 and local.hour % every_h == 0:
                yield self.hours(wall_s), f"{local:%H:%M}" if local.hour else f"{local:%a}"
