"""Requests on `set` and `rooms/NAME/set`. Their limits and expiry are the supervisor's business."""

from dataclasses import replace
from typing import Any, Literal

from controller.control._request_events import (
    ChangeBand,
    EndBoost,
    HouseholdEvent,
    SetAway,
    SetPreset,
    SetSiteMode,
)
from controller.control.events import SetBand, SetMode
from controller.devices import payloads
from controller.devices.payloads import Unreadable, quoted
from controller.devices.wires import Thermometer
from controller.errors import InputError
from controller.site import Site
from controller.site._moments import parse_moment_s
from controller.site.units import parse_duration_s, to_kelvins

Request = SetMode | SetBand | HouseholdEvent

_AWAY_KEYS = ("away_until", "away_for", "away")
_TARGET_KEYS = ("band", "temperature", "change", "preset", "boost")
_ROOM_KEYS = ("mode", *_TARGET_KEYS, "for", "until", *_AWAY_KEYS)
_SITE_KEYS = ("mode", *_AWAY_KEYS, "for", "until")
_ROOM_EXAMPLES = 'send {"mode": "off"}, {"mode": "auto"} or {"band": [21, 23], "for": "2h"}'
_SITE_EXAMPLES = 'send {"mode": "off"}, {"mode": "auto"} or {"away_until": "Sunday 18:00"}'


def read_request(site: Site, room: str | None, request: Any, wall_s: float) -> list[Request]:
    """All of a request or none of it: a misspelt key must not leave half of it in force."""
    keys, examples = (_ROOM_KEYS, _ROOM_EXAMPLES) if room else (_SITE_KEYS, _SITE_EXAMPLES)
    if room is None and request in ("ON", "OFF"):  # From a switch, whose "on" must not end a holiday.
        return [SetSiteMode("auto" if request == "ON" else "off")]
    if not isinstance(request, dict) or not request:
        raise Unreadable(f"{quoted(request)} is not a request; {examples}")
    if unknown := [key for key in request if key not in keys]:
        raise Unreadable(f"{quoted(unknown[0])} is not one of {', '.join(keys)}; {examples}")
    mode = _mode(request["mode"]) if "mode" in request else None
    wish = _wish(site, room, request, wall_s)
    if mode == "off" and wish:
        raise Unreadable("it cannot be switched off and given a band at once")
    wishes: list[Request] = [wish] if wish else []
    if mode is None:
        return wishes
    if room:
        return [SetMode(room, mode), *wishes]
    return [SetSiteMode(mode), *(wishes or ([SetAway(None, False)] if mode == "auto" else []))]


def _mode(mode: Any) -> Literal["off", "auto"]:
    if payloads.word(mode) not in ("off", "auto"):
        raise Unreadable(f'the mode is {quoted(mode)}, but must be "off" or "auto"')
    return "off" if payloads.word(mode) == "off" else "auto"


def _wish(
    site: Site, room: str | None, request: dict[str, Any], wall_s: float
) -> SetBand | HouseholdEvent | None:
    """Whatever the request asks for besides a mode."""
    given = [key for key in (*_TARGET_KEYS, *_AWAY_KEYS) if key in request]
    if room and given in (["temperature", "preset"], ["temperature", "boost"]):
        rest = {key: value for key, value in request.items() if key != "temperature"}
        if isinstance(boost := _wish(site, room, rest, wall_s), SetPreset) and boost.preset == "boost":
            if not site.rooms[room].is_tank:
                raise Unreadable("only a hot-water tank can be boosted to a temperature")
            return replace(boost, temp_c=_temperature_c(site, request["temperature"]))
    if len(given) > 1:
        raise Unreadable(f'give a "{given[0]}" or a "{given[1]}", not both')
    key, for_s = next(iter(given), None), _length_s(site, request, wall_s)
    value = request[key] if key else None
    preset = payloads.word(value) if key == "preset" else None
    if key == "boost" and _is_yes(key, value):
        preset = "boost"
    if preset == "away" or (key == "away" and _is_yes(key, value)):
        return SetAway(room, True, None if for_s is None else wall_s + for_s)
    if room and key in ("band", "temperature"):
        return SetBand(room, *_band_c(site, room, request), for_s)
    if room and key == "change":
        amount, unit = payloads.quantity(value)
        return ChangeBand(room, to_kelvins(amount, "F" if (unit or site.unit) == "F" else "C"), for_s)
    if room and preset == "boost":
        return SetPreset(room, "boost", for_s)
    if for_s is not None or (key is None and "mode" not in request):
        needs = 'a "band" or a "temperature", a "change", a boost or "away"' if room else '"away": true'
        raise Unreadable(f'"{"until" if "until" in request else "for"}" needs {needs}')
    if room and key == "boost":
        return EndBoost(room)
    if room and preset is not None:
        if preset != "none":
            raise Unreadable(f'the preset is {quoted(value)}, but must be "boost", "away" or "none"')
        return SetPreset(room, "none")
    if key is None:
        return None
    if key == "away" or value is None:
        return SetAway(room, False)
    until_s = wall_s + _duration_s(key, value) if key == "away_for" else _moment_s(site, key, value, wall_s)
    return SetAway(room, True, until_s)


def _is_yes(key: str, value: Any) -> bool:
    if payloads.word(value) not in ("true", "on", "false", "off"):
        raise Unreadable(f'"{key}" is {quoted(value)}, but must be true or false')
    return payloads.word(value) in ("true", "on")


def _band_c(site: Site, room: str, request: dict[str, Any]) -> tuple[float | None, float | None]:
    if "temperature" in request:
        heated = any(room in actuator.heats for actuator in site.actuators.values())
        band = [request["temperature"], None] if heated else [None, request["temperature"]]
    else:
        band = request["band"]
    if not isinstance(band, list) or len(band) != 2 or band == [None, None]:
        raise Unreadable(f"the band is {quoted(band)}, but must be [low, high]")
    low_c, high_c = (None if bound is None else _temperature_c(site, bound) for bound in band)
    if low_c is not None and high_c is not None and low_c > high_c:
        raise Unreadable(f"the band {quoted(band)} is inverted; put the low bound first")
    return low_c, high_c


def _temperature_c(site: Site, value: Any) -> float:
    return Thermometer(topic="", unit=site.unit, possible_c=(-273.0, 1000.0)).read_c(value)


def _length_s(site: Site, request: dict[str, Any], wall_s: float) -> float | None:
    duration, until = request.get("for"), request.get("until")
    if until is None:
        return None if duration is None else _duration_s("for", duration)
    if duration is not None:
        raise Unreadable('give "for" or "until", not both')
    return _moment_s(site, "until", until, wall_s) - wall_s


def _duration_s(key: str, duration: Any) -> float:
    try:
        for_s = parse_duration_s(duration) if isinstance(duration, str) else 0.0
    except ValueError:
        for_s = 0.0
    if not 0 < for_s < float("inf"):
        raise Unreadable(f'"{key}" is {quoted(duration)}, but must be a duration such as "45min" or "2h"')
    return for_s


def _moment_s(site: Site, key: str, moment: Any, wall_s: float) -> float:
    try:
        is_text = isinstance(moment, str)
        moment_s = (
            parse_moment_s(moment, site.zone, wall_s) if is_text else payloads.unix_time_s(moment, site.zone)
        )
    except InputError:
        forms = '"18:00", "Sunday 18:00", "27 Jan" or "2027-01-27 18:00"'
        raise Unreadable(f'"{key}" is {quoted(moment)}, but must be a time such as {forms}') from None
    if moment_s <= wall_s:
        raise Unreadable(f'"{key}" is {quoted(moment)}, which has passed')
    return moment_s
