"""The queue page's filters and selection, which exports, datasets and the API read too."""

from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db import models
from django.db.models import Exists, OuterRef, Q, QuerySet, Sum
from django.http import QueryDict

from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from accounts.models import Member
from annotation.feedback.models import Criterion, Feedback, Source
from annotation.feedback.types.yes_no import TRUTH
from annotation.queues.hiding import audits_visible_to
from annotation.queues.models import (
    Assignment,
    Audit,
    Item,
    ItemQuerySet,
    ItemStatus,
    Progress,
    Queue,
    Review,
    ReviewState,
    Round,
)
from annotation.queues.models.items import HANDED_IN
from annotation.queues.policy import policy_of
from annotation.queues.rounds import round_if_named
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.votes.counting import prevails
from annotation.queues.votes.filters import equal_to
from annotation.queues.work.item_search import found_by

FILTERS = (
    *("status", "round", "reviewer", "criterion", "answer", "agreed", "rule"),
    *("search", "assignee", "audit"),
)
# The `assignee` of items that wait for any particular person, and of those that do not.
ANYONE, NOBODY = "anyone", "nobody"
# Up to this many reviews, listing them all is quicker than asking about item after item.
FEW_REVIEWS = 20_000


class Status(models.TextChoices):
    NEEDS_REVIEW = "needs_review", "Needs review"
    NEEDS_OTHERS = "needs_others", "Needs others’ review"
    OPEN = "open", "Open, for anyone"
    COMPLETED = "completed", "Completed"
    WAITING = "waiting", "Waiting for its trace"
    CANT_JUDGE = "cant_judge", "Someone can’t judge"
    NOBODY_LEFT = "nobody_left", "Needs a review, nobody left"


class Audited(models.TextChoices):
    ACCEPTED = "accepted", "Accepted in an audit"
    CORRECTED = "corrected", "Corrected in an audit"
    SENT_BACK = "sent_back", "Changes requested"
    ANY = "any", "Audited"
    NONE = "none", "Reviewed, not audited"


@dataclass(frozen=True)
class ItemFilter:
    queue: Queue
    # None is the command line.
    member: Member | None
    status: str = ""
    round: Round | None = None
    reviewer: Member | None = None
    criterion: Criterion | None = None
    answer: str = ""
    # Only completed items on which that answer was settled, or else given by everyone.
    agreed: bool = False
    # The rule that added them.
    rule_id: UUID | None = None
    search: str = ""
    # A member, `ANYONE` or `NOBODY`.
    assignee: Member | str = ""
    # With a reviewer, it is about that person's review.
    audit: str = ""

    @property
    def is_in_counters(self) -> bool:
        """Whether it asks for no more than a status and a round."""
        others = (self.reviewer, self.criterion, self.rule_id, self.search, self.assignee)
        return not (any(others) or self.audit)

    def items(self) -> ItemQuerySet:
        items = self._unsearched()
        return found_by(items, self.queue, self.member, self.search) if self.search else items

    def _unsearched(self) -> ItemQuerySet:
        items = self._with_status(Item.objects.filter(queue=self.queue).live())
        items = self._with_audit(self._with_assignee(items))
        if self.round:
            items = items.filter(round=self.round)
        if self.rule_id:
            items = items.filter(origin_id=self.rule_id)
        if self.agreed:
            items = items.filter(status=ItemStatus.COMPLETED)
        if self.criterion:
            return self._having(items, self._answers(self.criterion), self._count("submitted"))
        # A review that was sent back is no longer submitted, but its audit names its author.
        if self.reviewer and self.audit in ("", Audited.NONE):
            return self._reviewed_by(items, self.reviewer)
        return items

    def _with_assignee(self, items: ItemQuerySet) -> ItemQuerySet:
        if self.assignee in ("", NOBODY):
            return items.filter(assignees=None) if self.assignee else items
        rows = Assignment.objects.filter(round__queue=self.queue)
        if isinstance(self.assignee, Member):
            rows = rows.filter(member=self.assignee)
        assigned = sum(each.assigned_count for each in self.queue.rounds.all())
        return self._having(items, rows, assigned)

    def _with_audit(self, items: ItemQuerySet) -> ItemQuerySet:
        if not self.audit:
            return items
        audits = audits_visible_to(self.queue, self.member)
        if self.reviewer:
            audits = audits.filter(review__reviewer=self.reviewer)
        if self.audit in Audit.Outcome.values:
            audits = audits.filter(outcome=self.audit)
        audited = Q(pk__in=audits.values("review__item_id"))
        return items.filter(
            ~audited & Q(review_count__gt=0) if self.audit == Audited.NONE else audited
        )

    def _with_status(self, items: ItemQuerySet) -> ItemQuerySet:
        if self.status in ItemStatus.values:
            return items.filter(status=self.status)
        unfinished = items.filter(status=ItemStatus.OPEN)
        match self.status:
            case Status.NEEDS_REVIEW:
                return items.needing_review_by(self.member) if self.member else unfinished
            case Status.NEEDS_OTHERS:
                return self._reviewed_by(unfinished, self.member) if self.member else items.none()
            case Status.CANT_JUDGE:
                reviews = self._reviews(ReviewState.CANT_JUDGE)
                return self._having(unfinished, reviews, self._count("cant_judge"))
            case Status.NOBODY_LEFT:
                people = policy_of(self.queue).possible
                # Each of them has reviewed it, so any one's reviews narrow the search.
                if one := Member.objects.filter(pk__in=people).first():
                    reviews = self._reviews(*HANDED_IN).filter(reviewer=one)
                    unfinished = self._having(unfinished, reviews, self._count("submitted", one))
                return unfinished.with_nobody_left(people)
        return items

    def _reviewed_by(self, items: ItemQuerySet, reviewer: Member) -> ItemQuerySet:
        reviews = self._reviews(ReviewState.SUBMITTED).filter(reviewer=reviewer)
        return self._having(items, reviews, self._count("submitted", reviewer))

    def _reviews(self, *states: ReviewState) -> QuerySet[Review]:
        return Review.objects.filter(queue=self.queue, state__in=states)

    def _answers(self, criterion: Criterion) -> QuerySet[Feedback]:
        visible = Feedback.objects.visible_to(self.member)
        answers = visible.filter(criterion=criterion)
        if self.reviewer:
            answers = answers.filter(author=self.reviewer, source=Source.REVIEW)
        answers = answers.filter(queue_id=self.queue.id)
        if not self.answer:
            return answers
        is_equal = equal_to(self.queue, criterion, self.answer, self.member)
        return answers.filter(
            is_equal, prevails(criterion, is_equal, visible) if self.agreed else Q()
        )

    def _count(self, counter: str, reviewer: Member | None = None) -> int:
        rows = Progress.objects.filter(round__queue=self.queue)
        rows = rows.filter(reviewer=reviewer) if reviewer else rows
        return int(rows.aggregate(total=Sum(f"{counter}_count"))["total"] or 0)

    @staticmethod
    def _having(items: ItemQuerySet, rows: QuerySet[Any], at_most: int) -> ItemQuerySet:
        if at_most <= FEW_REVIEWS:
            return items.filter(pk__in=rows.values("item_id"))
        return items.filter(Exists(rows.filter(item_id=OuterRef("pk"))))


def select_items(queue: Queue, member: Member | None, params: QueryDict) -> QuerySet[Item]:
    """The live items that pass the `FILTERS`: those named by `item`, or else all of them.

    `matching=1` also asks for all of them, whichever are ticked.
    """
    items = read_filter(queue, member, params).items()
    if "item" in params and not params.get("matching"):
        return items.filter(pk__in=[_id(each, "item") for each in params.getlist("item")])
    return items


def has_selection(params: QueryDict) -> bool:
    """An action that changes items asks for this, so that an empty form never means all."""
    return "item" in params or bool(params.get("matching"))


def read_filter(queue: Queue, member: Member | None, params: QueryDict) -> ItemFilter:
    """A round may be given by name, a reviewer by email, a criterion by key."""
    given = (params.get(name, "").strip() for name in FILTERS)
    status, round, reviewer, criterion, answer, agreed, rule, search, assignee, audit = given
    if status and status not in Status.values:
        raise Invalid(f"The status is one of {', '.join(Status.values)}, not “{status}”.", "status")
    if audit and audit not in Audited.values:
        raise Invalid(
            f"“audit” is one of {', '.join(Audited.values)}, not “{audit[:50]}”.", "audit"
        )
    if answer and not criterion:
        raise Invalid("Say which criterion the answer belongs to.", "criterion")
    if agreed and agreed.lower() not in TRUTH:
        raise Invalid(f"“agreed” is true or false, not “{agreed[:50]}”.", "agreed")
    is_agreed = bool(TRUTH.get(agreed.lower()))
    if is_agreed and not answer:
        raise Invalid("Say which answer was agreed.", "answer")
    return ItemFilter(
        queue=queue,
        member=member,
        status=status,
        round=round_if_named(queue, round),
        reviewer=member_named(queue, reviewer, "reviewer") if reviewer else None,
        criterion=_criterion(queue, criterion) if criterion else None,
        answer=answer,
        agreed=is_agreed,
        rule_id=_id(rule, "rule") if rule else None,
        search=search,
        assignee=assignee
        if assignee in ("", ANYONE, NOBODY)
        else member_named(queue, assignee, "assignee"),
        audit=audit,
    )


def _id(text: str, field: str) -> UUID:
    if found := as_uuid(text):
        return found
    raise Invalid(f"“{text[:50]}” is not an id.", field)


def member_named(queue: Queue, name: str, field: str) -> Member:
    for member in Member.objects.filter(workspace=queue.workspace_id).named(name):
        return member
    raise Invalid(f"This workspace has no reviewer “{name}”.", field)


def _criterion(queue: Queue, name: str) -> Criterion:
    for entry in rubric_of(queue):
        if name in (str(entry.criterion_id), entry.criterion.public_id, entry.criterion.key):
            return entry.criterion
    raise Invalid(f"This queue’s rubric has no “{name}”.", "criterion")
