"""Conditions on tags and metadata, which are lines of the `facets` column."""

from typing import Any, cast

from django.db.models import Q

from annotation.search.entries import Entry
from annotation.search.logic import all_of, any_of, by_equality, combined
from annotation.search.patterns import Pattern, holds, literal_regex
from annotation.search.syntax import Comparison, Expression, Scalar, comparisons_in, values_in
from annotation.traces.facets import facets_of, key_start, metadata_line, tag_line, value_end


def tag_condition(comparison: Comparison) -> Q:
    return by_equality(comparison, lambda tag: holds("facets", tag_line(str(tag))))


def metadata_condition(comparison: Comparison) -> Q:
    """`exists` tests a key, and `has` every value in a fragment."""
    if comparison.operator == "exists":
        return _has_key(comparison.value)
    return all_of(holds("facets", line) for line in fragment_lines(comparison))


def fragment_lines(comparison: Comparison) -> list[str]:
    lines = facets_of([], cast(dict[str, Any], comparison.value)).split("\n")[1:-1]
    return [f"\n{line}\n" for line in lines]


def metadata_entry_condition(entry: Entry) -> Q:
    if entry.key is None:
        return _values(None, entry.details)
    present = combined(entry.key, lambda key: by_equality(cast(Comparison, key), _has_key))
    keys = keys_named(entry.key)
    if not entry.details:
        return present
    if keys is None:
        return present & _values(None, entry.details)
    return any_of(_has_key(key) & _values(key, entry.details) for key in keys)


def _has_key(key: object) -> Q:
    start = key_start(str(key))
    # An object is stored as its dotted keys.
    return holds("facets", start) | holds("facets", f"{start[:-1]}.")


def keys_named(expression: Expression) -> list[str] | None:
    """The keys that are named, or None for "any key but"."""
    if any(each.operator == "neq" for each in comparisons_in(expression)):
        return None
    return list(map(str, values_in(expression)))


def _values(key: str | None, details: list[Expression]) -> Q:
    def equal(value: Scalar) -> Q:
        return holds("facets", value_end(value) if key is None else metadata_line(key, value))

    def simple(expression: Expression) -> Q:
        comparison = cast(Comparison, expression)
        if comparison.operator not in ("like", "has"):
            return by_equality(comparison, equal)
        start = "\t" if key is None else key_start(key)
        pattern = Pattern.of(comparison).in_json()
        return Q(facets__regex=rf"{literal_regex(start)}{pattern.within_a_line()}\n")

    return all_of(combined(detail, simple) for detail in details)
