"""Where text with a user's names in it is printed."""

import codecs
import io
import os
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def print_any_name() -> None:
    """Keep the standard streams from failing on a character that the locale lacks.

    An ASCII locale is nearly always one that nobody set, so it gets UTF-8, as Click gives it.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ascii = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if is_ascii else None, errors="backslashreplace")


def typed_name(argument: str) -> str:
    """A name from the command line, where an ASCII locale leaves the bytes of its accents undecoded."""
    return (
        os.fsencode(argument).decode(errors="replace") if sys.getfilesystemencoding() == "ascii" else argument
    )


def plain_console() -> "Console":
    """Nothing is read as markup. In a file or a pipe each row stays on one line, for grep."""
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 1_000
    return console
