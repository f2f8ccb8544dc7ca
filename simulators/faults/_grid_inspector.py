"""The invariants of the import limit, the main meter and the solar forecast.

Shedding is judged by what the building really draws, and only while the meter tells the truth and its
readings arrive in order.
"""

import math
from collections.abc import Iterable

from controller.control.events import Command, Event, GridReading, SolarForecast
from controller.control.status import Fault
from controller.site import Site
from controller.site.units import HOUR_S
from simulators.equipment import valves_by_source
from simulators.faults._diary import Diary
from simulators.faults._field import Field
from simulators.faults._gateway import Gateway
from simulators.faults._mains import Mains
from simulators.faults._referee import Breach, Referee

_SHED_WITHIN_S = 5.0
_SWITCH_SHOWS_S, _LEVEL_SHOWS_S = 20.0, 95.0
"""A reading that comes sooner than this after a command may not include its effect."""
_CLEARLY_KW = 0.1
_TRUSTED_AFTER_S = 300.0
"""The meter counts as sound again this long after its last false, late or repeated reading."""
_NOTICED_WITHIN_S = 180.0
_POSSIBLE_KW = 100.0
_DARK_KW, _NIGHT_S = 0.05, 12 * HOUR_S
"""A forecast that ends in the dark also covers the night."""


class GridInspector:
    def __init__(
        self, site: Site, diary: Diary, gateway: Gateway, field: Field, mains: Mains, referee: Referee
    ) -> None:
        assert site.grid
        self._site, self._stale_after_s = site, site.grid.stale_after_s
        self._diary, self._gateway, self._field = diary, gateway, field
        self._mains, self._referee = mains, referee
        self._valves = valves_by_source(site)
        self._reading_kw, self._read_s = 0.0, -math.inf
        self._doubted_s = self._shown_s = -math.inf
        self._forecast_ends_s = math.inf
        self._is_watching = False

    @property
    def may_be_overloaded(self) -> bool:
        """Whether the supervisor has reason to think so: the meter says it, or there is no meter to ask."""
        supervisor = self._gateway.supervisor
        assert supervisor
        return self._reading_kw > self._mains.limit_kw or _has(supervisor.site_faults(), "main_meter")

    def heard(self, event: Event) -> None:
        now_s = self._diary.now_s
        if isinstance(event, SolarForecast):
            last_s, last_kw = event.points[-1]
            self._forecast_ends_s = last_s + _NIGHT_S * (last_kw < _DARK_KW)
        elif isinstance(event, GridReading) and not event.retained and abs(event.power_kw) < _POSSIBLE_KW:
            self._reading_kw, self._read_s = event.power_kw, now_s
            if +self._field.network:
                self._doubted_s = now_s
            if not self._is_watching:
                self._watch()

    def commanded(self, command: Command) -> None:
        """Call this before the referee hears of the command."""
        name, now_s = command.actuator, self._diary.now_s
        spec, changes = self._site.actuators[name], command.on != self._referee.is_told_on(name)
        if changes and command.on and command.purpose == "switch":
            self._check_start(name)
        if changes or command.purpose == "adjust":
            lag_s = _SWITCH_SHOWS_S if changes or not spec.heat_pump else _LEVEL_SHOWS_S
            self._shown_s = max(self._shown_s, now_s + lag_s)

    def inspect(self, faults: Iterable[Fault]) -> None:
        now_s, counts = self._diary.now_s, self._gateway.counts
        silent_s = now_s - max(self._read_s, self._gateway.booted_s)
        if silent_s > self._stale_after_s + _NOTICED_WITHIN_S:
            counts["judged: silent main meter"] += 1
            if not _has(faults, "main_meter"):
                raise Breach("the silence of the main meter is not reported")
        elif self._is_meter_sound and _has(faults, "main_meter"):
            raise Breach("the main meter is said to have failed, although it is sound")
        is_settled = not self._gateway.clock_error_s and now_s > self._gateway.booted_s + HOUR_S
        if is_settled and now_s > self._forecast_ends_s + _NOTICED_WITHIN_S:
            counts["judged: stale forecast"] += 1
            if not _has(faults, "solar_forecast"):
                raise Breach("the solar forecast has run out, and that is not reported")

    @property
    def _is_meter_sound(self) -> bool:
        """Whether the supervisor has a true and recent reading."""
        field, read_s = self._field, self._read_s
        return (
            field.subscribed
            and read_s > max(self._gateway.booted_s, field.subscribed_s, self._diary.now_s - _TRUSTED_AFTER_S)
            and read_s > max(self._mains.lied_s, self._doubted_s) + _TRUSTED_AFTER_S
        )

    @property
    def _is_judged(self) -> bool:
        """Whether the last reading shows every command so far, and the actuators are under control."""
        under_control = not (self._referee.is_excused(self._diary.now_s) or +self._field.contrary)
        return under_control and self._is_meter_sound and self._read_s > self._shown_s

    def _watch(self) -> None:
        self._is_watching = self._reading_kw > self._mains.limit_kw + _CLEARLY_KW
        if self._is_watching:
            self._gateway.counts["seconds over the limit"] += round(_SHED_WITHIN_S)
            self._diary.after(_SHED_WITHIN_S, self._check_shedding)

    def _check_shedding(self) -> None:
        limit_kw = self._mains.limit_kw
        has_had_time = self._diary.now_s > self._read_s + 1
        over_kw = min(self._reading_kw, self._mains.net_kw) - limit_kw
        if has_had_time and over_kw > _CLEARLY_KW and self._is_judged:
            self._gateway.counts["judged: overload"] += 1
            for name, power_kw in self._field.draws_kw().items():
                if power_kw > _CLEARLY_KW and self._is_free_to_stop(name):
                    raise Breach(f"{name} is not shed, with the import {over_kw:.1f} kW over its limit")
        self._watch()

    def _check_start(self, name: str) -> None:
        """A valve may open while its source is off, since it then draws nothing."""
        spec = self._site.actuators[name]
        if self._is_judged and (spec.requires is None or self._referee.is_told_on(spec.requires)):
            self._gateway.counts["judged: start"] += 1
            if (
                self._reading_kw + (0.0 if spec.varies else spec.power_kw)
                > self._mains.limit_kw + _CLEARLY_KW
            ):
                raise Breach(f"{name} is started with no room for it, at {self._reading_kw:.1f} kW")

    def _is_free_to_stop(self, name: str) -> bool:
        """A source and its valves depend on each other, so none is judged until all are free."""
        field, specs = self._field, self._site.actuators
        source = specs[name].requires or name
        return not field.may_run_by_itself(source) and all(
            self._diary.now_s - _SHED_WITHIN_S
            > max(
                max(field.switched_s[part], self._gateway.booted_s) + specs[part].min_on_s,
                max(field.touched_s[part], self._gateway.booted_s) + (specs[part].manual_hold_s or 0.0),
            )
            for part in field.relays_on & {source, *self._valves.get(source, ())}
        )


def _has(faults: Iterable[Fault], family: str) -> bool:
    return any(fault.code.startswith(family) for fault in faults)
