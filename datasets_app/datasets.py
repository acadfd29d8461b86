"""Creating, changing and deleting datasets."""

from collections.abc import Callable
from typing import Any

from django.db import transaction
from django.utils import timezone

from accounts.base.bulk import id_batches
from accounts.base.consequences import capped, named, said
from accounts.base.errors import Conflict
from accounts.base.refs import clean_ref
from accounts.base.text import clean_name, counted
from accounts.models import Workspace
from datasets_app.models import Dataset, Example


def find_dataset(workspace: Workspace, name_or_id: str) -> Dataset | None:
    datasets = Dataset.objects.filter(workspace=workspace)
    by_name = datasets.filter(name=name_or_id.strip()).first()
    return by_name or datasets.filter(public_id=name_or_id).first()


@transaction.atomic
def create_dataset(
    *, workspace: Workspace, name: str, public_id: str = "", **fields: Any
) -> Dataset:
    """`fields` are description, metadata and extra."""
    dataset = Dataset(workspace=workspace, name=clean_name(name), **fields)
    _check_name_is_free(dataset)
    if public_id:
        dataset.public_id = clean_ref(public_id)
        if Dataset.objects.filter(workspace=workspace, public_id=dataset.public_id).exists():
            raise Conflict(f"Another dataset has the id “{public_id}”.", "id")
    dataset.save(force_insert=True)
    return dataset


def ensure_dataset(*, workspace: Workspace, name: str) -> Dataset:
    """The dataset of that name or id, created if new."""
    with transaction.atomic():
        Workspace.objects.select_for_update(no_key=True).get(pk=workspace.pk)
        return find_dataset(workspace, name) or create_dataset(workspace=workspace, name=name)


@transaction.atomic
def update_dataset(*, dataset: Dataset, **changes: Any) -> Dataset:
    vars(dataset).update(changes, updated_at=timezone.now())
    dataset.name = clean_name(dataset.name)
    _check_name_is_free(dataset)
    dataset.save(update_fields=[*changes, "updated_at"])
    return dataset


def consequences_of_deleting_dataset(dataset: Dataset) -> list[str]:
    experiments = named("experiment", dataset.experiments.order_by("name"))
    queues = named("queue", dataset.queues.order_by("name"))
    return said(
        f"This deletes the dataset “{dataset}” and its {counted(dataset.example_count, 'example')} "
        "for good, corrections included.",
        experiments and f"It leaves {experiments} with no examples to answer. The traces stay.",
        queues and f"It leaves {queues} with no default dataset.",
    )


def consequences_of_deleting_examples(dataset: Dataset, count: int) -> list[str]:
    return [
        f"This deletes {capped(count, 'example')} from “{dataset}”. "
        "Traces stay, and so do the dataset’s earlier versions."
    ]


def delete_dataset(*, dataset: Dataset, after_batch: Callable[[], None] = lambda: None) -> None:
    """Delete the dataset and its examples. Its experiments stay, as plain projects.

    Pages and the API start this as a job, in `annotation.intake.dataset_deletion`.
    """
    for ids in id_batches(dataset.examples.all()):
        Example.objects.filter(pk__in=ids).only("pk").delete()
        after_batch()
    dataset.delete()


def _check_name_is_free(dataset: Dataset) -> None:
    Workspace.objects.select_for_update(no_key=True).get(pk=dataset.workspace_id)
    namesakes = Dataset.objects.filter(workspace=dataset.workspace_id, name=dataset.name)
    if namesakes.exclude(pk=dataset.pk).exists():
        raise Conflict(f"A dataset named “{dataset.name}” already exists.", "name")
