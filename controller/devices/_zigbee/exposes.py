"""Reads Zigbee2MQTT's device list, in which each device's `exposes` gives its keys, modes and ranges.

The list can be many megabytes, most of it descriptions and light effects. It is parsed one device at a time,
and each entry is cut down to what Leapstat uses. The short entry has the same form as the full one.
"""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from controller.devices.limits import MAX_DEVICE_BYTES, MAX_DEVICE_LIST_BYTES
from controller.devices.payloads import Unreadable

LIST_SUFFIX = "/bridge/devices"
SETPOINTS = ("occupied_heating_setpoint", "current_heating_setpoint", "occupied_cooling_setpoint")

Scalar = str | bool | int | float

_CHUNK = 256 * 1024
_BETWEEN_ENTRIES = re.compile(r"[\s,]*")
_KEY = re.compile(r"[\w-]{1,80}")
_USED_NAME = re.compile(
    r"state|switch|contact|battery|countdown|preset|mode|setpoint$|temperature$|^power$"
    r"|humidity$|moisture|^ph$|leak|valve_position$|^valve_opening_degree$"
)
_USED_FIELDS = ("name", "property", "endpoint", "access", "unit", "value_on", "value_off")
_LIMITS = ("value_min", "value_max", "value_step")
_WARNING = re.compile(
    r"(?P<forces>continuously heating|does not regulate|fully open)|(?P<derived>only for home ?assistant)",
    re.I,
)
"""What the description of a `system_mode` says when `heat` opens the valve, or when it is only a display."""
_MOST_VALUES = 32
_REPORTED, _SETTABLE, _READABLE = 1, 2, 4


@dataclass(frozen=True, slots=True)
class Feature:
    """One key of a device's messages."""

    name: str
    key: str
    channel: str
    """The endpoint that ends the key, or nothing."""
    group: str
    """The type of the expose that holds it, such as `climate` or `switch`, or nothing."""
    reported: bool
    settable: bool
    readable: bool
    """Whether the device can be asked for it. Tuya's data points cannot."""
    values: tuple[Scalar, ...]
    on: Scalar | None
    off: Scalar | None
    low: float | None
    high: float | None
    step: float | None
    unit: str | None
    heat_forces_open: bool

    def value(self, *words: str) -> Scalar | None:
        """The first of these that it lists, in the device's own spelling."""
        listed = {str(value).casefold(): value for value in self.values}
        return next((listed[word] for word in words if word in listed), None)


@dataclass(frozen=True, slots=True)
class ZigbeeDevice:
    name: str
    model: str
    battery: bool | None
    groups: frozenset[str]
    """The types of its exposes, among which may be `light`, `cover` or `lock`."""
    features: tuple[Feature, ...]
    entry: Mapping[str, Any]
    """Its short entry, from which `read_device` makes it again."""

    def named(self, *names: str) -> list[Feature]:
        """The features with these names, in the order of the names."""
        return [feature for name in names for feature in self.features if feature.name == name]

    @property
    def relays(self) -> list[Feature]:
        """Settings such as a child lock are exposed as switches too, but under keys of their own."""
        states = [f for f in self.features if f.settable and re.fullmatch(r"state(_.+)?", f.key)]
        plain = [] if self.setpoints else [f for f in states if not f.group and f.on is not None]
        return [f for f in states if f.group == "switch"] or plain

    @property
    def setpoints(self) -> list[Feature]:
        return [feature for feature in self.named(*SETPOINTS) if feature.settable]


def suffixed(name: str, channel: str) -> str:
    """The key that a feature has on an endpoint."""
    return f"{name}_{channel}" if channel else name


def read_device_list(payload: str | bytes | bytearray) -> Iterator[ZigbeeDevice]:
    """The devices that are in use. Raises `Unreadable`, perhaps after yielding some, if it is no list."""
    return filter(None, map(read_device, _entries(payload)))


def shortened(payload: bytes | bytearray) -> str:
    """The same list with short entries. What is no list is only cut, for its reader to refuse."""
    try:
        entries = [json.dumps(device.entry, separators=(",", ":")) for device in read_device_list(payload)]
    except Unreadable:
        return payload[:100].decode(errors="replace")
    return f"[{','.join(entries)}]"


def read_device(entry: Any) -> ZigbeeDevice | None:
    """None for a device that is disabled or unsupported, and for an entry of some other form."""
    if not isinstance(entry, dict) or entry.get("disabled"):
        return None
    name, definition, source = entry.get("friendly_name"), entry.get("definition"), entry.get("power_source")
    if not isinstance(name, str) or not isinstance(definition, dict):
        return None
    model = str(definition.get("model", ""))[:80]
    exposes = list(_short_exposes(definition.get("exposes")))
    features = tuple(
        _feature(feature, expose["type"] if "features" in expose else "")
        for expose in exposes
        for feature in expose.get("features", [expose])
    )
    source = source[:40] if isinstance(source, str) and source.casefold() != "unknown" else None
    # Some valves claim to run on mains power, and report their battery all the same.
    on_battery = any(feature.name in ("battery", "battery_low") for feature in features)
    battery = True if on_battery else None if source is None else source.casefold() == "battery"
    groups = frozenset(expose["type"] for expose in exposes if "features" in expose)
    short = {
        "friendly_name": name,
        "power_source": source,
        "definition": {"model": model, "exposes": exposes},
    }
    return ZigbeeDevice(name, model, battery, groups, features, short)


def _entries(payload: str | bytes | bytearray) -> Iterator[Any]:
    if len(payload) > MAX_DEVICE_LIST_BYTES:
        raise Unreadable(f"the device list is over {MAX_DEVICE_LIST_BYTES >> 20} MiB")
    decode, text, opened = json.JSONDecoder().raw_decode, "", False
    for chunk in _chunks(payload):
        text, start = text + chunk, 0
        if not opened:
            text, opened = text.lstrip(), True
            if not text.startswith("["):
                break
            start = 1
        while gap := _BETWEEN_ENTRIES.match(text, start):
            if text.startswith("]", start := gap.end()):
                return
            try:
                entry, start = decode(text, start)
            except (ValueError, RecursionError):
                break  # The entry may go on in the next chunk.
            yield entry
        if len(text := text[start:]) > MAX_DEVICE_BYTES:
            break
    raise Unreadable("it is not a complete list of devices")


def _chunks(payload: str | bytes | bytearray) -> Iterable[str]:
    starts = range(0, len(payload), _CHUNK)
    if isinstance(payload, str):
        return (payload[start : start + _CHUNK] for start in starts)
    return codecs.iterdecode((bytes(payload[start : start + _CHUNK]) for start in starts), "utf-8", "replace")


def _short_exposes(exposes: Any) -> Iterator[dict[str, Any]]:
    for expose in _tables(exposes):
        kind = str(expose.get("type"))[:20]
        if "features" not in expose:
            yield from _short_features([expose], None)
        elif kind != "composite":
            used = _tables(expose["features"]) if kind in ("climate", "switch", "light", "fan") else []
            yield {"type": kind, "features": list(_short_features(used, expose.get("endpoint")))}


def _short_features(features: list[dict[str, Any]], endpoint: Any) -> Iterator[dict[str, Any]]:
    for feature in features:
        name, key = feature.get("name"), feature.get("property")
        if not (isinstance(name, str) and isinstance(key, str) and _KEY.fullmatch(key)):
            continue
        if not _USED_NAME.search(name):
            continue
        fields = {"endpoint": endpoint} | feature
        short = {field: fields[field] for field in _USED_FIELDS if _is_scalar(fields.get(field))}
        short |= {field: fields[field] for field in _LIMITS if _is_number(fields.get(field))}
        if isinstance(values := feature.get("values"), list):
            short["values"] = list(filter(_is_scalar, values[:_MOST_VALUES]))
        if name == "system_mode" and (warning := _WARNING.search(str(feature.get("description")))):
            short["description"] = warning[0]
        if "name" in short:
            yield short


def _feature(short: dict[str, Any], group: str) -> Feature:
    name, key, access = short["name"], short["property"], short.get("access")
    warning = _WARNING.search(short.get("description", ""))
    if warning and warning["derived"]:
        access = _REPORTED
    elif not isinstance(access, int):
        access = _REPORTED | _SETTABLE | _READABLE
    suffix = key.removeprefix(f"{name}_") if key.startswith(f"{name}_") else ""
    return Feature(
        name=name,
        key=key,
        channel=suffix or str(short.get("endpoint", "")),
        group=group,
        reported=bool(access & _REPORTED),
        settable=bool(access & _SETTABLE),
        readable=bool(access & _READABLE),
        values=tuple(short.get("values", ())),
        on=short.get("value_on"),
        off=short.get("value_off"),
        low=short.get("value_min"),
        high=short.get("value_max"),
        step=short.get("value_step"),
        unit=str(short["unit"]) if "unit" in short else None,
        heat_forces_open=bool(warning and warning["forces"]),
    )


def _tables(value: Any) -> list[dict[str, Any]]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e12


def _is_scalar(value: Any) -> bool:
    return isinstance(value, bool) or _is_number(value) or (isinstance(value, str) and len(value) <= 80)
