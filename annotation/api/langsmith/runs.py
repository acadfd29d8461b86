"""Reading runs: version 1."""

from typing import Any
from uuid import UUID

from ninja import Router

from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import find_run
from annotation.api.core.paging import cursor_page
from annotation.api.langsmith.run_queries import RunQuery, matching_runs
from annotation.api.langsmith.run_replies import run_replies
from annotation.api.langsmith.statistics import totals, trace_totals
from annotation.search.paging import NEWEST_FIRST
from annotation.traces.models import Trace

router = Router(tags=["LangSmith: reading runs"])

PAGE_SIZE = 100
OLDEST_FIRST = ("start_time", "id")


@router.get("/api/v1/runs/{run_id}")
def read_run(request: ApiRequest, run_id: UUID) -> dict[str, Any]:
    return run_replies(request, [find_run(request.auth.workspace_id, run_id)])[0]


@router.post("/api/v1/runs/query")
def query_runs(request: ApiRequest, query: RunQuery) -> dict[str, Any]:
    """Up to 100 runs, newest first, and a cursor. A list of ids overrides the other arguments."""
    runs, cursor = cursor_page(
        matching_runs(request.auth, query),
        order=OLDEST_FIRST if query.order == "asc" else NEWEST_FIRST,
        cursor=query.cursor,
        size=min(query.limit or PAGE_SIZE, PAGE_SIZE),
    )
    return {"runs": run_replies(request, runs, query.select), "cursors": {"next": cursor}}


@router.post("/api/v1/runs/stats")
def read_run_stats(request: ApiRequest, query: RunQuery) -> dict[str, Any]:
    """Totals of the matching runs, and the feedback on their traces."""
    runs = matching_runs(request.auth, query)
    figures = trace_totals(request.auth, Trace.objects.filter(id__in=runs.values("trace_id")))
    return figures if query.is_root else figures | totals(runs)
