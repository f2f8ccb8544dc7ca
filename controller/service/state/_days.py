"""The table of days: one compressed row for each local day, with every room's figures.

New figures wait in memory and are added to their rows in the hourly save, so they cost no write of their own.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from controller.control._ledger.figures import Day, Figures, Sheet, add_days, add_sheets
from controller.errors import InputError
from controller.service.state._format import FORMAT_VERSION, connect, version

KEPT_DAYS = 3660
_WAIT_FOR_A_WRITE_S = 5.0


@dataclass(frozen=True, slots=True)
class _Unsaved:
    days: Mapping[Day, Sheet] = field(default_factory=dict)
    revision: int | None = None
    """The revision that their rows get when they are written, once that has been attempted."""


@dataclass(frozen=True, slots=True)
class Found:
    """Rows stay compressed until they are needed, since a year of a large site is too much to hold."""

    rows: Mapping[Day, bytes]
    unsaved: Mapping[Day, Sheet]

    def __iter__(self) -> Iterator[tuple[Day, Sheet | None]]:
        """In order of date. A day that is damaged has no sheet."""
        for day in sorted({*self.rows, *self.unsaved}):
            saved = _unpack(self.rows[day]) if day in self.rows else {}
            yield day, add_sheets(saved or {}, self.unsaved.get(day, {})) or None


class Days:
    """`read` may be called from any thread or process. The rest belongs to the control loop."""

    def __init__(self, file: Path | None) -> None:
        self._file = file
        self._unsaved = _Unsaved()

    @property
    def has_unsaved(self) -> bool:
        return bool(self._unsaved.days)

    def add(self, more: Mapping[Day, Sheet]) -> None:
        days = add_days(self._unsaved.days, more)
        self._unsaved = _Unsaved(dict(sorted(days.items())[-KEPT_DAYS:]))

    def write(self, database: sqlite3.Connection) -> None:
        """Call inside a transaction, and call `written` once that is committed."""
        days = self._unsaved.days
        if not days:
            return
        revision = _revision(database) + 1
        self._unsaved = _Unsaved(days, revision)
        for day, sheet in days.items():
            row = database.execute("SELECT rooms FROM days WHERE date = ? AND currency = ?", day).fetchone()
            rooms = _pack(add_sheets((_unpack(row[0]) if row else None) or {}, sheet))
            database.execute("INSERT OR REPLACE INTO days VALUES (?, ?, ?)", (*day, rooms))
        # Rows are counted, and not aged, so that a clock that jumps years ahead deletes nothing.
        old = "SELECT date FROM days ORDER BY date DESC LIMIT 1 OFFSET ?"
        database.execute(f"DELETE FROM days WHERE date <= ({old})", (KEPT_DAYS,))
        database.execute("INSERT OR REPLACE INTO days_revision VALUES (1, ?)", (revision,))

    def written(self) -> None:
        self._unsaved = _Unsaved()

    def read(self, first: str, last: str) -> Found:
        """The days between two dates, both included, whether or not they have been saved yet."""
        while True:
            unsaved = self._unsaved
            rows, revision = self._read_rows(first, last)
            if unsaved is self._unsaved:  # Otherwise a save may have come in between.
                break
        days = {} if revision == unsaved.revision else unsaved.days
        return Found(rows, {day: sheet for day, sheet in days.items() if first <= day.date <= last})

    def _read_rows(self, first: str, last: str) -> tuple[dict[Day, bytes], int]:
        try:
            if self._file is None or not self._file.exists():
                return {}, 0
            with closing(connect(self._file, "ro", _WAIT_FOR_A_WRITE_S)) as database:
                database.execute("BEGIN")
                if (found := version(database)) > FORMAT_VERSION:
                    raise InputError(f"{self._file} has format {found}, from a newer Leapstat. Upgrade.")
                if found < 2:
                    return {}, 0
                rows = database.execute("SELECT * FROM days WHERE date BETWEEN ? AND ?", (first, last))
                return {Day(date, currency): rooms for date, currency, rooms in rows}, _revision(database)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{self._file} cannot be read: {error}.") from None


def salvage(damaged: Path) -> dict[Day, bytes]:
    """The days that are still whole in a damaged file. Unlike a model, they cannot be learned again."""
    rows = {}
    for order in ("ASC", "DESC"):  # A bad page stops a scan, so come at it from both ends.
        with suppress(OSError, sqlite3.Error), closing(connect(damaged, "ro")) as database:
            for date, currency, rooms in database.execute(f"SELECT * FROM days ORDER BY date {order}"):
                if isinstance(date, str) and isinstance(currency, str) and _unpack(rooms):
                    rows[Day(date, currency)] = rooms
    return rows


def _revision(database: sqlite3.Connection) -> int:
    return int(database.execute("SELECT coalesce(max(revision), 0) FROM days_revision").fetchone()[0])


def _pack(sheet: Sheet) -> bytes:
    rooms = {room: figures.to_json() for room, figures in sheet.items()}
    return zlib.compress(json.dumps(rooms, separators=(",", ":")).encode())


def _unpack(rooms: bytes) -> Sheet | None:
    """zlib's own checksum finds a flipped bit."""
    try:
        return {room: Figures.from_json(row) for room, row in json.loads(zlib.decompress(rooms)).items()}
    except (zlib.error, AttributeError, TypeError, ValueError):
        return None
