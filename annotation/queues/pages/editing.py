"""Creating, editing and deleting a queue, and the fragments that the rubric builder asks for."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from accounts.access import fetch, require_member
from accounts.asking import explained_by
from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.feedback.models import Criterion
from annotation.queues.consequences import (
    consequences_of_deleting_queue,
)
from annotation.queues.lifecycle import delete_queue, deletion_goes_on
from annotation.queues.models import Queue, QueueKind, RubricEntry
from annotation.queues.pages.criterion_form import blank_criterion
from annotation.queues.pages.links import items_url
from annotation.queues.pages.queue_form import QueueForm
from annotation.queues.pages.rubric_form import EntryForm, RubricForm
from annotation.queues.rubric.controls import instructions_html, rubric_fields
from annotation.queues.rubric.ready_made import entry_from
from annotation.queues.work.recomputing import goes_on

show_or_save = require_http_methods(["GET", "HEAD", "POST"])


def posted(request: HttpRequest) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


def queue_form_page(
    request: HttpRequest,
    form: QueueForm,
    save: Callable[[], HttpResponse],
    *,
    template: str = "queues/form.html",
    context: Mapping[str, Any] | None = None,
) -> HttpResponse:
    """Once `form` is valid, `save` saves it and says what follows. A refusal shows in it."""
    if form.is_valid():
        with form.showing_refusals():
            return save()
    preview = _preview(form.rubric, form["instructions"].value() or "")
    return render(
        request, template, {"form": form, "queue": form.queue, **preview, **(context or {})}
    )


@show_or_save
def create(request: HttpRequest) -> HttpResponse:
    form = QueueForm(posted(request), member=require_member(request), kind=_kind(request))

    def save() -> HttpResponse:
        return redirect(items_url(form.save()))

    return queue_form_page(request, form, save)


def _of_saving(request: HttpRequest, queue_id: str) -> list[str]:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    return QueueForm(request.POST, member=member, queue=queue).consequences()


@explained_by(_of_saving)
@show_or_save
def edit(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    form = QueueForm(posted(request), member=member, queue=queue)
    back = request.GET.get("next", "")
    if not (back.startswith("/") and url_has_allowed_host_and_scheme(back, None)):
        back = items_url(queue)

    def save() -> HttpResponse:
        form.save()
        more = goes_on(queue.workspace_id, queue.id)
        messages.success(request, f"Saved the settings of “{queue.name}”.{more}")
        return redirect(back)

    return queue_form_page(request, form, save, context={"back_url": back})


def _of_deleting(request: HttpRequest, queue_id: str) -> list[str]:
    return consequences_of_deleting_queue(fetch(request, Queue.objects.all(), queue_id)[0])


@explained_by(_of_deleting)
@require_POST
def delete(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    delete_queue(queue=queue, actor=member)
    text = f"Deleted “{queue.name}”. Its traces and answers stay.{deletion_goes_on(queue)}"
    messages.success(request, text)
    return redirect("queue_list")


@require_safe
def new_card(request: HttpRequest) -> HttpResponse:
    """For a shared `criterion`, or for a new one of a `type` or from a `template`."""
    require_member(request)
    if "criterion" in request.GET:
        criterion, _ = fetch(request, Criterion.objects.shared(), request.GET["criterion"])
        entry = RubricEntry(criterion=criterion)
    elif "template" in request.GET:
        entry = entry_from(request.GET["template"])
    else:
        entry = RubricEntry(criterion=blank_criterion(request.GET.get("type", "")))
    card = EntryForm(entry=entry, kind=_kind(request))
    card.fields["guidance" if card.is_shared else "key"].widget.attrs["autofocus"] = True
    return render(request, "queues/rubric_card.html", {"card": card})


@require_POST
def preview(request: HttpRequest) -> HttpResponse:
    queue, member = _edited(request)
    kind = queue.kind if queue else _kind(request)
    rubric = RubricForm(request.POST, member=member, queue=queue, kind=kind)
    context = _preview(rubric, request.POST.get("instructions", ""))
    return render(request, "queues/rubric_preview.html", context)


def _edited(request: HttpRequest) -> tuple[Queue | None, Member]:
    if "queue" in request.GET:
        return fetch(request, Queue.objects.all(), request.GET["queue"])
    return None, require_member(request)


def _kind(request: HttpRequest) -> str:
    kind = request.GET.get("kind", QueueKind.SINGLE)
    if kind not in QueueKind.values:
        raise Invalid(f"A queue is single or pairwise, not “{kind}”.", "kind")
    return kind


def _preview(rubric: RubricForm, instructions: str) -> dict[str, Any]:
    html = instructions_html(instructions)
    # As pairs, because JavaScript would sort an object's keys that look like numbers.
    sources = {
        token: vars(source) | {"answers": list(source.answers.items())}
        for token, source in rubric.sources.items()
    }
    fields = rubric_fields(rubric.drafts())
    return {"fields": fields, "instructions": html, "sources": json.dumps(sources)}
