"""What Datadog's routes share: the address, the envelope, and finding things by id."""

from typing import Any, Generic, TypeVar
from uuid import UUID

from ninja import Schema

from accounts.base.errors import NotFound
from accounts.base.ids import as_uuid
from accounts.models import Member
from annotation.queues.models import Item, Queue, QueueKind

ROOT = "/api/v2/llm-obs/v1"
QUEUE = f"{ROOT}/annotation-queues/{{queue_id}}"

Attributes = TypeVar("Attributes")


class DatadogData(Schema, Generic[Attributes]):
    type: str = ""
    attributes: Attributes


class DatadogBody(Schema, Generic[Attributes]):
    data: DatadogData[Attributes]


def resource(id_: object, type_: str, attributes: dict[str, Any]) -> dict[str, Any]:
    return {"id": str(id_), "type": type_, "attributes": attributes}


def find_queue(member: Member, queue_id: str) -> Queue:
    queue = Queue.objects.visible_to(member).filter(public_id=queue_id).first()
    if queue is None:
        raise NotFound(f"There is no queue with the queue_id “{queue_id}”.")
    if queue.kind == QueueKind.PAIRWISE:
        raise NotFound("This queue is pairwise, which Datadog's API cannot express. Use /api/v1.")
    return queue


def find_item(queue: Queue, interaction_id: str) -> Item:
    item_id: UUID | None = as_uuid(interaction_id)
    item = queue.items.live().filter(pk=item_id).first() if item_id else None
    if item is None:
        raise NotFound(f"This queue has no interaction with the interaction_id “{interaction_id}”.")
    return item
