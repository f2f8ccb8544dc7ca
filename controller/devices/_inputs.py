"""The wires of what only speaks: thermometers, window contacts and meters."""

from dataclasses import replace

from controller.devices import payloads
from controller.devices._device import Device, Key, availability_flags, mistake, words
from controller.devices._level_wires import Gauge
from controller.devices._meters import MainMeterWire, MeterWire
from controller.devices.wires import POSSIBLE_C, ContactWire, Flag, SensorWire, Thermometer
from controller.site import Grid, Outdoor, Room, Sensor, Window
from controller.site._modulation import Meter

_BEYOND_BAND_K = 15.0
_HOTTEST_PROBE_C = 84.0
"""Just below the 85 °C that a DS18B20 reports when it has failed."""
_POSSIBLE_IN_A_TANK_C = (-20.0, 99.0)
"""A stove or a solar collector can bring a tank close to the boil."""
_LARGEST_CONNECTION_KW = 10_000.0


def possible_range_c(room: Room) -> tuple[float, float]:
    """A tank's range, or the usual one, widened for a room whose band is near its ends."""
    if room.is_tank:
        return _POSSIBLE_IN_A_TANK_C
    bands = room._bands_c
    return (
        min(POSSIBLE_C[0], *(low - _BEYOND_BAND_K for low, _ in bands)),
        max(POSSIBLE_C[1], *(high + _BEYOND_BAND_K for _, high in bands)),
    )


def wire_limit(key: Key, sensor: Sensor, max_c: float) -> SensorWire:
    """A probe that is far too hot must be believed, or it would stop the heat only by falling silent."""
    return wire_sensor(key, sensor, (POSSIBLE_C[0], max(_HOTTEST_PROBE_C, max_c + _BEYOND_BAND_K)))


def wire_sensor(key: Key, sensor: Sensor | Outdoor, possible_c: tuple[float, float]) -> SensorWire:
    """Raw keys beside a profile replace its own."""
    places = [(sensor.topic, sensor.path)] if sensor.topic else []
    device = unit_path = seen_path = None
    if sensor.device:
        device = Device(key, sensor)
        profile = device.profile(device.family.sensors)
        device.choose_channel(profile.channel)
        places = places or [(device.fill(p.topic), p.path and device.fill(p.path)) for p in profile.sources]
        if sensor.path:
            places = [(places[0][0], sensor.path)]
        unit_path, seen_path = profile.unit_path, profile.seen_path
        if profile.sleeps:
            device = None
    match = tuple((path, payloads.word(value)) for path, value in sensor.match.items())
    return SensorWire(
        tuple(
            Thermometer(topic, path, sensor.unit, match, unit_path, seen_path, possible_c)
            for topic, path in places
        ),
        availability_flags(sensor.availability, device) if isinstance(sensor, Sensor) else (),
    )


def wire_contact(key: Key, window: Window) -> ContactWire:
    device = Device(key, window) if window.device else None
    awake = device if device and not device.family.window_sleeps else None
    return ContactWire(_open_flag(key, window, device), availability_flags(window.availability, awake))


def _open_flag(key: Key, window: Window, device: Device | None) -> Flag:
    flag = _contact(key, device) if device else Flag(str(window.topic))
    topic, path = window.topic or flag.topic, window.path or flag.path
    if window.open is not None:
        return Flag(topic, path, on=words(window.open))
    if path == "contact":
        # Zigbee2MQTT says whether the contact is made, which it is while the window is shut.
        return Flag(topic, path, on=("false",), off=("true",))
    return Flag(topic, path, flag.on, flag.off)


def _contact(key: Key, device: Device) -> Flag:
    if device.family.window is None:
        raise mistake((*key, "device"), f"{device.family_name} has no contact profile. Give topic and open.")
    device.profile({"contact": device.family.window})  # Refuses any other `kind`.
    device.choose_channel()
    return device.flags([device.family.window])[0]


def wire_meter(key: Key, meter: Meter, adds_phases: bool = False) -> MeterWire:
    if meter.topic:
        return MeterWire((Gauge(meter.topic, meter.path),), meter.unit, adds_phases=adds_phases)
    device = Device(key, meter)
    profile = device.profile(device.family.meters)
    channel = device.choose_channel()
    device.values["channel_index"] = str(int(channel) - 1) if channel.isdecimal() else "0"
    adds_phases = adds_phases and meter.channel is None
    sources = [
        Gauge(device.fill(place.topic), meter.path or (place.path and device.fill(place.path)))
        for place in profile.sources
        if not (adds_phases and "{channel_index}" in (place.path or ""))
    ]
    return MeterWire(tuple(dict.fromkeys(sources)), meter.unit, profile.no_value, adds_phases)


def wire_main_meter(grid: Grid) -> MainMeterWire:
    key = ("grid", "meter")
    parts = [replace(wire_meter(key, it, adds_phases=True), inverted=it.inverted) for it in grid.meters]
    if len({part.sources for part in parts}) < len(parts):
        raise mistake(key, "two entries read the same value. Give each its own topic, path or channel.")
    # No fuse lets this much through, so such a value must not shed every heater.
    possible_kw = max(100.0, 20 * grid.max_import_kw) if grid.max_import_kw else _LARGEST_CONNECTION_KW
    return MainMeterWire(tuple(parts), possible_kw, grid.stale_after_s)
