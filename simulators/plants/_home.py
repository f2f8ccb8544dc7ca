"""A whole home: any plant for the rooms, with tanks, a household, panels and the main meter around it."""

from collections.abc import Callable, Mapping, Set

import numpy as np

from controller.site import Site
from controller.site.calendar import band_timeline
from simulators.equipment import has_panels, valves_by_source
from simulators.plants._household import Household
from simulators.plants._modulating import ModulatingPlant
from simulators.plants._panels import Panels
from simulators.plants._tank import Tank, TankHeater
from simulators.plants.base import TYPICAL_SENSORS, Plant, Sensors
from simulators.weather import Season, Weather, first_midnight_s, season_for

_STEP_S = 60.0
_SHORTEST_METERED_H = 1e-7


def is_whole_home(site: Site) -> bool:
    return site.grid is not None or any(room.is_tank for room in site.rooms.values())


def without_tanks(site: Site) -> Site:
    """The rooms and their equipment. What also heats a tank keeps its rooms' share of the power."""
    rooms = {name: room for name, room in site.rooms.items() if not room.is_tank}
    serving = {name for name, actuator in site.actuators.items() if rooms.keys() & actuator.rooms}
    serving |= {source for name in serving if (source := site.actuators[name].requires)}
    actuators = {}
    for name, actuator in site.actuators.items():
        if name in serving:
            heats = {room: rate for room, rate in actuator.heats.items() if room in rooms}
            share = 1 - (len(actuator.heats) - len(heats)) / max(1, len(actuator.rooms))
            actuators[name] = actuator.model_copy(
                update={"heats": heats, "power_kw": actuator.power_kw * share}
            )
    return site.model_copy(update={"rooms": rooms, "actuators": actuators})


class HomePlant(ModulatingPlant):
    """`rooms` makes the plant for the site without its tanks. Give it the same seed, season and start."""

    def __init__(
        self,
        site: Site,
        rooms: Callable[[Site], Plant],
        seed: int = 1,
        *,
        season: Season | None = None,
        start_s: float | None = None,
        sensors: Sensors = TYPICAL_SENSORS,
    ) -> None:
        super().__init__(site)
        season, rng = season or season_for(site), np.random.default_rng([seed, *b"home"])
        self.site, self.seed, self.sensors, self.step_s = site, seed, sensors, _STEP_S
        self.wall_s = first_midnight_s(site, season) if start_s is None else start_s
        self._weather = Weather(site, season, seed, self.wall_s)
        inner = without_tanks(site)
        self._rooms = rooms(inner) if inner.rooms else None
        if isinstance(self._rooms, ModulatingPlant):
            self.levels, self.step_s = self._rooms.levels, self._rooms.step_s
        self.household = Household(site, seed)
        self.panels = Panels(self._weather, seed) if has_panels(site) else None
        self.tanks = {name: self._fit_tank(name, rng) for name, room in site.rooms.items() if room.is_tank}
        self._valves = valves_by_source(site)
        self._heaters = [
            (name, self._fit_heater(name, tank, rng))
            for name, actuator in site.actuators.items()
            for room, tank in self.tanks.items()
            if room in actuator.heats
        ]
        self._tank_drawn_kwh = self._tank_output_kwh = 0.0
        self.draws_kw: dict[str, float] = {}
        """What each actuator drew in the last step. Unlike `meters_kw`, it counts nothing twice."""
        self._unseen_kw = 0.0
        self.household_kwh = self.solar_kwh = 0.0
        """So far."""
        self._read_temperatures()

    @property
    def outdoor_c(self) -> float:
        return self._rooms.outdoor_c if self._rooms else self._weather.at(self.wall_s).outdoor_c

    @property
    def next_change_s(self) -> float:
        """When the household next switches something, or opens or shuts a tap."""
        return self.household.at(self.wall_s).end_s

    @property
    def others_kw(self) -> float:
        """What the main meter would read now without the site's actuators."""
        solar_kw = self.panels.power_kw(self.wall_s) if self.panels else 0.0
        return self.household.at(self.wall_s).power_kw + self._unseen_kw - solar_kw

    def forecast_c(self, wall_s: float) -> float | None:
        return self._rooms.forecast_c(wall_s) if self._rooms else round(self._weather.at(wall_s).outdoor_c)

    def own_reading_c(self, actuator: str) -> float | None:
        return self._rooms.own_reading_c(actuator) if isinstance(self._rooms, ModulatingPlant) else None

    def advance(self, wall_s: float, working: Set[str]) -> None:
        while self.wall_s < wall_s:
            use = self.household.at(self.wall_s)
            next_s = min(wall_s, self.wall_s + self.step_s, use.end_s)
            hours, middle_s = (next_s - self.wall_s) / 3600, (self.wall_s + next_s) / 2
            self.draws_kw, self.meters_kw, self.compressor_starts = {}, {}, {}
            self._heat_rooms(next_s, hours, working)
            self._heat_tanks(middle_s, hours, working, use.water_l_per_min * 60 * hours)
            for name, power_kw in self.draws_kw.items():
                self.drawn_kwh[name] += power_kw * hours
            self.household_kwh += (use.power_kw + self._unseen_kw) * hours
            self.solar_kwh += self.panels.power_kw(middle_s) * hours if self.panels else 0.0
            self.wall_s = next_s
        self._read_temperatures()

    def close(self) -> None:
        if self._rooms:
            self._rooms.close()

    def _fit_tank(self, name: str, rng: np.random.Generator) -> Tank:
        band_c = band_timeline(self.site, name, self.wall_s, self.wall_s + 1).at(self.wall_s)
        highest_c = max(high_c for _, high_c in self.site.rooms[name]._bands_c)
        return Tank(sum(band_c) / 2, highest_c, rng)

    def _fit_heater(self, name: str, tank: Tank, rng: np.random.Generator) -> TankHeater:
        actuator = self.site.actuators[name]
        source = self.site.actuators[actuator.requires or name]
        power_kw = sum(self._powers_kw(name).values())
        return TankHeater(actuator, tank, power_kw, source if source.heat_pump else None, rng)

    def _powers_kw(self, heater: str) -> dict[str, float]:
        """The rated power that goes into one tank while this heater works, by the actuator that draws it."""
        actuator = self.site.actuators[heater]
        powers_kw = {heater: actuator.power_kw / len(actuator.rooms)}
        if source := self._diverted_source(heater):
            powers_kw[source] = self.site.actuators[source].power_kw
        return powers_kw

    def _diverted_source(self, heater: str) -> str | None:
        """A tank's valve that has less power of its own than its source takes the source from the rooms."""
        actuators = self.site.actuators
        source = actuators[heater].requires
        return source if source and actuators[source].power_kw > actuators[heater].power_kw else None

    def _heat_rooms(self, next_s: float, hours: float, working: Set[str]) -> None:
        rooms, actuators = self._rooms, self.site.actuators
        diverted = {self._diverted_source(name) for name, _ in self._heaters if name in working}
        working = {name for name in working if (actuators[name].requires or name) not in diverted}
        own = rooms.site.actuators if rooms else {}
        # A source that feeds only a tank is no part of the rooms' plant, but still draws its power.
        for name in (working & self._valves.keys()) - own.keys():
            power_kw = 0.0 if actuators[name].rooms else actuators[name].power_kw
            self.draws_kw[name] = self.meters_kw[name] = power_kw
        if rooms is None:
            return
        working &= own.keys()
        if not isinstance(rooms, ModulatingPlant):
            rooms.advance(next_s, working)
            self.draws_kw |= {name: own[name].power_kw for name in working}
            self.meters_kw |= self.draws_kw
            return
        before_kwh = dict(rooms.drawn_kwh)
        rooms.advance(next_s, working)
        hours = max(hours, _SHORTEST_METERED_H)
        self.draws_kw |= {name: (kwh - before_kwh[name]) / hours for name, kwh in rooms.drawn_kwh.items()}
        self.meters_kw |= rooms.meters_kw
        self.compressor_starts |= rooms.compressor_starts
        self._unseen_kw = rooms.unseen_kw
        self.compressor_drawn_kwh = rooms.compressor_drawn_kwh + self._tank_drawn_kwh
        self.compressor_output_kwh = rooms.compressor_output_kwh + self._tank_output_kwh

    def _heat_tanks(self, middle_s: float, hours: float, working: Set[str], tap_l: float) -> None:
        heat_kw, sky = dict.fromkeys(self.tanks.values(), 0.0), self._weather.at(middle_s)
        for name, heater in self._heaters:
            given_kw = heater.run(hours, name in working, self.levels.get(name), sky)
            heat_kw[heater.tank] += given_kw
            if heater.drawn_kw:
                self._meter_tank_heater(name, heater.drawn_kw)
            if heater.compressor:
                machine = self.site.actuators[name].requires or name
                self.compressor_starts[machine] = (
                    self.compressor_starts.get(machine, 0) + heater.compressor.starts
                )
                self._tank_drawn_kwh += heater.drawn_kw * hours
                self._tank_output_kwh += given_kw * hours
                self.compressor_drawn_kwh += heater.drawn_kw * hours
                self.compressor_output_kwh += given_kw * hours
        for tank, kw in heat_kw.items():
            tank.step(hours, kw, tap_l / len(self.tanks))

    def _meter_tank_heater(self, heater: str, drawn_kw: float) -> None:
        powers_kw = self._powers_kw(heater)
        rated_kw = sum(powers_kw.values()) or 1
        for name, power_kw in powers_kw.items():
            self.draws_kw[name] = self.draws_kw.get(name, 0.0) + drawn_kw * power_kw / rated_kw
        for name in {heater, *_same_machine(self.site, heater)}:
            self.meters_kw[name] = self.meters_kw.get(name, 0.0) + drawn_kw

    def _read_temperatures(self) -> None:
        temps_c: Mapping[str, float] = {name: tank.probe_c for name, tank in self.tanks.items()}
        if self._rooms:
            temps_c = {**temps_c, **dict(zip(self._rooms.site.rooms, self._rooms.temps_c, strict=True))}
        self.temps_c = np.array([temps_c[name] for name in self.site.rooms])


def _same_machine(site: Site, heater: str) -> list[str]:
    """Those whose meter also sees this heater: its source, or the heat pump whose compressor it shares."""
    own = site.actuators[heater]
    if own.requires:
        return [own.requires]
    return [
        name
        for name, other in site.actuators.items()
        if own.heat_pump
        and other.heat_pump
        and not own.meter
        and (name in own.excludes or heater in other.excludes)
    ]
