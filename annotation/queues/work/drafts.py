"""Answers in the form in which drafts and versions store them."""

from typing import Any

from annotation.feedback.answers import Answer, Answers, still_applicable
from annotation.feedback.types import type_of
from annotation.queues.rubric.entries import Rubric


def as_json(answers: Answers) -> dict[str, dict[str, Any]]:
    return {
        key: {"value": each.value, "assessment": each.assessment, "reasoning": each.reasoning}
        for key, each in answers.items()
    }


def as_draft(rubric: Rubric, answers: Answers) -> dict[str, dict[str, Any]]:
    """A choice also gets its `option_ids`, by which it is read back."""
    draft = as_json(answers)
    for entry in rubric:
        if (answer := draft.get(str(entry.criterion_id))) and answer["value"] is not None:
            ids = type_of(entry.criterion).to_draft(answer["value"])
            answer |= {} if ids == answer["value"] else {"option_ids": ids}
    return draft


def from_json(stored: dict[str, dict[str, Any]]) -> Answers:
    return {
        key: Answer(each.get("option_ids", each["value"]), each["assessment"], each["reasoning"])
        for key, each in stored.items()
    }


def applicable(rubric: Rubric, answers: Answers, submitted: Answers | None = None) -> Answers:
    """As much of `answers` as applies to the rubric as it is now.

    A value that is no longer offered stays if it is among the `submitted` ones too.
    """
    return {
        key: still_applicable(entry.criterion, answers[key], (submitted or {}).get(key))
        for entry in rubric
        if (key := str(entry.criterion_id)) in answers
    }
