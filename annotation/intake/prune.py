"""Deletes traces that are older than their project keeps them. Feedback and notes stay for good."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.base.bulk import batched
from annotation.intake.deletion import remove_traces
from annotation.intake.importing.progress import Progress, no_progress
from annotation.queues.models import Item, Rule, SampleMember
from annotation.search.logic import unindexed
from annotation.search.paging import values_by_key
from annotation.traces.models import Project, Run, Trace
from annotation.traces.targets import Kind, Target

# Deleting a trace deletes its runs and their payloads too, so these batches are small.
TRACES_AT_ONCE = 100
LONGEST_RETENTION_DAYS = 365_000


class Expired(NamedTuple):
    id: UUID
    public_id: str
    thread_ref: str | None


@dataclass
class Pruned:
    deleted: int = 0
    spared: int = 0


def projects_with_retention() -> QuerySet[Project]:
    projects = Project.objects.filter(retention_days__isnull=False).select_related("workspace")
    return projects.order_by("workspace", "name")


def prune_project(
    *, project: Project, dry_run: bool = False, progress: Progress = no_progress
) -> Pruned:
    """Safe to interrupt and to run beside a server."""
    result = Pruned()
    if project.retention_days is None:
        return result
    cutoff = timezone.now() - timedelta(days=min(project.retention_days, LONGEST_RETENTION_DAYS))
    old = Trace.objects.filter(project=project, start_time__lt=cutoff)
    for rows in values_by_key(
        old, Expired._fields, order=("start_time", "id"), size=TRACES_AT_ONCE
    ):
        with transaction.atomic():
            expired = [Expired(*row) for row in rows]
            doomed = expired if project.prune_queued else _not_held(project, expired)
            if doomed and not dry_run:
                _forget_passed_over(project, doomed)
                remove_traces(workspace=project.workspace, trace_ids=[each.id for each in doomed])
        result.deleted += len(doomed)
        result.spared += len(expired) - len(doomed)
        progress("Pruning", result.deleted + result.spared, None)
    if not dry_run:
        # They quote the payloads that were refused.
        project.rejected_runs.filter(created_at__lt=cutoff).delete()
    return result


def _not_held(project: Project, traces: Sequence[Expired]) -> list[Expired]:
    """A queue holds a trace through an item for it, one of its runs, its thread or its pair."""
    refs = [trace.public_id for trace in traces]
    threads = [trace.thread_ref for trace in traces if trace.thread_ref]
    ours = unindexed(Q(queue__workspace=project.workspace_id, queue__deleted_at=None))
    items = Item.objects.live().filter(ours)
    held = {
        *items.filter(trace_ref__in=refs).values_list("trace_ref", flat=True),
        *items.filter(second_trace_ref__in=refs).values_list("second_trace_ref", flat=True),
    }
    in_threads = items.filter(trace_ref="", thread_ref__in=threads)
    held_threads = set(in_threads.values_list("thread_ref", flat=True))
    return [t for t in traces if t.public_id not in held and t.thread_ref not in held_threads]


def _forget_passed_over(project: Project, traces: Sequence[Expired]) -> None:
    """A rule keeps a row for each match that it did not draw. Its samples keep their sizes."""
    rules = dict(
        Rule.objects.filter(queue__workspace=project.workspace_id).values_list("id", "kind")
    )
    targets = [Target.trace(trace.public_id) for trace in traces]
    if Kind.RUN in rules.values():
        runs = Run.objects.filter(trace__in=[trace.id for trace in traces])
        targets += [Target.run(*refs) for refs in runs.values_list("public_id", "trace__public_id")]
    for batch in batched(targets, 2000):
        keys = [target.key for target in batch]
        SampleMember.objects.filter(rule__in=rules, target_key__in=keys, drawn=False).delete()
