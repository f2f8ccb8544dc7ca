"""Runs as CSV."""

import csv
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from controller.site.units import from_celsius
from simulators.plants._heat_pump import needs_heat_pump_plant
from simulators.plants.base import Array
from simulators.trace import Trace


def write_csv(path: Path, traces: Mapping[str, Trace]) -> None:
    """One row for each controller and sample. An actuator's 1 or 0 holds until the next row.

    A name from the site file always follows a word of ours, as in `working:boiler`. So it stays exactly as
    written, and a spreadsheet never takes one that starts with `=`, `+`, `-` or `@` for a formula.
    """
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        for index, (controller, trace) in enumerate(traces.items()):
            columns = dict(_columns(trace))
            if index == 0:
                writer.writerow(["controller", *columns])
            writer.writerows([controller, *row] for row in zip(*columns.values(), strict=True))


def _columns(trace: Trace) -> Iterator[tuple[str, list[Any]]]:
    site, times_s = trace.site, np.array(trace.times_s)
    unit = site.unit.lower()

    def shown(temps_c: Array | list[float]) -> list[float]:
        return [round(from_celsius(float(temp_c), site.unit), 3) for temp_c in temps_c]

    yield "time", [datetime.fromtimestamp(t, site.zone).isoformat(timespec="seconds") for t in trace.times_s]
    yield f"outdoor_{unit}", shown(trace.outdoor_c)
    for room, temps_c in trace.temps_c().items():
        low_c, high_c = trace.bands_c(room, times_s)
        yield f"temperature_{unit}:{room}", shown(temps_c)
        yield f"low_{unit}:{room}", shown(low_c)
        yield f"high_{unit}:{room}", shown(high_c)
    for actuator, runs in trace.runs().items():
        yield f"working:{actuator}", (np.searchsorted(np.ravel(runs), times_s, side="right") % 2).tolist()
    for actuator in (name for name, settings in site.actuators.items() if settings.varies):
        yield f"level:{actuator}", _levels(trace, actuator)
    if needs_heat_pump_plant(site) or trace.home:
        for actuator, drawn_kwh in trace.drawn_kwh().items():
            yield f"energy_kwh:{actuator}", drawn_kwh.round(4).tolist()
    if trace.home and site.grid:
        yield "household_kwh", np.round(trace.home.household_kwh, 4).tolist()
        yield "solar_kwh", np.round(trace.home.solar_kwh, 4).tolist()
    for tariff in site.tariffs:
        prices = trace.prices(tariff)
        yield f"price:{tariff}", [prices.at(wall_s) for wall_s in trace.times_s]


def _levels(trace: Trace, name: str) -> list[float | str]:
    """The level in force at each sample, in the device's unit. Stages count from 1."""
    actuator = trace.site.actuators[name]
    unit = actuator.level.unit if actuator.level else "%" if actuator.stages else trace.site.unit
    changes = [change for change in trace.levels if change.actuator == name]
    values: list[float | str] = [""]
    for change in changes:
        level = change.level + bool(actuator.stages)
        values.append(round(level if unit == "%" else from_celsius(level, unit), 3))
    return [values[i] for i in np.searchsorted([c.wall_s for c in changes], trace.times_s, side="right")]
