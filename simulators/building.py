"""A plant with relays and thermometers fitted, and a recorder running."""

import numpy as np

from controller.mpc.request import Switch
from simulators.equipment import working
from simulators.plants import Plant
from simulators.plants._home import HomePlant
from simulators.plants._modulating import ModulatingPlant
from simulators.trace import Trace, _LevelChange

_SAMPLE_EVERY_S = 60.0


class Building:
    """Leapstat reaches it through simulated MQTT devices, and the rival thermostats directly."""

    def __init__(self, plant: Plant) -> None:
        self.site, self.plant = plant.site, plant
        self.home = plant if isinstance(plant, HomePlant) else None
        self._behind_meter = plant.site._behind_meter
        self.on: set[str] = set()
        self.levels: dict[str, float] = {}
        """Each actuator's level, stage or held setpoint. A plant that does not modulate ignores them."""
        self._step_s = _SAMPLE_EVERY_S
        if isinstance(plant, ModulatingPlant):
            self.levels, self._step_s = plant.levels, plant.step_s
        self.trace = Trace(plant.site, plant.seed)
        self.trace.sample(plant)
        self.next_reading_s = plant.wall_s
        self.last_readings_c: dict[str, float] = {}
        self._noise = np.random.default_rng([plant.seed, *b"sensors"])

    @property
    def wall_s(self) -> float:
        return self.plant.wall_s

    @property
    def own_kw(self) -> float:
        """What the actuators behind the main meter drew in the last step."""
        draws_kw = self.home.draws_kw if self.home else {}
        return sum(power_kw for name, power_kw in draws_kw.items() if name in self._behind_meter)

    def temp_c(self, room: str) -> float:
        """The true temperature."""
        return float(self.plant.temps_c[list(self.site.rooms).index(room)])

    def advance(self, wall_s: float) -> None:
        delivering = working(self.site, self.on)
        while self.wall_s < wall_s:
            changes_s = self.home.next_change_s if self.home else wall_s
            self.plant.advance(min(wall_s, self.wall_s + self._step_s, changes_s), delivering)
            self.trace.sample(self.plant)

    def switch(self, actuator: str, on: bool) -> None:
        if on != (actuator in self.on):
            self.on ^= {actuator}
            self.trace.switches.append(Switch(self.wall_s, actuator, on))

    def set_level(self, actuator: str, level: float, paced: bool = True) -> None:
        if level != self.levels.get(actuator):
            self.levels[actuator] = level
            self.trace.levels.append(_LevelChange(self.wall_s, actuator, level, paced))

    def meter_kw(self, actuator: str) -> float:
        if isinstance(self.plant, ModulatingPlant):
            return self.plant.meters_kw.get(actuator, 0.0)
        return self.site.actuators[actuator].power_kw * (actuator in working(self.site, self.on))

    def own_reading_c(self, actuator: str) -> float | None:
        """What a device's own sensor reads, if it is the plant that regulates it."""
        return self.plant.own_reading_c(actuator) if isinstance(self.plant, ModulatingPlant) else None

    def due_readings_c(self) -> dict[str, float]:
        """What each room's thermometer reports now, or nothing if no report is due."""
        if self.wall_s < self.next_reading_s:
            return {}
        sensors = self.plant.sensors
        while self.next_reading_s <= self.wall_s:
            self.next_reading_s += sensors.interval_s
        temps_c = self.plant.temps_c + self._noise.normal(0, sensors.noise_k, len(self.site.rooms))
        if sensors.step_k:
            temps_c = np.round(temps_c / sensors.step_k) * sensors.step_k
        self.last_readings_c = dict(zip(self.site.rooms, temps_c.tolist(), strict=True))
        return self.last_readings_c
