"""Backups: every table as gzipped JSON Lines, in a form that SQLite and PostgreSQL both load.

A header line comes first. Each table is a line that names it, then one array for each row.
Values are copied as stored, never parsed, so payloads come back byte for byte.
"""

import base64
import gzip
import json
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, date, datetime
from importlib.metadata import version
from itertools import groupby
from typing import IO, Any
from uuid import UUID

from django.apps import apps
from django.core.management.color import no_style
from django.db import DataError, IntegrityError, OperationalError, connection
from django.db.migrations.loader import MigrationLoader
from django.db.models import BinaryField, Model

from accounts.base.errors import Conflict, Invalid
from accounts.models import User
from annotation import upgrades
from annotation.feedback.models import Criterion, Feedback
from annotation.queues.models import Queue
from annotation.queues.votes import change_log
from annotation.traces.models import INDEX_MODELS, Project
from annotation.upgrades import LEFT_OUT
from datasets_app.models import Dataset

FORMAT = "tracejury-backup"
ROWS_AT_ONCE = 100
_SIGNS_OF_USE: tuple[type[Model], ...] = (User, Project, Queue, Dataset, Criterion, Feedback)
# A restore empties these, and the task worker fills them again.
_DERIVED = {model._meta.db_table for model in INDEX_MODELS}

Progress = Callable[[str], None]


def write_backup(file: IO[bytes], *, progress: Progress) -> int:
    """Write the database as it is at one moment, holding up no writer. Returns the row count."""
    encode = json.JSONEncoder(separators=(",", ":"), default=_portable).encode
    total = 0
    with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file) as out, _snapshot():

        def write(lines: list[Any]) -> None:
            out.write("".join(f"{encode(line)}\n" for line in lines).encode())

        migrations = upgrades.applied_migrations()
        write([{"format": FORMAT, "version": version("tracejury"), "migrations": migrations}])
        for table, model in _tables().items():
            if table in _DERIVED:
                continue
            progress(str(model._meta.verbose_name_plural))
            with connection.chunked_cursor() as cursor:
                cursor.execute(f"SELECT * FROM {connection.ops.quote_name(table)}")
                write([{"table": table, "columns": [each[0] for each in cursor.description]}])
                while rows := cursor.fetchmany(ROWS_AT_ONCE):
                    write(rows)
                    total += len(rows)
        # Only a backup that ran to its end has this line.
        write([{"rows": total}])
    if connection.vendor == "sqlite":
        _shrink_log()
    return total


def restore_backup(file: IO[bytes], *, progress: Progress) -> int:
    """Load a backup into an empty installation, then upgrade it. Returns the row count.

    All of it is loaded or nothing. If the upgrade is interrupted, the next command finishes it.
    """
    lines = _lines(file)
    migrations = _migrations_in(next(lines, None))
    with upgrades.only_process():
        try:
            with upgrades.schema_transaction():
                total = _load(lines, migrations, progress)
        except (DataError, IntegrityError) as error:
            raise Invalid(f"This backup is damaged, and nothing was restored: {error}") from error
        upgrades.migrate()
    return total


def holds_data() -> bool:
    """An empty workspace does not count as data: a refused import may have left it behind."""
    tables = connection.introspection.table_names()
    return any(m._meta.db_table in tables and m._base_manager.exists() for m in _SIGNS_OF_USE)


def is_backup(file: IO[bytes]) -> bool:
    try:
        return FORMAT.encode() in gzip.GzipFile(fileobj=file).read(64)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return False


def _load(lines: Iterator[Any], migrations: list[str], progress: Progress) -> int:
    if holds_data():
        raise Conflict(
            "This installation already holds data. "
            "Point TRACEJURY_DATA or DATABASE_URL at an empty one."
        )
    change_log.uninstall()  # The upgrade that follows puts it back.
    if migrations != upgrades.applied_migrations():
        upgrades.rebuild_tables(migrations)
    tables = _tables()
    total = 0
    mark: dict[str, Any] = {}
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            # A row may come before the row that it refers to. A migration in this transaction may
            # have switched some foreign keys to being checked at once.
            cursor.execute("SET CONSTRAINTS ALL DEFERRED")
        for table in tables:
            cursor.execute(f"DELETE FROM {connection.ops.quote_name(table)}")
        for are_rows, run in groupby(lines, lambda line: isinstance(line, list)):
            if not are_rows:
                *_, mark = run
                continue
            model = tables.get(mark.get("table", ""))
            if model is None or sorted(mark.get("columns", [])) != _columns(model):
                raise Invalid(f"The backup's table {mark.get('table')} does not fit its version.")
            progress(str(model._meta.verbose_name_plural))
            total += _insert(cursor, model, mark["columns"], run)
        if mark != {"rows": total}:
            raise Invalid("This backup is incomplete, and nothing was restored.")
        connection.check_constraints()
        for statement in connection.ops.sequence_reset_sql(no_style(), list(tables.values())):
            cursor.execute(statement)
        if connection.vendor == "postgresql":  # SQLite's statistics are fixed.
            cursor.execute("ANALYZE")
    return total


def _insert(cursor: Any, model: type[Model], columns: list[str], rows: Iterator[list[Any]]) -> int:
    fields = model._meta.local_concrete_fields
    binary = [columns.index(str(f.column)) for f in fields if isinstance(f, BinaryField)]

    def decoded() -> Iterator[list[Any]]:
        for row in rows:
            if len(row) != len(columns):
                raise DataError(f"A row of {model._meta.db_table} does not fit its columns.")
            for at in binary:
                row[at] = None if row[at] is None else base64.b64decode(row[at])
            yield row

    quote = connection.ops.quote_name
    target = f"{quote(model._meta.db_table)} ({', '.join(map(quote, columns))})"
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


def _migrations_in(header: Any) -> list[str]:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise Invalid("This is not a Tracejury backup.")
    if unknown := upgrades.unknown_migrations(migrations := header.get("migrations", [])):
        raise Invalid(
            f"This backup is from a newer version of Tracejury ({header.get('version')}, which "
            f"has {unknown[0]}). Restore it with that version or a later one."
        )
    return list(migrations)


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


def _shrink_log() -> None:
    """Truncate SQLite's log, which grew with every write made during the backup."""
    # If a writer is in the way, or the disk is full, later writes shrink it instead.
    with closing(connection.copy()) as own, suppress(OperationalError), own.cursor() as cursor:
        cursor.execute("PRAGMA busy_timeout=100")
        # The first does the copying and holds up no writer. The second has little left to do.
        cursor.execute("PRAGMA wal_checkpoint(PASSIVE)")
        cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _portable(value: Any) -> str:
    match value:
        case UUID():
            return value.hex
        case datetime():
            return str(value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value)
        case bytes() | memoryview():
            return base64.b64encode(value).decode()
        case date():
            return value.isoformat()
    raise TypeError(f"A backup cannot hold a {type(value).__name__}.")


def _tables() -> dict[str, type[Model]]:
    """The models by table name, at the database's own version, which may be an earlier one."""
    loader = MigrationLoader(connection)
    applied = [key for key in loader.graph.nodes if key in loader.applied_migrations]
    known = apps if len(applied) == len(loader.graph.nodes) else loader.project_state(applied).apps
    return {
        model._meta.db_table: model
        for model in known.get_models(include_auto_created=True)
        if model._meta.app_label not in LEFT_OUT and model._meta.managed and not model._meta.proxy
    }


def _columns(model: type[Model]) -> list[str]:
    return sorted(str(field.column) for field in model._meta.local_concrete_fields)
