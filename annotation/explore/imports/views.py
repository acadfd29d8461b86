from contextlib import suppress
from functools import partial
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_GET, require_http_methods

from accounts.access import fetch, require_member
from accounts.base.errors import NotFound, Refusal
from accounts.htmx import from_htmx, go_to
from accounts.models import Member
from annotation.explore.forecasts import FORESEEN, is_news, mark_of
from annotation.explore.imports.clashes import Clash, clash_of
from annotation.explore.imports.forms import (
    ROLES,
    FilesForm,
    ImportForm,
    Kept,
    Purpose,
    as_kept,
    corrections_in,
    kept_text,
)
from annotation.explore.imports.job_views import onward_from
from annotation.explore.imports.preview import Glance, Shown, canvas_for, cards, record_html
from annotation.explore.imports.reading_form import ReadingForm, choices_in, data_of
from annotation.files.fields import Fields
from annotation.intake.importing.destination import Destination
from annotation.intake.importing.options import ImportOptions
from annotation.intake.jobs import start_import
from annotation.intake.models import Upload
from annotation.intake.remembering import Remembered, recall, remember, shape_of
from annotation.intake.uploads import discard_upload, store_uploads
from annotation.jobs.models import Job
from annotation.queues.models import Queue, QueueKind
from annotation.traces.display.component import part_response
from annotation.traces.models import Project
from datasets_app.models import Dataset

MOST_SUGGESTIONS = 200


@require_http_methods(["GET", "POST"])
def import_file(request: HttpRequest) -> HttpResponse:
    queue, dataset, member = _aim(request)
    form = FilesForm(request.POST, request.FILES) if request.method == "POST" else FilesForm()
    if form.is_valid():
        upload = store_uploads(member=member, files=request.FILES.getlist("file"))
        glance = Glance(upload)
        if not glance.problem or glance.leaves_a_choice or recall(upload):
            return go_to(request, reverse("import_preview", args=[upload.id], query=request.GET))
        discard_upload(upload)
        form.add_error("file", glance.problem)
    context = {"form": form, "queue": queue, "dataset": dataset, "against": _against(request)}
    return form_page(request, "imports/choose.html", context)


@require_http_methods(["GET", "POST"])
def import_preview(request: HttpRequest, upload_id: UUID) -> HttpResponse:
    upload, member = own_upload(request, upload_id)
    is_submitted = request.method == "POST" and "changed" not in request.POST
    remembered = None if request.method == "POST" or "afresh" in request.GET else recall(upload)
    form, kept = _form_for(request, upload, remembered)
    glance = form.glance
    against = _against(request) if form.goal == Purpose.VERSUS else None
    if against and form.is_valid() and form.cleaned_data["project"] == against.name:
        form.add_error("project", "The other file’s answers have this name. Choose another.")
    clash, choice = Clash(), request.POST.get("clash", "")
    if form.is_valid() and (not is_submitted or FORESEEN in request.POST):
        with suppress(Refusal):  # The import itself will name it.
            clash = clash_of(upload, member, form.options())
    if is_news(clash.forecast, request.POST):
        choice = ""
    if is_submitted and clash.forecast and _must_ask(clash, choice, request.POST):
        form.add_error(None, "Nothing has been imported yet. Read what it will do, below.")
    if is_submitted and form.is_valid():
        options = clash.resolved(form.options(), choice)
        if job := _start(form, options, upload, member):
            other = request.GET.get("against", "") if form.goal == Purpose.VERSUS else None
            return go_to(request, onward_from(request, job, other))
    if not is_submitted:
        form.errors.clear()
    shown = _shown(form)
    context = {
        "upload": upload,
        "glance": glance,
        "against": against,
        "form": form,
        "kept": kept_text(kept),
        "clash": clash,
        "choice": choice or clash.suggested,
        "foreseen": mark_of(clash.forecast),
        "name_fields": [
            form[name] for name in form.name_fields[: 1 if "queue" in form.fields else 2]
        ],
        "more_fields": [form[name] for name in form.name_fields[1:] if "queue" in form.fields],
        "role_fields": [form[name] for name in form.role_fields],
        "mark_fields": [form[name] for name in form.mark_fields],
        "has_marks": bool(form.marks()),
        "unfolded": request.POST.getlist("unfolded"),
        "is_unrecognised": request.method == "GET" and bool(shown.problem),
        "reading": ReadingForm(glance),
        "remembered": remembered,
        "shown": shown,
        "cards": cards(shown.records, _parts_url(upload, form)),
        **_suggestions(member, form),
    }
    return render(
        request,
        "imports/preview.html#form" if "changed" in request.POST else "imports/preview.html",
        context,
    )


@require_GET
def import_preview_part(request: HttpRequest, upload_id: UUID) -> HttpResponse:
    """What the preview left folded."""
    upload, _ = own_upload(request, upload_id)
    form = ImportForm(request.GET, glance=Glance(upload, choices_in(request.GET)))
    for position, sides in enumerate(_shown(form).records):
        if str(position) == request.GET.get("record"):
            return part_response(
                request, partial(record_html, sides), canvas_for(_parts_url(upload, form), position)
            )
    raise NotFound("The preview has no such record.")


def _form_for(
    request: HttpRequest, upload: Upload, remembered: Remembered | None
) -> tuple[ImportForm, Kept]:
    """The form as the person has it now, and what they have corrected in it."""
    posted, changed = request.POST, request.POST.get("changed")
    if request.method == "GET":
        glance = Glance(upload, remembered and remembered.choices)
        first = _first_choices(request, glance, remembered and remembered.fields)
        kept = as_kept(remembered.fields, remembered.choices.marks, glance) if remembered else {}
        return ImportForm.suggested(glance, first, kept), kept
    glance = Glance(upload, choices_in(posted))
    kept = corrections_in(posted, glance)
    if changed == "reading":
        # The file now has different fields, so the earlier choices of fields are dropped.
        kept = {name: values for name, values in kept.items() if name not in ROLES}
        given = posted.dict()
        if glance.is_pairs and given.get("purpose") == Purpose.REVIEW:
            given["purpose"] = Purpose.COMPARE
        elif glance.export and given.get("purpose") == Purpose.COMPARE:
            given["purpose"] = Purpose.REVIEW
        return ImportForm.suggested(glance, given, kept), kept
    if changed == "purpose":
        return ImportForm.suggested(glance, posted.dict(), kept), kept
    return ImportForm(posted, glance=glance), kept


def _aim(request: HttpRequest) -> tuple[Queue | None, Dataset | None, Member]:
    """The queue or dataset from whose page the person came."""
    if ref := request.GET.get("queue"):
        queue, member = fetch(request, Queue.objects.all(), ref)
        return queue, None, member
    if ref := request.GET.get("dataset"):
        return None, *fetch(request, Dataset.objects.all(), ref)
    return None, None, require_member(request)


def _against(request: HttpRequest) -> Project | None:
    """The first of two files to compare, once it has been imported."""
    ref = request.GET.get("against")
    return fetch(request, Project.objects.all(), ref)[0] if ref else None


def _first_choices(request: HttpRequest, glance: Glance, earlier: Fields | None) -> dict[str, str]:
    queue, dataset, member = _aim(request)
    if queue:
        has_namesake = (
            Queue.objects.filter(workspace=member.workspace_id, name=queue.name).count() > 1
        )
        purpose = Purpose.COMPARE if queue.is_pairwise and not glance.export else Purpose.REVIEW
        return {
            "purpose": purpose,
            "queue": queue.public_id if has_namesake else queue.name,
            "round": request.GET.get("round", ""),
        }
    asked = Purpose.VERSUS if request.GET.get("against") else request.GET.get("purpose")
    if dataset:
        return {"purpose": asked or Purpose.EXAMPLES, "dataset": dataset.name}
    is_compared = glance.has_pair if earlier in (None, Fields()) else earlier and earlier.pair
    return {"purpose": asked or (Purpose.COMPARE if is_compared else Purpose.REVIEW)}


def own_upload(request: HttpRequest, upload_id: UUID) -> tuple[Upload, Member]:
    require_member(request)
    try:
        return fetch(
            request, Upload.objects.filter(uploaded_by__user=request.user.pk), upload_id, field="id"
        )
    except NotFound:
        raise NotFound(
            "This upload has been imported already, or has expired. Upload the file again if you "
            "need to."
        ) from None


def _must_ask(clash: Clash, choice: str, posted: QueryDict) -> bool:
    return is_news(clash.forecast, posted) or bool(clash.choices and not choice)


def _start(form: ImportForm, options: ImportOptions, upload: Upload, member: Member) -> Job | None:
    """Start the import. If it fails, put the reason in the form and return None."""
    try:
        Destination(member.workspace, member, options).check()
    except Refusal as refusal:
        form.add_error(refusal.field if refusal.field in form.fields else None, refusal.message)
        return None
    shape = shape_of(upload, options.choices.layout)  # A finished import discards its upload.
    job = start_import(member=member, upload=upload, options=options)
    if job.state != Job.State.FAILED:
        is_corrected = bool(ROLES & corrections_in(form.given, form.glance).keys())
        remember(upload, shape, options.fields if is_corrected else Fields(), options.choices)
        return job
    form.add_error(None, job.error)
    return None


def _shown(form: ImportForm) -> Shown:
    glance, chosen = form.glance, form.chosen_fields()
    if glance.problem:
        return Shown(problem=glance.problem)
    if form.goal == Purpose.COMPARE and len(chosen.pair) < 2:
        return Shown(
            problem="Choose the two fields that hold the answers, and they will show here side by "
            f"side. If each model has a file of its own, choose “{Purpose.VERSUS.label}”."
        )
    references, answers = form.goal == Purpose.EXAMPLES, form.goal == Purpose.EXPERIMENT
    return glance.shown(chosen, form.marks(), references=references, answers=answers)


def _parts_url(upload: Upload, form: ImportForm) -> str:
    roles = ("purpose", *form.role_fields, *form.mark_fields)
    choices = {name: form.values_of(name) for name in roles} | data_of(form.glance.choices)
    return reverse("import_preview_part", args=[upload.id], query=choices)


def _suggestions(member: Member, form: ImportForm) -> dict[str, Any]:
    kind = QueueKind.PAIRWISE if form.goal == Purpose.COMPARE else QueueKind.SINGLE
    known: dict[str, QuerySet[Any]] = {
        "queues": Queue.objects.filter(workspace=member.workspace_id, kind=kind),
        "datasets": Dataset.objects.filter(workspace=member.workspace_id),
    }
    return {
        "suggestions": {
            name: rows.order_by("-id").values_list("name", flat=True)[:MOST_SUGGESTIONS]
            for name, rows in known.items()
        }
    }


def form_page(request: HttpRequest, template: str, context: dict[str, Any]) -> HttpResponse:
    is_fragment = request.method == "POST" and from_htmx(request)
    return render(request, f"{template}#form" if is_fragment else template, context)
