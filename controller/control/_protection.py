"""What protects a room from its own equipment: its limit probe, and the watches for a runaway."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from controller.control._actuator import ActuatorState
from controller.control._kinds import kind_of
from controller.control._limit import LimitProbe
from controller.control._runaway import FOLLOWS_A_RUN_S, Doubt, RunawayWatch, Tolerance
from controller.control._saved import SavedRoom
from controller.control._time import Moment
from controller.control.status import Fault
from controller.site import Site
from controller.site.timeline import Band
from controller.site.units import HOUR_S

_PAST_THE_BAND = Tolerance(
    suspected_k=3.0,
    alarm_k=5.0,
    back_k=1.0,
    alarm_after_s=1.5 * HOUR_S,
    source_cleared_after_s=1.5 * HOUR_S,
    never_chance_c=29.5,
)
"""Cooking seldom keeps a room above its band for as long as the alarm waits."""
_PAST_THE_LIMIT = Tolerance(
    suspected_k=1.5, alarm_k=3.0, back_k=0.0, alarm_after_s=0.5 * HOUR_S, source_cleared_after_s=math.inf
)
_PAST_A_RUN = Tolerance(
    suspected_k=10.0,
    alarm_k=10.0,
    back_k=5.0,
    alarm_after_s=0.5 * HOUR_S,
    source_cleared_after_s=math.inf,
    may_stop_source=False,
)
"""For a tank that goes on heating after a run. It stays hot for a day, which is too long to stop a source."""
_RUNS_ON_FROM_C, _RUNS_ON_K = 55.0, 8.0
"""A heat pump's own programme may pass a low band, and a lagging sensor goes on rising by a few kelvins."""
_DAYTIME_HOURS = range(8, 20)
_FREE_GAINS_K = 8.0
"""Sun and people can keep an unheated room this far above the outdoor temperature."""
_IN_SEASON_S = 48 * HOUR_S
_SOURCE_RAN_WITHIN_S = 2 * HOUR_S
_STORED_FOR_LAGS = 2
"""A slow floor goes on giving off heat for this many times its lag."""
_STEADY_K_PER_H, _BRISK_K_PER_H = 0.3, 0.7
_DRAWING_SHARE = 0.5
"""A heater whose meter reads more than this share of its `power_kw` is heating."""


class Restraints(NamedTuple):
    """Actuators, by name, that the room needs stopped."""

    forbidden: frozenset[str] = frozenset()
    """Stopped by the limit probe. Nothing overrules that."""
    suspended: frozenset[str] = frozenset()
    """Stopped because the room has run away, or a tank's heater has cut out. Frost overrules that."""
    shut: frozenset[str] = frozenset()
    """Whenever these are off, it is in the strongest safe way."""
    awaiting_limit: bool = False


class _Watched:
    """One watch, and the actuators that could cause what it looks for."""

    def __init__(
        self, name: str, actuators: list[ActuatorState], tolerance: Tolerance, saved: SavedRoom, mono_s: float
    ) -> None:
        self.name, self.actuators, self.sign = name, actuators, actuators[0].sign
        can_shut_harder = any(actuator.spec.is_thermostat for actuator in actuators)
        self.watch = RunawayWatch(tolerance, can_shut_harder, name in saved.runaways, mono_s)
        self.told_on_s = -math.inf
        self.edge_when_on_c = -math.inf
        """The far edge of the band when they were last on, multiplied by the sign."""

    @property
    def names(self) -> frozenset[str]:
        return frozenset(actuator.name for actuator in self.actuators)

    @property
    def sources(self) -> frozenset[str]:
        return frozenset(actuator.source.name for actuator in self.actuators if actuator.source)

    @property
    def sources_of_stuck_valves(self) -> frozenset[str]:
        return frozenset(valve.source.name for valve in self.actuators if valve.source and valve.stuck_on)

    @property
    def is_on(self) -> bool:
        return any(actuator.on for actuator in self.actuators)

    def has_supply(self, mono_s: float) -> bool:
        """A valve that is stuck open does nothing unless its source has been running."""
        return any(
            source is None or source.may_be_on or mono_s < source.changed_s + _SOURCE_RAN_WITHIN_S
            for source in (actuator.source for actuator in self.actuators)
        )


class Protection:
    def __init__(
        self,
        site: Site,
        room: str,
        actuators: Sequence[ActuatorState],
        saved: SavedRoom,
        mono_s: float,
        lag_s: Callable[[ActuatorState], float],
    ) -> None:
        self._lag_s = lag_s
        spec, self._zone, self._started_s = site.rooms[room], site.zone, mono_s
        heaters = [actuator for actuator in actuators if actuator.sign > 0]
        coolers = [actuator for actuator in actuators if actuator.sign < 0]
        kind = kind_of(spec)
        self._welcome_to_c = kind.runs_away_above_c
        self.limit = (
            LimitProbe(spec.limit, kind, site.unit, mono_s, saved.limit_silent) if spec.limit else None
        )
        self._of_room = [
            _Watched(name, some, _PAST_THE_BAND, saved, mono_s)
            for name, some in (("heating", heaters), ("cooling", coolers))
            if some
        ]
        self._of_limit = None
        if self.limit and heaters:
            self._of_limit = _Watched("limit", heaters, _PAST_THE_LIMIT, saved, mono_s)
        self._of_run = None
        if kind.is_store and heaters:
            self._of_run = _Watched("run", heaters, _PAST_A_RUN, saved, mono_s)
        self._metered = [heater for heater in heaters if kind.is_store and _has_meter_to_itself(heater, site)]
        self._runs_on_from_c = max(_RUNS_ON_FROM_C, spec.hygiene.temp_c if spec.hygiene else -math.inf)
        self._all = [*self._of_room, *filter(None, [self._of_run, self._of_limit])]
        self._occupied_c = {1: max(spec._bands_c), -1: min(spec._bands_c, key=lambda band_c: band_c[::-1])}
        """The most comfortable band. A room that is warm in a setback has not run away."""

    @property
    def alarms(self) -> tuple[str, ...]:
        return tuple(watched.name for watched in self._all if watched.watch.alarmed)

    def watch_room(
        self, temp_c: float | None, band_c: Band, airing: bool, outdoor_c: float | None, now: Moment
    ) -> None:
        """`temp_c` is the latest reading, or None if the sensors are lost."""
        mono_s = now.mono_s
        for watched in self._of_room:
            watch, sign = watched.watch, watched.sign
            edge_c = sign * band_c[sign > 0]
            if any(actuator.on and not actuator.exercising for actuator in watched.actuators):
                watched.told_on_s, watched.edge_when_on_c = mono_s, edge_c
            if temp_c is None or (not watch.alarmed and (watched.is_on or (airing and sign < 0))):
                watch.reset(mono_s)
                continue
            edge_c = max(edge_c, watched.edge_when_on_c, sign * self._occupied_c[sign][sign > 0])
            edge_c = max(edge_c, self._welcome_to_c or -math.inf)
            lag_s, doubt = (
                max(map(self._lag_s, watched.actuators)),
                self._doubt(watched, temp_c, outdoor_c, now),
            )
            if doubt is Doubt.NONE and mono_s < watched.told_on_s + _STORED_FOR_LAGS * lag_s:
                doubt = Doubt.SUN
            watch.update(sign * temp_c, edge_c, doubt, mono_s, lag_s)
        if self._of_run:
            self._watch_run(self._of_run, temp_c, band_c[1], mono_s)

    def _watch_run(self, watched: _Watched, temp_c: float | None, top_c: float, mono_s: float) -> None:
        """A stove or the sun may heat a tank at any time.

        So a heater is blamed only if the climb goes straight on from a run, as with a welded relay, or if its
        meter shows that it is drawing power.
        """
        watch = watched.watch
        if watched.is_on:
            watched.told_on_s, watched.edge_when_on_c = mono_s, top_c
        elif watch.alarmed or any(map(_draws_power, self._metered)):
            # These count as a run, so the alarm also comes back if the tank reheats after a draw.
            watched.told_on_s = mono_s
        if temp_c is None or (watched.is_on and not watch.alarmed):
            watch.reset(mono_s)
            return
        climb, commanded_s = watch.climb, max(watched.told_on_s, self._started_s)
        runs_on = climb and climb.began_s < commanded_s + FOLLOWS_A_RUN_S and climb.gain_k >= _RUNS_ON_K
        said_idle = not any(actuator.may_be_on for actuator in watched.actuators)
        doubt = Doubt.NONE if runs_on and said_idle and watched.has_supply(mono_s) else Doubt.EXPLAINED
        edge_c = max(top_c, watched.edge_when_on_c, self._occupied_c[1][1], self._runs_on_from_c)
        watch.update(temp_c, edge_c, doubt, mono_s)

    def watch_limit(self, now: Moment) -> None:
        limit, watched = self.limit, self._of_limit
        if limit is None:
            return
        limit.update(now)
        if watched is None:
            return
        if limit.sensors.lost or (watched.is_on and not watched.watch.alarmed):
            watched.watch.reset(now.mono_s)
        elif limit.sensors.last_c is not None:
            doubt = Doubt.NONE if watched.has_supply(now.mono_s) else Doubt.EXPLAINED
            edge_c = max(limit.max_c, self._welcome_to_c or -math.inf)
            watched.watch.update(limit.sensors.last_c, edge_c, doubt, now.mono_s)

    def restraints(self) -> Restraints:
        forbidden = suspended = shut = frozenset[str]()
        for watched in self._all:
            watch = watched.watch
            sources = watched.sources if watch.stops_source else frozenset()
            if watch.shuts:
                shut |= watched.names | sources
            if watched is self._of_limit:
                if watch.alarmed or (self.limit and self.limit.stops_heat):
                    forbidden = watched.names | sources
                if self.limit and self.limit.reached:
                    forbidden |= watched.sources_of_stuck_valves
            elif watch.alarmed:
                suspended |= watched.names | sources
        return Restraints(forbidden, suspended, shut, bool(self.limit and self.limit.awaited))

    def faults(self, room_is_cold: bool) -> Iterator[Fault]:
        if self.limit:
            yield from self.limit.faults(room_is_cold)
        for watched in self._all:
            if watched is self._of_run and "heating" in self.alarms:
                continue
            if watched.watch.alarmed or watched.watch.distrusts_off:
                yield self._runaway_fault(watched)

    def _runaway_fault(self, watched: _Watched) -> Fault:
        what = "room has fallen far below its band"
        if watched.sign > 0:
            what = "tank is close to boiling" if self._welcome_to_c else "room has risen far above its band"
            what = "tank has gone on heating far above its band" if watched is self._of_run else what
            what = "limit probe has risen far above its maximum" if watched is self._of_limit else what
        message = (
            f"The {what} with {', '.join(sorted(watched.names))} switched off. Check for a stuck valve or "
            "relay, or reversed wiring. The strongest safe command to shut it is in use."
        )
        if watched.watch.stops_source and watched.sources:
            message += f" That was not enough, so {', '.join(sorted(watched.sources))} is stopped too."
        return Fault("runaway_heating" if watched.sign > 0 else "runaway_cooling", message)

    def _doubt(self, watched: _Watched, temp_c: float, outdoor_c: float | None, now: Moment) -> Doubt:
        """With no outdoor reading, the climb itself must tell whether the weather could be its cause."""
        climb, heating = watched.watch.climb, watched.sign > 0
        if climb is None or not watched.has_supply(now.mono_s):
            return Doubt.EXPLAINED
        if self._welcome_to_c:
            return Doubt.NONE
        if outdoor_c is not None:
            unexplained = temp_c > outdoor_c + _FREE_GAINS_K if heating else temp_c < outdoor_c
        elif climb.began_s < watched.told_on_s + FOLLOWS_A_RUN_S and climb.rate_k_per_h >= _STEADY_K_PER_H:
            unexplained = True
        elif heating and len(self._of_room) == 1:
            in_season = now.mono_s < watched.told_on_s + _IN_SEASON_S
            unexplained = in_season or climb.rate_k_per_h >= _BRISK_K_PER_H
        else:  # Any room cools by itself, and one that has a cooler is known to warm by itself.
            unexplained = False
        if not unexplained:
            return Doubt.EXPLAINED
        follows_a_command = climb.began_s < max(watched.told_on_s, self._started_s) + FOLLOWS_A_RUN_S
        daytime = datetime.fromtimestamp(now.wall_s, self._zone).hour in _DAYTIME_HOURS
        return Doubt.SUN if heating and daytime and not follows_a_command else Doubt.NONE


def _has_meter_to_itself(heater: ActuatorState, site: Site) -> bool:
    """A heat pump's meter also shows the rooms' heating, and a programme of the pump's own."""
    spec = heater.spec
    if spec.meter is None or spec.heat_pump or not spec.power_kw:
        return False
    return sum(other.meter == spec.meter for other in site.actuators.values()) == 1


def _draws_power(heater: ActuatorState) -> bool:
    return bool(heater.meter and (heater.meter.power_kw or 0.0) > _DRAWING_SHARE * heater.spec.power_kw)
