"""Cost, energy and starts so far, by room."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from controller.control._equipment import Equipment
from controller.control._time import Moment
from controller.site.tariffs import PriceBook


@dataclass(slots=True)
class Account:
    cost: float
    energy_kwh: float
    starts: int


class Accounts:
    """Shared equipment is charged in equal parts to the rooms that it is working for."""

    def __init__(self, rooms: dict[str, Account], prices: PriceBook, mono_s: float) -> None:
        self.rooms = rooms
        self._prices = prices
        self._settled_s = mono_s
        self._working: list[tuple[Equipment, list[str]]] = []

    def settle(self, now: Moment) -> set[str]:
        """Charge for the time since the last call, and name the rooms that were charged."""
        length_s, self._settled_s = now.mono_s - self._settled_s, now.mono_s
        charged: set[str] = set()
        if length_s <= 0:
            return charged
        tariffs = {unit.spec.tariff for unit, _ in self._working}
        price = {tariff: self._mean_price(tariff, now.wall_s - length_s, now.wall_s) for tariff in tariffs}
        for unit, rooms in self._working:
            energy_kwh = unit.spec.power_kw * length_s / 3600 / len(rooms)
            for room in rooms:
                self.rooms[room].energy_kwh += energy_kwh
                self.rooms[room].cost += energy_kwh * price[unit.spec.tariff]
            charged.update(rooms)
        return charged

    def set_working(self, units: Iterable[Equipment]) -> None:
        self._working = [(unit, _payers(unit)) for unit in units if unit.rooms_reached]

    def count_start(self, unit: Equipment) -> None:
        rooms = _payers(unit)
        for room in rooms:
            self.rooms[room].starts += 1
            self.rooms[room].cost += unit.spec.start_cost / len(rooms)

    def _mean_price(self, tariff: str | None, start_s: float, end_s: float) -> float:
        prices = self._prices.timeline(tariff, start_s, end_s)
        edges_s = [start_s, *(t for t in prices.starts_s if start_s < t < end_s), end_s]
        if len(edges_s) == 2:
            return prices.at(start_s)
        return sum(prices.at(a) * (b - a) for a, b in pairwise(edges_s)) / (end_s - start_s)


def _payers(unit: Equipment) -> list[str]:
    served = [unit, *(valve for valve in unit.valves if valve.running)]
    rooms = [room for part in served for room in part.rooms]
    return list(dict.fromkeys(rooms or unit.rooms_reached))
