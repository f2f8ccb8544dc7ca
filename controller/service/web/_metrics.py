"""The view as Prometheus metrics, in °C whatever the site's unit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.control.status import GridStatus, HygieneStatus, RoomStatus
from controller.mpc.request import GroupPlan
from controller.service.web._output import Output
from controller.service.web._series import planned_outputs
from controller.service.web.board import View

T = TypeVar("T")
_Table = Mapping[str, tuple[str, Callable[[T], float | None]]]

_TEMPERATURES: _Table[RoomStatus] = {
    "temperature_celsius": ("The last valid reading.", lambda room: room.temp_c),
    "band_low_celsius": ("The bottom of the band.", lambda room: room.band_c[0]),
    "band_high_celsius": ("The top of the band.", lambda room: room.band_c[1]),
}
"""A tank's have names of their own, so that a chart or a mean of the rooms' does not take it in."""
_ROOM: _Table[RoomStatus] = {
    "heating": ("1 while it is being heated.", lambda room: room.action == "heating"),
    "cooling": ("1 while it is being cooled.", lambda room: room.action == "cooling"),
    "faults": ("How many faults it has.", lambda room: len(room.faults)),
    "prediction_error_kelvin": ("Its model's recent error.", lambda room: room.prediction_error_k),
    # Not a counter, because it falls while prices are negative.
    "cost": ("Its cost so far, in the tariff's currency.", lambda room: room.cost),
    "energy_kwh_total": ("Its energy so far.", lambda room: room.energy_kwh),
    "starts_total": ("Its equipment's starts so far.", lambda room: room.starts),
}
_SURPLUS: _Table[RoomStatus] = {
    "surplus_kwh_total": (
        "The part of its energy that would have been exported.",
        lambda room: room.surplus_kwh,
    ),
}
_HYGIENE: _Table[HygieneStatus] = {
    "running": ("1 while the hygiene cycle runs.", lambda cycle: cycle.state == "running"),
    "failed": ("1 while the hygiene cycle has failed.", lambda cycle: cycle.state == "failed"),
    "timestamp_seconds": ("When a hygiene cycle was last completed.", lambda cycle: cycle.last_s),
}
_GRID: _Table[GridStatus] = {
    "power_kw": ("The main meter's reading. Import is positive.", lambda grid: grid.power_kw),
    "surplus_kw": ("What would be exported if the actuators drew nothing.", lambda grid: grid.surplus_kw),
    "surplus_used_kw": (
        "The part of the surplus that the actuators draw.",
        lambda grid: grid.surplus_used_kw,
    ),
    "max_import_kw": ("The building's import limit.", lambda grid: grid.max_import_kw),
}
_PLAN: _Table[GroupPlan] = {
    "cost": ("The predicted cost of the group's plan.", lambda plan: plan.cost),
    "lower_bound": ("The least possible cost within the model.", lambda plan: plan.lower_bound),
    "epsilon_kelvin": ("The ε that the plan keeps to.", lambda plan: plan.epsilon_k),
    "timestamp_seconds": ("When the plan was made.", lambda plan: plan.start_s),
}
_LEVEL = "A level, the index of a stage from 0, or a setpoint. A temperature is in °C."
_ACTUATOR: _Table[Output] = {
    "on": ("1 while it is on.", lambda output: output.on),
    "level": (_LEVEL, lambda output: output.level),
    "power_kw": ("What it draws, measured or estimated.", lambda output: output.power_kw),
}
_PLANNED: _Table[Output] = {
    "level": ("The level of its present or next planned run.", lambda output: output.level),
    "power_kw": ("The power of its present or next planned run.", lambda output: output.power_kw),
}


def render_metrics(view: View, stalled: bool) -> str:
    registry = CollectorRegistry()
    registry.register(_ViewCollector(view, stalled))
    ProcessCollector(registry=registry)
    return generate_latest(registry).decode()


@dataclass(eq=False)
class _ViewCollector(Collector):
    view: View
    stalled: bool

    def collect(self) -> Iterator[Metric]:
        view = self.view
        yield GaugeMetricFamily("leapstat_healthy", "1 while the control loop turns.", not self.stalled)
        yield GaugeMetricFamily(
            "leapstat_broker_connected", "1 while the broker is connected.", view.connected
        )
        yield GaugeMetricFamily("leapstat_faults", "How many faults belong to no one room.", len(view.faults))
        rooms = {name: room for name, room in view.status.rooms.items() if room.kind != "tank"}
        yield from _families("room", "room", _TEMPERATURES, rooms)
        yield from _families("room", "room", _ROOM, view.status.rooms)
        yield from _tank_families(view)
        yield from _grid_families(view)
        yield from _families("plan", "group", _PLAN, view.status.plans)
        yield from _families("actuator", "actuator", _ACTUATOR, view.outputs)
        yield from _families("actuator_planned", "actuator", _PLANNED, planned_outputs(view))
        outdoor = GaugeMetricFamily(
            "leapstat_outdoor_temperature_celsius", "The reading, or else the forecast."
        )
        if (outdoor_c := view.outdoor_now_c) is not None:
            outdoor.add_metric([], outdoor_c)
        yield outdoor
        yield GaugeMetricFamily(
            "leapstat_away", "1 while the site is set to away.", view.status.household.away
        )
        prices = {tariff: prices.at(view.wall_s) for tariff, prices in view.prices.items() if tariff}
        yield from _families("tariff", "tariff", {"price": ("The price of a kWh now.", float)}, prices)


def _tank_families(view: View) -> Iterator[Metric]:
    if tanks := {name: room for name, room in view.status.rooms.items() if room.kind == "tank"}:
        cycles = {name: tank.hygiene for name, tank in tanks.items() if tank.hygiene}
        yield from _families("tank", "room", _TEMPERATURES, tanks)
        yield from _families("tank_hygiene", "room", _HYGIENE, cycles)


def _grid_families(view: View) -> Iterator[Metric]:
    if grid := view.status.grid:
        for suffix, (meaning, value_of) in _GRID.items():
            yield GaugeMetricFamily(f"leapstat_grid_{suffix}", meaning, value_of(grid))
        shed = {name: name in grid.shed for name in view.site.actuators}
        meaning = "1 while it is held back to keep the building under its import limit."
        yield from _families("actuator", "actuator", {"shed": (meaning, float)}, shed)
        yield from _families("room", "room", _SURPLUS, view.status.rooms)


def _families(subject: str, label: str, table: _Table[T], things: Mapping[str, T]) -> Iterator[Metric]:
    for suffix, (meaning, value_of) in table.items():
        kind = CounterMetricFamily if suffix.endswith("_total") else GaugeMetricFamily
        family = kind(f"leapstat_{subject}_{suffix}", meaning, labels=[label])
        for name, thing in things.items():
            if (value := value_of(thing)) is not None:
                family.add_metric([name], value)
        yield family
