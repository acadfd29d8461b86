"""Thread rows, kept in step with their traces."""

from collections.abc import Iterable
from uuid import UUID

from django.db.models import Count, Exists, OuterRef, Subquery
from django.utils import timezone

from accounts.base.bulk import insert_rows
from annotation.traces.models import Thread, Trace
from annotation.traces.store.locks import Scope, lock


def refresh_threads(workspace_id: UUID, thread_refs: Iterable[str | None]) -> None:
    """Call it in the transaction that added, changed or deleted these threads' traces."""
    refs = {ref for ref in thread_refs if ref}
    if not refs:
        return
    lock(Scope.THREAD, workspace_id, refs)
    traces = Trace.objects.filter(workspace=workspace_id)
    threads = Thread.objects.filter(workspace=workspace_id, public_id__in=refs)
    turns = traces.filter(thread_ref=OuterRef("public_id"))
    in_use = dict(threads.annotate(in_use=Exists(turns)).values_list("public_id", "in_use"))
    threads.filter(public_id__in=[ref for ref, used in in_use.items() if not used]).delete()
    begun = traces.filter(thread_ref__in=refs - in_use.keys()).values_list("thread_ref", "project")
    blank = dict.fromkeys(["start_time", "last_start_time"], timezone.now())
    insert_rows(
        Thread,
        [
            {**blank, "workspace_id": workspace_id, "public_id": ref, "project_id": project_id}
            for ref, project_id in dict(begun).items()
        ],
    )
    # Ids break ties: the turns of an imported conversation may share one time.
    first, last = turns.order_by("start_time", "id")[:1], turns.order_by("-start_time", "-id")[:1]
    threads.update(
        **{
            name: Subquery(first.values(name))
            for name in ("project", "start_time", "input_preview")
        },
        last_start_time=Subquery(last.values("start_time")),
        output_preview=Subquery(last.values("output_preview")),
        trace_count=Subquery(turns.values("thread_ref").annotate(n=Count("*")).values("n")),
    )
