"""Replay: one line of messages out for each line in."""

import json
from collections.abc import Generator, Iterable

import structlog

from controller.errors import InputError
from controller.service.playback._recording import MAX_LINE_BYTES, as_fields, bounded_lines, parse_line
from controller.service.playback.lockstep import Lockstep
from controller.service.state.store import Store
from controller.site import Site


def replay(site: Site, lines: Iterable[bytes], store: Store) -> Generator[str, None, None]:
    """The daemon starts at the first line's time. At the end it saves its state and releases nothing."""
    lockstep = None
    try:
        for number, line in enumerate(bounded_lines(lines), 1):
            if len(line) <= MAX_LINE_BYTES and not line.strip():
                yield "[]"
                continue
            try:
                wall_s, message = parse_line(line, site.zone)
                if lockstep and wall_s < lockstep.wall_s:
                    raise InputError('"at" is earlier than on the line before; sort the lines by time')
            except InputError as error:
                raise InputError(f"standard input, line {number}: {error}") from None
            lockstep = lockstep or Lockstep(site, wall_s, store, structlog.get_logger(__name__))
            published = lockstep.deliver(wall_s, message) if message else lockstep.advance(wall_s)
            yield json.dumps([as_fields(at_s, sent, site.zone) for at_s, sent in published])
    finally:
        if lockstep:
            lockstep.save()
