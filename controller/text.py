"""Turns the bytes of a file that a person saved into text, and text from outside into a safe line."""

from controller._decoding import decode_loosely, refuse_undecoded


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with `\\n` for every line end. `name` is the file, for messages.

    A legacy code page is refused: the bytes do not say which one it is, and a wrong guess
    would silently change a topic or a password.
    """
    text = decode_loosely(data, name)
    refuse_undecoded(text, name)
    return text


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
