"""When a criterion's definition is valid."""

import math
from typing import Any

from accounts.base.errors import Invalid
from accounts.base.numbers import as_finite
from accounts.base.text import clean_name, number_text
from annotation.feedback.models import Criterion, CriterionType


def validate_criterion(criterion: Criterion, *, private: bool | None = None) -> None:
    """Refuse a bad definition, and bring a good one into the form in which it is compared."""
    private = criterion.queue_id is not None if private is None else private
    criterion.key = clean_name(criterion.key, "key")
    if criterion.type not in CriterionType.values:
        raise Invalid(f"“{criterion.type}” is not a type of criterion.", "type")
    if criterion.type == CriterionType.PREFERENCE and not private:
        raise Invalid("A preference belongs to one pairwise queue and cannot be shared.", "type")
    criterion.description = criterion.description or ""
    for name in ("min", "max", "pass_threshold"):
        if (value := getattr(criterion, name)) is not None:
            setattr(criterion, name, finite_number(value, name))
    criterion.categories = _clean_categories(criterion.categories or [])
    criterion.passing_values = sorted(
        {finite_number(value, "passing_values") for value in criterion.passing_values or []}
    )

    if criterion.type == CriterionType.CONTINUOUS:
        _check_scale(criterion)
        return
    criterion.whole_numbers = False
    for name in ("min", "max", "pass_threshold"):
        if getattr(criterion, name) is not None:
            raise Invalid(f"A {criterion.type} criterion cannot have a {name}.", name)
    if criterion.type == CriterionType.CATEGORICAL:
        if len(criterion.categories) < (1 if private else 2):
            least = "one category" if private else "two categories"
            raise Invalid(f"A categorical criterion needs at least {least}.", "categories")
        possible = set(criterion.labels)
    else:
        if criterion.categories:
            raise Invalid(f"A {criterion.type} criterion cannot have categories.", "categories")
        criterion.multiple = False
        possible = {0.0, 1.0} if criterion.type == CriterionType.BOOLEAN else set()
    for value in set(criterion.passing_values) - possible:
        raise Invalid(f"The passing value {number_text(value)} is not an answer.", "passing_values")


def finite_number(value: Any, field: str) -> float:
    number = as_finite(value)
    if number is None:
        raise Invalid(f"“{field}” must be a number, not {str(value)[:50]!r}.", field)
    return number


def _clean_categories(categories: Any) -> list[dict[str, Any]]:
    if not isinstance(categories, list) or not all(isinstance(c, dict) for c in categories):
        raise Invalid("Categories must be a list, each with a value and a label.", "categories")
    labels: dict[float, str] = {}
    seen_labels = set()
    for category in categories:
        value = finite_number(category.get("value"), "categories")
        given = category.get("label")
        label = number_text(value) if given is None else str(given).strip()
        if not label:
            raise Invalid("A category’s label is empty.", "categories")
        if value in labels:
            raise Invalid(f"Two categories have the value {number_text(value)}.", "categories")
        if label in seen_labels:
            raise Invalid(f"Two categories have the label “{label}”.", "categories")
        labels[value] = label
        seen_labels.add(label)
    return [{"value": value, "label": label} for value, label in labels.items()]


def _check_scale(criterion: Criterion) -> None:
    criterion.multiple = False
    low = -math.inf if criterion.min is None else criterion.min
    high = math.inf if criterion.max is None else criterion.max
    if low >= high:
        raise Invalid("The min must be below the max.", "min")
    if criterion.whole_numbers and math.isfinite(low) and math.ceil(low) > high:
        raise Invalid("No whole number lies between the min and the max.", "min")
    for value, label in criterion.labels.items():
        if not low <= value <= high:
            message = f"The point “{label}” ({number_text(value)}) is outside the min and max."
            raise Invalid(message, "categories")
    if criterion.pass_threshold is not None and not low <= criterion.pass_threshold <= high:
        raise Invalid("The pass threshold is outside the min and max.", "pass_threshold")
    if criterion.passing_values:
        raise Invalid("A number passes by a threshold, not by single values.", "passing_values")
