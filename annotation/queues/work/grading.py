"""Whether answers to a gold item are right, and what a person's record on gold items leads to."""

from math import exp, log
from typing import NamedTuple
from uuid import UUID

from django.db.models import Count, Q, QuerySet

from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.feedback.answers import Answer, Answers, clean_value
from annotation.feedback.types import type_of
from annotation.queues.models import (
    Gold,
    Participant,
    Purpose,
    Queue,
    Review,
    ReviewState,
    RubricEntry,
)
from annotation.queues.policy import policy_of
from annotation.queues.rubric.conditions import is_required
from annotation.queues.rubric.entries import Rubric
from annotation.queues.work.drafts import applicable, from_json
from annotation.queues.work.participants import pause_for

# Someone who is exactly at the bar is ever paused with a chance of at most 1 in this many.
EVIDENCE_TO_PAUSE = 20
_RATES_TRIED = 20
_RECORD = {
    "correct": Count("pk", Q(is_correct=True)),
    "graded": Count("is_correct"),
    "passed_over": Count("pk", Q(state=ReviewState.CANT_JUDGE)),
}


class Record(NamedTuple):
    correct: int
    graded: int
    # Those that the person said they could not judge.
    passed_over: int = 0


def known_answers(gold: Gold, rubric: Rubric) -> Answers:
    """The gold item's answers, as far as they apply to the rubric as it is now."""
    stored = applicable(rubric, from_json(gold.answers))
    return {
        key: stored[key]
        for entry in rubric
        if (key := str(entry.criterion_id)) in stored and _can_be_given(entry, stored[key])
    }


def _can_be_given(entry: RubricEntry, answer: Answer) -> bool:
    """A draft keeps a number that is off the scale, and a mark whose option has gone."""
    try:
        return clean_value(entry.criterion, answer.value) is not None
    except Invalid:
        return False


def marked(gold: Gold, rubric: Rubric, answers: Answers) -> dict[str, bool]:
    """Whether each known answer was given. An optional one may be left blank."""
    known = known_answers(gold, rubric)
    marks = {}
    for entry in rubric:
        key = str(entry.criterion_id)
        given = answers[key].value if key in answers else None
        if given is None and entry.criterion.multiple and not type_of(entry.criterion).is_on_places:
            # Ticking nothing is how a page says that no option applies.
            given = [] if key in known and known[key].value == [] else None
        if key in known and (given is not None or is_required(entry, rubric, answers)):
            kind = type_of(entry.criterion)
            marks[key] = given is not None and kind.is_as_known(given, known[key].value)
    return marks


def grade(gold: Gold | None, rubric: Rubric, answers: Answers) -> bool | None:
    """None if there is nothing to compare."""
    marks = marked(gold, rubric, answers) if gold else {}
    return all(marks.values()) if marks else None


def gold_reviews(queue: Queue | UUID, member: Member | UUID, purpose: Purpose) -> QuerySet[Review]:
    return Review.objects.filter(queue=queue, reviewer=member, purpose=purpose)


def gold_record(
    queue: Queue, member: Member, purpose: Purpose, participant: Participant | None = None
) -> Record:
    """A member's record. If `participant` has a fresh start, only later gold items count."""
    reviews = gold_reviews(queue, member, purpose)
    if participant and participant.fresh_start_at:
        reviews = reviews.filter(created_at__gt=participant.fresh_start_at)
    return Record(**reviews.aggregate(**_RECORD))


def gold_records(queue: Queue) -> dict[tuple[UUID, str], Record]:
    """Everyone's whole record, by member and purpose."""
    if not queue.has_gold:
        return {}
    reviews = Review.objects.filter(queue=queue, purpose__isnull=False).order_by()
    rows = reviews.values_list("reviewer", "purpose").annotate(**_RECORD)
    return {(member_id, purpose): Record(*counts) for member_id, purpose, *counts in rows}


def is_clearly_below(correct: int, graded: int, bar: float) -> bool:
    """Whether rates under `bar`, which is between 0 and 1, explain the record far better than it.

    The mean of their likelihood ratios is a martingale, so looking after every check is allowed.
    """
    wrong = graded - correct
    rates = [bar * (step + 0.5) / _RATES_TRIED for step in range(_RATES_TRIED)]
    logs = [correct * log(p / bar) + wrong * log((1 - p) / (1 - bar)) for p in rates]
    return sum(exp(min(each, 100)) for each in logs) / _RATES_TRIED >= EVIDENCE_TO_PAUSE


def pause_if_below_the_bar(queue: Queue, member: Member) -> None:
    """Under the queue's lock, after a hidden check."""
    if queue.check_pass_percent:
        participant = policy_of(queue).participant(member.id)
        record = gold_record(queue, member, Purpose.CHECK, participant)
        if is_clearly_below(record.correct, record.graded, queue.check_pass_percent / 100):
            pause_for(queue, member, Participant.Pause.CHECKS)
