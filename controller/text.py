"""Turns the bytes of a file that a person saved into text, and text from outside into a safe line."""

import codecs
import re

from controller.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with `\\n` for every line end. `name` is the file, for messages.

    A legacy code page is refused: the bytes do not say which one it is, and a wrong guess
    would silently change a topic or a password.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}: line {line} is not valid {encoding.upper()}. The file is damaged, or its encoding "
            "is a code page such as Windows-1252. Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file, as it holds NUL bytes. Save it as UTF-8 text.")
    return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff"))


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # TOML and JSON begin with an ASCII character, so its zero byte gives unmarked UTF-16 away.
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
