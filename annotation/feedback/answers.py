"""A person's answer to one criterion: checking it, and its form as feedback."""

import re
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.db.models import Q

from accounts.base import exact_json
from accounts.base.errors import Invalid, TooLarge
from accounts.base.text import number_text
from annotation.feedback.models import Assessment, Criterion, CriterionType, Feedback, Preference
from annotation.feedback.validation import finite_number


@dataclass(frozen=True, slots=True)
class Answer:
    """None is no value; 0, False and "" are values.

    A clean value is a number, a boolean, text, a `Preference`, or the list of the chosen
    categories' numbers. Before cleaning, a category is its number or, as a string, its label.
    """

    value: Any = None
    assessment: str = ""
    reasoning: str = ""

    @property
    def is_blank(self) -> bool:
        return self.value is None and not self.assessment and not self.reasoning


# By the criterion's id, as a string.
Answers = dict[str, Answer]


def check_length(text: object, field: str) -> None:
    if isinstance(text, str) and len(text) > settings.MAX_ANSWER_LENGTH:
        limit = f"{settings.MAX_ANSWER_LENGTH:,} characters (TRACEJURY_MAX_ANSWER_LENGTH)"
        raise TooLarge(f"“{field}” is longer than the limit of {limit}.", field)


def clean_answer(criterion: Criterion, answer: Answer) -> Answer:
    check_length(answer.value, criterion.key)
    check_length(answer.reasoning, criterion.key)
    if answer.assessment and answer.assessment not in Assessment.values:
        raise Invalid(f"The assessment of “{criterion.key}” must be pass or fail.", criterion.key)
    return Answer(
        clean_value(criterion, answer.value), answer.assessment or "", answer.reasoning or ""
    )


def clean_value(criterion: Criterion, value: Any) -> Any:
    key = criterion.key
    if value is None:
        return None
    match criterion.type:
        case CriterionType.CATEGORICAL:
            return _clean_choices(criterion, value)
        case CriterionType.CONTINUOUS:
            return _clean_number(criterion, value)
        case CriterionType.BOOLEAN if value in (True, False):
            return bool(value)
        case CriterionType.BOOLEAN:
            raise Invalid(f"“{key}” must be true or false.", key)
        case CriterionType.PREFERENCE if value not in Preference.values:
            raise Invalid(f"“{key}” must be first, second or equal.", key)
    if not isinstance(value, str):
        raise Invalid(f"“{key}” must be text.", key)
    return str(value)


def _clean_number(criterion: Criterion, value: Any) -> float:
    key, number = criterion.key, finite_number(value, criterion.key)
    if criterion.min is not None and number < criterion.min:
        raise Invalid(f"“{key}” must be at least {number_text(criterion.min)}.", key)
    if criterion.max is not None and number > criterion.max:
        raise Invalid(f"“{key}” must be at most {number_text(criterion.max)}.", key)
    if criterion.whole_numbers and not number.is_integer():
        raise Invalid(f"“{key}” must be a whole number.", key)
    return number


def _clean_choices(criterion: Criterion, value: Any) -> list[float] | None:
    labels, numbers = criterion.labels, criterion.numbers
    chosen = set()
    for choice in value if isinstance(value, list) else [value]:
        number = numbers.get(choice) if isinstance(choice, str) else choice
        if isinstance(number, bool) or not isinstance(number, int | float) or number not in labels:
            options = ", ".join(numbers)
            message = f"“{str(choice)[:80]}” is not an option of “{criterion.key}”: {options}."
            raise Invalid(message, criterion.key)
        chosen.add(number)
    if len(chosen) > 1 and not criterion.multiple:
        raise Invalid(f"“{criterion.key}” takes one choice.", criterion.key)
    if not chosen and not criterion.multiple:
        return None
    return [number for number in labels if number in chosen]


def still_applicable(criterion: Criterion, answer: Answer) -> Answer:
    """What is left of a draft's answer under the criterion as it is now."""
    value = answer.value
    if criterion.type == CriterionType.CONTINUOUS:
        # Out of range or half typed, it is still theirs to correct.
        value = value if isinstance(value, int | float | str) else None
    else:
        if isinstance(value, list) and value:
            offered = [*criterion.labels, *criterion.labels.values()]
            value = [choice for choice in value if choice in offered] or None
        try:
            value = clean_value(criterion, value)
        except Invalid:
            value = None
    return Answer(value, answer.assessment, answer.reasoning)


def feedback_columns(criterion: Criterion, answer: Answer) -> dict[str, Any]:
    """A clean answer as `Feedback` stores it, under the names that the criterion has now."""
    score, value, choices = None, answer.value, None
    if value is not None and criterion.type == CriterionType.CATEGORICAL:
        labels = criterion.labels
        choices, value = value, [labels[number] for number in value]
        if not criterion.multiple:
            score, value = choices[0], value[0]
    elif criterion.type == CriterionType.CONTINUOUS:
        score, value = value, None
    elif value is not None and criterion.type == CriterionType.BOOLEAN:
        score = float(value)
    return {
        "key": criterion.key,
        "criterion_id": criterion.id,
        "score": score,
        "value": value,
        "choices": choices,
        "assessment": answer.assessment,
        "reasoning": answer.reasoning,
    }


def answer_of(feedback: Feedback, criterion: Criterion) -> Answer:
    """Stored feedback as an answer to its criterion as that is now."""
    value = feedback.score if feedback.value is None else feedback.value
    if feedback.choices is not None:
        numbers = criterion.numbers
        labels = current_labels(criterion, feedback.value)
        # A retired category stays a label, which no control offers.
        value = [numbers.get(label, label) for label in labels]
    return Answer(value, feedback.assessment, feedback.reasoning)


def current_labels(criterion: Criterion, saved: Any) -> list[str]:
    """What a saved label, or a list of them, is called today: a renamed one by its new name."""
    renamed = {each["label"]: each.get("renamed_to") for each in criterion.retired_categories}
    labels = saved if isinstance(saved, list) else [saved]
    return list(dict.fromkeys(renamed.get(label) or label for label in labels))


def saved_as(labels: list[str]) -> Q:
    """Feedback that chose any of these labels. For several choices, `value` is a list's JSON."""
    any_of = "|".join(re.escape(exact_json.dumps(label)) for label in labels)
    return Q(value__in=labels) | Q(score=None, value__regex=rf"[\[,]({any_of})[,\]]")


def passes(criterion: Criterion, value: Any) -> bool | None:
    """Whether a clean value passes; None if the criterion does not say."""
    if value is None:
        return None
    if criterion.type == CriterionType.CONTINUOUS and criterion.pass_threshold is not None:
        margin = value - criterion.pass_threshold
        return bool(margin <= 0 if criterion.lower_is_better else margin >= 0)
    if not criterion.passing_values:
        return None
    chosen = value if isinstance(value, list) else [float(value)]
    return all(number in criterion.passing_values for number in chosen)
