"""What a hot-water tank has that a room has not: heaters that cut out, a boost that ends, and hygiene."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from controller.control._actuator import ActuatorState
from controller.control._comfort import Comfort
from controller.control._effect import CutOuts
from controller.control._hygiene import HygieneCycle
from controller.control._kinds import TANK
from controller.control._knowledge import Knowledge
from controller.control._protection import Protection
from controller.control._saved import SavedRoom
from controller.control._sensors import Sensors
from controller.control._time import Moment
from controller.control.status import Answer, Fault

_HEATING_S = np.arange(-2 * 3600.0, 0.0, 900.0) + 450.0
"""When, relative to the start of its hold, a hygiene cycle is taken to draw its energy."""


class Tank:
    def __init__(
        self,
        name: str,
        heaters: Sequence[ActuatorState],
        sensors: Sensors,
        protection: Protection,
        comfort: Comfort,
        knowledge: Knowledge,
        saved: SavedRoom,
        now: Moment,
    ) -> None:
        self._name, self._heaters, self._sensors, self._protection = name, heaters, sensors, protection
        self._comfort, self._knowledge = comfort, knowledge
        self.cut_outs = CutOuts(heaters, TANK.draw_k, now.mono_s)
        site = knowledge.site
        spec = site.rooms[name].hygiene
        self.hygiene = (
            HygieneCycle(site.unit, spec, self._heating_prices, saved.hygiene, now) if spec else None
        )

    def hear(self, now: Moment) -> None:
        """A live reading has just been believed."""
        if (temp_c := self._sensors.last_c) is None or not self._sensors.usable:
            return
        self.cut_outs.hear(temp_c, now)
        if self.hygiene and not self._sensors.frozen:
            self.hygiene.hear(temp_c, now)

    def boost(self, to_c: float | None, temp_c: float | None, for_s: float | None, now: Moment) -> Answer:
        if obstacle := self._obstacle:
            return Answer(False, f"A boost for {self._name} was refused: {obstacle}.")
        self.cut_outs.end_rests()
        return self._comfort.charge(to_c, temp_c, for_s, now)

    def watch_heaters(
        self, straining: Sequence[ActuatorState], temp_c: float, is_wanted: bool, now: Moment
    ) -> None:
        """A boost and a hygiene cycle ask for more than it needs, so a tank is not cold for missing them."""
        is_cold = is_wanted and self._comfort.boost_c is None and temp_c < self._comfort.band_c[0]
        self.cut_outs.update(straining, is_cold, is_wanted, now)

    def shape_band(self, temp_c: float | None, now: Moment) -> None:
        """End a boost that has done all it can, and pass on the heaters' ceiling and the hygiene cycle."""
        comfort, boost_c = self._comfort, self._comfort.boost_c
        if boost_c is not None:
            is_hot = temp_c is not None and temp_c >= boost_c - 1e-6
            if is_hot or self.cut_outs.all_resting or self._obstacle:
                comfort.end_override()
        comfort.ceiling_c = self.cut_outs.ceiling_c
        if self.hygiene:
            if temp_c is None:
                self.hygiene.lose_sight()
            self.hygiene.update(math.inf if comfort.off else comfort.standing.away_until_s, now)
            comfort.raised = self.hygiene.raised

    def faults(self) -> Iterator[Fault]:
        if self.hygiene:
            yield from self.hygiene.faults()

    @property
    def _obstacle(self) -> str | None:
        """Why no boost can run."""
        if self._sensors.lost:
            return "there is no temperature to go by"
        if (limit := self._protection.limit) and limit.stops_heat:
            return "its limit probe keeps the heat off"
        return "a runaway keeps its heaters off" if self._protection.alarms else None

    def _heating_prices(self, starts_s: Sequence[float], wall_s: float) -> list[float]:
        """The mean price of a kWh before each start, for the cheapest heater. Surplus costs its export."""
        knowledge, site = self._knowledge, self._knowledge.site
        times_s = np.add.outer(starts_s, _HEATING_S)
        span_s = float(times_s.min()), float(times_s.max()) + 1
        surplus_kw = export = np.zeros_like(times_s)
        if knowledge.grid:
            outlook = knowledge.grid.outlook(wall_s, sunless=bool(knowledge.inputs.grid_faults))
            surplus_kw = np.interp(times_s, outlook.times_s, outlook.surplus_kw.mean(axis=0))
            export = np.vectorize(knowledge.prices._export_timeline(*span_s).at, [float])(times_s)
        means = []
        for heater in self._heaters:
            payer = heater.main_consumer
            prices = np.vectorize(knowledge.prices.timeline(payer.spec.tariff, *span_s).at, [float])(times_s)
            if payer.name in site._behind_meter and payer.spec.power_kw:
                prices += np.minimum(surplus_kw / payer.spec.power_kw, 1) * (export - prices)
            means.append(prices.mean(axis=1))
        return [float(price) for price in np.min(means, axis=0)] if means else [0.0] * len(starts_s)
