"""What is known of the whole site, whichever group asks: its settings, models, prices and weather."""

from collections.abc import Iterable, Mapping
from typing import Any

from controller.control._actuator import ActuatorState
from controller.control._inputs import Inputs
from controller.control._surplus import Surplus
from controller.control.status import Fault
from controller.site import Site
from controller.site.tariffs import PriceBook
from controller.thermal._grid import GridEstimator
from controller.thermal.estimator import Estimator

_LEAST_EFFECT_K_PER_H = 0.01


class Knowledge:
    def __init__(self, site: Site, saved: Mapping[str, Any], mono_s: float) -> None:
        self.site = site
        self.faults: tuple[Fault, ...] = ()
        self.meter_is_new = saved.get("grid/meter") != _main_meter(site)
        """What was learned from another main meter, or with the wrong sign or unit, is not kept."""
        try:
            self.estimator, self.prices = Estimator(site, saved), PriceBook(site, saved.get("prices"))
            self.grid = _grid_estimator(site, None if self.meter_is_new else saved.get("grid/model"))
        except (AttributeError, LookupError, TypeError, ValueError):
            self.estimator, self.prices = Estimator(site), PriceBook(site)
            self.grid = _grid_estimator(site, None)
            message = "The saved models and prices could not be read, and are being learned again."
            self.faults = (Fault("models_lost", message),)
        self.inputs = Inputs(site, self.estimator, self.prices, mono_s)
        self.surplus = Surplus({} if self.meter_is_new else saved)
        self.working: frozenset[str] = frozenset()
        self._levels: dict[str, float] = {}

    def note_working(self, changed: Iterable[ActuatorState], wall_s: float) -> None:
        """Tell the estimator that each of these has begun or ceased to work."""
        self.working ^= {actuator.name for actuator in changed}
        self.estimator.set_working(wall_s, self.working)

    def note_level(self, actuator: ActuatorState, wall_s: float) -> bool:
        """Tell the estimator the level in force, if it is new. Say whether it was."""
        level = actuator.level.in_force if actuator.level else None
        if level is None or level == self._levels.get(actuator.name):
            return False
        self._levels[actuator.name] = level
        self.estimator.set_level(actuator.name, wall_s, level)
        return True

    def estimated_kw(self, actuator: ActuatorState, wall_s: float) -> float:
        """What it draws while it works, for where there is no live meter."""
        level, stages = actuator.level, actuator.spec.stages
        if stages and level and level.in_force is not None:
            return stages[round(level.scale.nearest(level.in_force))].power_kw
        return self.estimator.power_kw(actuator.name, wall_s)

    def cost_per_k(self, room: str, actuator: ActuatorState, wall_s: float) -> float:
        """What it costs now to move the room by a kelvin. A source's cost is shared between its valves."""
        cost_per_h = self._cost_per_h(actuator, wall_s)
        if source := actuator.source:
            cost_per_h += self._cost_per_h(source, wall_s) / len(source.valves)
        outlook = self.estimator.outlook(room, wall_s)
        assert outlook is not None
        return cost_per_h / max(abs(outlook.model.effects_k_per_h[actuator.name]), _LEAST_EFFECT_K_PER_H)

    def snapshot(self) -> dict[str, Any]:
        documents = self.estimator.snapshot() | {"prices": self.prices.snapshot()}
        if self.grid:
            documents |= {"grid/model": self.grid.to_json(), "grid/meter": _main_meter(self.site)}
            documents |= self.surplus.snapshot()
        return documents

    def shift_clock(self, step_s: float) -> None:
        self.estimator.shift_clock(step_s)
        if self.grid:
            self.grid.shift(step_s)

    def _cost_per_h(self, actuator: ActuatorState, wall_s: float) -> float:
        """A heat pump's power follows the weather."""
        power_kw = self.estimator.steady_power_kw(actuator.name, wall_s, 1.0)
        return power_kw * self.prices.timeline(actuator.spec.tariff, wall_s, wall_s + 1).at(wall_s)


def _grid_estimator(site: Site, saved: Mapping[str, Any] | None) -> GridEstimator | None:
    return GridEstimator(site, saved) if site.grid else None


def _main_meter(site: Site) -> dict[str, Any]:
    meters = site.grid.meters if site.grid else ()
    return {"meters": [meter.model_dump(mode="json", exclude_defaults=True) for meter in meters]}
