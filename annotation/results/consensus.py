"""One value for a criterion out of several reviewers' answers."""

import statistics
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db import models

from accounts.base.errors import Invalid
from annotation.feedback.models import Criterion, CriterionType, Preference, shown_value

# A reviewer's id and their value, in which a choice is a list of labels.
Vote = tuple[Any, Any]
# Sums of larger numbers may overflow. A power of two, so that scaling by it loses no digit.
_SAFE_TO_ADD = 2.0**512


class Method(models.TextChoices):
    CONSENSUS = "consensus", "Consensus"
    MAJORITY = "majority", "Majority"
    MEDIAN = "median", "Median"
    WEIGHTED = "weighted", "A vote with weights per reviewer"
    REVIEWER = "reviewer", "One reviewer’s answers"


@dataclass(frozen=True)
class Combination:
    method: str = Method.CONSENSUS
    # By reviewer's id. Anyone not named weighs 1.
    weights: Mapping[Any, float] = field(default_factory=dict)
    reviewer_id: Any = None

    def __post_init__(self) -> None:
        if self.method not in Method.values:
            raise Invalid(f"The method is one of {', '.join(Method.values)}.", "method")
        if self.method == Method.REVIEWER and self.reviewer_id is None:
            raise Invalid("Choose whose answers to use.", "reviewer")
        if not all(0 <= weight < 1e12 for weight in self.weights.values()):
            raise Invalid("A weight must be a number of 0 or more.", "weights")

    def weight(self, reviewer_id: Any) -> float:
        if self.method == Method.REVIEWER:
            return float(reviewer_id == self.reviewer_id)
        return self.weights.get(reviewer_id, 1) if self.method == Method.WEIGHTED else 1


BY_DEFAULT = Combination()


def combine(
    criterion: Criterion, votes: Sequence[Vote], how: Combination = BY_DEFAULT, settled: Any = None
) -> Any:
    """None if nobody answered. A `settled` value overrides the votes."""
    if settled is not None:
        votes, how = [(None, settled)], BY_DEFAULT
    weighed = [
        (value, weight)
        for reviewer_id, value in votes
        if value is not None and (weight := how.weight(reviewer_id))
    ]
    if not weighed:
        return None
    values = [value for value, _ in weighed]
    match criterion.type:
        case CriterionType.FREEFORM:
            return values
        case CriterionType.BOOLEAN:
            return True in _leaders(weighed)
        case CriterionType.PREFERENCE:
            leaders = _leaders(weighed)
            return leaders[0] if len(leaders) == 1 else Preference.EQUAL.value
        case CriterionType.CONTINUOUS:
            return shown_value(_number(weighed, how.method), None)
    if how.method == Method.CONSENSUS:
        return sorted(set(values[0]).intersection(*values[1:]))
    options = [(option, weight) for value, weight in weighed for option in value]
    if not criterion.multiple:
        return sorted(_leaders(options)) if options else []
    half = sum(weight for _, weight in weighed) / 2
    return sorted(option for option, total in _totals(options).items() if total > half + 1e-9)


def _number(weighed: list[tuple[float, float]], method: str) -> float:
    values = [value for value, _ in weighed]
    if max(map(abs, values)) > _SAFE_TO_ADD:
        smaller = [(value / _SAFE_TO_ADD, weight) for value, weight in weighed]
        return _number(smaller, method) * _SAFE_TO_ADD
    if method == Method.MAJORITY:
        return statistics.median(_leaders(weighed))
    if method == Method.MEDIAN or len(values) == 1:
        return statistics.median(values)
    return statistics.fmean(values, [weight for _, weight in weighed])


def _totals(weighed: Sequence[tuple[Hashable, float]]) -> dict[Any, float]:
    totals: dict[Any, float] = {}
    for value, weight in weighed:
        totals[value] = totals.get(value, 0) + weight
    return totals


def _leaders(weighed: Sequence[tuple[Hashable, float]]) -> list[Any]:
    totals = _totals(weighed)
    # The margin keeps weights of 0.1 + 0.2 level with 0.3.
    most = max(totals.values()) - 1e-9
    return [value for value, total in totals.items() if total >= most]
