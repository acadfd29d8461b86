"""Reading a label's value as people and spreadsheets write it."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from accounts.base import exact_json
from accounts.base.errors import Invalid
from accounts.base.numbers import as_finite, typed_number
from accounts.base.text import number_text
from annotation.feedback.answers import Answer, clean_answer
from annotation.feedback.models import Criterion, CriterionType, Preference
from annotation.files.labels import Label, as_meant
from annotation.files.source import shown
from annotation.traces.formats.values import text_or_json

SIDES = {
    **dict.fromkeys(("1", "a", "first", "model_a"), Preference.FIRST.value),
    **dict.fromkeys(("2", "b", "second", "model_b"), Preference.SECOND.value),
    **dict.fromkeys(("0", "tie", "equal"), Preference.EQUAL.value),
}
TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
MOST_CATEGORIES = 20
LONGEST_CATEGORY = 40


def answer_to(criterion: Criterion, label: Label) -> Answer:
    """Raises Invalid if the value is no answer to this criterion."""
    return clean_answer(
        criterion, Answer(_value(criterion, label.value), reasoning=label.reasoning)
    )


def as_number(value: Any) -> float | None:
    if isinstance(value, str):
        return typed_number(unicodedata.normalize("NFKC", value).strip())
    return as_finite(value)


def criterion_for(key: str, values: Sequence[Any]) -> Criterion:
    """The kind of question that these are answers to."""
    if any(isinstance(value, list) for value in values):
        lists = (value if isinstance(value, list) else [value] for value in values)
        choices = [choice for each in lists for choice in each]
        if not choices:
            return Criterion(key=key, type=CriterionType.FREEFORM)
        return _categorical(key, _words(choices), multiple=True)
    words = _words(values)
    # A stray "n/a" among numbers is a fault to report, not a reason to make them all words.
    if sum(as_number(value) is not None for value in values) * 2 > len(values):
        return Criterion(key=key, type=CriterionType.CONTINUOUS)
    if words.keys() <= TRUTHS.keys():
        return Criterion(key=key, type=CriterionType.BOOLEAN)
    repeats = len(words) < len(values) or not any(" " in word for word in words)
    if not repeats or len(words) > MOST_CATEGORIES or max(map(len, words)) > LONGEST_CATEGORY:
        return Criterion(key=key, type=CriterionType.FREEFORM)
    return _categorical(key, words, multiple=False)


def _words(values: Sequence[Any]) -> dict[str, str]:
    """Each distinct value as it was first written."""
    return {_word(value): text_or_json(value).strip() for value in reversed(values)}


def _categorical(key: str, words: dict[str, str], *, multiple: bool) -> Criterion:
    categories = [
        {"value": float(number), "label": words[word]} for number, word in enumerate(sorted(words))
    ]
    return Criterion(
        key=key, type=CriterionType.CATEGORICAL, categories=categories, multiple=multiple
    )


def _value(criterion: Criterion, value: Any) -> Any:
    match criterion.type:
        case CriterionType.PREFERENCE if _word(value) in SIDES:
            return SIDES[_word(value)]
        case CriterionType.PREFERENCE:
            raise Invalid(
                f"{shown(value)} names no side. Use 1, A or first; 2, B or second; 0, tie or equal."
            )
        case CriterionType.BOOLEAN:
            return (TRUTHS | {"1": True, "0": False}).get(_word(value), value)
        case CriterionType.CONTINUOUS:
            return _choice(criterion, value) if (number := as_number(value)) is None else number
        case CriterionType.CATEGORICAL:
            return [_choice(criterion, choice) for choice in _choices(criterion, value)]
    return text_or_json(value)


def _choices(criterion: Criterion, value: Any) -> list[Any]:
    if isinstance(value, list):
        return value
    if (
        not criterion.multiple
        or not isinstance(value, str)
        or _choice(criterion, value) is not value
    ):
        return [value]
    try:
        listed = exact_json.loads(value)
    except (ValueError, RecursionError):
        listed = None
    return listed if isinstance(listed, list) else re.split(r"[,;|]", value)


def _choice(criterion: Criterion, value: Any) -> Any:
    """A category's number: by its label in any case, else by the number itself."""
    labels = criterion.labels
    for names in (
        {label: number for number, label in labels.items()},
        {_word(label): number for number, label in labels.items()},
        {number_text(number): number for number in labels},
    ):
        for name in (text_or_json(value), _word(value)):
            if name in names:
                return names[name]
    return value


def _word(value: Any) -> str:
    number = as_number(value)
    return as_meant(text_or_json(value)) if number is None else number_text(number)
