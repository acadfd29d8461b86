"""What a lead does about when a queue ends: closing, reopening, shuffling and the budget."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from accounts.access import fetch
from accounts.versions import ACTIVITY_HINT, VersionedForm
from annotation.queues.closing import close_queue, reopen_queue
from annotation.queues.models import Queue
from annotation.queues.pages.editing import posted, show_or_save
from annotation.queues.pages.item_actions import onward
from annotation.queues.pages.links import items_url
from annotation.queues.tournaments import budget_in_words, set_budget
from annotation.queues.work.budget import budget_of
from annotation.queues.work.shuffling import start_shuffling


class BudgetForm(VersionedForm):
    use_required_attribute = False
    noun, hint = "budget", ACTIVITY_HINT

    budget = forms.IntegerField(
        label="Budget of votes",
        help_text="Each review of a pair is one vote. You can raise it later.",
        widget=forms.NumberInput({"min": 1}),
        error_messages={"required": "Say how many votes the tournament may take."},
    )


@require_POST
def close(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    close_queue(queue=queue, actor=member)
    return redirect(items_url(queue))


@require_POST
def reopen(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    closed_itself = queue.close_when_decided
    reopen_queue(queue=queue, actor=member)
    more = " It no longer closes itself." if closed_itself != queue.close_when_decided else ""
    messages.success(request, f"Reopened “{queue.name}”.{more}")
    return redirect(items_url(queue))


@require_POST
def shuffle(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    return redirect(onward(request, start_shuffling(queue, member)))


@show_or_save
def budget(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    spent = budget_of(queue)
    form = BudgetForm(posted(request), initial={"budget": spent.votes}, row=spent.tournament)
    if form.is_valid():
        with form.showing_refusals(), form.unchanged():
            asked = form.cleaned_data["budget"]
            tournament = set_budget(queue=queue, budget=asked, actor=member)
            messages.success(request, budget_in_words(tournament, asked))
            return redirect("tournament", queue.public_id)
    context: dict[str, Any] = {
        "queue": queue,
        "tab": "tournament",
        "form": form,
        "budget": spent,
        "contestants": spent.tournament.contestants.select_related("project"),
        "prompts": spent.tournament.prompts.count(),
    }
    return render(request, "queues/tournament.html", context)
