"""Items with the answers that a member may see, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache
from uuid import UUID

from pydantic import Field

from accounts.models import Member
from annotation.api.native.answers import FullAnswer, full_answer
from annotation.api.native.schemas import Dated, Person, Reply
from annotation.feedback.answers import answer_of
from annotation.feedback.marks import holds_marks
from annotation.feedback.models import Feedback, Source
from annotation.feedback.types.places import in_order
from annotation.queues import hiding
from annotation.queues.models import Item, ItemStatus, Origin, Queue, Review, ReviewState
from annotation.queues.work.marking import ItemPlaces
from annotation.queues.work.previews import previews_of
from annotation.traces.targets import Kind, Target

_REFS = ("trace", "run", "thread", "second_trace")


class ReviewReply(Reply):
    id: UUID
    version: int = Field(description="That of its last submission, which an audit names.")
    reviewer: Person
    state: ReviewState
    submitted_at: datetime | None
    seconds_spent: float | None
    rubric_version: int | None = Field(
        description="The queue’s `rubric_version` when it was submitted."
    )
    reason: str = Field(description="Why they could not judge it.")
    answers: dict[str, FullAnswer] | None = Field(description="By key. Null while held back.")


class ItemReply(Dated):
    """A blind pair’s trace ids are null until it has a vote that you may see, or is completed."""

    round_id: UUID
    kind: Kind
    status: ItemStatus = Field(description="`waiting` until its trace has arrived.")
    title: str = Field(description="The start of its input.")
    trace_id: str | None
    run_id: str | None
    thread_id: str | None
    second_trace_id: str | None = Field(description="A pair’s other trace.")
    origin: Origin = Field(description="How it got into the queue.")
    added_by: Person | None = Field(description="Null for a rule and for the command line.")
    assignees: list[Person] = Field(description="Those whom it still waits for.")
    review_count: int = Field(description="Submitted reviews.")
    completed_at: datetime | None
    reviews: list[ReviewReply] = Field(description="Submitted ones, and those of “can’t judge”.")
    settled: dict[str, FullAnswer] = Field(description="Settled answers, by key.")
    answers_held_back: bool = Field(
        description="Until you submit yours, or it is completed. For good, with `private_answers`."
    )


def item_replies(me: Member, queue: Queue, items: list[Item]) -> Iterator[ItemReply]:
    ids = [item.id for item in items]
    previews, answers = previews_of(queue, items), _answers(me, items)
    held_back_ids, unnamed = hiding.held_back_among(ids, me), set()
    if hiding.is_blind(queue):
        named = hiding.pairs_to_name(queue, me).filter(pk__in=ids)
        unnamed = set(ids) - set(named.values_list("id", flat=True))
    people = Member.objects.select_related("user").in_bulk(
        {each for item in items for each in (item.added_by_id, *item.assignee_ids)}
    )
    reviews = defaultdict(list)
    for review in (
        Review.objects.filter(item__in=ids).select_related("reviewer__user").defer("draft")
    ).order_by("id"):
        if review.state in (ReviewState.SUBMITTED, ReviewState.CANT_JUDGE) and not review.purpose:
            is_held = review.is_submitted and review.item_id in held_back_ids
            is_held &= review.reviewer_id != me.id
            given = None if is_held else answers[review.item_id, review.id]
            reply = ReviewReply.of(review, version=review.submitted_version, answers=given)
            reviews[review.item_id].append(reply)
    for item in items:
        is_blind = item.id in unnamed
        refs = {f"{n}_id": None if is_blind else getattr(item, f"{n}_ref") or None for n in _REFS}
        yield ItemReply.of(
            item,
            **refs,
            title=previews[item.id].title,
            added_by=people[item.added_by_id] if item.added_by_id else None,
            assignees=[people[each] for each in item.assignee_ids],
            reviews=reviews[item.id],
            settled={} if item.id in held_back_ids else answers[item.id, None],
            answers_held_back=item.id in held_back_ids,
        )


def _answers(
    me: Member, items: list[Item]
) -> defaultdict[tuple[UUID | None, UUID | None], dict[str, FullAnswer]]:
    """By item and review. Final values have no review."""
    targets: dict[UUID | None, Target] = {item.id: item.target for item in items}
    places = cache(lambda item_id: ItemPlaces(me.workspace_id, targets[item_id]))
    rows = Feedback.objects.visible_to(me).filter(item_id__in=list(targets)).one_per_vote()
    answers: defaultdict[tuple[UUID | None, UUID | None], dict[str, FullAnswer]] = defaultdict(dict)
    # Where a removed criterion's key has been used again, the newer criterion has the last word.
    for row in sorted(rows.prefetch_related("criterion"), key=lambda row: str(row.criterion_id)):
        if row.criterion and row.source in (Source.REVIEW, Source.ADJUDICATION):
            answer = answer_of(row, row.criterion)
            if holds_marks(row):
                marks = places(row.item_id).relocated(row.criterion, answer.value)
                answer = replace(answer, value=in_order(marks))
            given = answers[row.item_id, row.review_id]
            given[row.criterion.key] = full_answer(row.criterion, answer)
    return answers
