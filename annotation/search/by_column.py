"""Conditions on one column."""

from django.db.models import Q

from annotation.search.logic import by_equality
from annotation.search.patterns import Pattern, matches
from annotation.search.syntax import Comparison


def column_condition(column: str, comparison: Comparison, *, absent: str | None = None) -> Q:
    """`absent` is what the column holds for no value, if that is not NULL."""
    operator, value = comparison.operator, comparison.value
    if operator in ("like", "has"):
        return matches(column, Pattern.of(comparison))
    if isinstance(value, tuple) and None not in value:
        return Q(**{f"{column}__in": value})
    if operator in ("eq", "neq", "in"):
        return by_equality(comparison, lambda each: Q(**{column: absent if each is None else each}))
    return Q(**{f"{column}__{operator}": value})
