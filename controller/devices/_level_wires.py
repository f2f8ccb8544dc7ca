"""The wires of a level and of stages."""

import math
from dataclasses import dataclass
from typing import Any

from controller.devices import payloads
from controller.devices._scale import Scale
from controller.devices.message import Message
from controller.site._modulation import LEVEL, Level
from controller.site.units import from_celsius, to_celsius


@dataclass(frozen=True, slots=True)
class Gauge:
    """Where a number is reported."""

    topic: str
    path: str | None = None


@dataclass(frozen=True, slots=True)
class LevelWire:
    """A *level* is in the core's terms, which are °C for a flow temperature. A *number* is the device's."""

    table: Level
    messages: tuple[Message, ...]
    """They hold `LEVEL`. There are none if the actuator's `on` holds it."""
    echo: Gauge | None = None
    off: float | None = None
    """The number that stops it, if it has no switch of its own."""
    scale: float = 1.0
    """What the device takes for each unit of the number, as where it counts a position up to 255."""
    withheld: bool = False
    """The device is not known to take a level now, so it is only switched."""

    @property
    def safe_number(self) -> float:
        """What is set when nobody says. A flow a third of the way up neither freezes nor overheats a home."""
        table = self.table
        if table.release is not None:
            return self._on_a_step(table.release)
        return self._on_a_step(table.min + (table.max - table.min) / 3)

    def number(self, level: float | None) -> float:
        """The nearest that the device takes."""
        if level is None or not math.isfinite(level):
            return self.safe_number
        unit = self.table.unit
        return self._on_a_step(level if unit == "%" else from_celsius(level, unit))

    def fill(self, messages: tuple[Message, ...], number: float) -> list[Message]:
        text = f"{number if self.scale == 1 else round(number * self.scale):.10g}"
        return [Message(it.topic, it.payload.replace(LEVEL, text)) for it in messages]

    def read_number(self, parsed: Any) -> float:
        assert self.echo
        amount, stated = payloads.quantity(_without_percent(payloads.at_path(parsed, self.echo.path)))
        if stated and (unit := self.table.unit) != "%":
            return round(from_celsius(to_celsius(amount, "F" if stated == "F" else "C"), unit), 6)
        return amount if self.scale == 1 else round(amount / self.scale)

    def _on_a_step(self, number: float) -> float:
        table = self.table
        return Scale(table.min, table.max, table.step, origin=table.min).nearest(number)


@dataclass(frozen=True, slots=True)
class StageWire:
    messages: tuple[Message, ...]
    """All that it takes to start the actuator in this stage."""
    signs: tuple[tuple[Gauge, str], ...] = ()
    """The places that report the stage, each with the word that it says then. All must hold."""


def _without_percent(value: Any) -> Any:
    return value.removesuffix("%") if isinstance(value, str) else value
