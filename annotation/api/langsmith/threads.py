"""Reading threads: version 2. Version 1 groups runs in the client."""

from collections import defaultdict
from typing import Any
from uuid import UUID

from django.db.models import Exists, Max, Min, OuterRef, Q, QuerySet
from ninja import Query, Router

from accounts.base.errors import Invalid
from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import wire_id
from annotation.api.core.paging import cursor_page
from annotation.api.langsmith.run_queries import V2Query, project_ids
from annotation.api.langsmith.runs import OLDEST_FIRST, PAGE_SIZE
from annotation.api.langsmith.runs_v2 import filtered_traces, root_replies
from annotation.api.langsmith.statistics import (
    feedback_stats,
    percentile_rank,
    trace_totals,
)
from annotation.results.experiments import counted_feedback
from annotation.traces.models import Status, Thread, Trace

router = Router(tags=["LangSmith: reading runs"])

_DEFAULT_SELECTS = ["START_TIME", "END_TIME", "INPUTS_PREVIEW", "OUTPUTS_PREVIEW"]


class ThreadQuery(V2Query):
    project_id: UUID | None = None
    thread_filter: str | None = None


class TurnQuery(V2Query):
    project_id: UUID | None = None
    selects: list[str] = []


@router.post("/api/v2/threads/query")
def query_threads(request: ApiRequest, query: ThreadQuery) -> dict[str, Any]:
    """The most recently active first. A thread matches if one of its traces does."""
    if query.thread_filter:
        raise Invalid("Tracejury has no `thread_filter`. Use `filter`, which tests each turn.")
    turns = _turns(request, query.project_id)
    matching = filtered_traces(request, turns.filter(query.window()), query)
    threads = Thread.objects.filter(
        Exists(matching.filter(thread_ref=OuterRef("public_id"))),
        workspace=request.auth.workspace_id,
    )
    page, cursor = cursor_page(
        threads,
        order=("-last_start_time", "-id"),
        cursor=query.cursor,
        size=query.page_size or PAGE_SIZE,
    )
    refs = [thread.public_id for thread in page]
    by_thread: dict[str | None, list[Trace]] = defaultdict(list)
    for trace in turns.filter(thread_ref__in=refs).defer("facets"):
        by_thread[trace.thread_ref].append(trace)
    feedback = counted_feedback(request.auth).filter(trace_ref="", run_ref="", thread_ref__in=refs)
    stats = feedback_stats(feedback, by=["thread_ref"])
    items = [
        _thread(by_thread[ref]) | {"feedback_stats": stats.get((ref,))}
        for ref in refs
        if by_thread[ref]
    ]
    return {"items": items, "next_cursor": cursor}


@router.get("/api/v2/threads/{path:thread_id}/traces")
def list_turns(request: ApiRequest, thread_id: str, query: Query[TurnQuery]) -> dict[str, Any]:
    """Oldest first."""
    turns = _turns(request, query.project_id).filter(thread_ref=thread_id)
    page, cursor = cursor_page(
        filtered_traces(request, turns, query),
        order=OLDEST_FIRST,
        cursor=query.cursor,
        size=query.page_size or PAGE_SIZE,
    )
    selects = ["TRACE_ID", "THREAD_ID", *(query.selects or _DEFAULT_SELECTS)]
    items = root_replies(request, page, selects)
    numbered = turns.order_by(*OLDEST_FIRST).values_list("id", flat=True)
    numbers = {pk: n for n, pk in enumerate(numbered, 1)} if "TURN_NUMBER" in selects else {}
    for trace, item in zip(page, items, strict=True):
        of_turn = {
            "latency": trace.latency,
            "turn_number": numbers.get(trace.id),
            "inputs_preview": trace.input_preview,
            "outputs_preview": trace.output_preview,
        }
        item.update((name, value) for name, value in of_turn.items() if name in item)
        del item["id"]
    return {"items": items, "next_cursor": cursor}


@router.get("/api/v2/threads/{path:thread_id}/stats")
def read_thread_stats(
    request: ApiRequest, thread_id: str, query: Query[V2Query], session_id: UUID | None = None
) -> dict[str, Any]:
    turns = filtered_traces(
        request, _turns(request, session_id).filter(thread_ref=thread_id), query
    )
    figures = trace_totals(request.auth, turns)
    return {
        **figures,
        **turns.aggregate(first_start_time=Min("start_time"), last_end_time=Max("end_time")),
        "turns": figures["run_count"],
        "last_start_time": figures["last_run_start_time"],
        "latency_p50_seconds": figures["latency_p50"],
        "latency_p99_seconds": figures["latency_p99"],
    }


def _turns(request: ApiRequest, project_id: UUID | None) -> QuerySet[Trace]:
    workspace_id = request.auth.workspace_id
    in_project = Q(project__in=project_ids(workspace_id, [project_id])) if project_id else Q()
    return Trace.objects.filter(in_project, workspace=workspace_id)


def _thread(turns: list[Trace]) -> dict[str, Any]:
    turns.sort(key=lambda turn: (turn.start_time, turn.id))
    first, last = turns[0], turns[-1]
    latencies = sorted(turn.latency for turn in turns if turn.latency is not None)
    return {
        "thread_id": first.thread_ref,
        "count": len(turns),
        "trace_id": wire_id(first),
        "first_trace_id": wire_id(first),
        "last_trace_id": wire_id(last),
        "start_time": first.start_time,
        "min_start_time": first.start_time,
        "max_start_time": last.start_time,
        "last_end_time": last.end_time,
        "first_inputs": first.input_preview,
        "last_outputs": last.output_preview,
        "num_errored_turns": sum(turn.status == Status.ERROR for turn in turns),
        "total_tokens": sum(turn.total_tokens or 0 for turn in turns),
        "total_cost": sum(turn.total_cost or 0 for turn in turns) or None,
        **{
            f"latency_p{percent}": latencies[percentile_rank(len(latencies), percent)]
            for percent in (50, 99)
            if latencies
        },
    }
