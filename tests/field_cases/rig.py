"""The daemon's engine on a simulated clock, with relays that obey and rooms as warm as a test says.

Room NAME reports a bare number on `NAME/temp`. Relay NAME takes ON and OFF on `NAME/set`, and answers on
`NAME/state`. Times are minutes since the start.
"""

import json
from datetime import UTC, datetime
from itertools import pairwise

from controller.devices.message import Message
from controller.service.playback.lockstep import Lockstep
from controller.site import parse_site

START_S = datetime(2027, 1, 12, 9, tzinfo=UTC).timestamp()


def room(name, band, *lines, sensor=""):
    keys = f'topic = "{name}/temp"' + (f", {sensor}" if sensor else "")
    return "\n".join([f"[rooms.{name}]", f"sensor = {{ {keys} }}", f"band = {band}", *lines, ""])


def relay(name, *lines):
    command = f'command = {{ topic = "{name}/set", on = "ON", off = "OFF" }}'
    return "\n".join([f"[actuators.{name}]", command, f'state = {{ topic = "{name}/state" }}', *lines, ""])


def site_of(*tables, top='timezone = "UTC"\n[control]\nhorizon = "3h"\nreplan_every = "1h"'):
    return parse_site("\n".join([top, *tables]))


class Rig:
    def __init__(self, site, *, start_s=START_S, store=None, on=()):
        self.site, self.start_s = site, start_s
        self.on = set(on)
        self.deaf = set()
        self.sent = []
        """Every message from the daemon, as (minute, message)."""
        self.switches = []
        """Every change of a relay, as (minute, name, on)."""
        self.temps = {}
        """The rooms that `run` reports, once a minute."""
        self.lockstep = Lockstep(site, start_s, store)
        for name in site.actuators:
            self.report(name)

    @property
    def minute(self):
        return (self.lockstep.wall_s - self.start_s) / 60

    def send(self, topic, payload, retain=False):
        payload = payload if isinstance(payload, str) else json.dumps(payload)
        self._obey(self.lockstep.deliver(self.lockstep.wall_s, Message(topic, payload, retain)))

    def report(self, name):
        if state := self.site.actuators[name].state:
            self.send(state.topic, "ON" if name in self.on else "OFF")

    def flip(self, name, on):
        """Switch a relay from outside."""
        self._switch(name, on)
        self.report(name)

    def run(self, minutes, **temps):
        self.temps |= temps
        for _ in range(minutes):
            for name, temp in self.temps.items():
                self.send(f"{name}/temp", temp)
            self.wait(1)

    def wait(self, minutes):
        """Let time pass with no readings."""
        end_s = self.lockstep.wall_s + 60 * minutes
        while self.lockstep.wall_s < end_s:
            self._obey(self.lockstep.advance(min(end_s, self.lockstep.next_wake_s)))

    def commands(self, name, since=0):
        return [(at, m.payload) for at, m in self.sent if m.topic == f"{name}/set" and at >= since]

    def periods(self, name):
        """The minutes between one switch and the next."""
        return [b - a for a, b in pairwise(at for at, switched, _ in self.switches if switched == name)]

    def status(self, name):
        return json.loads(next(m.payload for _, m in self.sent[::-1] if m.topic == f"leapstat/rooms/{name}"))

    def _switch(self, name, on):
        if on != (name in self.on):
            self.on ^= {name}
            self.switches.append((self.minute, name, on))

    def _obey(self, published):
        obeying = []
        for wall_s, message in published:
            self.sent.append(((wall_s - self.start_s) / 60, message))
            name = message.topic.removesuffix("/set")
            if name in self.site.actuators and name not in self.deaf and message.payload in ("ON", "OFF"):
                self._switch(name, message.payload == "ON")
                obeying.append(name)
        for name in obeying:
            self.report(name)
