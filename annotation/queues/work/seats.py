"""Reservations, and who may write on an item."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.bulk import insert_instances, save_columns
from accounts.base.errors import Conflict, Forbidden
from accounts.base.prepared import prepared
from accounts.models import Member
from annotation.queues.locks import item_in, live_item_in, locked
from annotation.queues.models import DONE_WITH, Item, ItemStatus, Queue, Review
from annotation.queues.policy import policy_of

PRACTICE_FIRST = "Work in this queue starts with practice."
AT_THE_CAP = "You have reached your cap on items in this queue."


@dataclass
class Seat:
    """An item as one person has it."""

    item: Item
    review: Review | None
    # Why they can only read it; empty if they can write.
    refusal: str = ""

    @property
    def can_write(self) -> bool:
        return not self.refusal

    @property
    def reserved_until(self) -> datetime | None:
        until = self.review.reserved_until if self.review else None
        return until if until and until > timezone.now() else None

    @property
    def seconds_left(self) -> int:
        """Until the reservation ends. Browsers get a duration, since their clocks may be wrong."""
        until = self.reserved_until
        return math.ceil((until - timezone.now()).total_seconds()) if until else 0


class Reservations:
    """The live reservations of a queue: at most one for each person. Read under its lock."""

    # Set in a forecast alone: the item that the person is about to finish.
    leaving: Review | None = None

    def __init__(self, queue: Queue, member: Member) -> None:
        self.queue, self.member, self.policy = queue, member, policy_of(queue)
        self.mine: UUID | None = None
        self.others: defaultdict[UUID, list[UUID]] = defaultdict(list)
        self.fetched_by_others: Counter[UUID | None] = Counter()
        if queue.reservations:
            for item_id, reviewer_id, ahead_id in _held(queue.id, timezone.now()):
                if reviewer_id == member.id:
                    self.mine = item_id
                else:
                    self.others[item_id].append(reviewer_id)
                    self.fetched_by_others[ahead_id] += 1

    def seat_is_free(self, item: Item) -> bool:
        return self._has_seat(item, 0)

    def seat_is_unclaimed(self, item: Item) -> bool:
        """Whether a seat stays free even if everyone who has fetched the item ahead takes one."""
        return self._has_seat(item, self.fetched_by_others[item.id])

    def is_leaving(self, item: Item) -> bool:
        return self.leaving is not None and self.leaving.item_id == item.id

    def _has_seat(self, item: Item, expected: int) -> bool:
        if self.is_leaving(item):
            return False
        if item.id == self.mine or self.member.id in item.assignee_ids:
            return True
        reserved = len(self.others.get(item.id, ())) + expected
        is_open = not item.assignees and not self.held_back_by
        return is_open and self.policy.has_free_seat(item, reserved)

    @cached_property
    def held_back_by(self) -> str:
        """Why they can take no item of their own accord, if that is so."""
        if self.policy.must_practise(self.member):
            return PRACTICE_FIRST
        return AT_THE_CAP if self.policy.room_for(self.member.id) == 0 else ""

    def take(self, item: Item, review: Review | None, *, opening: bool) -> Review:
        """Take or renew a seat, and give up any other in this queue."""
        queue, now = self.queue, timezone.now()
        if self.mine and self.mine != item.id:
            Review.objects.filter(item=self.mine, reviewer=self.member).update(reserved_until=None)
        until = end_of_reservation(queue, now) if self.policy.takes_seat(self.member) else None
        if review is None:
            return start_review(item, self.member, reserved_until=until, opened_at=now)
        if review.is_onlooker or (opening and self.mine != item.id):
            review.opened_at, review.ahead_id = now, None
        review.reserved_until = until
        save_columns([review], "reserved_until", "opened_at", "ahead_id")
        return review


def end_of_reservation(queue: Queue, now: datetime) -> datetime:
    return now + timedelta(minutes=queue.reservation_minutes)


def may_write_on(item: Item, others: Iterable[Review]) -> bool:
    """For lists: whether someone with no review of it could start one, given the others'."""
    policy = policy_of(item.queue)
    held = sum(Seat(item, review).reserved_until is not None for review in others)
    is_closed = policy.has_limited_seats and item.status == ItemStatus.COMPLETED
    return policy.has_free_seat(item, held) and not is_closed and not item.assignees


def start_review(item: Item, member: Member, **columns: object) -> Review:
    review = Review(queue_id=item.queue_id, item=item, reviewer=member, **columns)
    insert_instances([review])
    return review


def review_of(item: Item, member: Member) -> Review | None:
    return next(iter(_reviews_by(item.id, member.id)), None)


def locked_review_of(item: Item, member: Member) -> Review | None:
    """The queue's lock does not keep out an autosave: see `autosave.py`."""
    return next(iter(_reviews_by(item.id, member.id, locking=True)), None)


@prepared
def _reviews_by(item_id: UUID, member_id: UUID, *, locking: bool = False) -> QuerySet[Review]:
    reviews = Review.objects.filter(item=item_id, reviewer=member_id)
    return reviews.select_for_update(no_key=True) if locking else reviews


@prepared
def _held(queue_id: UUID, now: datetime) -> QuerySet[Review, tuple[UUID, UUID, UUID | None]]:
    live = Review.objects.filter(queue=queue_id, reserved_until__gt=now)
    return live.values_list("item_id", "reviewer_id", "ahead_id")


def sit(reservations: Reservations, item: Item, *, opening: bool) -> Seat:
    """Reserve the item if that is possible, and say whether the person may write on it."""
    policy, member = reservations.policy, reservations.member
    review = locked_review_of(item, member)
    once_sat = review is not None and not review.is_onlooker
    if why := policy.why_shut_out(member):
        return Seat(item, review, "" if once_sat else why)
    if item.is_erased:
        return Seat(item, review, "This item was erased.")
    is_done = review and review.state in DONE_WITH
    # A gold item is completed, so it has no seat to take. Its reservation only looks like one.
    is_gold = review and review.purpose and item.status == ItemStatus.COMPLETED
    is_free = item.status == ItemStatus.OPEN and not is_done and reservations.seat_is_free(item)
    if is_free or (is_gold and not is_done):
        # Only opening moves a reservation: a late autosave must not cost the present one.
        if opening or reservations.mine in (None, item.id):
            return Seat(item, reservations.take(item, review, opening=opening))
        return Seat(item, review)
    takes_more = not policy.has_limited_seats and not reservations.held_back_by
    if is_gold or (item.status == ItemStatus.COMPLETED and takes_more):
        return Seat(item, review)
    # Whoever once held a seat may still write. The exception is someone who wrote nothing then, and
    # opens the item again when its seats are taken.
    has_begun = review and (review.is_submitted or review.draft or review.unsent)
    has_room = item.status == ItemStatus.OPEN and reservations.seat_is_free(item)
    if once_sat and (not opening or has_begun or has_room):
        return Seat(item, review)
    return Seat(item, review, _refusal(item, reservations))


def _refusal(item: Item, reservations: Reservations) -> str:
    if item.status == ItemStatus.WAITING:
        return "This item’s trace has not arrived yet."
    if item.status == ItemStatus.DELETED:
        return "This item has been deleted."
    if item.status == ItemStatus.COMPLETED:
        return "This item is completed and needs no more reviews."
    if reservations.held_back_by:
        return reservations.held_back_by
    holder_ids = item.assignee_ids or reservations.others.get(item.id, [])
    holders = Member.objects.filter(pk__in=holder_ids).select_related("user")
    if names := " and ".join(sorted(holder.display_name for holder in holders)):
        return f"This item is {'assigned to' if item.assignees else 'reserved by'} {names}."
    return "This item has all the reviews it needs."


def open_item(*, queue: Queue, item_id: UUID, member: Member) -> Seat:
    """Look at an item, reserving it if a seat is free. If not, the present reservation stays."""
    with locked(queue, member) as fresh:
        item = live_item_in(fresh, item_id)
        return sit(Reservations(fresh, member), item, opening=True)


def renew_reservation(*, queue: Queue, item_id: UUID, member: Member) -> Seat:
    """For activity that writes nothing, such as reading a long transcript."""
    with locked(queue, member) as fresh:
        return sit(Reservations(fresh, member), item_in(fresh, item_id), opening=False)


def refuse_if_erased(item: Item) -> None:
    """A page that was opened earlier would otherwise send its quotes and its text again."""
    if item.is_erased:
        raise Conflict("This item was erased, so nothing more can be saved on it.")


def review_for_writing(queue: Queue, item: Item, member: Member, *, renew: bool) -> Review:
    """Under the queue's lock: the person's review, if they may write on the item."""
    refuse_if_erased(item)
    if not renew and (review := locked_review_of(item, member)) and not review.is_onlooker:
        return review
    reservations = Reservations(queue, member)
    seat = sit(reservations, item, opening=False)
    if seat.refusal and reservations.policy.shuts_out(member):
        raise Forbidden(seat.refusal)
    # A script may answer before the trace has arrived, or after completing the item outright.
    # No page offers that.
    is_unserved = item.status == ItemStatus.WAITING or (
        item.status == ItemStatus.COMPLETED and item.completed_outright
    )
    if seat.refusal and not (is_unserved and reservations.seat_is_free(item)):
        raise Conflict(seat.refusal)
    return seat.review or start_review(item, member)
