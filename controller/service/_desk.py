"""Where every request is read and answered, whether it came from MQTT, the page or the command line.

A request is always a message on a `set` topic, so all of them can be recorded and replayed.
"""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from structlog.typing import FilteringBoundLogger

from controller._typed import Spellings
from controller.control.events import Instant
from controller.control.status import Answer, Fault
from controller.devices import payloads, topics
from controller.devices._overrides import Request, read_request
from controller.devices.limits import FAULT_SHOWN_S, RATE_PER_S, Allowance
from controller.devices.message import Message
from controller.devices.payloads import Unreadable, quoted
from controller.site import Site
from controller.site.values import suggest

Ask = Callable[[str | None, Mapping[str, Any], str], Answer]
"""Takes a room or None for the site, the request's JSON object, and who is asking. Any thread may call it."""

MQTT = "mqtt"
_LONGEST_ID = 64
_LONGEST_NAME = 100


def request_message(site: Site, room: str | None, request: Mapping[str, Any]) -> Message:
    topic = topics.site_set_topic(site) if room is None else topics.set_topic(site, room)
    return Message(topic, json.dumps(dict(request)))


def find_room(rooms: Collection[str], name: str) -> str:
    """Case, spaces and the encoding of accents do not matter. Raises `Unreadable` with the likely name."""
    room = Spellings(rooms).name(name)
    if room not in rooms:
        raise Unreadable(
            f"there is no room {quoted(name)}. {suggest(name[:_LONGEST_NAME], rooms).rstrip('.')}"
        )
    return room


def summarise(answers: Sequence[Answer]) -> Answer:
    """Join the answers to a request's parts. A band for a room that is off is only kept, and has none."""
    if not answers:
        return Answer(True, "The room is off. The band will apply when it is switched on.")
    return replace(answers[-1], text=" ".join(answer.text for answer in answers))


class Desk:
    def __init__(self, site: Site, log: FilteringBoundLogger) -> None:
        self._site, self._log = site, log
        self._allowance = Allowance()
        self._faults: dict[tuple[str, str | None], tuple[float, Fault]] = {}
        """By code and room, each with the time until which it is shown."""
        self._answers: list[Message] = []

    def serve(
        self, message: Message, source: str, act: Callable[[Sequence[Request]], Answer], now: Instant
    ) -> Answer:
        """`act` carries out a request that is well formed."""
        if not self._allowance.take(now.mono_s):
            text = f"Requests are being dropped, as more than {RATE_PER_S} a second arrive."
            self._show("messages_dropped", None, text, now)
            return Answer(False, text)
        name, room, request_id = topics.room_in_set_topic(self._site, message.topic), None, None
        try:
            document = payloads.parse(message.payload)
            if isinstance(document, dict) and "id" in document:
                request_id = str(document.pop("id"))[:_LONGEST_ID]
            room = None if name is None else find_room(self._site.rooms, name)
            answer = act(read_request(self._site, room, document, now.wall_s))
            shown_in_room = room is not None
        except Unreadable as problem:
            subject = f"An override for room {room}" if room else "A request"
            text = f"{subject} was refused: {problem}"
            answer, shown_in_room = Answer(False, text if text.endswith("?") else f"{text}."), False
        self._faults.pop(("override_refused", room), None)
        if not answer.accepted and not shown_in_room and source == MQTT:  # Others see the answer at once.
            self._show("override_refused", room, answer.text, now)
        log = self._log.info if answer.accepted and not answer.shortened else self._log.warning
        log("request", source=source, room=room, accepted=answer.accepted, answer=answer.text)
        self._answers.append(topics.answer_message(self._site, room, request_id, answer, now.wall_s))
        return answer

    def take_answers(self) -> list[Message]:
        answers, self._answers = self._answers, []
        return answers

    def faults(self, now: Instant) -> tuple[Fault, ...]:
        return tuple(fault for until_s, fault in self._faults.values() if until_s > now.mono_s)

    def _show(self, code: str, room: str | None, text: str, now: Instant) -> None:
        self._faults[code, room] = (now.mono_s + FAULT_SHOWN_S, Fault(code, text))
