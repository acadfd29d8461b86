"""What a message says: ids, links, choices and numbers. It never has free text or a payload.

A `url` is stored as a path, since a command may not know the server's address.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar
from uuid import UUID

from django.db.models import QuerySet
from django.urls import reverse

from accounts.base.prepared import prepared
from annotation.events.models import Event, Happened
from annotation.feedback.models import Feedback, Source
from annotation.feedback.types import type_of
from annotation.queues.models import Item, Queue, Review, ReviewState
from annotation.queues.votes.consensus import combine
from annotation.results.models import QualityChange

T = TypeVar("T")
Data = dict[str, Any]
# The parts of a mark that are neither quoted nor typed.
_OF_A_MARK = ("message", "start", "end", "run_id", "side", "value")


def messages_about(event: Event, queue: Queue) -> Iterator[tuple[str, Data]]:
    """The messages for an event, each with a key that tells it from the event's other messages."""
    for key, data in _BODIES[event.kind](event.details, queue):
        yield str(key), {"queue_id": queue.public_id, **data}


def _reviews(details: Data, queue: Queue) -> Iterator[tuple[UUID, Data]]:
    reviews = _for_ids(_real_reviews, map(UUID, details["reviews"]))
    answers = _Answers([review.item_id for review in reviews])
    for review in reviews:
        yield review.id, _item(review.item, queue) | answers.of_review(review)


def _items(details: Data, queue: Queue) -> Iterator[tuple[UUID, Data]]:
    items = _for_ids(_real_items, map(UUID, details["items"]))
    item_ids = [item.id for item in items]
    answers, reviews = _Answers(item_ids), defaultdict(list)
    for review in _for_ids(_submitted_on, item_ids):
        reviews[review.item_id].append(answers.of_review(review))
    for item in items:
        said = {"answers": answers.combined(item), "reviews": reviews[item.id]}
        yield item.id, _item(item, queue) | said


def _for_ids(rows: Callable[..., list[T]], ids: Iterable[UUID]) -> list[T]:
    """A query is prepared for each number of ids. A reviewer's step has one, and waits for this."""
    given = list(ids)
    return rows(*given) if given else []


@prepared
def _real_reviews(*ids: UUID) -> QuerySet[Review]:
    return Review.objects.filter(pk__in=ids, purpose=None).select_related("item").order_by("id")


@prepared
def _real_items(*ids: UUID) -> QuerySet[Item]:
    # Gold items are completed as they are set up, which is no news.
    return Item.objects.filter(pk__in=ids, gold=None).order_by("id")


@prepared
def _submitted_on(*item_ids: UUID) -> QuerySet[Review]:
    reviews = Review.objects.filter(item__id__in=item_ids, state=ReviewState.SUBMITTED)
    return reviews.order_by("id")


@prepared
def _votes_on(*item_ids: UUID) -> QuerySet[Feedback]:
    rows = Feedback.objects.filter(item_id__in=item_ids, criterion__isnull=False).on_items()
    return rows.one_per_vote().defer("reasoning").select_related("criterion").order_by("id")


def _item(item: Item, queue: Queue) -> Data:
    return {
        "round_id": str(item.round_id),
        "item_id": str(item.id),
        "trace_id": item.trace_ref or None,
        "run_id": item.run_ref or None,
        "thread_id": item.thread_ref or None,
        "second_trace_id": item.second_trace_ref or None,
        "url": reverse("item", args=[queue.public_id, item.id]),
    }


class _Answers:
    def __init__(self, item_ids: Sequence[UUID]) -> None:
        self._on_item: dict[UUID | None, list[Any]] = defaultdict(list)
        for row in _for_ids(_votes_on, item_ids):
            self._on_item[row.item_id].append(row)

    def of_review(self, review: Review) -> Data:
        rows = [row for row in self._on_item[review.item_id] if row.review_id == review.id]
        values = {row.criterion.key: _without_text(row) for row in rows}
        return {
            "review_id": str(review.id),
            "reviewer_id": str(review.reviewer_id),
            "version": review.submitted_version,
            "answers": {key: value for key, value in values.items() if value is not None},
            "assessments": {row.criterion.key: row.assessment for row in rows if row.assessment},
        }

    def combined(self, item: Item) -> Data:
        """As in an export: the settled value, or else the consensus."""
        found = {}
        for criterion in dict.fromkeys(row.criterion for row in self._on_item[item.id]):
            if (kind := type_of(criterion)).is_text:
                continue
            rows = [row for row in self._on_item[item.id] if row.criterion == criterion]
            settled = next((kind.vote(r) for r in rows if r.source == Source.ADJUDICATION), None)
            votes = [(row.author_id, kind.vote(row)) for row in rows if row.source == Source.REVIEW]
            value = combine(criterion, votes, settled=settled)
            # `combine` gives a list even for a single choice. Unwrap it, to match a review's
            # answers.
            is_lone = isinstance(value, list) and len(value) == 1 and not criterion.multiple
            found[criterion.key] = value[0] if is_lone else value
        return found


def _without_text(row: Any) -> Any:
    kind = type_of(row.criterion)
    if kind.each.is_text or (value := kind.as_saved(row)) is None:
        return None
    if kind.is_on_places:
        return [{name: mark[name] for name in _OF_A_MARK if name in mark} for mark in value]
    return value


def _round(details: Data, queue: Queue) -> Iterator[tuple[str, Data]]:
    url = reverse("results", args=[queue.public_id], query={"round": details["round"]})
    yield "", {"round_id": details["round"], "item_count": details["item_count"], "url": url}


def _flag(details: Data, queue: Queue) -> Iterator[tuple[str, Data]]:
    url = reverse("queue_crew", args=[queue.public_id])
    yield "", {"reviewer_id": details["member"], "kinds": details["kinds"], "url": url}


def _quality(details: Data, queue: Queue) -> Iterator[tuple[str, Data]]:
    for change in QualityChange.objects.filter(pk=details["change"]).select_related("criterion"):
        data = {
            "round_id": str(change.round_id),
            "criterion": change.criterion.key,
            "pass_rate_before": change.rate_before,
            "pass_rate_after": change.rate_after,
            "url": reverse("results", args=[queue.public_id]),
        }
        yield "", data


def _decision(details: Data, queue: Queue) -> Iterator[tuple[str, Data]]:
    for decision in queue.decisions.filter(pk=details["decision"]).select_related("criterion"):
        data = {
            "criterion": decision.criterion.key,
            "models": [decision.model, decision.opponent],
            "winner": decision.winner,
            "url": reverse("results", args=[queue.public_id]),
        }
        yield "", data


_BODIES: dict[str, Any] = {
    Happened.REVIEW_SUBMITTED: _reviews,
    Happened.ITEM_COMPLETED: _items,
    Happened.ROUND_COMPLETED: _round,
    Happened.REVIEWER_FLAGGED: _flag,
    Happened.QUALITY_CHANGED: _quality,
    Happened.COMPARISON_DECIDED: _decision,
}
