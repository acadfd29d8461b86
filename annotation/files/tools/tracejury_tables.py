"""Our own CSV exports: a queue's, with a column for each reviewer and key, and a dataset's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from annotation.files.carried import Carried, Given, Sitting, gathered, reshaped
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices
from annotation.files.fields import Fields, listed
from annotation.files.placed_labels import has_passages, marks_in
from annotation.files.scratch import Groups
from annotation.files.shapes.base import Shape
from annotation.files.source import Row, Source, bad_line, shown
from annotation.files.spreadsheet import unguarded

SINGLE = ("content id", "type", "input", "output")
PAIR = (*SINGLE[:3], "first experiment", "first output", "second experiment", "second output")
NO_ANSWERS = (
    "expected output", "answers held back", "round", "added at", "last reviewed at", "completed at",
    "weight",
)  # fmt: skip
PARTS = ("side", "assessment", "reasoning")
FINAL = "final"
SETTLED_BY = "Imported final values"
CUT = "\n[Cut to fit a cell. JSON Lines has all "


class Answers(NamedTuple):
    column: str
    author: str
    key: str


@dataclass(frozen=True)
class TracejuryTable(Shape):
    title: ClassVar[str] = "a Tracejury export"

    has_pairs: bool
    answers: tuple[Answers, ...]

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        columns = tuple(first[0].fields)
        head = next((each for each in (SINGLE, PAIR) if columns[: len(each)] == each), None)
        if not head or source.found.header_row is None:
            return None
        rest = [name for name in columns[len(head) :] if "_" in name and name not in NO_ANSWERS]
        parts = {f"{name}_{part}" for name in rest for part in PARTS}
        return cls(head == PAIR, _split([name for name in rest if name not in parts]))

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        if people := [each for each in self.answers if each.author != FINAL]:
            authors = listed(list(dict.fromkeys(each.author for each in people)))
            keys = listed(list(dict.fromkeys(each.key for each in people)))
            source.notice(
                f"The columns were read as the answers of {authors} to {keys}. The JSON Lines "
                "export is exact, and also has notes and the conversations’ structure."
            )
        with Groups() as groups:
            for row in rows:
                shaped = self.row(row)
                if any(CUT in str(text) for text in shaped.fields.values()):
                    source.notice("Some texts were cut to fit a cell. JSON Lines has them whole.")
                # With no round to tell them apart, two rows of one trace have to stay two items.
                groups.add(repr(shaped.fields) if "round" in row.fields else str(row.line), shaped)
            for group in groups:
                yield group[0] if len(group) == 1 else gathered(group, group[0].fields)

    def row(self, row: Row) -> Row:
        cells = {name: unguarded(text) for name, text in row.fields.items()}
        sitting = Sitting(cells.get("round", ""))
        labels, settled = [], []
        for column, author, key in self.answers:
            value = self._value(row, cells, column)
            said = [cells.get(f"{column}_{part}", "") for part in ("reasoning", "assessment")]
            in_part = has_passages(value, lambda mark: _is_whole(mark, cells))
            if author == FINAL and value is not None:
                settled.append(Given(SETTLED_BY, key, value, sitting=sitting, in_part=in_part))
            elif value is not None or any(said):
                given = Given(author, key, value, said[0], said[1], sitting=sitting)
                labels.append(replace(given, in_part=in_part))
        used = {name for each in self.answers for name in _columns_of(each.column)}
        fields = {k: v for k, v in cells.items() if k not in {*used, *NO_ANSWERS[1:], "type"}}
        carried = Carried(
            tuple(labels),
            reference="expected output" if "expected output" in cells else "",
            rounds=(sitting.round,) if sitting.round else (),
            # The column has the reviewers' consensus wherever nobody settled the item.
            settled=tuple(each for each in settled if _is_disputed(each, labels)),
        )
        return reshaped(row, fields, carried)

    @property
    def fields(self) -> Fields:
        if self.has_pairs:
            return Fields(PAIR[0], ["input"], pair=PAIR[4::2], models=PAIR[3::2])
        return Fields(SINGLE[0], ["input"], ["output"])

    def _value(self, row: Row, cells: dict[str, str], column: str) -> Any:
        text = cells[column]
        if (marks := marks_in(text)) or (self.has_pairs and text == "[]"):
            return marks or []
        if not text or not self.has_pairs or text in ("equal", "both_bad"):
            return (decoded_cell(text) if text.startswith('["') else text) or None
        sides = [
            side for side in ("first", "second") if text in (cells[f"{side} experiment"], side)
        ]
        if len(sides) != 1:
            raise bad_line(
                row.line, f"{shown(text)} does not name one side. Use the JSON Lines export."
            )
        return sides[0]


@dataclass(frozen=True)
class TracejuryDataset(Shape):
    title: ClassVar[str] = "a Tracejury dataset"

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        columns = list(first[0].fields)
        sides = {name.partition("_")[0] for name in columns[1:-2]}
        is_ours = [columns[0], *columns[-2:]] == ["id", "metadata", "source"] if columns else False
        is_table = source.found.header_row is not None
        return cls() if is_ours and is_table and sides == {"input", "output"} else None

    def row(self, row: Row) -> Row:
        fields: dict[str, Any] = {}
        for column, text in row.fields.items():
            side, _, name = column.partition("_")
            value = decoded_cell(unguarded(text))
            if text and name:
                fields.setdefault(f"{side}s", {})[name] = value
            elif text:
                fields[f"{side}s" if side in ("input", "output") else side] = value
        return reshaped(row, fields)


def _is_whole(mark: dict[str, Any], cells: dict[str, str]) -> bool:
    """Whether the mark covers a whole message. In a cell, a blank line ends each message."""
    texts = [text for name, text in cells.items() if name.endswith(("input", "output"))]
    said = str(mark.get("text") or "")
    return not mark.get("start") and (
        any(f"{said}\n\n" in f"{text}\n\n" for text in texts)
        or not any(said in text for text in texts)
    )


def _columns_of(column: str) -> list[str]:
    return [column, *(f"{column}_{part}" for part in PARTS)]


def _is_disputed(final: Given, labels: list[Given]) -> bool:
    votes = {repr(each.value) for each in labels if each.key == final.key}
    return len(votes | {repr(final.value)}) > 1


def _split(columns: list[str]) -> tuple[Answers, ...]:
    """Split each column's name, such as "ann_lee_tone_score", into a reviewer and a key.

    Both parts may contain underscores. Every reviewer has the same keys, which shows where to
    split. If there is only one reviewer, the name is the prefix that all the columns share.
    """
    finals = [name for name in columns if name.startswith(f"{FINAL}_")]
    settled = tuple(Answers(name, FINAL, name.removeprefix(f"{FINAL}_")) for name in finals)
    columns = [name for name in columns if name not in finals]
    words = columns[0].split("_") if columns else []
    splits = []
    for length in range(1, len(words)):
        prefix = "_".join(words[:length]) + "_"
        keys = [name.removeprefix(prefix) for name in columns if name.startswith(prefix)]
        keys.sort(key=len, reverse=True)
        found = [next((k for k in keys if name.endswith(f"_{k}")), "") for name in columns]
        split = [
            Answers(name, name.removesuffix(f"_{key}").replace("_", " "), key)
            for name, key in zip(columns, found, strict=True)
        ]
        if all(found) and {each.key for each in settled} <= set(keys):
            splits.append(split)
    several = [split for split in splits if len({each.author for each in split}) > 1]
    at_the_last = [Answers(name, *name.rsplit("_", 1)) for name in columns]
    return (*(several[0] if several else splits[-1] if splits else at_the_last), *settled)
