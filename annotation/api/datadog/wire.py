"""What Datadog's routes share: the address, the envelope, and finding things by id."""

from typing import Any, Generic, TypeVar

from ninja import Schema

from accounts.models import Member
from annotation.api.core.lookups import item_by_ref, single_queue_by_ref
from annotation.queues.models import Item, Queue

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
    return single_queue_by_ref(member, queue_id, "queue_id")


def find_item(queue: Queue, interaction_id: str) -> Item:
    return item_by_ref(queue, interaction_id, "interaction_id")
