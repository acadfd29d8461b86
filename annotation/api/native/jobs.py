"""Long work: imports, samples, backfills and datasets."""

from pydantic import Field

from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Dated
from annotation.jobs import running
from annotation.jobs.models import Job, Outcome

router = NativeRouter(tags=["Imports and jobs"])

JOB = "/api/v1/jobs/{job_id}"


class JobReply(Dated):
    """A small job is done when it is returned. The ids say where its result is."""

    state: Job.State
    stage: str = Field(description="What it is doing now, in words.")
    done: int = Field(description="How much of `total` is done.")
    total: int | None = Field(description="Null until it is known.")
    summary: str
    warnings: list[str]
    error: str = Field(description="Why it failed.")
    queue_id: str | None
    round_id: str | None
    project_id: str | None
    dataset_id: str | None


@router.get(JOB)
def read_job(job: Job) -> JobReply:
    """Ask until its `state` is done or failed."""
    return job_reply(job)


@router.post(JOB + "/retry")
def retry_job(job: Job) -> JobReply:
    """Starts a failed job again. Nothing is stored twice."""
    running.retry_job(job=job)
    job.refresh_from_db()
    return job_reply(job)


def job_reply(job: Job) -> JobReply:
    outcome = Outcome(**job.result)
    return JobReply.of(
        job,
        # Progress is stored only now and then.
        done=job.total if job.state == Job.State.DONE and job.total else job.done,
        summary=" ".join(outcome.summary),
        warnings=outcome.warnings,
        queue_id=outcome.queue_ref or None,
        round_id=outcome.round_id or None,
        project_id=outcome.project_ref or None,
        dataset_id=outcome.dataset_ref or None,
    )
