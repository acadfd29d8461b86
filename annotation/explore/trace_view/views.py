from functools import partial

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.views.decorators.http import require_safe

from accounts.base.text import counted
from annotation.explore.trace_view.subject import (
    Subject,
    add_to_queue_url,
    fetch_subject,
    remarks_context,
)
from annotation.traces.display import Display, render_display, serve_part
from annotation.traces.display.wording import duration
from annotation.traces.models import Run, Trace
from annotation.traces.targets import Target


@require_safe
def page(request: HttpRequest, ref: str, kind: str) -> HttpResponse:
    subject = fetch_subject(request, kind, ref)
    record = subject.record
    if isinstance(record, Trace):
        tokens = counted(record.total_tokens, "token") if record.total_tokens else ""
        facts = [duration(record.latency), tokens]
        thread_ref = record.thread_ref
    else:
        facts, thread_ref = [counted(record.trace_count, "turn")], None
    context = {
        "record": record,
        "kind": kind,
        "title": record.input_preview or getattr(record, "name", "") or kind.title(),
        "facts": list(filter(None, facts)),
        "thread_ref": thread_ref,
        "add_url": add_to_queue_url(subject.target),
        "add_thread_url": add_to_queue_url(Target.thread(thread_ref)) if thread_ref else "",
        "component": render_display(_display(subject, request.GET.get("run", ""))),
        **remarks_context(subject),
    }
    return render(request, "trace_view/page.html", context)


@require_safe
def parts(request: HttpRequest, ref: str, kind: str) -> HttpResponse:
    return serve_part(request, _display(fetch_subject(request, kind, ref)))


def _display(subject: Subject, run_ref: str = "") -> Display:
    has_tree = isinstance(subject.record, Trace) and subject.record.run_count > 1
    return Display(
        workspace_id=subject.member.workspace_id,
        targets=[subject.target],
        parts_url=subject.url("_parts"),
        scores=subject.scores,
        tab="steps" if has_tree else "conversation",
        run_ref=run_ref,
        run_actions=partial(_run_actions, subject),
    )


def _run_actions(subject: Subject, run: Run) -> str:
    target = run.target
    context = {"add_url": add_to_queue_url(target), "target": target}
    if isinstance(subject.record, Trace):
        context["feedback_url"] = subject.url("_feedback", run=target.run_ref)
        context["note_url"] = subject.url("_notes", run=target.run_ref)
    return render_to_string("trace_view/run_actions.html", context)
