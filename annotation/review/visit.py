"""One person at work in one queue, and the addresses that keep them there."""

from dataclasses import dataclass
from functools import cached_property, partial
from urllib.parse import urlencode
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse

from accounts.access import fetch_by
from accounts.base.errors import NotFound
from accounts.base.ids import as_uuid
from accounts.base.prepared import prepared
from accounts.models import Member
from annotation.queues import hiding
from annotation.queues.locks import live_item_in
from annotation.queues.models import (
    Item,
    ItemQuerySet,
    Queue,
    Review,
    ReviewState,
    Round,
    RubricEntry,
)
from annotation.queues.policy import Policy, policy_of
from annotation.queues.rounds import get_round
from annotation.queues.rubric.example_links import linked_items


@dataclass(frozen=True)
class Visit:
    queue: Queue
    member: Member
    # Set while they work through one round alone.
    round: Round | None

    def url(self, name: str, *args: object, **query: object) -> str:
        address = reverse(name, args=[self.queue.public_id, *args])
        if self.round:
            query["round"] = self.round.id
        return f"{address}?{urlencode(query)}" if query else address

    @cached_property
    def policy(self) -> Policy:
        """For drawing the page. Read it only after the request has made its changes."""
        return policy_of(self.queue)

    @property
    def is_checked(self) -> bool:
        return hiding.is_checked(self.queue, self.member)

    @property
    def is_confined(self) -> bool:
        return hiding.is_confined(self.queue, self.member)

    def check_reach(self, item_id: UUID, *, as_example: bool) -> None:
        """Refuses a confined guest an item, in the words used for one that does not exist."""
        if not self.is_confined or self._reviews.filter(item=item_id).exists():
            return
        entries = RubricEntry.objects.filter(queue__in=Queue.objects.visible_to(self.member))
        guidance = (
            entries.values_list("description", "criterion__description") if as_example else ()
        )
        if not any(str(item_id) in linked_items(text) for texts in guidance for text in texts):
            raise NotFound("This queue has no such item.")

    @cached_property
    def is_practising(self) -> bool:
        return self.policy.must_practise(self.member)

    @property
    def sees_own_work_only(self) -> bool:
        """See `own_work.py`."""
        return self.is_checked or self.is_practising or self.is_confined

    def address_of(self, item_id: UUID, review: Review | None = None) -> UUID:
        """An item's id tells when it was added, and so would single out a file of gold items.

        Someone who is checked therefore knows each item by the id of their own review of it.
        """
        if not self.is_checked:
            return item_id
        if review:
            return review.id
        return next(iter(_review_on(item_id, self.member.id)), item_id)

    def item_at(self, address: UUID) -> UUID:
        """The item at an address, which is an item's id or a review's.

        Both always work, because hidden checks may be switched on or off while a page is open.
        """
        if not self.queue.has_gold:
            return address
        return next(iter(_item_of(address, self.queue.id, self.member.id)), address)

    def item_named(self, text: str | None) -> UUID | None:
        """The item that a page says it has fetched ahead. A confined guest's page fetches none."""
        address = as_uuid(text)
        return self.item_at(address) if address and not self.is_confined else None

    @property
    def _reviews(self) -> QuerySet[Review]:
        return Review.objects.filter(queue=self.queue, reviewer=self.member)

    @property
    def submitted(self) -> QuerySet[Review]:
        reviews = self._reviews.filter(state=ReviewState.SUBMITTED)
        return reviews.filter(item__round=self.round) if self.round else reviews

    @property
    def items(self) -> ItemQuerySet:
        items = Item.objects.filter(queue=self.queue)
        return items.filter(round=self.round) if self.round else items

    def look_at(self, item_id: UUID) -> Item:
        """An item, without reserving it."""
        return live_item_in(self.queue, item_id)


@prepared
def _review_on(item_id: UUID, member_id: UUID) -> QuerySet[Review, UUID]:
    return Review.objects.filter(item=item_id, reviewer=member_id).values_list("id", flat=True)


@prepared
def _item_of(review_id: UUID, queue_id: UUID, member_id: UUID) -> QuerySet[Review, UUID]:
    reviews = Review.objects.filter(pk=review_id, queue=queue_id, reviewer=member_id)
    return reviews.values_list("item", flat=True)


@prepared
def _queue_in(queue_ref: str, workspace_id: UUID) -> QuerySet[Queue]:
    return Queue.objects.filter(workspace=workspace_id, public_id=queue_ref)


def start_visit(request: HttpRequest, queue_ref: str) -> Visit:
    queue, member = fetch_by(request, Queue, partial(_queue_in, queue_ref), guests=True)
    if member.is_guest and not Queue.objects.visible_to(member).filter(pk=queue.pk).exists():
        raise NotFound("There is no such queue in your workspaces.")
    round_ref = request.GET.get("round")
    return Visit(queue, member, get_round(queue, round_ref) if round_ref else None)
