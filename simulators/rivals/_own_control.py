"""The controller that comes with modulating equipment.

A level follows a weather curve with room influence. A device that modulates gets a setpoint from a timer.
Valves shut when their room is too warm. Anything else is on a hysteresis thermostat, at its highest stage.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from controller.site.calendar import band_timeline
from controller.site.units import DAY_S, HOUR_S, from_celsius, to_celsius
from simulators.building import Building
from simulators.equipment import _level_range, valves_by_source
from simulators.market import true_prices
from simulators.plants import Plant
from simulators.plants.base import Array
from simulators.rivals._home_rule import USUAL_HOME_RULE, HomeRule
from simulators.rivals._panel import Panel
from simulators.rivals._stages import Stage, stages_of
from simulators.trace import Trace

OWN_TICK_S = 300.0
_LEVEL_EVERY_TICKS = 3
_OUTDOOR_DAMPING_H = 3.0
_SENSOR_ALLOWANCE_K = 1.5
"""The owner has noticed that the device's own sensor reads high."""
_SWING_K = 0.5
_BACKUP_GAP_K = 0.7


@dataclass(frozen=True, slots=True)
class Curve:
    """The defaults are an installer's: a generous curve, mild room influence, and no eye on the price.

    Outputs are shares of the way from no heat to the highest level.
    """

    offset_k: float = 0.5
    """The room's target, measured from the edge of its band inwards."""
    slope: float = 0.9
    """The output at 30 K between the target and outdoors."""
    influence_per_k: float = 0.1
    """The output added for each kelvin that the neediest room is short of its target."""
    cut_off_k: float = 1.0
    """How far past its target a room is when its heat is shut off."""
    setback_k: float = 2.0
    """The most that the target falls outside the comfort periods."""
    early_h_per_k: float = 2.0
    boost_k: float = 0.0
    """Added to the target at a price of nothing, and in proportion up to the day's mean price."""
    coast_k: float = 0.0
    """Taken from the target at twice the mean price, likewise."""
    push: float = 0.0
    """Added to the output at a price of nothing, and taken from it at twice the mean."""
    home: HomeRule = USUAL_HOME_RULE

    def __str__(self) -> str:
        return (
            f"offset {self.offset_k:.2f} K, slope {self.slope:.2f}, influence {self.influence_per_k:.2f}/K, "
            f"cut-off {self.cut_off_k:.1f} K, setback {self.setback_k:.1f} K, "
            f"early start {self.early_h_per_k:.1f} h/K, boost {self.boost_k:.1f} K, "
            f"coast {self.coast_k:.1f} K, push {self.push:.2f}"
        )


class _Zone:
    """One room as one actuator's controller sees it. Temperatures are negated for a cooler."""

    def __init__(self, plant: Plant, stage: Stage, curve: Curve, times_s: Array) -> None:
        site, actuator = plant.site, plant.site.actuators[stage.actuator]
        self.room, self.actuator, self.sign = stage.room, stage.actuator, 1 if stage.heats else -1
        source = site.actuators[actuator.requires or stage.actuator]
        is_regulated = bool(source.level or actuator.level or actuator.modulates)
        low_c, high_c = site.rooms[stage.room].band_c
        self.band_width_k = high_c - low_c
        self._modulates = actuator.modulates
        self._cut_off_k = curve.cut_off_k if is_regulated else _SWING_K / 2
        cheapness = _cheapness(plant, source.tariff, times_s)
        targets_c = _targets_c(plant, stage, curve, times_s, cheapness)
        self.targets_c: list[float] = (targets_c - _BACKUP_GAP_K * stage.is_backup).tolist()
        self.pushes: list[float] = (curve.push * cheapness).tolist()
        self.short_k, self.calls = 0.0, False

    def read(self, tick: int, reading_c: float) -> None:
        self.short_k = self.targets_c[tick] - self.sign * reading_c
        # Equipment that regulates itself is left on, and is shut off only once the room is too warm.
        self.calls = -self.short_k < self._cut_off_k - (0 if self.calls else _SWING_K)
        self.calls |= self._modulates and self.short_k > -self._cut_off_k - 1


def run_own_control(plant: Plant, curve: Curve, duration_s: float) -> Trace:
    site, building = plant.site, Building(plant)
    panel, end_s, valves = Panel(building, curve.home), plant.wall_s + duration_s, valves_by_source(site)
    times_s = np.arange(plant.wall_s, end_s, OWN_TICK_S)
    stages = sorted(stages_of(plant), key=lambda stage: stage.is_backup)
    zones = [_Zone(plant, stage, curve, times_s) for stage in stages]
    served = {
        name: [zone for zone in zones if zone.actuator in (name, *valves.get(name, ()))]
        for name, actuator in site.actuators.items()
        if actuator.level or actuator.modulates
    }
    free_s: dict[str, float] = {}
    outdoor_c = plant.outdoor_c
    for tick, wall_s in enumerate(times_s.tolist()):
        building.due_readings_c()
        outdoor_c += (plant.outdoor_c - outdoor_c) * OWN_TICK_S / HOUR_S / _OUTDOOR_DAMPING_H
        for zone in zones:
            boost_k = panel.home.boost_k(zone.actuator, zone.band_width_k)
            zone.read(tick, building.last_readings_c[zone.room] - zone.sign * boost_k)
        if tick % _LEVEL_EVERY_TICKS == 0:
            for name, level in _levels(plant, served, curve, tick, outdoor_c):
                if wall_s >= free_s.get(name, -inf) and level != building.levels.get(name):
                    building.set_level(name, level)
                    free_s[name] = wall_s + site.actuators[name].level_hold_s
        panel.serve([zone.actuator for zone in sorted(zones, key=lambda zone: -zone.short_k) if zone.calls])
        panel.advance(min(end_s, wall_s + OWN_TICK_S))
    return building.trace


def _levels(
    plant: Plant, served: dict[str, list[_Zone]], curve: Curve, tick: int, outdoor_c: float
) -> Iterator[tuple[str, float]]:
    site = plant.site
    for name, zones in served.items():
        if not zones:
            continue
        actuator, zone = site.actuators[name], max(zones, key=lambda zone: zone.short_k)
        target_c, (low, high) = zone.targets_c[tick], _level_range(site, name)
        if level := actuator.level:
            output = curve.slope * (max(0.0, target_c - zone.sign * outdoor_c) / 30) ** 0.85
            output += curve.influence_per_k * zone.short_k + zone.pushes[tick]
            wanted = output * level.max
            if level.unit != "%":
                wanted = from_celsius(target_c + output * (high - target_c), level.unit)
            wanted = level.inward(level.min + round((wanted - level.min) / level.step) * level.step)
        else:
            setpoint = actuator.setpoint
            unit, step = (setpoint and setpoint.unit) or site.unit, (setpoint and setpoint.step) or 0.5
            wanted = from_celsius(zone.sign * target_c + _SENSOR_ALLOWANCE_K * (zone.sign > 0), unit)
            wanted = to_celsius(round(wanted / step) * step, unit)
        yield name, min(high, max(low, wanted))


def _cheapness(plant: Plant, tariff: str | None, times_s: Array) -> Array:
    """How far each price is below its day's mean, as a share of that mean, between −1 and 1."""
    line = true_prices(plant.site, tariff, plant.seed, times_s[0], times_s[-1] + 1)
    prices = np.array(line.values)[np.maximum(0, np.searchsorted(line.starts_s, times_s, "right") - 1)]
    day = ((times_s - times_s[0]) // DAY_S).astype(int)
    means = (np.bincount(day, prices) / np.bincount(day))[day]
    return np.asarray(np.clip((means - prices) / np.maximum(np.abs(means), 1e-9), -1, 1))


def _targets_c(plant: Plant, stage: Stage, curve: Curve, times_s: Array, cheapness: Array) -> Array:
    bands = band_timeline(plant.site, stage.room, times_s[0], times_s[-1] + DAY_S)
    edges_c, others_c = np.array(bands.values).T if stage.heats else -np.array(bands.values).T[::-1]
    in_force = np.maximum(0, np.searchsorted(bands.starts_s, times_s, "right") - 1)
    targets_c = np.maximum(edges_c[in_force], edges_c.max() - curve.setback_k)
    for start_s, edge_c in zip(bands.starts_s, edges_c, strict=True):
        ramp_c = edge_c - (start_s - times_s) / HOUR_S / curve.early_h_per_k
        targets_c = np.maximum(targets_c, np.where(times_s < start_s, ramp_c, -inf))
    priced_k = cheapness * np.where(cheapness > 0, curve.boost_k, curve.coast_k)
    # A room that can be both heated and cooled keeps the two targets apart.
    has_opposite = any(
        stage.room in (actuator.cools if stage.heats else actuator.heats)
        for actuator in plant.site.actuators.values()
    )
    limit_c = (edges_c + others_c)[in_force] / 2 - _SWING_K if has_opposite else inf
    return np.asarray(np.minimum(targets_c + curve.offset_k + priced_k, limit_c))
