from django.contrib import admin
from django.utils.html import format_html_join

from accounts.admin_site import ReadOnlyAdmin
from annotation.erasing.forecast import lines_of, traces_in
from annotation.intake.models import Erasure


@admin.register(Erasure)
class ErasureAdmin(ReadOnlyAdmin):
    """Read-only: a receipt that could be changed would prove nothing."""

    list_display = ["created_at", "reference", "project_name", "traces", "by", "finished_at"]
    list_select_related = ["erased_by__user"]
    search_fields = ["reference", "project_name"]
    fields = ["id", "reference", "project_name", "by", "created_at", "finished_at", "erased"]

    def traces(self, erasure: Erasure) -> int:
        return traces_in(erasure.counts)

    def by(self, erasure: Erasure) -> str:
        return str(erasure.erased_by or "The command line")

    def erased(self, erasure: Erasure) -> str:
        return format_html_join("", "<div>{}: {}</div>", lines_of(erasure.counts))
