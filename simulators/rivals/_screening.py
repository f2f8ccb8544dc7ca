"""Estimates the cost and comfort of thousands of thermostat settings in the time of a few real runs.

A room is taken to follow a reference run, plus the plant's measured response to the difference in what is
switched on. The estimates only choose which settings get a real run, and are never reported.
"""

from collections.abc import Callable, Sequence, Set
from contextlib import closing

import numpy as np

from controller.site.units import DAY_S
from simulators.equipment import clashes, valves_by_source
from simulators.plants import Plant
from simulators.plants.base import Array
from simulators.rivals._programmable import Flags, Programme, Setting, Thermostats
from simulators.rivals._stages import TICK_S
from simulators.trace import Trace

_DECAYS = np.exp(-TICK_S / np.geomspace(180, 4 * DAY_S, 8))
"""A response is a sum of exponentials with these decays in a tick, from an emitter's to a wall's."""
_PULSE_TICKS, _RESPONSE_TICKS = 30, 2880


def screen(
    make_plant: Callable[[], Plant],
    reference: Trace,
    programme: Programme,
    settings: Sequence[Setting],
    settle_s: float,
) -> tuple[Array, Array, Array]:
    """Each setting's cost, and its K·h for each room and day outside the band and beyond ε."""
    site, times_s = programme.site, programme.times_s
    actuators = site.actuators.values()
    with closing(make_plant()) as plant:
        # The noise that `Building` draws, so that the estimated runs stay close to the real ones.
        sensors, noise = plant.sensors, np.random.default_rng([plant.seed, *b"sensors"])
    gains_k = _measure_gains_k(make_plant, list(site.actuators))
    usual_c, usual_work = _by_tick(reference, times_s)
    low_c, high_c = np.array([reference.bands_c(room, times_s) for room in site.rooms]).transpose(1, 2, 0)
    tick_costs = np.array([programme.prices[name] for name in site.actuators]).T
    tick_costs *= [actuator.power_kw * TICK_S / 3600 for actuator in actuators]
    start_costs = np.array([actuator.start_cost for actuator in actuators])

    thermostats, relays = Thermostats(programme, settings), _Relays(programme, len(settings))
    stored = np.zeros((len(_DECAYS), *relays.on.shape))
    cost, outside_k, beyond_k = np.zeros((3, len(settings)))
    judged = times_s >= times_s[0] + settle_s
    for tick in range(len(times_s)):
        temps_c = usual_c[tick, :, None] + gains_k @ stored.reshape(-1, len(settings))
        if tick % max(1, round(sensors.interval_s / TICK_S)) == 0:
            readings_c = temps_c + noise.normal(0, sensors.noise_k, (len(site.rooms), 1))
            if sensors.step_k:
                readings_c = np.round(readings_c / sensors.step_k) * sensors.step_k
        was_on = relays.on
        working = relays.serve(tick, *thermostats.calls(tick, readings_c))
        cost += tick_costs[tick] @ working + start_costs @ (relays.on & ~was_on)
        stored *= _DECAYS[:, None, None]
        stored += working - usual_work[tick, :, None]
        if judged[tick]:
            out_k = np.maximum(low_c[tick, :, None] - temps_c, temps_c - high_c[tick, :, None])
            outside_k += np.maximum(out_k, 0).sum(axis=0)
            beyond_k += np.maximum(out_k - site.control.epsilon_k, 0).sum(axis=0)
    hours = 24 / max(1, judged.sum()) / len(site.rooms)
    return cost, outside_k * hours, beyond_k * hours


def _by_tick(trace: Trace, times_s: Array) -> tuple[Array, Array]:
    """Each room's temperature at each tick, and the share of that tick for which each actuator worked."""
    temps_c = [np.interp(times_s, trace.times_s, room_c) for room_c in trace.temps_c().values()]
    shares = np.zeros((len(times_s), len(trace.site.actuators)))
    for column, runs in enumerate(trace.runs().values()):
        for start_s, end_s in runs:
            shares[:, column] += np.clip((end_s - times_s) / TICK_S, 0, 1)
            shares[:, column] -= np.clip((start_s - times_s) / TICK_S, 0, 1)
    return np.array(temps_c).T, shares


def _measure_gains_k(make_plant: Callable[[], Plant], actuators: Sequence[str]) -> Array:
    """Give each actuator one pulse, and fit what each decay of it (column) adds to each room (row)."""

    def follow_c(pulsed: Set[str]) -> Array:
        rows_c = []
        with closing(make_plant()) as plant:
            for tick in range(_RESPONSE_TICKS):
                plant.advance(plant.wall_s + TICK_S, pulsed if tick < _PULSE_TICKS else set())
                rows_c.append(plant.temps_c.copy())
        return np.array(rows_c)

    ticks = np.arange(_RESPONSE_TICKS)
    stored = np.array([np.convolve(decay**ticks, np.ones(_PULSE_TICKS))[ticks] for decay in _DECAYS]).T
    idle_c = follow_c(set())
    gains_k = np.array([np.linalg.lstsq(stored, follow_c({name}) - idle_c)[0] for name in actuators])
    return gains_k.transpose(2, 1, 0).reshape(idle_c.shape[1], -1)


class _Relays:
    """`Panel` in outline, for every setting at once: minimum times, sources, interlocks and the cap."""

    def __init__(self, programme: Programme, count: int) -> None:
        site = programme.site
        row = {name: index for index, name in enumerate(site.actuators)}
        actuators = site.actuators.values()
        self._stages = [row[name] for name in programme.actuators]
        self._sources = [row[actuator.requires or name] for name, actuator in site.actuators.items()]
        self._valves = {
            row[name]: [*map(row.__getitem__, valves)] for name, valves in valves_by_source(site).items()
        }
        self._min_on_ticks = np.array([[actuator.min_on_s / TICK_S] for actuator in actuators])
        self._min_off_ticks = np.array([[actuator.min_off_s / TICK_S] for actuator in actuators])
        self._powers_kw = np.array([actuator.power_kw for actuator in actuators])
        self._cap_kw = site.control.max_power_kw or np.inf
        self._clashes = np.zeros((len(row), len(row)), dtype=bool)
        for one, other in clashes(site):
            self._clashes[row[one], row[other]] = self._clashes[row[other], row[one]] = True
        self._compete = self._cap_kw < np.inf or self._clashes.any()
        self._free_from = np.zeros((len(row), count))
        self.on: Flags = np.zeros((len(row), count), dtype=bool)

    def serve(self, tick: int, calling: Flags, inside_k: Array) -> Flags:
        """Switch as the stages ask, and return what then works."""
        wanted, locked = np.zeros_like(self.on), tick < self._free_from
        for stage, actuator in enumerate(self._stages):
            wanted[actuator] |= calling[stage]
        may_run = self.on | ~locked
        wanted &= may_run & may_run[self._sources]
        on = self.on & locked
        on |= self._in_turn(on, wanted, inside_k) if self._compete else wanted
        for source, valves in self._valves.items():
            on[source] |= (on & wanted)[valves].any(axis=0)
            for valve in valves:  # A source that must burn on keeps one valve open.
                on[valve] |= self.on[valve] & on[source] & ~on[valves].any(axis=0)
        rest_ticks = np.where(on, self._min_on_ticks, self._min_off_ticks)
        np.copyto(self._free_from, tick + rest_ticks, where=on != self.on)
        self.on = on
        working: Flags = on & on[self._sources]
        return working

    def _in_turn(self, held: Flags, wanted: Flags, inside_k: Array) -> Flags:
        """The room in most need goes first."""
        chosen, columns = held.copy(), np.arange(held.shape[1])
        spare_kw = self._cap_kw + 1e-9 - self._powers_kw @ held
        for rows in np.take(self._stages, inside_k.argsort(axis=0)):
            powers_kw = self._powers_kw[rows]
            fits = wanted[rows, columns] & ~chosen[rows, columns] & (powers_kw <= spare_kw)
            fits &= ~(self._clashes[:, rows] & chosen).any(axis=0)
            chosen[rows[fits], columns[fits]] = True
            spare_kw -= powers_kw * fits
        return chosen
