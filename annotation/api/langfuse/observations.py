"""Reading runs back, as Langfuse's observations."""

from typing import Any

from django.db.models import Q, QuerySet
from ninja import Query, Router, Schema

from accounts.base.errors import Invalid
from annotation.api.core.auth import ApiRequest
from annotation.api.core.paging import cursor_page
from annotation.api.core.values import Time
from annotation.traces.facets import metadata_line
from annotation.traces.formats.values import as_text, present
from annotation.traces.models import Payload, Run, Status
from annotation.traces.store.merge import TRACE_FACTS

router = Router(tags=["Langfuse: tracing"])

_TYPES = {
    "llm": "GENERATION",
    **{
        same: same.upper()
        for same in ("agent", "tool", "retriever", "evaluator", "embedding", "guardrail")
    },
}


class ObservationQuery(Schema):
    fields: str = "basic"
    limit: int = 50
    cursor: str | None = None
    traceId: str | None = None
    sessionId: str | None = None
    userId: str | None = None
    name: str | None = None
    type: str | None = None
    level: str | None = None
    parentObservationId: str | None = None
    isRootObservation: bool | None = None
    fromStartTime: Time | None = None
    toStartTime: Time | None = None
    environment: str | None = None
    version: str | None = None
    filter: str | None = None


@router.get("/api/public/v2/observations")
def list_observations(request: ApiRequest, query: Query[ObservationQuery]) -> dict[str, Any]:
    """Newest first. `fields` names groups: basic, time, io, metadata, model, usage, metrics and
    trace_context."""
    runs = _matching(request, query).select_related("trace", "payload")
    page, cursor = cursor_page(runs, cursor=query.cursor, size=query.limit)
    roots = Payload.objects.filter(run__in={run.trace.root_id for run in page})
    of_traces = roots.only("tags", "extra").in_bulk()
    wanted = ["core", *(group.strip() for group in query.fields.split(","))]
    rows = []
    for run in page:
        groups = _field_groups(run, of_traces.get(run.trace.root_id, run.payload))
        rows.append({key: v for group in wanted for key, v in groups.get(group, {}).items()})
    return {"data": rows, "meta": present(cursor=cursor)}


def _matching(request: ApiRequest, query: ObservationQuery) -> QuerySet[Run]:
    if query.filter:
        raise Invalid("Tracejury has no `filter` here. Use the other parameters.", "filter")
    lookups = present(
        trace__public_id=query.traceId,
        trace__thread_ref=query.sessionId,
        trace__facets__contains=query.userId and metadata_line("user_id", query.userId),
        name=query.name,
        parent_ref=query.parentObservationId,
        is_root=query.isRootObservation,
        start_time__gte=query.fromStartTime,
        start_time__lt=query.toStartTime,
    )
    # Naming the workspace on the trace lets the database start from the trace's index.
    by_trace = query.traceId or query.sessionId
    owner = {"trace__workspace" if by_trace else "workspace": request.auth.workspace_id}
    runs = Run.objects.filter(**owner, **lookups)
    for key, value in present(environment=query.environment, version=query.version).items():
        runs = runs.filter(facets__contains=metadata_line(f"langfuse.{key}", value))
    if query.type:
        run_types = [ours for ours, theirs in _TYPES.items() if theirs == query.type.upper()]
        runs = runs.filter(Q(run_type__in=run_types) if run_types else ~Q(run_type__in=_TYPES))
    if query.level:
        failed = Q(status=Status.ERROR)
        runs = runs.filter(failed if query.level == "ERROR" else ~failed)
    return runs


def _field_groups(run: Run, root: Payload) -> dict[str, dict[str, Any]]:
    payload, metadata = run.payload, run.payload.metadata
    inputs, outputs = payload.inputs, payload.outputs
    usage = present(input=run.input_tokens, output=run.output_tokens, total=run.total_tokens)

    def text(value: Any) -> str | None:
        return None if value is None else as_text(value)

    return {
        "core": {
            "id": run.public_id,
            "traceId": run.trace.public_id,
            "projectId": run.workspace_id,
            "parentObservationId": run.parent_ref or None,
            "type": _TYPES.get(run.run_type, "SPAN"),
            "startTime": run.start_time,
            "endTime": run.end_time,
        },
        "basic": {
            "name": run.name,
            "level": "ERROR" if payload.error else "DEFAULT",
            "statusMessage": payload.error or None,
            "userId": text(root.extra.get(TRACE_FACTS, {}).get("metadata", {}).get("user_id")),
            "sessionId": run.trace.thread_ref,
            "isRootObservation": run.is_root,
            "environment": text(metadata.get("langfuse.environment", "default")),
            "version": text(metadata.get("langfuse.version")),
        },
        "time": {"createdAt": run.created_at, "updatedAt": run.trace.updated_at},
        "io": {"input": text(inputs), "output": text(outputs)},
        "metadata": {"metadata": metadata},
        "model": {
            "model": run.model_name or None,
            "modelParameters": payload.extra.get("model_parameters"),
        },
        "usage": {"usageDetails": usage, "totalCost": run.total_cost},
        "metrics": {"latency": run.latency},
        "trace_context": {
            "tags": root.tags,
            "traceName": run.trace.name,
            "release": text(metadata.get("langfuse.release")),
        },
    }
