"""Running long work, such as an import, with progress that any app server can show."""

import logging
import time
from dataclasses import asdict
from datetime import timedelta
from typing import Any, cast

from django.conf import settings
from django.db import transaction
from django.utils import timezone
from django.utils.module_loading import import_string
from django_tasks import task

from accounts.base.errors import Invalid, Refusal
from accounts.base.storage import storage_fault
from accounts.models import Member
from annotation.files.rows import ZIP_MAGIC
from annotation.intake.importing.files import import_file
from annotation.intake.importing.labels import import_labels
from annotation.intake.importing.options import ImportOptions
from annotation.intake.importing.outcome import Outcome
from annotation.intake.importing.progress import Progress
from annotation.intake.models import Job, Upload
from annotation.intake.queueing import WORK
from annotation.intake.uploads import discard_upload, upload_source
from annotation.queues.models import Queue

log = logging.getLogger("tracejury.jobs")

IMPORT = "import"
LABELS = "labels"
# Up to here an import takes a second or two, so it runs in the request.
AT_ONCE_BYTES = {IMPORT: 3 * 2**20, LABELS: 2**15}
PROGRESS_SECONDS = 0.4
SILENT_FOR = timedelta(minutes=2)
MAX_ATTEMPTS = 5
SAFE_TO_REPEAT = "Nothing is stored twice, so it is safe to try again."


class _Superseded(Exception):
    """Another worker has taken the job up."""


def start_import(*, member: Member, upload: Upload, options: ImportOptions) -> Job:
    return _start_on_upload(member, upload, IMPORT, options.as_json())


def start_label_import(
    *, member: Member, upload: Upload, queue: Queue, machine: bool, round: str = ""
) -> Job:
    arguments = {"queue": queue.public_id, "machine": machine, "round": round}
    return _start_on_upload(member, upload, LABELS, arguments)


def start_job(
    *,
    member: Member,
    kind: str,
    title: str,
    arguments: dict[str, Any],
    at_once: bool,
    upload: Upload | None = None,
) -> Job:
    """With `at_once` it has ended on return, and never waits behind the worker's other tasks."""
    with transaction.atomic():
        job = Job.objects.create(
            workspace_id=member.workspace_id,
            started_by=member,
            kind=kind,
            title=title,
            arguments=arguments,
            upload=upload,
        )
        if not at_once:
            run_job.enqueue(str(job.pk))
    if at_once:
        run_job.call(str(job.pk))
        job.refresh_from_db()
    return job


@transaction.atomic
def retry_job(*, job: Job) -> None:
    failed = Job.objects.filter(pk=job.pk, state=Job.State.FAILED)
    if failed.update(state=Job.State.PENDING, attempts=0, error="", stage="", done=0, total=None):
        run_job.enqueue(str(job.pk))


def resume_if_silent(job: Job) -> None:
    """Hands on a job whose server has gone for good, and so will not resume it itself."""
    now = timezone.now()
    if job.state != Job.State.RUNNING or job.updated_at > now - SILENT_FOR:
        return
    with transaction.atomic():
        if Job.objects.filter(pk=job.pk, updated_at=job.updated_at).update(updated_at=now):
            run_job.enqueue(str(job.pk))


def _start_on_upload(member: Member, upload: Upload, kind: str, arguments: dict[str, Any]) -> Job:
    at_once = _is_small(upload, AT_ONCE_BYTES[kind])
    return start_job(
        member=member,
        kind=kind,
        title=f"Import of {upload.name}",
        arguments=arguments,
        at_once=at_once,
        upload=upload,
    )


def _is_small(upload: Upload, limit: int) -> bool:
    if upload.size > limit:
        return False
    try:
        unpacked = upload_source(upload).head(limit + 1)
    except Refusal:
        return True  # it will fail as quickly in the job, which reports it
    return len(unpacked) <= (limit / 10 if unpacked.startswith(ZIP_MAGIC) else limit)


@task()
def run_job(job_id: str) -> None:
    """Safe to run again at any point: the work passes over what it has stored."""
    with transaction.atomic():
        job = Job.objects.select_for_update().filter(pk=job_id, state__in=Job.UNFINISHED).first()
        if job is None:
            return
        job.attempts += 1
        _update(job, attempts=job.attempts, state=Job.State.RUNNING)
    try:
        outcome = _work(job, _progress_of(job))
    except _Superseded:
        return
    except Exception as error:
        _update(job, state=Job.State.FAILED, error=_explain(job, error))
        return
    if _update(job, state=Job.State.DONE, result=asdict(outcome)) and job.upload:
        discard_upload(job.upload)


def _update(job: Job, **values: Any) -> bool:
    """Only the latest attempt may speak for the job."""
    latest = Job.objects.filter(pk=job.pk, attempts__lte=job.attempts)
    return bool(latest.update(updated_at=timezone.now(), **values))


def _work(job: Job, progress: Progress) -> Outcome:
    if job.attempts > MAX_ATTEMPTS:
        raise Invalid(f"It was interrupted {MAX_ATTEMPTS} times. {SAFE_TO_REPEAT}")
    if job.kind in WORK:
        return WORK[job.kind](job, progress)
    if job.kind in settings.JOB_WORK:
        return cast(Outcome, import_string(settings.JOB_WORK[job.kind])(job, progress))
    if job.upload is None:
        raise Invalid("The uploaded file is no longer here. Upload it again.")
    source = upload_source(job.upload)
    if job.kind == IMPORT:
        options = ImportOptions.from_json(job.arguments)
        return import_file(
            workspace=job.workspace,
            member=job.started_by,
            source=source,
            options=options,
            progress=progress,
        )
    queue = Queue.objects.filter(workspace=job.workspace, public_id=job.arguments["queue"]).first()
    if queue is None:
        raise Invalid("The queue has been deleted.")
    return import_labels(
        queue=queue,
        member=job.started_by,
        source=source,
        machine=job.arguments["machine"],
        round=job.arguments["round"],
        progress=progress,
    )


def _progress_of(job: Job) -> Progress:
    last = ("", 0.0)

    def report(stage: str, done: int, total: int | None) -> None:
        nonlocal last
        if stage != last[0] or time.monotonic() - last[1] > PROGRESS_SECONDS:
            last = (stage, time.monotonic())
            if not _update(job, stage=stage, done=done, total=total):
                raise _Superseded

    return report


def _explain(job: Job, error: Exception) -> str:
    if isinstance(error, Refusal):
        return error.message
    log.exception("The job %s failed.", job.pk)
    fault = storage_fault(error)
    cause = fault.message if fault else "It stopped on an error, which the server’s log describes."
    return f"{cause} {SAFE_TO_REPEAT}"
