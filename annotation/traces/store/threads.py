"""Thread rows, kept in step with their traces."""

from collections.abc import Iterable
from uuid import UUID

from django.db.models import Count, Max, Min

from accounts.base.bulk import insert_rows, update_rows
from accounts.base.ids import uuid7
from annotation.traces.models import Thread, Trace
from annotation.traces.store.locks import Scope, lock
from annotation.traces.store.rows import Row


def refresh_threads(workspace_id: UUID, thread_refs: Iterable[str | None]) -> None:
    """Call it in the transaction that added, changed or deleted these threads' traces."""
    refs = {ref for ref in thread_refs if ref}
    if not refs:
        return
    lock(Scope.THREAD, workspace_id, refs)
    rows = _summaries(workspace_id, refs)
    threads = Thread.objects.filter(workspace=workspace_id, public_id__in=refs)
    ids = dict(threads.values_list("public_id", "id"))
    insert_rows(Thread, [{**row, "id": uuid7()} for ref, row in rows.items() if ref not in ids])
    update_rows(Thread, [{**row, "id": ids[ref]} for ref, row in rows.items() if ref in ids])
    if emptied := ids.keys() - rows.keys():
        threads.filter(public_id__in=emptied).delete()


def _summaries(workspace_id: UUID, refs: set[str]) -> dict[str, Row]:
    traces = Trace.objects.filter(workspace=workspace_id, thread_ref__in=refs)
    spans = traces.values_list("thread_ref").annotate(
        first=Min("start_time"), last=Max("start_time"), count=Count("*")
    )
    rows: dict[str, Row] = {
        str(ref): {"public_id": ref, "start_time": first, "last_start_time": last, "trace_count": n}
        for ref, first, last, n in spans
    }
    moments = {row[end] for row in rows.values() for end in ("start_time", "last_start_time")}
    columns = ("id", "thread_ref", "start_time", "project_id", "input_preview", "output_preview")
    # Ids break ties: the turns of an imported conversation may share one time.
    for _, ref, start, project_id, opening, closing in sorted(
        traces.filter(start_time__in=moments).values_list(*columns)
    ):
        row = rows.get(ref, {})
        if start == row.get("start_time") and "project_id" not in row:
            row.update(workspace_id=workspace_id, project_id=project_id, input_preview=opening)
        if start == row.get("last_start_time"):
            row["output_preview"] = closing
    return rows
