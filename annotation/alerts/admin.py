"""Webhooks and their deliveries in Django admin."""

import json
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.decorators import method_decorator
from django.utils.html import format_html
from django.views.decorators.debug import sensitive_post_parameters

from accounts.access import current_member
from accounts.admin_site import ReadOnlyAdmin, WorkspaceAdmin
from accounts.asking import ask_first
from accounts.base.errors import Invalid
from accounts.base.text import counted
from annotation.alerts import sending, webhooks
from annotation.alerts.models import Delivery, Webhook
from annotation.alerts.pages.webhook_form import WebhookFields


class WebhookAdminForm(WebhookFields, forms.ModelForm[Webhook]):
    member: Any

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        saved = None if self.instance._state.adding else self.instance
        self.fit_to(saved, (saved or self.member).workspace_id)


@admin.register(Webhook)
@method_decorator(sensitive_post_parameters("url"), name="changeform_view")
class WebhookAdmin(WorkspaceAdmin):
    form = WebhookAdminForm
    list_display = ["__str__", "address", "format", "queue", "enabled"]
    list_select_related = ["queue"]
    search_fields = ["name", "shown_url"]
    ordering = ["id"]
    actions = ["test", "make_new_secret"]
    readonly_once_saved = ["format"]
    consequences_of_deleting = staticmethod(webhooks.consequences_of_deleting_webhook)

    def get_fields(self, request: HttpRequest, obj: Webhook | None = None) -> Any:
        return ["url", "format", "events", "queue", "name", *(["enabled"] if obj else [])]

    @admin.display(ordering="shown_url")
    def address(self, webhook: Webhook) -> str:
        return webhook.shown_url

    def save_model(self, request: HttpRequest, obj: Webhook, form: Any, change: bool) -> None:
        saved, secret = form.store(obj if change else None, current_member(request))
        obj.pk, obj.shown_url, vars(request)["_secret"] = saved.pk, saved.shown_url, secret

    def response_add(self, request: HttpRequest, obj: Any, *args: Any, **kwargs: Any) -> Any:
        if secret := vars(request)["_secret"]:
            return self._show_secret(request, obj, secret)
        return super().response_add(request, obj, *args, **kwargs)

    def delete_model(self, request: HttpRequest, obj: Webhook) -> None:
        webhooks.delete_webhook(webhook=obj, actor=current_member(request))

    @admin.action(description="Send a test message to the selected webhooks")
    def test(self, request: HttpRequest, selected: QuerySet[Webhook]) -> None:
        for webhook in selected:
            test = webhooks.send_test(webhook=webhook, actor=current_member(request))
            tell = messages.success if test.delivered_at else messages.error
            tell(request, webhooks.result_in_words(test))

    @admin.action(description="Make a new secret for the selected webhook")
    def make_new_secret(self, request: HttpRequest, selected: QuerySet[Webhook]) -> HttpResponse:
        if len(selected) != 1:
            raise Invalid("Select one webhook: its new secret is shown only once.")
        webhook = selected[0]
        ask_first(request, lambda: webhooks.consequences_of_renewing_secret(webhook))
        secret = webhooks.renew_secret(webhook=webhook, actor=current_member(request))
        return self._show_secret(request, webhook, secret)

    def _show_secret(self, request: HttpRequest, webhook: Webhook, secret: str) -> HttpResponse:
        context = {"secret": secret, "done_url": self.list_url}
        return self.render_inside(request, f"Secret of {webhook}", "alerts/secret.html", context)


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    list_display = ["message_id", "webhook", "event", "state", "attempts", "error", "created_at"]
    list_filter = ["webhook"]
    list_select_related = ["webhook"]
    search_fields = ["=message_id"]
    fields = ["message_id", "webhook", "event", "created_at", "state", "attempts"]
    fields += ["tried_at", "status", "error", "due_at", "body"]
    actions = ["resend"]

    def body(self, delivery: Delivery) -> str:
        return format_html("<pre>{}</pre>", json.dumps(sending.body_of(delivery), indent=2))

    @admin.action(description="Send the selected messages again")
    def resend(self, request: HttpRequest, selected: QuerySet[Delivery]) -> None:
        actor = current_member(request)
        chosen = webhooks.webhooks_of(actor).filter(pk__in=selected.values("webhook"))
        with transaction.atomic():
            count = sum(webhooks.resend(webhook=w, actor=actor, among=selected) for w in chosen)
        messages.success(request, f"{counted(count, 'message')} will be sent again.")
