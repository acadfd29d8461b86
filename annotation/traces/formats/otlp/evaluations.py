"""A judge's verdicts, which OpenTelemetry's GenAI conventions send as events."""

from collections.abc import Iterator
from uuid import UUID

from accounts.base import exact_json
from annotation.traces.formats.otlp.signals import Attributes
from annotation.traces.formats.values import judge_in, optional_text, score_and_value, text_or_json
from annotation.traces.records import ScoreRecord
from annotation.traces.targets import Target

EVALUATION = "gen_ai.evaluation.result"


def scores_in(attributes: Attributes, span_id: str, target: Target) -> Iterator[ScoreRecord]:
    """The event's score. An evaluation that failed has none."""
    key = optional_text(attributes.get("gen_ai.evaluation.name"))
    number, label = (attributes.get(f"gen_ai.evaluation.score.{n}") for n in ("value", "label"))
    if not key or (number is None and label is None):
        return
    score, value = score_and_value(number, label)
    judge, version = judge_in(attributes, is_machine=True)
    yield ScoreRecord(
        key,
        target,
        # Events have no ids, and a repeated request must add nothing.
        public_id=str(UUID(exact_json.digest([target.trace_ref, span_id, key, judge, version]))),
        score=score,
        value=value,
        reasoning=text_or_json(attributes.get("gen_ai.evaluation.explanation") or ""),
        judge_version=version,
        author_name=judge,
    )
