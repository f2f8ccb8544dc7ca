"""A house in physical units, whose equipment can run at less than full output.

    outdoors ──► generator ──► supply ──► valve ──► emitter ──► air ◄──► fabric ◄──► outdoors
                                           next room's air ◄──► air ◄── draughts, sun, people

Unlike the controller's model, emitters are not linear, the heat that a flow temperature gives depends on how
warm they already are, and the compressor cycles, defrosts and heats a tank without saying so.
"""

import math
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

import numpy as np

from controller.site import Site
from simulators.plants._circuits import Circuit, EmitterKind
from simulators.plants._generators import Compressor
from simulators.plants._modulating import ModulatingPlant
from simulators.plants.base import TYPICAL_SENSORS, Sensors, first_temps_c
from simulators.weather import Season, Sky, Weather, first_midnight_s, season_for

_DESIGN_DIFFERENCE_K = 35.0
"""A room loses what its strongest emitter is sized for when it is about this much warmer than outdoors."""


def needs_heat_pump_plant(site: Site) -> bool:
    """Whether the site has equipment that the other plants could only run flat out."""
    return any(actuator.heat_pump or actuator.varies for actuator in site.actuators.values())


@dataclass(slots=True)
class _Room:
    draught_kw_per_k: float
    air_to_fabric_kw_per_k: float
    fabric_to_outdoors_kw_per_k: float
    to_next_room_kw_per_k: float
    air_kwh_per_k: float
    """With the furniture."""
    fabric_kwh_per_k: float
    sun_kw: float
    facing: float
    people_kw: float
    busy_hour: float
    fabric_c: float = 0.0


class HeatPumpPlant(ModulatingPlant):
    """The house is sized to its equipment's `power_kw`. The seed draws the rest, and the weather.

    `emitters` gives the kind in each room that is heated by water. By default it is screed if the highest
    flow temperature is at most 45 °C, and otherwise radiators. A longer `step_s`, up to 300, is rougher.
    With `hidden_tank`, a pump that heats water also heats a tank that the site file does not name.
    """

    def __init__(
        self,
        site: Site,
        seed: int = 1,
        *,
        season: Season | None = None,
        start_s: float | None = None,
        start_c: float | Mapping[str, float] | None = None,
        outdoor_c: float | Callable[[float], float] | None = None,
        sensors: Sensors = TYPICAL_SENSORS,
        emitters: Mapping[str, EmitterKind] | None = None,
        step_s: float = 60.0,
        hidden_tank: bool = True,
    ) -> None:
        super().__init__(site)
        season, rng = season or season_for(site), np.random.default_rng([seed, *b"heat pump"])
        self.site, self.seed, self.sensors, self.step_s = site, seed, sensors, step_s
        self.wall_s = first_midnight_s(site, season) if start_s is None else start_s
        self._weather = Weather(site, season, seed, self.wall_s, outdoor_c)
        self.outdoor_c = self._weather.at(self.wall_s).outdoor_c
        self.temps_c = first_temps_c(site, self.wall_s, start_c)
        sources = [name for name, actuator in site.actuators.items() if not actuator.requires]
        self._circuits = [Circuit(site, name, emitters or {}, rng, hidden_tank) for name in sources]
        self._emitters = [emitter for circuit in self._circuits for emitter in circuit.emitters]
        sizes_kw = [
            max((e.design_kw for e in self._emitters if e.room == room), default=1.0)
            for room in range(len(site.rooms))
        ]
        self._rooms = [
            _draw_room(kw, next_kw, rng) for kw, next_kw in zip(sizes_kw, [*sizes_kw[1:], 0.0], strict=True)
        ]
        self._settle()

    def forecast_c(self, wall_s: float) -> float | None:
        return round(self._weather.at(wall_s).outdoor_c)

    def own_reading_c(self, actuator: str) -> float | None:
        for circuit in self._circuits:
            if actuator in circuit.regulators:
                regulator, room = circuit.regulators[actuator]
                return regulator.reading_c(float(self.temps_c[room]))
        return None

    def advance(self, wall_s: float, working: Set[str]) -> None:
        air_c: list[float] = self.temps_c.tolist()
        while self.wall_s < wall_s:
            next_s = min(wall_s, self.wall_s + self.step_s)
            hours, sky = (next_s - self.wall_s) / 3600, self._weather.at((self.wall_s + next_s) / 2)
            self.meters_kw, self.unseen_kw = {}, 0.0
            for circuit in self._circuits:
                self._account(circuit, hours, circuit.step(hours, working, self.levels, air_c, sky), working)
            air_c = self._exchange_heat(hours, air_c, sky)
            self.wall_s, self.outdoor_c = next_s, sky.outdoor_c
        self.temps_c = np.array(air_c)

    def close(self) -> None:
        pass

    def _settle(self) -> None:
        """The house has been lived in, so its fabric and any screed start as warm as that has left them."""
        for index, (room, air_c) in enumerate(zip(self._rooms, self.temps_c.tolist(), strict=True)):
            outer, inner = room.fabric_to_outdoors_kw_per_k, room.air_to_fabric_kw_per_k
            room.fabric_c = air_c + (self.outdoor_c - air_c) * outer / (outer + inner)
            load_kw = room.draught_kw_per_k * (air_c - self.outdoor_c) + inner * (air_c - room.fabric_c)
            load_kw = max(0.0, load_kw - room.people_kw)
            for emitter in (emitter for emitter in self._emitters if emitter.room == index):
                emitter.settle(air_c, load_kw if emitter.kind == "screed" else 0.0)
                if emitter.kind == "screed":
                    room.fabric_c += emitter.radiant * load_kw / (outer + inner)
                    load_kw = 0.0

    def _account(self, circuit: Circuit, hours: float, output_kw: float, working: Set[str]) -> None:
        generator = circuit.generator
        for name, kw in circuit.draws_kw(working).items():
            self.drawn_kwh[name] += kw * hours
            self.meters_kw[name] = kw
        # A source's meter is on the whole machine, and also sees it heat the tank.
        self.meters_kw[circuit.name] = generator.drawn_kw + generator.other_kw
        self.unseen_kw += generator.other_kw
        if isinstance(generator, Compressor):
            self.compressor_starts[circuit.name] = generator.starts
            self.compressor_drawn_kwh += generator.drawn_kw * hours
            self.compressor_output_kwh += output_kw * hours

    def _exchange_heat(self, hours: float, air_c: list[float], sky: Sky) -> list[float]:
        to_air_kw, to_fabric_kw = [0.0] * (len(air_c) + 1), [0.0] * len(air_c)
        for emitter in self._emitters:
            to_air_kw[emitter.room] += emitter.given_kw * (1 - emitter.radiant)
            to_fabric_kw[emitter.room] += emitter.given_kw * emitter.radiant
        after_c = []
        for index, room in enumerate(self._rooms):
            here_c = air_c[index]
            sun_kw = room.sun_kw * sky.sun * (1 + 0.6 * room.facing * sky.sun_bearing)
            people_kw = room.people_kw * (1 + 0.7 * math.cos((sky.hour - room.busy_hour) * math.pi / 12))
            stored_kw = room.air_to_fabric_kw_per_k * (here_c - room.fabric_c)
            passed_kw = room.to_next_room_kw_per_k * (here_c - air_c[(index + 1) % len(air_c)])
            to_air_kw[index + 1] += passed_kw
            lost_kw = room.draught_kw_per_k * sky.wind * (here_c - sky.outdoor_c)
            net_kw = to_air_kw[index] + 0.4 * sun_kw + people_kw - stored_kw - passed_kw - lost_kw
            after_c.append(here_c + hours * net_kw / room.air_kwh_per_k)
            net_kw = to_fabric_kw[index] + 0.6 * sun_kw + stored_kw
            net_kw -= room.fabric_to_outdoors_kw_per_k * (room.fabric_c - sky.outdoor_c)
            room.fabric_c += hours * net_kw / room.fabric_kwh_per_k
        return after_c


def _draw_room(size_kw: float, next_size_kw: float, rng: np.random.Generator) -> _Room:
    def draw(low: float, high: float) -> float:
        return float(rng.uniform(low, high))

    loss_kw_per_k = size_kw / _DESIGN_DIFFERENCE_K * draw(0.9, 1.1)
    draught, inner = draw(0.4, 0.55), draw(4, 7)
    return _Room(
        draught_kw_per_k=loss_kw_per_k * draught,
        air_to_fabric_kw_per_k=loss_kw_per_k * inner,
        fabric_to_outdoors_kw_per_k=loss_kw_per_k / (1 / (1 - draught) - 1 / inner),
        to_next_room_kw_per_k=min(size_kw, next_size_kw) / _DESIGN_DIFFERENCE_K * draw(0.6, 1.2),
        air_kwh_per_k=loss_kw_per_k * draw(4, 7),
        fabric_kwh_per_k=loss_kw_per_k * draw(30, 55),
        sun_kw=loss_kw_per_k * draw(16, 26),
        facing=draw(-1, 1),  # -1 is east and 1 is west
        people_kw=loss_kw_per_k * draw(1.5, 2.5),
        busy_hour=draw(15, 21),
    )
