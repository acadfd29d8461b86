"""The dialog that adds many of a queue's items to a dataset."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, QueryDict
from django.urls import reverse
from django.views.decorators.http import require_POST

from accounts.access import fetch
from accounts.base.consequences import capped, count_of
from accounts.base.errors import Invalid
from accounts.htmx import go_to
from annotation.explore.datasets.dialogs import LAST_DATASET, DatasetChoiceForm, dialog
from annotation.explore.forecasts import FORESEEN, is_news, mark_of
from annotation.feedback.types.combining import Method
from annotation.jobs.models import Job
from annotation.jobs.running import AT_ONCE
from annotation.queues.models import Queue
from annotation.queues.pages.fields import NumberField, switch
from annotation.queues.pages.item_actions import SELECTION
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.votes.consensus import Combination
from annotation.queues.work.item_filters import has_selection, select_items
from annotation.queues.work.progress import progress_by_reviewer
from annotation.results.examples.building import add_items_to_dataset
from annotation.results.examples.jobs import start_adding_to_dataset
from annotation.results.examples.outcome import Built
from annotation.results.examples.recipes import Expected, Recipe, chosen_criteria, recipe_of
from annotation.results.examples.sources import refuse_pairwise

_OPTIONS = ("expected", "criteria", "replace_edited", "leave_out_unclear")
METHOD_HINTS = {
    Method.CONSENSUS: "Consensus: the options that all chose, the majority’s yes or no, the mean",
    Method.MAJORITY: "Majority: the commonest answer",
    Method.MEDIAN: "Median: the middle number, and otherwise the commonest answer",
}


class BuildForm(DatasetChoiceForm):
    expected = forms.ChoiceField(choices=Expected.choices, initial=Expected.OWN)
    criteria = forms.MultipleChoiceField(
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="The expected output has a field for each.",
    )
    method = forms.ChoiceField(
        label="Where reviewers differ",
        choices=[(method.value, METHOD_HINTS.get(method, method.label)) for method in Method],
        required=False,
        help_text="A value that was settled under Disagreements always wins.",
    )
    # Not "reviewer", which is one of the queue page's filters.
    trusted = forms.ChoiceField(label="Whose answers", required=False)
    replace_edited = switch(
        "Also replace examples that someone has edited",
        "Otherwise their input and output stay. Earlier versions are kept either way.",
    )
    leave_out_unclear = switch("Leave out items with a split vote or no closing answer", "")

    def __init__(self, data: Any, *, queue: Queue, **options: Any) -> None:
        super().__init__(data, queue=queue, **options)
        fields: dict[str, Any] = self.fields
        keys = [(str(entry.criterion_id), entry.criterion.key) for entry in rubric_of(queue)]
        fields["criteria"].choices = keys
        people = [
            who for who, standing in progress_by_reviewer(queue).items() if standing.submitted
        ]
        self.people = {str(who.id): who for who in sorted(people, key=str)}
        fields["trusted"].choices = [(ref, str(who)) for ref, who in self.people.items()]
        for ref, who in self.people.items():
            fields[f"weight-{ref}"] = NumberField(label=str(who), initial=1, min_value=0)
        self.recipe = recipe_of(self.existing, queue) if self.existing else None
        if self.recipe:
            self._preselect(self.recipe, {key: ref for ref, key in keys})

    def _preselect(self, recipe: Recipe, criterion_ids: dict[str, str]) -> None:
        how = recipe.how
        self.initial = dict(self.initial) | {
            "expected": recipe.expected,
            "criteria": [criterion_ids[key] for key in recipe.criteria if key in criterion_ids],
            "method": how.method,
            "trusted": how.reviewer_id,
            **{f"weight-{ref}": weight for ref, weight in how.weights.items()},
        }

    @property
    def weights(self) -> list[forms.BoundField]:
        return [self[f"weight-{ref}"] for ref in self.people]

    def combination(self) -> Combination:
        given = self.cleaned_data
        weights = {ref: given[f"weight-{ref}"] for ref in self.people}
        is_built = given["expected"] == Expected.CRITERIA
        return Combination(
            (is_built and given["method"]) or Method.CONSENSUS,
            {ref: weight for ref, weight in weights.items() if weight is not None},
            given["trusted"] or None,
        )


@require_POST
def add_items(request: HttpRequest, queue_ref: str) -> HttpResponse:
    """The queue page posts its selection to open the dialog, which posts it again with a choice."""
    queue, member = fetch(request, Queue.objects.all(), queue_ref)
    refuse_pairwise(queue)
    selection = QueryDict(mutable=True)
    for name in request.POST.keys() & set(SELECTION):
        selection.setlist(name, request.POST.getlist(name))
    if not has_selection(selection):
        raise Invalid("Select some items first.")
    items = select_items(queue, member, selection)
    posted, forecast = request.POST, None
    data = posted if "dataset" in posted and "switch" not in posted else None
    initial = _choices_in(posted) if "switch" in posted else {}
    form = BuildForm(data, request=request, member=member, queue=queue, initial=initial)
    if initial:
        form.fields["dataset"].widget.attrs["autofocus"] = True
    if form.is_valid():
        with form.showing_refusals():
            options = {name: form.cleaned_data[name] for name in _OPTIONS}
            options |= {"queue": queue, "member": member, "how": form.combination()}
            chosen_criteria(queue, options["expected"], options["criteria"])
            if form.existing and FORESEEN in posted:
                forecast = add_items_to_dataset(
                    dataset=form.existing, items=items, dry_run=True, most=AT_ONCE, **options
                )
            if not (forecast and is_news(_at_stake(forecast), posted)):
                return _add(request, form, selection, options)
    unfinished = items.filter(completed_at=None, review_count__gt=0)
    context = {
        "form": form,
        "selection": _pairs(selection),
        "items": capped(count_of(items), "item"),
        "has_unfinished": unfinished.exists(),
        "forecast": forecast,
        "foreseen": mark_of(_at_stake(forecast) if forecast else []),
    }
    return dialog(request, "datasets/add_items.html", context)


def _at_stake(forecast: Built) -> list[str]:
    """What to warn of.

    If only the start of a large selection was tried, the rest may overwrite examples, so the
    summary is shown even when no loss was found.
    """
    is_unsure = forecast.is_partial and forecast.dataset.example_count > 0
    return forecast.losses or [forecast.summary] * is_unsure


def _add(
    request: HttpRequest, form: BuildForm, selection: QueryDict, options: dict[str, Any]
) -> HttpResponse:
    dataset = form.destination()
    request.session[LAST_DATASET] = dataset.public_id
    job = start_adding_to_dataset(dataset=dataset, selection=selection, **options)
    if job.state != Job.State.DONE:
        return go_to(request, reverse("job", args=[job.id]))
    again = QueryDict(mutable=True)
    for name in request.POST.keys() & {*form.fields, *SELECTION}:
        again.setlist(name, request.POST.getlist(name))
    again["dataset"] = dataset.public_id
    context = {"dataset": dataset, "queue": options["queue"], "again": _pairs(again)}
    return dialog(request, "datasets/added.html", context | job.result)


def _choices_in(posted: QueryDict) -> dict[str, Any]:
    """The choices to carry over to another dataset. That dataset's own recipe outranks them."""
    return {**posted.dict(), "criteria": posted.getlist("criteria")}


def _pairs(params: QueryDict) -> list[tuple[str, str]]:
    return [(name, value) for name, values in params.lists() for value in values]
