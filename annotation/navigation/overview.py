"""What the home page asks for after it has loaded: disagreements, flags and quality.

These read answers. So that they cost the same in any workspace, only the queues with the latest
work are looked at, and of a big queue only its latest part.
"""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

from django.db.models import OuterRef, Subquery, Sum
from django.utils import timezone

from accounts.base.text import counted
from accounts.models import Member
from annotation.queues import hiding
from annotation.queues.models import Item, Queue, Round
from annotation.queues.votes.disputes import disputed_items
from annotation.results.views.common import queue_url
from annotation.results.views.disagreements import MOST_COUNTED
from annotation.results.wording import Block

QUEUES_SEARCHED = 10
ITEMS_SEARCHED = 2_000
QUEUES_SUMMED_UP = 3
MOST_REVIEWS = 20_000
# Finding one round's reviews passes over all of the queue's.
MOST_PASSED_OVER = 200_000
# A flag asks for an audit. It leaves the home page for this long after one.
AUDIT_LASTS = timedelta(days=7)


class Need(NamedTuple):
    words: str
    queue: Queue
    url: str


class Quality(NamedTuple):
    queue: Queue
    url: str
    # Set if the queue is too big, and only this round was read.
    round: Round | None
    # None if that is too big as well.
    headline: Block | None


@dataclass
class Overview:
    disagreements: list[Need] = field(default_factory=list)
    flags: list[Need] = field(default_factory=list)
    quality: list[Quality] = field(default_factory=list)


def recently_worked_in(member: Member) -> list[Queue]:
    """Those in which they may read others' answers, by when their newest item was completed."""
    if member.is_guest:
        return []
    completed = Item.objects.filter(queue=OuterRef("pk")).newest_completed()
    latest = Subquery(completed.values("completed_at")[:1])
    queues = Queue.objects.visible_to(member).annotate(latest=latest).filter(latest__isnull=False)
    recent = queues.order_by("-latest", "-id")[:QUEUES_SEARCHED]
    return [queue for queue in recent if not hiding.keeps_answers_from(queue, member)]


def overview_for(member: Member) -> Overview:
    overview = Overview()
    for place, queue in enumerate(recently_worked_in(member)):
        if words := _disagreements_in(queue):
            overview.disagreements.append(Need(words, queue, queue_url("disagreements", queue)))
        if place < QUEUES_SUMMED_UP:
            _sum_up(queue, member, overview)
    return overview


def _disagreements_in(queue: Queue) -> str:
    completed = Item.objects.filter(queue=queue).newest_completed()
    disputed = disputed_items(queue, unsettled=True)
    unsearched = completed.values_list("id", flat=True)[ITEMS_SEARCHED : ITEMS_SEARCHED + 1].first()
    if unsearched:
        disputed = disputed.filter(id__gt=unsearched)
    if not (count := disputed.order_by().values("id")[:MOST_COUNTED].count()):
        return ""
    at_least = "at least " if unsearched or count == MOST_COUNTED else ""
    return f"Reviewers disagree on {at_least}{counted(count, 'item')}"


def _sum_up(queue: Queue, member: Member, overview: Overview) -> None:
    # These load numpy.
    from annotation.queues.votes.loading import Answers
    from annotation.results.report.flags import reviewer_flags
    from annotation.results.report.headline import headline
    from annotation.results.report.parts import Groups

    rounds = queue.rounds.annotate(reviews=Sum("progress__submitted_count")).filter(reviews__gt=0)
    sizes = {each: max(each.reviews, each.completed_count) for each in rounds.order_by("-id")}
    total = sum(sizes.values())
    only = next(iter(sizes)) if total > MOST_REVIEWS else None
    if only and (sizes[only] > MOST_REVIEWS or total > MOST_PASSED_OVER):
        overview.quality.append(Quality(queue, queue_url("results", queue), None, None))
        return
    url = queue_url("results", queue, round=only and only.id)
    answers = Answers(queue, member, [only] if only else [])
    if found := headline(answers):
        overview.quality.append(Quality(queue, url, only, found))
    if member.is_admin:
        flags = reviewer_flags(answers, answers.in_round(None), Groups())
        audited = _lately_audited(queue) if flags else set()
        overview.flags += [
            Need(f"{flag['reviewer']} is flagged for an audit", queue, url)
            for flag in flags
            if flag["member_id"] not in audited
        ]


def _lately_audited(queue: Queue) -> set[str]:
    audits = queue.audits.filter(created_at__gt=timezone.now() - AUDIT_LASTS)
    return set(map(str, audits.values_list("review__reviewer", flat=True).order_by().distinct()))
