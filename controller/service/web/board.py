"""Where the control loop pins up its state. Readers take no lock, so they cannot hold the loop up."""

import math
import time
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from pydantic import BaseModel, ValidationError

from controller.control.events import Instant
from controller.control.status import Fault, RoomStatus, SiteStatus
from controller.site import Site
from controller.site.timeline import Band, Timeline

T = TypeVar("T")
Trace = tuple[tuple[float, T], ...]
"""Unix seconds and values, in time order."""

PAST_S = 12 * 3600.0
AHEAD_S = 18 * 3600.0
SAMPLE_EVERY_S = 300.0

_UPDATE_EVERY_S = 1.0
_STALLED_AFTER_S = 60.0
_MAX_POINTS = 600


class Source(Protocol):
    """The part of the supervisor that the board reads."""

    def status(self, now: Instant, /) -> SiteStatus: ...
    def bands(self, room: str, start_s: float, end_s: float, /) -> Timeline[Band]: ...
    def prices(self, actuator: str, start_s: float, end_s: float, /) -> Timeline[float]: ...


@dataclass(frozen=True, slots=True, eq=False)
class View:
    """One moment. Nothing in it is changed afterwards."""

    site: Site
    wall_s: float
    connected: bool
    status: SiteStatus
    faults: tuple[Fault, ...]
    temps_c: Mapping[str, Trace[float]]
    bands_c: Mapping[str, Trace[Band]]
    runs: Mapping[str, Trace[bool]]
    """By actuator: the switches so far."""
    prices: Mapping[str | None, Timeline[float]]
    """By tariff."""


class _History(BaseModel):
    temps_c: dict[str, Trace[float]]
    bands_c: dict[str, Trace[Band]]
    runs: dict[str, Trace[bool]]


class Board:
    """`update` and `snapshot` belong to the control loop. Any thread may read `view` and `is_stalled`."""

    def __init__(
        self, site: Site, saved: Mapping[str, Any] | None = None, real_s: Callable[[], float] = time.monotonic
    ) -> None:
        self.view: View | None = None
        self._site = site
        self._real_s = real_s
        self._heard_real_s = real_s()
        self._updated_mono_s = self._sampled_mono_s = -math.inf
        self._temps_c: dict[str, Trace[float]] = dict.fromkeys(site.rooms, ())
        self._bands_c: dict[str, Trace[Band]] = dict.fromkeys(site.rooms, ())
        self._runs: dict[str, Trace[bool]] = dict.fromkeys(site.actuators, ())
        self._prices: dict[str | None, Timeline[float]] = {}
        if saved:
            self._restore(saved)

    def is_stalled(self) -> bool:
        return self._real_s() - self._heard_real_s > _STALLED_AFTER_S

    def update(
        self, supervisor: Source, now: Instant, *, connected: bool = True, faults: Sequence[Fault] = ()
    ) -> None:
        """Call on every pass of the loop: most calls only note that it is alive."""
        self._heard_real_s = self._real_s()
        if now.mono_s - self._updated_mono_s < _UPDATE_EVERY_S:
            return
        self._updated_mono_s = now.mono_s
        status = supervisor.status(now)
        if sample_due := now.mono_s - self._sampled_mono_s >= SAMPLE_EVERY_S:
            self._sampled_mono_s = now.mono_s
            self._note_prices(supervisor, now.wall_s)
        for name, room in status.rooms.items():
            if sample_due or self._band_changed(name, room):
                self._note_band(supervisor, name, now.wall_s)
            if (sample_due or not self._temps_c[name]) and room.temp_c is not None and not _is_blind(room):
                self._temps_c[name] = _extend(self._temps_c[name], now.wall_s, round(room.temp_c, 2))
        for name, run in self._runs.items():
            if (on := name in status.running) != (bool(run) and run[-1][1]):
                self._runs[name] = _extend(run, now.wall_s, on)
        every_fault = tuple(dict.fromkeys((*status.faults, *faults)))
        traces = dict(self._temps_c), dict(self._bands_c), dict(self._runs), self._prices
        self.view = View(self._site, now.wall_s, connected, status, every_fault, *traces)

    def snapshot(self) -> dict[str, Any]:
        """The past, as JSON. Runs end here, since nobody knows what happens while the daemon is down."""
        runs = self._runs
        if self.view:
            runs = {
                name: _extend(run, self.view.wall_s, False) if run and run[-1][1] else run
                for name, run in runs.items()
            }
        return {"temps_c": dict(self._temps_c), "bands_c": dict(self._bands_c), "runs": dict(runs)}

    def _restore(self, saved: Mapping[str, Any]) -> None:
        try:
            history = _History.model_validate(saved)
        except ValidationError:
            return  # Empty charts are no reason not to start.
        self._temps_c = {name: history.temps_c.get(name, ()) for name in self._temps_c}
        self._bands_c = {name: history.bands_c.get(name, ()) for name in self._bands_c}
        self._runs = {name: history.runs.get(name, ()) for name in self._runs}

    def _band_changed(self, name: str, room: RoomStatus) -> bool:
        before = self.view.status.rooms[name] if self.view else room
        return (before.band_c, before.override_until_s) != (room.band_c, room.override_until_s)

    def _note_band(self, supervisor: Source, room: str, wall_s: float) -> None:
        """Keep the past as it was, with its overrides, and replace the future."""
        past = _before(self._bands_c[room], wall_s)
        ahead = supervisor.bands(room, wall_s if past else wall_s - PAST_S, wall_s + AHEAD_S + SAMPLE_EVERY_S)
        steps = tuple(zip(ahead.starts_s, ahead.values, strict=True))
        self._bands_c[room] = past + steps[1 if past and past[-1][1] == steps[0][1] else 0 :]

    def _note_prices(self, supervisor: Source, wall_s: float) -> None:
        one_user = {actuator.tariff: name for name, actuator in self._site.actuators.items()}
        self._prices = {
            tariff: supervisor.prices(actuator, wall_s - PAST_S, wall_s + AHEAD_S + SAMPLE_EVERY_S)
            for tariff, actuator in one_user.items()
        }


def _is_blind(room: RoomStatus) -> bool:
    """The last reading of a lost sensor is no measurement of the present."""
    return any(fault.code == "fallback" for fault in room.faults)


def _extend(trace: Trace[T], wall_s: float, value: T) -> Trace[T]:
    return (*_before(trace, wall_s), (wall_s, value))


def _before(trace: Trace[T], wall_s: float) -> Trace[T]:
    """What the chart still shows, with the step that leads into it. A clock set back erases its future."""
    first = bisect_left(trace, wall_s - PAST_S, key=lambda point: point[0]) - 1
    last = bisect_left(trace, wall_s, key=lambda point: point[0])
    return trace[max(0, first, last - _MAX_POINTS) : last]
