"""Backups: every table as gzipped JSON Lines, in a form that SQLite and PostgreSQL both load.

A header line comes first. Each table is a line that names it, then one array for each row.
Values are copied as stored, never parsed, so payloads come back byte for byte.
"""

import base64
import gzip
import json
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import groupby
from typing import IO, Any
from uuid import UUID

from django.apps import apps
from django.core.management.color import no_style
from django.db import IntegrityError, connection, transaction
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import BinaryField, Model

from accounts.base.errors import Conflict, Invalid
from accounts.models import User
from annotation.feedback.models import Criterion, Feedback
from annotation.queues.models import Queue
from annotation.traces.models import Project
from datasets_app.models import Dataset

FORMAT = "tracejury-backup"
# Django fills some of these by itself. The others are sign-ins, which depend on the secret key.
LEFT_OUT = {"admin", "auth", "axes", "contenttypes", "sessions"}
ROWS_AT_ONCE = 100
_SIGNS_OF_USE: tuple[type[Model], ...] = (User, Project, Queue, Dataset, Criterion, Feedback)

Progress = Callable[[str], None]


def write_backup(file: IO[bytes], *, progress: Progress) -> int:
    """Write the database as it is at one moment, holding up no writer. Returns the row count."""
    encode = json.JSONEncoder(separators=(",", ":"), default=_portable).encode
    total = 0
    with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file) as out, _snapshot():

        def write(lines: list[Any]) -> None:
            out.write("".join(f"{encode(line)}\n" for line in lines).encode())

        write([{"format": FORMAT, "version": version("tracejury"), "migrations": _migrations()}])
        for table, model in _tables().items():
            progress(str(model._meta.verbose_name_plural))
            write([{"table": table, "columns": _columns(model)}])
            with connection.chunked_cursor() as cursor:
                cursor.execute(
                    f"SELECT {_column_list(model)} FROM {connection.ops.quote_name(table)}"
                )
                while rows := cursor.fetchmany(ROWS_AT_ONCE):
                    write(rows)
                    total += len(rows)
        # Only a backup that ran to its end has this line.
        write([{"rows": total}])
    return total


def restore_backup(file: IO[bytes], *, progress: Progress) -> int:
    """Load a backup into an empty installation: all of it or nothing. Returns the row count."""
    lines = _lines(file)
    _check_header(next(lines, None))
    try:
        with transaction.atomic():
            return _load(lines, progress)
    except IntegrityError as error:
        raise Invalid(f"This backup is damaged, and nothing was restored: {error}") from error


def holds_data() -> bool:
    """A workspace alone holds nothing: an import that was refused may have left it."""
    return any(model._default_manager.exists() for model in _SIGNS_OF_USE)


def is_backup(file: IO[bytes]) -> bool:
    try:
        return FORMAT.encode() in gzip.GzipFile(fileobj=file).read(64)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return False


def _load(lines: Iterator[Any], progress: Progress) -> int:
    if holds_data():
        raise Conflict(
            "This installation already holds data. "
            "Point TRACEJURY_DATA or DATABASE_URL at an empty one."
        )
    tables = _tables()
    total = 0
    mark: dict[str, Any] = {}
    with connection.cursor() as cursor:
        for table in tables:
            cursor.execute(f"DELETE FROM {connection.ops.quote_name(table)}")
        for are_rows, run in groupby(lines, lambda line: isinstance(line, list)):
            if not are_rows:
                *_, mark = run
                continue
            model = tables.get(mark.get("table", ""))
            if model is None or mark.get("columns") != _columns(model):
                raise Invalid(f"The backup's table {mark.get('table')} does not fit this version.")
            progress(str(model._meta.verbose_name_plural))
            total += _insert(cursor, model, run)
        if mark != {"rows": total}:
            raise Invalid("This backup is incomplete, and nothing was restored.")
        for statement in connection.ops.sequence_reset_sql(no_style(), list(tables.values())):
            cursor.execute(statement)
        if connection.vendor == "postgresql":  # SQLite's statistics are fixed.
            cursor.execute("ANALYZE")
    return total


def _insert(cursor: Any, model: type[Model], rows: Iterator[list[Any]]) -> int:
    fields = model._meta.local_concrete_fields
    binary = [at for at, field in enumerate(fields) if isinstance(field, BinaryField)]

    def decoded() -> Iterator[list[Any]]:
        for row in rows:
            for at in binary:
                row[at] = None if row[at] is None else base64.b64decode(row[at])
            yield row

    target = f"{connection.ops.quote_name(model._meta.db_table)} ({_column_list(model)})"
    if connection.vendor == "postgresql":
        with connection.wrap_database_errors, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in decoded():
                copy.write_row(row)
    else:
        with connection.wrap_database_errors:
            cursor.cursor.executemany(
                f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(fields))})", decoded()
            )
    return int(cursor.rowcount)


def _lines(file: IO[bytes]) -> Iterator[Any]:
    try:
        yield from map(json.loads, gzip.GzipFile(fileobj=file))
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError) as error:
        raise Invalid(
            f"This is not a whole Tracejury backup, and nothing was restored: {error}"
        ) from error


def _check_header(header: Any) -> None:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise Invalid("This is not a Tracejury backup.")
    if header.get("migrations") != _migrations():
        raise Invalid(
            f"This backup is from Tracejury {header.get('version')}, whose tables differ from "
            "this version's. Restore it with that version, then upgrade."
        )


@contextmanager
def _snapshot() -> Iterator[None]:
    # Not atomic(): on SQLite that takes the write lock.
    is_sqlite = connection.vendor == "sqlite"
    with connection.cursor() as cursor:
        cursor.execute(
            "BEGIN DEFERRED" if is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        )
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def _portable(value: Any) -> str:
    match value:
        case UUID():
            return value.hex
        case datetime():
            return str(value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value)
        case bytes() | memoryview():
            return base64.b64encode(value).decode()
    raise TypeError(f"A backup cannot hold a {type(value).__name__}.")


def _tables() -> dict[str, type[Model]]:
    return {
        model._meta.db_table: model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.app_label not in LEFT_OUT and model._meta.managed and not model._meta.proxy
    }


def _columns(model: type[Model]) -> list[str]:
    return [str(field.column) for field in model._meta.local_concrete_fields]


def _column_list(model: type[Model]) -> str:
    return ", ".join(map(connection.ops.quote_name, _columns(model)))


def _migrations() -> list[str]:
    applied = MigrationRecorder(connection).applied_migrations()
    return sorted(f"{app}.{name}" for app, name in applied if app not in LEFT_OUT)
