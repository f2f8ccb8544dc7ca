"""The band in force in a room: its schedule, then an absence, then an override, then frost protection.

For a tank, the band that is aimed at also allows for what its heaters can reach, and for its hygiene cycle.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from controller.control._away import Return, Standing, away_band, ready_early, setback_band
from controller.control._hygiene import Raised
from controller.control._kinds import kind_of, override_limits_c
from controller.control._request_events import Preset
from controller.control._saved import SavedOverride, SavedRoom
from controller.control._time import Moment
from controller.control.events import SetBand
from controller.control.status import Answer, Fault
from controller.site import Site
from controller.site._moments import name_moment
from controller.site.calendar import band_timeline, steps_to_timeline
from controller.site.timeline import Band, Timeline
from controller.site.units import format_band, format_duration, format_temperature

_LOOK_AHEAD_S = 24 * 3600.0
_NO_CEILING_C = 45.0
"""The top of the frost band. A room that is switched off is not cooled."""
_NOTICE_SHOWN_S = 600.0
_BOOST_K = 2.0


@dataclass(frozen=True, slots=True)
class _Override:
    low_c: float | None
    high_c: float | None
    length_s: float
    until_mono_s: float
    until_wall_s: float = math.inf
    """Set only after a restart. If the gateway booted with its clock behind, this ends it on time."""
    boost: bool = False


class Comfort:
    def __init__(self, site: Site, room: str, signs: set[int], saved: SavedRoom, now: Moment) -> None:
        self._site, self._room, self._signs = site, room, signs
        self._kind, self._limits_c = kind_of(site.rooms[room]), override_limits_c(site, room)
        # With both a heater and a cooler, an overshoot of one must not start the other.
        self._gap_k = 2.0 if len(signs) > 1 else self._kind.least_gap_k
        self._narrowest_k = self._gap_k / 2
        self.mode: Literal["off", "auto"] = saved.mode
        self._override = self._restore(saved.override, now) if saved.override else None
        self.standing = Standing()
        """What the requests for the whole site mean for this room. `_household` keeps it up to date."""
        self.window_open = False
        self._notice: Fault | None = None
        self._noticed_s = -math.inf
        self._scheduled_c: Band = site.rooms[room].band_c
        self._scheduled_until_s = -math.inf
        self.band_c = self._scheduled_c
        """What the occupants ask for. It is shown even while the room is only kept from freezing."""
        self.target_c = self._scheduled_c
        self.ceiling_c = math.inf
        self.raised: Raised | None = None
        """What a tank's heaters can reach, and the band of its hygiene cycle. `_tank` sets both."""

    @property
    def boost_c(self) -> float | None:
        """What a boost that is in force heats to."""
        return self._override.low_c if self._override and self._override.boost else None

    @property
    def highest_c(self) -> float:
        """The top of the band, or of a hygiene cycle that is under way."""
        return max(self.band_c[1], self.target_c[1]) if self.raised else self.band_c[1]

    @property
    def off(self) -> bool:
        return self.mode == "off" or self.standing.off

    @property
    def frost_only(self) -> bool:
        return self.window_open or (self.off and not self.overridden)

    @property
    def overridden(self) -> bool:
        return self._override is not None

    @property
    def preset(self) -> Preset:
        if self._override:
            return "boost" if self._override.boost else "none"
        return "away" if self.standing.away else "none"

    def set_mode(self, mode: Literal["off", "auto"]) -> None:
        """Either mode ends an override, so `auto` is also the way back to the schedule."""
        self.mode = mode
        self.end_override()

    def end_override(self) -> None:
        self._override = self._notice = None

    def set_band(self, request: SetBand, now: Moment) -> Answer:
        control = self._site.control
        low_c, high_c = request.low_c, request.high_c
        asked_s = control.override_for_s if request.for_s is None else request.for_s
        objection = self._objection(low_c, high_c, asked_s)
        if self.off and request.for_s is None:
            # Home Assistant sends a band whenever its dial moves, and expects an off room to stay off.
            objection = objection or 'the room is off; set it to "auto", or say "for" how long'
        if objection:
            self._note("override_refused", f"An override was refused: {objection}.", now)
            return Answer(False, f"An override for {self._room} was refused: {objection}.")
        if self._kind.is_store and self.boost_c is not None:
            self.end_override()  # Its bounds were meant for one run, so a new band does not inherit them.
        if low_c is not None and high_c is not None and high_c - low_c < self._narrowest_k:
            low_c, high_c = (low_c, None) if 1 in self._signs else (None, high_c)
        elif self._override:
            low_c, high_c = _merged(low_c, high_c, self._override, self._narrowest_k)
        length_s = min(asked_s, control.override_max_s)
        self._override, self._notice = _Override(low_c, high_c, length_s, now.mono_s + length_s), None
        self.update(now, self.window_open)
        until = name_moment(self._site.zone, now.wall_s + length_s, now.wall_s)
        text = f"{self._room} is kept at {format_band(self.band_c, self._site.unit)} until {until}."
        if length_s == asked_s:
            return Answer(True, text)
        cut = (
            f"The override was cut from {format_duration(round(asked_s))} to {format_duration(length_s)}, "
            "which is control.override_max. For a holiday, use away."
        )
        self._note("override_shortened", cut, now)
        return Answer(True, f"{text} {cut}", shortened=True)

    def change(self, change_k: float, for_s: float | None, now: Moment) -> Answer:
        """In a room that is both heated and cooled, the whole band moves."""
        self.update(now, self.window_open)
        if self._kind.is_store and self.boost_c is not None:
            return self.set_band(SetBand(self._room, self._scheduled_c[0] + change_k, None, for_s), now)
        low_c = self.band_c[0] + change_k if self._signs != {-1} else None
        high_c = self.band_c[1] + change_k if -1 in self._signs else None
        return self.set_band(SetBand(self._room, low_c, high_c, for_s), now)

    def boost(self, for_s: float | None, now: Moment) -> Answer:
        """Beyond the schedule, so that boosts do not add up, and one in an empty house is still felt."""
        self.update(now, self.window_open)
        (low_c, high_c), (lowest_c, highest_c) = self._scheduled_c, self._limits_c
        temp_c = min(max(high_c - _BOOST_K if self._signs == {-1} else low_c + _BOOST_K, lowest_c), highest_c)
        name, for_s = self._room, for_s or self._kind.boost_s
        band = (
            SetBand(name, None, temp_c, for_s) if self._signs == {-1} else SetBand(name, temp_c, None, for_s)
        )
        answer = self.set_band(band, now)
        if answer.accepted and self._override:
            self._override = replace(self._override, boost=True)
        return answer

    def charge(self, to_c: float | None, water_c: float | None, for_s: float | None, now: Moment) -> Answer:
        """A tank's boost: one run, to `to_c` or the top of its band. `_tank` ends it on arrival."""
        self.update(now, self.window_open)
        name, unit, control = self._room, self._site.unit, self._site.control
        to_c = max(self._scheduled_c[1], self._site.rooms[name].band_c[1]) if to_c is None else to_c
        if self._objection(to_c, None, 1.0):
            limits = format_band(self._limits_c, unit)
            return Answer(False, f"A boost for {name} was refused: its temperature must lie within {limits}.")
        if water_c is not None and water_c >= to_c - max(control.epsilon_k, self._kind.least_epsilon_k):
            return Answer(
                True, f"{name} is already at {format_temperature(water_c, unit)}, so it needs no boost."
            )
        asked_s = for_s or self._kind.boost_s
        length_s = min(asked_s, control.override_max_s)
        self._override = _Override(
            to_c, to_c + self._narrowest_k, length_s, now.mono_s + length_s, boost=True
        )
        self._notice = None
        self.update(now, self.window_open)
        until = name_moment(self._site.zone, now.wall_s + length_s, now.wall_s)
        text = (
            f"{name} is heated to {format_temperature(to_c, unit)} once. The boost ends then, or at {until}."
        )
        return Answer(True, text, shortened=for_s is not None and length_s < for_s)

    def forget_calendar(self) -> None:
        self._scheduled_until_s = -math.inf

    def update(self, now: Moment, window_open: bool) -> None:
        self.window_open = window_open
        while now.reached_wall(self._scheduled_until_s):
            self._read_schedule(max(now.wall_s, self._scheduled_until_s))
        override = self._override
        if override and (now.reached(override.until_mono_s) or now.reached_wall(override.until_wall_s)):
            self._override = None
        if self._notice and now.reached(self._noticed_s + _NOTICE_SHOWN_S):
            self._notice = None
        self.band_c = self._with_override(self._with_absence(self._scheduled_c, bool(self.standing.away)))
        self.target_c = self._frost_band() if self.frost_only else self.band_c
        if not self.frost_only and (back := self._return(now)) and now.reached_wall(back.ready_s):
            self.target_c = ready_early(self._site, self._room, back, self.band_c)
        if not self.frost_only:
            self.target_c = self._as_aimed(self.target_c, now.wall_s)

    def override_until_s(self, now: Moment) -> float | None:
        if self._override is None:
            return None
        return round(min(now.to_wall_s(self._override.until_mono_s), self._override.until_wall_s), 1)

    def plan_end_s(self, usual_end_s: float, now: Moment) -> float:
        """The horizon stretches to a return that is near enough for the warm-up to have to begin."""
        back = self._return(now)
        return back.stretch_s(usual_end_s, now.wall_s) if back else usual_end_s

    def return_s(self, now: Moment) -> float | None:
        """When a long absence or override ends."""
        back = self._return(now)
        return back.at_s if back else None

    def targets(self, start_s: float, end_s: float, now: Moment) -> Timeline[Band]:
        """The band to keep to. An open window or an empty house is taken to last, until a replan."""
        scheduled = band_timeline(self._site, self._room, start_s, end_s)
        reshaped = self.raised or self.ceiling_c < math.inf
        if not (self.frost_only or self.overridden or reshaped) and self.standing == Standing():
            return scheduled
        from_s, back = now.wall_s, self._return(now)
        until_s = self.override_until_s(now) or from_s
        away_until_s = self.standing.away_until_s
        edges_s = (*scheduled.starts_s, from_s, until_s, away_until_s, back.ready_s if back else from_s)
        edges_s += self.raised.edges_s if self.raised else ()

        def band_at(wall_s: float) -> Band:
            band_c = scheduled.at(wall_s)
            if wall_s < from_s:
                return band_c
            if self.window_open or (self.off and wall_s >= until_s):
                return self._frost_band()
            band_c = self._with_absence(band_c, wall_s < away_until_s)
            band_c = self._with_override(band_c) if wall_s < until_s else band_c
            if back and back.ready_s <= wall_s < back.at_s:
                band_c = ready_early(self._site, self._room, back, band_c)
            return self._as_aimed(band_c, wall_s)

        steps_s = sorted({start_s, *(t for t in edges_s if start_s < t < end_s)})
        return steps_to_timeline((wall_s, band_at(wall_s)) for wall_s in steps_s)

    def faults(self) -> Iterator[Fault]:
        if self._notice:
            yield self._notice

    def saved_override(self, now: Moment) -> SavedOverride | None:
        override, until_s = self._override, self.override_until_s(now)
        if override is None or until_s is None:
            return None
        if override.until_wall_s < math.inf:
            until_s = override.until_wall_s  # This boot's clock may be wrong: keep the time first promised.
        return SavedOverride(
            low_c=override.low_c,
            high_c=override.high_c,
            until_s=until_s,
            length_s=override.length_s,
            boost=override.boost,
        )

    def _note(self, code: str, message: str, now: Moment) -> None:
        self._notice, self._noticed_s = Fault(code, message), now.mono_s

    def _return(self, now: Moment) -> Return | None:
        if self.off:
            return None
        away, until_s = self.standing.away, self.override_until_s(now)
        if away and (away.until_s is None or until_s is None or until_s <= away.until_s):
            return None if away.until_s is None else Return.after(away.until_s - away.from_s, away.until_s)
        return Return.after(self._override.length_s, until_s) if self._override and until_s else None

    def _as_aimed(self, band_c: Band, wall_s: float) -> Band:
        low_c, high_c = band_c
        band_c = low_c, min(high_c, max(self.ceiling_c, low_c + self._gap_k))
        return self.raised.apply(band_c, wall_s) if self.raised else band_c

    def _with_absence(self, scheduled_c: Band, away: bool) -> Band:
        if away:
            return away_band(self._site, self._room, self._signs, scheduled_c)
        if self.standing.empty:
            return setback_band(self._site, self._room, self._signs, scheduled_c)
        return scheduled_c

    def _restore(self, saved: SavedOverride, now: Moment) -> _Override | None:
        left_s = min(saved.until_s - now.wall_s, saved.length_s, self._site.control.override_max_s)
        # The top of a tank's boost is only leeway, and may lie past the limits.
        if self._objection(
            saved.low_c, None if saved.boost and self._kind.is_store else saved.high_c, left_s
        ):
            return None
        return _Override(
            saved.low_c, saved.high_c, saved.length_s, now.mono_s + left_s, saved.until_s, saved.boost
        )

    def _objection(self, low_c: float | None, high_c: float | None, length_s: float) -> str | None:
        lowest_c, highest_c = self._limits_c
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
