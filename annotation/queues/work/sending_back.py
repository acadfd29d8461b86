"""Returning a review to its author, with a comment."""

from accounts.base.errors import Conflict, Invalid
from accounts.models import Member
from annotation.events.models import Happened
from annotation.feedback.answers import check_length
from annotation.queues.activity import log_activity, record_on_items
from annotation.queues.locks import live_item_in, managing
from annotation.queues.models import Activity, ItemStatus, Queue, Review, ReviewState
from annotation.queues.policy import policy_of
from annotation.queues.work.assignments import set_assignees
from annotation.queues.work.counters import Tally
from annotation.queues.work.item_changes import clear_completion
from annotation.queues.work.order import SENT_BACK
from annotation.queues.work.reviews import unsubmit


def send_back(*, queue: Queue, review: Review, actor: Member | None, comment: str) -> None:
    """The review stops counting and becomes a draft. Its item is the next that its author gets."""
    if not comment.strip():
        raise Invalid("Say what the reviewer should look at again.", "comment")
    check_length(comment, "comment")
    with managing(queue, actor) as fresh:
        review.refresh_from_db(from_queryset=Review.objects.select_for_update(no_key=True))
        item = live_item_in(fresh, review.item_id)
        if not review.counts:
            raise Conflict("This review no longer counts, so you cannot ask for changes to it.")
        if review.reviewer_id not in policy_of(fresh).possible:
            raise Conflict(
                f"{review.reviewer} can no longer review here, so would never see it. "
                "Correct the answer, or exclude their reviews."
            )
        review.sent_back_for = comment.strip()
        unsubmit(fresh, item, review, ReviewState.STARTED, "sent_back_for")
        if item.status == ItemStatus.COMPLETED:
            clear_completion(fresh, [item])
        tally = Tally()
        set_assignees(fresh, {item: [*item.assignee_ids, review.reviewer_id]}, tally, SENT_BACK)
        tally.save()
        record_on_items(Happened.REVIEW_SENT_BACK, fresh, [item], reviews=[str(review.id)])
        summary = f"asked {review.reviewer} for changes to a review"
        log_activity(fresh, actor, Activity.Action.AUDITED, summary, item=str(item.id))
