"""Runs as LangSmith's SDKs expect them, in a number of queries that does not grow with a page."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any
from uuid import UUID

from django.db.models import Case, F, Q, Value, When, prefetch_related_objects

from accounts.base.fields import Line
from annotation.api.core.attachments import attachment_link
from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import uuid_in, wire_id
from annotation.api.langsmith.lineage import Lineage, lineages
from annotation.api.langsmith.run_ids import made_up_uuid, run_wire_id
from annotation.api.langsmith.statistics import FeedbackStats, feedback_stats
from annotation.results.experiments import counted_feedback
from annotation.traces.formats.langsmith import CLIENT_EXTRA
from annotation.traces.formats.values import as_dict
from annotation.traces.models import Attachment, Payload, Run

Reply = dict[str, Any]

_ALWAYS = frozenset({"id", "name", "run_type", "start_time", "trace_id", "dotted_order"})
_IN_PAYLOAD = frozenset({"inputs", "outputs", "error", "extra", "events", "tags", "serialized"})
_RUN_TYPES = ("chain", "llm", "tool", "retriever", "embedding", "prompt", "parser")
# The fields of a v2 run, and the v1 field that each is made from.
_V2_SOURCES = {
    "project_id": "session_id",
    "metadata": "extra",
    "manifest": "serialized",
    "error_preview": "error",
    "attachments": "s3_urls",
}
_PREVIEW_LENGTH = 200


def run_replies(
    request: ApiRequest, runs: Sequence[Run], select: Collection[str] | None = None
) -> list[Reply]:
    """Version 1. Without `select`, every field."""
    wanted = _ALWAYS | set(select) if select else None

    def wants(*names: str) -> bool:
        return wanted is None or not wanted.isdisjoint(names)

    prefetch_related_objects(runs, "trace", "project")
    places = lineages(runs)
    payloads = Payload.objects.in_bulk([run.id for run in runs if wants(*_IN_PAYLOAD)])
    stats = _feedback_stats(request, runs) if wants("feedback_stats") else {}
    files = _attachments(request, runs) if wants("s3_urls") else {}
    replies = [
        {
            **_summary(run, places[run.id]),
            **(_content(payloads[run.id]) if run.id in payloads else {}),
            "feedback_stats": stats.get(run.id),
            "s3_urls": files.get(run.public_id),
        }
        for run in runs
    ]
    return [{key: value for key, value in reply.items() if wants(key)} for reply in replies]


def v2_run_replies(
    request: ApiRequest, runs: Sequence[Run], selects: Collection[str] | None
) -> list[Reply]:
    """Version 2. Without `selects`, the id alone."""
    names = ["id", *(name.lower() for name in selects or ())]
    replies = run_replies(request, runs, [_V2_SOURCES.get(name, name) for name in names])
    prefetch_related_objects(runs if "reference_dataset_id" in names else [], "project__dataset")
    selected = []
    for run, reply in zip(runs, replies, strict=True):
        dataset = run.project.dataset if "reference_dataset_id" in names else None
        reply |= {
            "run_type": (run.run_type if run.run_type in _RUN_TYPES else "chain").upper(),
            "status": run.status.upper(),
            "project_id": reply.get("session_id"),
            "metadata": reply.get("extra", {}).get("metadata"),
            "manifest": reply.get("serialized"),
            "error_preview": (reply.get("error") or "")[:_PREVIEW_LENGTH] or None,
            "attachments": {
                name.removeprefix("attachment."): file["presigned_url"]
                for name, file in (reply.get("s3_urls") or {}).items()
            },
            "latency_seconds": run.latency,
            "inserted_at": run.created_at,
            "reference_dataset_id": dataset and wire_id(dataset),
        }
        selected.append({name: reply.get(name) for name in names})
    return selected


def app_path(run: Run) -> str:
    run_id = run_wire_id(run.public_id, run.id, run.trace)
    return f"/o/{run.workspace_id}/projects/p/{wire_id(run.project)}/r/{run_id}"


def _summary(run: Run, lineage: Lineage) -> Reply:
    # A root reports the tokens of its whole trace.
    usage = run.trace if run.trace.root_id == run.id else run
    return {
        "id": run_wire_id(run.public_id, run.id, run.trace),
        "name": run.name,
        "run_type": run.run_type,
        "status": run.status,
        "start_time": run.start_time,
        "end_time": run.end_time,
        "trace_id": wire_id(run.trace),
        "session_id": wire_id(run.project),
        "dotted_order": lineage.dotted_order,
        "parent_run_id": lineage.ancestors[-1] if lineage.ancestors else None,
        "parent_run_ids": lineage.ancestors,
        "is_root": run.is_root,
        "thread_id": run.thread_ref or run.trace.thread_ref,
        "reference_example_id": run.example_ref and made_up_uuid(run.example_ref),
        "prompt_tokens": usage.input_tokens,
        "completion_tokens": usage.output_tokens,
        "total_tokens": usage.total_tokens,
        "total_cost": usage.total_cost,
        "inputs_preview": run.input_preview,
        "outputs_preview": run.output_preview,
        "app_path": app_path(run),
    }


def _content(payload: Payload) -> Reply:
    events = payload.extra.get("events")
    events = [e for e in events if isinstance(e, dict)] if isinstance(events, list) else []
    return {
        "inputs": as_object(payload.inputs, "input") or {},
        "outputs": as_object(payload.outputs, "output"),
        "error": payload.error or None,
        "extra": {**as_dict(payload.extra.get(CLIENT_EXTRA)), "metadata": payload.metadata},
        "events": events,
        "first_token_time": next(
            (event.get("time") for event in events if event.get("name") == "new_token"), None
        ),
        "tags": payload.tags,
        "serialized": as_object(payload.extra.get("serialized"), "value"),
    }


def as_object(value: Any, key: str) -> dict[str, Any] | None:
    return value if value is None or isinstance(value, dict) else {key: value}


def _feedback_stats(request: ApiRequest, runs: Sequence[Run]) -> dict[UUID, FeedbackStats]:
    roots = [run for run in runs if not run.target.run_ref]
    feedback = counted_feedback(request.auth).filter(
        trace_ref__in={r.trace.public_id for r in runs}
    )
    # Feedback on a root and feedback on its trace are one and the same here.
    step = Case(
        When(Q(run_ref__in=[r.public_id for r in roots]), then=Value("")),
        default=F("run_ref"),
        output_field=Line(),
    )
    stats = feedback_stats(feedback.annotate(step=step), by=("trace_ref", "step"))
    targets = {run.id: run.target for run in runs}
    return {
        run_id: stats[target.trace_ref, target.run_ref]
        for run_id, target in targets.items()
        if (target.trace_ref, target.run_ref) in stats
    }


def _attachments(request: ApiRequest, runs: Sequence[Run]) -> dict[str, dict[str, Any]]:
    files: dict[str, dict[str, Any]] = defaultdict(dict)
    refs = [run.public_id for run in runs if uuid_in(run.public_id)]
    found = Attachment.objects.filter(workspace=request.auth.workspace_id, run_ref__in=refs)
    for attachment in found.defer("data").order_by("id"):
        files[attachment.run_ref][f"attachment.{attachment.name}"] = {
            "presigned_url": attachment_link(request, attachment.id),
            "mime_type": attachment.content_type,
        }
    return files
