"""Taking labels and scores out of the columns that a person has marked."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from accounts.base import exact_json
from accounts.base.errors import Invalid
from annotation.files import names
from annotation.files.carried import Carried, Given, gathered, reshaped
from annotation.files.choices import Marks
from annotation.files.fields import (
    MISSING,
    Fields,
    field_names,
    listed,
    recognise_fields,
    resolve,
    value_at,
    without,
)
from annotation.files.records import as_id, is_blank
from annotation.files.scratch import Groups
from annotation.files.source import Row, bad_line, shown

AUTHORS = ("annotator", "reviewer", "labeler", "labeller", "rater", "worker_id", "annotator_id")
# A column such as annotator2 or rater_b is one person's answers.
A_PERSON = re.compile(
    r"(annotator|reviewer|labell?er|rater|coder|worker|human)[ _-]?(\d+|[a-z])", re.IGNORECASE
)
A_VERDICT = re.compile(r"[ _.-](result|score|verdict|label|rating|grade)$", re.IGNORECASE)
REASONS = ("reason", "reasoning", "explanation", "rationale", "comment")
UNNAMED_AUTHOR = "Imported labels"


@dataclass(frozen=True)
class Column:
    field: str
    key: str
    author: str
    reasoning: str


class Marking:
    def __init__(self, marks: Marks, first: Sequence[Row], chosen: Fields) -> None:
        self._first, self._chosen = first, chosen
        self._author = self._author_field(marks)
        self._labels = [self._column(text, by_people=True) for text in marks.labels]
        self._scores = [self._column(text, by_people=False) for text in marks.scores]
        self.reference = marks.reference and resolve([marks.reference], first)[0]
        self._hidden = tuple(resolve(marks.hidden, first))
        self._taken = [
            name
            for column in (*self._labels, *self._scores)
            for name in (column.field, column.reasoning, self._author)
            if name
        ]
        self._aside = [name for name in (self.reference, *self._hidden) if name]
        self._refuse_two_parts()

    def rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        marked = map(self._row, rows)
        return self._by_record(marked) if self._author else marked

    def _author_field(self, marks: Marks) -> str:
        if marks.author is not None:
            if marks.author and not marks.labels:
                raise Invalid("An author is named for labels, so mark those too (--label).")
            return marks.author and resolve([marks.author], self._first)[0]
        usual = names.matching(AUTHORS, field_names(self._first)) if marks.labels else []
        labelled = [field_and_key(text, self._first)[0] for text in marks.labels]
        return next((name for name in usual if not names.matching(labelled, [name])), "")

    def _column(self, text: str, *, by_people: bool) -> Column:
        name, key = field_and_key(text, self._first)
        [field] = resolve([name], self._first)
        stems = dict.fromkeys([field, A_VERDICT.sub("", field)])
        reasons = [f"{stem}_{word}" for stem in stems for word in REASONS]
        reasoning = names.best_match(reasons, field_names(self._first))
        if not by_people or key:
            return Column(field, key or field, field, reasoning)
        if A_PERSON.fullmatch(field):
            return Column(field, "preference" if self._chosen.pair else "label", field, reasoning)
        return Column(field, field, UNNAMED_AUTHOR, reasoning)

    def _refuse_two_parts(self) -> None:
        if both := names.matching(self._chosen.on_screen, [*self._taken, *self._aside]):
            raise Invalid(
                f"{listed(both)} cannot be both something that reviewers read and a label, a "
                "score, the reference or hidden."
            )

    def _row(self, row: Row) -> Row:
        labels = [each for column in self._labels if (each := self._given(row, column))]
        if labels and self._author:
            if not (author := as_id(value_at(row.fields, self._author))):
                raise bad_line(row.line, f"{shown(self._author)} does not say who gave the label.")
            # Label Studio and its like number their people.
            author = f"{self._author} {author}" if author.isdecimal() else author
            labels = [Given(author, each.key, each.value, each.reasoning) for each in labels]
        scores = [each for column in self._scores if (each := self._given(row, column))]
        # A nested field comes to the top, so that it is not shown along with its parent.
        aside = {name: value_at(row.fields, name) for name in self._aside}
        fields = without(row.fields, [*self._taken, *(n for n in aside if n not in row.fields)])
        fields = fields | {name: value for name, value in aside.items() if value is not MISSING}
        more = Carried(tuple(labels), tuple(scores), self.reference, self._hidden)
        return reshaped(row, fields, more)

    def _given(self, row: Row, column: Column) -> Given | None:
        value = value_at(row.fields, column.field)
        if is_blank(value):
            return None
        reasoning: Any = value_at(row.fields, column.reasoning) if column.reasoning else ""
        return Given(
            column.author, column.key, value, "" if is_blank(reasoning) else str(reasoning)
        )

    def _by_record(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Merge the rows of one record. A file with a row for each label repeats the record."""
        sample = [self._row(row) for row in self._first]
        found = recognise_fields(sample, self._chosen)
        known_by = [*filter(None, [found.id]), *found.on_screen]
        with Groups() as groups:
            for row in rows:
                values = [value_at(row.fields, name) for name in known_by]
                groups.add(exact_json.digest([None if v is MISSING else v for v in values]), row)
            for group in groups:
                # A single row is not gathered, so that it keeps its original fields. They identify
                # the record if the file was once imported with no columns marked.
                yield gathered(group, agreed(group)) if len(group) > 1 else group[0]


def agreed(group: Sequence[Row]) -> dict[str, Any]:
    """The fields that all the rows agree on. A field that differs describes one label."""
    fields = group[0].fields
    return {
        name: value
        for name, value in fields.items()
        if all(row.fields.get(name) == value for row in group[1:]) or names.fold(name) == "id"
    }


def field_and_key(text: str, first: Sequence[Row]) -> tuple[str, str]:
    """FIELD=KEY as its two parts, unless the file has a field of that very name."""
    if "=" not in text or any(text in row.fields for row in first):
        return text, ""
    name, _, key = text.rpartition("=")
    return name, key.strip()
