"""What a parsed filter is made of, and how to write one."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from accounts.base.errors import Invalid

Scalar = str | float | bool | datetime | None
Value = Scalar | tuple[Scalar, ...] | dict[str, object]


class FilterError(Invalid):
    """A filter that cannot be read. `position` counts characters from 0."""

    def __init__(self, problem: str, text: str, position: int, field: str = "filter") -> None:
        near = text[position : position + 24].encode(errors="replace").decode()
        place = f"at character {position + 1}, near “{near}”" if near else "at the end"
        super().__init__(f"{problem} ({place}).".replace("\x00", "\\0"), field=field)
        self.position = position


@dataclass(frozen=True)
class Comparison:
    operator: str
    field: str
    value: Value

    @property
    def values(self) -> tuple[Scalar | dict[str, object], ...]:
        """The values of a list, or else the one value."""
        return self.value if isinstance(self.value, tuple) else (self.value,)


@dataclass(frozen=True)
class Search:
    text: str
    # The keys of JSON objects do not count.
    values_only: bool = False


@dataclass(frozen=True)
class Junction:
    operator: Literal["and", "or"]
    parts: tuple["Expression", ...]


@dataclass(frozen=True)
class Wrapper:
    """`not` negates its part; `trace` asks it of the trace, `any_run` of any run in the trace."""

    operator: Literal["not", "trace", "any_run"]
    part: "Expression"


Expression = Comparison | Search | Junction | Wrapper


def walk(expression: Expression) -> Iterator[Expression]:
    yield expression
    if isinstance(expression, Junction):
        for part in expression.parts:
            yield from walk(part)
    elif isinstance(expression, Wrapper):
        yield from walk(expression.part)


def comparisons_in(expression: Expression | None) -> list[Comparison]:
    return [part for part in walk(expression) if isinstance(part, Comparison)] if expression else []


def values_in(expression: Expression) -> list[Value]:
    """Every value that it compares with, those in lists one by one."""
    return [value for each in comparisons_in(expression) for value in each.values]


def asks_about_feedback(expression: Expression | None) -> bool:
    return any(each.field.startswith("feedback_") for each in comparisons_in(expression))


def write(operator: str, field: str, value: str | float | bool | list[str | bool] | None) -> str:
    """One comparison as text, with its value quoted so that it cannot change the filter."""
    return f"{operator}({field}, {json.dumps(value, ensure_ascii=False)})"


def write_search(text: str, values_only: bool = False) -> str:
    name = "search_values" if values_only else "search"
    return f"{name}({json.dumps(text, ensure_ascii=False)})"


def write_all(parts: Iterable[str]) -> str:
    """The filter that asks for all of `parts`. Empty ones are left out."""
    given = [part.strip() for part in parts if part.strip()]
    return f"and({', '.join(given)})" if len(given) > 1 else "".join(given)
