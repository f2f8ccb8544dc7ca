"""Raises a fault when `max_import_kw` cannot be kept, and when keeping it leaves a room short of heat."""

import math
from collections.abc import Iterator, Mapping

from controller.control._fuse import Fuse
from controller.control._room import RoomState
from controller.control._time import Moment
from controller.control.status import Fault
from controller.site.units import HOUR_S

_OVER_FOR_S = 300.0
"""A kettle, or the end of a short minimum run, is no fault."""
_SHED_FOR_S, _BETWEEN_TURNS_S = HOUR_S, HOUR_S / 2


class OverloadWatch:
    """Times are monotonic."""

    def __init__(self, fuse: Fuse, rooms: Mapping[str, RoomState]) -> None:
        self._fuse, self._rooms = fuse, rooms
        self._limit = f"max_import_kw = {fuse.headroom.limit_kw:g}"
        self._over_since_s = math.inf
        self._shed_s: dict[str, tuple[float, float]] = {}
        """For each room that is in need: when its equipment was first shed, and when last."""
        self._deprived: set[str] = set()
        self.site_faults: tuple[Fault, ...] = ()

    def watch(self, now: Moment) -> set[str]:
        """Called after each decision. Name the rooms whose fault has come or gone."""
        self.site_faults = tuple(self._watch_site(now))
        before, self._deprived = self._deprived, set()
        for name, room in self._rooms.items():
            need = room.need
            helpers = (actuator for actuator in room.actuators if need.lost or actuator.sign == need.breach)
            first_s, last_s = self._shed_s.pop(name, (now.mono_s, -math.inf))
            if any(part.shed for actuator in helpers for part in actuator.with_source):
                last_s = now.mono_s
            if (need.breach or need.lost) and not now.reached(last_s + _BETWEEN_TURNS_S):
                self._shed_s[name] = first_s, last_s
                if need.freezing or now.reached(first_s + _SHED_FOR_S):
                    self._deprived.add(name)
        return before ^ self._deprived

    def room_faults(self, room: str) -> Iterator[Fault]:
        if room in self._deprived:
            advice = "Use less elsewhere, or check the limit and the main meter."
            yield Fault("shed_too_long", f"{self._limit} leaves too little power for this room. {advice}")

    def _watch_site(self, now: Moment) -> Iterator[Fault]:
        fuse = self._fuse
        over = fuse.overloaded and fuse.headroom.is_exceeded
        self._over_since_s = min(self._over_since_s, now.mono_s) if over else math.inf
        if now.reached(self._over_since_s + _OVER_FOR_S):
            why = (
                "one heater is kept on for a freezing room" if fuse.exempt else "nothing more can be shed now"
            )
            yield Fault("import_over_limit", f"The building is drawing more than {self._limit}, and {why}.")
