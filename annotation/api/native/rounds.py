"""Rounds with their figures, who has done what, and what has been changed."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal
from uuid import UUID

from ninja import Query
from pydantic import Field

from accounts.asking import explained_by
from accounts.models import Member
from annotation.api.native.lookups import one_of
from annotation.api.native.path_rows import Me
from annotation.api.native.queues import ProgressReply
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import (
    Body,
    CountReply,
    Dated,
    InRound,
    Listing,
    Naming,
    Paging,
    Person,
    Reply,
)
from annotation.queues import rounds
from annotation.queues.activity import with_summaries
from annotation.queues.hiding import holds_answers_back
from annotation.queues.models import Activity, Queue, Round
from annotation.queues.policy import policy_of
from annotation.queues.rounds import round_if_named
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.work.item_changes import undo_deletion
from annotation.queues.work.progress import progress_of, progress_of_rounds
from annotation.queues.work.team import reservations_in, reviewers_of

router = NativeRouter(tags=["Rounds, progress and activity"])

ROUND = QUEUE + "/rounds/{round_id}"


class NewRound(Body):
    name: str = Field("", description="Left out, it is “Round” and the next number.")


class ShareReply(Reply):
    label: str
    share: float = Field(description="From 0 to 1.")
    share_n: int | None = Field(
        description="If its option was on offer for only some items: how many."
    )
    passes: bool | None = Field(description="Null if the criterion does not say.")


class FigureReply(Reply):
    """An item counts once: its votes share its weight, unless it was settled."""

    key: str
    item_count: int = Field(description="Items with an answer to it.")
    measure: Literal["mean", "pass_rate", "yes_rate"] | None = Field(
        description="What `value` is. Null if it has no one figure."
    )
    value: float | None
    value_n: int = Field(description="The items in `value`. A retired option is left out of it.")
    distribution: list[ShareReply]


class RoundReply(Dated):
    name: str
    is_default: bool
    progress: ProgressReply
    figures: list[FigureReply]
    answers_held_back: bool = Field(description="Some in this queue are left out of your figures.")


class ReviewerProgress(Reply):
    member: Person
    is_required: bool = Field(description="Completing an item takes this person in particular.")
    progress: ProgressReply


class ReservationReply(Reply):
    item_id: UUID
    reviewer: Person
    reserved_until: datetime


class TeamProgress(Reply):
    progress: ProgressReply
    stuck: str | None = Field(description="Why no item can be completed, if that is so.")
    reviewers: list[ReviewerProgress]
    reservations: list[ReservationReply]


class ActivityReply(Dated):
    actor: Person | None = Field(description="Null for the command line.")
    action: Activity.Action
    summary: str = Field(description="In words.")
    undone_at: datetime | None


@router.post(QUEUE + "/rounds")
def create_round(me: Me, queue: Queue, body: NewRound) -> RoundReply:
    """Creates an empty round. Adding items under a new round’s name also creates a round."""
    round = rounds.open_round(queue=queue, actor=me, name=body.name)
    return round_reply(me, round)


@router.get(QUEUE + "/rounds")
def list_rounds(me: Me, queue: Queue, page: Query[Paging]) -> Listing[RoundReply]:
    """Oldest first, each with its progress and figures."""
    return page.listing(queue.rounds.all(), lambda found: _replies(me, queue, found))


@router.get(ROUND)
def read_round(me: Me, round: Round) -> RoundReply:
    """Its progress, and each criterion’s average and distribution."""
    return round_reply(me, round)


@router.patch(ROUND)
def rename_round(me: Me, round: Round, body: Naming) -> RoundReply:
    """Its items stay in it."""
    rounds.rename_round(round=round, name=body.name, actor=me)
    return round_reply(me, round)


@router.delete(ROUND)
@explained_by(rounds.consequences_of_deleting_round)
def delete_round(me: Me, round: Round) -> None:
    """Only a round that never had items can be deleted, and never the default round."""
    rounds.delete_round(round=round, actor=me)


@router.get(QUEUE + "/progress")
def read_progress(me: Me, queue: Queue, query: Query[InRound]) -> TeamProgress:
    """Who has done what, and who holds what."""
    chosen = round_if_named(queue, query.round)
    return TeamProgress(
        progress=ProgressReply.of(progress_of(queue, me, chosen)),
        stuck=policy_of(queue).stuck_reason or None,
        reviewers=[
            ReviewerProgress.of(each, progress=each.standing)
            for each in reviewers_of(queue, chosen)
        ],
        reservations=[
            ReservationReply.of(review)
            for review, _ in reservations_in(queue)
            if chosen is None or review.item.round_id == chosen.id
        ],
    )


@router.get(QUEUE + "/activity")
def list_activity(me: Me, queue: Queue, page: Query[Paging]) -> Listing[ActivityReply]:
    """Newest first."""
    return page.listing(
        queue.activity.select_related("actor__user"),
        lambda entries: [
            ActivityReply.of(entry, summary=summary)
            for entry, summary in with_summaries(entries, me)
        ],
        order=["-id"],
    )


@router.post(QUEUE + "/activity/{activity_id}/undo")
def undo_item_deletion(me: Me, queue: Queue, activity_id: UUID) -> CountReply:
    """Restores the items of a deletion, with their reviews."""
    entry = one_of(queue.activity.all(), activity_id, "deletion")
    return CountReply.of(undo_deletion(activity=entry, actor=me))


def round_reply(me: Member, round: Round) -> RoundReply:
    return next(_replies(me, round.queue, [round]))


def _replies(me: Member, queue: Queue, page: list[Round]) -> Iterator[RoundReply]:
    from annotation.queues.votes.round_charts import round_charts  # It loads numpy.

    standings, holds_back = progress_of_rounds(page, me), holds_answers_back(queue, me)
    charts = round_charts(queue, me, [entry.criterion for entry in rubric_of(queue)], page)
    for round in page:
        yield RoundReply.of(
            round,
            progress=standings[round.id],
            figures=[
                FigureReply.of(
                    chart, key=chart.criterion.key, item_count=chart.items, distribution=chart.bars
                )
                for chart in charts[round.id]
            ],
            answers_held_back=holds_back,
        )
