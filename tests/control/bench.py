"""A supervisor with a scripted planner and relays that obey. Times are seconds since the start."""

import json

from controller.control.events import ActuatorReport, Instant, Reading
from controller.control.jobs import PlanJob
from controller.control.supervisor import Supervisor
from controller.mpc.request import GroupPlan, Switch
from controller.planning.plan import Status
from tests.field_cases.rig import START_S


class Bench:
    """Unless `script` says otherwise, every plan keeps everything off."""

    def __init__(self, site, *, saved=None, start_s=START_S, on=(), deaf=()):
        self.site, self.start_s = site, start_s
        self.t = self.clock_error_s = 0.0
        self.supervisor = Supervisor(site, self.now, saved)
        self.script = []
        """What plans say: (time, actuator, on), in time order."""
        self.predicted_c = {}
        self.solver = "sound"
        self.requests, self.unanswered = [], []
        self.on, self.deaf = set(on), set(deaf)
        self.commands, self.switches, self.temps = [], [], {}
        for name in site.actuators:
            if name not in self.deaf:
                self.report(name)

    @property
    def now(self):
        return Instant(self.start_s + self.t + self.clock_error_s, self.t)

    def tell(self, event):
        self._obey(self.supervisor.handle(event, self.now))

    def read(self, **temps):
        for room, temp_c in temps.items():
            self.tell(Reading(room, temp_c))

    def report(self, name):
        if self.site.actuators[name].state:
            self.tell(ActuatorReport(name, name in self.on))

    def flip(self, name, on):
        self._switch(name, on)
        self.report(name)

    def until(self, t):
        while (wake := self.supervisor.next_wake_mono_s()) <= t:
            self.t = max(self.t, wake)
            self._obey(self.supervisor.tick(self.now))
        self.t = t
        self._obey(self.supervisor.tick(self.now))

    def hold(self, seconds, **temps):
        """Report the same temperatures every minute."""
        self.temps |= temps
        end = self.t + seconds
        while self.t < end:
            self.read(**self.temps)
            self.until(min(end, self.t + 60))

    def answer(self, job):
        self._obey(self.supervisor.finish(job, self._plan(job.request), self.now))

    def status(self, room="den"):
        return self.supervisor.room_status(room, self.now)

    def faults(self, room="den"):
        return [fault.code for fault in self.status(room).faults]

    def saved(self):
        return json.loads(json.dumps(self.supervisor.snapshot(self.now), allow_nan=False))

    def reload(self):
        self.supervisor = Supervisor(self.site, self.now, self.saved())
        self._obey(self.supervisor.tick(self.now))

    def _switch(self, name, on):
        if on != (name in self.on):
            self.on ^= {name}
            self.switches.append((self.t, name, on))

    def _obey(self, commands):
        self.commands += [(self.t, command) for command in commands]
        heard = [command for command in commands if command.actuator not in self.deaf]
        for command in heard:
            self._switch(command.actuator, command.on)
        for command in heard:
            self.report(command.actuator)
        for job in self.supervisor.take_jobs(self.now):
            self._work(job)

    def _work(self, job):
        if isinstance(job, PlanJob):
            self.requests.append((self.t, job.request))
        if self.solver == "hangs":
            self.unanswered.append(job)
        elif self.solver == "raises" or not isinstance(job, PlanJob):
            self._obey(self.supervisor.fail(job, "it raised", self.now))
        else:
            self.answer(job)

    def _plan(self, request):
        switches = [Switch(self.start_s + t, name, on) for t, name, on in self.script]
        state = {switch.actuator: switch.on for switch in switches if switch.wall_s <= request.start_s}
        return GroupPlan(
            start_s=request.start_s,
            end_s=request.end_s,
            method="scripted",
            status=Status.BOUNDED,
            cost=0.0,
            lower_bound=0.0,
            epsilon_k=request.epsilon_k,
            shortfall_kh={},
            on_at_start=frozenset(name for name, on in state.items() if on),
            switches=tuple(switch for switch in switches if switch.wall_s > request.start_s),
            times_s=(request.start_s,),
            predicted_c={room: (temp_c,) for room, temp_c in self.predicted_c.items()},
        )
