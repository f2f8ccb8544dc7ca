"""Acts on the occupants' requests and answers them. It keeps what they have said of the whole site."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from controller.control._away import Standing
from controller.control._comfort import Comfort
from controller.control._group import GroupControl
from controller.control._request_events import (
    ChangeBand,
    EndBoost,
    HouseholdEvent,
    Presence,
    SetAway,
    SetPreset,
    SetSiteMode,
)
from controller.control._room import RoomState
from controller.control._saved import Absence, Documents, SavedHousehold, read
from controller.control._time import Agenda, Moment
from controller.control.events import SetBand, SetMode
from controller.control.status import Answer, HouseholdStatus
from controller.site import Site
from controller.site._moments import name_moment
from controller.site.units import DAY_S, HOUR_S, format_band, format_temperature

Request = SetMode | SetBand | HouseholdEvent

_LONGEST_AWAY_S = 366.0 * DAY_S
_EXPECTED_FOR_S = 12.0 * HOUR_S
"""After the date of a return the house stays warm this long, even if the presence sensor sees nobody yet."""
_KEY = "household"


class Household:
    """Absences follow the wall clock. One that has ended is kept, in case the clock was wrong."""

    def __init__(
        self, site: Site, of_room: Mapping[str, GroupControl], agenda: Agenda, saved: Documents, now: Moment
    ) -> None:
        self._site, self._of_room, self._agenda = site, of_room, agenda
        self._state = self._saved = read(SavedHousehold, saved, _KEY)
        if site.control.presence is None:
            self._change(empty_since_s=None)
        self.status = HouseholdStatus()
        self.review(now)

    @property
    def must_save(self) -> bool:
        return self._state != self._saved

    def take_unsaved(self) -> dict[str, Any]:
        documents = self.snapshot() if self.must_save else {}
        self._saved = self._state
        return documents

    def snapshot(self) -> dict[str, Any]:
        return {_KEY: self._state.model_dump(mode="json")}

    def review(self, now: Moment) -> None:
        self._agenda.run(self._tell_rooms, now)

    def hear(self, request: Request, now: Moment) -> Answer:
        match request:
            case Presence():
                since_s = None if request.home else self._state.empty_since_s or now.wall_s
                if since_s != self._state.empty_since_s:
                    self._change(empty_since_s=since_s)
                    self.review(now)
                return Answer(True, "Someone is at home." if request.home else "Nobody is at home.")
            case SetSiteMode():
                return self._set_site_mode(request.mode, now)
            case SetAway():
                return self._set_away(request, now)
            case SetPreset(preset="away"):
                return self._set_away(SetAway(request.room, True), now)
        control = self._of_room[request.room]
        room = control.rooms[request.room]
        before = room.save(now)
        answer = self._set_room(request, room, now)
        control.requested(room, room.save(now) != before, now)
        return answer

    def _set_room(
        self, request: SetMode | SetBand | ChangeBand | SetPreset | EndBoost, room: RoomState, now: Moment
    ) -> Answer:
        name, comfort = request.room, room.comfort
        match request:
            case SetBand():
                return comfort.set_band(request, now)
            case ChangeBand():
                return comfort.change(request.change_k, request.for_s, now)
            case SetPreset(preset="boost"):
                return room.boost(request.temp_c, request.for_s, now)
            case SetPreset() if comfort.preset == "away":
                return self._set_away(SetAway(name, False), now)
            case SetPreset() | EndBoost() if comfort.preset == "boost":
                comfort.end_override()
            case SetMode():
                comfort.set_mode(request.mode)
                if request.mode == "auto" and comfort.standing.off:
                    self._change(rooms_on=(*self._state.rooms_on, name))
                    self.review(now)
        return Answer(True, self._describe_room(name, now))

    def _set_site_mode(self, mode: Literal["off", "auto"], now: Moment) -> Answer:
        self._change(mode=mode, rooms_on=())
        if mode == "off":
            self._end_overrides(list(self._of_room), now)
        self.review(now)
        if mode == "off":
            return Answer(True, f"The site is off. {self._frost_note()}")
        return Answer(True, "The site is on." + self._rooms_off_note())

    def _set_away(self, request: SetAway, now: Moment) -> Answer:
        until_s, name = request.until_s, request.room
        if until_s is not None and not now.wall_s < until_s <= now.wall_s + _LONGEST_AWAY_S:
            problem = "has passed" if until_s <= now.wall_s else "is more than a year ahead"
            return Answer(False, f"Away was refused: the time of the return {problem}.")
        was = self._absence(name, now)
        absence = None
        if request.away:
            # A repeat keeps the date of the return, and a new date does not make the walls any less cold.
            until_s = was.until_s if was and until_s is None else until_s
            absence = Absence(from_s=was.from_s if was else now.wall_s, until_s=until_s)
            self._end_overrides([name] if name else list(self._of_room), now)
        own = {
            room: it for room, it in self._state.rooms_away.items() if room in self._of_room and room != name
        }
        if name is None:
            self._change(away=absence, rooms_away={room: it for room, it in own.items() if _lasts(it, now)})
        elif absence or self._absence(None, now):
            self._change(rooms_away=own | {name: absence})
        else:
            self._change(rooms_away=own)
        self.review(now)
        if name:
            return Answer(True, self._describe_room(name, now))
        if absence is None:
            return Answer(
                True, ("Away has ended." if was else "Nobody is set to be away.") + self._site_off_note()
            )
        return Answer(True, f"Away {self._until(absence, now)}. {self._away_note(absence)}")

    def _end_overrides(self, names: list[str], now: Moment) -> None:
        for name in names:
            room = self._of_room[name].rooms[name]
            if room.comfort.overridden:
                room.comfort.end_override()
                self._of_room[name].requested(room, True, now)

    def _tell_rooms(self, now: Moment) -> None:
        state, away = self._state, self._absence(None, now)
        empty = away is None and self._is_empty(now)
        self.status = HouseholdStatus(state.mode, away is not None, away.until_s if away else None, empty)
        for name, control in self._of_room.items():
            room, absence = control.rooms[name], self._absence(name, now)
            standing = Standing(state.mode == "off" and name not in state.rooms_on, absence, empty)
            if standing != room.comfort.standing:
                room.comfort.standing = standing
                control.requested(room, True, now)

    def _absence(self, room: str | None, now: Moment) -> Absence | None:
        """The one in force. A room's own comes first, and the site's applies again when that has ended."""
        of_site = self._state.away if _lasts(self._state.away, now) else None
        if room is None or room not in self._state.rooms_away:
            return of_site
        own = self._state.rooms_away[room]
        return own if own is None or _lasts(own, now) else of_site

    def _is_empty(self, now: Moment) -> bool:
        presence, since_s, away = self._site.control.presence, self._state.empty_since_s, self._state.away
        if presence is None or since_s is None:
            return False
        expected_s = away.until_s + _EXPECTED_FOR_S if away and away.until_s else -math.inf
        return now.reached_wall(max(since_s + presence.after_s, expected_s))

    def _change(self, **fields: Any) -> None:
        self._state = self._state.model_copy(update=fields)

    def _comfort(self, name: str) -> Comfort:
        return self._of_room[name].rooms[name].comfort

    def _describe_room(self, name: str, now: Moment) -> str:
        comfort = self._comfort(name)
        comfort.update(now, comfort.window_open)
        band = format_band(comfort.band_c, self._site.unit)
        if until_s := comfort.override_until_s(now):
            return f"{name} is kept at {band} until {name_moment(self._site.zone, until_s, now.wall_s)}."
        if comfort.off:
            return f"{name} is off, and is only kept from freezing."
        if away := comfort.standing.away:
            return f"{name} is set to away {self._until(away, now)}, and is kept at {band}."
        if comfort.standing.empty:
            return f"{name} is on, and is kept at {band} while nobody is at home."
        return f"{name} follows its schedule, which is now {band}."

    def _until(self, absence: Absence, now: Moment) -> str:
        if absence.until_s is None:
            return "until further notice"
        return f"until {name_moment(self._site.zone, absence.until_s, now.wall_s)}"

    def _away_note(self, absence: Absence) -> str:
        if self._state.mode == "off":
            return self._site_off_note().lstrip()
        specs, (low_c, high_c), unit = (
            self._site.actuators.values(),
            self._site.control.away_c,
            self._site.unit,
        )
        limits = [f"above {format_temperature(low_c, unit)}"] * any(spec.heats for spec in specs)
        limits += [f"below {format_temperature(high_c, unit)}"] * any(spec.cools for spec in specs)
        ready = ", and will be comfortable again by then" if absence.until_s else ""
        return f"Rooms are kept {' and '.join(limits)}{ready}.{self._rooms_off_note()}"

    def _frost_note(self) -> str:
        frost = format_temperature(self._site.control.frost_c, self._site.unit)
        note = f"Heated rooms are only kept from freezing, at {frost}."
        tanks = ", ".join(name for name, room in self._site.rooms.items() if room.is_tank)
        return f"{note} So is the hot water, unless you switch {tanks} on again." if tanks else note

    def _site_off_note(self) -> str:
        return " The site is off, and stays off until it is switched on." if self._state.mode == "off" else ""

    def _rooms_off_note(self) -> str:
        off = [name for name in self._of_room if self._comfort(name).mode == "off"]
        return f" These rooms were switched off on their own, and stay off: {', '.join(off)}." if off else ""


def _lasts(absence: Absence | None, now: Moment) -> bool:
    return absence is not None and (absence.until_s is None or not now.reached_wall(absence.until_s))
