"""When a person is served a gold item, and which. Hold the queue's lock.

The item itself stays completed. What they are given is a review of it that has a `purpose`.
"""

from typing import NamedTuple
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac

from accounts.base.prepared import counting, prepared
from accounts.models import Member
from annotation.queues.lots import is_drawn
from annotation.queues.models import (
    Gold,
    Item,
    ItemStatus,
    Participant,
    Purpose,
    Queue,
    Review,
    ReviewState,
)
from annotation.queues.models.crew import IS_IMPORTED, new_lot
from annotation.queues.policy import Policy
from annotation.queues.work.grading import gold_record, gold_reviews
from annotation.queues.work.imported_gold import why_no_check
from annotation.queues.work.participants import participant_of, pause_for
from annotation.queues.work.seats import Reservations, start_review

_NOT_FOR = {Purpose.PRACTICE: Gold.Use.CHECK, Purpose.CHECK: Gold.Use.PRACTICE}
_BEGUN = (ReviewState.STARTED, ReviewState.REQUEUED)
# A check that a page has fetched ahead is not served until that page shows it.
_ONLY_FETCHED = Q(state=ReviewState.STARTED, opened_at=None, version=0, unsent__isnull=False)


class Practice(NamedTuple):
    correct: int
    tried: int
    # Fewer than the queue asks for, if it has too little gold.
    total: int
    mark: float | None

    @property
    def is_over(self) -> bool:
        return self.tried >= self.total

    @property
    def is_passed(self) -> bool:
        return not self.mark or self.correct * 100 >= self.mark * self.tried


def practice_of(policy: Policy, member: Member) -> Practice:
    queue = policy.queue
    record = gold_record(queue, member, Purpose.PRACTICE, policy.participant(member.id))
    # Passing over the hard ones must not be a way to reach the mark.
    tried = record.graded + record.passed_over
    wanted = max(0, queue.practice_items - tried)
    begun = _unfinished(queue, member, Purpose.PRACTICE, *_BEGUN).count()
    left = min(wanted, begun + unseen_gold(queue, member, Purpose.PRACTICE)[:wanted].count())
    return Practice(record.correct, tried, tried + left, queue.practice_pass_percent)


def is_before_practice(policy: Policy, member: Member) -> bool:
    """Whether practice awaits them, and they have not been served any of it."""
    if not policy.must_practise(member):
        return False
    has_begun = gold_reviews(policy.queue, member, Purpose.PRACTICE).exists()
    return not has_begun and not practice_of(policy, member).is_over


def waits_for_practice_gold(policy: Policy, member: Member) -> bool:
    """Whether they must reach the pass mark, but no practice item is left that is new to them."""
    if not policy.queue.practice_pass_percent or not policy.must_practise(member):
        return False
    return not practice_of(policy, member).total


def practice_item(policy: Policy, member: Member) -> Item | None:
    """The member's next practice item. After the last, admit or pause them, and return None."""
    queue, practice = policy.queue, practice_of(policy, member)
    if not practice.is_over:
        begun = _unfinished(queue, member, Purpose.PRACTICE, *_BEGUN)
        if oldest := begun.select_related("item").order_by("state_at").first():
            return oldest.item
        # Everyone practises on the same few, which keeps the others unknown for hidden checks.
        unseen = unseen_gold(queue, member, Purpose.PRACTICE).order_by("-use", "id")
        if gold := unseen.first():
            start_review(gold.item, member, purpose=Purpose.PRACTICE)
            return gold.item
    if practice.mark and not practice.tried:
        return None
    if not practice.is_passed:
        pause_for(queue, member, Participant.Pause.PRACTICE)
    else:
        participant = participant_of(queue, member)
        participant.admitted_at = timezone.now()
        participant.save()
    return None


def new_check(reservations: Reservations) -> Item | None:
    """A gold item that is new to them, if it is time for one."""
    queue, member, leaving = reservations.queue, reservations.member, reservations.leaving
    served = reservations.policy.submitted_by(member.id)
    served += _count_put_off(queue.id, member.id)[0] + _count_checks(queue.id, member.id)[0]
    served += bool(leaving and leaving.state == ReviewState.STARTED and not leaving.purpose)
    # The key keeps anyone from working out their own turns.
    seed = salted_hmac("checks", f"{queue.id} {member.id}", algorithm="sha256").hexdigest()
    if not is_drawn(seed, served, queue.check_percent):
        return None
    fetched = gold_reviews(queue, member, Purpose.CHECK).filter(_ONLY_FETCHED).values("item")
    stock = servable_gold(queue, Purpose.CHECK).select_related("item")
    if gold := stock.filter(item__in=fetched).first():
        return gold.item
    unseen, start = unseen_gold(queue, member, Purpose.CHECK).order_by("lot"), new_lot()
    if gold := unseen.filter(lot__gte=start).first() or unseen.filter(lot__lt=start).first():
        start_review(gold.item, member, purpose=Purpose.CHECK, unsent={} if leaving else None)
    return gold.item if gold else None


@prepared
def _count_put_off(queue_id: UUID, member_id: UUID) -> QuerySet[Review, int]:
    """Items that were put off count as served, or requeueing could dodge every check."""
    states = (ReviewState.REQUEUED, ReviewState.CANT_JUDGE)
    reviews = Review.objects.filter(queue=queue_id, reviewer=member_id)
    return counting(reviews.filter(state__in=states, purpose=None))


@prepared
def _count_checks(queue_id: UUID, member_id: UUID) -> QuerySet[Review, int]:
    return counting(gold_reviews(queue_id, member_id, Purpose.CHECK).exclude(_ONLY_FETCHED))


def unfinished_check(reservations: Reservations, state: ReviewState) -> Item | None:
    leaving = reservations.leaving
    oldest = _oldest_checks(reservations.queue.id, reservations.member.id, state=state)
    return next((each.item for each in oldest if not leaving or each.pk != leaving.pk), None)


@prepared
def _oldest_checks(queue_id: UUID, member_id: UUID, *, state: ReviewState) -> QuerySet[Review]:
    """Two, since one may be the review that the person is leaving."""
    reviews = _unfinished(queue_id, member_id, Purpose.CHECK, state)
    return reviews.select_related("item").order_by("state_at")[:2]


def _unfinished(
    queue: Queue | UUID, member: Member | UUID, purpose: Purpose, *states: ReviewState
) -> QuerySet[Review]:
    return gold_reviews(queue, member, purpose).filter(
        ~_ONLY_FETCHED,
        state__in=states,
        item__status=ItemStatus.COMPLETED,
        item__awaited_ref=None,
        item__gold__isnull=False,
    )


def servable_gold(queue: Queue, purpose: Purpose) -> QuerySet[Gold]:
    gold = Gold.objects.filter(queue=queue).exclude(use=_NOT_FOR[purpose])
    if purpose == Purpose.CHECK and why_no_check(queue):
        gold = gold.exclude(IS_IMPORTED)
    return gold.filter(item__status=ItemStatus.COMPLETED, item__awaited_ref=None)


def unseen_gold(queue: Queue, member: Member, purpose: Purpose) -> QuerySet[Gold]:
    seen = Review.objects.filter(item=OuterRef("item_id"), reviewer=member)
    gold = servable_gold(queue, purpose).filter(~Exists(seen)).exclude(set_by=member)
    return gold.select_related("item")
