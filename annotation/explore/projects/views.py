from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import IntegerField, OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_tasks import task

from accounts.access import fetch, require_member
from accounts.asking import explained_by
from accounts.base.text import MAX_NAME_LENGTH, storable
from accounts.forms import TextField
from accounts.versions import VersionedForm
from annotation.explore.projects.quality import quality_context
from annotation.intake.deletion import consequences_of_deleting_project, delete_project
from annotation.intake.prune import consequences_of_retention
from annotation.jobs.running import under_way
from annotation.search.paging import requested_page
from annotation.traces.models import Project, RejectedRun, Trace
from annotation.traces.projects import LONGEST_RETENTION_DAYS, update_project

PAGE_SIZE = 50
TRACES_COUNTED = 1000


class ProjectForm(VersionedForm):
    name = forms.CharField(
        max_length=MAX_NAME_LENGTH,
        help_text="Applications send traces by this name. "
        "Change it there too, or they will start a new project.",
    )
    description = TextField()
    retention_days = forms.IntegerField(
        label="Days to keep traces",
        required=False,
        min_value=1,
        max_value=LONGEST_RETENTION_DAYS,
        widget=forms.NumberInput({"placeholder": "For good"}),
        help_text="Older traces are deleted whenever “tracejury prune” runs. "
        "Scores, answers and notes are kept for good.",
    )
    prune_queued = forms.BooleanField(label="Also delete traces that a queue holds", required=False)


class CountOf(Subquery):
    template = "(SELECT COUNT(*) FROM (%(subquery)s) counted)"
    output_field = IntegerField()


def _with_figures() -> QuerySet[Project]:
    traces = Trace.objects.filter(project=OuterRef("id"))
    return Project.objects.select_related("dataset").annotate(
        trace_count=CountOf(traces.values("project")[: TRACES_COUNTED + 1]),
        latest=Subquery(traces.order_by("-start_time").values("start_time")[:1]),
        rejected_count=CountOf(RejectedRun.objects.filter(project=OuterRef("id")).values("id")),
    )


@require_safe
def project_list(request: HttpRequest) -> HttpResponse:
    projects = _with_figures().filter(workspace=require_member(request).workspace_id)
    if search := storable(request.GET.get("search", "")).strip():
        projects = projects.filter(name__icontains=search)
    page = requested_page(request, projects, size=PAGE_SIZE)
    return render(
        request, "projects/list.html", {"page": page, "search": search, "cap": TRACES_COUNTED}
    )


def _of_saving(request: HttpRequest, ref: str) -> list[str]:
    project, _ = fetch(request, Project.objects.all(), ref)
    if not (form := ProjectForm(request.POST)).is_valid():
        return []
    given = form.cleaned_data
    return consequences_of_retention(project, given["retention_days"], given["prune_queued"])


@explained_by(_of_saving)
@require_http_methods(["GET", "HEAD", "POST"])
def project_page(request: HttpRequest, ref: str) -> HttpResponse:
    """The settings were once at this address, and can still be posted to it."""
    if request.method == "POST":
        return _settings(request, ref, then="project")
    project, member = fetch(request, _with_figures(), ref)
    context = _frame(project, "quality") | quality_context(request, project, member)
    return render(request, "projects/project.html", context)


@explained_by(_of_saving)
@require_http_methods(["GET", "HEAD", "POST"])
def project_settings(request: HttpRequest, ref: str) -> HttpResponse:
    return _settings(request, ref, then="project_settings")


def _frame(project: Project, tab: str) -> dict[str, Any]:
    rejected = project.rejected_runs.order_by("-id")
    return {"project": project, "tab": tab, "cap": TRACES_COUNTED, "rejected": rejected}


def _settings(request: HttpRequest, ref: str, *, then: str) -> HttpResponse:
    project, _ = fetch(request, _with_figures(), ref)
    form = ProjectForm(request.POST or None, row=project, initial=vars(project).copy())
    if form.is_valid():
        with form.showing_refusals(), form.unchanged():
            # A copy takes the changes, so that a refused name does not head the page.
            update_project(project=Project.objects.get(id=project.id), **form.cleaned_data)
            messages.success(request, "The project’s settings are saved.")
            return redirect(then, project.public_id)
    context = _frame(project, "settings") | {"form": form}
    return render(request, "projects/settings.html", context, status=400 if form.errors else 200)


def _of_deleting(request: HttpRequest, ref: str) -> list[str]:
    return consequences_of_deleting_project(fetch(request, Project.objects.all(), ref)[0])


@explained_by(_of_deleting)
@require_POST
def delete(request: HttpRequest, ref: str) -> HttpResponse:
    project, member = fetch(request, Project.objects.all(), ref)
    delete_project(project=project, actor=member)
    text = f"“{project}” is deleted. Its scores, answers and notes are kept."
    if under_way("delete_project", project.workspace_id, project.id):
        text += " Its traces are being deleted in the background."
    messages.success(request, text)
    return redirect("projects")


@task()
def delete_large_project(project_id: str) -> None:
    """For tasks that an earlier release stored."""
    for project in Project.objects.filter(id=project_id):
        delete_project(project=project)
