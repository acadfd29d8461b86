"""Multiplies a block of rows in SQL, which is much faster than importing a million."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from django.db import connection, models, transaction
from django.utils import timezone

from accounts.base.bulk import batched

# A UUIDv7's first eight digits count periods of this length. Each copy is moved to a period of its
# own in the past, so that ids, times and positions all rise together.
PERIOD = timedelta(milliseconds=2**16)
_IDS = {"id", "root_id", "trace_id", "run_id", "item_id", "review_id"}
_REWRITTEN = {
    "public_id": "c.prefix || substr(public_id, 9)",
    "trace_ref": "c.prefix || substr(trace_ref, 9)",
    "target_key": "'t:' || c.prefix || substr(target_key, 11)",
    "record_id": "c.prefix || record_id",
    "record_key": "'id:' || c.prefix || substr(record_key, 4)",
    "position": "c.first_position + b.position",
}


class Copier:
    def __init__(self, block: int, blocks: int) -> None:
        self.block, self.blocks = block, blocks
        self.is_postgres = connection.vendor == "postgresql"
        self.originals: list[tuple[type[models.Model], str, range]] = []

    def remember(self, tables: Sequence[type[models.Model]], copies: range) -> None:
        """These copies of the block get the tables' rows as they are now."""
        for model in tables:
            name = f"original_{len(self.originals)}"
            self.originals.append((model, name, copies))
            _run(f"CREATE TEMP TABLE {name} AS SELECT * FROM {model._meta.db_table} ORDER BY 1")

    def replace_with_copies(self) -> None:
        with self._unchecked():
            self._number_copies()
            for table in {model._meta.db_table for model, _, _ in self.originals}:
                _run(f"DELETE FROM {table}")
            for model, name, copies in sorted(self.originals, key=lambda each: each[2].start):
                fields = model._meta.concrete_fields
                columns = ", ".join(f'"{field.column}"' for field in fields)
                insert = (
                    f"INSERT INTO {model._meta.db_table} ({columns})"
                    f" SELECT {', '.join(map(self._copied, fields))}"
                    f" FROM copies c CROSS JOIN {name} b WHERE c.number = %s"
                )
                for numbers in batched(copies, 20):
                    with transaction.atomic():
                        for number in numbers:
                            _run(insert, number)
                _run(f"DROP TABLE {name}")
            _run("DROP TABLE copies")

    def _number_copies(self) -> None:
        _run(
            "CREATE TEMP TABLE copies (number integer PRIMARY KEY, prefix text,"
            " first_position bigint, moment timestamptz)"
        )
        now = timezone.now()
        for number in range(self.blocks):
            moment = now - PERIOD * (self.blocks - number + 10)
            prefix = f"{int(moment.timestamp() / PERIOD.total_seconds()):08x}"
            stored = connection.ops.adapt_datetimefield_value(moment)
            row = (number, prefix, number * self.block, stored)
            _run("INSERT INTO copies VALUES (%s, %s, %s, %s)", *row)

    def _copied(self, field: models.Field[Any, Any]) -> str:
        column = f'b."{field.column}"'
        if field.column in _IDS:
            text = f"c.prefix || substr(CAST({column} AS text), 9)"
            return f"CAST({text} AS uuid)" if self.is_postgres else text
        if isinstance(field, models.DateTimeField):
            return f"CASE WHEN {column} IS NOT NULL THEN c.moment END"
        return _REWRITTEN.get(str(field.column), column)

    @contextmanager
    def _unchecked(self) -> Iterator[None]:
        """Without checking foreign keys, which would take most of the time."""
        if self.is_postgres:
            setting, off, on = "SET session_replication_role", "replica", "origin"
        else:
            setting, off, on = "PRAGMA foreign_keys", "OFF", "ON"
        _run(f"{setting} = {off}")
        try:
            yield
        finally:
            _run(f"{setting} = {on}")


def _run(sql: str, *parameters: Any) -> None:
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
