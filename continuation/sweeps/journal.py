"""Keeps the finished members of a sweep safe until it is whole.

An HDF5 file does not survive a kill while it is appended to. So blocks of members go into an
SQLite file, which takes each whole or not at all, and whose lock ends with its process.
"""

from __future__ import annotations

import errno
import io
import json
import sqlite3
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from os import PathLike
from typing import Any

import numpy as np

from branches.sweeps.file import journal_path
from branches.sweeps.ragged import Field, Ragged
from branches.sweeps.records import Tables
from continuation.sweeps.tasks import Outcome
from systems.errors import InputError

_SCHEMA = (
    "inputs (name TEXT PRIMARY KEY, value TEXT)",
    "blocks (block INTEGER PRIMARY KEY, content BLOB)",
    "members (member INTEGER PRIMARY KEY, block INTEGER, searched INTEGER, contents TEXT)",
)


def _packed(tables: Tables) -> bytes:
    arrays: dict[str, Any] = {}
    for title, table in zip(Tables._fields, tables, strict=True):
        arrays[f"{title}/members"] = table.members
        arrays[f"{title}/names"] = np.array(list(table.fields), str)
        arrays[f"{title}/lengths"] = np.array([field.lengths for field in table.fields.values()])
        arrays |= {f"{title}/{k}": field.values for k, field in enumerate(table.fields.values())}
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def _unpacked(content: bytes) -> Tables:
    def table(title: str) -> Ragged:
        named = zip(arrays[f"{title}/names"].tolist(), arrays[f"{title}/lengths"], strict=True)
        fields = {name: Field(arrays[f"{title}/{k}"], each) for k, (name, each) in enumerate(named)}
        return Ragged(arrays[f"{title}/members"], fields)

    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return Tables(*map(table, Tables._fields))


class Journal:
    """A member that is finished twice, first tracked and then searched, keeps the later result."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def __len__(self) -> int:
        return self._database.execute("SELECT COUNT(*) FROM members").fetchone()[0]

    def add(self, outcome: Outcome) -> None:
        if not outcome.contents:
            return
        with self._database as database:
            block = database.execute(
                "INSERT INTO blocks (content) VALUES (?)", [_packed(outcome.tables)]
            ).lastrowid
            database.executemany(
                "INSERT OR REPLACE INTO members VALUES (?, ?, ?, ?)",
                [(k, block, outcome.searched, held) for k, held in outcome.contents.items()],
            )

    def contents(self, searched: bool) -> dict[int, str | None]:
        query = "SELECT member, contents FROM members WHERE searched = ?"
        return dict(self._database.execute(query, [searched]))

    def block_of(self, member: int) -> Tables:
        query = "SELECT content FROM members JOIN blocks USING (block) WHERE member = ?"
        return _unpacked(self._database.execute(query, [member]).fetchone()[0])

    def blocks(self) -> Iterator[Tables]:
        """Each member once."""
        held: dict[int, list[int]] = {}
        for member, block in self._database.execute("SELECT member, block FROM members"):
            held.setdefault(block, []).append(member)
        for members in held.values():
            yield Tables(*(table.only(members) for table in self.block_of(members[0])))

    def claim(self, inputs: Mapping[str, Any]) -> list[str]:
        """Takes the lock. Names the inputs that differ from those of any members held."""
        texts = {name: json.dumps(value) for name, value in inputs.items()}
        with self._database as database:
            database.execute("BEGIN EXCLUSIVE")
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            for table in _SCHEMA:
                database.execute(f"CREATE TABLE IF NOT EXISTS {table}")
            if not len(self):
                database.executemany("INSERT OR REPLACE INTO inputs VALUES (?, ?)", texts.items())
            stored = dict(database.execute("SELECT name, value FROM inputs"))
        return [name for name in texts if stored.get(name) != texts[name]]


@contextmanager
def opened(path: str | PathLike[str], inputs: Mapping[str, Any]) -> Iterator[Journal]:
    """The journal of the sweep into `path`, for this process alone. Success removes it."""
    file = journal_path(path)
    try:
        with closing(sqlite3.connect(file, timeout=0)) as database:
            journal = Journal(database)
            if changed := journal.claim(inputs):
                raise InputError(
                    f"An unfinished sweep into {path} had other inputs: {', '.join(changed)}. "
                    f"Repeat those to resume it, or delete {file} to start anew."
                )
            yield journal
    except (sqlite3.DatabaseError, zipfile.BadZipFile) as error:
        cause = getattr(error, "sqlite_errorname", "")
        if cause.startswith("SQLITE_BUSY"):
            raise InputError(f"Another sweep is writing {path} at this moment.") from None
        if not isinstance(error, sqlite3.OperationalError):
            raise InputError(f"{file} is damaged: {error}. Delete it to start anew.") from None
        reason = f"{str(error).capitalize()}. Finished members are kept, and the sweep will resume"
        number = errno.ENOSPC if cause == "SQLITE_FULL" else errno.EIO
        raise OSError(number, reason, str(file)) from None
    file.unlink(missing_ok=True)
