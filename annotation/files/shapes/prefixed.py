"""Inputs and outputs spread over columns such as input_question and outputs.answer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from annotation.files import chats
from annotation.files.carried import reshaped
from annotation.files.choices import Choices
from annotation.files.fields import field_names, likely_pair
from annotation.files.shapes.base import Shape
from annotation.files.source import Row, Source
from annotation.files.survey import sides_in

PREFIXED = re.compile(r"(input|output)s?[._ ](.+)", re.IGNORECASE)
ABOUT_THE_SIDE = re.compile(
    r"(.*[._ ])?(tokens?|costs?|price|ids?|length|len|size|count|type|format|mask|lang|language)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Prefixed(Shape):
    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        present = field_names(first)
        if likely_pair(present):
            return None  # output_1 and output_2 are rivals, not parts of one answer.
        spread = {found[0] for name in present if (found := _side_and_name(name))}
        has_input, has_output = sides_in(first)
        lacks = ("inputs" in spread and not has_input) or ("outputs" in spread and not has_output)
        is_bare = any(name.lower().rstrip("s") + "s" in spread for name in present)
        return cls() if lacks and not is_bare else None

    def row(self, row: Row) -> Row:
        fields: dict[str, Any] = {}
        for column, value in row.fields.items():
            if not (found := _side_and_name(column)):
                fields[column] = value
            elif value not in (None, ""):
                side, name = found
                fields.setdefault(side, {})[name] = chats.standard_chat(value) or value
        return reshaped(row, fields)

    @property
    def method(self) -> str:
        return "with the columns that begin “input” and “output”"


def _side_and_name(column: str) -> tuple[str, str] | None:
    found = PREFIXED.fullmatch(column)
    if not found or ABOUT_THE_SIDE.fullmatch(found[2]):
        return None
    return f"{found[1].lower()}s", found[2]
