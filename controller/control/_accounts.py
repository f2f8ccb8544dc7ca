"""Cost, energy and starts so far, by room. Power comes from a live meter, or else from an estimate.

Energy that would have been exported costs the export price, and the rest costs its tariff's.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from controller.control._actuator import ActuatorState
from controller.control._knowledge import Knowledge
from controller.control._saved import Documents, SavedAccount, read
from controller.control._time import Moment
from controller.site.timeline import Timeline
from controller.site.units import HOUR_S

_JUST_SWITCHED_S = 300.0
"""An actuator that is merely found running, or comes back online, has not made a start."""
_ABOVE_STANDBY_SHARE = 0.2
"""A compressor that runs draws at least this share of its `power_kw`."""


@dataclass(slots=True)
class Account:
    cost: float
    energy_kwh: float
    starts: int
    surplus_kwh: float = 0.0


class Draw(NamedTuple):
    power_kw: float
    metered: bool
    rooms: list[str]
    """Those that pay for it."""


class Accounts:
    """Shared equipment is charged in equal parts to the rooms that it is working for."""

    def __init__(
        self,
        rooms: Iterable[str],
        actuators: Collection[ActuatorState],
        knowledge: Knowledge,
        saved: Documents,
        mono_s: float,
    ) -> None:
        self.rooms = {name: Account(**dict(read(SavedAccount, saved, f"account/{name}"))) for name in rooms}
        self._actuators, self._knowledge, self._surplus = actuators, knowledge, knowledge.surplus
        behind = knowledge.site._behind_meter
        self._behind_meter = {actuator for actuator in actuators if actuator.name in behind}
        self.draws: dict[ActuatorState, Draw] = {}
        """What is being charged for: each actuator that works, or whose meter is live."""
        self._settled_s, self._covered_s = mono_s, self._surplus.integrals(mono_s).covered_s
        self.running = {actuator for actuator in actuators if actuator.running}
        self._working: set[ActuatorState] = set()

    def settle(self, now: Moment) -> set[str]:
        """Charge for the time since the last call, and name the rooms that were charged."""
        length_s, self._settled_s = now.mono_s - self._settled_s, now.mono_s
        charged: set[str] = set()
        if length_s <= 0:
            return charged
        before_s = self._covered_s
        if self._behind_meter:
            self._covered_s = self._surplus.integrals(now.mono_s).covered_s
        covered = min((self._covered_s - before_s) / length_s, 1.0)
        book, span_s = self._knowledge.prices, (now.wall_s - length_s, now.wall_s)
        tariffs = {actuator.spec.tariff for actuator in self.draws}
        price = {tariff: _mean(book.timeline(tariff, *span_s), *span_s) for tariff in tariffs}
        export_price = _mean(book._export_timeline(*span_s), *span_s) if covered and tariffs else 0.0
        for actuator, (power_kw, _, rooms) in self.draws.items():
            energy_kwh = power_kw * length_s / HOUR_S / len(rooms)
            surplus_kwh = energy_kwh * covered if actuator in self._behind_meter else 0.0
            cost = (energy_kwh - surplus_kwh) * price[actuator.spec.tariff] + surplus_kwh * export_price
            for room in rooms:
                self.rooms[room].energy_kwh += energy_kwh
                self.rooms[room].surplus_kwh += surplus_kwh
                self.rooms[room].cost += cost
            charged.update(rooms if power_kw else ())
        return charged

    def measure(self, now: Moment) -> None:
        """Charge from now on for the present powers. The time until now must have been settled."""
        self.draws = {}
        on_meter: dict[object, list[ActuatorState]] = {}
        for actuator in self._actuators:
            if actuator.meter:
                actuator.meter.update(actuator.working, now)
            if actuator.meter and actuator.meter.power_kw is not None:
                on_meter.setdefault(actuator.spec.meter, []).append(actuator)
            elif actuator.working:
                power_kw = self._knowledge.estimated_kw(actuator, now.wall_s)
                self.draws[actuator] = Draw(power_kw, False, _real_payers(actuator))
        for sharing in on_meter.values():
            # The modes of one machine share its meter. Standby power is charged to the first.
            users = [actuator for actuator in sharing if actuator.working]
            if not users and (other := _on_same_compressor(sharing[0])):
                self.draws[other] = Draw(_metered_kw(sharing[0]), True, _real_payers(other))
                continue
            for actuator in users or sharing[:1]:
                power_kw = _metered_kw(actuator) / max(len(users), 1)
                self.draws[actuator] = Draw(power_kw, True, _real_payers(actuator))
        if self._behind_meter:
            own_kw = sum(draw.power_kw for it, draw in self.draws.items() if it in self._behind_meter)
            self._surplus.note_draw(own_kw, now.mono_s)

    def is_up_to_date(self) -> bool:
        return all(
            actuator.running == (actuator in self.running) and actuator.working == (actuator in self._working)
            for actuator in self._actuators
        )

    def catch_up(self, mono_s: float) -> list[ActuatorState]:
        """Count the starts, and return the actuators that have begun or ceased to work."""
        running = [actuator for actuator in self._actuators if actuator.running]
        for actuator in running:
            if actuator not in self.running and mono_s - actuator.changed_s < _JUST_SWITCHED_S:
                self._count_start(actuator)
        changed = [
            actuator for actuator in self._actuators if actuator.working != (actuator in self._working)
        ]
        self.running = set(running)
        self._working = {actuator for actuator in running if actuator.working}
        return changed

    def _count_start(self, actuator: ActuatorState) -> None:
        rooms = _real_payers(actuator)
        for room in rooms:
            self.rooms[room].starts += 1
            self.rooms[room].cost += actuator.spec.start_cost / len(rooms)


def _metered_kw(actuator: ActuatorState) -> float:
    assert actuator.meter and actuator.meter.power_kw is not None
    return actuator.meter.power_kw


def _on_same_compressor(idle: ActuatorState) -> ActuatorState | None:
    """The mode without a meter, such as hot water, whose power shows on the meter of an idle heat pump.

    Some meters leave hot water out. They read only standby meanwhile, and the estimate then stands.
    """
    for rival in idle.rivals if idle.spec.heat_pump else ():
        is_candidate = rival.working and rival.spec.heat_pump and not rival.meter
        if is_candidate and _metered_kw(idle) > _ABOVE_STANDBY_SHARE * rival.spec.power_kw:
            return rival
    return None


def _mean(prices: Timeline[float], start_s: float, end_s: float) -> float:
    edges_s = [start_s, *(t for t in prices.starts_s if start_s < t < end_s), end_s]
    if len(edges_s) == 2:
        return prices.at(start_s)
    return sum(prices.at(a) * (b - a) for a, b in pairwise(edges_s)) / (end_s - start_s)


def payers(actuator: ActuatorState, open_valves: Iterable[ActuatorState]) -> list[str]:
    """The rooms that it is working for. If there are none, all that it could work for share its cost."""
    rooms = [room for part in (actuator, *open_valves) for room in part.rooms]
    return list(dict.fromkeys(rooms or actuator.rooms_reached))


def _real_payers(actuator: ActuatorState) -> list[str]:
    return payers(actuator, (valve for valve in actuator.valves if valve.running))
