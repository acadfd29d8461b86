from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import Truncator

from accounts.admin_site import ReadOnlyAdmin
from annotation.queues.models import Audit
from annotation.queues.models.crew import AUDIT_OUTCOMES


class OutcomeFilter(admin.SimpleListFilter):
    title = "outcome"
    parameter_name = "outcome__exact"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return list(AUDIT_OUTCOMES.items())

    def queryset(self, request: HttpRequest, queryset: QuerySet[Audit]) -> QuerySet[Audit]:
        return queryset.filter(outcome=self.value()) if self.value() else queryset


@admin.register(Audit)
class AuditAdmin(ReadOnlyAdmin):
    """Read-only. An audit is made and changed beside the transcript, where its link leads."""

    list_display = ["created_at", "queue", "reviewer", "finding", "auditor", "remark", "item"]
    list_filter = [OutcomeFilter, "queue", "review__reviewer", "auditor"]
    list_select_related = ["queue", "review__reviewer__user", "auditor__user"]
    search_fields = ["comment"]
    fields = ["queue", "item", "reviewer", "finding", "comment", "auditor", "created_at", "change"]
    limited_to = Q(queue__deleted_at=None)

    def reviewer(self, audit: Audit) -> str:
        return str(audit.review.reviewer)

    @admin.display(description="outcome", ordering="outcome")
    def finding(self, audit: Audit) -> str:
        return audit.get_outcome_display()

    @admin.display(description="comment")
    def remark(self, audit: Audit) -> str:
        return Truncator(audit.comment).chars(80)

    def item(self, audit: Audit) -> str:
        address = reverse("item", args=[audit.queue.public_id, audit.review.item_id])
        return format_html('<a href="{}">See the item</a>', address)

    @admin.display(description="review")
    def change(self, audit: Audit) -> str:
        if audit.version != audit.review.submitted_version:
            return "It has been submitted again since."
        address = reverse("audit_review", args=[audit.queue.public_id, audit.review_id])
        return format_html('<a href="{}">Open the audit</a>', address)
