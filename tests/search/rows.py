"""Writes traces and feedback straight into their tables."""

from datetime import UTC, datetime

from accounts.base import exact_json
from accounts.base.ids import uuid7
from annotation.feedback.models import Feedback, Source
from annotation.traces.facets import facets_of
from annotation.traces.models import Payload, Project, Run, Thread, Trace

NOON = datetime(2025, 3, 1, 12, tzinfo=UTC)
CONTENT = ("inputs", "outputs", "error", "tags", "metadata")


def trace_row(workspace, ref, *, project="chat", **fields):
    """A finished trace and its root, whose id is `ref` too."""
    project, _ = Project.objects.get_or_create(workspace=workspace, name=project)
    fields = {"start_time": NOON, "end_time": NOON, "name": "agent", **fields}
    trace = Trace.objects.create(
        workspace=workspace, project=project, public_id=ref, root_id=uuid7(), **_summary(fields)
    )
    run_row(trace, ref, id=trace.root_id, is_root=True, parent_ref="", **fields)
    if trace.thread_ref:
        times = {"start_time": trace.start_time, "last_start_time": trace.start_time}
        Thread.objects.get_or_create(
            workspace=workspace, public_id=trace.thread_ref, defaults={"project": project, **times}
        )
    return trace


def run_row(trace, ref, **fields):
    fields = {"is_root": False, "parent_ref": trace.public_id, "start_time": NOON, **fields}
    run = Run.objects.create(
        workspace=trace.workspace,
        project=trace.project,
        trace=trace,
        public_id=ref,
        **_summary(fields),
    )
    texts = {
        f"{side}_json": exact_json.dumps(fields[side])
        for side in ("inputs", "outputs")
        if side in fields
    }
    metadata = exact_json.dumps(fields.get("metadata", {}))
    Payload.objects.create(run=run, error=fields.get("error", ""), metadata_json=metadata, **texts)
    return run


def feedback_row(workspace, trace_ref, key, source=Source.APP, **fields):
    return Feedback.objects.create(
        workspace=workspace, trace_ref=trace_ref, key=key, source=source, **fields
    )


def _summary(fields):
    return {
        "status": "error" if fields.get("error") else "success",
        "facets": facets_of(fields.get("tags", []), fields.get("metadata", {})),
        "input_preview": str(fields.get("inputs", ""))[:40],
        **{name: value for name, value in fields.items() if name not in CONTENT},
    }
