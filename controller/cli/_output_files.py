"""Files that a command writes besides its result. A bad path is refused before the work, not after it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.errors import InputError


def check_writable(option: str, path: Path) -> None:
    with writing(option, path):
        if path.is_dir():
            raise InputError(f"{option}: {path} is a folder. Name a file.")
        if not path.parent.is_dir():
            raise InputError(
                f"{option}: the folder {path.parent} does not exist. Create it, or name another."
            )
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{option}: you may not write {path}. Name another file.")


@contextmanager
def writing(option: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{option}: cannot write {path}: {error.strerror}. Name another file.") from None
