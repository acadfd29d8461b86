"""An event consumer: it stores a message for each webhook that wants one, and sends nothing."""

from collections.abc import Sequence
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.base import exact_json
from accounts.base.prepared import prepared
from annotation.alerts import chat, watching
from annotation.alerts.bodies import Data, messages_about
from annotation.alerts.models import Delivery, Webhook
from annotation.alerts.topics import TOPICS, listening
from annotation.events.models import Event, Happened
from annotation.queues.models import Queue

_ON_ITEMS = {Happened.REVIEW_SUBMITTED, *watching.ENDS_ROUNDS, *watching.MOVES_FLAGS}


def wants(event: Event) -> bool:
    """Decide without a query.

    Events about items are frequent, so they say whether the workspace has webhooks. The other
    events are rare.
    """
    return "has_webhooks" in event.details if event.kind in _ON_ITEMS else event.kind in TOPICS


def consume(events: Sequence[Event]) -> None:
    for event in events:
        queue_id = UUID(event.details["queue"])
        if not (webhooks := listening(event.workspace_id, queue_id)):
            continue
        queue = next(iter(_queue(queue_id)), None)
        if queue and queue.is_demo:
            continue
        if queue and (asking := [each for each in webhooks if event.kind in each.events]):
            _post(event, queue, asking)
        watching.look_later(event, webhooks)


def _post(event: Event, queue: Queue, webhooks: list[Webhook]) -> None:
    if not (messages := list(messages_about(event, queue))):
        return
    deliveries = [
        _delivery(event, webhook, key, data)
        for webhook in webhooks
        for key, data in (chat.summed_up(event.kind, messages) if webhook.is_chat else messages)
    ]
    with transaction.atomic():
        Delivery.objects.bulk_create(deliveries, batch_size=250, ignore_conflicts=True)


@prepared
def _queue(queue_id: UUID) -> QuerySet[Queue]:
    return Queue.objects.filter(pk=queue_id)


def _delivery(event: Event, webhook: Webhook, key: str, data: Data) -> Delivery:
    is_gathered = webhook.is_chat and event.kind in chat.SUMMED
    return Delivery(
        webhook=webhook,
        message_id=f"msg_{exact_json.digest([str(webhook.id), str(event.id), key])}",
        event=event.kind,
        data=data,
        created_at=event.created_at,
        due_at=timezone.now() + chat.GATHERED_FOR if is_gathered else timezone.now(),
    )
