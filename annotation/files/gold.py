"""Taking known answers, their explanation and their use out of a file's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from annotation.files import names
from annotation.files.carried import carried_by, carrying
from annotation.files.labels import is_unanswered
from annotation.files.source import Row
from annotation.files.spreadsheet import unguarded

ANSWER_PREFIX = "gold_"
EXPLANATION, USE = "explanation", "use"
_SHAPES_KEPT = 100


@dataclass(frozen=True)
class GoldCells:
    """A row's gold cells. `explanation` and `use` are None if the row has no such column."""

    # By key. A blank cell is None.
    answers: dict[str, Any]
    explanation: Any
    use: Any


class GoldColumns:
    """Finds each criterion's column: the name given in `named`, else gold_KEY, else KEY."""

    def __init__(self, keys: Sequence[str], named: Mapping[str, str]) -> None:
        self._keys, self._named = keys, named
        self.among = lru_cache(_SHAPES_KEPT)(self._among)

    def _among(self, present: tuple[str, ...]) -> tuple[dict[str, str], str, str]:
        """The answer columns by key, the explanation column and the use column ("" if absent)."""

        def first(wanted: list[str], free: Sequence[str]) -> str:
            found = (name if name in free else names.best_match([name], free) for name in wanted)
            return next(filter(None, found), "")

        answers: dict[str, str] = {}
        for key in self._keys:
            usual = [self._named[key]] if key in self._named else [ANSWER_PREFIX + key, key]
            # “a_b” and “a b” may both be criteria, and neither gets the other's column.
            others = {name for k in self._keys if k != key for name in (k, ANSWER_PREFIX + k)}
            free = [name for name in present if key in self._named or name not in others]
            if column := first(usual, free):
                answers[key] = column
        rest = [name for name in present if name not in answers.values()]
        return answers, first([ANSWER_PREFIX + EXPLANATION, EXPLANATION], rest), first([USE], rest)

    def split(self, row: Row) -> tuple[Row, GoldCells]:
        """The row without these columns, and what they hold."""
        answers, explanation, use = self.among(tuple(row.fields))
        taken = {*answers.values(), *filter(None, (explanation, use))}
        rest = {name: value for name, value in row.fields.items() if name not in taken}

        def text(column: str) -> Any:
            value = _value(row.fields[column]) if column else None
            return "" if column and value is None else value

        given = {key: _value(row.fields[column]) for key, column in answers.items()}
        cells = GoldCells(given, text(explanation), text(use))
        return carrying(Row(row.line, rest, row.size), carried_by(row)), cells


def _value(value: Any) -> Any:
    """A cell's value, or None if it is blank. Our own CSV writes -5 as '-5, which is undone."""
    if is_unanswered(value):
        return None
    return unguarded(value) if isinstance(value, str) else value
