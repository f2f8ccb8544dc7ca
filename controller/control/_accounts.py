"""Cost, energy and starts so far, by room."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise

from controller.control._actuator import ActuatorState
from controller.control._saved import Documents, SavedAccount, read
from controller.control._time import Moment
from controller.site.tariffs import PriceBook

_JUST_SWITCHED_S = 300.0
"""An actuator that is merely found running, or comes back online, has not made a start."""


@dataclass(slots=True)
class Account:
    cost: float
    energy_kwh: float
    starts: int


class Accounts:
    """Shared equipment is charged in equal parts to the rooms that it is working for."""

    def __init__(
        self,
        rooms: Iterable[str],
        actuators: Collection[ActuatorState],
        prices: PriceBook,
        saved: Documents,
        mono_s: float,
    ) -> None:
        self.rooms = {name: Account(**dict(read(SavedAccount, saved, f"account/{name}"))) for name in rooms}
        self._actuators, self._prices = actuators, prices
        self._settled_s = mono_s
        self.running = {actuator for actuator in actuators if actuator.running}
        self._working: dict[ActuatorState, list[str]] = {}
        """What is working, and the rooms that pay for it."""

    def settle(self, now: Moment) -> set[str]:
        """Charge for the time since the last call, and name the rooms that were charged."""
        length_s, self._settled_s = now.mono_s - self._settled_s, now.mono_s
        charged: set[str] = set()
        if length_s <= 0:
            return charged
        tariffs = {actuator.spec.tariff for actuator in self._working}
        price = {tariff: self._mean_price(tariff, now.wall_s - length_s, now.wall_s) for tariff in tariffs}
        for actuator, rooms in self._working.items():
            energy_kwh = actuator.spec.power_kw * length_s / 3600 / len(rooms)
            for room in rooms:
                self.rooms[room].energy_kwh += energy_kwh
                self.rooms[room].cost += energy_kwh * price[actuator.spec.tariff]
            charged.update(rooms)
        return charged

    def is_up_to_date(self) -> bool:
        return all(
            actuator.running == (actuator in self.running) and actuator.working == (actuator in self._working)
            for actuator in self._actuators
        )

    def catch_up(self, mono_s: float) -> list[ActuatorState]:
        """Charge from now on for what is working now. Return the actuators that have begun or ceased to."""
        running = [actuator for actuator in self._actuators if actuator.running]
        for actuator in running:
            if actuator not in self.running and mono_s - actuator.changed_s < _JUST_SWITCHED_S:
                self._count_start(actuator)
        changed = [
            actuator for actuator in self._actuators if actuator.working != (actuator in self._working)
        ]
        self.running = set(running)
        self._working = {actuator: _payers(actuator) for actuator in running if actuator.working}
        return changed

    def _count_start(self, actuator: ActuatorState) -> None:
        rooms = _payers(actuator)
        for room in rooms:
            self.rooms[room].starts += 1
            self.rooms[room].cost += actuator.spec.start_cost / len(rooms)

    def _mean_price(self, tariff: str | None, start_s: float, end_s: float) -> float:
        prices = self._prices.timeline(tariff, start_s, end_s)
        edges_s = [start_s, *(t for t in prices.starts_s if start_s < t < end_s), end_s]
        if len(edges_s) == 2:
            return prices.at(start_s)
        return sum(prices.at(a) * (b - a) for a, b in pairwise(edges_s)) / (end_s - start_s)


def _payers(actuator: ActuatorState) -> list[str]:
    served = [actuator, *(valve for valve in actuator.valves if valve.running)]
    rooms = [room for part in served for room in part.rooms]
    return list(dict.fromkeys(rooms or actuator.rooms_reached))
