"""Deleting traces. Their feedback and notes stay, and open items wait for them again."""

from collections.abc import Sequence
from uuid import UUID

from accounts.base.bulk import BATCH_SIZE
from accounts.models import Workspace
from annotation.queues.arrivals import targets_removed
from annotation.traces.models import Project
from annotation.traces.store.deletion import delete_traces


def remove_traces(*, workspace: Workspace, trace_ids: Sequence[UUID]) -> None:
    """One batch of them."""
    threads = delete_traces(workspace.id, trace_ids)
    thread_refs = {ref for ref in threads.values() if ref}
    targets_removed(workspace=workspace, trace_refs=threads, thread_refs=thread_refs)


def delete_project(*, project: Project) -> None:
    while batch := list(project.traces.values_list("id", flat=True)[:BATCH_SIZE]):
        remove_traces(workspace=project.workspace, trace_ids=batch)
    project.delete()
