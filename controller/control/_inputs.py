"""The inputs that every room shares, weather and prices, and whether each is being estimated."""

import math
from collections.abc import Container, Iterator, Sequence

from controller.control._time import Moment
from controller.control.events import Instant, OutdoorForecast, OutdoorReading
from controller.control.status import Fault
from controller.site import Site
from controller.site.tariffs import PriceBook
from controller.site.units import format_duration
from controller.thermal.estimator import Estimator

_PRICES_MAY_RESUME_S = 300.0


class Inputs:
    def __init__(self, site: Site, estimator: Estimator, prices: PriceBook, mono_s: float) -> None:
        self._site, self._estimator, self._prices = site, estimator, prices
        self._started_s = self._outdoor_heard_s = mono_s
        self._outdoor_c: float | None = None
        self._forecast: Sequence[tuple[float, float]] = ()
        self._forecast_end_s = -math.inf
        self._weather_faults: list[Fault] = []
        self._price_faults: list[tuple[str, Fault]] = []
        self.faults: tuple[Fault, ...] = ()
        self.grid_faults: tuple[Fault, ...] = ()
        """Those of the main meter and the solar forecast, which `_grid` watches."""

    @property
    def freezing_outside(self) -> bool:
        return self._outdoor_c is not None and self._outdoor_c < 0

    def outdoor_c(self, mono_s: float) -> float | None:
        """The outdoor reading, unless there is none or it is stale."""
        outdoor = self._site.outdoor
        return self._outdoor_c if outdoor and mono_s < self._outdoor_heard_s + outdoor.stale_after_s else None

    def outdoor_outlook(self, now: Instant) -> tuple[tuple[float, float], ...]:
        """The live reading, if there is one, and then the forecast. Otherwise the whole forecast."""
        if (reading_c := self.outdoor_c(now.mono_s)) is None:
            return tuple(self._forecast)
        return ((now.wall_s, reading_c), *(point for point in self._forecast if point[0] > now.wall_s))

    def hear_outdoor(self, reading: OutdoorReading, now: Moment) -> None:
        if not reading.retained:
            self._outdoor_heard_s = now.mono_s
        elif self._outdoor_c is not None:
            return
        self._outdoor_c = reading.temp_c
        self._estimator.observe_outdoor(now.wall_s, reading.temp_c)

    def hear_forecast(self, forecast: OutdoorForecast) -> None:
        if forecast.points:
            self._forecast, self._forecast_end_s = forecast.points, forecast.points[-1][0]
            self._estimator.set_outdoor_forecast(forecast.points)

    def update(self, now: Moment) -> None:
        self._weather_faults = list(self._check_weather(now))
        self._price_faults = list(self._check_prices(now))
        self.faults = (*self._weather_faults, *(fault for _, fault in self._price_faults))

    def faults_for(self, tariffs: Container[str | None]) -> list[Fault]:
        faults = self._weather_faults + [fault for name, fault in self._price_faults if name in tariffs]
        return (
            [*faults, *self.grid_faults] if self._site.grid and self._site.grid.tariff in tariffs else faults
        )

    def _check_weather(self, now: Moment) -> Iterator[Fault]:
        outdoor = self._site.outdoor
        if outdoor is None:
            return
        if (outdoor.topic or outdoor.device) and now.reached(self._outdoor_heard_s + outdoor.stale_after_s):
            limit = format_duration(outdoor.stale_after_s)
            yield Fault(
                "outdoor_stale", f"No outdoor reading has come for over {limit}. An estimate is used."
            )
        overdue = outdoor.forecast_topic and now.reached(self._started_s + outdoor.stale_after_s)
        if overdue and now.reached_wall(self._forecast_end_s):
            yield Fault("forecast_stale", "There is no current outdoor forecast. An estimate is used.")

    def _check_prices(self, now: Moment) -> Iterator[tuple[str, Fault]]:
        for name in self._site.tariffs:
            if complaint := self._prices.implausible(name, now.wall_s):
                now.wake_in(_PRICES_MAY_RESUME_S)
                yield name, Fault("prices_implausible", complaint)
            from_s = self._prices.estimated_from_s(name, now.wall_s)
            if from_s is not None and now.reached_wall(from_s):
                now.wake_in(_PRICES_MAY_RESUME_S)
                yield (
                    name,
                    Fault("prices_estimated", f"Tariff {name} has no current price. An estimate is used."),
                )
