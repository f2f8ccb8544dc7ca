"""What the imagined thermostats would gain from solar surplus, which they use whenever they happen to run.

Equipment that no thermostat decides for, such as a tank's, keeps its real cost. It competes for the same
surplus, so whatever it would gain or lose under the thermostats is put down to them. The site's total is
then right, although those rooms have no estimate of their own.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.control._knowledge import Knowledge
from controller.control._time import Moment
from controller.site.units import HOUR_S


class Load(NamedTuple):
    """An actuator behind the main meter."""

    power_kw: float
    rooms: Sequence[str]
    copied: bool
    """It does what it really does, because no thermostat decides for it."""


class SolarCredit:
    def __init__(self, knowledge: Knowledge, mono_s: float) -> None:
        self._knowledge = knowledge
        self._integrals = knowledge.surplus.integrals(mono_s)

    def credits(
        self, imagined: Sequence[Load], real: Sequence[Load], hours: float, now: Moment
    ) -> Iterator[tuple[float, Sequence[str]]]:
        """What comes off the cost at the import price of the `hours` that end now, and for which rooms."""
        before, self._integrals = self._integrals, self._knowledge.surplus.integrals(now.mono_s)
        covered = (self._integrals.covered_s - before.covered_s) / (hours * HOUR_S)
        surplus_kw = (self._integrals.surplus_kws - before.surplus_kws) / (hours * HOUR_S)
        if not surplus_kw:
            return
        worth_per_kw = hours * self._worth_per_kwh(now.wall_s - hours * HOUR_S / 2)
        # What is copied keeps the share of the surplus that it really had.
        yield from ((it.power_kw * covered * worth_per_kw, it.rooms) for it in imagined if it.copied)
        copied_kw = sum(it.power_kw for it in real if it.copied)
        deciding = _deciding(imagined)
        # The thermostats get the rest of what the whole site would have used.
        used_kw = min(surplus_kw, copied_kw + sum(it.power_kw for it in deciding)) - covered * copied_kw
        # If they are all off, the copied loads would have had the share that their rooms really took.
        takers = deciding or _deciding(real)
        takers_kw = sum(it.power_kw for it in takers)
        yield from ((used_kw * it.power_kw / takers_kw * worth_per_kw, it.rooms) for it in takers)

    def _worth_per_kwh(self, wall_s: float) -> float:
        book, grid, span_s = self._knowledge.prices, self._knowledge.site.grid, (wall_s, wall_s + 1)
        assert grid is not None
        return book.timeline(grid.tariff, *span_s).at(wall_s) - book._export_timeline(*span_s).at(wall_s)


def _deciding(loads: Sequence[Load]) -> list[Load]:
    return [load for load in loads if load.power_kw and not load.copied]
