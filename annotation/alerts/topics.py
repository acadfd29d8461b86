"""The events that a webhook can ask for, and which webhooks ask for one."""

from uuid import UUID

from django.db.models import Q, QuerySet

from accounts.base.prepared import prepared
from annotation.alerts.models import Webhook
from annotation.events.models import Happened

TOPICS = {
    Happened.REVIEW_SUBMITTED.value: "A review is submitted or revised",
    Happened.ITEM_COMPLETED.value: "An item is completed",
    Happened.ROUND_COMPLETED.value: "A round has no item left",
    Happened.REVIEWER_FLAGGED.value: "A reviewer stands out from the others",
    Happened.QUALITY_CHANGED.value: "A pass rate has moved",
    Happened.COMPARISON_DECIDED.value: "A comparison of two models is decided",
}
# Sent on request, whatever the webhook has asked for.
TEST = "webhook.test"


@prepared
def listening(workspace_id: UUID, queue_id: UUID) -> QuerySet[Webhook]:
    here = Q(queue=None) | Q(queue=queue_id)
    return Webhook.objects.filter(here, workspace=workspace_id, enabled=True)


def is_wanted(topic: str, webhooks: list[Webhook]) -> bool:
    return any(topic in webhook.events for webhook in webhooks)
