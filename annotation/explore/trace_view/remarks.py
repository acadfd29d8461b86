"""Adding and deleting feedback and notes on the trace view."""

import json

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_http_methods, require_POST

from accounts.base.errors import NotFound
from accounts.base.ids import uuid7
from annotation.explore.trace_view.forms import FeedbackForm
from annotation.explore.trace_view.subject import Subject, fetch_subject, remarks_context
from annotation.feedback.models import Criterion, Feedback, Note
from annotation.feedback.notes import add_note, delete_note
from annotation.feedback.scores import delete_score

OWN_NAME = "own"


@require_http_methods(["GET", "POST"])
def feedback_dialog(request: HttpRequest, ref: str, kind: str) -> HttpResponse:
    subject = fetch_subject(request, kind, ref)
    member, run = subject.member, subject.find_run(request.GET.get("run", ""))
    given = request.POST or request.GET
    criteria = list(
        Criterion.objects.shared().filter(workspace=member.workspace_id).order_by("key")
    )
    chosen = given.get("criterion") or (str(criteria[0].id) if criteria else OWN_NAME)
    criterion = next((each for each in criteria if str(each.id) == chosen), None)
    if criterion is None and chosen != OWN_NAME:
        raise NotFound("That criterion has been deleted. Choose another.")
    kept = {name: given.get(name) for name in ("assessment", "reasoning")}
    form = FeedbackForm(request.POST or None, criterion, initial=kept)
    if form.is_valid():
        target = run.target if run else subject.target
        with form.showing_refusals():
            form.save(member, target)
            return _remarks(request, subject, "Answer saved", closes_dialog=True)
    context = {
        "form": form,
        "criteria": criteria,
        "criterion": criterion,
        "own_name": OWN_NAME,
        "about": run.name if run else f"this {kind}",
        "url": subject.url("_feedback", run=run.public_id if run else ""),
    }
    return render(request, "trace_view/feedback.html", context, status=422 if form.errors else 200)


@require_POST
def delete_feedback(request: HttpRequest, ref: str, kind: str) -> HttpResponse:
    subject = fetch_subject(request, kind, ref)
    visible = Feedback.objects.visible_to(subject.member).filter(subject.about)
    for feedback in visible.filter(public_id=request.POST.get("id", "")):
        delete_score(feedback=feedback, actor=subject.member)
    return _remarks(request, subject, "Answer deleted")


@require_http_methods(["GET", "POST"])
def write_note(request: HttpRequest, ref: str, kind: str) -> HttpResponse:
    """The page has a box for notes on the whole. A note on one run is written in a dialog."""
    subject = fetch_subject(request, kind, ref)
    run = subject.find_run(request.GET.get("run", ""))
    if request.method == "GET":
        context = {
            "about": run.name if run else f"this {kind}",
            "url": request.get_full_path(),
            "note_id": uuid7(),
        }
        return render(request, "trace_view/note.html", context)
    add_note(
        member=subject.member,
        target=run.target if run else subject.target,
        text=request.POST.get("text", ""),
        public_id=request.POST.get("id", ""),
    )
    in_dialog = "run" in request.GET
    return _remarks(
        request, subject, "Note added", closes_dialog=in_dialog, clears_box=not in_dialog
    )


@require_POST
def remove_note(request: HttpRequest, ref: str, kind: str) -> HttpResponse:
    subject = fetch_subject(request, kind, ref)
    for note in Note.objects.filter(subject.about, public_id=request.POST.get("id", "")):
        delete_note(note=note, member=subject.member)
    return _remarks(request, subject, "Note deleted")


def _remarks(
    request: HttpRequest,
    subject: Subject,
    toast: str,
    *,
    closes_dialog: bool = False,
    clears_box: bool = False,
) -> HttpResponse:
    """Draw the lists of feedback and notes again. A half-written note stays in its box."""
    context = {**remarks_context(subject), "is_update": True, "clears_box": clears_box}
    response = render(request, "trace_view/remarks.html", context)
    response["HX-Trigger"] = json.dumps(
        {"toast": toast} | ({"close-dialog": ""} if closes_dialog else {})
    )
    return response
