"""The queue's lock, which orders every change to its items and reviews.

SQLite ignores row locks, but there a transaction is the only writer from its start.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.db import transaction

from accounts.access import refuse_guest
from accounts.base.errors import NotFound
from accounts.models import Member
from annotation.queues.models import Item, Queue


@contextmanager
def locked(queue: Queue, member: Member | None = None) -> Iterator[Queue]:
    """A transaction holding the queue, read afresh. `member` must be able to see it."""
    queues = Queue.objects.visible_to(member) if member else Queue.objects.all()
    with transaction.atomic():
        try:
            fresh = queues.select_for_update(of=["self"], no_key=True).get(pk=queue.pk)
        except Queue.DoesNotExist:
            raise NotFound("This queue has been deleted, or is no longer open to you.") from None
        yield fresh


@contextmanager
def managing(queue: Queue, actor: Member | None) -> Iterator[Queue]:
    """As `locked`, for changes that guests may not make. None is the command line or a rule."""
    with locked(queue, actor and refuse_guest(actor)) as fresh:
        yield fresh


def item_in(queue: Queue, item_id: UUID) -> Item:
    try:
        item = Item.objects.get(pk=item_id)
    except Item.DoesNotExist:
        item = None
    if item is None or item.queue_id != queue.id:
        raise NotFound("This queue has no such item.")
    item.queue = queue
    return item
