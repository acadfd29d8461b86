"""Content that stands under a wrapper, such as {"id": 1, "data": {"question": …}}."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from annotation.files import names
from annotation.files.carried import reshaped
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices
from annotation.files.fields import Fields, listed, recognise_fields, value_at, without
from annotation.files.shapes.base import Shape
from annotation.files.source import Row, Source
from annotation.files.survey import sides_in

DEEPEST = 3
# Their "input" and "output" are counts and prices.
NEVER_CONTENT = ("usage", "tokens", "token_usage", "cost", "costs", "usage_details", "metrics")
# Beside a question, an "answer" under one of these is not what a model said.
ASIDES = ("metadata", "meta", "extra_info", "gold", *names.REFERENCES)


@dataclass(frozen=True)
class Wrapped(Shape):
    wrappers: tuple[str, ...]

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        has_input, has_output = sides_in(first)
        if has_input and has_output:
            return None
        taken = recognise_fields(first, Fields())
        wrappers: list[str] = []
        for path in dict.fromkeys(path for row in first[:10] for path in _objects(row.fields)):
            is_taken = any(
                f"{name}.".startswith(f"{path}.") or path.startswith(f"{name}.")
                for name in taken.on_screen
            )
            is_aside = has_input and names.matching(ASIDES, path.split("."))
            if is_taken or is_aside or any(path.startswith(f"{each}.") for each in wrappers):
                continue
            inner = [row._replace(fields=_object_at(row.fields, path)) for row in first]
            asks, answers = _named_sides(inner)
            if (asks and not has_input) or (answers and not has_output):
                wrappers.append(path)
                has_input, has_output = has_input or asks, has_output or answers
        return cls(tuple(wrappers)) if wrappers else None

    def row(self, row: Row) -> Row:
        fields = row.fields
        for path in self.wrappers:
            fields = unwrapped(fields, path)
        return reshaped(row, fields)

    @property
    def method(self) -> str:
        return f"with the fields under {listed(self.wrappers)}"


def unwrapped(fields: dict[str, Any], path: str) -> dict[str, Any]:
    """Move the wrapper's fields to the top. If "id" is taken there, it becomes "data.id"."""
    inner = _object_at(fields, path)
    if not inner:
        return fields
    outer = without(fields, [path])
    return outer | {(f"{path}.{k}" if k in outer else k): value for k, value in inner.items()}


def _object_at(fields: dict[str, Any], path: str) -> dict[str, Any]:
    value = decoded_cell(value_at(fields, path))
    return value if isinstance(value, dict) else {}


def _objects(fields: dict[str, Any]) -> Iterator[str]:
    """The paths of the objects within, the shallowest first."""
    level = [("", fields)]
    for _ in range(DEEPEST):
        level = [
            (prefix + name + ".", inner)
            for prefix, outer in level
            for name in outer
            if not names.matching(NEVER_CONTENT, [name]) and (inner := _object_at(outer, name))
        ]
        yield from (path[:-1] for path, _ in level)


def _named_sides(rows: Sequence[Row]) -> tuple[bool, bool]:
    """Whether the rows have an input, and an output, as text or a list under a usual name."""
    said = {
        name
        for row in rows
        for name, value in row.fields.items()
        if value and isinstance(value, str | list)
    }
    asks = names.matching((*names.INPUTS, *names.CHATS, "text", "chosen"), said)
    return bool(asks), bool(names.matching(names.OUTPUTS, said))
