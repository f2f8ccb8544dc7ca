"""Follows the main meter and the solar forecast, for the one group whose actuators are behind the meter.

A meter may report every second. So a reading causes a decision only if it bears on the import limit, and a
plan only if it changes a fault or has lastingly departed from what the last plan assumed.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from controller.control._accounts import Accounts
from controller.control._actuator import ActuatorState
from controller.control._balance import Balance
from controller.control._fuse import Fuse
from controller.control._headroom import Headroom
from controller.control._knowledge import Knowledge
from controller.control._machine import ActuatorMachine
from controller.control._main_meter import ForecastWatch, Heard, MainMeter
from controller.control._outbox import Outbox
from controller.control._overload import OverloadWatch
from controller.control._room import RoomState
from controller.control._saved import Documents, read
from controller.control._time import Agenda, Moment
from controller.control.events import GridReading, SolarForecast
from controller.control.status import Fault, GridStatus
from controller.mpc.request import GridRequest
from controller.site.units import DAY_S
from controller.thermal._grid_outlook import GridOutlook
from controller.thermal.dynamics import Floats

_FORECAST_COMPARED_S = np.arange(0.0, DAY_S, 900.0)
_FORECAST_DIFFERS_KW = 0.2

_SURPLUS_LASTS_S, _SURPLUS_REPLANS_EVERY_S = 300.0, 1800.0
_HEADROOM_LASTS_S, _HEADROOM_REPLANS_EVERY_S = 240.0, 600.0
"""A kettle is over before it has caused a plan."""
_CLEARLY_KW, _CLEARLY_SHARE = 0.3, 0.3
"""A power has clearly changed if it has moved this far, and by this share of what the actuators can draw."""
_CLEAR_AT_ANY_SIZE_KW = 3.0


class _Saved(BaseModel):
    """The first three fields outlive a restart, and the others only a reload."""

    model_config = ConfigDict(allow_inf_nan=False)

    wrong_switches: int = 0
    forecast: tuple[tuple[float, float], ...] = ()
    forecast_heard_s: float = 0.0
    """In Unix seconds. The other times are monotonic."""
    started_s: float = 0.0
    heard: Heard | None = None
    lag_s: float | None = None
    rest_kw: float | None = None
    peak_kw: float | None = None
    frost_since_s: float | None = None


class Prompts(NamedTuple):
    """What the group can be asked to do."""

    decide: Callable[[Moment], None]
    plan: Callable[[Moment], None]


class _Departure:
    """Notices when a power has been well to one side of what the plan assumed, without a break."""

    def __init__(self, clearly_kw: float, lasts_s: float, every_s: float) -> None:
        self._clearly_kw, self._lasts_s, self._every_s = clearly_kw, lasts_s, every_s
        self._side, self._since_s, self._noticed_s = 0, math.inf, -math.inf

    def restart(self) -> None:
        self._side = 0

    def is_lasting(self, difference_kw: float, mono_s: float) -> bool:
        side = (difference_kw > self._clearly_kw) - (difference_kw < -self._clearly_kw)
        if side != self._side:
            self._side, self._since_s = side, mono_s
        if not side or mono_s < max(self._since_s + self._lasts_s, self._noticed_s + self._every_s):
            return False
        self._noticed_s = mono_s
        return True


class GridControl:
    def __init__(
        self,
        knowledge: Knowledge,
        machines: Mapping[ActuatorState, ActuatorMachine],
        rooms: Mapping[str, RoomState],
        accounts: Accounts,
        agenda: Agenda,
        outbox: Outbox,
        prompts: Prompts,
        saved: Documents,
        now: Moment,
    ) -> None:
        site = knowledge.site
        assert site.grid and knowledge.grid
        self._knowledge, self._spec, self._estimator = knowledge, site.grid, knowledge.grid
        self._accounts, self._agenda, self._outbox, self._prompts = accounts, agenda, outbox, prompts
        behind = [actuator for actuator in machines if actuator.name in site._behind_meter]
        self._rooms = list(dict.fromkeys(room for actuator in behind for room in actuator.rooms_reached))
        self._meter = MainMeter(site, now.mono_s)
        self._balance = Balance(behind, knowledge.estimated_kw, self._meter)
        self.fuse: Fuse | None = None
        self._overload: OverloadWatch | None = None
        if limit_kw := site.grid.max_import_kw:
            headroom = Headroom(limit_kw, self._meter, self._balance, self._estimator)
            self.fuse = Fuse(headroom, self._balance, machines, rooms)
            self._overload = OverloadWatch(self.fuse, rooms)
        self._forecast = ForecastWatch(bool(site.grid.solar_forecast_topic), now.mono_s)
        self._failures: tuple[Fault, ...] = ()
        self._has_planned = False
        self._assumed_forecast = self._forecast.points
        """What the last plan was asked with."""
        self._rated_kw = sum(actuator.spec.power_kw for actuator in behind)
        clearly_kw = min(max(_CLEARLY_KW, _CLEARLY_SHARE * self._usable_kw), _CLEAR_AT_ANY_SIZE_KW)
        self._surplus_departure = _Departure(clearly_kw, _SURPLUS_LASTS_S, _SURPLUS_REPLANS_EVERY_S)
        self._headroom_departure = _Departure(clearly_kw, _HEADROOM_LASTS_S, _HEADROOM_REPLANS_EVERY_S)
        self._assumed_headroom_kw = 0.0
        self._before = read(_Saved, saved, "grid/inputs")
        if not knowledge.meter_is_new:
            self._meter.sign.wrong_switches = self._before.wrong_switches
        if site.grid.solar_forecast_topic:
            self._forecast.points = self._before.forecast
            self._forecast.heard_s = min(now.to_mono_s(self._before.forecast_heard_s), now.mono_s)
        self._estimator.set_forecast(self._forecast.points)

    def take_over(self, now: Moment) -> None:
        """After a reload, go on from the reading of a moment ago."""
        before = self._before
        if before.heard is None or self._knowledge.meter_is_new:
            return
        self._meter.heard, self._forecast.started_s = before.heard, before.started_s
        self._balance.lag.lag_s = before.lag_s or self._balance.lag.lag_s
        if before.rest_kw is not None and before.heard.power_kw is not None:
            self._balance.take_over(before.rest_kw, now.mono_s)
            foreseen_kw = self._estimator.foreseen_kw(now.wall_s)
            self._knowledge.surplus.hear(before.heard.power_kw, before.rest_kw, False, foreseen_kw, now)
        if self.fuse and before.peak_kw is not None:
            self.fuse.headroom.peaks.append((before.peak_kw, math.inf))
        if self.fuse and before.frost_since_s is not None:
            self.fuse.frost_since_s = before.frost_since_s

    def review(self, now: Moment) -> None:
        self._agenda.run(self._check, now)

    def hear(self, event: GridReading | SolarForecast, now: Moment) -> None:
        if isinstance(event, SolarForecast):
            self._hear_forecast(event, now)
        elif not event.retained:
            self._hear_reading(event.power_kw, now)

    def note_decision(self, now: Moment) -> None:
        self._balance.note(now.mono_s)
        if self._overload:
            self._outbox.show(sorted(self._overload.watch(now)))
            self._show_faults()

    def room_faults(self, room: str) -> Iterator[Fault]:
        if self._overload:
            yield from self._overload.room_faults(room)

    def reconnected(self, now: Moment) -> None:
        self._meter.reconnected(now.mono_s)

    def request(self, start_s: float, end_s: float) -> GridRequest:
        prices = self._knowledge.prices
        outlook = self._estimator.outlook(start_s, sunless=bool(self._failures))
        self._knowledge.surplus.expect(outlook.times_s, _likeliest_kw(outlook))
        self._has_planned = True
        self._assumed_forecast = self._forecast.points
        self._assumed_headroom_kw = self._headroom_kw
        self._surplus_departure.restart()
        self._headroom_departure.restart()
        return GridRequest(
            outlook=outlook,
            actuators=self._knowledge.site._behind_meter,
            import_prices=prices.timeline(self._spec.tariff, start_s, end_s),
            export_prices=prices._export_timeline(start_s, end_s),
            max_import_kw=self._spec.max_import_kw,
        )

    def status(self) -> GridStatus:
        shed = tuple(actuator.name for actuator in self._balance.actuators if actuator.shed)
        surplus, limit_kw = self._knowledge.surplus, self._spec.max_import_kw
        return GridStatus(self._meter.power_kw, surplus.available_kw, surplus.used_kw, limit_kw, shed)

    def surplus_outlook(self, wall_s: float) -> tuple[tuple[float, float], ...]:
        outlook = self._estimator.outlook(wall_s, sunless=bool(self._failures))
        return tuple(zip(outlook.times_s.tolist(), _likeliest_kw(outlook).tolist(), strict=True))

    def snapshot(self, now: Moment) -> dict[str, Any]:
        forecast, fuse = self._forecast, self.fuse
        saved = _Saved(
            wrong_switches=self._meter.sign.wrong_switches,
            forecast=tuple(forecast.points),
            forecast_heard_s=round(max(now.to_wall_s(forecast.heard_s), 0.0), 3),
            started_s=forecast.started_s,
            heard=self._meter.heard,
            lag_s=self._balance.lag.lag_s,
            rest_kw=None if self._meter.power_kw is None else self._balance.least_rest_kw,
            peak_kw=fuse.headroom.peaks[0][0] if fuse and fuse.headroom.peaks else None,
            frost_since_s=fuse.frost_since_s if fuse and fuse.frost_since_s < math.inf else None,
        )
        return {"grid/inputs": saved.model_dump(mode="json")}

    @property
    def _usable_kw(self) -> float:
        """The most that the actuators can draw together, where one of each pair of rivals is left out."""
        together: list[ActuatorState] = []
        for actuator in sorted(self._balance.actuators, key=lambda each: -each.spec.power_kw):
            if not any(rival in together for rival in actuator.rivals):
                together.append(actuator)
        return sum(actuator.spec.power_kw for actuator in together)

    @property
    def _headroom_kw(self) -> float:
        """What the import limit leaves now, up to as much as the actuators could use."""
        left_kw = (self._spec.max_import_kw or math.inf) - self._balance.rest_kw
        return max(0.0, min(left_kw, self._rated_kw))

    def _hear_reading(self, net_kw: float, now: Moment) -> None:
        possible = self._meter.hear(net_kw, now)
        self._agenda.run(self._check, now)
        if not possible or self._meter.fault:
            return
        balance = self._balance
        balance.hear(net_kw, self._accounts.draws, now.wall_s, now.mono_s)
        surplus, rest_kw = self._knowledge.surplus, balance.rest_kw
        surplus.hear(net_kw, rest_kw, balance.measured, self._estimator.foreseen_kw(now.wall_s), now)
        if not balance.measured:  # Learn no more sun than is exported, or than `Surplus` believes.
            rest_kw = max(rest_kw, min(net_kw, -surplus.available_kw))
        self._estimator.observe(now.wall_s, rest_kw, balance.measured)
        if self.fuse:
            self.fuse.headroom.hear(now.mono_s)
            if self.fuse.calls_for_decision(now):
                self._prompts.decide(now)
        more_kw = self._headroom_kw - self._assumed_headroom_kw
        changed = self._headroom_departure.is_lasting(more_kw, now.mono_s)
        if self._surplus_has_departed(max(-rest_kw, 0.0), now) or changed:
            self._prompts.plan(now)

    def _surplus_has_departed(self, surplus_kw: float, now: Moment) -> bool:
        """More surplus than the actuators could use is all the same to the plan."""
        if not self._has_planned or self._failures:
            return False
        assumed_kw = self._knowledge.surplus.expected_kw(now.wall_s)
        return self._surplus_departure.is_lasting(
            min(surplus_kw, self._rated_kw) - min(assumed_kw, self._rated_kw), now.mono_s
        )

    def _hear_forecast(self, forecast: SolarForecast, now: Moment) -> None:
        points = tuple((t, max(kw, 0.0)) for t, kw in forecast.points if math.isfinite(t + kw))
        if not points:
            return
        self._forecast.points, self._forecast.heard_s = points, now.mono_s
        self._estimator.set_forecast(self._forecast.points)
        self._agenda.run(self._check, now)
        if not self._failures and _differ(self._assumed_forecast, points, now.wall_s):
            self._prompts.plan(now)

    def _check(self, now: Moment) -> None:
        meter, was_believed, was_sunless = self._meter, self._meter.fault is None, bool(self._failures)
        meter.update(now)
        if meter.power_kw is None:
            self._knowledge.surplus.lose_meter(now.mono_s)
        self._failures = (*filter(None, [meter.fault]), *self._forecast.faults(now))
        self._show_faults()
        if self.fuse and was_believed != (meter.fault is None):
            self._prompts.decide(now)
        if was_sunless != bool(self._failures):
            self._prompts.plan(now)

    def _show_faults(self) -> None:
        faults = self._failures + (self._overload.site_faults if self._overload else ())
        if faults != self._knowledge.inputs.grid_faults:
            self._knowledge.inputs.grid_faults = faults
            self._outbox.show(self._rooms)


def _differ(old: Sequence[tuple[float, float]], new: Sequence[tuple[float, float]], wall_s: float) -> bool:
    """Whether a new forecast is worth a plan."""
    if not old:
        return True
    old_kw, new_kw = (
        np.interp(wall_s + _FORECAST_COMPARED_S, rows[:, 0], rows[:, 1], left=0, right=0)
        for rows in (np.array(old), np.array(new))
    )
    return bool(np.abs(new_kw - old_kw).max() >= _FORECAST_DIFFERS_KW)


def _likeliest_kw(outlook: GridOutlook) -> Floats:
    return np.asarray(outlook.surplus_kw[len(outlook.surplus_kw) // 2])
