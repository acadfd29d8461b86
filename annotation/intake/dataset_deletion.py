"""Deleting a dataset as a job. `datasets_app` lies below the jobs, and cannot start one."""

from django.db import transaction
from django.utils import timezone

from annotation.jobs.models import Job, Outcome, Progress
from annotation.jobs.running import follow_up, size_of
from datasets_app.datasets import delete_dataset
from datasets_app.models import Dataset


@transaction.atomic
def start_deleting_dataset(*, dataset: Dataset, wait: bool = False) -> None:
    """Hide the dataset and free its name and id at once. A job then deletes its examples."""
    spare = f"deleted-{dataset.id}"
    found = Dataset.objects.filter(pk=dataset.pk)
    if found.update(deleted_at=timezone.now(), name=spare, public_id=spare):
        dataset.experiments.update(dataset=None)
        dataset.queues.update(default_dataset=None)
        size = size_of(dataset.examples.all())
        follow_up("delete_dataset", dataset.workspace_id, dataset.id, size, wait=wait)


def work(job: Job, progress: Progress) -> Outcome:
    for dataset in Dataset._base_manager.filter(pk=job.arguments["id"]):
        delete_dataset(dataset=dataset, after_batch=lambda: progress("Deleting examples", 0, None))
    return Outcome()
