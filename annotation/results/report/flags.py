"""Whose reviews deserve an audit? A flag only says so: nothing acts on one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from accounts.base.text import counted, percent
from accounts.models import Member
from annotation.queues.models import Queue
from annotation.queues.votes.arrays import Integers, Mask, Votes
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.marks import marks_in
from annotation.queues.votes.scales import Scale
from annotation.results.report.parts import Groups
from annotation.results.report.traits import Comparisons
from annotation.results.statistics.averages import are_even
from annotation.results.statistics.outliers import Outlier, bar_for, outliers
from annotation.results.statistics.pace import odd_paces
from annotation.results.wording import ONLY_THESE, Block, duration


class Finding(NamedTuple):
    person: int
    kind: str
    reason: str
    items: Integers


def flags_in(queue: Queue, member: Member | None) -> list[Block]:
    """The report's `reviewer_flags` over all rounds, without the work of the rest of it."""
    answers = Answers(queue, member)
    return reviewer_flags(answers, answers.in_round(None), Groups())


def reviewer_flags(answers: Answers, shown: Mask, groups: Groups) -> list[Block]:
    """A flag for each person who stands out."""
    shown = shown & (answers.round_of >= 0)
    present = np.zeros(len(answers.names), dtype=bool)
    present[answers.reviews.authors[shown[answers.reviews.items]]] = True
    # A guest may be allowed the results, but doubts about colleagues are for those who audit.
    if present.sum() < 2 or (answers.member and answers.member.is_guest):
        return []
    by_person = defaultdict(list)
    comparisons = Comparisons(answers, list(_votes(answers, shown)))
    for finding in [
        *_in_answers(answers, comparisons, present),
        *_in_pace(answers, shown, present),
    ]:
        by_person[finding.person].append(finding)
    caveat = ONLY_THESE if by_person and not are_even(answers.weights[shown]) else ""
    return [
        {
            "reviewer": answers.names[person],
            "member_id": str(answers.member_ids[person]),
            "reason": " ".join(each.reason for each in own) + caveat,
            "kinds": list(dict.fromkeys(each.kind for each in own)),
            "group": groups.add(
                f"Behind the flag on {answers.names[person]}",
                np.concatenate([each.items for each in own]),
            ),
        }
        for person, own in sorted(by_person.items())
    ]


def _votes(answers: Answers, shown: Mask) -> Iterator[tuple[Scale, Votes]]:
    """What each person said, also where the item has been settled since."""
    for scale, everywhere in answers.criteria:
        votes = everywhere.where(shown[everywhere.items]).reviews.without_tiebreaks
        if marks := marks_in(answers, scale):
            votes = marks.answered(votes)
            votes = replace(votes, values=marks.has_any(votes))
        yield scale, votes


def _in_answers(answers: Answers, comparisons: Comparisons, present: Mask) -> Iterator[Finding]:
    kept = present.copy()
    # Someone who always takes one side, or always passes, also disagrees with colleagues. They get
    # only the first flag, which gives the cause.
    for kind, sheets_of in (
        ("side", comparisons.side),
        ("answers", comparisons.answers),
        ("agreement", comparisons.agreement),
    ):
        for outlier in outliers(sheets_of, kept, bar_for(kind, int(present.sum()))):
            kept[outlier.person] = False
            yield _finding(answers, kind, outlier)


def _finding(answers: Answers, kind: str, outlier: Outlier) -> Finding:
    (rows, hits, expected), deed = outlier.contrast, outlier.trait.about
    share, items = percent(hits / len(rows)), outlier.sheet.items[rows]
    is_pair = outlier.rival is not None and len(np.unique(outlier.sheet.authors)) == 2
    them = answers.names[outlier.rival or 0] if is_pair else "colleagues"
    reason = (
        f"{deed.words} on {hits:,.0f} of {counted(len(rows), deed.unit)} for “{deed.criterion}” "
        f"({share}), against {percent(expected)} for {them}{_where(answers)}."
    )
    reason += _undecided(answers, outlier.rival)
    return Finding(outlier.person, kind, reason, items[outlier.trait.flags[rows] > 0])


def _in_pace(answers: Answers, shown: Mask, present: Mask) -> Iterator[Finding]:
    reviews, seconds = answers.reviews, answers.reviews.seconds
    timed = shown[reviews.items] & ~reviews.tiebreak & ~np.isnan(seconds)
    items, bar = reviews.items[timed], bar_for("speed", int(present.sum()))
    for pace in odd_paces(reviews.authors[timed], answers.round_of[items], seconds[timed], bar):
        who = "a typical colleague" if pace.is_fast else "the slowest colleague"
        reason = (
            f"Usually took {duration(pace.seconds)} over each of "
            f"{counted(len(pace.rows), 'item')}, against {duration(pace.usual)} for "
            f"{who if pace.rival is None else answers.names[pace.rival]}{_where(answers)}."
        )
        reason += _undecided(answers, pace.rival)
        yield Finding(pace.person, "speed", reason, items[pace.rows])


def _undecided(answers: Answers, rival: int | None) -> str:
    if rival is None:
        return ""
    return f" Too few others took part to tell whether they or {answers.names[rival]} are off."


def _where(answers: Answers) -> str:
    return " in the same rounds" if len(answers.rounds) > 1 else ""
