"""What the charts show of the past: twelve hours in full, and a week in blocks of six hours.

A block is made once, when its six hours are over, and is saved as a document of its own. The store writes
only what has changed, so the week costs one small write every six hours.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from controller.site import Site
from controller.site.timeline import Band

T = TypeVar("T")
Trace = tuple[tuple[float, T], ...]
"""Unix seconds and values, in time order."""
Line = Sequence[tuple[float, float]]
"""The same, to be joined by straight lines."""

PAST_S = 12 * 3600.0
WEEK_S = 7 * 86400.0
THINNED_TO_S = 900.0
OUTDOOR = "outdoor"
SURPLUS = "surplus"

_BLOCK_S = 6 * 3600.0
_BLOCKS_KEPT = round(WEEK_S / _BLOCK_S)
_BLOCK_PREFIX = "history/"
_MAX_POINTS = 600
_SAMPLED = ("temps_c", "outdoor_c", "surplus_kw")


class Traces(BaseModel, allow_inf_nan=False):
    """Each kind of trace, by room, actuator or tariff. All but those in `_SAMPLED` are steps."""

    temps_c: dict[str, Trace[float]] = {}
    outdoor_c: dict[str, Trace[float]] = {}
    bands_c: dict[str, Trace[Band]] = {}
    runs: dict[str, Trace[bool]] = {}
    levels: dict[str, Trace[float | None]] = {}
    powers_kw: dict[str, Trace[float | None]] = {}
    prices: dict[str, Trace[float]] = {}
    surplus_kw: dict[str, Trace[float]] = {}

    def fitted_to(self, site: Site) -> "Traces":
        """With a trace for everything in this site, and for nothing else."""
        names: dict[str, Iterable[str]] = {"outdoor_c": [OUTDOOR], "prices": site.tariffs}
        names |= {"temps_c": site.rooms, "bands_c": site.rooms, "surplus_kw": [SURPLUS] if site.grid else []}
        fitted: dict[str, Any] = {
            kind: {name: traces.get(name, ()) for name in names.get(kind, site.actuators)}
            for kind, traces in self
        }
        return Traces.model_construct(**fitted)

    def last_measured_s(self) -> float | None:
        return max((trace[-1][0] for trace in self.temps_c.values() if trace), default=None)

    def frozen_copy(self) -> "Traces":
        return Traces.model_construct(**self.to_json())

    def to_json(self) -> dict[str, Any]:
        return {kind: dict(traces) for kind, traces in self}


Blocks = Mapping[int, Traces]
"""By the number of six-hour blocks since 1970."""


def read_traces(saved: object) -> Traces:
    try:
        return Traces.model_validate(saved)
    except ValidationError:
        return Traces()  # Empty charts are no reason not to start.


def read_blocks(documents: Mapping[str, Any]) -> Blocks:
    numbers = {key: key.removeprefix(_BLOCK_PREFIX) for key in documents if key.startswith(_BLOCK_PREFIX)}
    return {int(number): read_traces(documents[key]) for key, number in numbers.items() if number.isdecimal()}


def block_documents(blocks: Blocks) -> dict[str, Any]:
    return {f"{_BLOCK_PREFIX}{number}": block.to_json() for number, block in blocks.items()}


def with_finished_blocks(blocks: Blocks, recent: Traces, noted_s: float, wall_s: float) -> Blocks:
    """Add the blocks that `recent` covers, if they are over. It was last added to at `noted_s`."""
    present, noted = math.floor(wall_s / _BLOCK_S), math.floor(noted_s / _BLOCK_S)
    # The first release saved no blocks, and its twelve hours reach back into two more.
    finished = [number for number in range(noted - 2, min(noted + 1, present)) if number not in blocks]
    if not finished:
        return blocks
    blocks = {**blocks, **{number: _block(recent, number * _BLOCK_S) for number in finished}}
    # Keeping the nearest, and not the newest, lets the week outlive a clock that is wrong for a while.
    nearest = sorted(blocks, key=lambda number: abs(number - present))[:_BLOCKS_KEPT]
    return {number: blocks[number] for number in nearest}


def joined(blocks: Blocks, recent: Traces, kind: str, name: str) -> Trace[Any]:
    """One trace over the whole week."""
    parts = (getattr(traces, kind).get(name, ()) for traces in (*blocks.values(), recent))
    return tuple(sorted(dict(point for part in parts for point in part).items()))


def step_at(steps: Trace[T], at_s: float) -> T | None:
    index = bisect_right(steps, at_s, key=lambda point: point[0])
    return steps[index - 1][1] if index else None


def line_at(line: Line, at_s: float) -> float | None:
    index = bisect_right(line, at_s, key=lambda point: point[0])
    if not 0 < index < len(line):
        return line[-1][1] if line and line[-1][0] == at_s else None
    (from_s, first), (to_s, second) = line[index - 1], line[index]
    return first + (second - first) * (at_s - from_s) / (to_s - from_s)


def extend(trace: Trace[T], wall_s: float, value: T) -> Trace[T]:
    return (*before(trace, wall_s), (wall_s, value))


def before(trace: Trace[T], wall_s: float, span_s: float = PAST_S) -> Trace[T]:
    """The span up to `wall_s`, with the step that leads into it. A clock set back erases its future."""
    first = bisect_left(trace, wall_s - span_s, key=lambda point: point[0]) - 1
    last = bisect_left(trace, wall_s, key=lambda point: point[0])
    return trace[max(0, first, last - _MAX_POINTS) : last]


def _block(recent: Traces, start_s: float) -> Traces:
    block = Traces()
    for kind, traces in recent:
        for name, trace in traces.items():
            points = before(trace, start_s + _BLOCK_S, _BLOCK_S)
            if points:
                getattr(block, kind)[name] = _thinned(points) if kind in _SAMPLED else points
    return block


def _thinned(points: Trace[Any]) -> Trace[Any]:
    """The first sample in each quarter of an hour."""
    return tuple(next(alike) for _, alike in groupby(points, key=lambda point: point[0] // THINNED_TO_S))
