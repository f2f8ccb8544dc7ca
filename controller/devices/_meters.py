"""Meters of power: an actuator's, and the building's main meter, which may be the sum of several."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from controller.control.events import Event, GridReading, Instant
from controller.devices import payloads
from controller.devices._level_wires import Gauge
from controller.devices.message import Message
from controller.devices.payloads import Absent, Unreadable

KW_IN = {"mW": 1e-6, "W": 1e-3, "kW": 1.0, "MW": 1e3}
KWH_IN = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}

_SPELLINGS = {"w": "W", "watt": "W", "watts": "W", "kw": "kW", "wh": "Wh", "kwh": "kWh"}
_WITH_UNIT = re.compile(r"(.{0,39}?[\d.,])[ *]?([a-zA-Z]{1,5})")
"""As in `1.2 kW`, or a P1 telegram's `01.200*kW`."""
_UNIT_KEYS = ("unit", "units", "unit_of_measurement", "attributes.unit_of_measurement")


def unit_named(word: Any) -> str | None:
    """The unit of power or energy that a word names, as it is spelt in `KW_IN` or `KWH_IN`."""
    if not isinstance(word, str):
        return None
    return word if word in KW_IN or word in KWH_IN else _SPELLINGS.get(word.strip().lower())


def unit_in_key(key: str) -> str | None:
    """As in `active_power_w` or `watts`."""
    return _SPELLINGS.get(re.split(r"[._ -]", key.lower())[-1])


def unit_stated_in(table: Any) -> str | None:
    return next(filter(None, (unit_named(payloads.optional(table, key)) for key in _UNIT_KEYS)), None)


def amount_and_unit(value: Any) -> tuple[float, str | None]:
    """A number, and the unit of power or energy that is written after it."""
    found = _WITH_UNIT.fullmatch(value.strip()) if isinstance(value, str) else None
    if found and (unit := unit_named(found[2])):
        return payloads.number(found[1]), unit
    return payloads.number(value), None


@dataclass(frozen=True, slots=True)
class MeterWire:
    sources: tuple[Gauge, ...]
    """The usual one first. Some firmware reports the same value in several places."""
    unit: str = "W"
    no_value: float | None = None
    adds_phases: bool = False
    """A list of numbers is one for each phase, and they are added up."""
    inverted: bool = False

    def read_kw(self, topic: str, parsed: Any) -> float:
        """A unit that the message states beats `unit`."""
        *first, last = (source.path or "" for source in self.sources if source.topic == topic)
        path = next((it for it in first if isinstance(payloads.optional(parsed, it), int | float)), last)
        value = payloads.at_path(parsed, path)
        if value is None or value == self.no_value:
            raise Absent("the meter has no value")
        parent, _, key = path.rpartition(".")
        table = payloads.optional(parsed, parent)
        unit = unit_in_key(key) or _unit_beside(table, key) or self.unit
        phases = value if self.adds_phases and isinstance(value, list) and 0 < len(value) <= 3 else [value]
        power_kw = sum(_power_kw(phase, unit) for phase in phases)
        # Some Zigbee clamps give the power no sign, and say its direction beside it.
        if isinstance(table, dict) and table.get(key.replace("power", "energy_flow")) == "producing":
            power_kw = -abs(power_kw)
        return 0.0 - power_kw if self.inverted else power_kw


def _unit_beside(table: Any, key: str) -> str | None:
    """In a report of several values, a unit of energy belongs to another of them."""
    unit = unit_stated_in(table)
    return unit if unit in KW_IN or key in ("value", "state") else None


def _power_kw(value: Any, otherwise: str) -> float:
    amount, written = amount_and_unit(value)
    if (unit := written or otherwise) not in KW_IN:
        raise Unreadable(f"{amount:.10g} {unit} is an energy counter; name the meter's power in its place")
    return amount * KW_IN[unit]


@dataclass(frozen=True, slots=True)
class MainMeterWire:
    parts: tuple[MeterWire, ...]
    """Their sum is the building's power. They may be phases, or import and export."""
    possible_kw: float
    stale_after_s: float

    @property
    def topics(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(source.topic for part in self.parts for source in part.sources))


class _Last(NamedTuple):
    power_kw: float
    mono_s: float
    retained: bool


class MainMeterSum:
    """Adds up the main meter's parts. They may come in separate messages, so the last of each is kept."""

    def __init__(self, wire: MainMeterWire) -> None:
        self._wire = wire
        self._last: dict[int, _Last] = {}

    def hear(self, parsed: Any, message: Message, now: Instant) -> list[Event]:
        self._take(parsed, message, now)
        # A part that is zero, as the export is all night, may be published only when it changes.
        live = {
            index: last
            for index, last in self._last.items()
            if not last.power_kw or now.mono_s - last.mono_s <= self._wire.stale_after_s
        }
        power_kw = sum(last.power_kw for last in live.values())
        for index, part in enumerate(self._wire.parts):
            # While the building imports, an export that was never heard is zero.
            if index not in live and not (part.inverted and power_kw > 0 and index not in self._last):
                place = " at ".join(filter(None, (part.sources[0].topic, part.sources[0].path)))
                raise Absent(f"its part on {place} is silent")
        if abs(power_kw) > self._wire.possible_kw:
            raise Unreadable(
                f"{power_kw:.6g} kW is not possible here; check `unit`, and that it is no energy counter"
            )
        retained = message.retain or any(last.retained and last.power_kw for last in live.values())
        return [GridReading(power_kw, retained)]

    def _take(self, parsed: Any, message: Message, now: Instant) -> None:
        parts = [
            (index, part)
            for index, part in enumerate(self._wire.parts)
            if any(source.topic == message.topic for source in part.sources)
        ]
        absent: list[Absent] = []
        for index, part in parts:
            try:
                self._last[index] = _Last(part.read_kw(message.topic, parsed), now.mono_s, message.retain)
            except Absent as problem:
                absent.append(problem)
        if len(absent) == len(parts):
            raise absent[0]
