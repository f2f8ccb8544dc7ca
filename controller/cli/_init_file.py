"""The text of a new site file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomlkit

from controller.cli._init_rooms import Use
from controller.devices.recognition import Found
from controller.errors import InputError

_HEADER = """\
# Written by `leapstat init`. Read it through, then:
#   leapstat check --live --config FILE     shows what each topic carries
#   leapstat run --dry-run --config FILE    plans, but switches nothing
#   leapstat run --config FILE
"""
_PASSWORD = "# The password is not kept here. Set LEAPSTAT_MQTT__PASSWORD, or the service's credential."
_TARIFF = """\
# With prices, heat is stored while it is cheap. Without them, a kWh costs 1.
# [tariffs.grid]
# price = 0.28
# schedule = [{ from = "00:00", to = "06:00", price = 0.14 }]
"""


def site_text(
    settings: Mapping[str, Any], band: tuple[float, float], uses: Sequence[Use], found: Sequence[Found]
) -> str:
    """`settings` holds `timezone`, `unit` and `mqtt`."""
    lines = [_HEADER, *(_entry(key, settings[key]) for key in ("timezone", "unit")), "", "[mqtt]"]
    lines += [_entry(key, value) for key, value in settings["mqtt"].items()]
    lines += [_PASSWORD] * ("username" in settings["mqtt"])
    for use in _only_one([use for use in uses if use.job == "outdoor"], "outdoor sensor"):
        table = {key: value for key, value in use.device.table.items() if key != "availability"}
        lines += ["", "[outdoor]", *(_entry(key, value) for key, value in table.items())]
    lines += ["", _TARIFF]
    for room in dict.fromkeys(use.room for use in uses if use.room):
        lines += [*_room(room, band, [use for use in uses if use.room == room]), ""]
    lines += _actuators(uses)
    used = [use.device for use in uses]
    if unused := [device for device in found if device not in used]:
        lines.append("# Also found, and not used:")
        lines += [f"#   {device.role} {device.label}: {_value(device.table)}" for device in unused]
    return "\n".join(lines).rstrip() + "\n"


def _room(room: str, band: tuple[float, float], uses: Sequence[Use]) -> Iterator[str]:
    sensors = [use.device.table for use in uses if use.job == "sensor"]
    yield f"[rooms.{_key(room)}]"
    if len(sensors) == 1:
        yield _entry("sensor", sensors[0])
    else:
        yield from ("sensor = [", *(f"  {_value(sensor)}," for sensor in sensors), "]")
    for use in _only_one([use for use in uses if use.job == "window"], f"window in {room}"):
        yield _entry("window", use.device.table)
    low, high = band
    yield f"band = [{low:g}, {high:g}]  # The room is kept between these, at the least cost."
    yield f'# schedule = [{{ from = "23:00", to = "06:00", band = [{low - 3:g}, {high:g}] }}]'
    yield '# fallback = 0.3  # The share of the time to run if the sensor is lost. Unset: "off".'


def _actuators(uses: Sequence[Use]) -> Iterator[str]:
    """One table for each device and job, however many rooms it serves."""
    served: dict[tuple[str, str], list[Use]] = {}
    for use in uses:
        if use.job in ("heater", "cooler"):
            served.setdefault((use.device.label, use.job), []).append(use)
    names: set[str] = set()
    for (label, job), same in served.items():
        name = stem = re.sub(r"[^\w-]+", "_", label)[:40]
        while name in names:
            name = f"{stem}_{len(names)}" if name == stem else f"{name}_"
        names.add(name)
        device = same[0].device
        if any(use.guessed for use in same):
            yield f"# Guessed from its name: make sure that {label} really is this room's {job}."
        yield f"[actuators.{_key(name)}]"
        yield _entry("heats" if job == "heater" else "cools", list(dict.fromkeys(use.room for use in same)))
        table = _as_cooler(device.table) if job == "cooler" and "device" not in device.table else device.table
        yield from (_entry(key, value) for key, value in table.items())
        yield "power_kw = 1.0  # What it draws. Correct this for true costs."
        # A valve's motor and a compressor both suffer from short cycles more than a relay does.
        minimum = "10min" if device.is_thermostat or job == "cooler" else "3min"
        yield from (_entry("min_on", minimum), _entry("min_off", minimum), "")


def _as_cooler(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """A thermostat on raw topics is found in its heating mode."""
    if "setpoint" not in table:
        return table
    modes = {key: table[key] for key in ("command", "state") if key in table}
    return {**table, **{key: t | {"on": re.sub(r"\bheat\b", "cool", t["on"])} for key, t in modes.items()}}


def _only_one(uses: list[Use], what: str) -> list[Use]:
    if len(uses) > 1:
        raise InputError(
            f"there can be only one {what}. Choose from {', '.join(u.device.label for u in uses)}."
        )
    return uses


def _entry(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return tomlkit.key(key).as_string()


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entry(key, inner) for key, inner in value.items()) + " }"
    text: str = tomlkit.item(value).as_string()
    return text
