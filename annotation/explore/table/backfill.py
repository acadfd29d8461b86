"""Backfilling a rule: choose a time range, see the count, then confirm."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods

from accounts.base.text import counted
from accounts.forms import Form
from annotation.intake import queueing
from annotation.intake.jobs import start_job
from annotation.intake.models import Job
from annotation.queues.pages.rule_form import TimeField
from annotation.queues.pages.rules import fetch_rule
from annotation.queues.rules.backfill import backfill_matching
from annotation.queues.rules.firing import room_under_cap
from annotation.search.wording import describe
from annotation.traces.targets import Kind

DEFAULT_RANGE = timedelta(days=7)


class RangeForm(Form):
    since = TimeField("From", help_text="Empty is from the first trace.")
    until = TimeField("Until", help_text="Empty is until now.")


@require_http_methods(["GET", "HEAD", "POST"])
def rule_backfill(request: HttpRequest, queue_ref: str, rule_id: UUID) -> HttpResponse:
    rule, member = fetch_rule(request, queue_ref, rule_id)
    start = timezone.localtime() - DEFAULT_RANGE
    form = RangeForm(request.GET or {"since": f"{start:%Y-%m-%d}T00:00"})
    context: dict[str, Any] = {"rule": rule, "form": form, "condition": describe(rule.filter)}
    if form.is_valid():
        with form.showing_refusals():
            matching = backfill_matching(rule=rule, actor=member, **form.cleaned_data)
            if request.method == "POST":
                job = start_job(member=member, **queueing.backfill_plan(rule, matching))
                if job.state != Job.State.DONE:
                    return redirect("job", job.id)
                messages.success(request, " ".join(job.result["summary"]))
                return redirect("queue_rules", queue_ref)
            # Exact, though it may take a while: this is the number that the person agrees to.
            count = matching.rows().count()
            expected, room = round(count * rule.sampling_percent / 100), room_under_cap(rule)
            context |= {
                "count": count,
                "found": counted(count, Kind(matching.kind).value),
                "expected": expected,
                "exceeds_cap": room is not None and expected > room,
            }
    return render(request, "rules/backfill.html", context)
