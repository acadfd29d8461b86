"""The erasure itself: a job over traces that are fixed when it starts, and its receipt."""

from collections.abc import Iterator
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.access import refuse_non_admin
from accounts.base.among import Among
from accounts.base.bulk import batched
from accounts.base.errors import Conflict, Invalid
from accounts.base.text import clean_name, counted
from accounts.models import Member
from annotation.erasing.copies import erase_examples, rename_threads
from annotation.erasing.forecast import forecast_erasure, traces_in
from annotation.erasing.judging import erase_judging
from annotation.erasing.labels import erase_labels
from annotation.erasing.leftovers import erase_leftovers
from annotation.erasing.reach import Scope
from annotation.erasing.terms import KIND, erase_terms
from annotation.intake.deletion import alone_in
from annotation.intake.models import Erasure
from annotation.jobs.models import Job, JobBatch, Outcome, Progress
from annotation.jobs.running import checkpoint, record
from annotation.judges.split import input_keys_to_keep
from annotation.queues.models import Item, Queue
from annotation.queues.votes import snapshots
from annotation.search.matching import Matching
from annotation.traces.index.changes import blocks_holding, drop_block
from annotation.traces.models import Attachment, Project, Trace
from annotation.traces.store.blanking import blank_runs, blank_traces

TRACES_AT_ONCE = 100
RUNS_AT_ONCE = 400
CHANGED = "What matches has changed since the dry run, so nothing was erased. Look at it again."


def start_erasure(
    matching: Matching, *, reference: str = "", everything: bool = False, mark: str | None = None
) -> Job:
    """Record an erasure on behalf of `matching.member`. Give its job to `proceed` or `finish`.

    The job and the receipt have the same id.

    If `mark` comes from a forecast, the erasure is refused when the matches have changed since. The
    filter is never stored. The job keeps the words that it must erase from stored filters, but only
    until it has done so.
    """
    reference = clean_name(reference, "reference") if reference.strip() else ""
    forecast = forecast_erasure(matching, everything=everything)
    if mark not in (None, forecast.mark):
        raise Conflict(CHANGED)
    if not forecast.trace_ids:
        raise Conflict("No trace matches, so there is nothing to erase.")
    if any(term.casefold() in reference.casefold() for term in forecast.terms):
        raise Invalid(
            "The reference repeats something that is being erased, and the receipt would keep "
            "it. Use a ticket’s number, for example.",
            "reference",
        )
    project = Project.objects.get(pk=matching.project_id) if matching.project_id else None
    receipt = Erasure(
        workspace_id=matching.workspace_id,
        erased_by=matching.member,
        project_name=project.name if project else "",
        reference=reference,
        counts=forecast.counts,
    )
    job = Job(id=receipt.id, workspace_id=matching.workspace_id, started_by=matching.member)
    job.kind, job.total = KIND, len(forecast.trace_ids)
    job.title = f"Erasing {counted(job.total, 'trace')}"
    job.arguments = {"terms": forecast.terms, "media": list(map(str, forecast.media_ids))}
    with transaction.atomic():
        receipt.save(force_insert=True)
        record(job)
        JobBatch.objects.bulk_create(
            JobBatch(job=job, values=list(map(str, ids)))
            for ids in batched(forecast.trace_ids, TRACES_AT_ONCE)
        )
    return job


def receipts_of(member: Member) -> QuerySet[Erasure]:
    receipts = Erasure.objects.filter(workspace=refuse_non_admin(member).workspace_id)
    return receipts.select_related("erased_by__user")


def work(job: Job, progress: Progress) -> Outcome:
    total = traces_in(Erasure.objects.get(pk=job.pk).counts)
    # Mark all the traces first, so that from here on nothing more is stored in them.
    for _, trace_ids in _batches(job):
        with alone_in(job.workspace_id):
            unmarked = Trace.objects.filter(Among("id", trace_ids), erased_at=None)
            unmarked.update(erased_at=job.created_at)
        progress("Closing the traces", 0, total)
    if job.arguments:
        for _ in erase_terms(job.workspace_id, job.arguments["terms"]):
            progress("Erasing from filters", 0, total)
        for media_ids in batched(job.arguments["media"], 20):
            Attachment.objects.filter(pk__in=media_ids).only("id").delete()
            progress("Erasing media", 0, total)
        job.arguments = {}
        checkpoint(job, arguments={})
    done = max(total - job.batches.count() * TRACES_AT_ONCE, 0)
    for batch_id, trace_ids in _batches(job):
        for _ in _erase(job.workspace_id, trace_ids):
            progress("Erasing", done, total)
        job.batches.filter(pk=batch_id).delete()
        done += len(trace_ids)
    for _ in erase_leftovers(job):
        progress("Erasing uploads", total, total)
    # They hold digests of threads' ids.
    snapshots.drop(
        Queue._base_manager.filter(workspace=job.workspace_id).values_list("id", flat=True)
    )
    Erasure.objects.filter(pk=job.pk, finished_at=None).update(finished_at=timezone.now())
    return Outcome([f"Erased {counted(total, 'trace')}."])


def _batches(job: Job) -> Iterator[tuple[UUID, list[UUID]]]:
    for pk in list(job.batches.order_by("id").values_list("id", flat=True)):
        for values in job.batches.filter(pk=pk).values_list("values", flat=True):
            yield pk, [UUID(each) for each in values]


def _erase(workspace_id: UUID, trace_ids: list[UUID]) -> Iterator[None]:
    """Erase one batch, yielding between transactions. Each transaction is safe to repeat."""
    with alone_in(workspace_id):
        scope = Scope(workspace_id, trace_ids)
        erase_labels(scope)
        erase_judging(scope)
        erase_examples(scope)
    yield
    # Blanking would drop them too, but all in one long transaction.
    for block_id in blocks_holding(workspace_id, trace_ids):
        drop_block(workspace_id, block_id)
        yield
    # The inputs of these runs decide which half a judge's item is in. They may be borrowed from
    # other runs, so these runs are blanked first.
    steps = Item.objects.filter(Among("id", scope.item_ids)).exclude(run_ref="")
    split_by = {*scope.traces.values_list("root_id", flat=True)} if scope.item_ids else set()
    split_by |= {*scope.traces.exclude(thread_ref=None).values_list("root_id", flat=True)}
    in_items = scope.runs.filter(public_id__in=steps.values("run_ref"))
    split_by |= {*in_items.values_list("id", flat=True)}
    rest = [pk for pk in scope.runs.values_list("id", flat=True) if pk not in split_by]
    for run_ids in (list(split_by), *batched(rest, RUNS_AT_ONCE)):
        with alone_in(workspace_id):
            kept = input_keys_to_keep([pk for pk in run_ids if pk in split_by])
            blank_runs(workspace_id, run_ids, kept)
        yield
    with alone_in(workspace_id):
        blank_traces(workspace_id, trace_ids)
        rename_threads(Scope(workspace_id, trace_ids))
