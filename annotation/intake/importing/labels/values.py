"""A label's value as an answer, and the criterion that would fit a key's values."""

from collections.abc import Sequence
from typing import Any

from annotation.feedback.answers import Answer, clean_answer
from annotation.feedback.models import Criterion, CriterionType, Scope
from annotation.feedback.types import type_of
from annotation.feedback.types.reading import as_number, as_word
from annotation.feedback.types.yes_no import TRUTHS
from annotation.files.carried import Asked
from annotation.files.labels import Label
from annotation.files.placed_labels import marks_in
from annotation.traces.formats.values import text_or_json

MOST_CATEGORIES = 20
LONGEST_CATEGORY = 40
USUAL_TOPS = (5, 7, 10)


def answer_to(criterion: Criterion, label: Label) -> Answer:
    """Raises Invalid if the value is no answer to this criterion."""
    value = None if label.value is None else type_of(criterion).from_file(label.value)
    return clean_answer(criterion, Answer(value, label.assessment, label.reasoning))


def criterion_for(key: str, values: Sequence[Any], asked: Asked | None = None) -> Criterion:
    """The kind of question that these are answers to."""
    values = [value for value in values if value is not None]
    if asked == Asked.TEXT or not values:
        return Criterion(key=key, type=CriterionType.FREEFORM)
    if asked in (Asked.RATING, Asked.NUMBER):
        return _scale(key, values, is_rating=asked == Asked.RATING)
    if asked == Asked.CHOICES or any(isinstance(value, list) for value in values):
        lists = (value if isinstance(value, list) else [value] for value in values)
        choices = [choice for each in lists for choice in each]
        if not choices:
            return Criterion(key=key, type=CriterionType.FREEFORM)
        return _categorical(key, _words(choices), multiple=True)
    words = _words(values)
    if asked == Asked.CHOICE:
        return _categorical(key, words, multiple=False)
    # A stray "n/a" among numbers is a fault to report, not a reason to make them all words.
    if sum(as_number(value) is not None for value in values) * 2 > len(values):
        return Criterion(key=key, type=CriterionType.CONTINUOUS)
    if words.keys() <= TRUTHS.keys():
        return Criterion(key=key, type=CriterionType.BOOLEAN)
    repeats = len(words) < len(values) or not any(" " in word for word in words)
    if not (repeats and _could_be_options(words)):
        return Criterion(key=key, type=CriterionType.FREEFORM)
    return _categorical(key, words, multiple=False)


def marks_among(labels: Sequence[Label]) -> list[dict[str, Any]]:
    return [mark for label in labels for mark in marks_in(label.value) or ()]


def criterion_on_places(key: str, labels: Sequence[Label]) -> Criterion | None:
    """None unless the values are lists of marks."""
    marks = marks_among(labels)
    if not marks and all(label.asked != Asked.MARKS for label in labels):
        return None
    values = [mark["value"] for mark in marks if mark.get("value") is not None]
    criterion = criterion_for(key, values or [True])
    words = _words(values) if type_of(criterion).is_text else {}
    # Marks are mostly labels, even in a file too short for one to recur.
    if _could_be_options(words):
        criterion = _categorical(key, words, multiple=False)
    in_part = any(label.in_part for label in labels) or any(mark.get("start") for mark in marks)
    criterion.scope = Scope.PASSAGE if in_part else Scope.MESSAGE
    return criterion


def _scale(key: str, values: Sequence[Any], *, is_rating: bool) -> Criterion:
    """A file does not say where a rating's scale ends, so it is the shortest usual one."""
    numbers = [number for value in values if (number := as_number(value)) is not None]
    if not (is_rating and numbers) or not all(float(each).is_integer() for each in numbers):
        return Criterion(key=key, type=CriterionType.CONTINUOUS)
    top = next((each for each in USUAL_TOPS if each >= max(numbers)), max(numbers))
    bounds = {"min": min(1, *numbers), "max": top}
    return Criterion(key=key, type=CriterionType.CONTINUOUS, whole_numbers=True, **bounds)


def _words(values: Sequence[Any]) -> dict[str, str]:
    """Each distinct value as it was first written."""
    return {as_word(value): text_or_json(value).strip() for value in reversed(values)}


def _could_be_options(words: dict[str, str]) -> bool:
    return 0 < len(words) <= MOST_CATEGORIES and max(map(len, words)) <= LONGEST_CATEGORY


def _categorical(key: str, words: dict[str, str], *, multiple: bool) -> Criterion:
    numbers = {word: float(position) for position, word in enumerate(sorted(words))}
    own = {word: number for word in words if (number := as_number(word)) is not None}
    if len(set(own.values())) == len(words):
        numbers = dict(sorted(own.items(), key=lambda pair: pair[1]))
    if words.keys() in ({"pass", "fail"}, {"yes", "no"}):
        numbers = dict(reversed(numbers.items()))  # Reviewers expect Pass and Yes on the key 1.
    return Criterion(
        key=key,
        type=CriterionType.CATEGORICAL,
        categories=[{"value": number, "label": words[word]} for word, number in numbers.items()],
        multiple=multiple,
        passing_values=[numbers["pass"]] if words.keys() == {"pass", "fail"} else [],
    )
