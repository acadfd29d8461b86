"""What is compared between reviewers for a flag, as sheets of traits with their wording."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from annotation.queues.votes.arrays import Floats, Mask, Votes
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.scales import Scale
from annotation.results.report.judge import far_apart
from annotation.results.statistics.leanings import DissentSheet, Sheet, Trait, dissent

# Each trait takes a part of the allowance of false alarms, and time.
MOST_OPTIONS = 12
MOST_NUMBERS = 3


class Deed(NamedTuple):
    """The parts of a sentence: "Gave a pass" on 9 of 10 "item"s for "verdict"."""

    words: str
    criterion: str
    unit: str


class Comparisons:
    """Each method gives the sheets for one kind of flag, from the `kept` people's votes.

    A criterion on places has the value 1 for a vote with any mark, and 0 for one with none.
    """

    def __init__(self, answers: Answers, criteria: list[tuple[Scale, Votes]]) -> None:
        self._answers, self._criteria = answers, criteria

    def answers(self, kept: Mask) -> list[Sheet]:
        return [
            self._sheet(scale, votes, list(_answer_traits(scale, votes)))
            for scale, votes in self._votes(kept)
        ]

    def agreement(self, kept: Mask) -> list[Sheet]:
        sheets = []
        for scale, votes in self._votes(kept):
            votes = votes.where(~np.isnan(votes.values))
            votes = votes.where(np.bincount(votes.items)[votes.items] > 1)
            if len(votes):
                far = far_apart(scale, votes.values) if scale.is_number else None
                flags = dissent(votes.items, votes.values, far)
                traits = [("Differed from the others", flags)]
                sheets.append(self._sheet(scale, votes, traits, "shared item", DissentSheet))
        return sheets

    def side(self, kept: Mask) -> list[Sheet]:
        sheets = []
        for scale, votes in self._votes(kept):
            if scale.is_preference:
                first_is_left = 1 - self._answers.swapped(votes)
                is_known = np.isin(votes.values, (0, 1)) & ~np.isnan(first_is_left)
                left = np.where(is_known, votes.values == first_is_left, np.nan)
                traits = [("Chose the left side", left), ("Chose the right side", 1 - left)]
                sheets.append(self._sheet(scale, votes, traits, "decided pair"))
        return sheets

    def _votes(self, kept: Mask) -> Iterator[tuple[Scale, Votes]]:
        for scale, votes in self._criteria:
            if len(own := votes.where(kept[votes.authors])):
                yield scale, own

    def _sheet(
        self,
        scale: Scale,
        votes: Votes,
        traits: list[tuple[str, Floats]],
        unit: str = "item",
        kind: type[Sheet] = Sheet,
    ) -> Sheet:
        named = [Trait(Deed(words, scale.name, unit), flags) for words, flags in traits]
        return kind(votes.authors, votes.items, self._answers.round_of[votes.items], named)


def _answer_traits(scale: Scale, votes: Votes) -> Iterator[tuple[str, Floats]]:
    if scale.kind.is_on_places:
        yield from (("Marked something", votes.values), ("Marked nothing", 1 - votes.values))
        return
    if votes.has_verdicts:
        yield from (("Gave a pass", votes.passed), ("Gave a fail", 1 - votes.passed))
    if scale.is_number:
        yield from _number_traits(votes.values)
    elif not scale.is_text:
        chosen = [(label, scale.chose(votes, option)) for option, label in scale.options.items()]
        if len(chosen) == 2 and any(_is_same(flags, votes.passed) for _, flags in chosen):
            return
        for label, flags in sorted(chosen, key=lambda each: -np.nansum(each[1]))[:MOST_OPTIONS]:
            yield f"Chose “{label}”", flags
            if scale.is_multiple:
                yield f"Left out “{label}”", 1 - flags


def _is_same(one: Floats, other: Floats) -> bool:
    return np.array_equal(one, other, equal_nan=True)


def _number_traits(values: Floats) -> Iterator[tuple[str, Floats]]:
    is_known = ~np.isnan(values)
    distinct, counts = np.unique(values[is_known], return_counts=True)
    if len(distinct) < 2:
        return
    for value in distinct[np.argsort(-counts, kind="stable")[:MOST_NUMBERS]].tolist():
        yield f"Gave {value:g}", np.where(is_known, values == value, np.nan)
    quartiles = np.quantile(values[is_known], (0.25, 0.5, 0.75), method="lower")
    for cut in np.unique(np.minimum(quartiles, distinct[-2])).tolist():
        above = np.where(is_known, values > cut, np.nan)
        yield from ((f"Gave more than {cut:g}", above), (f"Gave {cut:g} or less", 1 - above))
