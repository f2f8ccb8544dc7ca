"""The retained messages in which devices describe themselves. They name even the devices that are asleep."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

from controller.devices import payloads
from controller.devices._tasmota import is_config_topic
from controller.devices._zigbee.exposes import LIST_SUFFIX, ZigbeeDevice, read_device_list
from controller.devices.message import Message
from controller.devices.recognition._discovery import COMPONENTS, from_discovery
from controller.devices.recognition._found import Announced
from controller.devices.recognition._tasmota import from_tasmota
from controller.devices.recognition._zigbee import from_zigbee_device

MAX_ANNOUNCEMENT_BYTES = 8 << 20
"""Zigbee2MQTT lists all its devices in one message."""

_MAX_CHARACTERS = 32 << 20
_DISCOVERY_TOPIC = re.compile(rf".+?/({'|'.join((*COMPONENTS, 'device'))})/(?:[\w-]+/)?([\w-]+)/config")


def is_announcement(topic: str) -> bool:
    return topic.endswith(("/config", LIST_SUFFIX)) or topic.startswith("tasmota/discovery/")


class Catalogue:
    """Every announcement on the broker, unlike the daemon's, which are only those of a site's devices."""

    def __init__(self) -> None:
        self._documents: dict[str, Any] = {}
        self._zigbee: dict[str, list[ZigbeeDevice]] = {}
        """By base topic."""
        self._characters_left = _MAX_CHARACTERS

    def __len__(self) -> int:
        return len(self._documents) + len(self._zigbee)

    def hear(self, message: Message) -> None:
        """Raises `Unreadable`."""
        if len(message.payload) > self._characters_left:
            return
        self._characters_left -= len(message.payload)
        if message.topic.endswith(LIST_SUFFIX):
            self._zigbee[message.topic.removesuffix(LIST_SUFFIX)] = list(read_device_list(message.payload))
        else:
            self._documents[message.topic] = payloads.parse(message.payload, MAX_ANNOUNCEMENT_BYTES)

    @property
    def bases(self) -> Collection[str]:
        """The base topics of the Zigbee bridges."""
        return self._zigbee.keys()

    @property
    def listed_topics(self) -> set[str]:
        """Those of the Zigbee devices whose `exposes` are known. Nothing else can say more about them."""
        return {
            f"{base}/{d.name}"
            for base, devices in self._zigbee.items()
            for d in devices
            if d.features or d.groups
        }

    def places(self, heard: Collection[str]) -> Iterator[Announced]:
        """`heard` are the topics on which anything has spoken."""
        for base, devices in self._zigbee.items():
            for device in devices:
                yield from from_zigbee_device(base, device)
        listed = self.listed_topics
        for topic in self._documents:
            # These are other programs' documents, of any version. One of another shape announces nothing.
            with suppress(LookupError, TypeError, AttributeError, ValueError):
                yield from [place for place in self._in_document(topic, heard) if place.topic not in listed]

    def _in_document(self, topic: str, heard: Collection[str]) -> Iterator[Announced]:
        if is_config_topic(topic):
            # Tasmota spreads one device over two documents.
            sensors = self._documents.get(topic.removesuffix("config") + "sensors")
            yield from from_tasmota(self._documents[topic], sensors)
        elif found := _DISCOVERY_TOPIC.fullmatch(topic):
            yield from from_discovery(found[1], found[2], self._documents[topic], heard)
