"""Runs a plain thermostat in every room, in step with the real site, and works out what they would cost."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter, itemgetter

from controller.control._accounts import payers
from controller.control._actuator import ActuatorState
from controller.control._group import GroupControl
from controller.control._knowledge import Knowledge
from controller.control._ledger.powers import Powers
from controller.control._ledger.relays import Relays
from controller.control._ledger.solar import Load, SolarCredit
from controller.control._ledger.thermostat import Thermostat
from controller.control._time import Moment
from controller.site.units import HOUR_S

_MOST_REFRESHES_A_STEP = 10
"""Fetching a model and a schedule is the slow part, so a large site spreads it over several steps."""


class Comparison:
    def __init__(
        self,
        knowledge: Knowledge,
        groups: Sequence[GroupControl],
        saved_k: Mapping[str, Sequence[float]],
        away_h: float,
        now: Moment,
    ) -> None:
        self._knowledge = knowledge
        self._groups = [(control, Relays(control.group.max_power_kw)) for control in groups]
        self._actuators = {name: it for control in groups for name, it in control.actuators.items()}
        self.thermostats = {
            name: Thermostat(room, knowledge, saved_k.get(name, ()), away_h)
            for control in groups
            for name, room in control.rooms.items()
        }
        self._powers = Powers(groups)
        self._working: frozenset[str] = frozenset()
        self._outputs: dict[str, tuple[float, float]] = {}
        """The real output of each working actuator, and since when it has yet to be counted."""
        self._worked_h: defaultdict[str, float] = defaultdict(float)
        """The real heat so far in this step, in hours at full effect."""
        self._copied: set[ActuatorState] = set()
        """The actuators that no thermostat decides for in this step. They do what they really do."""
        self._payers: dict[ActuatorState, list[str]] = {}
        """What works under the thermostats in this step, and the rooms that pay for it."""
        self._behind_meter = knowledge.site._behind_meter
        self._solar = SolarCredit(knowledge, now.mono_s)
        self._real_loads: list[Load] = []
        """What really drew power through the main meter as this step began."""
        self.note_working(now)

    def note_working(self, now: Moment) -> None:
        """Call after every event: a round may be shorter than a step."""
        working = self._knowledge.working
        if working is not self._working:
            changed, self._working = working ^ self._working, working
            for name in changed:
                self._count_output(name, now)

    def step(self, hours: float, temps_c: Mapping[str, float], now: Moment) -> dict[str, float]:
        """Simulate the `hours` that end now, and decide the next step. Return each room's cost."""
        costs: defaultdict[str, float] = defaultdict(float)
        extra_output = self._take_extra_output(hours, now)
        self._powers.observe(hours, {name: it[0] for name, it in self._outputs.items()}, now.mono_s)
        self._charge_energy(hours, now, costs)
        for thermostat in self.thermostats.values():
            thermostat.advance(hours, extra_output)
        due = [it for it in self.thermostats.values() if it.refresh_s <= now.mono_s and it.room.need.known]
        for thermostat in sorted(due, key=attrgetter("refresh_s"))[:_MOST_REFRESHES_A_STEP]:
            thermostat.refresh(now)
        self._copied, self._payers = set(), {}
        for control, relays in self._groups:
            started = relays.serve(self._calls(control, temps_c, now), now.mono_s)
            self._payers |= {it: payers(it, relays.open_valves(it)) for it in relays.on if relays.works(it)}
            for actuator in started:
                _share(actuator.spec.start_cost, payers(actuator, relays.open_valves(actuator)), costs)
        self._real_loads = self._loads(
            (actuator, draw.power_kw, draw.rooms)
            for control, _ in self._groups
            for actuator, draw in control.accounts.draws.items()
        )
        return costs

    def _count_output(self, name: str, now: Moment) -> None:
        output, since_s = self._outputs.pop(name, (0.0, now.mono_s))
        self._worked_h[name] += output * (now.mono_s - since_s) / HOUR_S
        if name in self._working:
            self._outputs[name] = self._knowledge.estimator.output(name, now.wall_s), now.mono_s

    def _take_extra_output(self, hours: float, now: Moment) -> dict[ActuatorState, float]:
        for name in self._working:
            self._count_output(name, now)
        extra = dict.fromkeys(self._payers, 1.0)
        for name, worked_h in self._worked_h.items():
            actuator = self._actuators[name]
            extra[actuator] = extra.get(actuator, 0.0) - worked_h / hours
        self._worked_h.clear()
        return {actuator: output for actuator, output in extra.items() if actuator not in self._copied}

    def _charge_energy(self, hours: float, now: Moment, costs: defaultdict[str, float]) -> None:
        middle_s, book = now.wall_s - hours * HOUR_S / 2, self._knowledge.prices
        draws = [(it, self._powers.full_kw(it), rooms) for it, rooms in self._payers.items()]
        draws += [
            (actuator, power_kw, payers(actuator, ()))
            for actuator, power_kw in self._powers.standby_kw.items()
            if actuator not in self._payers
        ]
        tariffs = {actuator.spec.tariff for actuator, _, _ in draws}
        price = {tariff: book.timeline(tariff, middle_s, middle_s + 1).at(middle_s) for tariff in tariffs}
        for actuator, power_kw, rooms in draws:
            _share(power_kw * hours * price[actuator.spec.tariff], rooms, costs)
        for credit, paying in self._solar.credits(self._loads(draws), self._real_loads, hours, now):
            _share(-credit, paying, costs)

    def _loads(self, draws: Iterable[tuple[ActuatorState, float, list[str]]]) -> list[Load]:
        return [
            Load(
                power_kw,
                rooms,
                actuator in self._copied or not any(self.thermostats[room].is_in_charge for room in rooms),
            )
            for actuator, power_kw, rooms in draws
            if actuator.name in self._behind_meter
        ]

    def _calls(self, control: GroupControl, temps_c: Mapping[str, float], now: Moment) -> list[ActuatorState]:
        """What is wanted on, with the coldest room first."""
        in_charge = {name: it for name in control.rooms if (it := self.thermostats[name]).is_in_charge}
        copied = [
            actuator
            for actuator in control.actuators.values()
            if actuator.rooms and (_is_overruled(actuator) or in_charge.keys().isdisjoint(actuator.rooms))
        ]
        self._copied.update(copied)
        calls = [call for name, it in in_charge.items() for call in it.calls(temps_c[name], now)]
        wanted = [
            actuator for _, actuator in sorted(calls, key=itemgetter(0)) if actuator not in self._copied
        ]
        return [actuator for actuator in copied if actuator.working] + wanted


def _is_overruled(actuator: ActuatorState) -> bool:
    """A failure, a safety limit or a change by hand would have overruled a thermostat too."""
    return any(part.dead or part.barred or part.held_until_s is not None for part in actuator.with_source)


def _share(cost: float, rooms: Sequence[str], costs: defaultdict[str, float]) -> None:
    for room in rooms:
        costs[room] += cost / len(rooms)
