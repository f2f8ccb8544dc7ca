"""What protects a room from its own equipment: its limit probe, and the watches for a runaway."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.control._actuator import ActuatorState
from controller.control._limit import LimitProbe
from controller.control._runaway import Climb, Distances, RunawayWatch
from controller.control._saved import SavedRoom
from controller.control._time import Moment
from controller.control.status import Fault
from controller.site import Site
from controller.site.timeline import Band
from controller.site.units import HOUR_S

_PAST_THE_BAND = Distances(suspected_k=3.0, alarm_k=5.0, back_k=1.0)
_PAST_THE_LIMIT = Distances(suspected_k=1.5, alarm_k=3.0, back_k=0.0)
_FREE_GAINS_K = 8.0
"""Sun and people can keep an unheated room this far above the outdoor temperature."""
_FOLLOWS_A_RUN_S = HOUR_S
_IN_SEASON_S = 48 * HOUR_S
_SOURCE_RAN_WITHIN_S = 2 * HOUR_S
_STEADY_K_PER_H, _BRISK_K_PER_H = 0.3, 0.7


class Restraints(NamedTuple):
    """Actuators, by name, that the room needs stopped."""

    forbidden: frozenset[str] = frozenset()
    """Stopped by the limit probe. Nothing overrules that."""
    suspended: frozenset[str] = frozenset()
    """Stopped because the room has run away. Frost in another room overrules that."""
    shut: frozenset[str] = frozenset()
    """Whenever these are off, it is in the strongest safe way."""
    awaiting_limit: bool = False


class _Watched:
    """One watch, and the actuators that could cause what it looks for."""

    def __init__(
        self, name: str, actuators: list[ActuatorState], distances: Distances, saved: SavedRoom, mono_s: float
    ) -> None:
        self.name, self.actuators, self.sign = name, actuators, actuators[0].sign
        can_shut_harder = any(actuator.spec.is_thermostat for actuator in actuators)
        self.watch = RunawayWatch(distances, can_shut_harder, name in saved.runaways, mono_s)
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
        self, site: Site, room: str, actuators: Sequence[ActuatorState], saved: SavedRoom, mono_s: float
    ) -> None:
        spec = site.rooms[room]
        heaters = [actuator for actuator in actuators if actuator.sign > 0]
        coolers = [actuator for actuator in actuators if actuator.sign < 0]
        self.limit = LimitProbe(spec.limit, site.unit, mono_s, saved.limit_silent) if spec.limit else None
        self._of_room = [
            _Watched(name, some, _PAST_THE_BAND, saved, mono_s)
            for name, some in (("heating", heaters), ("cooling", coolers))
            if some
        ]
        self._of_limit = None
        if self.limit and heaters:
            self._of_limit = _Watched("limit", heaters, _PAST_THE_LIMIT, saved, mono_s)
        self._all = [*self._of_room, *filter(None, [self._of_limit])]
        bands_c = [spec.band_c, *(entry.band_c for entry in spec.schedule)]
        self._occupied_c = {1: max(bands_c), -1: min(bands_c, key=lambda band_c: band_c[::-1])}
        """The most comfortable band. A room that is warm in a setback has not run away."""

    @property
    def alarms(self) -> tuple[str, ...]:
        return tuple(watched.name for watched in self._all if watched.watch.alarmed)

    def watch_room(
        self, temp_c: float | None, band_c: Band, airing: bool, outdoor_c: float | None, mono_s: float
    ) -> None:
        """`temp_c` is the latest reading, or None if the sensors are lost."""
        for watched in self._of_room:
            watch, sign = watched.watch, watched.sign
            edge_c = sign * band_c[sign > 0]
            if watched.is_on:
                watched.told_on_s, watched.edge_when_on_c = mono_s, edge_c
            if temp_c is None or (not watch.alarmed and (watched.is_on or (airing and sign < 0))):
                watch.reset(mono_s)
                continue
            edge_c = max(edge_c, watched.edge_when_on_c, sign * self._occupied_c[sign][sign > 0])
            unexplained = watch.climb is not None and watched.has_supply(mono_s)
            if watch.climb and unexplained:
                unexplained = self._is_unexplained(watched, watch.climb, temp_c, outdoor_c, mono_s)
            watch.update(sign * temp_c, edge_c, unexplained, mono_s)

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
            watched.watch.update(
                limit.sensors.last_c, limit.max_c, watched.has_supply(now.mono_s), now.mono_s
            )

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
            elif watch.alarmed:
                suspended |= watched.names | sources
        return Restraints(forbidden, suspended, shut, bool(self.limit and self.limit.awaited))

    def faults(self, room_is_cold: bool) -> Iterator[Fault]:
        if self.limit:
            yield from self.limit.faults(room_is_cold)
        for watched in self._all:
            if watched.watch.alarmed or watched.watch.distrusts_off:
                yield self._runaway_fault(watched)

    def _runaway_fault(self, watched: _Watched) -> Fault:
        what = "room has fallen far below its band"
        if watched.sign > 0:
            what = "room has risen far above its band"
            what = "limit probe has risen far above its maximum" if watched is self._of_limit else what
        message = (
            f"The {what} with {', '.join(sorted(watched.names))} switched off. Check for a stuck valve or "
            "relay, or reversed wiring. The strongest safe command to shut it is in use."
        )
        if watched.watch.stops_source and watched.sources:
            message += f" That was not enough, so {', '.join(sorted(watched.sources))} is stopped too."
        return Fault("runaway_heating" if watched.sign > 0 else "runaway_cooling", message)

    def _is_unexplained(
        self, watched: _Watched, climb: Climb, temp_c: float, outdoor_c: float | None, mono_s: float
    ) -> bool:
        """Whether the weather is an unlikely cause. With no outdoor reading, the climb itself must tell."""
        if outdoor_c is not None:
            return temp_c > outdoor_c + _FREE_GAINS_K if watched.sign > 0 else temp_c < outdoor_c
        if climb.began_s < watched.told_on_s + _FOLLOWS_A_RUN_S and climb.rate_k_per_h >= _STEADY_K_PER_H:
            return True
        # Any room cools by itself, and one that has a cooler is known to warm by itself.
        if watched.sign < 0 or len(self._of_room) > 1:
            return False
        return mono_s < watched.told_on_s + _IN_SEASON_S or climb.rate_k_per_h >= _BRISK_K_PER_H
