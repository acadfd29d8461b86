"""Starting, running and resuming jobs. `settings.JOB_WORK` names the work of each kind."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone
from django.utils.module_loading import import_string
from django_tasks import TaskResultStatus, task
from django_tasks_db.models import DBTaskResult

from accounts.base.bulk import BATCH_SIZE
from accounts.base.errors import Conflict, Invalid, Refusal
from accounts.base.storage import storage_fault
from accounts.models import Member
from annotation.jobs.models import Job, Outcome, Progress, no_progress

log = logging.getLogger("tracejury.jobs")

# Going through this many rows takes about a second, so it is done in the request.
AT_ONCE = 2000
PROGRESS_SECONDS = 0.4
# The leases of a job in a request, and of one in the worker.
SILENT_IN_REQUEST = timedelta(seconds=10)
SILENT_FOR = timedelta(minutes=2)
MAX_ATTEMPTS = 5
# The task queue of `settings.WAITING_JOBS`.
WAITING_LANE = "waiting"
SAFE_TO_REPEAT = "Nothing is stored twice, so it is safe to try again."

# `serve` sets it. A script or a command has no worker, and does all its work itself.
has_worker = False


class _Superseded(Exception):
    """Another worker has taken the job up."""


def start_job(
    *,
    member: Member,
    kind: str,
    title: str,
    arguments: dict[str, Any],
    at_once: bool,
    upload: Any = None,
) -> Job:
    """With `at_once` the job runs in this call, so it never waits behind the worker's tasks."""
    job = Job(workspace_id=member.workspace_id, started_by=member, kind=kind, title=title)
    job.arguments, job.upload = arguments, upload
    return proceed(record(job), at_once=at_once)


def follow_up(
    kind: str,
    workspace_id: UUID,
    subject: UUID,
    size: int,
    actor: Member | None = None,
    wait: bool = False,
) -> None:
    """Call it in the transaction that makes the work necessary. `size` is about how many rows.

    With `wait`, even a large job is done before the commit returns.
    """
    job = Job(workspace_id=workspace_id, started_by=actor, kind=kind, total=size)
    job.arguments = {"id": str(subject)}
    if size <= BATCH_SIZE:
        _work_of(kind)(job, no_progress)
    else:
        record(job)
        transaction.on_commit(lambda: proceed(job) if has_worker and not wait else finish(job))


def size_of(*row_sets: QuerySet[Any]) -> int:
    """Counts only as far as it takes to know that a job is large."""
    return sum(rows.values("pk")[: AT_ONCE + 1].count() for rows in row_sets)


def under_way(kind: str, workspace_id: UUID, subject: UUID | None = None) -> bool:
    """Whether a follow-up goes on in the background."""
    jobs = Job.objects.filter(state__in=Job.UNFINISHED, kind=kind, workspace=workspace_id)
    return any(subject is None or job.arguments["id"] == str(subject) for job in jobs)


def record(job: Job) -> Job:
    """Store a job. After the commit it will be done, even if `proceed` is never reached."""
    _work_of(job.kind)
    job.resume_at = timezone.now() + SILENT_IN_REQUEST
    job.save(force_insert=True)
    return job


def proceed(job: Job, *, at_once: bool | None = None) -> Job:
    """Run a small job now, and give a large one to the worker. Call it outside any transaction."""
    if job.state in Job.UNFINISHED:
        is_small = (job.total or 0) <= AT_ONCE if at_once is None else at_once
        if is_small or not has_worker:
            _run(job.pk, SILENT_IN_REQUEST)
            job.refresh_from_db()
        else:
            _hand_on(job)
    return job


def finish(job: Job, progress: Progress = no_progress) -> Job:
    """Run it to its end whatever its size, for a caller that needs its counts. A failure raises."""
    while job.state in Job.UNFINISHED:
        if error := _run(job.pk, SILENT_IN_REQUEST, progress):
            raise error
        job.refresh_from_db()
    if job.state == Job.State.FAILED:
        raise Conflict(job.error)
    return job


def retry_job(*, job: Job) -> None:
    failed = Job.objects.filter(pk=job.pk, state=Job.State.FAILED)
    if failed.update(state=Job.State.PENDING, attempts=0, error="", stage="", done=0, total=None):
        proceed(Job.objects.get(pk=job.pk), at_once=False)


def end_job(job: Job, outcome: Outcome) -> None:
    """End a job from outside. Its work stops at the next `checkpoint` or report of progress."""
    Job.objects.filter(pk=job.pk, state__in=Job.UNFINISHED).update(
        state=Job.State.DONE,
        attempts=F("attempts") + 1,
        result=asdict(outcome),
        resume_at=None,
        updated_at=timezone.now(),
    )


def resume_jobs() -> None:
    for job in Job.objects.filter(state__in=Job.UNFINISHED):
        resume_if_silent(job)


def resume_if_silent(job: Job) -> None:
    if job.state in Job.UNFINISHED and (job.resume_at or job.updated_at) <= timezone.now():
        _hand_on(job)


@transaction.atomic
def _hand_on(job: Job) -> None:
    # Of several servers that see the same lease run out, only one finds it unchanged.
    unchanged = Job.objects.filter(pk=job.pk, resume_at=job.resume_at)
    # The job may already have a task that is waiting its turn.
    waiting = DBTaskResult.objects.filter(
        status=TaskResultStatus.READY, args_kwargs__args__0=str(job.pk)
    )
    if unchanged.update(resume_at=timezone.now() + SILENT_FOR) and not waiting.exists():
        is_waiting = job.kind in settings.WAITING_JOBS
        (run_job.using(queue_name=WAITING_LANE) if is_waiting else run_job).enqueue(str(job.pk))


@task()
def run_job(job_id: str) -> None:
    """Safe to run again at any point: the work passes over what it has stored."""
    _run(UUID(job_id), SILENT_FOR)


def _run(job_id: UUID, lease: timedelta, shown: Progress = no_progress) -> Exception | None:
    with transaction.atomic():
        job = Job.objects.select_for_update().filter(pk=job_id, state__in=Job.UNFINISHED).first()
        if job is None:
            return None
        job.attempts += 1
        _update(job, lease, attempts=job.attempts, state=Job.State.RUNNING)
    try:
        if job.title and job.attempts > MAX_ATTEMPTS:
            raise Invalid(f"It was interrupted {MAX_ATTEMPTS} times. {SAFE_TO_REPEAT}")
        outcome = _work_of(job.kind)(job, _progress_of(job, lease, shown))
    except _Superseded:
        return None
    except Exception as error:
        if job.title or isinstance(error, Refusal):
            _update(job, None, state=Job.State.FAILED, error=_explain(job, error))
        else:
            # Nobody would press “Try again”, so it comes back by itself, ever more slowly.
            pause = SILENT_IN_REQUEST * min(job.attempts, 60)
            _update(job, pause, state=Job.State.PENDING, error=_explain(job, error))
        return error
    _update(job, None, state=Job.State.DONE, error="", result=asdict(outcome))
    return None


def _work_of(kind: str) -> Callable[[Job, Progress], Outcome]:
    if kind not in settings.JOB_WORK:
        raise Invalid(f"This version of Tracejury has no job of the kind “{kind}”.")
    work: Callable[[Job, Progress], Outcome] = import_string(settings.JOB_WORK[kind])
    return work


def checkpoint(job: Job, **values: Any) -> None:
    """Store these columns. If another worker has the job, this stops the work and its batch."""
    latest = Job.objects.filter(pk=job.pk, attempts__lte=job.attempts)
    if not latest.update(updated_at=timezone.now(), **values):
        raise _Superseded


def _update(job: Job, lease: timedelta | None, **values: Any) -> None:
    with suppress(_Superseded):
        checkpoint(job, resume_at=lease and timezone.now() + lease, **values)


def _progress_of(job: Job, lease: timedelta, shown: Progress) -> Progress:
    last = ("", 0.0)

    def report(stage: str, done: int, total: int | None) -> None:
        nonlocal last
        shown(stage, done, total)
        if stage != last[0] or time.monotonic() - last[1] > PROGRESS_SECONDS:
            last = (stage, time.monotonic())
            checkpoint(job, stage=stage, done=done, total=total, resume_at=timezone.now() + lease)

    return report


def _explain(job: Job, error: Exception) -> str:
    if isinstance(error, Refusal):
        return error.message
    log.exception("The job %s failed.", job.pk)
    fault = storage_fault(error)
    cause = fault.message if fault else "It stopped on an error, which the server’s log describes."
    return f"{cause} {SAFE_TO_REPEAT}"
