"""One person at work in one queue, and the addresses that keep them there."""

from dataclasses import dataclass
from functools import partial
from urllib.parse import urlencode
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse

from accounts.access import fetch_by
from accounts.base.errors import NotFound
from accounts.base.prepared import prepared
from accounts.models import Member
from annotation.queues.locks import item_in
from annotation.queues.models import Item, ItemQuerySet, ItemStatus, Queue, Round
from annotation.queues.rounds import get_round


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

    @property
    def items(self) -> ItemQuerySet:
        items = Item.objects.filter(queue=self.queue)
        return items.filter(round=self.round) if self.round else items

    def look_at(self, item_id: UUID) -> Item:
        """An item, without reserving it."""
        item = item_in(self.queue, item_id)
        if item.status == ItemStatus.DELETED:
            raise NotFound("This item has been deleted.")
        return item


@prepared
def _queue_in(queue_ref: str, workspace_id: UUID) -> QuerySet[Queue]:
    return Queue.objects.filter(workspace=workspace_id, public_id=queue_ref)


def start_visit(request: HttpRequest, queue_ref: str) -> Visit:
    queue, member = fetch_by(request, Queue, partial(_queue_in, queue_ref), guests=True)
    if member.is_guest and not Queue.objects.visible_to(member).filter(pk=queue.pk).exists():
        raise NotFound("There is no such queue in your workspaces.")
    round_ref = request.GET.get("round")
    return Visit(queue, member, get_round(queue, round_ref) if round_ref else None)
