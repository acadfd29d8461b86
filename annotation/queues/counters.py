"""The stored counters, and the one way in which items change status. Hold the queue's lock."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.bulk import add_to_columns, save_columns
from accounts.base.prepared import prepared
from annotation.feedback.models import Feedback, Source
from annotation.queues.models import Item, ItemStatus, Progress, Queue, Review, ReviewState, Round

_COUNTED = ("item_id", "reviewer_id", "state", "reserved_until")


class Tally:
    """Changes to the counters: count a row out as it was (-1), and in as it is (+1)."""

    def __init__(self) -> None:
        self._rounds: defaultdict[UUID, Counter[str]] = defaultdict(Counter)
        self._people: defaultdict[tuple[UUID, UUID], Counter[str]] = defaultdict(Counter)

    def item(self, round_id: UUID, status: str, sign: int) -> None:
        if status != ItemStatus.DELETED:
            self._rounds[round_id][f"{status}_count"] += sign

    def review(self, item: Item, reviewer_id: UUID, state: str, sign: int) -> None:
        counts = self._people[item.round_id, reviewer_id]
        is_open = item.status == ItemStatus.OPEN
        if state == ReviewState.SUBMITTED and item.status != ItemStatus.DELETED:
            counts["submitted_count"] += sign
            counts["needs_others_count"] += sign * is_open
        elif state == ReviewState.CANT_JUDGE:
            counts["cant_judge_count"] += sign * is_open

    def save(self) -> None:
        for round_id, counts in self._rounds.items():
            if changes := {name: n for name, n in counts.items() if n}:
                add_to_columns(Round, changes, id=round_id)
        for (round_id, reviewer_id), counts in self._people.items():
            key = {"round_id": round_id, "reviewer_id": reviewer_id}
            changes = {name: n for name, n in counts.items() if n}
            if changes and not add_to_columns(Progress, changes, **key):
                Progress.objects.create(**key, **counts)


def take_positions(queue: Queue, count: int) -> range:
    positions = range(queue.last_position + 1, queue.last_position + count + 1)
    if count:
        queue.last_position += count
        save_columns([queue], "last_position")
    return positions


def change_status(
    queue: Queue, items: Sequence[Item], status: ItemStatus, *also: str, tally: Tally | None = None
) -> None:
    """Save the items with this status and the attributes named in `also`.

    The caller saves a `tally` that it passes.
    """
    if not items:
        return
    counts, now = tally or Tally(), timezone.now()
    by_id = {item.id: item for item in items}
    reviews = _reviews_of(list(by_id))

    def count(sign: int) -> None:
        for item in items:
            counts.item(item.round_id, item.status, sign)
        for item_id, reviewer_id, state, _ in reviews:
            counts.review(by_id[item_id], reviewer_id, state, sign)

    # A settled value outlives a withdrawn review, and needs none on an item completed outright.
    may_have_answers = bool(reviews) or any(item.completed_outright for item in items)
    count(-1)
    for item in items:
        item.status, item.updated_at = status, now
        if status == ItemStatus.COMPLETED:
            item.completed_at = item.completed_at or now
        elif status != ItemStatus.DELETED:
            item.completed_at, item.completed_outright = None, False
    if status == ItemStatus.OPEN:
        # A new position puts it ahead of every reviewer's mark again.
        for item, position in zip(items, take_positions(queue, len(items)), strict=True):
            item.position = position
    count(+1)

    save_columns(
        items, "status", "position", "completed_at", "completed_outright", "updated_at", *also
    )
    if status != ItemStatus.DELETED and may_have_answers:
        # A settled value gives the answers away, so it is held back with them.
        sources = [Source.REVIEW, Source.ADJUDICATION]
        answers = Feedback.objects.filter(item_id__in=list(by_id), source__in=sources)
        answers.update(held_back=status != ItemStatus.COMPLETED)
        if status == ItemStatus.COMPLETED:
            offer_to_rules(queue, items)
    if status != ItemStatus.OPEN and any(reserved_until for *_, reserved_until in reviews):
        Review.objects.filter(item__in=list(by_id)).update(reserved_until=None)
    if tally is None:
        counts.save()


def _reviews_of(item_ids: list[UUID]) -> list[tuple[Any, ...]]:
    # Every last review completes one item, so that case has its query ready.
    if len(item_ids) == 1:
        return _reviews_of_one(item_ids[0])
    return list(Review.objects.filter(item__in=item_ids).values_list(*_COUNTED))


@prepared
def _reviews_of_one(item_id: UUID) -> QuerySet[Review, tuple[Any, ...]]:
    return Review.objects.filter(item=item_id).values_list(*_COUNTED)


def offer_to_rules(queue: Queue, items: Sequence[Item]) -> None:
    """Once this transaction commits, let the rules see the answers to these completed items."""
    # Rules add items, and so they import this module.
    from annotation.queues.rules.applying import apply_rules_after_feedback

    targets = [item.target for item in items]
    transaction.on_commit(lambda: apply_rules_after_feedback(queue.workspace_id, targets))


def change_state(item: Item, review: Review, state: ReviewState, tally: Tally) -> None:
    """Give up the seat and move the review on. The caller saves both it and the tally."""
    tally.review(item, review.reviewer_id, review.state, -1)
    review.state, review.reserved_until = state, None
    review.state_at = review.updated_at = timezone.now()
    tally.review(item, review.reviewer_id, state, +1)
