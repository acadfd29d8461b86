"""The marks of a criterion's votes. Which answers count is decided by those votes alone."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from annotation.feedback.marks import Mark, claim_of
from annotation.feedback.models import Scope
from annotation.feedback.types.base import Stored
from annotation.feedback.types.places import OnPlaces
from annotation.queues.votes.arrays import Floats, Votes
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.scales import Scale, Share

# What a mark whose value is a text is counted as.
MARKED = "Marked"


class Marked(NamedTuple):
    mark: Mark
    #: As `Marks.scale` numbers it. It is 0 for every text.
    value: float
    #: Equal for marks that agree.
    claim: str


class Marks:
    """`scale` is that of one mark's value."""

    def __init__(self, answers: Answers, whole: Scale, kind: OnPlaces) -> None:
        given = {
            whose: kind.stored_marks(Stored(None, value, None, ""))
            for whose, value in answers.values_of(whole.criterion).items()
        }
        plain = copy(whole.criterion)
        plain.scope = Scope.ITEM
        stored = [one for marks in given.values() for _, one in marks]
        self.scale = Scale(plain, stored, removed=whole.removed, edits=whole.edits)
        self._given = {
            whose: [
                Marked(mark, self._number(one), claim_of(mark, kind.columns_today(one)))
                for mark, one in marks
            ]
            for whose, marks in given.items()
        }

    def _number(self, stored: Stored) -> float:
        return 0 if self.scale.is_text else self.scale.number(stored)

    def answered(self, votes: Votes) -> Votes:
        """Without the votes that have only an assessment or a reason."""
        return votes.where(np.array([each in self._given for each in _whose(votes)], dtype=bool))

    def of(self, votes: Votes) -> list[list[Marked]]:
        """For each of the `answered` votes."""
        return [self._given[each] for each in _whose(votes)]

    def has_any(self, votes: Votes) -> Floats:
        """For each of the `answered` votes: 1 if it has a mark, else 0."""
        return np.array([bool(marks) for marks in self.of(votes)], dtype=float)

    def counts(self, votes: Votes) -> Iterator[Share]:
        """For each label, how many marks of each vote have it. NaN where it was not on offer."""
        given = self.of(votes)
        owners = np.arange(len(votes)).repeat([len(each) for each in given])
        if self.scale.is_text:
            yield Share(MARKED, np.bincount(owners, minlength=len(votes)).astype(float), None, "")
            return
        values = np.array([each.value for marks in given for each in marks], dtype=float)
        one_each = replace(votes.where(owners), values=values)
        options = [] if self.scale.is_number else list(self.scale.options)
        for position, share in enumerate(self.scale.distribution(one_each)):
            counts = np.bincount(owners, share.flags > 0, len(votes)).astype(float)
            if options:
                counts[(counts == 0) & np.isnan(self.offered(votes, options[position]))] = np.nan
            yield share._replace(flags=counts)

    def offered(self, votes: Votes, option: float) -> Floats:
        """NaN for each vote that was given while the option was not on offer."""
        return self.scale.chose(replace(votes, values=np.full(len(votes), -np.inf)), option)


def marks_in(answers: Answers, scale: Scale) -> Marks | None:
    """None unless the criterion is on places. Its marks are loaded once."""
    if isinstance(scale.kind, OnPlaces) and scale not in answers.marks:
        answers.marks[scale] = Marks(answers, scale, scale.kind)
    return answers.marks.get(scale)


def _whose(votes: Votes) -> Iterator[tuple[int, int]]:
    """As `Answers.values_of` names them."""
    authors = np.where(votes.settled, -1, votes.authors)
    return zip(votes.items.tolist(), authors.tolist(), strict=True)
