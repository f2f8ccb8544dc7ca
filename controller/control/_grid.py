"""Follows the main meter and the solar forecast, for the one group whose actuators are behind the meter.

A meter may report every second. A reading is therefore only counted, unless it changes a fault or has
lastingly departed from what the plan assumed.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from controller.control._accounts import Accounts
from controller.control._actuator import ActuatorState
from controller.control._balance import Balance
from controller.control._knowledge import Knowledge
from controller.control._main_meter import ForecastWatch, Heard, MainMeter
from controller.control._outbox import Outbox
from controller.control._saved import Documents
from controller.control._time import Agenda, Moment
from controller.control.events import GridReading, SolarForecast
from controller.control.status import Fault
from controller.mpc.request import GridRequest
from controller.site.units import DAY_S
from controller.thermal._grid_outlook import GridOutlook

_FORECAST_COMPARED_S = np.arange(0.0, DAY_S, 900.0)
_FORECAST_DIFFERS_KW = 0.2

_SURPLUS_LASTS_S, _SURPLUS_REPLANS_EVERY_S = 300.0, 1800.0
_CLEARLY_KW, _CLEARLY_SHARE = 0.3, 0.3
"""A power has clearly changed if it has moved this far, and by this share of what the actuators can draw."""
_CLEAR_AT_ANY_SIZE_KW = 3.0


class _Saved(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    forecast: tuple[tuple[float, float], ...] = ()
    forecast_heard_s: float = 0.0
    """In Unix seconds. The other times are monotonic, and what follows holds only across a reload."""
    started_s: float = 0.0
    heard: Heard | None = None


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
        actuators: Iterable[ActuatorState],
        accounts: Accounts,
        agenda: Agenda,
        outbox: Outbox,
        ask_for_plan: Callable[[Moment], None],
        saved: Documents,
        now: Moment,
    ) -> None:
        site = knowledge.site
        assert site.grid and knowledge.grid
        self._knowledge, self._spec, self._estimator = knowledge, site.grid, knowledge.grid
        self._accounts, self._agenda, self._outbox, self._ask_for_plan = (
            accounts,
            agenda,
            outbox,
            ask_for_plan,
        )
        behind = [actuator for actuator in actuators if actuator.name in site._behind_meter]
        self._rooms = list(dict.fromkeys(room for actuator in behind for room in actuator.rooms_reached))
        self._balance, self._meter = Balance(behind, knowledge.estimated_kw), MainMeter(site, now.mono_s)
        self._forecast = ForecastWatch(bool(site.grid.solar_forecast_topic), now.mono_s)
        self._failures: tuple[Fault, ...] = ()
        self._assumed: GridOutlook | None = None
        """What the last plan was asked with."""
        self._assumed_forecast = self._forecast.points
        self._rated_kw = sum(actuator.spec.power_kw for actuator in behind)
        clearly_kw = min(max(_CLEARLY_KW, _CLEARLY_SHARE * self._usable_kw), _CLEAR_AT_ANY_SIZE_KW)
        self._surplus = _Departure(clearly_kw, _SURPLUS_LASTS_S, _SURPLUS_REPLANS_EVERY_S)
        self._before = _read(saved)
        if site.grid.solar_forecast_topic:
            self._forecast.points = self._before.forecast
            self._forecast.heard_wall_s = min(self._before.forecast_heard_s, now.wall_s)
        self._estimator.set_forecast(self._forecast.points)

    def take_over(self, now: Moment) -> None:
        """After a reload, go on from the reading of a moment ago."""
        if self._before.heard and not self._knowledge.meter_is_new:
            self._meter.heard, self._forecast.started_s = self._before.heard, self._before.started_s

    def review(self, now: Moment) -> None:
        self._agenda.run(self._check, now)

    def hear(self, event: GridReading | SolarForecast, now: Moment) -> None:
        if isinstance(event, SolarForecast):
            self._hear_forecast(event, now)
        elif not event.retained:
            self._hear_reading(event.power_kw, now)

    def note_decision(self, now: Moment) -> None:
        self._meter.note_switch(self._balance.note(now.mono_s), now.mono_s)

    def reconnected(self, now: Moment) -> None:
        self._meter.reconnected(now.mono_s)

    def request(self, start_s: float, end_s: float) -> GridRequest:
        prices = self._knowledge.prices
        self._assumed = self._estimator.outlook(start_s, sunless=bool(self._failures))
        self._assumed_forecast = self._forecast.points
        self._surplus.restart()
        return GridRequest(
            outlook=self._assumed,
            actuators=self._knowledge.site._behind_meter,
            import_prices=prices.timeline(self._spec.tariff, start_s, end_s),
            export_prices=prices._export_timeline(start_s, end_s),
            max_import_kw=self._spec.max_import_kw,
        )

    def snapshot(self) -> dict[str, Any]:
        forecast = self._forecast
        saved = _Saved(
            forecast=tuple(forecast.points),
            forecast_heard_s=max(forecast.heard_wall_s, 0.0),
            started_s=forecast.started_s,
            heard=self._meter.heard,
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

    def _hear_reading(self, net_kw: float, now: Moment) -> None:
        possible = self._meter.hear(net_kw, now.mono_s)
        self._agenda.run(self._check, now)
        if not possible or self._meter.fault:
            return
        balance = self._balance
        balance.hear(net_kw, self._accounts.draws, now.wall_s, now.mono_s)
        self._estimator.observe(now.wall_s, net_kw, net_kw - balance.rest_kw, balance.measured)
        if self._surplus_has_departed(now):
            self._ask_for_plan(now)

    def _surplus_has_departed(self, now: Moment) -> bool:
        """More surplus than the actuators could use is all the same to the plan."""
        if self._assumed is None or self._failures:
            return False
        times_s, cases_kw = self._assumed.times_s, self._assumed.surplus_kw
        assumed_kw = float(np.interp(now.wall_s, times_s, cases_kw[len(cases_kw) // 2]))
        surplus_kw = max(-self._balance.rest_kw, 0.0)
        return self._surplus.is_lasting(
            min(surplus_kw, self._rated_kw) - min(assumed_kw, self._rated_kw), now.mono_s
        )

    def _hear_forecast(self, forecast: SolarForecast, now: Moment) -> None:
        points = tuple((t, max(kw, 0.0)) for t, kw in forecast.points if math.isfinite(t + kw))
        if not points:
            return
        self._forecast.points, self._forecast.heard_wall_s = points, now.wall_s
        self._estimator.set_forecast(points)
        self._agenda.run(self._check, now)
        times_s = now.wall_s + _FORECAST_COMPARED_S
        old_kw, new_kw = (
            np.interp(times_s, *np.transpose(each), left=0, right=0) if each else np.nan
            for each in (self._assumed_forecast, points)
        )
        if not self._failures and not np.abs(new_kw - old_kw).max() < _FORECAST_DIFFERS_KW:
            self._ask_for_plan(now)

    def _check(self, now: Moment) -> None:
        self._meter.update(now)
        failures = (*filter(None, [self._meter.fault]), *self._forecast.faults(now))
        if failures != self._failures:
            was_sunless, self._failures = bool(self._failures), failures
            self._knowledge.inputs.grid_faults = failures
            self._outbox.show(self._rooms)
            if was_sunless != bool(failures):
                self._ask_for_plan(now)


def _read(saved: Documents) -> _Saved:
    try:
        return _Saved.model_validate(saved.get("grid/inputs", {}))
    except ValidationError:
        return _Saved()
