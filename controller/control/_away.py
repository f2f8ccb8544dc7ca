"""The bands of an empty building, and how it is made ready for the return."""

import math
from typing import NamedTuple, Self

from controller.control._kinds import kind_of
from controller.control._saved import Absence
from controller.site import Site
from controller.site.calendar import band_timeline
from controller.site.timeline import Band
from controller.site.units import DAY_S, HOUR_S

_COLD_STORE_C = 18.0
"""A room that is never allowed above this is cooled for its contents, which do not go on holiday."""
_LONG_S = DAY_S
"""After a shorter absence the walls are still warm, and the usual horizon has seen the return throughout."""
_EARLY_SHARE, _EARLIEST_S = 0.05, 6.0 * HOUR_S
"""A model that has seen only a setback for days may misjudge the cold walls. So the room is due back in its
band early, by this share of the absence, which leaves time to make up for a warm-up that is too slow."""
_IN_SIGHT_S = 4.0 * DAY_S
"""Twice the warm-up of a very heavy house. A return that is further off cannot affect what is done now."""
_SETTLING_IN_S = 6.0 * HOUR_S
"""The room is made ready for the tightest band of this long after the return, which may be at night."""
_NARROWEST_K = 1.0


class Standing(NamedTuple):
    """What the requests for the whole site mean for one room now."""

    off: bool = False
    away: Absence | None = None
    empty: bool = False
    """The presence setback applies."""

    @property
    def away_until_s(self) -> float:
        if self.away is None:
            return -math.inf
        return math.inf if self.away.until_s is None else self.away.until_s


class Return(NamedTuple):
    """The end of a long absence, in Unix seconds."""

    at_s: float
    ready_s: float

    @classmethod
    def after(cls, length_s: float, at_s: float) -> Self | None:
        return cls(at_s, at_s - min(_EARLY_SHARE * length_s, _EARLIEST_S)) if length_s > _LONG_S else None

    def stretch_s(self, end_s: float, wall_s: float) -> float:
        """Where a plan that is made at `wall_s`, and would end at `end_s`, should end."""
        return max(end_s, self.at_s + _SETTLING_IN_S) if self.at_s - wall_s <= _IN_SIGHT_S else end_s


def away_band(site: Site, room: str, signs: set[int], scheduled_c: Band) -> Band:
    """Only a bound that equipment works against moves, and it never moves so as to use more energy."""
    spec = site.rooms[room]
    low_c, high_c = spec.away_c or site.control.away_c
    may_warm_up = -1 in signs and (spec.away_c is not None or spec.band_c[1] >= _COLD_STORE_C)
    return (
        min(scheduled_c[0], max(low_c, site.control.frost_c)) if 1 in signs else scheduled_c[0],
        max(scheduled_c[1], high_c) if may_warm_up else scheduled_c[1],
    )


def setback_band(site: Site, room: str, signs: set[int], scheduled_c: Band) -> Band:
    """Nobody knows when a short absence will end, so the room stays within quick reach of its band."""
    if site.control.presence is None or kind_of(site.rooms[room]).is_store:
        return scheduled_c  # A tank saves next to nothing by it, and would be lukewarm at the return.
    setback_k = site.control.presence.setback_k
    low_c, high_c = away_band(site, room, signs, scheduled_c)
    return max(low_c, scheduled_c[0] - setback_k), min(high_c, scheduled_c[1] + setback_k)


def ready_early(site: Site, room: str, back: Return, band_c: Band) -> Band:
    """`band_c`, narrowed towards the band that the occupants will come back to."""
    bands_c = band_timeline(site, room, back.at_s, back.at_s + _SETTLING_IN_S).values
    low_c = max(band_c[0], min(max(low for low, _ in bands_c), band_c[1] - _NARROWEST_K))
    return low_c, min(band_c[1], max(min(high for _, high in bands_c), low_c + _NARROWEST_K))
