"""Decodes a file that a person saved, keeping the bytes of a legacy code page for its reader to judge."""

import codecs
import re
from collections.abc import Container

from controller.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOUBLE, _SINGLE = r"\u201c-\u201f\udc84\udc93\udc94", r"\u2018-\u201b\udc91\udc92"
_INSIDE = rf'[^\n"{_DOUBLE}{_SINGLE}]*+'

CURLY_STRING = f'["{_DOUBLE}]{_INSIDE}["{_DOUBLE}]|[{_SINGLE}]{_INSIDE}[{_SINGLE}]'
"""A pattern for text between a word processor's quotes, be they decoded or still the bytes of a code page.

Text with more such quotes inside does not match, since nobody can tell whether those were typed straight.
"""
UNDECODED = re.compile(r"[\udc80-\udcff]")


def decode_loosely(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with `\\n` for every line end. `name` is the file, for messages.

    A byte that is not UTF-8 becomes a surrogate escape. That is harmless in a comment, so the caller drops
    comments and then calls `refuse_undecoded`.
    """
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        raise _undecodable(name, data.count(b"\n", 0, error.start) + 1, encoding) from None
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file, as it holds NUL bytes. Save it as UTF-8 text.")
    return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff"))


def refuse_undecoded(text: str, name: str, but: Container[int] = ()) -> None:
    for found in UNDECODED.finditer(text):
        if ord(found[0]) not in but:
            raise _undecodable(name, text.count("\n", 0, found.start()) + 1, "utf-8")


def encoding_of(data: bytes) -> str:
    """Judged by the first four bytes."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # TOML and JSON begin with an ASCII character, so its zero byte gives unmarked UTF-16 away.
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _undecodable(name: str, line: int, encoding: str) -> InputError:
    return InputError(
        f"{name}: line {line} is not valid {encoding.upper()}. The file is damaged, or its encoding "
        "is a code page such as Windows-1252. Save it as UTF-8."
    )
