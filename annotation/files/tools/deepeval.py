"""The test cases of a DeepEval run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from annotation.files import names
from annotation.files.carried import Carried, Given, reshaped
from annotation.files.choices import Choices
from annotation.files.shapes.base import Shape
from annotation.files.source import Row, Source
from annotation.files.tools.resaved import as_number, as_text, is_true, objects

JUDGE = "DeepEval"
# Fields are renamed to the other tools' names, so that they are shown beside the question.
RENAMED = {"retrievalcontext": "retrieved_contexts"}


@dataclass(frozen=True)
class DeepEval(Shape):
    title: ClassVar[str] = "DeepEval’s results"

    metrics: str

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        found = names.matching(("metrics_data", "success"), first[0].fields)
        return cls(found[0]) if len(found) == 2 else None

    def row(self, row: Row) -> Row:
        metrics = objects(row.fields.get(self.metrics))
        fields = {
            RENAMED.get(names.fold(name), name): value
            for name, value in row.fields.items()
            if value is not None
        }
        reference = names.best_match(["expected_output"], fields)
        scores = tuple(filter(None, map(_score, metrics)))
        hidden = tuple(names.matching((self.metrics, "success"), fields))
        return reshaped(row, fields, Carried(scores=scores, reference=reference, hidden=hidden))


def _score(metric: dict[str, Any]) -> Given | None:
    """A metric that met an error has no score."""
    name, score = as_text(metric.get("name")), as_number(metric.get("score"))
    if not name or score is None:
        return None
    verdict = "pass" if is_true(metric.get("success")) else "fail"
    return Given(JUDGE, name, score, as_text(metric.get("reason")), verdict)
