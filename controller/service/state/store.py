"""Saved state: JSON documents by key, and the daily figures, in one SQLite file.

No failure of the disk gets past this module.
"""

import fcntl
import json
import os
import sqlite3
import time
import zlib
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self

import structlog

from controller.control._ledger.figures import Day
from controller.control.status import Fault
from controller.errors import InputError
from controller.service.state._days import Days, salvage
from controller.service.state._format import FORMAT_VERSION, begin_writing, connect, version

FILE_NAME = "state.sqlite3"
_KEPT_ASIDE = 3

Documents = dict[str, Any]

_log = structlog.get_logger(__name__)


class StateInUseError(InputError):
    """Another process holds the state directory."""


class Store:
    """Holds the directory's lock until it is closed.

    A `read_only` store takes no lock and changes nothing. One with no directory holds nothing.
    """

    def __init__(self, directory: Path | None, *, read_only: bool = False) -> None:
        self._directory = directory or Path(os.devnull)
        self._file = self._directory / FILE_NAME
        self.may_write = directory is not None and not read_only
        self.days = Days(self._file if directory else None)
        self._salvaged: dict[Day, bytes] = {}
        self._lock: int | None = None
        self._written: dict[str, int] = {}
        self._faults: dict[str, Fault] = {}
        if self.may_write:
            try:
                self._take_lock()
            except OSError as error:
                self._report_unsaved(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is not None:
            os.close(self._lock)

    @property
    def faults(self) -> tuple[Fault, ...]:
        return tuple(self._faults.values())

    @property
    def is_behind(self) -> bool:
        """Whether the last write failed."""
        return "state_not_saved" in self._faults

    def load(self) -> Documents:
        """Everything that was saved, or nothing if the file cannot be trusted."""
        try:
            return self._read() if self._file.exists() else {}
        except (OSError, sqlite3.Error, ValueError) as error:
            if _is_damage(error):
                self._set_aside(str(error))
                if self._salvaged:
                    self.save({})
            else:
                self._report("state_unreadable", f"{self._file} cannot be read ({error}); starting afresh")
            return {}

    def save(self, documents: Mapping[str, Any], *, complete: bool = False) -> None:
        """Durably write the documents that have changed.

        If they are `complete`, delete all others, and write the new figures in `days` with them.
        """
        if not self.may_write:
            return
        try:
            self._take_lock()
            self._write(documents, complete)
        except (OSError, sqlite3.Error, StateInUseError) as error:
            if _is_damage(error):
                self._set_aside(str(error))
            self._report_unsaved(error)
        else:
            if complete and self.is_behind:
                del self._faults["state_not_saved"]
                _log.info("state is being saved again")

    def _set_aside(self, cause: str) -> None:
        """Keep a damaged file for inspection, and start a new one with the days that can be saved from it."""
        self._written.clear()
        outcome = "was left as it is"
        if self.may_write:
            aside = self._file.with_name(f"{FILE_NAME}.corrupt-{time.time_ns()}")
            with suppress(OSError):
                self._file.rename(aside)
                outcome = f"was set aside as {aside.name}"
                self._salvaged |= salvage(aside)
                for old in sorted(self._directory.glob(f"{FILE_NAME}.corrupt-*"))[:-_KEPT_ASIDE]:
                    old.unlink()
        self._report("state_corrupt", f"the saved state was corrupt ({cause}) and {outcome}")

    def _take_lock(self) -> None:
        """Lock the directory itself: that works on a full disk too, and ends with the process."""
        if self._lock is not None:
            return
        self._directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = os.open(self._directory, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(lock)
            if not isinstance(error, BlockingIOError):
                raise
            raise StateInUseError(
                f"another leapstat is already running on {self._directory}: "
                "stop it, or give this one its own --state-dir"
            ) from None
        self._lock = lock

    def _read(self) -> Documents:
        mode = "rw" if self.may_write else "ro"  # Undoing a write cut short by a crash needs "rw".
        with closing(connect(self._file, mode)) as database:
            found = version(database)
            if found > FORMAT_VERSION:
                self.may_write = False
                self._report(
                    "state_too_new",
                    f"{self._file} has format {found} and this Leapstat reads format {FORMAT_VERSION}; "
                    "it is left alone and nothing is saved until you upgrade, or move it away",
                )
            if not 0 < found <= FORMAT_VERSION:
                return {}
            if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise ValueError("it fails SQLite's own check")
            rows = database.execute("SELECT key, json, crc32 FROM documents").fetchall()
        if any(_checksum(key, text) != crc32 for key, text, crc32 in rows):
            raise ValueError("a checksum is wrong")
        self._written = {key: hash(text) for key, text, _ in rows}
        return {key: json.loads(text) for key, text, _ in rows}

    def _write(self, documents: Mapping[str, Any], complete: bool) -> None:
        if not self._file.exists():
            self._written.clear()
        texts = {key: json.dumps(document, separators=(",", ":")) for key, document in documents.items()}
        changed = {key: text for key, text in texts.items() if self._written.get(key) != hash(text)}
        gone = self._written.keys() - texts.keys() if complete else set()
        if not (changed or gone or self._salvaged or (complete and self.days.has_unsaved)):
            return
        # No waiting for a lock: control matters more than this write, which is tried again later.
        with closing(connect(self._file, "rwc", timeout_s=0.2)) as database:
            begin_writing(database, self._file)
            rows = [(key, text, _checksum(key, text)) for key, text in changed.items()]
            database.executemany("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", rows)
            database.executemany("DELETE FROM documents WHERE key = ?", [(key,) for key in gone])
            salvaged = [(*day, rooms) for day, rooms in self._salvaged.items()]
            database.executemany("INSERT OR IGNORE INTO days VALUES (?, ?, ?)", salvaged)
            if complete:
                self.days.write(database)
            database.execute("COMMIT")
        self._salvaged = {}
        if complete:
            self.days.written()
        self._written |= {key: hash(text) for key, text in changed.items()}
        for key in gone:
            del self._written[key]

    def _report_unsaved(self, error: Exception) -> None:
        consequence = "control goes on, but a restart would lose recent changes"
        self._report(
            "state_not_saved", f"state cannot be saved in {self._directory} ({error}); {consequence}"
        )

    def _report(self, code: str, message: str) -> None:
        if code not in self._faults:
            _log.error(message, fault=code)
        self._faults[code] = Fault(code, message)


def _checksum(key: str, text: str) -> int:
    """SQLite checks its own structure, but would not notice a flipped bit inside a value."""
    return zlib.crc32(f"{key}={text}".encode())


def _is_damage(error: Exception) -> bool:
    """Tell a bad file, which is set aside, from a bad disk, which may recover."""
    if isinstance(error, OSError | StateInUseError):
        return False
    name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
    return name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR"))
