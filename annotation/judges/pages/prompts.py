"""Making a judge or a new version of one, and trying its prompt first."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods, require_safe

from accounts.access import fetch
from accounts.base.errors import NotFound
from accounts.base.text import MAX_NAME_LENGTH, storable
from accounts.forms import Form
from accounts.htmx import from_htmx
from accounts.models import Member
from annotation.feedback.models import Criterion
from annotation.jobs.models import Job
from annotation.judges import listing, making, running
from annotation.judges.connections import connections_of
from annotation.judges.models import Connection, JudgeVersion
from annotation.judges.pages.common import chosen_version, fetch_judge, frame
from annotation.queues.models import Item, Queue
from annotation.queues.work.previews import previews_of


class PromptForm(Form):
    prompt = forms.CharField(
        widget=forms.Textarea({"rows": 14, "dir": "auto"}),
        help_text="The examples, the form of the reply and the conversation are added after it.",
    )
    examples = forms.IntegerField(
        label="Labelled examples",
        min_value=0,
        max_value=making.MOST_EXAMPLES,
        initial=making.EXAMPLES,
        help_text="From the learning half, with reviewers’ critiques. Each lengthens every call.",
    )


class JudgeForm(PromptForm):
    connection = forms.ModelChoiceField(Connection.objects.none(), empty_label=None)

    def __init__(self, *args: Any, member: Member, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["connection"]
        field.queryset = connections_of(member)
        field.label_from_instance = lambda each: f"{each.name} ({each.model})"


class VersionForm(PromptForm):
    model = forms.CharField(max_length=MAX_NAME_LENGTH, help_text="As its connection names it.")
    note = forms.CharField(label="What changed", required=False, max_length=MAX_NAME_LENGTH)

    def __init__(self, data: Any, *, parent: JudgeVersion) -> None:
        kept = {"prompt": parent.prompt, "model": parent.model, "examples": len(parent.examples)}
        super().__init__(data, initial=kept)
        self.parent = parent

    @property
    def draft(self) -> dict[str, Any]:
        """The arguments for the new version.

        If the number of examples is unchanged, the version keeps its parent's examples.
        """
        given = self.cleaned_data
        examples = given["examples"] if "examples" in self.changed_data else None
        draft = {"prompt": given["prompt"], "model": given["model"], "examples": examples}
        return draft | {"parent": self.parent}


@require_http_methods(["GET", "HEAD", "POST"])
def create(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    criteria = [c for c in listing.comparable_criteria(queue) if making.can_be_judged(queue, c)]
    context: dict[str, Any] = {"queue": queue, "tab": "judges", "criteria": criteria}
    if not criteria or not (connections_of(member).exists() or request.POST):
        return render(request, "judges/cannot_make.html", context)
    criterion = listing.criterion_named(
        queue, storable(request.GET.get("criterion", "")) or str(criteria[0].id)
    )
    initial = {"prompt": making.draft_prompt(queue, criterion, member)}
    form = JudgeForm(request.POST or None, member=member, initial=initial)
    if form.is_valid():
        with form.showing_refusals():
            if "try" in request.POST:
                return _try(request, queue, criterion, member, **form.cleaned_data)
            judge = making.make_judge(
                queue=queue, criterion=criterion, actor=member, **form.cleaned_data
            )
            hides = "Reviewers see machine scores here only once they have submitted."
            messages.success(request, f"Made “{judge}”. {hides}")
            return redirect("judge", judge.id)
    return _form_page(request, form, context | {"criterion": criterion})


@require_http_methods(["GET", "HEAD", "POST"])
def new_version(request: HttpRequest, judge_id: UUID) -> HttpResponse:
    judge, member = fetch_judge(request, judge_id)
    form = VersionForm(request.POST or None, parent=chosen_version(request, judge))
    if form.is_valid():
        with form.showing_refusals():
            if "try" in request.POST:
                draft = form.draft | {"connection": judge.connection}
                return _try(request, judge.queue, judge.criterion, member, **draft)
            before, note = judge.versions.count(), form.cleaned_data["note"]
            version = making.add_version(judge=judge, actor=member, note=note, **form.draft)
            if version.number <= before:
                messages.info(request, f"That is the same as version {version.number}.")
                return redirect("judge", judge.id)
            return saved_and_untested(request, version)
    return _form_page(request, form, frame(judge) | {"parent": form.parent})


def saved_and_untested(request: HttpRequest, version: JudgeVersion) -> HttpResponse:
    message = f"Saved version {version.number}. Run it to see whether it is really better."
    messages.success(request, message)
    query = {"version": version.number}
    return redirect(reverse("judge_run", args=[version.judge_id], query=query))


def _try(
    request: HttpRequest, queue: Queue, criterion: Criterion, member: Member, **draft: Any
) -> HttpResponse:
    job = running.start_trial(queue=queue, criterion=criterion, actor=member, **draft)
    if from_htmx(request):
        # No redirect here: a form that is sent twice would follow it as a whole page, and the typed
        # prompt would be lost.
        return _trial_page(request, queue, job, member)
    return redirect("judge_trial", queue.public_id, job.id)


def _form_page(request: HttpRequest, form: Form, context: dict[str, Any]) -> HttpResponse:
    if "try" in request.POST and from_htmx(request):
        errors = [each for own in form.errors.values() for each in own]
        return render(request, "judges/trial.html", {"errors": errors}, status=422)
    return render(request, "judges/prompt.html", context | {"form": form})


@require_safe
def trial(request: HttpRequest, queue_id: str, trial_id: UUID) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    job = listing.trials_of(member).filter(pk=trial_id).first()
    if job is None or job.arguments["queue"] != str(queue.pk):
        raise NotFound("There is no such trial. Try the prompt again.")
    return _trial_page(request, queue, job, member)


def _trial_page(request: HttpRequest, queue: Queue, job: Job, member: Member) -> HttpResponse:
    rows = running.trial_of(job, member)
    items = list(Item.objects.filter(queue=queue, pk__in=[row["item_id"] for row in rows]))
    titles = {str(item_id): each.title for item_id, each in previews_of(queue, items).items()}
    context = {
        "queue": queue,
        "tab": "judges",
        "job": job,
        "is_going": job.state in Job.UNFINISHED,
        "errors": [job.error] if job.state == Job.State.FAILED else [],
        "rows": [row | {"title": titles.get(row["item_id"], "")} for row in rows],
        "compared": sum(row["agrees"] is not None for row in rows),
        "agreed": sum(bool(row["agrees"]) for row in rows),
    }
    page = "trial" if from_htmx(request) else "trial_page"
    return render(request, f"judges/{page}.html", context)
