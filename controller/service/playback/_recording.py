"""The replay format: one JSON object a line, read by `leapstat replay` and written by `run --record`."""

import json
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any, Self

import structlog

from controller import _loose_json
from controller._typed import Spellings, plain
from controller.devices.message import Message
from controller.errors import InputError
from controller.service.playback._lines import MAX_LINE_BYTES
from controller.service.playback._times import parse_time_s

_KEYS = {"at", "topic", "payload", "retain"}
_EXAMPLE = '{"at": "2027-01-14T07:00:00+01:00", "topic": "den/temperature", "payload": "19.5"}'
_SPELLINGS = Spellings(_KEYS)
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

_log = structlog.get_logger(__name__)


def parse_line(line: str, zone: tzinfo) -> tuple[float, Message | None]:
    """The line's time in Unix seconds, and its message if it has one. A time with no offset is in `zone`."""
    try:
        given = _loose_json.loads(line)
    except (ValueError, RecursionError):
        raise InputError(f"this is not JSON in UTF-8; a line looks like {_EXAMPLE}") from None
    fields = {_SPELLINGS.key(key): value for key, value in given.items()} if isinstance(given, dict) else {}
    if "at" not in fields:
        raise InputError(f'"at" is missing; a line looks like {_EXAMPLE}')
    if not fields.keys() <= _KEYS:
        raise InputError(
            f"unknown key {min(fields.keys() - _KEYS)[:40]!r}; use at, topic, payload and retain"
        )
    if len(fields) < len(given):
        raise InputError("a key is given twice, in different spellings; remove one")
    return parse_time_s(fields["at"], zone), _parse_message(fields) if len(fields) > 1 else None


def as_fields(wall_s: float, message: Message, zone: tzinfo) -> dict[str, Any]:
    at = datetime.fromtimestamp(wall_s, zone).isoformat()
    return {"at": at, "topic": message.topic, "payload": message.payload, "retain": message.retain}


def _parse_message(fields: dict[str, Any]) -> Message:
    topic, payload, retain = fields.get("topic"), fields.get("payload"), fields.get("retain", False)
    if not isinstance(topic, str):
        raise InputError('a message needs a "topic" that is a string')
    if payload is None:
        raise InputError('a message needs a "payload"; write "" for an empty one')
    if not isinstance(payload, str):
        payload = json.dumps(payload, separators=(",", ":"), ensure_ascii=False)
    if (retained := _TRUTH.get(plain(str(retain)))) is None:
        raise InputError('"retain" must be true or false')
    return Message(topic, payload, retained)


class Recorder:
    """Appends inbound messages to a file. If the disk fills, the recording ends and control goes on."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"--record: cannot write to {path}: {error.strerror}") from None
        self._latest_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def write(self, wall_s: float, message: Message) -> None:
        if self._file.closed:
            return
        self._latest_s = max(self._latest_s, wall_s)  # The wall clock may step back, and a replay cannot.
        line = json.dumps(as_fields(self._latest_s, message, UTC)).encode() + b"\n"
        if len(line) > MAX_LINE_BYTES:
            _log.warning("a message is too long to replay, and was not recorded", topic=message.topic)
            return
        try:
            self._file.write(line)
        except OSError as error:
            _log.error("recording stopped", cause=error.strerror)
            self._file.close()
