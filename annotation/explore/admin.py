"""Admin for saved views, and for rules and datasets, whose jobs lie above their own apps."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path, reverse
from django.utils.html import format_html

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin
from annotation.explore.table.backfill import backfill_step
from annotation.intake.dataset_deletion import start_deleting_dataset
from annotation.jobs.models import Job
from annotation.queues.admin.jobs import report_on
from annotation.queues.admin.rules import RuleAdmin
from annotation.queues.models import Rule
from annotation.search import saved_views
from annotation.traces.models import SavedView
from datasets_app.datasets import consequences_of_deleting_dataset, create_dataset, update_dataset
from datasets_app.models import Dataset


@admin.register(Rule)
class BackfillingRuleAdmin(RuleAdmin):
    def get_urls(self) -> list[Any]:
        view = self.admin_site.admin_view(self.backfill_view)
        backfill = path("<uuid:rule_id>/backfill/", view, name="queues_rule_backfill")
        return [backfill, *super().get_urls()]

    def backfill_view(self, request: HttpRequest, rule_id: UUID) -> HttpResponse:
        rule = get_object_or_404(self.get_queryset(request), pk=rule_id)
        step = backfill_step(request, rule, current_member(request))
        if not isinstance(step, Job):
            title = f"Backfill “{rule.name}”"
            return self.render_inside(request, title, "rules/backfill_form.html", step)
        report_on(request, step)
        return redirect(self.list_url)


@admin.register(Dataset)
class DatasetAdmin(WorkspaceAdmin):
    fields = ["name", "description"]
    list_display = ["name", "example_count", "updated_at"]
    search_fields = ["name", "description"]
    ordering = ["name"]
    consequences_of_deleting = staticmethod(consequences_of_deleting_dataset)

    def save_model(self, request: HttpRequest, obj: Dataset, form: Any, change: bool) -> None:
        if change:
            update_dataset(dataset=obj, **form.cleaned_data)
        else:
            workspace = current_member(request).workspace
            vars(obj).update(vars(create_dataset(workspace=workspace, **form.cleaned_data)))

    def delete_model(self, request: HttpRequest, obj: Dataset) -> None:
        start_deleting_dataset(dataset=obj)


class SavedViewForm(forms.ModelForm[SavedView]):
    name = forms.CharField()
    query = forms.CharField(
        required=False,
        widget=forms.Textarea({"rows": 3}),
        help_text="The trace table’s address, or what follows its “?”: status=error&column=plan.",
    )


@admin.register(SavedView)
class SavedViewAdmin(WorkspaceAdmin):
    form = SavedViewForm
    fields = ("name", "query")
    list_display = ("name", "created_by", "table")
    list_select_related = ("created_by__user",)
    search_fields = ("name",)
    ordering = ["name"]
    consequences_of_deleting = staticmethod(saved_views.consequences_of_deleting_view)

    def table(self, view: SavedView) -> str:
        return format_html('<a href="{}">Open</a>', reverse("saved_view", args=[view.id]))

    def save_model(self, request: HttpRequest, obj: SavedView, form: Any, change: bool) -> None:
        given = {name: form.cleaned_data[name] for name in form.changed_data}
        member = current_member(request)
        if change:
            saved_views.change_view(view=obj, member=member, **given)
        else:
            obj.pk = saved_views.save_view(member=member, name=obj.name, query=obj.query).pk

    def delete_model(self, request: HttpRequest, obj: SavedView) -> None:
        saved_views.delete_view(view=obj)
