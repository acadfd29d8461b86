"""Reading a log's fields alike, whether it was saved as JSON or as a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from accounts.base import exact_json
from accounts.base.text import counted
from annotation.files import names
from annotation.files.cells import decoded_cell
from annotation.files.records import is_blank
from annotation.files.shapes.base import Shape
from annotation.files.source import Layout, Source, shown_all
from annotation.files.tools.resaved import as_object, filled, objects

HEAD_BYTES = 256 * 1024


@dataclass(frozen=True)
class Log(Shape):
    # The reader took one of the document's lists for the records, so it has to be read again.
    is_one_document: bool = field(default=False, compare=False)

    @property
    def layout(self) -> Layout | None:  # type: ignore[override]
        return Layout(records="") if self.is_one_document else None


class Named:
    """An object's fields under any spelling of their names. An empty cell is no value."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self._names = {names.fold(name): name for name in fields}

    def has(self, *wanted: str) -> bool:
        return all(names.fold(name) in self._names for name in wanted)

    def get(self, *wanted: str) -> Any:
        """The first of these that has a value."""
        for name in wanted:
            value = self.fields.get(self._names.get(names.fold(name), name))
            if not is_blank(value):
                return value
        return None

    def text(self, *wanted: str) -> str:
        return text_in(self.get(*wanted))

    def object(self, *wanted: str) -> dict[str, Any]:
        return as_object(self.get(*wanted))

    def objects(self, *wanted: str) -> list[dict[str, Any]]:
        return objects(self.get(*wanted))

    def without(self, *unwanted: str) -> dict[str, Any]:
        folded = set(map(names.fold, unwanted))
        return filled({k: v for k, v in self.fields.items() if names.fold(k) not in folded})


def from_json(value: Any) -> Any:
    """For a value that the tool is known to write as JSON text, be it only a string or a number."""
    if not isinstance(value, str) or value.lstrip().startswith(("[", "{")):
        return decoded_cell(value)
    try:
        return exact_json.loads(value)
    except ValueError:
        return value


def text_in(value: Any) -> str:
    return value if isinstance(value, str) else ""


def around_the_rows(source: Source) -> Named:
    """The rest of a document in which the reader, unasked, took a list for the records."""
    return Named(source.found.outer if source.layout.records is None else {})


def notice_of_all(source: Source, text: str) -> None:
    """A notice about rows that may have come from any of an archive's files."""
    replace(source, within=None).notice(text)


def logs_among(
    files: Sequence[Source], is_log: Callable[[Source], object], *marks: bytes
) -> Sequence[Source] | None:
    """The files that are named like a tool's logs, if one of the first also reads like one."""
    logs = [file for file in files if is_log(file)]
    heads = (file.head(HEAD_BYTES) for file in logs[:5])
    if not any(mark in head for head in heads for mark in marks):
        return None
    if others := [file.name for file in files if not is_log(file)]:
        notice_of_all(
            logs[0],
            f"Left out {counted(len(others), 'file')} beside the conversations: "
            f"{shown_all(others, 5)}.",
        )
    return logs
