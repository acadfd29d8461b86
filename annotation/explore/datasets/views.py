"""The list of datasets, and a dataset's page."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Count, QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from accounts.access import fetch, require_member
from accounts.asking import explained_by
from accounts.base.consequences import count_of
from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from accounts.base.text import MAX_NAME_LENGTH, counted, storable
from accounts.htmx import go_to
from accounts.versions import VersionedForm
from annotation.explore.datasets.dialogs import dialog
from annotation.explore.datasets.experiments import experiments_context
from annotation.explore.datasets.rows import example_rows
from annotation.intake.dataset_deletion import start_deleting_dataset
from annotation.queues.pages.editing import posted, show_or_save
from annotation.queues.pages.fields import TextField
from annotation.results.exports.datasets import export_dataset
from annotation.results.exports.download import download
from annotation.search.paging import requested_page
from datasets_app.datasets import (
    consequences_of_deleting_dataset,
    consequences_of_deleting_examples,
    create_dataset,
    update_dataset,
)
from datasets_app.examples import delete_examples, search_examples
from datasets_app.models import Dataset, Example

PAGE_SIZE = 50
LONGEST_SEARCH = 500


class DatasetForm(VersionedForm):
    name = forms.CharField(
        max_length=MAX_NAME_LENGTH,
        widget=forms.TextInput({"autofocus": True, "autocomplete": "off", "dir": "auto"}),
    )
    description = TextField()


@require_safe
def dataset_list(request: HttpRequest) -> HttpResponse:
    datasets = Dataset.objects.filter(workspace=require_member(request).workspace_id)
    if search := _search(request.GET):
        datasets = datasets.filter(name__icontains=search)
    listed = datasets.annotate(experiment_count=Count("experiments"))
    page = requested_page(request, listed, size=PAGE_SIZE)
    return render(request, "datasets/list.html", {"page": page, "search": search})


@show_or_save
def create(request: HttpRequest) -> HttpResponse:
    member = require_member(request)
    form = DatasetForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            dataset = create_dataset(workspace=member.workspace, **form.cleaned_data)
            return go_to(request, dataset_url(dataset))
    return dialog(request, "datasets/form.html", {"form": form})


@show_or_save
def edit(request: HttpRequest, dataset_ref: str) -> HttpResponse:
    dataset, _ = fetch(request, Dataset.objects.all(), dataset_ref)
    form = DatasetForm(posted(request), row=dataset, initial=vars(dataset).copy())
    if form.is_valid():
        with form.showing_refusals(), form.unchanged():
            update_dataset(dataset=dataset, **form.cleaned_data)
            return go_to(request, dataset_url(dataset))
    return dialog(request, "datasets/form.html", {"form": form, "dataset": dataset})


def _of_deleting(request: HttpRequest, dataset_ref: str) -> list[str]:
    return consequences_of_deleting_dataset(fetch(request, Dataset.objects.all(), dataset_ref)[0])


@explained_by(_of_deleting)
@require_POST
def delete(request: HttpRequest, dataset_ref: str) -> HttpResponse:
    dataset, _ = fetch(request, Dataset.objects.all(), dataset_ref)
    start_deleting_dataset(dataset=dataset)
    messages.success(request, f"Deleted “{dataset.name}”. Its experiments stay, as projects.")
    return redirect("datasets")


@require_safe
def dataset_page(request: HttpRequest, dataset_ref: str) -> HttpResponse:
    dataset, member = fetch(request, Dataset.objects.all(), dataset_ref)
    context = {"dataset": dataset, **experiments_context(request, dataset, member)}
    if "scores" in request.GET:
        return render(request, "datasets/experiments.html", context)
    search = _search(request.GET)
    page = requested_page(request, search_examples(dataset, search), size=PAGE_SIZE)
    context |= {
        "page": page,
        "search": search,
        "rows": example_rows(member.workspace_id, page.rows),
    }
    return render(request, "datasets/dataset.html", context)


@require_http_methods(["GET", "POST"])
def export(request: HttpRequest, dataset_ref: str) -> StreamingHttpResponse:
    """The ticked examples, else those that match the search."""
    dataset, _ = fetch(request, Dataset.objects.all(), dataset_ref)
    params = request.POST if request.method == "POST" else request.GET
    ticked = "example" in params
    examples = _ticked(dataset, params) if ticked else search_examples(dataset, _search(params))
    format = params.get("format", "csv")
    return download(export_dataset(dataset=dataset, format=format, examples=examples))


def _of_deleting_ticked(request: HttpRequest, dataset_ref: str) -> list[str]:
    dataset, _ = fetch(request, Dataset.objects.all(), dataset_ref)
    return consequences_of_deleting_examples(dataset, count_of(_ticked(dataset, request.POST)))


@explained_by(_of_deleting_ticked)
@require_POST
def delete_ticked(request: HttpRequest, dataset_ref: str) -> HttpResponse:
    dataset, _ = fetch(request, Dataset.objects.all(), dataset_ref)
    count = delete_examples(dataset=dataset, examples=_ticked(dataset, request.POST))
    messages.success(request, f"Deleted {counted(count, 'example')}.")
    search = _search(request.POST)
    return redirect(dataset_url(dataset, **{"search": search} if search else {}))


def dataset_url(dataset: Dataset, **query: Any) -> str:
    return reverse("dataset", args=[dataset.public_id], query=query)


def _ticked(dataset: Dataset, params: QueryDict) -> QuerySet[Example]:
    if ids := [each for each in map(as_uuid, params.getlist("example")) if each]:
        return dataset.examples.live().filter(pk__in=ids)
    raise Invalid("Select some examples first.")


def _search(params: QueryDict) -> str:
    return storable(params.get("search", "")).strip()[:LONGEST_SEARCH]
