"""A generator, and the emitters that it feeds in one or more rooms."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np

from controller.site import Site
from simulators.equipment import valves_by_source
from simulators.plants._generators import Burner, Call, Compressor
from simulators.weather import Sky

EmitterKind = Literal["coil", "panel", "radiator", "screed"]

_ROOM_C = 20.0
_DESIGN_OUTPUT = 0.8
"""The share of the generator's rated output that its emitters give off at the highest supply temperature."""
_HOTTEST_FLOOR_FLOW_C = 45.0


@dataclass(frozen=True, slots=True)
class _Build:
    lag_h: tuple[float, float]
    """The range of its heat capacity over its conductance to the room."""
    inner_drop: float
    """The share of the temperature difference that lies between the supply and its body."""
    exponent: float
    radiant: float
    """The share of its output that goes to the walls, and not to the air."""


_BUILDS: Mapping[EmitterKind, _Build] = {
    "coil": _Build((0.03, 0.07), inner_drop=0.05, exponent=1.0, radiant=0.0),
    "panel": _Build((0.1, 0.25), inner_drop=0.05, exponent=1.25, radiant=0.2),
    "radiator": _Build((0.3, 0.6), inner_drop=0.1, exponent=1.3, radiant=0.25),
    "screed": _Build((3.5, 6.0), inner_drop=0.45, exponent=1.1, radiant=0.45),
}


class Emitter:
    """A body that takes heat from the supply and gives it to one room. Its steps are implicit, so stable."""

    def __init__(
        self,
        actuator: str,
        room: int,
        kind: EmitterKind,
        kw: float,
        design_k: float,
        rng: np.random.Generator,
    ) -> None:
        build = _BUILDS[kind]
        self.actuator, self.room, self.kind, self.design_kw = actuator, room, kind, kw
        self.radiant, self._exponent = build.radiant, build.exponent
        self._body_k = design_k * (1 - build.inner_drop)
        self._inner_k_per_kw = design_k * build.inner_drop / kw
        self._kwh_per_k = float(rng.uniform(*build.lag_h)) * kw / self._body_k
        self.temp_c, self.given_kw = _ROOM_C, 0.0
        self._to_room_kw_per_k = self._stiffness_kw_per_k = 1.0

    def settle(self, air_c: float, given_kw: float) -> None:
        self.temp_c = air_c + self._body_k * (given_kw / self.design_kw) ** (1 / self._exponent)

    def coast(self, hours: float, air_c: float) -> float:
        """Take a step with no supply, and return the kW that each kelvin of supply would have added."""
        share = max(0.02, abs(self.temp_c - air_c) / self._body_k)
        self._to_room_kw_per_k = self.design_kw / self._body_k * share ** (self._exponent - 1)
        self._stiffness_kw_per_k = self._kwh_per_k / hours + self._to_room_kw_per_k
        self.temp_c += (air_c - self.temp_c) * self._to_room_kw_per_k / self._stiffness_kw_per_k
        return float(1 / (self._inner_k_per_kw + 1 / self._stiffness_kw_per_k))

    def take(self, kw: float, air_c: float) -> None:
        """Finish the step that `coast` began."""
        self.temp_c += kw / self._stiffness_kw_per_k
        self.given_kw = self._to_room_kw_per_k * (self.temp_c - air_c)


class _Regulator:
    """A device's own PI controller. Its sensor sits in the warm air that it makes, so it reads high."""

    def __init__(self, sign: int, rng: np.random.Generator) -> None:
        self._sign, self._offset_k = sign, float(rng.uniform(0.8, 1.8)) if sign > 0 else 0.5
        self._integral = self._warmth = 0.0

    def reading_c(self, air_c: float) -> float:
        return air_c + self._offset_k + self._sign * self._warmth

    def output(self, hours: float, setpoint_c: float | None, air_c: float) -> float:
        """The share of its full output. With no setpoint, it is switched off."""
        share = 0.0
        if setpoint_c is None:
            self._integral = 0.0
        else:
            error_k = self._sign * (setpoint_c - self.reading_c(air_c))
            self._integral = min(1.0, max(0.0, self._integral + 0.35 * error_k * hours))
            share = min(1.0, max(0.0, self._integral + 0.3 * error_k))
        self._warmth += (share - self._warmth) * hours / (hours + 0.3)
        return share


class Circuit:
    """A source with its valves, or an actuator that stands alone."""

    def __init__(
        self,
        site: Site,
        name: str,
        kinds: Mapping[str, EmitterKind],
        rng: np.random.Generator,
        hidden_tank: bool,
    ) -> None:
        self.name, source = name, site.actuators[name]
        self._members = {n: site.actuators[n] for n in (name, *valves_by_source(site).get(name, ()))}
        self.sign = -1 if any(member.cools for member in self._members.values()) else 1
        self._flow = source.level if source.level and source.level.is_flow else None
        self._has_water = bool(self._flow) or len(self._members) > 1
        self._powers_kw = {n: member.power_kw for n, member in self._members.items()}
        power_kw = sum(self._powers_kw.values()) or 1.0
        self.generator: Burner | Compressor = Burner(power_kw, condenses=bool(self._flow))
        if source.heat_pump or self.sign < 0:
            heats_a_tank = hidden_tank and self._has_water and self.sign > 0
            self.generator = Compressor(source, power_kw, self.sign, heats_a_tank, rng)

        self._top_supply_c = 8.0 if self.sign < 0 else 46.0 if source.heat_pump else 65.0
        if self._flow:
            self._top_supply_c = self._flow.inward(self._flow.max)
        self._supply_c = _ROOM_C
        self.emitters = self._fit_emitters(list(site.rooms), kinds, rng)
        self.regulators = {
            n: (_Regulator(self.sign, rng), list(site.rooms).index(member.rooms[0]))
            for n, member in self._members.items()
            if member.modulates and member.rooms
        }

    def _fit_emitters(
        self, rooms: Sequence[str], kinds: Mapping[str, EmitterKind], rng: np.random.Generator
    ) -> list[Emitter]:
        """The rooms share the output as their valves share the power, or else about equally."""
        usual: EmitterKind = "coil" if isinstance(self.generator, Compressor) else "panel"
        if self._has_water and self.sign > 0:
            usual = "screed" if self._top_supply_c <= _HOTTEST_FLOOR_FLOW_C else "radiator"
        served = [(n, room) for n, member in self._members.items() for room in member.rooms]
        weights = [self._powers_kw[n] / len(self._members[n].rooms) for n, _ in served]
        shares = np.array(weights) if all(weights) else rng.uniform(0.7, 1.3, len(served))
        sizes_kw = _DESIGN_OUTPUT * self.generator.rated_kw * shares / shares.sum()
        design_k = max(5.0, abs(self._top_supply_c - _ROOM_C))
        return [
            Emitter(
                n, rooms.index(room), kinds.get(room, usual) if self._has_water else usual, kw, design_k, rng
            )
            for (n, room), kw in zip(served, sizes_kw.tolist(), strict=True)
        ]

    def step(
        self, hours: float, working: Set[str], levels: Mapping[str, float], air_c: Sequence[float], sky: Sky
    ) -> float:
        """Move the emitters on, and return the heat or cold that the generator gave them, in kW."""
        shares = {name: self._share(name, hours, name in working, levels, air_c) for name in self._members}
        conductances, total_kw_per_k, mixed_kw = [], 0.0, 0.0
        for emitter in self.emitters:
            opening = 1.0 if emitter.actuator == self.name else shares[emitter.actuator]
            # A valve's flow grows faster than its stroke, which offsets how soon an emitter saturates.
            conductance = emitter.coast(hours, air_c[emitter.room]) * opening**2
            conductances.append(conductance)
            total_kw_per_k += conductance
            mixed_kw += conductance * emitter.temp_c
        return_c = mixed_kw / total_kw_per_k if total_kw_per_k else self._supply_c

        wanted_kw = inf if shares[self.name] and total_kw_per_k else 0.0
        if wanted_kw and self._has_water:
            target_c = self._top_supply_c
            if self._flow:
                target_c = levels.get(self.name, self._flow.inward((self._flow.min + self._flow.max) / 2))
            wanted_kw = max(1e-9, self.sign * (target_c - return_c) * total_kw_per_k)
        call = Call(wanted_kw, shares[self.name], self._supply_c, sky.outdoor_c, sky.hour)
        output_kw = self.generator.run(hours, call) * bool(total_kw_per_k)
        self._supply_c = return_c + (self.sign * output_kw / total_kw_per_k if total_kw_per_k else 0.0)
        for emitter, conductance in zip(self.emitters, conductances, strict=True):
            # With the circulator stopped, no water carries heat from one emitter to another.
            taken_kw = conductance * (self._supply_c - emitter.temp_c) if wanted_kw or output_kw else 0.0
            emitter.take(taken_kw, air_c[emitter.room])
        return output_kw

    def _share(
        self, name: str, hours: float, working: bool, levels: Mapping[str, float], air_c: Sequence[float]
    ) -> float:
        """How far a valve is open, or how much of its full output a generator may use."""
        actuator, level = self._members[name], levels.get(name)
        if name in self.regulators:
            regulator, room = self.regulators[name]
            return regulator.output(hours, level if working else None, air_c[room])
        if not working or level is None:
            return float(working)
        if actuator.stages:
            return actuator.stages[round(level)].power_kw / self._powers_kw[name]
        if actuator.level and not actuator.level.is_flow:
            return min(1.0, max(0.0, level / actuator.level.max))
        return 1.0

    def draws_kw(self, working: Set[str]) -> dict[str, float]:
        """The generator's draw, shared out as the site file shares it between a source and its valves."""
        shares = {name: kw for name, kw in self._powers_kw.items() if kw and name in working} or {
            self.name: 1
        }
        kw_per_share = self.generator.drawn_kw / sum(shares.values())
        return {name: share * kw_per_share for name, share in shares.items()}
