"""Bulk writes, several times faster than `bulk_create` because they build no model instances."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import islice
from typing import Any, TypeVar
from uuid import UUID

from django.db import connection, models

from accounts.base import exact_json
from accounts.base.fields import ExactJSON, Text
from accounts.base.text import storable

# Small enough that a transaction keeps SQLite's other writers waiting for under 50 ms.
BATCH_SIZE = 250

T = TypeVar("T")


def batched(values: Iterable[T], size: int = BATCH_SIZE) -> Iterator[list[T]]:
    iterator = iter(values)
    while batch := list(islice(iterator, size)):
        yield batch


def insert_rows(model: type[models.Model], rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows keyed by attribute name (`queue_id`, not `queue`), all with the same keys.

    Columns that are left out take their defaults. Call it inside a transaction.
    """
    if not rows:
        return
    fields = model._meta.concrete_fields
    if unknown := rows[0].keys() - {field.attname for field in fields}:
        raise TypeError(f"{model.__name__} has no columns {sorted(unknown)}")
    values = _values(fields, rows)
    quote = connection.ops.quote_name
    table = f"{quote(model._meta.db_table)} ({', '.join(quote(str(f.column)) for f in fields)})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for row in values:
                    copy.write_row(row)
        else:
            marks = ", ".join(["%s"] * len(fields))
            cursor.executemany(f"INSERT INTO {table} VALUES ({marks})", list(values))


def update_rows(model: type[models.Model], rows: Sequence[Mapping[str, Any]]) -> None:
    """Set the given columns of existing rows. Each has its primary key and the same keys."""
    if not rows:
        return
    key = model._meta.pk
    fields = [f for f in model._meta.concrete_fields if f.attname in rows[0] and f is not key]
    values = _values([*fields, key], rows)
    quote = connection.ops.quote_name
    table, where = quote(model._meta.db_table), f"{quote(str(key.column))} = %s"
    assignments = ", ".join(f"{quote(str(field.column))} = %s" for field in fields)
    with connection.cursor() as cursor:
        sql = f"UPDATE {table} SET {assignments} WHERE {where}"
        if len(rows) == 1:
            cursor.execute(sql, next(values))
        else:
            cursor.executemany(sql, list(values))


def save_columns(instances: Sequence[models.Model], *names: str) -> None:
    """Write the named attributes of saved instances of one model."""
    if instances:
        key = instances[0]._meta.pk.attname
        rows = [{name: getattr(each, name) for name in (key, *names)} for each in instances]
        update_rows(type(instances[0]), rows)


def add_to_columns(model: type[models.Model], amounts: Mapping[str, int], **key: UUID) -> bool:
    """Add to the counters of the row that has these ids. False if there is none."""
    quote = connection.ops.quote_name
    sums = ", ".join(f"{quote(name)} = {quote(name)} + %s" for name in amounts)
    where = " AND ".join(f"{quote(name)} = %s" for name in key)
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE {quote(model._meta.db_table)} SET {sums} WHERE {where}",
            [*amounts.values(), *(id_.hex for id_ in key.values())],
        )
        return bool(cursor.rowcount)


def id_batches(queryset: models.QuerySet[Any], size: int = BATCH_SIZE) -> Iterator[list[Any]]:
    """Page by key, so that the rows may be changed meanwhile and no cursor stays open."""
    ids = queryset.order_by("pk").values_list("pk", flat=True)
    batch = list(ids[:size])
    while batch:
        yield batch
        batch = list(ids.filter(pk__gt=batch[-1])[:size]) if len(batch) == size else []


def _values(
    fields: Iterable[models.Field[Any, Any]], rows: Sequence[Mapping[str, Any]]
) -> Iterator[tuple[Any, ...]]:
    vendor = connection.vendor
    return zip(*[_column(field, rows, vendor) for field in fields], strict=True)


def _column(
    field: models.Field[Any, Any], rows: Sequence[Mapping[str, Any]], vendor: str
) -> list[Any]:
    name, convert = field.attname, _converter(field, vendor)
    if name in rows[0]:
        values = [row[name] for row in rows]
    elif field.primary_key:
        values = [field.get_default() for _ in rows]
    else:
        default = field.get_default()
        return [convert(default) if convert and default is not None else default] * len(rows)
    return [None if value is None else convert(value) for value in values] if convert else values


@lru_cache(maxsize=512)
def _sqlite_time(moment: datetime) -> str:
    return str(moment.astimezone(UTC).replace(tzinfo=None))


def _converter(field: models.Field[Any, Any], vendor: str) -> Callable[[Any], Any] | None:
    if isinstance(field, models.ForeignKey):
        field = field.target_field
    if isinstance(field, ExactJSON):
        return exact_json.dumps
    if isinstance(field, Text):
        return storable
    if isinstance(field, models.UUIDField):
        return lambda value: value.hex
    if isinstance(field, models.CharField):
        return str
    if isinstance(field, models.DateTimeField) and vendor == "sqlite":
        return _sqlite_time
    return None
