"""A bench with a main meter, which reads the rest of the building plus the actuators that are on."""

from collections import deque

from controller.control.events import GridReading
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import relay, room, site_of

MINUTE, HOUR = 60, 3600
FORECAST = 'solar_forecast_topic = "solar"'


def grid(*lines):
    return "\n".join(["[grid]", 'meter = { topic = "house" }', 'stale_after = "5min"', *lines, ""])


def heaters(*grid_lines, names="abc", each=(), top=None, **own):
    """Rooms with 2 kW heaters of the same names. `own` replaces one heater's keys."""
    tables = [
        room(name, [20, 22]) + relay(name, f'heats = ["{name}"]', *own.get(name, ("power_kw = 2", *each)))
        for name in names
    ]
    return site_of(*tables, grid(*grid_lines), top=top or sites.control())


class House(Bench):
    """The meter reports every `every_s`, and what it reports is `lag` readings old."""

    def __init__(self, site, rest_kw=0.5, every_s=5, lag=0, **options):
        self.rest_kw, self.every_s, self.meter = rest_kw, every_s, "sound"
        self.levels, self.true_kw, self.sign = {}, {}, 1
        self._late = deque(maxlen=lag + 1)
        super().__init__(site, **options)

    def draw_kw(self, name):
        spec, level = self.site.actuators[name], self.levels.get(name)
        if name not in self.on or (spec.requires and spec.requires not in self.on):
            return 0.0
        if spec.stages:
            return spec.stages[round(level)].power_kw
        return self.true_kw.get(name, spec.power_kw) * (level / spec.level.max if spec.level else 1)

    @property
    def net_kw(self):
        return self.rest_kw + sum(map(self.draw_kw, self.site._behind_meter))

    @property
    def site_faults(self):
        return [fault.code for fault in self.supervisor.site_faults()]

    def read_meter(self):
        if self.meter != "frozen":
            self._late.append(self.sign * self.net_kw)
        if self.meter != "silent":
            self.tell(GridReading(self._late[0]))

    def run(self, seconds, rest_kw=None, **temps):
        """The meter reports first, and then the rooms do, once a minute."""
        self.rest_kw = self.rest_kw if rest_kw is None else rest_kw
        self.temps |= temps
        end, rooms_s = self.t + seconds, self.t
        while self.t < end:
            self.read_meter()
            if self.t >= rooms_s:
                self.read(**self.temps)
                rooms_s += MINUTE
            self.until(min(end, self.t + self.every_s))

    def _obey(self, commands):
        for command in commands:
            if command.write_level and command.actuator not in self.deaf:
                self.levels[command.actuator] = command.level
        super()._obey(commands)
