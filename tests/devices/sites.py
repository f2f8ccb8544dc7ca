"""One-room sites, and short ways to put messages through them."""

import json
from datetime import UTC, datetime

from controller.control.events import Instant
from controller.devices.decode import Decoder
from controller.devices.message import Message
from controller.site import parse_site

NOON_S = datetime(2026, 1, 12, 12, tzinfo=UTC).timestamp()
RELAY = 'command = { topic = "heater/set", on = "ON", off = "OFF" }'


def site(sensor='{ topic = "den/t" }', actuator=RELAY, room="", top="", rest="", band="[20, 22]"):
    return parse_site(f"""
        timezone = "Europe/Berlin"
        {top}
        [rooms.den]
        sensor = {sensor}
        band = {band}
        {room}
        [actuators.heater]
        {"" if "cools" in actuator else 'heats = ["den"]'}
        {actuator}
        {rest}
    """)


def hear(where, topic, payload, retain=False, after_s=0.0):
    """The events of one message. `where` is a site, or a decoder that is to keep its memory."""
    decoder = where if isinstance(where, Decoder) else Decoder(where)
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return decoder.decode(Message(topic, text, retain), at(after_s))


def at(after_s):
    return Instant(NOON_S + after_s, after_s)


def pairs(messages):
    return [(message.topic, message.payload) for message in messages]
