"""Finds the building's main meter, where something other than its size says that it is one.

A meter on an inverter or a car charger looks just the same, and would make Leapstat count on surplus that is
not there. So even a likely one is only offered, in a comment.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from controller.devices import payloads
from controller.devices.recognition._spoken import Values

_DSMR_IMPORT, _DSMR_EXPORT = "/electricity_currently_delivered", "/electricity_currently_returned"
_MAINS = re.compile(r"(?<![a-z])(grid|mains|netz|hausanschluss)(?![a-z])", re.IGNORECASE)
_GRID_POWER = re.compile(r"(\d+)\.(?:power\.\d+\.)?stat_rate")


class MeterGuess(NamedTuple):
    meter: Mapping[str, Any] | list[Mapping[str, Any]]
    """The value of `grid.meter`."""
    source: str
    """What it was guessed from."""


def main_meter_in_traffic(heard: Mapping[str, Values]) -> MeterGuess | None:
    return _the_only(list(_on_topics(heard)))


def main_meter_on_dashboard(energy: Mapping[str, Any]) -> MeterGuess | None:
    """`energy` holds the settings of Home Assistant's Energy dashboard, which counts import as positive."""
    sources = energy.get("energy_sources")
    return _the_only(
        [
            MeterGuess({"entity": entity}, "from the Energy dashboard")
            for path, entity in payloads.leaves(sources)
            if (found := _GRID_POWER.fullmatch(path)) and str(entity).startswith("sensor.")
            if payloads.optional(sources, f"{found[1]}.type") == "grid"
        ]
    )


def _on_topics(heard: Mapping[str, Values]) -> Iterator[MeterGuess]:
    for topic, values in heard.items():
        if topic.endswith("/site/grid/power") and isinstance(values.get(""), int | float):
            yield MeterGuess({"topic": topic}, "from evcc's topics")
        elif topic.endswith(_DSMR_IMPORT) and (export := topic.replace(_DSMR_IMPORT, _DSMR_EXPORT)) in heard:
            pair: list[Mapping[str, Any]] = [
                {"topic": topic, "unit": "kW"},
                {"topic": export, "unit": "kW", "inverted": True},
            ]
            yield MeterGuess(pair, "from DSMR-reader's topics")
        elif "total_act_power" in values and topic.endswith("/status/em:0") and _MAINS.search(topic):
            name = topic.removesuffix("/status/em:0")
            yield MeterGuess({"device": "shelly-gen2", "name": name, "kind": "3em"}, "from its name")


def _the_only(guesses: Sequence[MeterGuess]) -> MeterGuess | None:
    return guesses[0] if len(guesses) == 1 else None
