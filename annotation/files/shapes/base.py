"""A shape turns a file's rows into rows that are each one record, or part of a trace."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from annotation.files.choices import Choices, Grouping
from annotation.files.fields import Fields
from annotation.files.source import Layout, Row, Source


@dataclass(frozen=True)
class Shape:
    """Override `recognise`, and either `row` or, where rows are gathered or dropped, `rows`.

    A record is a row of plain fields, such as `id`, `question` and `answer`, or `messages`; its
    other fields become metadata. A trace is a row in a form that `traces/formats/files.py` takes.
    Make rows with `reshaped` or `gathered`, which also take labels and scores.
    """

    # Completes "Read …: 6 rows as 3 records", as in "a Label Studio export".
    title: ClassVar[str] = ""
    # What the shape makes of the rows, as in "6 rows as 3 records". Or "conversation", or "trace".
    noun: ClassVar[str] = "record"
    # Whether one record's rows may lie in several files of an archive.
    spans_files: ClassVar[bool] = False
    # Whether a file may hold only questions or only answers, and be joined with another file.
    may_be_half: ClassVar[bool] = True
    # Set this to have the file read again with another layout, for example as one whole document.
    layout: ClassVar[Layout | None] = None

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        """The shape, if the first rows and `source.found` show that the file has it.

        There is always at least one row. Be strict: a wrong guess misreads the file.
        """
        raise NotImplementedError

    @classmethod
    def files_to_read(cls, files: Sequence[Source]) -> Sequence[Source] | None:
        """The files that hold the records, or None if this tool did not write the archive."""
        return None

    def told(self, chosen: Fields) -> Self:
        """The shape adjusted to the fields that a person chose. Labels may depend on the pair."""
        return self

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        """Say with `source.notice` whatever is left out."""
        return map(self.row, rows)

    def row(self, row: Row) -> Row:
        return row

    @property
    def fields(self) -> Fields:
        """Which fields of the shaped rows are the id, input and output, if names do not tell."""
        return Fields()

    @property
    def grouping(self) -> Grouping | None:
        """The fields by which the shape groups rows, if a person could choose other fields."""
        return None

    @property
    def method(self) -> str:
        """Completes "6 rows as 3 records, …", as in "by “conversation_id”"."""
        return ""
