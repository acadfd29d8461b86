"""Do reviewers agree? Adjudicated values play no part here."""

from collections.abc import Iterator

import numpy as np

from accounts.base.text import counted, percent
from annotation.queues.votes.arrays import Floats, Integers, Mask, Votes, distinct
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.scales import Scale
from annotation.results.report.parts import Groups, figure
from annotation.results.statistics.agreement import (
    Level,
    Ratings,
    Weights,
    cohen_kappa,
    krippendorff_alpha,
    raw_agreement,
)
from annotation.results.statistics.averages import median, proportion, rate
from annotation.results.statistics.estimate import NO_VARIATION
from annotation.results.wording import Block, only

# Krippendorff's own guide: rely on data from 0.8, and draw tentative conclusions from 0.667.
RELIABLE, TENTATIVE = 0.8, 0.667
MAX_PAIRS = 500
_WEIGHTS: dict[Level, Weights] = {"nominal": "none", "ordinal": "linear", "interval": "quadratic"}


class Differences:
    """The rows of a criterion's agreement, each with the items on which reviewers differed."""

    def __init__(self, answers: Answers, scale: Scale, votes: Votes, groups: Groups) -> None:
        self._names, self._settled = answers.names, votes.items[votes.settled]
        self._group = lambda words, items: groups.add(f"{scale.name}: {words}", items)

    def disputes(self, items: Integers) -> Block:
        return {
            "disputed_items": len(items),
            "settled_items": int(np.isin(items, self._settled).sum()),
            "group": self._group("reviewers differed", items),
        }

    def option(self, label: str, figures: Block, items: Integers) -> Block:
        group = self._group(f"reviewers differed on {label}", items)
        return {"label": label, **figures, "group": group}

    def pair(self, authors: tuple[int, int], figures: Block, items: Integers) -> Block:
        names = [self._names[author] for author in authors]
        label = " and ".join(names)
        group = self._group(f"{label} differed", items)
        return {"label": label, "reviewers": names, **figures, "group": group}

    def reviewer(self, author: int, items: Integers, support: Floats) -> Block:
        """For each of their `items`, `support` is how far the others agreed."""
        name = self._names[author]
        group = self._group(f"{name} differed from someone", items[support < 1])
        return {"reviewer": name, **figure("raw_agreement", rate(support)), "group": group}


def agreement(
    answers: Answers, scale: Scale, votes: Votes, groups: Groups, *, ordinal: bool
) -> Block | None:
    """None unless two people answered some item."""
    differences = Differences(answers, scale, votes, groups)
    given = votes.reviews.where(~np.isnan(votes.reviews.values))
    given = shared(answers, given)
    votes = shared(answers, given.without_tiebreaks) if given.tiebreak is not None else given
    ratings = Ratings(votes.items, votes.values)
    if not ratings.n:
        return None
    level: Level = "interval" if scale.is_number else "nominal"
    can_be_ordinal = scale.is_number or (len(scale.options) > 2 and not scale.is_multiple)
    if ordinal and can_be_ordinal:
        level = "ordinal"
    # A tie-break can itself be disputed, and someone may want to settle that.
    everyone = ratings if given.tiebreak is None else Ratings(given.items, given.values)
    disputed = distinct(given.items[everyone.support < 1])
    block: Block = {
        "level": level,
        "can_be_ordinal": can_be_ordinal,
        "weights": _WEIGHTS[level],
        **_figures(ratings, level),
        **differences.disputes(disputed),
        "options": list(_options(scale, votes, differences)) if scale.is_multiple else [],
        "pairs": list(_pairs(answers, votes, _WEIGHTS[level], differences)),
        "reviewers": [
            differences.reviewer(author, votes.items[own], ratings.support[own])
            for author, own in _by(votes.authors, np.arange(len(votes)))
        ],
    }
    return {"summary": agreement_in_words(block), **block}


def shared(answers: Answers, votes: Votes) -> Votes:
    """Of each target, the votes on the newest item that has two or more."""
    return answers.newest(votes.where(np.bincount(votes.items)[votes.items] > 1))


def reviewers(answers: Answers, shown: Mask, groups: Groups) -> list[Block]:
    reviews = answers.reviews
    blocks = []
    for author, own in _by(reviews.authors, np.flatnonzero(shown[reviews.items])):
        name, seconds = answers.names[author], reviews.seconds[own]
        blocks.append(
            {
                "reviewer": name,
                "reviews": len(own),
                **figure("median_seconds", median(seconds[~np.isnan(seconds)])),
                "group": groups.add(f"Reviewed by {name}", reviews.items[own]),
            }
        )
    return blocks


def _by(keys: Integers, rows: Integers) -> list[tuple[int, Integers]]:
    """Split `rows` by their key."""
    own = keys[rows]
    counts = np.bincount(own)
    present = np.flatnonzero(counts)
    # Short numbers are sorted by their digits, which is much quicker.
    rows = rows[np.argsort(own.astype(np.min_scalar_type(len(counts))), kind="stable")]
    return list(zip(present.tolist(), np.split(rows, np.cumsum(counts[present])), strict=False))


def _figures(ratings: Ratings, level: Level) -> Block:
    alpha = krippendorff_alpha(ratings, level)
    return figure("alpha", alpha) | figure("raw_agreement", raw_agreement(ratings))


def _options(scale: Scale, votes: Votes, differences: Differences) -> Iterator[Block]:
    for option, label in scale.options.items():
        flags = scale.chose(votes, option)
        items = votes.items[~np.isnan(flags)]
        ratings = Ratings(items, flags[~np.isnan(flags)])
        differing = items[ratings.kept][ratings.support < 1]
        yield differences.option(label, _figures(ratings, "nominal"), differing)


def _pairs(
    answers: Answers, votes: Votes, weights: Weights, differences: Differences
) -> Iterator[Block]:
    # Votes are sorted by item and author, so an item's pairs are its rows at each distance.
    distances = range(1, int(np.bincount(votes.items).max()))
    starts = [np.flatnonzero(votes.items[gap:] == votes.items[:-gap]) for gap in distances]
    first = np.concatenate(starts)
    second = np.concatenate([rows + gap for gap, rows in enumerate(starts, 1)])
    people = len(answers.names)
    pairs = _by(votes.authors[first] * people + votes.authors[second], np.arange(len(first)))
    busiest = sorted(pairs, key=lambda pair: -len(pair[1]))[:MAX_PAIRS]
    for pair, rows in sorted(busiest, key=lambda pair: pair[0]):
        one, other = votes.values[first[rows]], votes.values[second[rows]]
        figures = figure("kappa", cohen_kappa(one, other, weights))
        figures |= figure("raw_agreement", proportion(int((one == other).sum()), len(rows)))
        yield differences.pair(
            divmod(pair, people), figures, votes.items[first[rows]][one != other]
        )


def agreement_in_words(block: Block, where: str = "") -> str:
    alpha, n = block["alpha"], block["alpha_n"]
    if block.get("alpha_missing") == NO_VARIATION:
        return (
            f"Everyone gave one and the same answer on all {counted(n, 'item')}, "
            "so we cannot tell whether they would agree on harder ones."
        )
    if alpha is None:
        return f"It is too early to say: {only(n)} with answers from two people."
    same = f"two of them give the same answer{where} {percent(block['raw_agreement'])} of the time"
    if alpha >= RELIABLE and block["alpha_interval"][0] >= TENTATIVE:
        return f"Reviewers agree well enough to rely on these labels: {same}."
    if alpha >= RELIABLE:
        return f"Reviewers agree so far, but it takes more than {n:,} items to be sure: {same}."
    if alpha >= TENTATIVE:
        return f"Reviewers agree only well enough for tentative conclusions: {same}."
    if block["raw_agreement"] > TENTATIVE:
        same += ", but chance alone explains much of that"
    return (
        f"Reviewers do not agree well enough to rely on these labels: {same}. "
        "Read where they differ, then sharpen the rubric."
    )
