"""What the search index can rule out. It only narrows: the exact condition is tested after it.

Each function gives text that some run of a matching trace must hold, or None if there is none.
"""

from collections.abc import Callable
from functools import partial
from typing import cast

from accounts.base import exact_json
from accounts.base.text import storable
from annotation.search.by_metadata import fragment_lines, keys_named
from annotation.search.entries import Entry, split_entries
from annotation.search.patterns import Pattern
from annotation.search.syntax import Comparison, Expression, Junction, Scalar, Search, Wrapper
from annotation.traces.facets import key_start, metadata_line, tag_line, value_end
from annotation.traces.index.lookup import Need, need_all, need_any, need_text


def need_of(expression: Expression | None) -> Need | None:
    if expression is None:
        return None
    if isinstance(expression, Junction) and expression.operator == "or":
        return need_any(*map(need_of, expression.parts))
    parts = expression.parts if isinstance(expression, Junction) else (expression,)
    entries, rest = split_entries(parts)
    return need_all(*map(_part, rest), *map(_entry, entries))


def need_of_search(text: str) -> Need | None:
    plain = Pattern.containing(text)
    return need_any(_fitting(plain), _fitting(plain.in_json()))


def _part(expression: Expression) -> Need | None:
    if isinstance(expression, Search):
        return need_of_search(expression.text)
    if isinstance(expression, Wrapper):
        return None if expression.operator == "not" else need_of(expression.part)
    return _comparison(expression) if isinstance(expression, Comparison) else need_of(expression)


def _comparison(comparison: Comparison) -> Need | None:
    match comparison.field, comparison.operator:
        case "tags", _:
            return _equal(comparison, lambda tag: tag_line(str(tag)))
        case "metadata", "exists":
            return _holding(_key(comparison.value))
        case "metadata", _:
            return need_all(*map(_holding, fragment_lines(comparison)))
        case "inputs" | "outputs", "like" | "has":
            return _fitting(Pattern.of(comparison).in_json())
        case "inputs" | "outputs", _:
            return _equal(comparison, lambda v: "" if v is None else exact_json.dumps(v))
        case "name" | "error", "like" | "has":
            return _fitting(Pattern.of(comparison))
        case "error", _:
            return _equal(comparison, lambda value: value if isinstance(value, str) else "")
    return None


def _entry(entry: Entry) -> Need | None:
    if entry.family != "metadata":
        return None
    keys = keys_named(entry.key) if entry.key else None
    if keys is None:
        return need_all(*(_value(None, detail) for detail in entry.details))
    return need_any(
        *(need_all(*map(partial(_value, key), entry.details), _holding(_key(key))) for key in keys)
    )


def _value(key: str | None, expression: Expression) -> Need | None:
    if isinstance(expression, Junction):
        join = need_all if expression.operator == "and" else need_any
        return join(*(_value(key, part) for part in expression.parts))
    if not isinstance(expression, Comparison):
        return None
    if expression.operator in ("like", "has"):
        return _fitting(Pattern.of(expression).in_json())
    return _equal(expression, value_end if key is None else partial(metadata_line, key))


def _key(key: object) -> str:
    # A tab follows it, or a dot if its value is an object.
    return key_start(str(key))[:-1]


def _equal(comparison: Comparison, stored_as: Callable[[Scalar], str]) -> Need | None:
    if comparison.operator == "neq":
        return None
    return need_any(*(_holding(stored_as(cast(Scalar, value))) for value in comparison.values))


def _fitting(pattern: Pattern) -> Need | None:
    # What is stored holds no NUL, so it can stand for the wildcards.
    return need_all(*map(need_text, pattern.spelled(str, "\0", "\0").split("\0")))


def _holding(text: str) -> Need | None:
    return need_text(storable(text))
