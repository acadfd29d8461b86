"""The queue's lock, which orders every change to its items and reviews.

SQLite ignores row locks, but there a transaction is the only writer from its start.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet

from accounts.access import refuse_guest
from accounts.base.errors import NotFound
from accounts.base.prepared import prepared
from accounts.models import Member
from annotation.queues.models import Item, ItemStatus, Queue

_HELD = "_is_held"


@contextmanager
def locked(queue: Queue, member: Member | None = None) -> Iterator[Queue]:
    """A transaction holding the queue, read afresh. `member` must be able to see it."""
    is_held = _HELD in vars(queue)
    with nullcontext() if is_held else transaction.atomic():
        fresh = queue if is_held else next(iter(_lock(queue.pk)), None)
        if fresh is None or (member and not may_see(member, fresh)):
            raise NotFound("This queue has been deleted, or is no longer open to you.")
        yield fresh


@contextmanager
def one_step(queue: Queue) -> Iterator[Queue]:
    """Changes made on the queue that this yields share one lock and one commit.

    A refusal undoes them all, so catch none inside.
    """
    with locked(queue) as fresh:
        vars(fresh)[_HELD] = True
        try:
            yield fresh
        finally:
            del vars(fresh)[_HELD]


@contextmanager
def managing(queue: Queue, actor: Member | None) -> Iterator[Queue]:
    """As `locked`, for changes that guests may not make. None is the command line or a rule."""
    with locked(queue, actor and refuse_guest(actor)) as fresh:
        yield fresh


def lock_all(workspace_id: UUID) -> None:
    """In id order, and after any of the trace store's locks, so that nobody deadlocks."""
    queues = Queue.objects.filter(workspace=workspace_id).order_by("id")
    list(queues.select_for_update(no_key=True).values_list("id"))


@prepared
def _lock(queue_id: UUID) -> QuerySet[Queue]:
    return Queue.objects.select_for_update(of=["self"], no_key=True).filter(pk=queue_id)


@prepared
def _items_with_id(item_id: UUID) -> QuerySet[Item]:
    return Item.objects.filter(pk=item_id)


def may_see(member: Member, queue: Queue) -> bool:
    if member.is_guest:
        return Queue.objects.visible_to(member).filter(pk=queue.pk).exists()
    return member.workspace_id == queue.workspace_id


def item_in(queue: Queue, item_id: UUID) -> Item:
    item = next(iter(_items_with_id(item_id)), None)
    if item is None or item.queue_id != queue.id:
        raise NotFound("This queue has no such item.")
    item.queue = queue
    return item


def live_item_in(queue: Queue, item_id: UUID) -> Item:
    item = item_in(queue, item_id)
    if item.status == ItemStatus.DELETED:
        raise NotFound("This item has been deleted.")
    return item
