"""A Zigbee actuator with a real model's `exposes`, between a decoder and an encoder.

`exposes.jsonl` is an excerpt from zigbee-herdsman-converters 26.139.0, copyright (c) 2018 Koen Kanters, under
the MIT licence (https://github.com/Koenkk/zigbee-herdsman-converters). Labels, most descriptions and the
features that have nothing to do with heating are left out.
"""

import json
from pathlib import Path

from controller.control.events import Command
from controller.devices._announced import Announcements
from controller.devices.decode import Decoder
from controller.devices.encode import Encoder
from tests.devices.sites import at, hear, site

LIST = "zigbee2mqtt/bridge/devices"
_LINES = Path(__file__).with_name("exposes.jsonl").read_text(encoding="utf-8").splitlines()
DEFINITIONS = {definition["model"]: definition for definition in map(json.loads, _LINES)}


def entry(model, name="x", called=None):
    return {"friendly_name": name, "definition": DEFINITIONS[model] | {"model": called or model}}


class Rig:
    def __init__(self, actuator, saved=None, **parts):
        self.site = site(actuator=actuator, **parts)
        self.announced = Announcements(self.site, saved)
        self.decoder, self.encoder = Decoder(self.site, self.announced), Encoder(self.site, self.announced)

    def hear(self, topic, payload, **keys):
        return hear(self.decoder, topic, payload, **keys)

    def report(self, **state):
        return self.hear("zigbee2mqtt/x", state)

    def send(self, on, setpoint_c=None, purpose="switch", actuator="heater"):
        return loaded(self.encoder.encode(Command(actuator, on, purpose, setpoint_c)))

    def release(self):
        return loaded(self.encoder.release("heater"))

    def faults(self, after_s=0.0):
        return {fault.code: fault.message for fault in self.decoder.faults(at(after_s))}


def zigbee(model, keys='kind = "valve"', called=None, **parts):
    """With no model, the device list has not been heard."""
    rig = Rig(f'device = "zigbee2mqtt"\nname = "x"\n{keys}', **parts)
    if model:
        rig.hear(LIST, [entry(model, called=called)])
    return rig


def loaded(messages):
    """The payloads of the commands, without the requests for a report."""
    return [json.loads(message.payload) for message in messages if not message.topic.endswith("/get")]
