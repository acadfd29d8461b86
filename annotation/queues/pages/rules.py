"""A queue's Rules tab, and the page that makes or changes a rule."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlencode
from uuid import UUID

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from accounts.access import fetch, require_member
from accounts.asking import explained_by
from accounts.base.errors import Invalid, NotFound
from accounts.models import Member
from annotation.queues.models import Queue, Rule
from annotation.queues.pages.destination_form import NEW
from annotation.queues.pages.rule_form import RuleForm
from annotation.queues.rules.editing import (
    consequences_of_deleting_rule,
    create_rule,
    delete_rule,
    rule_deletion_goes_on,
    schedule_in_words,
    switch_rule,
    update_rule,
)
from annotation.queues.rules.firing import is_paused, pending_count
from annotation.queues.rules.periodic import next_draw
from annotation.search.matching import Matching
from annotation.search.wording import describe
from annotation.traces.models import Project
from annotation.traces.targets import Kind

SHOWN_SAMPLES = 20
PREVIEW_PERIOD = timedelta(days=7)


@dataclass(frozen=True)
class RuleCard:
    rule: Rule
    pending: int
    is_paused: bool

    @property
    def condition(self) -> str:
        return describe(self.rule.filter)

    @property
    def matches_url(self) -> str:
        address = {
            "view": "runs" * (self.rule.kind == Kind.RUN),
            "project": self.rule.project and self.rule.project.public_id,
            "filter": self.rule.filter,
        }
        return f"{reverse('traces')}?{urlencode({k: v for k, v in address.items() if v})}"

    @property
    def next_draw(self) -> datetime | None:
        return next_draw(self.rule)

    @property
    def missed(self) -> int:
        """The matches that the present pause, or the last one, has let go by."""
        capped = self.rule.samples.filter(was_capped=True).order_by("-id")
        return capped.values_list("population_size", flat=True).first() or 0


def fetch_rule(request: HttpRequest, queue_id: str, rule_id: UUID) -> tuple[Rule, Member]:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    if rule := queue.rules.filter(pk=rule_id).first():
        return rule, member
    raise NotFound("This queue has no such rule. It may have been deleted.")


@require_safe
def queue_rules(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, _ = fetch(request, Queue.objects.all(), queue_id)
    rules = queue.rules.select_related("project", "round").order_by("id")
    samples = queue.samples.filter(population_size__gt=0).select_related("rule", "round")
    context = {
        "queue": queue,
        "tab": "rules",
        "cards": [RuleCard(rule, pending_count(rule), is_paused(rule)) for rule in rules],
        "samples": [
            (each, describe(each.filter)) for each in samples.order_by("-id")[:SHOWN_SAMPLES]
        ],
    }
    return render(request, "rules/list.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
def rule_create(request: HttpRequest) -> HttpResponse:
    queue_id = None if request.GET.get("queue") == NEW else request.GET.get("queue")
    member = (
        fetch(request, Queue.objects.all(), queue_id)[1] if queue_id else require_member(request)
    )
    form = RuleForm(request.POST or None, member=member, initial=request.GET.dict())
    if form.is_valid():
        with form.showing_refusals(), transaction.atomic():
            queue, round = form.destination()
            rule = create_rule(queue=queue, actor=member, round=round, **form.settings())
        if not form.errors:
            messages.success(request, _created(rule))
            return redirect("queue_rules", queue.public_id)
    back = reverse("queue_rules", args=[queue_id]) if queue_id else reverse("traces")
    return render(request, "rules/form.html", {"form": form, "back_url": back})


def _created(rule: Rule) -> str:
    if rule.every:
        return schedule_in_words(rule)
    return f"“{rule.name}” applies from now on. For earlier traces, use Backfill."


@require_http_methods(["GET", "HEAD", "POST"])
def rule_edit(request: HttpRequest, queue_id: str, rule_id: UUID) -> HttpResponse:
    rule, member = fetch_rule(request, queue_id, rule_id)
    initial: dict[str, Any] = {
        **{
            name: getattr(rule, name)
            for name in ("name", "project", "filter", "kind", "max_pending")
        },
        "sampling_percent": f"{rule.sampling_percent:.12g}",
        "every": rule.every or "",
        **({"sample_size": rule.sample_size} if rule.every else {}),
        "round": str(rule.round_id or ""),
    }
    form = RuleForm(request.POST or None, member=member, only=rule.queue, row=rule, initial=initial)
    back = reverse("queue_rules", args=[queue_id])
    if form.is_valid():
        with form.showing_refusals(), form.unchanged():
            update_rule(rule=rule, actor=member, round=form.destination()[1], **form.settings())
            messages.success(request, f"Saved “{rule.name}”.")
            return redirect(back)
    return render(request, "rules/form.html", {"form": form, "rule": rule, "back_url": back})


@require_POST
def rule_switch(request: HttpRequest, queue_id: str, rule_id: UUID) -> HttpResponse:
    rule, member = fetch_rule(request, queue_id, rule_id)
    switch_rule(rule=rule, actor=member, enabled=request.POST.get("enabled") == "1")
    messages.success(request, f"“{rule.name}” is {'on, from now on' if rule.enabled else 'off'}.")
    return redirect("queue_rules", queue_id)


@explained_by(lambda request, **ids: consequences_of_deleting_rule(fetch_rule(request, **ids)[0]))
@require_POST
def rule_delete(request: HttpRequest, queue_id: str, rule_id: UUID) -> HttpResponse:
    rule, member = fetch_rule(request, queue_id, rule_id)
    delete_rule(rule=rule, actor=member)
    text = rule_deletion_goes_on(rule) or f"Deleted “{rule.name}”."
    messages.success(request, f"{text} The items that it added stay.")
    return redirect("queue_rules", queue_id)


@require_POST
def rule_preview(request: HttpRequest) -> HttpResponse:
    """What the filter being typed means, and how much it would have matched lately."""
    member = require_member(request)
    given = request.POST
    projects = Project.objects.filter(workspace=member.workspace_id, public_id=given.get("project"))
    matching = Matching(
        workspace_id=member.workspace_id,
        member=member,
        kind=Kind.RUN if given.get("kind") == Kind.RUN else Kind.TRACE,
        project_id=projects.values_list("id", flat=True).first(),
        filter=given.get("filter", ""),
        since=timezone.now() - PREVIEW_PERIOD,
        released_only=True,
    )
    try:
        context = {
            "found": matching.in_words(matching.count()),
            "condition": describe(matching.filter),
        }
    except Invalid as refusal:
        context = {"problem": refusal.message}
    return render(request, "rules/preview.html", context)
