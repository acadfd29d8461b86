"""Each criterion's figure and distribution in a round, from the same votes as Results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from uuid import UUID

import numpy as np

from accounts.base.text import percent
from accounts.models import Member
from annotation.feedback.models import BOTH_BAD, VOTES, Criterion, Preference
from annotation.feedback.types.pair import PREFERENCES
from annotation.queues.models import Queue, Round
from annotation.queues.votes.arrays import Floats, Votes, averages, distinct
from annotation.queues.votes.contestants import models_of
from annotation.queues.votes.filters import WON
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.scales import MAX_STEPS, Scale


@dataclass(frozen=True)
class Bar:
    label: str
    share: float
    passes: bool | None = None
    # The `answer` filter that lists its items, if one can.
    answer: str = ""
    # The items that its share is of, if not all: its option was not on offer to the others.
    share_n: int | None = None

    @property
    def percent(self) -> str:
        return percent(self.share)


@dataclass(frozen=True)
class Chart:
    criterion: Criterion
    items: int
    bars: list[Bar]
    # "mean", "pass_rate" or "yes_rate"; its value; and how many of the items it is taken over.
    measure: str | None = None
    value: float | None = None
    value_n: int = 0
    is_weighted: bool = False

    @property
    def average(self) -> str:
        if self.measure is None or (value := self.value) is None:
            return ""
        if self.measure == "mean":
            return f"Average {value:{',.0f' if 1000 <= abs(value) < 1e12 else '.3g'}}"
        of = "" if self.value_n == self.items else f" of {self.value_n:,}"
        return f"{percent(value)}{of} {self.measure.removesuffix('_rate')}"


def round_charts(
    queue: Queue, member: Member, criteria: Sequence[Criterion], rounds: Sequence[Round]
) -> dict[UUID, list[Chart]]:
    """From the answers that `member` may see. Texts have no chart."""
    answers = Answers(queue, member, rounds)
    return {
        round.id: [
            replace(
                _chart(answers, scale, own), is_weighted=_are_uneven(answers.weights[own.items])
            )
            for scale, votes in answers.criteria
            if scale.criterion in criteria and not scale.is_text
            if len(own := votes.where(answers.in_round(round)[votes.items]).without_tiebreaks.final)
        ]
        for round in rounds
    }


def _are_uneven(weights: Floats) -> bool:
    return not np.allclose(weights, weights[0])


def _chart(answers: Answers, scale: Scale, votes: Votes) -> Chart:
    items, valued = len(distinct(votes.items)), votes.where(~np.isnan(votes.values))
    if scale.is_preference:
        return Chart(scale.criterion, items, _winners(answers, valued))
    bars, whole = [], len(distinct(valued.items))
    for each in scale.distribution(valued):
        share, n = _over_items(answers, valued, each.flags)
        bars.append(
            Bar(each.label, share or 0, each.passes, each.answer, None if n == whole else n)
        )
    if len(bars) > MAX_STEPS:
        bars = sorted(bars, key=lambda bar: -bar.share)[:MAX_STEPS]
    if not scale.is_number and votes.has_verdicts:
        return Chart(
            scale.criterion, items, bars, "pass_rate", *_over_items(answers, votes, votes.passed)
        )
    if scale.is_multiple or scale.criterion.passing_values:
        return Chart(scale.criterion, items, bars)
    measure = "mean" if scale.is_number or scale.kind.options else "yes_rate"
    # A retired option's place on the scale is not a number that anyone chose.
    numbers = np.where(scale.is_retired(votes.values), np.nan, votes.values)
    value, n = _over_items(answers, votes, numbers)
    return Chart(scale.criterion, items, bars, measure if n else None, value, n)


def _over_items(answers: Answers, votes: Votes, values: Floats) -> tuple[float | None, int]:
    items, means = averages(votes.items, values)
    if not len(means):
        return None, 0
    return float(np.average(means, weights=answers.weights[items])), len(means)


def _winners(answers: Answers, votes: Votes) -> list[Bar]:
    ids = [UUID(answers.item_ids[item]) for item in votes.items.tolist()]
    models = models_of(answers.queue, list(set(ids)), answers.member)
    equal, sides = Preference.EQUAL, {number: side for side, number in PREFERENCES.items()}
    won = [
        models.get(id_, {}).get(sides[value], Preference(sides[value]).label)
        for id_, value in zip(ids, votes.values.tolist(), strict=True)
    ]
    for vote in np.flatnonzero(votes.both_bad) if votes.both_bad is not None else ():
        won[vote] = VOTES[BOTH_BAD]
    plain = {label: vote for vote, label in VOTES.items()}
    return [
        Bar(
            name,
            _over_items(answers, votes, np.array([each == name for each in won], dtype=float))[0]
            or 0,
            answer=plain.get(name, f"{WON}{name}"),
        )
        for name in sorted({*won, equal.label}, key=lambda name: (name in plain, name))
    ]
