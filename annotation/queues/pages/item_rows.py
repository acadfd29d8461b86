"""The rows of a queue's item table, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from django.db.models import OuterRef, Q, Subquery

from accounts.models import Member
from annotation.feedback.models import (
    VOTES,
    Assessment,
    Criterion,
    Feedback,
    Source,
)
from annotation.feedback.types import type_of
from annotation.feedback.types.base import AnswerType, Stored
from annotation.queues import hiding
from annotation.queues.models import (
    Gold,
    Item,
    ItemStatus,
    Origin,
    Queue,
    Review,
    ReviewState,
    RubricEntry,
)
from annotation.queues.models.items import DONE_WITH
from annotation.queues.policy import policy_of
from annotation.queues.votes.contestants import PairModels, models_of, named_outputs
from annotation.queues.votes.counting import verdict
from annotation.queues.work.item_filters import Status
from annotation.queues.work.previews import Preview, previews_of

_SHOWN_LENGTH = 120
_COLUMNS = ("item_id", "criterion_id", "author_id", "source", *Stored._fields)
_ORIGINS = {
    Origin.FILE: "from a file",
    Origin.HAND: "by hand",
    Origin.API: "through the API",
    Origin.RULE: "a rule",
    Origin.EXPERIMENT: "from a project",
    Origin.SAMPLE: "in a sample",
}
_TONES = {Status.NEEDS_REVIEW: "accent", Status.COMPLETED: "good", Status.WAITING: "warn"}


@dataclass
class Chip:
    """One answer, and everyone who gave it."""

    text: str
    passes: bool | None
    is_settled: bool
    names: list[str] = field(default_factory=list)

    @property
    def tone(self) -> str:
        return {True: "good", False: "bad", None: ""}[self.passes]

    @property
    def tooltip(self) -> str:
        return f"{'Settled by ' if self.is_settled else ''}{', '.join(self.names)}: {self.text}"

    @property
    def votes(self) -> str:
        """How many people gave the answer, or "" if only one did."""
        return str(len(self.names)) if len(self.names) > 1 else ""


@dataclass(frozen=True)
class Reviewer:
    member: Member
    # What an audit found in their review as it stands, or why that does not count.
    remark: str
    counts: bool


@dataclass(frozen=True)
class ItemRow:
    item: Item
    preview: Preview
    status: str
    tone: str
    reviews_wanted: int
    answers: list[tuple[str, list[Chip]]]
    # Others have answered, and the visitor may not see how yet.
    is_held_back: bool
    # Each with the name of its side, if it is one of a pair.
    outputs: list[tuple[str, str]]
    # The people who could not judge the item, each with their reason.
    unjudged: list[tuple[Member, str]]
    origin: str
    added_by: Member | None
    reviewers: list[Reviewer]
    assignees: list[Member]
    is_gold: bool
    # It waits for the visitor's review, so its title leads straight there.
    is_due: bool

    def names_others_than(self, member: Member) -> bool:
        return bool(self.assignees) or any(each.member != member for each in self.reviewers)


def item_rows(
    queue: Queue, member: Member, items: Sequence[Item], rubric: Sequence[RubricEntry]
) -> list[ItemRow]:
    ids = [item.id for item in items]
    models = models_of(queue, ids, member)
    previews, answers = previews_of(queue, items), _answers(member, ids, rubric, models)
    held_back_ids = hiding.held_back_among(ids, member)
    reviews = _reviews(queue, member, ids)
    named = {each.reviewer_id for on_item in reviews.values() for each in on_item}
    named |= {each for item in items for each in (item.added_by_id, *item.assignee_ids)}
    people = Member.objects.select_related("user").in_bulk(named)
    gold = Gold.objects.filter(item__in=ids if queue.has_gold else [])
    gold_ids = set(gold.values_list("item_id", flat=True))
    policy = policy_of(queue)
    rows = []
    for item in items:
        on_item = reviews[item.id]
        my_state = next((each.state for each in on_item if each.reviewer_id == member.id), None)
        status = status_for(item, member, my_state)
        rows.append(
            ItemRow(
                item=item,
                preview=previews[item.id],
                status=item.status_in_words if item.is_erased else status.label,
                tone=_TONES.get(status, ""),
                reviews_wanted=policy.reviews_owed(item),
                answers=answers.get(item.id, []),
                is_held_back=item.id in held_back_ids,
                outputs=named_outputs(queue, previews[item.id].outputs, models.get(item.id)),
                unjudged=[
                    (people[each.reviewer_id], each.reason)
                    for each in on_item
                    if each.state == ReviewState.CANT_JUDGE and item.status == ItemStatus.OPEN
                ],
                origin=_ORIGINS[Origin(item.origin)],
                added_by=people.get(item.added_by_id),
                reviewers=[
                    Reviewer(
                        people[each.reviewer_id], _remark(each), each.state == ReviewState.SUBMITTED
                    )
                    for each in on_item
                    if each.state in (ReviewState.SUBMITTED, ReviewState.UNCOUNTED)
                    or each.is_sent_back
                ],
                assignees=[people[each] for each in item.assignee_ids if each in people],
                is_gold=item.id in gold_ids,
                is_due=status == Status.NEEDS_REVIEW,
            )
        )
    return rows


def _reviews(queue: Queue, member: Member, item_ids: list[UUID]) -> defaultdict[UUID, list[Any]]:
    """By item, as plain rows. Answers to gold items are on the item's own page."""
    audits = hiding.audits_visible_to(queue, member)
    current = audits.filter(review=OuterRef("pk"), version=OuterRef("submitted_version"))
    rows = Review.objects.filter(item__in=item_ids, purpose=None).annotate(
        outcome=Subquery(current.values("outcome")), is_sent_back=Q(sent_back_for__isnull=False)
    )
    columns = ("item_id", "reviewer_id", "state", "reason", "outcome", "is_sent_back")
    reviews = defaultdict(list)
    for row in rows.order_by("id").values_list(*columns, named=True):
        reviews[row.item_id].append(row)
    return reviews


def _remark(review: Any) -> str:
    if review.state == ReviewState.UNCOUNTED:
        return "excluded"
    return "changes requested" if review.is_sent_back else review.outcome or ""


def status_for(item: Item, member: Member, my_state: str | None) -> Status:
    if item.status != ItemStatus.OPEN:
        return Status(item.status)
    is_for_others = item.assignees and member.id not in item.assignee_ids
    return Status.NEEDS_OTHERS if my_state in DONE_WITH or is_for_others else Status.NEEDS_REVIEW


def _answers(
    member: Member, item_ids: list[UUID], rubric: Sequence[RubricEntry], models: PairModels
) -> dict[UUID, list[tuple[str, list[Chip]]]]:
    """In the rubric's order; criteria that it no longer has come last."""
    # Plain rows, because building hundreds of models would be most of the page's time.
    rows: list[Any] = list(
        Feedback.objects.visible_to(member)
        .filter(item_id__in=item_ids, criterion__isnull=False)
        .on_items()
        .one_per_vote()
        .values_list(*_COLUMNS, named=True)
    )
    criteria = {entry.criterion_id: entry.criterion for entry in rubric}
    criteria |= Criterion.objects.in_bulk({row.criterion_id for row in rows} - criteria.keys())
    kinds = {key: type_of(criterion) for key, criterion in criteria.items()}
    places = {criterion_id: place for place, criterion_id in enumerate(criteria)}
    authors = Member.objects.select_related("user").in_bulk({row.author_id for row in rows})

    chips: defaultdict[UUID, dict[UUID, dict[object, Chip]]] = defaultdict(dict)
    for row in sorted(rows, key=lambda r: (places[r.criterion_id], r.source == Source.REVIEW)):
        is_settled = row.source == Source.ADJUDICATION
        for text, does_pass in _texts(row, kinds[row.criterion_id], models):
            given = chips[row.item_id].setdefault(row.criterion_id, {})
            chip = given.setdefault(
                (text, does_pass, is_settled), Chip(text, does_pass, is_settled)
            )
            chip.names.append(str(authors.get(row.author_id, "")))
    return {
        item_id: [(criteria[key].key, [*given.values()]) for key, given in by_criterion.items()]
        for item_id, by_criterion in chips.items()
    }


def _texts(row: Any, kind: AnswerType, models: PairModels) -> list[tuple[str, bool | None]]:
    value, texts = kind.load(row), kind.words(row)
    if kind.is_for_pairs and value:
        texts = [models.get(row.item_id, {}).get(value, VOTES[value])]
    elif not texts and row.assessment:
        texts = [Assessment(row.assessment).label]
    parts = value if isinstance(value, list) and value else [value]
    return [
        (text[:_SHOWN_LENGTH], verdict(kind, part, row.assessment))
        for text, part in zip(texts, parts, strict=False)
    ]
