"""Which actuators may be on together, and for how long each must stay as it is.

Every stage of the planner reads these rules. The guard and the simulators' scorer keep checks of their own,
so that a mistake here cannot hide itself. A set of actuators is a bit mask of their indices.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

_ROUNDING_KW = 1e-9
_MOST_SUMS = 2000


def members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def mask_of(indices: Iterable[int]) -> int:
    return sum({1 << int(index) for index in indices})


@dataclass(frozen=True)
class Rules:
    """Each sequence has one entry for each actuator."""

    sources: Sequence[int]
    """The actuator that it works with, or its own index. One that has a source is called a valve."""
    conflicts: Sequence[int]
    """The actuators that are never on with it: those it excludes, and its opposites in any of its rooms."""
    serves_a_room: Sequence[bool]
    powers_kw: Sequence[float]
    min_on_h: Sequence[float]
    min_off_h: Sequence[float]
    max_power_kw: float = inf

    @cached_property
    def valves(self) -> dict[int, int]:
        """The valves of each source."""
        valves: dict[int, int] = {}
        for valve, source in enumerate(self.sources):
            if valve != source:
                valves[source] = valves.get(source, 0) | 1 << valve
        return valves

    @cached_property
    def outlets(self) -> dict[int, int]:
        """The same, for the sources that serve no room themselves and so need an open valve."""
        return {source: valves for source, valves in self.valves.items() if not self.serves_a_room[source]}

    @cached_property
    def capped(self) -> bool:
        """Whether the power cap can bind."""
        return sum(self.powers_kw) > self.max_power_kw + _ROUNDING_KW

    @cached_property
    def usable_kw(self) -> float:
        """The most that can be drawn at once: heaters of 2 kW can use only 4 kW of a 4.5 kW cap."""
        most_kw, sums_w = min(self.max_power_kw, sum(self.powers_kw)), {0}
        for power_w in (int(power_kw * 1000) for power_kw in self.powers_kw):
            sums_w |= {total_w + power_w for total_w in sums_w if total_w + power_w <= most_kw * 1000}
            if len(sums_w) > _MOST_SUMS:
                return most_kw
        return min((max(sums_w) + len(self.powers_kw)) / 1000, most_kw)  # Each was rounded down by under 1 W.

    @cached_property
    def cliques(self) -> list[int]:
        """Sets in which at most one actuator is on. Together they cover every conflict."""
        cliques: list[int] = []
        for first, rivals in enumerate(self.conflicts):
            for second in members(rivals):
                clique = 1 << first | 1 << second
                if not any(known & clique == clique for known in cliques):
                    for other in members(rivals):
                        if self.conflicts[other] & clique == clique:
                            clique |= 1 << other
                    cliques.append(clique)
        return cliques

    def power_kw(self, on: int) -> float:
        return sum(self.powers_kw[index] for index in members(on))

    def barred_by(self, on: int) -> int:
        barred = 0
        for index in members(on):
            barred |= self.conflicts[index]
        return barred

    def with_sources(self, on: int) -> int:
        return on | mask_of(self.sources[index] for index in members(on))

    def fit_together(self, on: int) -> bool:
        """Whether these keep to the exclusions and the cap."""
        over_the_cap = self.capped and self.power_kw(on) > self.max_power_kw + _ROUNDING_KW
        return not over_the_cap and not on & self.barred_by(on)

    def allow(self, on: int) -> bool:
        """Whether they fit together, every valve has its source, and every source has an outlet."""
        blocked = any(on >> source & 1 and not on & valves for source, valves in self.outlets.items())
        return not blocked and self.with_sources(on) == on and self.fit_together(on)
