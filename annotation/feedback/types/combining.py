"""What the types share in making one value out of several."""

from collections.abc import Sequence
from typing import Any

from django.db import models

# Each reviewer's value, with that reviewer's weight.
Weighed = Sequence[tuple[Any, float]]
# Allows for rounding, so that weights of 0.1 + 0.2 tie with 0.3.
MARGIN = 1e-9


class Method(models.TextChoices):
    CONSENSUS = "consensus", "Consensus"
    MAJORITY = "majority", "Majority"
    MEDIAN = "median", "Median"
    WEIGHTED = "weighted", "A vote with weights per reviewer"
    REVIEWER = "reviewer", "One reviewer’s answers"


def totals(votes: Weighed) -> dict[Any, float]:
    sums: dict[Any, float] = {}
    for value, weight in votes:
        sums[value] = sums.get(value, 0) + weight
    return sums


def leaders(votes: Weighed) -> list[Any]:
    sums = totals(votes)
    most = max(sums.values(), default=0) - MARGIN
    return [value for value, total in sums.items() if total >= most]


def majorities(votes: Weighed) -> list[Any]:
    """Of votes that each list several things, the things that over half of the weight lists."""
    sums = totals([(each, weight) for several, weight in votes for each in several])
    half = sum(weight for _, weight in votes) / 2
    return [each for each, total in sums.items() if total > half + MARGIN]
