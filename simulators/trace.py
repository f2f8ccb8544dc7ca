"""The plant's own record of a run: what was true, whatever the controller believed."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from controller.mpc.request import Switch
from controller.site import Site
from controller.site.calendar import band_timeline
from controller.site.timeline import Timeline
from simulators.equipment import working
from simulators.market import true_prices
from simulators.plants._home import HomePlant
from simulators.plants._modulating import ModulatingPlant
from simulators.plants.base import Array, Plant


@dataclass(frozen=True, slots=True)
class _LevelChange:
    wall_s: float
    actuator: str
    level: float
    """A level, the index of a stage, or a setpoint that is held. Temperatures are in °C."""
    paced: bool
    """Whether `level_hold` applies. It does not to a setpoint that is also the device's only switch."""


@dataclass(slots=True)
class _HomeRecord:
    """Totals so far, at each sample."""

    household_kwh: list[float] = field(default_factory=list)
    solar_kwh: list[float] = field(default_factory=list)
    taps_kwh: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """For each tank, the heat that the taps asked for, and the part that the water lacked."""

    def sample(self, plant: HomePlant) -> None:
        self.household_kwh.append(plant.household_kwh)
        self.solar_kwh.append(plant.solar_kwh)
        for name, tank in plant.tanks.items():
            self.taps_kwh.setdefault(name, []).append((tank.wanted_kwh, tank.missing_kwh))


@dataclass(slots=True)
class Trace:
    """Temperatures at least once a minute and at every switch. Everything starts switched off."""

    site: Site
    seed: int
    times_s: list[float] = field(default_factory=list)
    outdoor_c: list[float] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    """In the order in which they happened, also within one instant."""
    _rows_c: list[Array] = field(default_factory=list)
    levels: list[_LevelChange] = field(default_factory=list)
    compressor_starts: dict[str, int] = field(default_factory=dict)
    """For each actuator whose compressor is simulated, with the starts of its own cycling."""
    cop: float | None = None
    """The heat or cold that those compressors gave for each unit of electricity."""
    _rows_kwh: list[tuple[float, ...]] = field(default_factory=list)
    home: _HomeRecord | None = None
    """If the plant has a household, with any panels and tanks."""

    def sample(self, plant: Plant) -> None:
        if isinstance(plant, HomePlant):
            self.home = self.home or _HomeRecord()
            self.home.sample(plant)
        self.times_s.append(plant.wall_s)
        self.outdoor_c.append(plant.outdoor_c)
        self._rows_c.append(plant.temps_c.copy())
        if isinstance(plant, ModulatingPlant):
            self._rows_kwh.append(tuple(plant.drawn_kwh.values()))
            self.compressor_starts.update(plant.compressor_starts)
            if plant.compressor_output_kwh > 0:
                self.cop = plant.compressor_output_kwh / plant.compressor_drawn_kwh

    def drawn_kwh(self) -> dict[str, Array]:
        """The energy that each actuator had used by each of `times_s`."""
        if self._rows_kwh:
            return dict(zip(self.site.actuators, np.array(self._rows_kwh).T, strict=True))
        drawn_kwh = {}
        for name, runs in self.runs().items():
            working_now = np.searchsorted(np.ravel(runs), self.times_s[:-1], side="right") % 2
            worked_h = np.cumsum([0.0, *(working_now * np.diff(self.times_s))]) / 3600
            drawn_kwh[name] = self.site.actuators[name].power_kw * worked_h
        return drawn_kwh

    def temps_c(self) -> dict[str, Array]:
        """Each room's temperature at `times_s`."""
        return dict(zip(self.site.rooms, np.array(self._rows_c).T, strict=True))

    def bands_c(self, room: str, times_s: Array) -> tuple[Array, Array]:
        """The low and the high edge of the room's scheduled band at these times."""
        bands = band_timeline(self.site, room, self.times_s[0], self.times_s[-1] + 1)
        in_force = np.maximum(0, np.searchsorted(bands.starts_s, times_s, side="right") - 1)
        low_c, high_c = np.array(bands.values)[in_force].T
        return low_c, high_c

    def prices(self, tariff: str | None) -> Timeline[float]:
        return true_prices(self.site, tariff, self.seed, self.times_s[0], self.times_s[-1] + 1)

    def stretches(self) -> Iterator[tuple[float, float, frozenset[str]]]:
        """From when to when which actuators were on. A stretch between two switches may last no time."""
        since_s, on = self.times_s[0], frozenset[str]()
        for switch in self.switches:
            yield since_s, switch.wall_s, on
            since_s, on = switch.wall_s, on | {switch.actuator} if switch.on else on - {switch.actuator}
        yield since_s, self.times_s[-1], on

    def runs(self) -> dict[str, list[tuple[float, float]]]:
        """For each actuator, from when to when it was working."""
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in self.site.actuators}
        for start_s, end_s, on in self.stretches():
            for name in working(self.site, on) if end_s > start_s else ():
                continues = runs[name] and runs[name][-1][1] == start_s
                runs[name].append((runs[name].pop()[0] if continues else start_s, end_s))
        return runs
