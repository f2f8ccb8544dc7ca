"""One scorer for Leapstat and its rivals. It reads only the plant's record and the site file."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from controller.site.timeline import Timeline
from simulators._home_score import GridScore, TankScore, grid_score, tank_scores, was_over_limit
from simulators.equipment import _level_range, clashes, power_kw, valves_by_source, working
from simulators.plants.base import Array
from simulators.trace import Trace

COMFORT_LIMIT_KH = 0.05
"""Kelvin-hours beyond ε, for each room and day, up to which a run counts as comfortable."""

_OVERLOAD_ANSWERED_S = 60.0
_CLOCK_TOLERANCE_S = 1e-3


@dataclass(frozen=True, slots=True)
class Breach:
    wall_s: float
    rule: Literal[
        "min_on",
        "min_off",
        "max_power_kw",
        "heat_and_cool",
        "excludes",
        "no_open_valve",
        "level_range",
        "level_rate",
    ]
    actuators: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Comfort:
    outside_kh: float
    """Kelvin-hours outside the band."""
    beyond_epsilon_kh: float
    worst_k: float
    """The furthest that the room ever was from its band."""


@dataclass(frozen=True, slots=True)
class Score:
    cost: float
    """Energy at its price, plus start costs. With a main meter, what the actuators add to the bill."""
    energy_kwh: float
    starts: int
    rooms: Mapping[str, Comfort]
    """Simulated tanks are left out, and are in `tanks`."""
    comfort_days: float
    """The length of the stretch in which comfort was judged."""
    breaches: tuple[Breach, ...]
    cop: float | None = None
    """The heat or cold from the compressors for each unit of electricity, if the plant simulates any."""
    level_changes: int = 0
    """Of levels, stages and the setpoints of devices that modulate."""
    grid: GridScore | None = None
    tanks: Mapping[str, TankScore] = field(default_factory=dict)

    @property
    def outside_kh(self) -> float:
        return sum(room.outside_kh for room in self.rooms.values())

    @property
    def beyond_epsilon_kh(self) -> float:
        return sum(room.beyond_epsilon_kh for room in self.rooms.values())

    @property
    def discomfort_kh(self) -> float:
        """Kelvin-hours beyond ε for each room and day."""
        room_days = len(self.rooms) * self.comfort_days
        return self.beyond_epsilon_kh / room_days if room_days else 0.0

    @property
    def worst_room(self) -> str:
        return max(
            self.rooms, key=lambda name: (self.rooms[name].beyond_epsilon_kh, self.rooms[name].worst_k)
        )

    @property
    def worst_k(self) -> float:
        return max((room.worst_k for room in self.rooms.values()), default=0.0)


def score(trace: Trace, settle_s: float = 0.0) -> Score:
    """Comfort counts after the first `settle_s`; cost and breaches count from the start."""
    actuators = trace.site.actuators
    prices = {tariff: trace.prices(tariff) for tariff in {actuator.tariff for actuator in actuators.values()}}
    starts = {**Counter(s.actuator for s in trace.switches if s.on), **trace.compressor_starts}
    cost, energy_kwh = sum((actuators[name].start_cost * count for name, count in starts.items()), 0.0), 0.0
    if grid := grid_score(trace):
        cost += grid.bill - grid.household_bill
    for name, drawn_kwh in trace.drawn_kwh().items():
        energy_kwh += float(drawn_kwh[-1] - drawn_kwh[0])
        if not (grid and name in trace.site._behind_meter):
            cost += _energy_cost(prices[actuators[name].tariff], trace.times_s, drawn_kwh)
    judged_from_s = trace.times_s[0] + settle_s
    tanks = tank_scores(trace, judged_from_s)
    breaches = [*_short_periods(trace), *_forbidden_states(trace), *_bad_levels(trace)]
    return Score(
        cost=cost,
        energy_kwh=energy_kwh,
        starts=sum(starts.values()),
        rooms={room: comfort for room, comfort in _comfort(trace, judged_from_s) if room not in tanks},
        comfort_days=max(0.0, trace.times_s[-1] - judged_from_s) / 86400,
        breaches=tuple(sorted(breaches, key=lambda breach: breach.wall_s)),
        cop=trace.cop,
        level_changes=len(trace.levels),
        grid=grid,
        tanks=tanks,
    )


def _energy_cost(prices: Timeline[float], times_s: list[float], drawn_kwh: Array) -> float:
    first_s, last_s = times_s[0], times_s[-1]
    edges_s = [first_s, *(wall_s for wall_s in prices.starts_s if first_s < wall_s < last_s), last_s]
    used_kwh = np.diff(np.interp(edges_s, times_s, drawn_kwh))
    return float(used_kwh @ [prices.at(wall_s) for wall_s in edges_s[:-1]])


def _comfort(trace: Trace, from_s: float) -> Iterator[tuple[str, Comfort]]:
    times_s = np.array(trace.times_s)
    judged = times_s[:-1] >= from_s
    hours = np.diff(times_s)[judged] / 3600
    middles_s = ((times_s[:-1] + times_s[1:]) / 2)[judged]
    for room, temps_c in trace.temps_c().items():
        # Both ends of an interval are held to the band in its middle, so a step in the band is sharp.
        low_c, high_c = trace.bands_c(room, middles_s)
        ends_c = np.array([temps_c[:-1][judged], temps_c[1:][judged]])
        outside_k = np.maximum(0, np.maximum(low_c - ends_c, ends_c - high_c))
        beyond_k = np.maximum(0, outside_k - trace.site.control.epsilon_k)
        yield (
            room,
            Comfort(
                outside_kh=float(outside_k.mean(axis=0) @ hours),
                beyond_epsilon_kh=float(beyond_k.mean(axis=0) @ hours),
                worst_k=float(outside_k.max(initial=0)),
            ),
        )


def _short_periods(trace: Trace) -> Iterator[Breach]:
    switched_s: dict[str, float] = {}
    for switch in trace.switches:
        actuator = trace.site.actuators[switch.actuator]
        lasted_s = switch.wall_s - switched_s.get(switch.actuator, -np.inf)
        if lasted_s < (actuator.min_off_s if switch.on else actuator.min_on_s) - _CLOCK_TOLERANCE_S:
            yield Breach(switch.wall_s, "min_off" if switch.on else "min_on", (switch.actuator,))
        switched_s[switch.actuator] = switch.wall_s


def _forbidden_states(trace: Trace) -> Iterator[Breach]:
    """The cap and the interlocks hold between any two switches, however close: OFF goes before ON."""
    site = trace.site
    cap_kw = site.control.max_power_kw
    valves = valves_by_source(site)
    forbidden_pairs = clashes(site)
    for start_s, end_s, on in trace.stretches():
        delivering = working(site, on)
        if cap_kw is not None and power_kw(site, on) > cap_kw + 1e-9:
            yield Breach(start_s, "max_power_kw", tuple(sorted(delivering)))
        for pair, rule in forbidden_pairs.items():
            if (on if rule == "excludes" else delivering).issuperset(pair):
                yield Breach(start_s, rule, pair)
        for source in sorted(on.intersection(valves)):
            if end_s > start_s and not site.actuators[source].rooms and on.isdisjoint(valves[source]):
                yield Breach(start_s, "no_open_valve", (source,))


def _bad_levels(trace: Trace) -> Iterator[Breach]:
    """A level stays in its range, and is held for `level_hold`. One change may come early in an emergency."""
    changes_s = {name: [-np.inf, -np.inf] for name in trace.site.actuators}
    for change in trace.levels:
        name, wall_s = change.actuator, change.wall_s
        low, high = _level_range(trace.site, name)
        if not low - 1e-6 <= change.level <= high + 1e-6:
            yield Breach(wall_s, "level_range", (name,))
        held_from_s = wall_s - trace.site.actuators[name].level_hold_s + _CLOCK_TOLERANCE_S
        before_s, last_s = changes_s[name]
        if (
            change.paced
            and last_s > held_from_s
            and (before_s > held_from_s or not _in_emergency(trace, wall_s))
        ):
            yield Breach(wall_s, "level_rate", (name,))
        changes_s[name] = [last_s, wall_s]


def _in_emergency(trace: Trace, wall_s: float) -> bool:
    """Whether a room is near frost or above its band, or the building has just been over its import limit."""
    for room, temps_c in trace.temps_c().items():
        _, high_c = trace.bands_c(room, np.array([wall_s]))
        if not trace.site.control.frost_c + 2 < np.interp(wall_s, trace.times_s, temps_c) <= high_c[0]:
            return True
    return was_over_limit(trace, wall_s - _OVERLOAD_ANSWERED_S, wall_s)
