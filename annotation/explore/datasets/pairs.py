"""Filling a pairwise queue, new or existing, from two experiments or any two projects."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.views.decorators.http import require_safe

from accounts.access import fetch, require_member
from accounts.base.errors import Invalid
from accounts.base.text import MAX_NAME_LENGTH
from accounts.forms import Form
from accounts.models import Member
from annotation.queues.models import Queue, QueueKind, Round
from annotation.queues.pages.destination_form import DestinationForm
from annotation.queues.pages.editing import posted, queue_form_page, show_or_save
from annotation.queues.pages.item_actions import onward
from annotation.queues.pages.queue_form import QueueForm
from annotation.queues.pairing import PairBy, Pairing, find_pairs, start_pairs
from annotation.traces.models import Project
from datasets_app.models import Dataset

WAYS = [
    ("", "Automatically"),
    *((way.value, way.label.capitalize()) for way in PairBy),
]


class PairForm(Form):
    use_required_attribute = False

    first = forms.ChoiceField(label="First")
    second = forms.ChoiceField(label="Second")
    by = forms.ChoiceField(
        label="Pair their traces",
        required=False,
        choices=WAYS,
        help_text="Automatically: by example, else by record id, else by equal input, "
        "else chronologically.",
    )
    shuffle = forms.BooleanField(
        label="Serve the pairs in random order",
        required=False,
        initial=True,
        help_text="Recommended: Results can then tell you when to stop.",
    )

    def __init__(self, data: QueryDict | None, *, member: Member, **options: Any) -> None:
        super().__init__(data, **options)
        projects = Project.objects.filter(workspace=member.workspace_id).select_related("dataset")
        self.projects = {each.public_id: each for each in projects.order_by("name")}
        groups: dict[str, list[tuple[str, str]]] = {}
        for ref, each in self.projects.items():
            group = f"Experiments on {each.dataset}" if each.dataset else "Projects"
            groups.setdefault(group, []).append((ref, each.name))
        fields: dict[str, Any] = self.fields
        for name in ("first", "second"):
            fields[name].choices = [("", "Choose…"), *sorted(groups.items())]
            fields[name].error_messages["required"] = "Choose an experiment or a project."

    def pairing(self) -> Pairing:
        if not self.is_valid():
            raise Invalid("Choose the two experiments or projects to compare.")
        first, second, by = (self.cleaned_data[name] for name in ("first", "second", "by"))
        pairing = find_pairs(self.projects[first], self.projects[second], by)
        if not pairing.pairs:
            raise Invalid(f"None of their traces pair {pairing.by.label}. Choose another way.")
        return pairing


def new_queue_form(
    request: HttpRequest, member: Member, dataset: Dataset | None, purpose: str
) -> QueueForm:
    """The suggested name leaves out the experiments, since a blind queue's reviewers see it."""
    name = f"{dataset}, {purpose}" if dataset else purpose.capitalize()
    initial = {"name": name[:MAX_NAME_LENGTH]}
    return QueueForm(posted(request), member=member, kind=QueueKind.PAIRWISE, initial=initial)


@show_or_save
def pair_create(request: HttpRequest) -> HttpResponse:
    """Two `project` parameters name the sides.

    With `queue`, even empty, no queue form is shown and the pairs go to a queue that the person
    picks.
    """
    refs, queue_ref = request.GET.getlist("project")[:2], request.GET.get("queue")
    member = require_member(request)
    if queue_ref:
        member = fetch(request, Queue.objects.filter(kind=QueueKind.PAIRWISE), queue_ref)[1]
    elif refs:
        member = fetch(request, Project.objects.all(), refs[0])[1]
    initial = dict(zip(("first", "second"), refs, strict=False))
    pair = PairForm(posted(request), member=member, initial=initial)
    has_queues = Queue.objects.visible_to(member).filter(kind=QueueKind.PAIRWISE).exists()
    context = {"pair": pair, "has_queues": has_queues}

    def start(destination: Callable[[], tuple[Queue, Round | None]]) -> HttpResponse:
        pairing = pair.pairing()
        with transaction.atomic():
            queue, round = destination()
            job = start_pairs(queue, pairing, member, round, shuffle=pair.cleaned_data["shuffle"])
        return redirect(onward(request, job))

    if queue_ref is None:
        dataset = pair.projects[refs[0]].dataset if refs else None
        form = new_queue_form(request, member, dataset, "side by side")
        save = partial(start, lambda: (form.save(), None))
        return queue_form_page(
            request, form, save, template="datasets/pair_create.html", context=context
        )

    destination = DestinationForm(
        posted(request), member=member, kind=QueueKind.PAIRWISE, initial={"queue": queue_ref}
    )
    if destination.is_valid():
        with destination.showing_refusals():
            return start(destination.destination)
    return render(request, "datasets/pair_append.html", {**context, "form": destination})


@require_safe
def pair_preview(request: HttpRequest) -> HttpResponse:
    """What pairing would make, before anything is stored."""
    form = PairForm(request.GET, member=require_member(request))
    context: dict[str, Any] = {}
    if form.is_valid():
        try:
            context["pairing"] = form.pairing()
        except Invalid as refusal:
            context["problem"] = refusal.message
    return render(request, "datasets/pair_fields.html#preview", context)
