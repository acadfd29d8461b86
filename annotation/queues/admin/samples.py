from django.contrib import admin
from django.db.models import Q
from django.urls import reverse
from django.utils.html import format_html

from accounts.admin_site import ReadOnlyAdmin
from annotation.queues.models import Sample


@admin.register(Sample)
class SampleAdmin(ReadOnlyAdmin):
    """Read-only: a changed record would describe a draw that never took place."""

    list_display = ["created_at", "queue", "source", "size", "population_size", "how", "outlook"]
    list_filter = ["queue", "kind"]
    list_select_related = ["queue"]
    search_fields = ["project_name", "filter"]
    fields = [
        *("queue", "round", "rule", "source", "filter", "window_start", "window_end"),
        *("size", "population_size", "how", "why", "created_at", "outlook"),
    ]
    limited_to = Q(queue__deleted_at=None)

    @admin.display(description="from")
    def source(self, sample: Sample) -> str:
        return f"{sample.kind.title()}s of {sample.project_name or 'all projects'}"

    @admin.display(description="draw")
    def how(self, sample: Sample) -> str:
        return (
            "Paused: no sample" if sample.was_capped else "Weighted" if sample.design else "Plain"
        )

    @admin.display(description="reason")
    def why(self, sample: Sample) -> str:
        return str(sample.design["summary"]) if sample.design else "-"

    @admin.display(description="estimates")
    def outlook(self, sample: Sample) -> str:
        address = reverse("sample", args=[sample.queue.public_id, sample.id])
        return format_html('<a href="{}">See it and top it up</a>', address)
