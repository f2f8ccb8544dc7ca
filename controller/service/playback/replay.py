"""Replay: one line of messages out for each line in."""

import json
from collections.abc import Generator, Iterable, Iterator
from datetime import tzinfo

import structlog

from controller.devices.message import Message
from controller.errors import InputError
from controller.service.playback._lines import text_lines
from controller.service.playback._recording import as_fields, parse_line
from controller.service.playback.lockstep import Lockstep
from controller.service.state.store import Store
from controller.site import Site


def replay(site: Site, lines: Iterable[bytes], store: Store) -> Generator[str, None, None]:
    """The daemon starts at the first line's time. At the end it saves its state and releases nothing."""
    lockstep = None
    try:
        for entry in _entries(lines, site.zone):
            if entry is None:
                yield "[]"
                continue
            wall_s, message = entry
            lockstep = lockstep or Lockstep(site, wall_s, store, structlog.get_logger(__name__))
            published = lockstep.deliver(wall_s, message) if message else lockstep.advance(wall_s)
            yield json.dumps([as_fields(at_s, sent, site.zone) for at_s, sent in published])
    finally:
        if lockstep:
            lockstep.save()


def _entries(lines: Iterable[bytes], zone: tzinfo) -> Iterator[tuple[float, Message | None] | None]:
    """The time and message of each line, or None for a blank one."""
    number, latest_s = 1, 0.0
    try:
        for line in text_lines(lines):
            entry = parse_line(line, zone) if line else None
            if entry and entry[0] < latest_s:
                raise InputError('"at" is earlier than on the line before; sort the lines by time')
            yield entry
            number, latest_s = number + 1, entry[0] if entry else latest_s
    except InputError as error:
        raise InputError(f"standard input, line {number}: {error}") from None
