"""A tool's values, also after a spreadsheet or a data frame has turned them into text."""

from collections.abc import Mapping
from typing import Any

from accounts.base.numbers import as_finite, typed_number
from annotation.files.cells import decoded_cell
from annotation.files.records import is_blank


def field(fields: Mapping[str, Any], name: str) -> Any:
    """A table's column names arrive in lower case."""
    return fields[name] if name in fields else fields.get(name.lower())


def has_fields(fields: Mapping[str, Any], *wanted: str) -> bool:
    return all(name in fields or name.lower() in fields for name in wanted)


def as_object(value: Any) -> dict[str, Any]:
    value = decoded_cell(value)
    return value if isinstance(value, dict) else {}


def as_list(value: Any) -> list[Any]:
    value = decoded_cell(value)
    return value if isinstance(value, list) else []


def objects(value: Any) -> list[dict[str, Any]]:
    return [entry for entry in as_list(value) if isinstance(entry, dict)]


def as_text(value: Any) -> str:
    return "" if is_blank(value) else str(value).strip()


def as_number(value: Any) -> float | None:
    return typed_number(value.strip()) if isinstance(value, str) else as_finite(value)


def is_true(value: Any) -> bool:
    """A data frame may have turned true into 1, or into 1.0 in a column with gaps."""
    return str(value).strip().lower() in ("true", "1", "1.0")


def filled(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Parquet gives every object the fields of all the others, as nulls."""
    return {name: value for name, value in fields.items() if not is_blank(value) and value != {}}
