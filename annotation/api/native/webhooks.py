"""Webhooks and their deliveries. Every route is for admins."""

from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from ninja import Query
from pydantic import Field

from accounts.access import refuse_non_admin
from accounts.asking import explained_by
from accounts.models import Member
from annotation.alerts import webhooks
from annotation.alerts.models import Webhook
from annotation.alerts.topics import TOPICS
from annotation.api.native.lookups import find_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Body, CountReply, Dated, Listing, Paging, Reply
from annotation.queues.models import Queue

router = NativeRouter(tags=["Webhooks"])

WEBHOOKS = "/api/v1/webhooks"
WEBHOOK = WEBHOOKS + "/{webhook_id}"

Events = Annotated[list[str], Field(description=f"At least one of {', '.join(TOPICS)}.")]
State = Literal["waiting", "delivered", "failed"]


class WebhookChange(Body):
    url: str = Field("", repr=False)
    events: Events = []
    name: str = ""
    queue_id: str | None = Field(None, description="A queue’s id or name. Null is every queue.")
    enabled: bool = Field(True, description="Switching it off gives up the messages that wait.")


class NewWebhook(WebhookChange):
    url: str = Field(repr=False)
    events: Events
    format: Literal["json", "chat"] = Field(
        "json", description="Signed JSON, or text for a Slack-style incoming webhook."
    )


class WebhookReply(Dated):
    name: str
    url: str = Field(description="Without its query; for a chat, without its path too.")
    format: str
    events: list[str]
    queue_id: str | None
    enabled: bool
    error: str = Field(description="Why its last attempt failed or it cannot be used, or empty.")


class MadeWebhook(WebhookReply):
    secret: str | None = Field(description="Shown only now. Null for a chat, which needs none.")


class SecretReply(Reply):
    secret: str


class DeliveryReply(Dated):
    message_id: str = Field(description="The `webhook-id` header of each attempt.")
    event: str
    data: dict[str, Any]
    state: State
    attempts: int
    status: int | None = Field(description="Of the last reply.")
    error: str
    tried_at: datetime | None
    due_at: datetime | None = Field(description="When it is next tried.")
    delivered_at: datetime | None


class DeliveryPaging(Paging):
    state: State | None = Field(None, description="Only those in this state.")


@router.post(WEBHOOKS)
def create_webhook(me: Me, body: NewWebhook) -> MadeWebhook:
    """Messages are signed as Standard Webhooks specifies, with the `secret` in the reply."""
    webhook, secret = webhooks.create_webhook(actor=me, **_settings(me, body))
    return MadeWebhook(**dict(_reply(webhook)), secret=None if webhook.is_chat else secret)


@router.get(WEBHOOKS)
def list_webhooks(me: Me, page: Query[Paging]) -> Listing[WebhookReply]:
    """Oldest first."""
    return page.each(webhooks.webhooks_of(me).select_related("queue"), _reply)


@router.get(WEBHOOK)
def read_webhook(webhook: Webhook) -> WebhookReply:
    """The reply never holds the webhook’s secret."""
    return _reply(webhook)


@router.patch(WEBHOOK)
def update_webhook(me: Me, webhook: Webhook, body: WebhookChange) -> WebhookReply:
    """Changes only the fields that are sent."""
    settings = _settings(me, body)
    return _reply(webhooks.update_webhook(webhook=webhook, actor=me, **settings))


@router.delete(WEBHOOK)
@explained_by(webhooks.consequences_of_deleting_webhook)
def delete_webhook(me: Me, webhook: Webhook) -> None:
    """Deletes the webhook with its log and the messages that wait."""
    webhooks.delete_webhook(webhook=webhook, actor=me)


@router.post(WEBHOOK + "/test")
def test_webhook(me: Me, webhook: Webhook) -> DeliveryReply:
    """Sends a `webhook.test` message once, and waits. It worked if `state` is `delivered`."""
    sent = webhooks.send_test(webhook=webhook, actor=me)
    return DeliveryReply.of(sent)


@router.post(WEBHOOK + "/secret")
@explained_by(webhooks.consequences_of_renewing_secret)
def renew_webhook_secret(me: Me, webhook: Webhook) -> SecretReply:
    """The old secret stops working at once."""
    return SecretReply(secret=webhooks.renew_secret(webhook=webhook, actor=me))


@router.get(WEBHOOK + "/deliveries")
def list_deliveries(webhook: Webhook, page: Query[DeliveryPaging]) -> Listing[DeliveryReply]:
    """Newest first."""
    rows = webhook.deliveries.all()
    return page.each(getattr(rows, page.state or "all")(), DeliveryReply.of, ["-id"])


@router.post(WEBHOOK + "/resend")
def resend_failed_deliveries(me: Me, webhook: Webhook) -> CountReply:
    """Queues again all the messages that were given up, apart from tests."""
    return CountReply(count=webhooks.resend(webhook=webhook, actor=me))


@router.post(WEBHOOK + "/deliveries/{delivery_id}/resend")
def resend_delivery(me: Me, webhook: Webhook, delivery_id: UUID) -> DeliveryReply:
    """Queues the message again, under the same `message_id`."""
    one = webhooks.one_delivery(webhook, delivery_id)
    webhooks.resend(webhook=webhook, actor=me, among=one)
    return DeliveryReply.of(one.get())


def _settings(me: Member, body: WebhookChange) -> dict[str, Any]:
    refuse_non_admin(me)
    settings = body.sent("queue_id")
    if "queue_id" in body.model_fields_set:
        ref = body.queue_id
        settings["queue"] = None if ref is None else find_named(me, Queue, ref, "queue_id")
    return settings


def _reply(webhook: Webhook) -> WebhookReply:
    return WebhookReply.of(
        webhook,
        url=webhook.shown_url,
        queue_id=webhook.queue and webhook.queue.public_id,
        error=webhooks.problem_of(webhook),
    )
