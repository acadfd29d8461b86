"""What the review page does: take an item, read it, and answer or step aside."""

from uuid import UUID

from ninja import Query, Schema
from pydantic import Field

from accounts.base.errors import Conflict, NotFound
from annotation.api.native.answers import GivenAnswer, read_answers
from annotation.api.native.lookups import member_named
from annotation.api.native.marks import SeenPlaces
from annotation.api.native.path_rows import Me
from annotation.api.native.queues import ProgressReply
from annotation.api.native.review_replies import (
    ItemToReview,
    OwnReview,
    SeatReply,
    item_to_review,
    own_review,
    seat_reply,
)
from annotation.api.native.router import ITEM, QUEUE, NativeRouter
from annotation.api.native.schemas import Body, InRound, MemberName, Reply
from annotation.feedback.answers import clean_answer
from annotation.feedback.models import Preference
from annotation.queues.locks import item_in, one_step
from annotation.queues.models import Queue, Review
from annotation.queues.rounds import round_if_named
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.work import reviews, seats
from annotation.queues.work.next_item import reserve_next
from annotation.queues.work.progress import progress_of
from annotation.queues.work.reviews import is_behind
from annotation.review.evidence import Evidence, evidence_for
from annotation.review.sides import sides_of
from annotation.review.visit import Visit

router = NativeRouter(tags=["Reviewing"])


class Answering(Body):
    answers: dict[str, GivenAnswer] = Field(
        description="By key: a bare value, or one with its assessment and reasoning. They replace "
        "your earlier answers whole."
    )
    base_version: int | None = Field(
        None, ge=0, description="The `version` that you last read. Null builds on the latest."
    )


class Reason(Body):
    reason: str = Field(description="Members see it on the queue’s page.")


class Withdrawal(Schema):
    reviewer: MemberName | None = Field(None, description="An id or an email. Null is you.")


class NextReply(Reply):
    item: SeatReply | None = Field(
        description="Null when you are finished or, if `progress.left` is not 0, when others "
        "hold the rest."
    )
    progress: ProgressReply


@router.post(QUEUE + "/next")
def take_next_item(me: Me, queue: Queue, query: Query[InRound]) -> NextReply:
    """Reserves the next item that needs you, or returns the one that you hold."""
    visit = Visit(queue, me, round_if_named(queue, query.round))
    seat = reserve_next(queue=visit.queue, member=visit.member, round=visit.round)
    standing = progress_of(visit.queue, visit.member, visit.round)
    item = seat_reply(visit, seat) if seat else None
    return NextReply(item=item, progress=ProgressReply.of(standing))


@router.get(ITEM + "/review")
def read_item_to_review(visit: Visit, item_id: UUID) -> ItemToReview:
    """Its content, notes and machine scores, and your own answers. It reserves nothing."""
    return item_to_review(evidence_for(visit, item_id))


@router.post(ITEM + "/open")
def open_item(visit: Visit, item_id: UUID) -> SeatReply:
    """Reserves this item if a seat is free, or renews your reservation of it."""
    return seat_reply(
        visit, seats.open_item(queue=visit.queue, item_id=item_id, member=visit.member)
    )


@router.put(ITEM + "/draft")
def save_draft(visit: Visit, item_id: UUID, body: Answering) -> OwnReview:
    """A draft counts nowhere, and may leave required answers out. 409 if newer work is there."""
    rubric = rubric_of(visit.queue)
    sides = sides_of(visit, item_id)
    given = read_answers(body.answers, rubric, sides, SeenPlaces(visit.queue, item_id, sides))
    # Refuse invalid answers now. The page would show a half-typed answer again, but a script would
    # find it silently gone.
    criteria = {str(entry.criterion_id): entry.criterion for entry in rubric}
    answers = {key: clean_answer(criteria[key], answer) for key, answer in given.items()}
    saved = reviews.save_draft(
        queue=visit.queue,
        item_id=item_id,
        member=visit.member,
        answers=answers,
        base_version=body.base_version,
        rubric=rubric,
    )
    if is_behind(saved, answers, rubric):
        raise _outdated(saved)
    return own_review(Evidence(visit, saved.item, saved.review))


@router.put(ITEM + "/review")
def submit_review(visit: Visit, item_id: UUID, body: Answering) -> OwnReview:
    """Submits or revises. Sending the same answers again changes nothing.

    409 if others hold every seat, or if you have submitted something since `base_version`.
    """
    sides = sides_of(visit, item_id)
    # Labels become numbers under the lock, so that nobody renumbers the options in between.
    with one_step(visit.queue) as queue:
        places = SeenPlaces(queue, item_id, sides)
        saved = reviews.submit_review(
            queue=queue,
            item_id=item_id,
            member=visit.member,
            answers=read_answers(body.answers, rubric_of(queue), sides, places),
            base_version=body.base_version,
            swapped=sides[0].stored_as == Preference.SECOND if sides else None,
        )
    if saved.conflict:
        raise _outdated(saved)
    return own_review(Evidence(visit, saved.item, saved.review))


@router.delete(ITEM + "/review")
def withdraw_review(me: Me, queue: Queue, item_id: UUID, query: Query[Withdrawal]) -> None:
    """Turns a submitted review back into a draft. An admin may name another `reviewer`."""
    named = query.reviewer
    author = me if named is None else member_named(me, named, "reviewer")
    review = seats.review_of(item_in(queue, item_id), author)
    if review is None:
        raise NotFound(f"{author} has not reviewed this item.")
    reviews.withdraw_review(queue=queue, review=review, actor=me)


@router.post(ITEM + "/requeue")
def requeue_item(visit: Visit, item_id: UUID) -> OwnReview:
    """Gives up the seat and keeps the draft. The item comes back last for you."""
    return _left(visit, reviews.requeue(queue=visit.queue, item_id=item_id, member=visit.member))


@router.post(ITEM + "/cant-judge", summary="Mark As Can’t Judge")
def mark_cant_judge(visit: Visit, item_id: UUID, body: Reason) -> OwnReview:
    """Takes the item out of your work, without counting as a review."""
    review = reviews.cant_judge(
        queue=visit.queue, item_id=item_id, member=visit.member, reason=body.reason
    )
    return _left(visit, review)


def _left(visit: Visit, review: Review) -> OwnReview:
    return own_review(Evidence(visit, review.item, review))


def _outdated(saved: reviews.Saved) -> Conflict:
    return Conflict(
        f"base_version: Your review is at version {saved.review.version}, which stands. What you "
        "sent is not lost: it is in that version, or in the review’s history.",
        "base_version",
    )
