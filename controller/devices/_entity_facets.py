"""What each facet of an entity says: the payloads on the topics that `site/_entities.py` names."""

import json
from collections.abc import Callable
from typing import Any

from controller.devices._entity import Entity
from controller.devices._entity_reports import ThermostatReport
from controller.devices._stated_unit import ZERO_C_IN_K
from controller.site._entities import NUMBERS, THERMOSTATS, Address
from controller.site.units import to_celsius, to_kelvins

MEASUREMENTS = ("temperature", "power")
"""Facets that are sent whenever the entity reports, even unchanged, since silence means a dead sensor."""
FEEDS = ("prices", "forecast", "solar")
"""Facets that may have to be fetched."""

_AVAILABILITY = ("available", "online")
_TEMPERATURE_ATTRIBUTES = {
    "climate": "current_temperature",
    "water_heater": "current_temperature",
    "weather": "temperature",
}
_NO_STATE = ("unknown", "opening", "closing")
_SECRET_ATTRIBUTES = ("access_token", "entity_picture")


def payload(address: Address, entity: Entity | None) -> str | None:
    """None if the facet has nothing to say. `entity` is None if it is missing, or cannot be heard."""
    if entity is None or not entity.is_available:
        return "offline" if address.facet in _AVAILABILITY else None
    return _FACETS[address.facet](entity, address.path)


def has_lists(entity: Entity) -> bool:
    """Whether its attributes hold rows or columns of a feed, and not only words and single numbers."""
    return any(map(_is_series, entity.attributes.values()))


def _is_series(value: Any) -> bool:
    if isinstance(value, dict):
        return any(str(key)[:4].isdecimal() or _is_series(inner) for key, inner in value.items())
    return isinstance(value, list) and any(not isinstance(item, str) for item in value)


def _value(entity: Entity, path: str | None) -> str | None:
    if path is None and entity.domain == "valve" and entity.number("current_position") is not None:
        path = "current_position"
    if path is None:
        return None if entity.state in _NO_STATE else entity.state
    value: Any = entity.attributes
    for key in path.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, str) else json.dumps(value)


def _temperature(entity: Entity, path: str | None) -> str | None:
    """With its unit, which wins over the site's. Any other unit stays, so that the reading is refused."""
    stated = entity.attributes.get("unit_of_measurement") if path is None else None
    if stated == "K" and (kelvins := entity.number()) is not None:
        return f"{kelvins - ZERO_C_IN_K:.2f} °C"
    value = _value(entity, path or _TEMPERATURE_ATTRIBUTES.get(entity.domain))
    unit = f"°{entity.temperature_unit}" if entity.temperature_unit else stated
    return f"{value} {unit}" if unit and value not in (None, "null") else value


def _power(entity: Entity, path: str | None) -> str | None:
    """With its unit, which wins over the site file's. One of energy stays, so that it is refused."""
    value, unit = _value(entity, path), None if path else entity.attributes.get("unit_of_measurement")
    return f"{value} {unit}" if unit and value is not None else value


def _level(entity: Entity, _path: str | None) -> str | None:
    if entity.domain == "fan":
        return "0" if entity.state == "off" else _value(entity, "percentage")
    # A valve that is still travelling would be taken for one that has not obeyed.
    return None if entity.state in _NO_STATE else _value(entity, None)


def _on(entity: Entity, _path: str | None) -> str | None:
    if entity.state in _NO_STATE:
        return None
    if entity.domain in NUMBERS and (number := entity.number()) is not None:
        return "on" if number > entity.scale.low else "off"
    return "on" if entity.domain in THERMOSTATS and entity.state != "off" else entity.state


def _online(entity: Entity, _path: str | None) -> str:
    return "offline" if entity.state in ("off", "offline", "not_home") else "online"


def _target(entity: Entity, _path: str | None) -> str | None:
    attribute = "temperature" if entity.domain in THERMOSTATS else None
    return None if entity.number(attribute) is None else _temperature(entity, attribute)


def _thermostat(entity: Entity, job: str) -> str:
    """A thermostat in an automatic mode may run at any time, so that mode is never taken for off."""

    def in_celsius(attribute: str) -> float | None:
        value = entity.number(attribute)
        return None if value is None else round(to_celsius(value, entity.house_unit), 2)

    mode, scale, unit = entity.state, entity.scale, entity.house_unit
    on: bool | None = mode != "off" if entity.domain == "water_heater" else mode in (job, "heat_cool", "auto")
    follows_own_schedule = mode == "auto" and job in entity.modes
    target = "temperature"
    if entity.takes_range_in(mode):
        # A target at the end of the range is how one of the two jobs is switched off.
        target, end = ("target_temp_low", scale.low) if job == "heat" else ("target_temp_high", scale.high)
        on = on and ((value := entity.number(target)) is None or abs(value - end) >= scale.step)
    elif on and entity.idles_by_setpoint and not follows_own_schedule:
        on = None
    if mode == "unknown":
        on = None
    range_c = (round(to_celsius(scale.low, unit), 2), round(to_celsius(scale.high, unit), 2))
    return ThermostatReport(
        on=on,
        setpoint_c=None if on is False or mode == "unknown" else in_celsius(target),
        temp_c=in_celsius("current_temperature"),
        step_k=round(to_kelvins(scale.step, unit), 3),
        range_c=range_c if entity.takes_setpoint else None,
        battery=entity.has_battery or None,
    ).model_dump_json(exclude_none=True)


def _feed(entity: Entity, **more: Any) -> str:
    shown = {key: value for key, value in entity.attributes.items() if key not in _SECRET_ATTRIBUTES}
    return json.dumps(shown | more, ensure_ascii=False)


def _prices(entity: Entity, _path: str | None) -> str:
    """The lists in its attributes, or else its state as the price now."""
    return _feed(entity) if has_lists(entity) else _feed(entity, price=entity.state)


_FACETS: dict[str, Callable[[Entity, str | None], str | None]] = {
    "available": lambda _entity, _path: "online",
    "online": _online,
    "value": _value,
    "on": _on,
    "temperature": _temperature,
    "power": _power,
    "level": _level,
    "target": _target,
    "heating": lambda entity, _path: _thermostat(entity, "heat"),
    "cooling": lambda entity, _path: _thermostat(entity, "cool"),
    "prices": _prices,
    "forecast": lambda entity, _path: _feed(entity),
    "solar": lambda entity, _path: _feed(entity),
}
