"""Joins conditions in ways that both databases can take at any allowed size."""

from collections.abc import Callable, Iterable

from django.db.models import BooleanField, Case, ExpressionWrapper, Q, When

from accounts.base.bulk import batched
from annotation.search.syntax import Comparison, Expression, Junction, Scalar, Wrapper

NOTHING = Q(pk__in=[])
EVERYTHING = ~NOTHING
_WIDEST = 40


def all_of(conditions: Iterable[Q]) -> Q:
    return _joined(list(conditions), Q.AND) or EVERYTHING


def any_of(conditions: Iterable[Q]) -> Q:
    return _joined(list(conditions), Q.OR) or NOTHING


def _joined(conditions: list[Q], connector: str) -> Q:
    if len(conditions) > _WIDEST:
        # SQLite counts a chain of n conditions as n levels, and allows 1,000.
        groups = (Q(*group, _connector=connector) for group in batched(conditions, _WIDEST))
        conditions = [Q(ExpressionWrapper(group, BooleanField())) for group in groups]
    return Q(*conditions, _connector=connector)


def unindexed(condition: Q) -> Q:
    """Keeps the planner from starting at `condition`, where the rows are already few.

    Without statistics SQLite would rather scan every failed trace than look up 250 by id.
    """
    return Q(Case(When(condition, then=True), default=False, output_field=BooleanField()))


def combined(expression: Expression, simple: Callable[[Expression], Q]) -> Q:
    """Applies `and`, `or` and `not`, and leaves everything else to `simple`."""
    if isinstance(expression, Junction):
        join = all_of if expression.operator == "and" else any_of
        return join(combined(part, simple) for part in deepest_first(expression.parts))
    if isinstance(expression, Wrapper) and expression.operator == "not":
        return ~combined(expression.part, simple)
    return simple(expression)


def by_equality(comparison: Comparison, equal: Callable[[Scalar], Q]) -> Q:
    """`eq`, `neq` and `in`, from a test of one value."""
    found = any_of(equal(value) for value in comparison.values if not isinstance(value, dict))
    return ~found if comparison.operator == "neq" else found


def deepest_first(parts: Iterable[Expression]) -> list[Expression]:
    """SQLite's parser has a stack of 100, and a bracket at the start takes least of it."""
    return sorted(parts, key=depth_of, reverse=True)


def depth_of(expression: Expression) -> int:
    if isinstance(expression, Junction):
        return 1 + max(map(depth_of, expression.parts))
    return 1 + depth_of(expression.part) if isinstance(expression, Wrapper) else 0
