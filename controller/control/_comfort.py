"""The band in force in a room: its schedule, then an override, then frost protection."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from controller.control._saved import SavedOverride, SavedRoom
from controller.control._time import Moment
from controller.control.events import SetBand
from controller.control.status import Fault
from controller.site import Site
from controller.site.calendar import band_timeline, steps_to_timeline
from controller.site.timeline import Band, Timeline
from controller.site.units import format_band

_LOOK_AHEAD_S = 24 * 3600.0
_NO_CEILING_C = 45.0
"""The top of the frost band. A room that is switched off is not cooled."""
_REFUSAL_SHOWN_S = 600.0


@dataclass(frozen=True, slots=True)
class _Override:
    low_c: float | None
    high_c: float | None
    length_s: float
    until_mono_s: float
    until_wall_s: float = math.inf
    """Set only after a restart. If the gateway booted with its clock behind, this ends it on time."""


class Comfort:
    def __init__(self, site: Site, room: str, signs: set[int], saved: SavedRoom, now: Moment) -> None:
        self._site, self._room, self._signs = site, room, signs
        # With both a heater and a cooler, an overshoot of one must not start the other.
        self._gap_k = 2.0 if len(signs) > 1 else 1.0
        self._narrowest_k = self._gap_k / 2
        self.mode: Literal["off", "auto"] = saved.mode
        self._override = self._restore(saved.override, now) if saved.override else None
        self.window_open = False
        self._refusal: Fault | None = None
        self._refused_s = -math.inf
        self._scheduled_c: Band = site.rooms[room].band_c
        self._scheduled_until_s = -math.inf
        self.band_c = self._scheduled_c
        """What the occupants ask for. It is shown even while the room is only kept from freezing."""
        self.target_c = self._scheduled_c

    @property
    def frost_only(self) -> bool:
        return self.window_open or (self.mode == "off" and not self.overridden)

    @property
    def overridden(self) -> bool:
        return self._override is not None

    def set_mode(self, mode: Literal["off", "auto"]) -> None:
        """Either mode ends an override, so `auto` is also the way back to the schedule."""
        self.mode, self._override, self._refusal = mode, None, None

    def set_band(self, request: SetBand, now: Moment) -> None:
        control = self._site.control
        low_c, high_c = request.low_c, request.high_c
        length_s = control.override_for_s if request.for_s is None else request.for_s
        objection = self._objection(low_c, high_c, length_s)
        if self.mode == "off" and request.for_s is None:
            # Home Assistant sends a band whenever its dial moves, and expects an off room to stay off.
            objection = objection or 'the room is off; set it to "auto", or say "for" how long'
        if objection:
            self._refusal = Fault("override_refused", f"An override was refused: {objection}.")
            self._refused_s = now.mono_s
            return
        if low_c is not None and high_c is not None and high_c - low_c < self._narrowest_k:
            low_c, high_c = (low_c, None) if 1 in self._signs else (None, high_c)
        elif self._override:
            low_c, high_c = _merged(low_c, high_c, self._override, self._narrowest_k)
        length_s = min(length_s, control.override_max_s)
        self._override, self._refusal = _Override(low_c, high_c, length_s, now.mono_s + length_s), None

    def forget_calendar(self) -> None:
        self._scheduled_until_s = -math.inf

    def update(self, now: Moment, window_open: bool) -> None:
        self.window_open = window_open
        while now.reached_wall(self._scheduled_until_s):
            self._read_schedule(max(now.wall_s, self._scheduled_until_s))
        override = self._override
        if override and (now.reached(override.until_mono_s) or now.reached_wall(override.until_wall_s)):
            self._override = None
        if self._refusal and now.reached(self._refused_s + _REFUSAL_SHOWN_S):
            self._refusal = None
        self.band_c = self._with_override(self._scheduled_c)
        self.target_c = self._frost_band() if self.frost_only else self.band_c

    def override_until_s(self, now: Moment) -> float | None:
        if self._override is None:
            return None
        return round(min(now.to_wall_s(self._override.until_mono_s), self._override.until_wall_s), 1)

    def targets(self, start_s: float, end_s: float, now: Moment) -> Timeline[Band]:
        """The band to keep to. A window is taken to stay open, since its closing causes a replan."""
        scheduled = band_timeline(self._site, self._room, start_s, end_s)
        if not self.frost_only and not self.overridden:
            return scheduled
        from_s = now.wall_s
        until_s = self.override_until_s(now) or from_s
        edges_s = {start_s, *(t for t in (*scheduled.starts_s, from_s, until_s) if start_s < t < end_s)}

        def band_at(wall_s: float) -> Band:
            band_c = scheduled.at(wall_s)
            if wall_s < from_s:
                return band_c
            if self.window_open or (self.mode == "off" and wall_s >= until_s):
                return self._frost_band()
            return self._with_override(band_c) if wall_s < until_s else band_c

        return steps_to_timeline((wall_s, band_at(wall_s)) for wall_s in sorted(edges_s))

    def faults(self) -> Iterator[Fault]:
        if self._refusal:
            yield self._refusal

    def saved_override(self, now: Moment) -> SavedOverride | None:
        override, until_s = self._override, self.override_until_s(now)
        if override is None or until_s is None:
            return None
        if override.until_wall_s < math.inf:
            until_s = override.until_wall_s  # This boot's clock may be wrong: keep the time first promised.
        return SavedOverride(
            low_c=override.low_c, high_c=override.high_c, until_s=until_s, length_s=override.length_s
        )

    def _restore(self, saved: SavedOverride, now: Moment) -> _Override | None:
        left_s = min(saved.until_s - now.wall_s, saved.length_s, self._site.control.override_max_s)
        if self._objection(saved.low_c, saved.high_c, left_s):
            return None
        return _Override(saved.low_c, saved.high_c, saved.length_s, now.mono_s + left_s, saved.until_s)

    def _objection(self, low_c: float | None, high_c: float | None, length_s: float) -> str | None:
        lowest_c, highest_c = self._site.control.override_limits_c
        bounds_c = [bound for bound in (low_c, high_c) if bound is not None]
        if not bounds_c or not all(lowest_c - 0.01 <= bound <= highest_c + 0.01 for bound in bounds_c):
            return f"its band must lie within {format_band((lowest_c, highest_c), self._site.unit)}"
        if bounds_c != sorted(bounds_c):
            return "its low bound is above its high bound"
        return None if length_s > 0 else "it must last some time"

    def _read_schedule(self, wall_s: float) -> None:
        timeline = band_timeline(self._site, self._room, wall_s, wall_s + _LOOK_AHEAD_S)
        self._scheduled_c = timeline.at(wall_s)
        self._scheduled_until_s = next((t for t in timeline.starts_s if t > wall_s), wall_s + _LOOK_AHEAD_S)

    def _with_override(self, scheduled_c: Band) -> Band:
        if self._override is None:
            return scheduled_c
        low_c, high_c = self._override.low_c, self._override.high_c
        if low_c is None:
            assert high_c is not None
            low_c = min(scheduled_c[0], high_c - self._gap_k)
        elif high_c is None:
            high_c = max(scheduled_c[1], low_c + self._gap_k)
        low_c = max(low_c, self._frost_band()[0])
        return low_c, max(high_c, low_c + self._narrowest_k)

    def _frost_band(self) -> Band:
        """A room that is meant to be colder than the frost limit, such as a cellar, keeps its own bound."""
        low_c, high_c = self._site.rooms[self._room].band_c
        return min(self._site.control.frost_c, low_c), max(_NO_CEILING_C, high_c)


def _merged(
    low_c: float | None, high_c: float | None, old: _Override, narrowest_k: float
) -> tuple[float | None, float | None]:
    """Bounds may arrive one at a time. The earlier one stays, unless it is in the way."""
    if low_c is None and high_c is not None and old.low_c is not None and high_c - old.low_c >= narrowest_k:
        return old.low_c, high_c
    if high_c is None and low_c is not None and old.high_c is not None and old.high_c - low_c >= narrowest_k:
        return low_c, old.high_c
    return low_c, high_c
