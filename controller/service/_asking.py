"""Sends a request to a running daemon: directly if it is on this machine, or else through the broker."""

import secrets
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from controller.control.status import Answer
from controller.devices import payloads, topics
from controller.devices.payloads import Unreadable
from controller.errors import InputError
from controller.service._desk import find_room, request_message
from controller.service._local import FORBIDDEN, ask_local, file_address, site_address
from controller.service._reach import uses_broker
from controller.service.host.site_file import load_site
from controller.service.mqtt.link import Connection
from controller.site import Site

_ANSWER_WITHIN_S = 5.0
_ANSWER = TypeAdapter(Answer)


class NoAnswerError(Exception):
    """The message says why."""


def send_request(config: Path, room: str | None, request: Mapping[str, Any]) -> Answer:
    """A daemon that runs with this very file is reached even if the file has since been broken."""
    question = {"room": room, "request": dict(request)}
    reply = ask_local([file_address(config, dry_run=False)], question)
    if reply is None or "forbidden" in reply:
        site = load_site(config)
        reply = reply or ask_local([site_address(site, dry_run=False)], question)
        if (reply is None or "forbidden" in reply) and uses_broker(site):
            return _through_broker(site, room, request, "Put sudo before the command. " if reply else "")
    if reply is None:
        raise NoAnswerError("No daemon for this site is running on this machine. Start it with leapstat run.")
    if "forbidden" in reply:
        raise InputError(FORBIDDEN)
    return _ANSWER.validate_python(reply)


def _through_broker(site: Site, room: str | None, request: Mapping[str, Any], hint: str) -> Answer:
    try:
        room = None if room is None else find_room(site.rooms, room)
    except Unreadable as problem:
        raise InputError(str(problem)) from None
    request_id = secrets.token_hex(8)
    message = request_message(site, room, {**request, "id": request_id})
    status_topic = topics.status_topic(site)
    with Connection(site.mqtt) as connection:
        connection.subscribe([status_topic, topics.answer_topic(site)])
        connection.confirm()
        connection.publish([message])
        deadline_s = time.monotonic() + _ANSWER_WITHIN_S
        while (left_s := deadline_s - time.monotonic()) > 0:
            for heard in connection.poll(left_s):
                if heard.topic == status_topic and heard.payload == "offline":
                    raise NoAnswerError(
                        "The daemon is offline, so nothing was changed. Start it with leapstat run."
                    )
                with suppress(Unreadable, ValidationError):
                    document = payloads.parse(heard.payload)
                    if payloads.optional(document, "id") == request_id:
                        return _ANSWER.validate_python(document)
    raise NoAnswerError(
        f"No daemon answered. {hint}Check with leapstat status that it is running, and that the broker "
        f"lets this login write to {message.topic}."
    )
