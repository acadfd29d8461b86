from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin
from accounts.base.errors import Invalid
from datasets_app.datasets import consequences_of_deleting_examples
from datasets_app.examples import delete_examples, update_example
from datasets_app.models import Example


@admin.register(Example)
class ExampleAdmin(WorkspaceAdmin):
    """As JSON. New ones are added on their dataset's page."""

    fields = ["dataset", "inputs", "outputs", "metadata"]
    readonly_fields = ["dataset"]
    list_display = ["input", "dataset", "updated_at"]
    list_filter = ["dataset"]
    list_select_related = ["dataset"]
    search_fields = ["inputs", "outputs", "=record_id"]
    limited_to = Q(deleted_at=None, dataset__deleted_at=None)
    may_add = False

    def input(self, example: Example) -> str:
        return str(example)

    def save_model(self, request: HttpRequest, obj: Example, form: Any, change: bool) -> None:
        content = {name: form.cleaned_data[name] for name in form.changed_data}
        if "metadata" in content and not isinstance(content["metadata"], dict):
            raise Invalid("Metadata must be a JSON object, such as {}.", "metadata")
        update_example(example=obj, actor=current_member(request), **content)

    def consequences_of_deleting(self, obj: Example) -> list[str]:
        return [f"“{obj}”:", *consequences_of_deleting_examples(obj.dataset, 1)]

    def delete_model(self, request: HttpRequest, obj: Example) -> None:
        delete_examples(dataset=obj.dataset, examples=Example.objects.filter(pk=obj.pk))
