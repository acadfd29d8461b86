"""Holding a file's rows on disk, so that memory does not grow with the file.

Only this process writes these files, so unpickling them is safe.
"""

import pickle
import sqlite3
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from tempfile import NamedTemporaryFile
from typing import IO, Generic, Self, TypeVar

from django.conf import settings

from annotation.files.source import Row, record_too_large

T = TypeVar("T")


class Spool(Generic[T]):
    """Values in order. They can be read any number of times, also by a forked process."""

    def __init__(self) -> None:
        self.count = 0

    @cached_property
    def _file(self) -> IO[bytes]:
        return NamedTemporaryFile()

    def append(self, value: T) -> None:
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        self.count += 1

    def __iter__(self) -> Iterator[T]:
        if not self.count:
            return
        self._file.flush()
        with open(self._file.name, "rb") as stream:
            for _ in range(self.count):
                yield pickle.load(stream)

    def close(self) -> None:
        if self.count:
            self._file.close()


def scratch_database(tables: str) -> sqlite3.Connection:
    # With no name, SQLite keeps a few megabytes in memory, spills the rest, and cleans up itself.
    database = sqlite3.connect("")
    database.executescript(f"PRAGMA journal_mode = OFF; PRAGMA cache_size = -16000; {tables}")
    return database


class Groups:
    """Rows by a key, wherever in the file they stood."""

    def __init__(self) -> None:
        self._scratch = scratch_database(
            """
            CREATE TABLE keys (number INTEGER PRIMARY KEY, key BLOB UNIQUE);
            CREATE TABLE rows (key_number INT, row BLOB);
            CREATE INDEX rows_by_key ON rows (key_number);
            """
        )
        self._last: tuple[str | None, int] = (None, 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.close()

    def add(self, key: str, row: Row) -> None:
        if self._last[0] != key:
            stored = (key.encode("utf-8", "surrogatepass"),)
            self._scratch.execute("INSERT OR IGNORE INTO keys (key) VALUES (?)", stored)
            found = self._scratch.execute("SELECT number FROM keys WHERE key = ?", stored)
            self._last = key, found.fetchone()[0]
        self._scratch.execute(
            "INSERT INTO rows VALUES (?, ?)",
            (self._last[1], pickle.dumps(row, pickle.HIGHEST_PROTOCOL)),
        )

    def __iter__(self) -> Iterator[list[Row]]:
        """The groups, in the order of their first rows.

        A group is held in memory whole, so the size limit for one record applies to it.
        """
        found = self._scratch.execute("SELECT key_number, row FROM rows ORDER BY key_number, rowid")
        for _, stored in groupby(found, itemgetter(0)):
            group: list[Row] = []
            size = 0
            for _, data in stored:
                group.append(pickle.loads(data))
                size += group[-1].size
                if size > settings.MAX_PAYLOAD_BYTES:
                    raise record_too_large(group[0].line)
            yield group
