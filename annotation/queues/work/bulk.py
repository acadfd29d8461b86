"""Actions on any number of a queue's items. What they apply to is fixed when they start."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from django.db.models import QuerySet, TextField
from django.db.models.functions import Cast

from accounts.base.bulk import BATCH_SIZE, batched, insert_rows
from accounts.base.errors import NotFound
from accounts.base.text import counted
from accounts.models import Member
from annotation.jobs.models import Job, JobBatch, Outcome, Progress
from annotation.jobs.running import checkpoint, record
from annotation.queues.locks import managing
from annotation.queues.models import Activity, Item, Queue

Step = Callable[[Queue, Job, list[Any]], dict[str, int]]
"""Does one batch under the queue's lock. Returns numbers to add up: `count` is what changed."""


@dataclass(frozen=True)
class BulkAction:
    kind: str
    stage: str
    step: Step
    summary: Callable[[Job], str]

    def start(
        self, queue: Queue, values: Sequence[Any], actor: Member | None, **arguments: Any
    ) -> Job:
        """One batch is done here, and no job is stored. Pass the job to `proceed` or `finish`."""
        job = Job(workspace_id=queue.workspace_id, started_by=actor, kind=self.kind)
        job.title, job.total = f"{self.stage} in “{queue.name}”", len(values)
        job.arguments = {**arguments, "queue": str(queue.id), "size": len(values), "counts": {}}
        with managing(queue, actor) as fresh:
            if len(values) <= BATCH_SIZE:
                self._take(fresh, job, list(values))
                job.state, job.result = Job.State.DONE, asdict(self._outcome(fresh, job))
            else:
                record(job)
                batches = batched(values, BATCH_SIZE)
                insert_rows(JobBatch, [{"job_id": job.id, "values": each} for each in batches])
        return job

    def __call__(self, job: Job, progress: Progress) -> Outcome:
        queue = Queue.objects.filter(pk=job.arguments["queue"]).first()
        if queue is None:
            raise NotFound("The queue has been deleted.")
        while True:
            progress(self.stage, counts_of(job)["seen"], job.arguments["size"])
            with managing(queue, job.started_by) as fresh:
                if not (batch := job.batches.order_by("id").first()):
                    return self._outcome(fresh, job)
                self._take(fresh, job, batch.values)
                batch.delete()
                checkpoint(job, arguments=job.arguments)

    def _take(self, queue: Queue, job: Job, values: list[Any]) -> None:
        counts = counts_of(job)
        counts.update(self.step(queue, job, values), seen=len(values))
        job.arguments["counts"] = dict(counts)

    def _outcome(self, queue: Queue, job: Job) -> Outcome:
        counts, warnings = counts_of(job), job.arguments.get("warnings", [])
        is_news = bool(counts["count"] or counts["added"])
        return Outcome([self.summary(job)], warnings, is_news, queue.public_id)


def counts_of(job: Job) -> Counter[str]:
    return Counter(job.arguments["counts"])


def items_among(queue: Queue, ids: list[str], statuses: Collection[str]) -> list[Item]:
    """Those of a batch that are in the queue and still have one of these statuses, in order."""
    items = Item.objects.filter(pk__in=ids).order_by("id")
    return [item for item in items if item.queue_id == queue.id and item.status in statuses]


def log_total(
    queue: Queue, job: Job, action: Activity.Action, words: str, more: int, of: str = "count"
) -> None:
    """Keep one Activity entry for a job. It has the job's id, and each batch rewrites it.

    `more` is what this batch adds to the job's number `of`. The total goes in place of "{}".
    """
    if more:
        total = counts_of(job)[of] + more
        summary = words.replace("{}", counted(total, "item"), 1)
        entry = {"summary": summary, "details": {"count": total}}
        Activity.objects.update_or_create(
            id=job.id, queue=queue, actor=job.started_by, action=action, defaults=entry
        )


def ids_of(rows: QuerySet[Any]) -> list[str]:
    return list(rows.order_by("pk").values_list(Cast("pk", TextField()), flat=True))


def saying(done: str, otherwise: str) -> Callable[[Job], str]:
    return lambda job: (
        done.format(counted(n, "item")) if (n := counts_of(job)["count"]) else otherwise
    )
