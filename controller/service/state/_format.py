"""The tables of the state file, and the migration from each earlier format."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

_MIGRATIONS = (
    ("CREATE TABLE documents (key TEXT PRIMARY KEY, json TEXT NOT NULL, crc32 INTEGER NOT NULL)",),
    (
        "CREATE TABLE IF NOT EXISTS days "
        "(date TEXT NOT NULL, currency TEXT NOT NULL, rooms BLOB NOT NULL, PRIMARY KEY (date, currency))",
        "CREATE TABLE IF NOT EXISTS days_revision (id INTEGER PRIMARY KEY, revision INTEGER NOT NULL)",
    ),
)
"""Entry N turns format N into the next. An empty file has format 0."""

FORMAT_VERSION = len(_MIGRATIONS)


def connect(file: Path, mode: str, timeout_s: float = 5.0) -> sqlite3.Connection:
    """Transactions are begun and committed by the caller."""
    uri = f"{file.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, uri=True, timeout=timeout_s, isolation_level=None)


def version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def begin_writing(database: sqlite3.Connection, file: Path) -> None:
    """Begin a transaction that includes any migration, so that the file is wholly old or wholly new."""
    database.execute("PRAGMA synchronous = EXTRA")
    if 0 < (found := version(database)) < FORMAT_VERSION:
        _keep_copy(file, file.with_name(f"{file.name}.format-{found}"))
    database.execute("BEGIN IMMEDIATE")
    if found < FORMAT_VERSION:
        for statements in _MIGRATIONS[found:]:
            for statement in statements:
                database.execute(statement)
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _keep_copy(file: Path, copy: Path) -> None:
    """An earlier release refuses the new format, so a downgrade needs the file as that release left it."""
    partial = copy.with_name(f"{copy.name}.partial")
    try:
        partial.unlink(missing_ok=True)
        with closing(connect(file, "ro", 0.2)) as database:
            database.execute("VACUUM INTO ?", (partial.resolve().as_uri(),))
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(copy)
    finally:
        partial.unlink(missing_ok=True)
