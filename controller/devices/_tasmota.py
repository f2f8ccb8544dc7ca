"""Tasmota's discovery message, which both the daemon and `leapstat init` read."""

import re
from typing import Any

CONFIG_TOPICS = "tasmota/discovery/+/config"
USUAL_STATE_WORDS = ("OFF", "ON")

_CONFIG_TOPIC = re.compile(CONFIG_TOPICS.replace("+", "[^/]+"))
_TOKEN = re.compile("%(topic|hostname|id)%")
_KEY_OF_TOKEN = {"topic": "t", "hostname": "hn", "id": "mac"}


def is_config_topic(topic: str) -> bool:
    return _CONFIG_TOPIC.fullmatch(topic) is not None


def topic_starts(config: Any) -> list[str]:
    """What the device's command, state and telemetry topics start with, from its `FullTopic`.

    Raises `LookupError`, `TypeError` or `ValueError` for a document of another shape.
    """
    layout = _TOKEN.sub(lambda token: config[_KEY_OF_TOKEN[token[1]]], config["ft"]).rstrip("/") + "/"
    if "%" in layout.replace("%prefix%", ""):
        raise ValueError(f"{layout} has an unknown token")
    return [layout.replace("%prefix%", prefix) for prefix in config["tp"]]
