from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin
from accounts.asking import ask_first
from annotation.feedback.criteria import create_criterion, delete_criterion
from annotation.feedback.models import Criterion
from annotation.queues.admin.definition_fields import FIELDS, DefinitionFields
from annotation.queues.pages.criterion_form import definition_of
from annotation.queues.pages.fields import TextField
from annotation.queues.rubric.consequences import (
    consequences_of_changing_criterion,
    consequences_of_deleting_criterion,
)
from annotation.queues.rubric.entries import change_criterion, queues_using


class CriterionAdminForm(DefinitionFields, forms.ModelForm[Criterion]):
    description = TextField()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.instance._state.adding:
            self.start_from(self.instance)

    def clean(self) -> None:
        self.forget_other_types_errors()
        if not self.errors:
            with self.showing_refusals():
                self.criterion = self.defined(self.cleaned_data, None, private=False)


@admin.register(Criterion)
class CriterionAdmin(WorkspaceAdmin):
    """Shared criteria only. A queue's own criteria are edited in its rubric."""

    form = CriterionAdminForm
    fields = [FIELDS[0], "description", *FIELDS[1:]]
    list_display = ["key", "type", "queues", "updated_at"]
    list_filter = ["type"]
    search_fields = ["key", "description"]
    ordering = ["key"]
    consequences_of_deleting = staticmethod(consequences_of_deleting_criterion)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Criterion]:
        shared = super().get_queryset(request).filter(pk__in=Criterion.objects.shared())
        live = Q(entries__queue__deleted_at=None)
        return shared.annotate(queue_count=Count("entries", filter=live))

    @admin.display(description="used in queues", ordering="queue_count")
    def queues(self, criterion: Any) -> int:
        return int(criterion.queue_count)

    def locked_first(self, obj: Criterion) -> list[QuerySet[Any]]:
        return [queues_using(obj)]

    def save_model(self, request: HttpRequest, obj: Criterion, form: Any, change: bool) -> None:
        member, definition = current_member(request), definition_of(form.criterion)
        if change:
            given = {"criterion": obj, "actor": member, **definition}
            ask_first(request, lambda: consequences_of_changing_criterion(**given))
            change_criterion(**given)
        else:
            obj.pk = create_criterion(workspace=member.workspace, **definition).pk

    def delete_model(self, request: HttpRequest, obj: Criterion) -> None:
        delete_criterion(criterion=obj)
