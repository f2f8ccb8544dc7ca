"""The replay format: one JSON object a line, read by `leapstat replay` and written by `run --record`."""

import io
import json
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import Any, Self

import structlog

from controller.devices.message import Message
from controller.errors import InputError

MAX_LINE_BYTES = 16 << 20
"""With its line end. It leaves room for the largest payload, a Zigbee bridge's device list, once quoted."""

_KEYS = {"at", "topic", "payload", "retain"}
_EXAMPLE = '{"at": "2027-01-14T07:00:00+01:00", "topic": "den/temperature", "payload": "19.5"}'
_YEARS = range(1971, 3000)

_log = structlog.get_logger(__name__)


def bounded_lines(source: Iterable[bytes]) -> Iterable[bytes]:
    """The lines of a stream, each read only as far as it takes to see that it is too long."""
    if isinstance(source, io.IOBase):
        return iter(partial(source.readline, MAX_LINE_BYTES + 1), b"")
    return source


def parse_line(line: bytes, zone: tzinfo) -> tuple[float, Message | None]:
    """The line's time in Unix seconds, and its message if it has one. A time with no offset is in `zone`."""
    if len(line) > MAX_LINE_BYTES:
        raise InputError(
            f"this is longer than the limit of {MAX_LINE_BYTES >> 20} MiB; put one message on a line"
        )
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        raise InputError(f"this is not JSON in UTF-8; a line looks like {_EXAMPLE}") from None
    if not isinstance(fields, dict) or "at" not in fields:
        raise InputError(f'"at" is missing; a line looks like {_EXAMPLE}')
    if not fields.keys() <= _KEYS:
        raise InputError(f"unknown key {min(fields.keys() - _KEYS)!r}; use at, topic, payload and retain")
    return _parse_time(fields["at"], zone), _parse_message(fields) if len(fields) > 1 else None


def as_fields(wall_s: float, message: Message, zone: tzinfo) -> dict[str, Any]:
    at = datetime.fromtimestamp(wall_s, zone).isoformat()
    return {"at": at, "topic": message.topic, "payload": message.payload, "retain": message.retain}


def _parse_time(text: Any, zone: tzinfo) -> float:
    try:
        at = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise InputError('"at" must be an ISO 8601 time, such as "2027-01-14T07:00:00+01:00"') from None
    if at.year not in _YEARS:
        raise InputError(f'"at" must be in the years {_YEARS[0]} to {_YEARS[-1]}')
    return (at if at.tzinfo else at.replace(tzinfo=zone)).timestamp()


def _parse_message(fields: dict[str, Any]) -> Message:
    topic, payload, retain = fields.get("topic"), fields.get("payload"), fields.get("retain", False)
    if not isinstance(topic, str):
        raise InputError('a message needs a "topic" that is a string')
    if not isinstance(payload, str):
        raise InputError('a message needs a "payload" that is a string: put a number or JSON in quotes')
    if not isinstance(retain, bool):
        raise InputError('"retain" must be true or false')
    return Message(topic, payload, retain)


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
