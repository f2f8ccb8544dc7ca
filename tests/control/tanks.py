"""A hot-water tank that responds to its heaters, on a `Bench`."""

from controller.control.events import LimitReading
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import relay, room, site_of

HOUR, DAY = 3600, 86400
PUMP = relay("pump", 'heats = ["den"]', 'min_on = "20min"', 'min_off = "10min"')
SHARED = (room("den", [20, 22]), PUMP)
"""A room on the same compressor. The tank's heater must exclude `pump`."""
IMMERSION = relay("immersion", "heats = { tank = 10 }", "power_kw = 3")


def tank_site(*lines, heater=(), others=(), top=None):
    """A tank of 40 to 56 °C, heated by `water`."""
    water = relay("water", "heats = { tank = 15 }", *heater)
    return site_of(
        room("tank", [40, 56], 'kind = "tank"', *lines), water, *others, top=top or sites.control()
    )


def shared_site(*lines, heater=()):
    return tank_site(*lines, heater=('excludes = ["pump"]', *heater), others=SHARED)


class TankBench(Bench):
    """Each heater has a thermostat of its own, which cuts out at its entry in `cut_out_c`."""

    RATES = (("water", 15), ("immersion", 10))

    def __init__(self, site, water_c, *, solver="sound", every_min=1, **keywords):
        self.water_c, self.every_min, self.cut_out_c = water_c, every_min, {"water": 75, "immersion": 75}
        self.sensor, self.codes, self.reasons, self.hottest_c = "sound", set(), set(), water_c
        self.minutes_on = dict.fromkeys(site.actuators, 0)
        super().__init__(site, **keywords)
        self.solver = solver

    @property
    def tank(self):
        return self.status("tank")

    def live(self, hours, gain=0.0, **temps):
        """`gain` is in K/h: positive for a stove or the sun, and negative for a draw."""
        self.temps |= temps
        for _ in range(round(60 * hours / self.every_min)):
            if self.sensor == "sound":
                self.temps["tank"] = round(self.water_c, 1)
            elif self.sensor == "silent":
                self.temps.pop("tank", None)
            if self.site.rooms["tank"].limit:
                self.tell(LimitReading("tank", round(self.water_c, 1)))
            self.read(**self.temps)
            heat = sum(k for name, k in self.RATES if name in self.on and self.water_c < self.cut_out_c[name])
            self.water_c += (heat + gain - 0.008 * (self.water_c - 20)) * self.every_min / 60
            for name in self.on:
                self.minutes_on[name] += self.every_min
            status = self.tank
            self.codes |= {fault.code for fault in status.faults} - {"planner_failed"}
            self.reasons.add(status.reason)
            self.hottest_c = max(self.hottest_c, self.water_c)
            self.until(self.t + 60 * self.every_min)

    def ask(self, *parts):
        answers, commands = self.supervisor.request(parts, self.now)
        self._obey(commands)
        return answers[-1]

    def planned_band(self, hours_ahead=0.0):
        request = self.requests[-1][1]
        return request.rooms["tank"].bands_c.at(self.now.wall_s + hours_ahead * HOUR)

    def restarted(self, down_s=60):
        after = TankBench(
            self.site,
            self.water_c,
            solver=self.solver,
            every_min=self.every_min,
            saved=self.saved(),
            start_s=self.now.wall_s + down_s,
        )
        after.cut_out_c = self.cut_out_c
        return after
