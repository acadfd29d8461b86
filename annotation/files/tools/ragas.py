"""RAGAS's table of results, under the column names of version 0.1 or of later ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from annotation.files import names
from annotation.files.carried import Carried, Given, reshaped
from annotation.files.choices import Choices
from annotation.files.fields import field_names, top_names
from annotation.files.records import is_blank
from annotation.files.shapes.base import Shape
from annotation.files.source import Row, Source
from annotation.files.tools.resaved import as_list, as_number

PASSAGES = ("retrieved_contexts", "contexts", "reference_contexts")
REFERENCES = ("reference", "ground_truth", "ground_truths")
METRIC = re.compile(
    r"""(faithfulness|faithful_rate|relevance_rate|(answer|response)_(relevan|correctness|similarity
    |accuracy|groundedness)|((non_)?llm_|id_based_)?context_(precision|recall|relevan|entity_recall
    |utilization)|factual_correctness|semantic_similarity|noise_sensitivity|nv_(accuracy|context
    |response)|(bleu|rouge|chrf|summary|data_compare)_score|exact_match|string_present
    |non_llm_string|tool_call_(accuracy|f1)|agent_goal_accuracy|topic_adherence|rubrics_score
    |(domain_specific|instance|instance_specific)_rubrics)\w*(\(.*\))?""",
    re.VERBOSE,
)
# Teams add these to the table, and they may lie between 0 and 1 too.
NO_METRIC = re.compile(
    r"time|latency|sec|cost|price|token|temp|count|num_|index|column |(^|_)(id|ms|s|k|p)$"
)
NO_VALUE = ("nan", "none", "null", "<na>", "n/a", "na", "#n/a", "-")


@dataclass(frozen=True)
class Ragas(Shape):
    title: ClassVar[str] = "RAGAS’s results"

    metrics: tuple[str, ...]
    passages: tuple[str, ...]
    reference: str

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        present = top_names(first)
        # People rate "faithfulness" too, so a question and an answer are not enough.
        if not names.matching(("user_input", *PASSAGES[:2]), present):
            return None
        if not names.matching(("user_input", "question"), present):
            return None
        columns = {name: [row.fields.get(name) for row in first] for name in present}
        known = [
            name
            for name in present
            if METRIC.fullmatch(name.replace(" ", "_"))
            and _are_within(columns[name], 5 if "rubric" in name else 1)
        ]
        if not known:
            return None
        # A team's own metrics stand among the others, at the end of the table.
        own = [
            name
            for name in present[present.index(known[0]) :]
            if not NO_METRIC.search(name)
            and _are_within(columns[name], 1)
            and not all(map(_is_missing, columns[name]))
        ]
        reference = names.best_match(REFERENCES, field_names(first))
        passages = tuple(names.matching(PASSAGES, present))
        return cls(tuple(dict.fromkeys([*known, *own])), passages, reference)

    def row(self, row: Row) -> Row:
        fields = {name: value for name, value in row.fields.items() if name not in self.metrics}
        for name in (*self.passages, "ground_truths"):
            if (entries := as_list(fields.get(name))) or fields.get(name) == "[]":
                fields[name] = entries
        scores = tuple(
            Given("RAGAS", name, value if as_number(value) is None else as_number(value))
            for name in self.metrics
            if not _is_missing(value := row.fields.get(name))
        )
        return reshaped(row, fields, Carried(scores=scores, reference=self.reference))


def _is_missing(value: Any) -> bool:
    return is_blank(value) or str(value).strip().lower() in NO_VALUE


def _are_within(values: list[Any], top: int) -> bool:
    """A cosine may be negative, and rounding may lift it just over 1. A few cells may be spoilt."""
    given = [as_number(value) for value in values if not _is_missing(value)]
    numbers = [number for number in given if number is not None]
    is_mostly = len(numbers) * 2 > len(given) or not given
    return is_mostly and all(-1 <= number <= top + 1e-3 for number in numbers)
