"""Rooms that respond to their heaters, and a radiator valve, for closed-loop tests on a `Bench`."""

import math

from controller.control.events import ActuatorReport, Reading
from tests.control.bench import Bench


class Air:
    """Air with walls and a lagging emitter. Heat is in K/h."""

    def __init__(self, temp_c, outdoor_c=4.0, lag_h=0.15):
        self.temp_c = self.walls_c = temp_c
        self.outdoor_c, self.lag_h, self.emitted = outdoor_c, lag_h, 0.0

    def step(self, heat, gain=0.0):
        """One minute. `gain` goes straight into the air."""
        self.emitted += (heat - self.emitted) * -math.expm1(-1 / 60 / self.lag_h)
        to_walls = 0.2 * (self.temp_c - self.walls_c)
        self.temp_c += (self.emitted + gain - to_walls + 0.05 * (self.outdoor_c - self.temp_c)) / 60
        self.walls_c += 0.5 * to_walls / 60


def valve_table(*lines):
    keys = 'heats = ["den"]', 'device = "zigbee2mqtt"', 'name = "trv"', 'kind = "valve"'
    return "\n".join(["[actuators.trv]", *keys, *lines, ""])


class ValveBench(Bench):
    """The den with a valve `trv`, under the plain thermostat. The valve takes a command when it wakes."""

    def __init__(self, site, air, *, offset_k=0.0, tells_temp=False, wakes_min=0, **keywords):
        self.air, self.offset_k, self.tells_temp, self.wakes_min = air, offset_k, tells_temp, wakes_min
        self.setpoint_c, self.mode_off, self.forced_open = 7.0, False, False
        self.heard, self._waiting, self._read = [], None, 0
        self.temps_c, self.codes, self.dry_minutes = [], set(), 0
        super().__init__(site, deaf={"trv"}, **keywords)
        self.solver = "raises"
        self._report()

    @property
    def is_open(self):
        return not self.mode_off and (self.forced_open or self.air.temp_c + self.offset_k < self.setpoint_c)

    def live(self, minutes, gain=0.0, power=3.0):
        for _ in range(minutes):
            self.tell(Reading("den", round(self.air.temp_c, 1)))
            self._listen()
            supplied = "boiler" in self.on or "boiler" not in self.site.actuators
            self.dry_minutes += "boiler" in self.on and not self.is_open
            self.air.step(power * (self.is_open and supplied), gain)
            self.temps_c.append(self.air.temp_c)
            self.codes |= set(self.faults()) - {"planner_failed"}
            self.until(self.t + 60)

    def _listen(self):
        new, self._read = self.commands[self._read :], len(self.commands)
        for _, command in new:
            if command.actuator == "trv" and command.purpose != "refresh":
                self.heard.append(command)
                self._waiting = command
        awake = not self.wakes_min or self.t // 60 % self.wakes_min == self.wakes_min - 1
        if awake and self._waiting:
            command, self._waiting = self._waiting, None
            self.setpoint_c, self.mode_off = command.setpoint_c, command.purpose == "shut"
            self._report()
        elif self.tells_temp and self.t % 300 == 0:
            self._report()

    def _report(self):
        temp_c = self.air.temp_c + self.offset_k if self.tells_temp else None
        self.tell(ActuatorReport("trv", False if self.mode_off else None, self.setpoint_c, temp_c=temp_c))
