"""Do reviewers mark the same places alike? By message or, for passages, by character."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from annotation.feedback.models import Criterion, HowMany, Scope
from annotation.queues.votes.arrays import Floats, Integers, Votes, averages
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.marks import Marks
from annotation.queues.votes.scales import Scale
from annotation.results.report.agreement import MAX_PAIRS, Differences, agreement_in_words, shared
from annotation.results.report.marked_items import MarkedItems, Spot, spot_of
from annotation.results.report.parts import Groups, figure
from annotation.results.statistics.agreement import Ratings
from annotation.results.statistics.agreement_on_places import Units, alpha_by_item
from annotation.results.statistics.averages import rate
from annotation.results.wording import Block

# One reviewer's marks on a spot: where each starts and ends, and its value.
Spans = list[tuple[int, int, float]]
# What one reviewer gave a unit. It is empty if they did not mark it.
Labels = frozenset[float]
_UNMARKED = 0


def marks_agreement(
    answers: Answers, scale: Scale, marks: Marks, votes: Votes, items: MarkedItems, groups: Groups
) -> Block | None:
    """None unless two people answered some item. Settled values play no part."""
    criterion, differences = scale.criterion, Differences(answers, scale, votes, groups)
    everyone = shared(answers, votes.reviews)
    votes = shared(answers, everyone.without_tiebreaks)
    if not len(votes):
        return None
    table = _Table(criterion, marks, votes, items)
    units, claims = table.units, defaultdict(set)
    for item, given in zip(everyone.items.tolist(), marks.of(everyone), strict=True):
        claims[item].add(frozenset(each.claim for each in given))
    is_written = scale.kind.each.is_text  # Texts always differ, so they are not settled.
    disputed = np.array([i for i in claims if len(claims[i]) > 1 and not is_written], dtype=np.intp)
    block: Block = {
        "level": "interval" if table.is_interval else "nominal",
        "unit": "message" if criterion.scope == Scope.MESSAGE else "character",
        "can_be_ordinal": False,
        "weights": "none",
        **table.figures(units),
        **differences.disputes(disputed),
        "options": [
            differences.option(label, table.figures(own), _differing(own))
            for label, own in table.by_option()
        ],
        "pairs": [
            differences.pair(pair, table.figures(own), _differing(own))
            for pair, own in table.by_pair()
        ],
        "reviewers": [
            differences.reviewer(author, *table.shares(units, author))
            for author in np.unique(votes.authors).tolist()
        ],
    }
    return {"summary": agreement_in_words(block, f" on a marked {block['unit']}"), **block}


class _Table:
    """The units of all items. Their `raters` are rows of `votes`."""

    def __init__(
        self, criterion: Criterion, marks: Marks, votes: Votes, items: MarkedItems
    ) -> None:
        self._marks, self._votes = marks, votes
        # Where each reply is to be rated, a message that has no mark has no answer.
        self._rates_all = criterion.how_many == HowMany.EACH_REPLY
        self.is_interval = self._rates_all and marks.scale.is_number
        self._codes: dict[Labels, int] = {frozenset(): _UNMARKED}
        given, rows, stretch = marks.of(votes), [], 0
        for item in np.unique(votes.items).tolist():
            raters = np.flatnonzero(votes.items == item).tolist()
            spans: list[dict[Spot, Spans]] = [defaultdict(list) for _ in raters]
            is_whole = criterion.scope == Scope.MESSAGE
            for own, rater in zip(spans, raters, strict=True):
                today = items.today(item, criterion, [each.mark for each in given[rater]])
                for mark, each in zip(today, given[rater], strict=True):
                    if (spot := spot_of(mark))[1]:
                        start, end = (0, 1) if is_whole else (mark["start"], mark["end"])
                        own[spot].append((start, end, each.value))
            lengths = {s: 1 if is_whole else m.length for s, m in items.messages(item).items()}
            lengths = {spot: 1 for own in spans for spot in own if is_whole} | lengths
            for labels, length in _stretches(lengths, spans).items():
                stretch += 1
                rows += [
                    (item, stretch, length, rater, self._value(said))
                    for rater, said in zip(raters, labels, strict=True)
                    if said or not self._rates_all
                ]
        columns = np.array(rows, dtype=float).reshape(-1, 5).T
        whole = columns[[0, 1, 3]].astype(np.intp)
        self.units = Units(whole[0], whole[1], columns[2], whole[2], columns[4])

    def _value(self, said: Labels) -> float:
        return min(said) if self.is_interval else self._codes.setdefault(said, len(self._codes))

    def figures(self, units: Units) -> Block:
        return {
            **figure("alpha", alpha_by_item(units, interval=self.is_interval)),
            **figure("raw_agreement", rate(self.shares(units)[1])),
        }

    def shares(self, units: Units, author: int | None = None) -> tuple[Integers, Floats]:
        """The items, and for each how often two reviewers agree on a unit that anyone marked.

        The share is 1 for an item on which nobody marked anything.
        """
        ratings = Ratings(units.stretches, units.values)
        units = units.where(ratings.kept)
        is_marked = ratings.per_item((units.values != _UNMARKED).astype(float))[ratings.items] > 0
        weights = units.lengths * (is_marked | self._rates_all)
        kept = np.ones(len(weights), dtype=bool)
        if author is not None:
            kept = self._votes.authors[units.raters] == author
        items, marked = averages(units.items[kept], weights[kept])
        alike = averages(units.items[kept], (weights * ratings.support)[kept])[1]
        return items, np.divide(alike, marked, out=np.ones(len(items)), where=marked > 0)

    def by_option(self) -> Iterator[tuple[str, Units]]:
        """With 1 where a unit has the option, and 0 where it has not."""
        scale, units = self._marks.scale, self.units
        for option, label in scale.options.items() if len(scale.kind.options) > 1 else ():
            has = [any(option in scale.choices(value) for value in said) for said in self._codes]
            flags = np.array(has, dtype=float)[units.values.astype(np.intp)]
            asked = ~np.isnan(self._marks.offered(self._votes, option))[units.raters]
            yield label, units._replace(values=flags).where(asked | (flags > 0))

    def by_pair(self) -> Iterator[tuple[tuple[int, int], Units]]:
        votes, together = self._votes, Counter[tuple[int, int]]()
        for authors in np.split(votes.authors, np.flatnonzero(np.diff(votes.items)) + 1):
            for pair in combinations(authors.tolist(), 2):
                together[pair] += 1
        for pair in sorted(dict(together.most_common(MAX_PAIRS))):
            yield pair, self.units.where(np.isin(votes.authors[self.units.raters], pair))


def _stretches(
    lengths: dict[Spot, int], spans: list[dict[Spot, Spans]]
) -> dict[tuple[Labels, ...], int]:
    """How many of an item's units got each combination of its reviewers' labels."""
    found: dict[tuple[Labels, ...], int] = defaultdict(int)
    for spot, length in lengths.items():
        here = [own.get(spot, []) for own in spans]
        edges = {0, length, *(edge for own in here for span in own for edge in span[:2])}
        for start, end in pairwise(sorted(edges)):
            said = (frozenset(v for low, high, v in own if low <= start < high) for own in here)
            found[tuple(said)] += end - start
    return found


def _differing(units: Units) -> Integers:
    ratings = Ratings(units.stretches, units.values)
    return units.items[ratings.kept][ratings.support < 1]
