"""The text of a new site file, with every guess marked."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomlkit

from controller.devices.recognition._found import Found, Job
from controller.devices.recognition._main_meter import MeterGuess
from controller.devices.recognition._names import MAX_NAME, is_heat_pump, read_name
from controller.devices.recognition._pairing import Pairing, Use
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.site import build_site
from controller.text import printable

_HEADER = """\
# Written by `leapstat init`. Read it through, and check each line that is marked as guessed. Then:
#   leapstat check --live --config FILE     shows what each device reports
#   leapstat run --dry-run --config FILE    plans, but switches nothing
#   leapstat run --config FILE
"""
_PASSWORD = (
    "# The password is not kept here. Set LEAPSTAT_MQTT__PASSWORD,\n"
    "# or put it in mqtt-password beside this file."
)
_TOKEN = (
    "# The token is not kept here. Set LEAPSTAT_HOME_ASSISTANT__TOKEN,\n"
    "# or put it in home-assistant-token beside this file."
)
_NO_TARIFF = """\
# With prices, heat is stored while it is cheap. Without them, a kWh costs 1.
# [tariffs.grid]
# price = 0.28
# schedule = [{ from = "00:00", to = "06:00", price = 0.14 }]"""
_USUAL_PRICE = "# price = 0.28  # A usual price. It stands in for live ones, and shows up a wrong unit."
_CHARGES = """\
# charges = 0.15  # Fees for a kWh, if these are bare spot prices.
# tax = 0.19  # The tax on both."""
_MAYBE_A_TANK = '# If this is a hot-water tank, add kind = "tank", and give it a band such as 45 to 55 °C.'
_WHAT: Mapping[Job, str] = {
    "sensor": "measures this room's air",
    "heater": "really is this room's heater",
    "cooler": "really is this room's cooler",
    "window": "is on a window of this room",
    "outdoor": "measures the outdoor air",
    "weather": "is the forecast for this place",
    "prices": "is what you pay for electricity",
}


def site_text(
    settings: Mapping[str, Any],
    band: tuple[float, float],
    uses: Sequence[Use],
    pairing: Pairing,
    meter: MeterGuess | None = None,
) -> str:
    """`settings` holds the top-level keys, and perhaps the tables `mqtt` and `home_assistant`."""
    lines = [_HEADER, *_entries({k: v for k, v in settings.items() if not isinstance(v, Mapping)})]
    if mqtt := settings.get("mqtt"):
        lines += ["", "[mqtt]", *_entries(mqtt), *[_PASSWORD] * ("username" in mqtt)]
    if home_assistant := settings.get("home_assistant"):
        lines += ["", "[home_assistant]", *_entries(home_assistant), _TOKEN]
    lines += [*_outdoor(uses), "", *_tariff(uses), "", *(_grid(meter) if meter else ())]
    for room in dict.fromkeys(use.room for use in uses if use.room):
        lines += [*_room(room, band, [use for use in uses if use.room == room]), ""]
    lines += _actuators(uses)
    used = [use.device for use in uses]
    if unused := [device for device in pairing.found if device not in used]:
        lines.append("# Also found, and not used:")
    for device in unused:
        lines.append(printable(f"#   {device.role} {device.label}: {_value(device.table)}"))
        if objection := pairing.objection(device):
            lines.append(printable(f"#     Not guessed: {objection}."))
    return "\n".join(lines).rstrip() + "\n"


def is_usable(find: Found) -> bool:
    """Whether a site file would accept a sensor, a window or an actuator."""
    room = {"sensor": {"topic": "sensor"}, "band": [20, 22]}
    actuator = dict(find.table) if find.role == "actuator" else {"command": {"topic": "heater"}}
    if find.role != "actuator":
        room[find.role] = dict(find.table)
    document = {"timezone": "UTC", "rooms": {"r": room}, "actuators": {"a": actuator | {"heats": ["r"]}}}
    try:
        wire(build_site(document, ""))
    except InputError:
        return False
    return find.label.isprintable()


def _outdoor(uses: Sequence[Use]) -> Iterator[str]:
    sensor, weather = _only_one(uses, "outdoor"), _only_one(uses, "weather")
    if sensor or weather:
        yield from ("", "[outdoor]")
    if sensor:
        yield from _marks([sensor])
        yield from _entries({k: v for k, v in sensor.device.table.items() if k != "availability"})
    if weather:
        yield from _marks([weather])
        yield _entry("forecast_entity" if sensor else "entity", weather.device.table["entity"])


def _tariff(uses: Sequence[Use]) -> list[str]:
    if prices := _only_one(uses, "prices"):
        return ["[tariffs.grid]", *_marks([prices]), *_entries(prices.device.table), _USUAL_PRICE, _CHARGES]
    return [_NO_TARIFF]


def _grid(guess: MeterGuess) -> Iterator[str]:
    yield f"# Guessed {guess.source}: if this meter measures the whole building, remove the # signs below."
    yield from ("# [grid]", printable(f"# {_entry('meter', guess.meter)}"))
    yield "# export_price = 0.08  # What a kWh earns when it is fed in. It needs a tariff for imports."
    yield from ("# max_import_kw = 11  # Load is shed above this.", "")


def _room(room: str, band: tuple[float, float], uses: Sequence[Use]) -> Iterator[str]:
    yield f"[rooms.{_key(room)}]"
    for job in ("sensor", "window"):
        chosen = [use for use in uses if use.job == job]
        yield from _marks(chosen)
        for use in chosen:
            if use.device.evidence.unit_is_guessed and not _is_hot(use):
                yield printable(
                    f'# Guessed from its reading: remove unit = "F" if {use.device.label} is in °C.'
                )
        if len(chosen) == 1:
            yield _entry(job, _table(chosen[0]))
        elif chosen:
            yield from (f"{job} = [", *(f"  {_value(_table(use))}," for use in chosen), "]")
    if any(map(_is_hot, uses)):
        yield _MAYBE_A_TANK
    low, high = band
    yield f"band = [{low:g}, {high:g}]  # The room is kept between these, at the least cost."
    yield f'# schedule = [{{ from = "23:00", to = "06:00", band = [{low - 3:g}, {high:g}] }}]'
    yield '# fallback = 0.3  # The share of the time to run if the sensor is lost. Unset: "off".'


def _is_hot(use: Use) -> bool:
    """A bare 55 from something that is named as a tank or an appliance is in °C."""
    is_no_room = any(read_name(name).says("other") for name in (use.room, use.device.label))
    return use.device._reads_hot or (use.device.evidence.unit_is_guessed and is_no_room)


def _table(use: Use) -> Mapping[str, Any]:
    """A tank that was read in °F would seem cold, and be heated without end."""
    drops_unit = use.device.evidence.unit_is_guessed and _is_hot(use)
    return {key: value for key, value in use.device.table.items() if not (drops_unit and key == "unit")}


def _actuators(uses: Sequence[Use]) -> Iterator[str]:
    """One table for each device and job, however many rooms it serves."""
    served: dict[tuple[str, str], list[Use]] = {}
    for use in uses:
        if use.job in ("heater", "cooler"):
            served.setdefault((use.device.label, use.job), []).append(use)
    names: set[str] = set()
    for (label, job), same in served.items():
        device = same[0].device
        own_name = label.partition(".")[2] if "entity" in device.table else label
        name = stem = re.sub(r"[^\w-]+", "_", own_name)[:MAX_NAME]
        while name in names:
            name = f"{stem}_{job}" if name == stem else f"{name}_"
        names.add(name)
        yield from _marks([use for use in same if use.guessed][:1])
        yield f"[actuators.{_key(name)}]"
        yield _entry("heats" if job == "heater" else "cools", list(dict.fromkeys(use.room for use in same)))
        yield from _entries((job == "cooler" and device.cooler_table) or device.table)
        yield from (f"# {comment}" for comment in device.comments)
        yield from _modulation(device, job)
        yield "power_kw = 1.0  # What it draws. Correct this for true costs."
        if device.table.get("kind") == "valve" and not device.evidence.on_mains:
            yield ""  # Without minimum times, a valve gets long ones that spare its battery.
            continue
        # A compressor suffers from short cycles more than a relay does.
        minimum = "10min" if device.is_thermostat or job == "cooler" or "level" in device.table else "3min"
        yield from (_entry("min_on", minimum), _entry("min_off", minimum), "")


def _modulation(device: Found, job: str) -> Iterator[str]:
    """An inverter wastes much when it is switched. A valve or a wall thermostat loses little, and the sensor
    by which it would regulate may sit on a radiator or in a floor, so that is left to the owner."""
    if not device.is_thermostat or device.table.get("device") == "ems-esp":
        return
    if device.evidence.drives_others or not any(map(is_heat_pump, (device.label, device.evidence.name))):
        yield "# modulates = true  # If it can hold a temperature smoothly, as an inverter or a valve can."
        return
    yield "# Guessed from its name: make sure that it has an inverter, or else remove the next line."
    yield "modulates = true"
    yield from ["heat_pump = true"] * (job == "heater")


def _marks(uses: Sequence[Use]) -> Iterator[str]:
    for use in uses:
        if use.guessed:
            yield printable(f"# Guessed {use.guessed}: make sure that {use.device.label} {_WHAT[use.job]}.")


def _only_one(uses: Sequence[Use], job: Job) -> Use | None:
    chosen = [use for use in uses if use.job == job]
    if len(chosen) > 1:
        raise InputError(
            f"there can be only one --{job}. Choose from {', '.join(u.device.label for u in chosen)}."
        )
    return chosen[0] if chosen else None


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [_entry(key, value) for key, value in table.items()]


def _entry(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return tomlkit.key(key).as_string()


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entries(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    text: str = tomlkit.item(value).as_string()
    return text
