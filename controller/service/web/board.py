"""The control loop's latest state, for the page. Readers take no lock, so they cannot hold the loop up."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Protocol, TypeVar

from controller.control.events import Instant
from controller.control.status import Fault, GridStatus, RoomStatus, SiteStatus
from controller.service.web import _history
from controller.service.web._history import OUTDOOR, SURPLUS, Blocks, Trace, Traces, before, extend, line_at
from controller.service.web._output import Output, present_outputs
from controller.site import Site
from controller.site.timeline import Band, Timeline

T = TypeVar("T")

PAST_S = _history.PAST_S
AHEAD_S = 18 * 3600.0
SAMPLE_EVERY_S = 300.0

_UPDATE_EVERY_S = 1.0
_OUTLOOK_EVERY_S = 60.0
_STALLED_AFTER_S = 60.0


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
    recent: Traces = field(default_factory=Traces)
    """Every trace of the last twelve hours, among them the three above."""
    blocks: Blocks = field(default_factory=dict)
    outdoor_c: Trace[float] = ()
    """The outdoor reading and the forecast, as far as there are any."""
    outputs: Mapping[str, Output] = field(default_factory=dict)
    """By actuator."""
    surplus_ahead_kw: Trace[float] = ()
    """The surplus that is expected."""

    @property
    def outdoor_now_c(self) -> float | None:
        return line_at(self.outdoor_c, self.wall_s)

    @property
    def has_solar(self) -> bool:
        """A main meter may be there only for the import limit, and then the page says nothing of surplus."""
        grid, live = self.site.grid, self.status.grid
        if grid is None or live is None:
            return False
        used = any(room.surplus_kwh for room in self.status.rooms.values())
        expected = any(power_kw for _, power_kw in self.surplus_ahead_kw)
        return bool(grid.solar_forecast_topic or live.surplus_kw or used or expected)


class Board:
    """`update` and the snapshots belong to the control loop. Any thread may use the rest.

    `saved` is an earlier `snapshot`, and `week` holds an earlier `week_snapshot`.
    """

    def __init__(
        self,
        site: Site,
        saved: Mapping[str, Any] | None = None,
        real_s: Callable[[], float] = time.monotonic,
        week: Mapping[str, Any] | None = None,
    ) -> None:
        self.view: View | None = None
        self._site = site
        self._real_s = real_s
        self._heard_real_s = real_s()
        self._updated_mono_s = self._sampled_mono_s = -math.inf
        self._hurried = False
        self._surplus_ahead_kw: Trace[float] = ()
        self._outlook_mono_s = -math.inf
        self._surpluses_kw: list[float] = []
        """Those seen since the last sample."""
        self._prices: dict[str | None, Timeline[float]] = {}
        self._recent = _history.read_traces(saved or {}).fitted_to(site)
        self._blocks = _history.read_blocks(week or {})
        self._noted_s = self._recent.last_measured_s()

    def is_stalled(self) -> bool:
        return self._real_s() - self._heard_real_s > _STALLED_AFTER_S

    @contextmanager
    def hurried(self) -> Iterator[None]:
        """Meanwhile every pass makes a view, so that the page that answers a request shows its effect."""
        self._hurried = True
        try:
            yield
        finally:
            self._hurried = False

    def update(
        self,
        supervisor: Source,
        now: Instant,
        *,
        connected: bool = True,
        faults: Sequence[Fault] = (),
        outdoor_outlook: Callable[[Instant], Trace[float]] = lambda _: (),
        surplus_outlook: Callable[[Instant], Trace[float]] = lambda _: (),
    ) -> None:
        """Call on every pass of the loop: most calls only note that it is alive."""
        self._heard_real_s = self._real_s()
        if now.mono_s - self._updated_mono_s < _UPDATE_EVERY_S and not self._hurried:
            return
        self._updated_mono_s, wall_s = now.mono_s, now.wall_s
        if self._noted_s is not None:
            self._blocks = _history.with_finished_blocks(self._blocks, self._recent, self._noted_s, wall_s)
        self._noted_s = wall_s
        status, outdoor_c = supervisor.status(now), outdoor_outlook(now)
        outputs = present_outputs(self._site, status)
        if sample_due := now.mono_s - self._sampled_mono_s >= SAMPLE_EVERY_S:
            self._sampled_mono_s = now.mono_s
            self._note_prices(supervisor, wall_s)
        _sample(self._recent.outdoor_c, OUTDOOR, wall_s, line_at(outdoor_c, wall_s), sample_due)
        if status.grid:
            self._note_surplus(status.grid, wall_s, sample_due)
            if now.mono_s - self._outlook_mono_s >= _OUTLOOK_EVERY_S:
                self._outlook_mono_s, self._surplus_ahead_kw = now.mono_s, surplus_outlook(now)
        household_changed = self.view is not None and self.view.status.household != status.household
        for name, room in status.rooms.items():
            if sample_due or household_changed or self._band_changed(name, room):
                self._note_band(supervisor, name, wall_s)
            _sample(self._recent.temps_c, name, wall_s, None if _is_blind(room) else room.temp_c, sample_due)
        for name, output in outputs.items():
            self._note_output(name, output, wall_s, sample_due)
        recent = self._recent.frozen_copy()
        self.view = View(
            self._site,
            wall_s,
            connected,
            status,
            faults=tuple(dict.fromkeys((*status.faults, *faults))),
            temps_c=recent.temps_c,
            bands_c=recent.bands_c,
            runs=recent.runs,
            prices=self._prices,
            recent=recent,
            blocks=self._blocks,
            outdoor_c=outdoor_c,
            outputs=outputs,
            surplus_ahead_kw=self._surplus_ahead_kw,
        )

    def snapshot(self) -> dict[str, Any]:
        """The last twelve hours, as JSON. Runs end here, since nobody knows what happens in an outage."""
        recent = self._recent.frozen_copy()
        if self.view:
            for name in self._site.actuators:
                _step(recent.runs, name, self.view.wall_s, False, idle=False)
                _step(recent.powers_kw, name, self.view.wall_s, 0.0, idle=0.0)
        return recent.to_json()

    def week_snapshot(self) -> dict[str, Any]:
        """The past week, as JSON documents that never change."""
        return _history.block_documents(self._blocks)

    def _band_changed(self, name: str, room: RoomStatus) -> bool:
        was = self.view.status.rooms[name] if self.view else room
        return (was.band_c, was.override_until_s, was.mode) != (room.band_c, room.override_until_s, room.mode)

    def _note_band(self, supervisor: Source, room: str, wall_s: float) -> None:
        """Keep the past as it was, with its overrides, and replace the future."""
        past = before(self._recent.bands_c[room], wall_s)
        ahead = supervisor.bands(room, wall_s if past else wall_s - PAST_S, wall_s + AHEAD_S + SAMPLE_EVERY_S)
        steps = tuple(zip(ahead.starts_s, ahead.values, strict=True))
        self._recent.bands_c[room] = past + steps[1 if past and past[-1][1] == steps[0][1] else 0 :]

    def _note_output(self, name: str, output: Output, wall_s: float, sample_due: bool) -> None:
        """A meter's power changes all the time, so it is noted only with a sample or a switch."""
        switched = _step(self._recent.runs, name, wall_s, output.on, idle=False)
        if _step(self._recent.levels, name, wall_s, output.level, idle=None) or switched or sample_due:
            _step(self._recent.powers_kw, name, wall_s, round(output.power_kw or 0.0, 2), idle=0.0)

    def _note_surplus(self, grid: GridStatus, wall_s: float, sample_due: bool) -> None:
        """A sample is the mean since the last one, or every cloud and kettle would show as a spike."""
        if grid.power_kw is not None:
            self._surpluses_kw.append(grid.surplus_kw)
        if sample_due and self._surpluses_kw:
            _sample(self._recent.surplus_kw, SURPLUS, wall_s, fmean(self._surpluses_kw), due=True)
            self._surpluses_kw.clear()

    def _note_prices(self, supervisor: Source, wall_s: float) -> None:
        one_user = {actuator.tariff: name for name, actuator in self._site.actuators.items()}
        self._prices = {
            tariff: supervisor.prices(actuator, wall_s - PAST_S, wall_s + AHEAD_S + SAMPLE_EVERY_S)
            for tariff, actuator in one_user.items()
        }
        for tariff, prices in self._prices.items():
            if tariff:
                _step(self._recent.prices, tariff, wall_s, prices.at(wall_s), idle=math.nan)


def _is_blind(room: RoomStatus) -> bool:
    """The last reading of a lost sensor is no measurement of the present."""
    return any(fault.code == "fallback" for fault in room.faults)


def _sample(
    traces: dict[str, Trace[float]], name: str, wall_s: float, value: float | None, due: bool
) -> None:
    if value is not None and (due or not traces[name]):
        traces[name] = extend(traces[name], wall_s, round(value, 2))


def _step(traces: dict[str, Trace[T]], name: str, wall_s: float, value: T, idle: T) -> bool:
    """Note the value if it has changed, and say whether it has. An empty trace stands for `idle`."""
    trace = traces[name]
    if changed := value != (trace[-1][1] if trace else idle):
        traces[name] = extend(trace, wall_s, value)
    return changed
