"""Requests on `rooms/NAME/set`. Their limits and expiry are the supervisor's business."""

from typing import Any

from controller.control.events import SetBand, SetMode
from controller.devices import payloads
from controller.devices.payloads import Unreadable, quoted
from controller.devices.wires import Thermometer
from controller.site import Site
from controller.site.units import parse_duration_s

_KEYS = ("mode", "band", "temperature", "for")
_EXAMPLES = 'send {"mode": "off"}, {"mode": "auto"} or {"band": [21, 23], "for": "2h"}'


def read_override(site: Site, room: str, request: Any) -> list[SetMode | SetBand]:
    """All of a request or none of it: a misspelt key must not leave half of it in force."""
    if not isinstance(request, dict) or not request:
        raise Unreadable(f"{quoted(request)} is not a request; {_EXAMPLES}")
    if unknown := [key for key in request if key not in _KEYS]:
        raise Unreadable(f"{quoted(unknown[0])} is not one of {', '.join(_KEYS)}; {_EXAMPLES}")
    events: list[SetMode | SetBand] = []
    if "mode" in request:
        events.append(_mode(room, request["mode"]))
    if "band" in request or "temperature" in request:
        if SetMode(room, "off") in events:
            raise Unreadable("a room cannot be switched off and given a band at once")
        events.append(SetBand(room, *_band_c(site, room, request), _for_s(request)))
    elif "for" in request:
        raise Unreadable('"for" needs a "band" or a "temperature"')
    return events


def _mode(room: str, mode: Any) -> SetMode:
    if payloads.word(mode) not in ("off", "auto"):
        raise Unreadable(f'the mode is {quoted(mode)}, but must be "off" or "auto"')
    return SetMode(room, "off" if payloads.word(mode) == "off" else "auto")


def _band_c(site: Site, room: str, request: dict[str, Any]) -> tuple[float | None, float | None]:
    if "temperature" in request:
        if "band" in request:
            raise Unreadable('give a "band" or a "temperature", not both')
        heated = any(room in actuator.heats for actuator in site.actuators.values())
        band = [request["temperature"], None] if heated else [None, request["temperature"]]
    else:
        band = request["band"]
    if not isinstance(band, list) or len(band) != 2 or band == [None, None]:
        raise Unreadable(f"the band is {quoted(band)}, but must be [low, high]")
    thermometer = Thermometer(topic="", unit=site.unit, possible_c=(-273.0, 1000.0))
    low_c, high_c = (None if bound is None else thermometer.read_c(bound) for bound in band)
    if low_c is not None and high_c is not None and low_c > high_c:
        raise Unreadable(f"the band {quoted(band)} is inverted; put the low bound first")
    return low_c, high_c


def _for_s(request: dict[str, Any]) -> float | None:
    if (duration := request.get("for")) is None:
        return None
    try:
        for_s = parse_duration_s(duration) if isinstance(duration, str) else 0.0
    except ValueError:
        for_s = 0.0
    if not 0 < for_s < float("inf"):
        raise Unreadable(f'"for" is {quoted(duration)}, but must be a duration such as "45min" or "2h"')
    return for_s
