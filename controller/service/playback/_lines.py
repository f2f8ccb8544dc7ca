"""Cuts a recording into lines of text. It never reads ahead, so a simulator can drive it line by line."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from controller import _loose_json
from controller._decoding import UNDECODED, encoding_of
from controller.errors import InputError

MAX_LINE_BYTES = 16 << 20
"""With its line end. It leaves room for the largest payload, a Zigbee bridge's device list, once quoted."""

_TOO_LONG = f"this is longer than the limit of {MAX_LINE_BYTES >> 20} MiB; put one message on a line"


def text_lines(source: Iterable[bytes]) -> Iterator[str]:
    """Each line, or each entry if the whole recording is one JSON array. A comment becomes an empty line."""
    lines = _decoded(source)
    has_begun = False
    for line in lines:
        if _loose_json.is_blank(line):
            yield ""
        elif not has_begun and re.match(r"\s*\[\s*(\{|$)", line):
            yield from map(_checked, _array_entries(chain([line], lines)))
        else:
            has_begun = True
            yield from map(_checked, re.split(r"(?<=\})\r(?=\{)", line))  # Old Mac line ends.


def _decoded(source: Iterable[bytes]) -> Iterator[str]:
    chunks = (
        iter(partial(source.readline, MAX_LINE_BYTES + 1), b"") if isinstance(source, io.IOBase) else source
    )
    encoding, decoder, pending = "", None, ""
    for chunk in chunks:
        if len(chunk) > MAX_LINE_BYTES or len(pending) > MAX_LINE_BYTES:
            raise InputError(_TOO_LONG)
        encoding = encoding or encoding_of(chunk)
        if encoding == "utf-8":
            yield chunk.decode("utf-8-sig", "surrogateescape")
            continue
        # In UTF-16 a chunk ends at any byte 0x0A, which need not be the end of a line or of a character.
        decoder = decoder or codecs.getincrementaldecoder(encoding)()
        try:
            *whole, pending = (pending + decoder.decode(chunk)).split("\n")
        except UnicodeError:
            raise InputError(f"this is not valid {encoding.upper()}; save the file as UTF-8") from None
        yield from whole
    if pending:
        yield pending


def _array_entries(lines: Iterable[str]) -> list[str]:
    kept, size = [], 0
    for line in lines:
        kept.append(line)
        if (size := size + len(line) + 1) > MAX_LINE_BYTES:
            raise InputError(_TOO_LONG)
    if entries := _loose_json.spread_objects("\n".join(kept)):
        return entries
    raise InputError("this is not a whole JSON array of messages; put one message on each line")


def _checked(line: str) -> str:
    if UNDECODED.search(line) and UNDECODED.search(_loose_json.tidied(line)):
        raise InputError("this is not JSON in UTF-8, but in a code page; save the file as UTF-8")
    return line
