"""Answers by key and label, between scripts and `Answer`s. The queue rules check them."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from accounts.base.errors import Invalid
from annotation.api.native.marks import MarkOnPlace, SeenPlaces
from annotation.api.native.schemas import Body
from annotation.feedback.answers import Answer, Answers, clean_value
from annotation.feedback.models import Assessment, Criterion
from annotation.feedback.types import type_of
from annotation.feedback.types.pair import TIES
from annotation.queues.rubric.entries import Rubric
from annotation.queues.work.submissions import shown_answer
from annotation.review.sides import Side

Value = bool | int | float | str | list[int | float | str] | list[MarkOnPlace] | None


class FullAnswer(Body):
    value: Value = Field(
        None,
        description="A number, true or false, text, a category’s label or number, or a list of "
        "those. On a pair: a side’s `token` or “equal” while reviewing, and “first”, “second” or "
        "“equal” in results. For a criterion about messages or passages: a list of marks, which "
        "is empty if none was found.",
    )
    assessment: Assessment | None = Field(
        None, description="Whether the reviewer counts this as a pass."
    )
    reasoning: str = ""

    def as_answer(self) -> Answer:
        value: Any = self.value
        if isinstance(value, list):
            value = [each.model_dump() if isinstance(each, MarkOnPlace) else each for each in value]
        return Answer(value, self.assessment.value if self.assessment else "", self.reasoning)


def _in_full(given: Any) -> Any:
    return given if isinstance(given, dict) else {"value": given}


GivenAnswer = Annotated[
    FullAnswer, BeforeValidator(_in_full, json_schema_input_type=FullAnswer | Value)
]


def criterion_keyed(rubric: Rubric, key: str) -> Criterion:
    for entry in rubric:
        if entry.criterion.key == key:
            return entry.criterion
    keys = ", ".join(entry.criterion.key for entry in rubric) or "nothing"
    raise Invalid(f"This queue’s rubric has no “{key}”. It has: {keys}.", key)


def read_answers(
    given: dict[str, FullAnswer], rubric: Rubric, sides: Sequence[Side], places: SeenPlaces
) -> Answers:
    answers = {}
    for key, each in given.items():
        criterion, answer = criterion_keyed(rubric, key), each.as_answer()
        if type_of(criterion).is_on_places and answer.value is not None:
            value = _stored_marks(criterion, answer.value, places)
        else:
            value = _stored_value(criterion, answer.value, sides)
        answers[str(criterion.id)] = Answer(value, answer.assessment, answer.reasoning)
    return answers


def _stored_marks(criterion: Criterion, value: Any, places: SeenPlaces) -> Any:
    if isinstance(value, list) and all(isinstance(mark, dict) for mark in value):
        value = [places.with_stored_side(mark, criterion.key) for mark in value]
    return places.pinned(criterion, clean_value(criterion, value))


def _stored_value(criterion: Criterion, value: Any, sides: Sequence[Side]) -> Any:
    kind = type_of(criterion)
    if kind.options:
        return clean_value(criterion, value)
    if not kind.is_for_pairs or value in (None, *TIES):
        return value
    return _side_with_token(sides, value, criterion.key).stored_as.value


def _side_with_token(sides: Sequence[Side], token: object, field: str) -> Side:
    for side in sides:
        if side.token == token:
            return side
    raise Invalid(f"“{field}” must be the token that you were given for one of the sides.", field)


def full_answer(criterion: Criterion, answer: Answer, sides: Sequence[Side] = ()) -> FullAnswer:
    value = shown_answer(criterion, answer)
    value = next((side.token for side in sides if side.stored_as == value), value)
    assessment = Assessment(answer.assessment) if answer.assessment else None
    return FullAnswer(value=value, assessment=assessment, reasoning=answer.reasoning)


def chosen_side(sides: Sequence[Side], token: str | None) -> Side | None:
    """The side that `token` names. A pair needs a token, and any other item must have none."""
    if token and not sides:
        raise Invalid("side: Only a pair has sides.", "side")
    return _side_with_token(sides, token, "side") if sides else None
