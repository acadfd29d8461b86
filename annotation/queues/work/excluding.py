"""Taking a person's reviews out of a queue's figures, and putting them back."""

from typing import Any

from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from accounts.base.bulk import save_columns
from accounts.base.consequences import capped, count_of, said
from accounts.base.text import counted
from accounts.models import Member
from annotation.events.models import Happened
from annotation.feedback.models import Feedback, Source
from annotation.jobs.models import Job
from annotation.jobs.running import finish
from annotation.queues.activity import log_activity, record_on_items
from annotation.queues.hiding import is_released
from annotation.queues.models import Activity, Gold, Item, ItemStatus, Queue, Review, ReviewState
from annotation.queues.models.items import HANDED_IN
from annotation.queues.policy import Policy, policy_of
from annotation.queues.work.bulk import BulkAction, counts_of, ids_of, log_total
from annotation.queues.work.counters import Tally
from annotation.queues.work.item_changes import clear_completion
from annotation.queues.work.participants import give_up_seat, leading
from annotation.queues.work.progress import progress_of
from annotation.queues.work.recomputing import start_recompute
from annotation.queues.work.statuses import complete_if_satisfied


def exclude(*, queue: Queue, member: Member, actor: Member | None, reopen: bool = False) -> Job:
    """Their reviews stop counting and they are served nothing. `counts_of` the job has numbers.

    With `reopen`, completed items that are now short of reviews are served to others. Asking
    again is safe, and can reopen them later.
    """
    return finish(start_excluding(queue, member, actor, reopen=reopen))


def include(*, queue: Queue, member: Member, actor: Member | None) -> Job:
    """Their reviews count again, beside any that others have given since."""
    return finish(start_including(queue, member, actor))


def start_excluding(
    queue: Queue, member: Member, actor: Member | None, *, reopen: bool = False, **arguments: Any
) -> Job:
    return _start(queue, member, actor, excluded=True, reopen=reopen, **arguments)


def start_including(queue: Queue, member: Member, actor: Member | None, **arguments: Any) -> Job:
    return _start(queue, member, actor, excluded=False, reopen=False, **arguments)


def consequences_of_excluding(queue: Queue, member: Member, *, reopen: bool = False) -> list[str]:
    reviews = _submitted_by(queue, member).exclude(item__status=ItemStatus.DELETED)
    count = count_of(reviews.filter(state=ReviewState.SUBMITTED))
    completed = count_of(reviews.filter(item__status=ItemStatus.COMPLETED))
    finals = Feedback.objects.filter(item_id=OuterRef("item_id"), source=Source.ADJUDICATION)
    lone = reviews.filter(state=ReviewState.SUBMITTED, item__review_count=1)
    corrected = count_of(lone.filter(Exists(finals)))
    policy = policy_of(queue)
    assigned = progress_of(queue, member).assigned_to_me
    return said(
        member.id not in policy.excluded
        and f"This takes {capped(count, 'review')} by {member} out of every figure, consensus and "
        "export, and serves them nothing more here. The reviews are kept, and it can be undone.",
        corrected
        and f"The settled answers of {capped(corrected, 'item')} that nobody else reviewed leave "
        "the figures too, until someone does.",
        member.id in policy.required
        and "Items stop waiting for them, so those that need nobody else are completed for good.",
        assigned and f"They lose the {counted(assigned, 'open item')} assigned to them.",
        completed
        and reopen
        and f"Of the {capped(completed, 'completed item')} that they reviewed, those that are "
        "then short of reviews go to other reviewers.",
        completed
        and not reopen
        and f"The {capped(completed, 'completed item')} that they reviewed will stay completed, "
        "even with no other review.",
    )


def _submitted_by(queue: Queue, member: Member) -> QuerySet[Review]:
    return Review.objects.filter(queue=queue, reviewer=member, state__in=HANDED_IN, purpose=None)


def _start(
    queue: Queue, member: Member, actor: Member | None, *, excluded: bool, **arguments: Any
) -> Job:
    with leading(queue, member, actor) as participant:
        fresh = participant.queue
        if bool(participant.excluded_at) != excluded:
            participant.excluded_at = timezone.now() if excluded else None
            participant.save()
            give_up_seat(fresh, member)
            summary = f"excluded the reviews of {member}"
            summary = summary if excluded else f"let the reviews of {member} count again"
            log_activity(fresh, actor, Activity.Action.REVIEWERS, summary)
        ids = ids_of(_submitted_by(fresh, member))
        job = RECOUNT.start(queue, ids, actor, name=str(member), excluded=excluded, **arguments)
        start_recompute(fresh)
        return job


def _recount(queue: Queue, job: Job, ids: list[str]) -> dict[str, int]:
    """It goes by who is excluded now, so that of two jobs on one person the later decision wins."""
    policy, tally = policy_of(queue), Tally()
    found = Review.objects.filter(pk__in=ids).select_related("item").order_by("item_id")
    reviews = [review for review in found if review.is_submitted]
    changed = [r for r in reviews if r.counts == (r.reviewer_id in policy.excluded)]
    for review in changed:
        item = review.item
        tally.review(item, review.reviewer_id, review.state, -1)
        review.state = ReviewState.UNCOUNTED if review.counts else ReviewState.SUBMITTED
        tally.review(item, review.reviewer_id, review.state, +1)
        item.review_count += 1 if review.counts else -1
        item.updated_at = timezone.now()
    items = [review.item for review in changed]
    save_columns(changed, "state")
    save_columns(items, "review_count", "updated_at")
    _relabel(changed)
    tally.save()
    record_on_items(Happened.REVIEWS_RECOUNTED, queue, items)
    complete_if_satisfied(queue, items)
    uncounted = [review.item for review in reviews if not review.counts]
    reopened = _reopen_short(queue, policy, uncounted) if job.arguments["reopen"] else 0
    words = "asked others to review {} in place of " + job.arguments["name"]
    log_total(queue, job, Activity.Action.REOPENED, words, reopened, of="reopened")
    return {"count": len(changed), "reopened": reopened}


def _relabel(reviews: list[Review]) -> None:
    """The rows keep their ids, which scripts and failure modes refer to."""
    for released in (True, False):
        if group := [review for review in reviews if is_released(review.item) == released]:
            Feedback.with_uncounted.filter(
                item_id__in=[review.item_id for review in group],
                review_id__in=[review.id for review in group],
            ).update(
                source=Source.REVIEW if group[0].counts else Source.UNCOUNTED,
                held_back=not released,
            )


def _reopen_short(queue: Queue, policy: Policy, items: list[Item]) -> int:
    gold = Gold.objects.filter(item__in=[item.id for item in items])
    known = set(gold.values_list("item_id", flat=True))
    completed = [
        item
        for item in items
        if item.status == ItemStatus.COMPLETED
        and not item.completed_outright
        and item.id not in known
    ]
    short = policy.short_of_reviews(completed)
    clear_completion(queue, short)
    return len(short)


def _recounted(job: Job) -> str:
    counts, name = counts_of(job), job.arguments["name"]
    reviews = counted(counts["count"], "review")
    if not job.arguments["excluded"]:
        return f"{name} can review again, with {reviews} back in the figures."
    reopened = f" Others will review {counted(counts['reopened'], 'item')}."
    return (f"Excluded {reviews} by {name}." if counts["count"] else f"{name} is excluded.") + (
        reopened if job.arguments["reopen"] else ""
    )


RECOUNT = BulkAction("recount_reviews", "Recounting reviews", _recount, _recounted)
