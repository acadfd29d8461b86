"""Labels made elsewhere: rows of id, author, key, value and reasoning."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from accounts.base.errors import Invalid
from annotation.files import names
from annotation.files.carried import Asked, Given
from annotation.files.fields import listed
from annotation.files.records import as_id, is_blank
from annotation.files.source import Row, bad_line, shown

COLUMNS = {
    "id": ("id", "content_id", "record_id", "idx", "uid"),
    "author": ("author", "reviewer", "annotator", "judge"),
    "key": ("key", "criterion"),
    "value": ("value", "label", "score"),
    "reasoning": ("reasoning", "reason", "comment"),
    "version": ("judge_version", "version"),
}
NAMING = ("id", "author", "key")


@dataclass(frozen=True, slots=True)
class Label:
    line: int
    id: str
    author: str
    key: str
    value: Any
    reasoning: str
    assessment: str = ""
    asked: Asked | None = None
    numbers: tuple[float, ...] = ()
    in_part: bool = False
    # The version of the judge that gave the label. People's labels have none.
    version: Any = None

    @classmethod
    def beside_its_record(cls, line: int, given: Given) -> "Label":
        said = (given.value, given.reasoning, given.assessment, given.asked, given.numbers)
        return cls(line, "", given.author, given.key, *said, given.in_part)

    def is_blank(self) -> bool:
        return is_unanswered(self.value)


def is_unanswered(value: Any) -> bool:
    """An empty list is an answer: it means that no option or mark was chosen."""
    return value != [] and is_blank(value)


def version_of(label: Label) -> str | None:
    if is_unanswered(label.version):
        return None
    if not (version := _name("version", label.version)):
        raise Invalid("The version is not a short line of text.", "version")
    return version


def as_meant(name: str) -> str:
    """The name in a form that ignores case, width, spacing and a final full stop."""
    return " ".join(names.plain(name).casefold().split()).rstrip(".") or name


def labels_of(rows: Iterable[Row]) -> Iterator[Label]:
    shape: tuple[str, ...] | None = None
    columns: dict[str, str] = {}
    for row in rows:
        if shape != (shape := tuple(row.fields)):
            columns = _columns(row)
        naming = {role: _name(role, row.fields[columns[role]]) for role in NAMING}
        for role, text in naming.items():
            if not text:
                raise bad_line(row.line, f"the {role} is empty, or is not a short line of text.")
        reasoning = row.fields[columns["reasoning"]] if "reasoning" in columns else None
        value = row.fields[columns["value"]]
        said = value, "" if reasoning is None else str(reasoning)
        version = row.fields[columns["version"]] if "version" in columns else None
        yield Label(row.line, naming["id"], naming["author"], naming["key"], *said, version=version)


def contradiction(label: Label, earlier: Label) -> Invalid:
    return bad_line(
        label.line,
        f"{shown(label.author)} gave {shown(label.id)} another {shown(label.key)} on line "
        f"{earlier.line:,}. Keep one of the two.",
    )


def _name(role: str, value: Any) -> str:
    """A pasted no-break space or a wrapped cell must not make a second author or key."""
    is_typed = role != "id" and isinstance(value, str)
    return as_id(" ".join(value.split()) if is_typed else value)


def _columns(row: Row) -> dict[str, str]:
    columns = names.columns_among(COLUMNS, row.fields)
    if missing := [role for role in (*NAMING, "value") if role not in columns]:
        raise bad_line(
            row.line,
            f"there is no {' and no '.join(missing)}. Labels need the columns id, author, key and "
            f"value, and may have reasoning; this file has {listed(list(row.fields))}.",
        )
    return columns
