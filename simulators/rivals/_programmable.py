"""A programmable thermostat, under many settings at once. Each array has a column for each setting."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from controller.site.calendar import band_timeline
from controller.site.units import DAY_S
from simulators.plants import Plant
from simulators.plants.base import Array
from simulators.rivals._stages import LOOK_AHEAD_S, TICK_S, stages_of
from simulators.trace import Trace

Flags = NDArray[np.bool_]

# Offsets lie between the 0.1 K steps of a reading, so that no two of them act alike.
_OFFSETS_K = (-0.35, -0.25, -0.15, -0.05, 0.05, 0.15, 0.25, 0.35, 0.55, 0.75)
_SWINGS_K = (0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.3, 1.6, 2.0, 2.5)
_RAMPS_K_PER_H = (8.0, 6.0, 4.5, 3.5, 3.0, 2.5, 2.0, 1.7, 1.4, 1.0, 0.7, 0.5, 0.3)
_BOOSTS_K = (0.3, 0.6, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
_BOOST_LENGTHS_H = (2.0, 4.0, 24.0)
_STAGE_GAPS_K = (0.3, 1.0, 3.0)
_HEADROOM_K = 0.2
"""A run ends at least this far from the band's other edge, because the emitter goes on giving heat."""


@dataclass(frozen=True, slots=True)
class Setting:
    offset_k: float
    """How far inside the band it switches on."""
    swing_k: float
    """How much further in it switches off."""
    ramp_k_per_h: float
    """The early start: how fast the setpoint climbs before the band narrows."""
    stage_gap_k: float
    """How much later a room's dearer heater joins in."""
    boost_k: float
    boost_h: float
    """The setpoint is raised by `boost_k` for this long before cheap hours end."""

    def __str__(self) -> str:
        boost = f"boost {self.boost_k:g} K for {self.boost_h:g} h" if self.boost_k else "no boost"
        return (
            f"offset {self.offset_k:g} K, swing {self.swing_k:g} K, early start {self.ramp_k_per_h:g} K/h, "
            f"second stage {self.stage_gap_k:g} K, {boost}"
        )


class Programme:
    """What a thermostat's clock tells it, tick by tick.

    `reference` is any run on the same plant. It gives the span, the prices, and whether each room mostly
    needs heating or cooling: only that side is boosted, or the two would fight.
    """

    def __init__(self, plant: Plant, reference: Trace) -> None:
        site, stages = plant.site, list(stages_of(plant))
        self.site = site
        self.times_s = np.arange(reference.times_s[0], reference.times_s[-1], TICK_S)
        self.ends_s: list[float] = [*self.times_s[1:].tolist(), reference.times_s[-1]]
        self.rooms = np.array([list(site.rooms).index(stage.room) for stage in stages])
        self.actuators = [stage.actuator for stage in stages]
        self.signs = np.array([[1.0 if stage.heats else -1.0] for stage in stages])
        self.is_backup = np.array([[stage.is_backup] for stage in stages])
        prices = {name: reference.prices(actuator.tariff) for name, actuator in site.actuators.items()}
        self.prices = {name: np.array([*map(line.at, self.times_s)]) for name, line in prices.items()}

        runs = reference.runs()
        worked_s = np.array(
            [sum(end_s - start_s for start_s, end_s in runs[name]) for name in self.actuators]
        )
        net_heat_s = np.bincount(self.rooms, self.signs[:, 0] * worked_s)[self.rooms]
        leads = self.signs[:, 0] * net_heat_s >= 0

        # By tick, stage and ramp. Temperatures are multiplied by the sign, so cooling mirrors heating.
        ramped_c = np.array([self._ramped_bands_c(room) for room in site.rooms])[self.rooms]
        low_c, high_c = ramped_c.transpose(1, 2, 0, 3)
        self.edges_c = np.where(self.signs > 0, low_c, -high_c)
        self.ceilings_k = np.where(leads[:, None], high_c - low_c - _HEADROOM_K, (high_c - low_c) / 2)
        cheap_for_h = np.array([_cheap_for_h(self.prices[name]) for name in self.actuators]).T
        self.cheap_for_h = np.where(leads, cheap_for_h, np.inf)[:, :, None]

    def settings(self) -> list[Setting]:
        """Every combination, leaving out those that cannot differ on this site."""
        has_schedule = any(room.schedule for room in self.site.rooms.values())
        boosts = product(_BOOSTS_K, _BOOST_LENGTHS_H) if np.isfinite(self.cheap_for_h).any() else ()
        return [
            Setting(offset_k, swing_k, ramp_k_per_h, gap_k, boost_k, boost_h)
            for offset_k, swing_k, ramp_k_per_h, gap_k, (boost_k, boost_h) in product(
                _OFFSETS_K,
                _SWINGS_K,
                _RAMPS_K_PER_H if has_schedule else (1.0,),
                _STAGE_GAPS_K if self.is_backup.any() else _STAGE_GAPS_K[:1],
                [(0.0, 0.0), *boosts],
            )
        ]

    def _ramped_bands_c(self, room: str) -> Array:
        """The low and the high edge, by tick and ramp."""
        bands = band_timeline(self.site, room, self.times_s[0], self.times_s[-1] + LOOK_AHEAD_S)
        now_c = np.array([*map(bands.at, self.times_s)]).T[:, :, None]
        ramped_c = now_c.repeat(len(_RAMPS_K_PER_H), axis=2)
        for start_s, (low_c, high_c) in zip(bands.starts_s, bands.values, strict=True):
            before = slice(*np.searchsorted(self.times_s, [start_s - LOOK_AHEAD_S, start_s]))
            slack_k = np.outer(start_s - self.times_s[before], _RAMPS_K_PER_H) / 3600
            ramped_c[0, before] = np.maximum(ramped_c[0, before], low_c - slack_k)
            ramped_c[1, before] = np.minimum(ramped_c[1, before], high_c + slack_k)
        return np.where(ramped_c[0] < ramped_c[1], ramped_c, now_c)


def _cheap_for_h(prices: Array) -> Array:
    """How long the cheap hours still last at each tick, and infinity outside them.

    They are the cheapest third of each day, as far as that is below the day's mean.
    """
    ticks, a_day = np.arange(len(prices)), round(DAY_S / TICK_S)
    days = np.split(prices, ticks[a_day::a_day])
    cheap = np.concatenate([(day <= np.quantile(day, 1 / 3)) & (day < day.mean() - 1e-9) for day in days])
    next_dear = np.minimum.accumulate(np.where(cheap, len(prices), ticks)[::-1])[::-1]
    return np.where(cheap, (next_dear - ticks) * TICK_S / 3600, np.inf)


class Thermostats:
    def __init__(self, programme: Programme, settings: Sequence[Setting]) -> None:
        self._programme = programme
        self._offsets_k = np.array([setting.offset_k for setting in settings])
        self._swings_k = np.array([setting.swing_k for setting in settings])
        self._ramps = np.array([_RAMPS_K_PER_H.index(setting.ramp_k_per_h) for setting in settings])
        self._gaps_k = programme.is_backup * np.array([setting.stage_gap_k for setting in settings])
        self._boosts_k = np.array([setting.boost_k for setting in settings])
        self._boosts_h = np.array([setting.boost_h for setting in settings])
        self._calling: Flags = np.zeros(self._gaps_k.shape, dtype=bool)

    def calls(self, tick: int, readings_c: Array) -> tuple[Flags, Array]:
        """Given each room's reading, which stages call, and how far inside its band each one's room is."""
        programme = self._programme
        edges_c = programme.edges_c[tick].take(self._ramps, axis=1)
        inside_k = programme.signs * readings_c[programme.rooms] - edges_c + self._gaps_k
        boosts_k = self._boosts_k * (programme.cheap_for_h[tick] <= self._boosts_h)
        ceilings_k = programme.ceilings_k[tick].take(self._ramps, axis=1)
        cut_out_k = np.minimum(self._offsets_k + self._swings_k + boosts_k, ceilings_k)
        cut_in_k = np.maximum(self._offsets_k, cut_out_k - self._swings_k)
        self._calling = (inside_k < cut_in_k) | (self._calling & (inside_k < cut_out_k))
        return self._calling, inside_k
