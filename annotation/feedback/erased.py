"""Answers and scores without their free text. Choices, numbers and places stay."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any
from uuid import UUID

from django.db.models import Exists, OuterRef

from accounts.base.numbers import as_finite
from annotation.feedback.marks import Mark, holds_marks
from annotation.feedback.models import VOTES, Criterion, Feedback, Scope, Source
from annotation.feedback.types import type_of
from annotation.feedback.types.yes_no import TRUTH
from annotation.traces.erased import ERASED, ERASED_PLACE
from annotation.traces.models import Trace
from annotation.transcript.values import as_list

FEEDBACK_TEXTS = ("value", "reasoning", "correction", "extra", "author_name")
_KEPT_OF_A_MARK = ("message", "start", "end", "run_id", "side", "key")
_KEPT_OF_AN_ANSWER = ("assessment", "key", "score", "choices")
_VERDICTS = {*VOTES, *TRUTH, "pass", "fail", "correct", "incorrect", "good", "bad"}
_LONGEST_LABEL = 80


def erased_text(text: Any) -> Any:
    """Replace text with a placeholder, not a blank, because figures count written remarks."""
    return ERASED if text else text


class Wordless:
    """Removes free text from feedback. It caches look-ups, so make a new one for each batch."""

    def __init__(self, workspace_id: UUID) -> None:
        self._workspace_id = workspace_id
        self._common: dict[tuple[str, str], bool] = {}

    @cached_property
    def criteria(self) -> dict[str, Criterion]:
        return {str(c.id): c for c in Criterion.objects.filter(workspace=self._workspace_id)}

    def feedback(self, row: Feedback) -> dict[str, Any]:
        """The new values of the row's `FEEDBACK_TEXTS` columns."""
        if row.criterion_id or holds_marks(row):
            value = self.value(str(row.criterion_id), row.value)
        else:
            value = self._loose(row.key, row.value)
        return {
            "value": value,
            "reasoning": erased_text(row.reasoning),
            "correction": None,
            "extra": {},
            # An application may give its user's name.
            "author_name": "" if row.source == Source.APP else row.author_name,
        }

    def answers(self, stored: dict[str, Any] | None) -> dict[str, Any] | None:
        """Erase the text in answers as a draft or a `ReviewVersion` stores them."""
        return stored and {key: self.answer(key, each) for key, each in stored.items()}

    def answer(self, criterion_id: str, stored: dict[str, Any]) -> dict[str, Any]:
        def part(name: str, given: Any) -> Any:
            is_ids = name == "option_ids" and all(isinstance(id_, str) for id_ in as_list(given))
            if name in _KEPT_OF_AN_ANSWER or (is_ids and self._has_options(criterion_id)):
                return given
            return erased_text(given) if name == "reasoning" else self.value(criterion_id, given)

        return {name: part(name, given) for name, given in stored.items()}

    def value(self, criterion_id: str, value: Any) -> Any:
        criterion = self.criteria.get(criterion_id)
        if isinstance(value, list) and any(isinstance(each, dict) for each in value):
            return self._marks(criterion, value)
        return _plain(criterion, value)

    def _has_options(self, criterion_id: str) -> bool:
        criterion = self.criteria.get(criterion_id)
        return bool(criterion and (criterion.scope != Scope.ITEM or criterion.known_options))

    def _marks(self, criterion: Criterion | None, marks: Iterable[Any]) -> list[Mark]:
        def without_words(mark: Mark) -> Mark:
            kept = erased_place(mark) | {"value": _plain(criterion, mark.get("value"))}
            if mark.get("reasoning"):
                kept["reasoning"] = ERASED
            if stored := mark.get("stored"):
                kept["stored"] = {
                    name: _plain(criterion, each) if name == "value" else each
                    for name, each in stored.items()
                }
            return kept

        return [without_words(mark) for mark in marks if isinstance(mark, dict)]

    def _loose(self, key: str, value: Any) -> Any:
        """Erase a value that has no criterion.

        A text stays only if it is a short number, a known label, or also given on a trace that is
        not erased.
        """
        if isinstance(value, list):
            return [self._loose(key, each) for each in value]
        if isinstance(value, str) and (value.casefold() in self._labels or _is_number(value)):
            return value
        if isinstance(value, str) and self._is_common(key, value):
            return value
        return erased_text(value) if isinstance(value, str | dict) else value

    @cached_property
    def _labels(self) -> set[str]:
        labels = set(_VERDICTS)
        for criterion in self.criteria.values():
            options = [*criterion.categories, *criterion.retired_categories]
            labels |= {str(each["label"]).casefold() for each in options}
        return labels

    def _is_common(self, key: str, value: str) -> bool:
        if value == ERASED or len(value) > _LONGEST_LABEL:
            return False
        if (key, value) not in self._common:
            whole = Trace.objects.filter(
                workspace=self._workspace_id, public_id=OuterRef("trace_ref"), erased_at=None
            )
            same = Feedback.objects.filter(workspace=self._workspace_id, key=key, value=value)
            self._common[key, value] = same.filter(Exists(whole)).exists()
        return self._common[key, value]


def erased_place(place: dict[str, Any]) -> dict[str, Any]:
    kept = {name: place[name] for name in _KEPT_OF_A_MARK if name in place}
    return kept | {"text": ERASED, "at": ERASED_PLACE}


def _plain(criterion: Criterion | None, value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(criterion, each) for each in value]
    if not isinstance(value, str | dict):
        return value
    if criterion is None or isinstance(value, dict):
        return erased_text(value)
    kind = type_of(criterion).each
    # A draft keeps whatever was typed into a number's box.
    is_typed = kind.is_quantity and not _is_number(value) and value not in criterion.numbers
    return erased_text(value) if kind.is_text or is_typed else value


def _is_number(text: str) -> bool:
    """Only short numbers count: a long one may be a card or telephone number."""
    return len(text) <= 6 and as_finite(text) is not None
