"""A criterion's answers as one number for each item, so that any set of items has its figures."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from annotation.feedback.models import Preference
from annotation.queues.votes.arrays import Floats, Integers, Mask, Votes, averages, spread
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.marks import Marks, marks_in
from annotation.queues.votes.scales import Scale
from annotation.results.report.item_values import ItemValues
from annotation.results.report.marks_found import ANY_MARK
from annotation.results.report.parts import figure
from annotation.results.statistics.averages import mean, rate
from annotation.results.statistics.estimate import Estimate
from annotation.results.wording import Block


class Measure(NamedTuple):
    #: The figure's name in the report.
    name: str
    #: NaN for an item that has none.
    values: Floats
    #: The answer that a share is of, or the model that a win rate is of.
    about: str = ""


@dataclass(frozen=True)
class Measured:
    """Arrays have a slot for each item. With `by_side`, slots for pairs' second sides follow."""

    scale: Scale
    size: int
    answered: Mask
    weights: Floats
    by_side: bool
    #: The headline comes first.
    measures: list[Measure] = field(default_factory=list)
    #: Each option's share, or each model's win rate.
    details: list[Measure] = field(default_factory=list)

    @property
    def tested(self) -> list[Measure]:
        """The measures to test for a group that stands out.

        A pass rate or a mean is tested alone. If the headline is the top option's share, any option
        could have come top, so all are tested. With just two options, one test covers both.
        """
        if not self.measures or self.measures[0].name in ("pass_rate", "mean"):
            return self.measures[:1]
        is_pair = len(self.details) < 3 and not self.scale.is_multiple
        return self.measures[:1] if is_pair else self.details

    def only(self, kept: Mask) -> "Measured":
        def masked(measures: list[Measure]) -> list[Measure]:
            return [each._replace(values=np.where(kept, each.values, np.nan)) for each in measures]

        measures, details = masked(self.measures), masked(self.details)
        return replace(self, answered=self.answered & kept, measures=measures, details=details)

    def estimate(self, measure: Measure, slots: Integers) -> Estimate:
        slots = slots[~np.isnan(measure.values[slots])]
        values, weights, criterion = (
            measure.values[slots],
            self.weights[slots],
            self.scale.criterion,
        )
        if measure.name == "mean":
            return mean(values, criterion.min, criterion.max, weights)
        return rate(values, weights)

    def figures(self, slots: Integers) -> Block:
        block: Block = {}
        for measure in self.measures:
            block |= figure(measure.name, self.estimate(measure, slots))
        details = [
            {"label": each.about, **figure(each.name, self.estimate(each, slots))}
            for each in self.details
        ]
        if details and self.scale.is_preference:
            block["model"] = self.measures[0].about
            block["models"] = [{"model": d["label"], **d} for d in details if d["win_rate_n"]]
        elif details:
            block["distribution"] = details
        return block


def measured(
    answers: Answers,
    criteria: list[Block],
    shown: Mask,
    values: ItemValues,
    by_side: bool,
    *,
    cheaply: bool = False,
) -> Iterator[tuple[Block, Block, Measured]]:
    """With each criterion of the report, and its `findings` or `winners`.

    `cheaply` leaves out texts and marks.
    """
    blocks = {each["id"]: each for each in criteria}
    weights = np.tile(answers.weights, 1 + by_side)
    for scale, everywhere in answers.criteria:
        criterion = blocks.get(str(scale.criterion.id))
        block = criterion and (criterion["findings"] or criterion["winners"])
        if not criterion or not block or (cheaply and scale.is_text):
            continue
        votes = everywhere.where(shown[everywhere.items])
        details: list[Measure] = []
        if marks := marks_in(answers, scale):
            votes = answers.newest(marks.answered(votes).without_tiebreaks.final)
            measures = [_marked(answers, marks, votes, by_side)]
        else:
            votes = answers.newest(votes.without_tiebreaks.final)
            if scale.is_preference:
                measures, details = _wins(_per_item(answers, votes, votes.values), values, by_side)
            else:
                measures, details = _found(answers, scale, votes, block)
        answered = np.tile(np.bincount(votes.items, minlength=answers.size) > 0, 1 + by_side)
        each = Measured(scale, answers.size, answered, weights, by_side, measures, details)
        yield criterion, block, each


def _per_item(answers: Answers, votes: Votes, values: Floats) -> Floats:
    return spread(answers.size, *averages(votes.items, values))


def _found(
    answers: Answers, scale: Scale, votes: Votes, block: Block
) -> tuple[list[Measure], list[Measure]]:
    columns = {"pass_rate": votes.passed, "mean": votes.values}
    measures = [
        Measure(name, _per_item(answers, votes, column))
        for name, column in columns.items()
        if name in block
    ]
    details = [
        Measure("share", _per_item(answers, votes, scale.chose(votes, option)), label)
        for option, label in ({} if scale.is_number or scale.is_text else scale.options).items()
    ]
    if not measures and details and "share" in block:
        measures = [next((d for d in details if d.about == block["top_answer"]), details[0])]
    return measures, details if measures else []


def _marked(answers: Answers, marks: Marks, votes: Votes, by_side: bool) -> Measure:
    given = marks.of(votes)
    flags = [[bool(own) for own in given]]
    if by_side:
        sides = Preference.FIRST, Preference.SECOND
        flags = [[any(m.mark["side"] == side for m in own) for own in given] for side in sides]
    shares = [_per_item(answers, votes, np.array(each, dtype=float)) for each in flags]
    return Measure("share", np.concatenate(shares), ANY_MARK)


def _wins(shares: Floats, values: ItemValues, by_side: bool) -> tuple[list[Measure], list[Measure]]:
    """`shares` are the first side's. The headline is the model that wins most overall."""
    if by_side:
        return [Measure("win_rate", np.concatenate([shares, 1 - shares]))], []
    own: dict[str, Floats] = {}
    for item, (first, second) in values.contestants.items():
        if first and second and first != second and not np.isnan(shares[item]):
            for name, share in ((first, shares[item]), (second, 1 - shares[item])):
                if name not in own:
                    own[name] = np.full(len(shares), np.nan)
                own[name][item] = share
    models = [Measure("win_rate", wins, name) for name, wins in own.items()]
    models.sort(key=lambda each: (-np.nanmean(each.values), each.about))
    return models[:1], models
