"""A bench for actuators with levels. Devices take each level that is written, and report it if they can."""

from dataclasses import replace

from controller.control.events import ActuatorReport
from controller.site.timeline import Timeline
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import relay, room, site_of

MINUTE, HOUR = 60, 3600
FLOW = 'level = { topic = "flow", min = 24, max = 44, step = 0.5 }'
READ_BACK = 'level = { topic = "flow", state_topic = "flow/state", min = 24, max = 44, step = 0.5 }'
MODULATES = 'modulates = true\nsetpoint = { topic = "target", min = 16, max = 30, step = 0.5 }'
ECHOES = MODULATES.replace("min =", 'state_topic = "target/state", min =')
STAGES = """stages = [
  { name = "low", command = "ON", power_kw = 0.5 },
  { name = "high", command = "2", power_kw = 2 },
]"""
METER = 'meter = { topic = "power" }'
HEAT_PUMP = "heat_pump = true"
OUTDOOR = '[outdoor]\ntopic = "outdoor"\nstale_after = "100h"\n'


def pump_site(*keys, lines=()):
    den = room("den", [20, 23], *lines, sensor='stale_after = "30min"')
    return site_of(den, relay("pump", 'heats = ["den"]', *keys), OUTDOOR, top=sites.control())


class PumpBench(Bench):
    """Every plan has the actuators in `running` on, and "pump" at the levels given as (time, level)."""

    def __init__(self, site, *levels, running=("pump",), lag_h=0.0, **options):
        self.planned, self.level, self.takes_levels, self.paused = list(levels), None, True, False
        self.in_force = []
        """The levels that the estimator was told, as (time, level)."""
        super().__init__(site, **options)
        self.script = [(0, name, True) for name in running]
        self.estimator = estimator = self.supervisor._knowledge.estimator
        set_level = estimator.set_level
        estimator.lag_h = lambda room, actuator: lag_h
        estimator.set_level = lambda *told: (self.in_force.append((self.t, told[2])), set_level(*told))

    @property
    def written(self):
        return [(round(t), command.level) for t, command in self.commands if command.write_level]

    def report(self, name):
        spec, on = self.site.actuators[name], name in self.on and not (self.paused and name == "pump")
        echo = self.level if spec.setpoint and spec.setpoint.state_topic else None
        self.tell(ActuatorReport(name, on, echo, level=self.level if spec.reports_level else None))

    def turn_dial(self, level):
        self.level = level
        self.report("pump")

    def _obey(self, commands):
        for command in commands:
            if command.write_level and self.takes_levels and command.actuator not in self.deaf:
                self.level = command.level
        super()._obey(commands)

    def _plan(self, request):
        steps = Timeline(tuple(self.start_s + t for t, _ in self.planned), tuple(v for _, v in self.planned))
        return replace(super()._plan(request), levels={"pump": steps} if self.planned else {})

    def run(self, seconds, **temps):
        """Hold the temperatures, with a routine replan at each quarter of an hour."""
        end = self.t + seconds
        while self.t < end:
            self.hold(min(end - self.t, 900 - self.t % 900), **temps)
            if self.t % 900 == 0:
                self.supervisor.request_replan()
                self.until(self.t)
