"""Deleting, restoring, reopening and completing items. Each takes a selection of any size."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.consequences import MOST_COUNTED, capped, said
from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.jobs.models import Job, JobBatch
from annotation.jobs.running import finish
from annotation.queues.locks import managing
from annotation.queues.models import Activity, Item, ItemStatus, Queue
from annotation.queues.models.items import UNFINISHED
from annotation.queues.policy import policy_of
from annotation.queues.work.bulk import (
    BulkAction,
    Step,
    counts_of,
    ids_of,
    items_among,
    log_total,
    saying,
)
from annotation.queues.work.statuses import change_status, complete_if_satisfied


@dataclass
class Changed:
    count: int = 0
    activity: Activity | None = None
    # Reopened items that everyone has reviewed already: they need a new round.
    nobody_left: int = 0


def delete_items(*, queue: Queue, items: QuerySet[Item], actor: Member | None) -> Changed:
    """Remove them for everyone, whatever is reserved. `undo_deletion` takes the activity."""
    return _changed(DELETE.start(queue, ids_of(items), actor))


def reopen_items(*, queue: Queue, items: QuerySet[Item], actor: Member | None) -> Changed:
    """Each completed one then needs one more review than it has."""
    return _changed(REOPEN.start(queue, ids_of(items), actor))


def complete_items(*, queue: Queue, items: QuerySet[Item], actor: Member | None) -> Changed:
    """Complete them outright, whatever reviews they have."""
    return _changed(COMPLETE.start(queue, ids_of(items), actor))


def consequences_of_deleting_items(items: QuerySet[Item]) -> list[str]:
    count, reviewed, gold = _counts(items)
    return said(
        f"This deletes {capped(count, 'item')} for everyone.",
        reviewed and f"{_some(reviewed, count)} been reviewed, and will leave the results.",
        gold and f"{_some(gold, count)} known answers, and will no longer be served as gold.",
        "The traces stay, and the Activity tab can undo this.",
    )


def consequences_of_reopening_items(items: QuerySet[Item]) -> list[str]:
    count, _, gold = _counts(items.filter(status=ItemStatus.COMPLETED))
    return said(
        count
        and f"This puts {capped(count, 'completed item')} up for review again. "
        "Each will need one more review than it has.",
        gold
        and f"{_some(gold, count)} known answers, and will be served as ordinary work, not as "
        "gold, until completed again.",
    )


def consequences_of_completing_items(items: QuerySet[Item]) -> list[str]:
    count, reviewed, _ = _counts(items.filter(status__in=UNFINISHED))
    return said(
        count
        and f"This completes {capped(count, 'item')} with the reviews given so far. "
        "Nobody will be asked for more.",
        count > reviewed and f"{_some(count - reviewed, count)} no review at all.",
    )


def _counts(items: QuerySet[Item]) -> tuple[int, int, int]:
    """How many items there are (capped as in `count_of`), how many have a review, and are gold."""
    rows = list(items.order_by().values_list("review_count", "gold")[: MOST_COUNTED + 1])
    return len(rows), sum(bool(row[0]) for row in rows), sum(bool(row[1]) for row in rows)


def _some(part: int, whole: int) -> str:
    if whole == 1:
        return "It has"
    number = f"At least {min(part, MOST_COUNTED):,}" if whole > MOST_COUNTED else f"{part:,}"
    return f"{number} of them {'has' if part == 1 else 'have'}"


def undo_deletion(*, activity: Activity, actor: Member | None) -> Changed:
    return _changed(start_undo(activity, actor))


def start_undo(activity: Activity, actor: Member | None, **arguments: Any) -> Job:
    if activity.action != Activity.Action.DELETED:
        raise Invalid("Only a deletion can be undone.")
    if (not_yet_deleted := JobBatch.objects.filter(job=activity.id)).exists():
        with managing(activity.queue, actor):
            not_yet_deleted.delete()
    ids = ids_of(Item.objects.filter(deletion_id=activity.id))
    with managing(activity.queue, actor):
        activity.undone_at = activity.undone_at or timezone.now()
        activity.save(update_fields=["undone_at"])
        return RESTORE.start(activity.queue, ids, actor, **arguments)


def _changed(job: Job) -> Changed:
    counts = counts_of(finish(job))
    activity = Activity.objects.get(pk=job.id) if counts["count"] else None
    return Changed(counts["count"], activity, counts["nobody_left"])


def _step(
    action: Activity.Action,
    from_statuses: Collection[ItemStatus],
    change: Callable[[Queue, list[Item], Job], dict[str, int] | None],
) -> Step:
    def step(queue: Queue, job: Job, ids: list[str]) -> dict[str, int]:
        if not (batch := items_among(queue, ids, from_statuses)):
            return {}
        did = "asked for one more review of" if action == Activity.Action.REOPENED else action
        log_total(queue, job, action, did + " {}", len(batch))
        return {"count": len(batch), **(change(queue, batch, job) or {})}

    return step


def bring_back(queue: Queue, items: list[Item]) -> None:
    """Under the queue's lock, return deleted items to the status that they had."""
    groups: dict[ItemStatus, list[Item]] = {}
    for item in items:
        item.deletion_id = None
        status = ItemStatus.COMPLETED if item.completed_at else _unfinished_status(item)
        groups.setdefault(status, []).append(item)
    for status, group in groups.items():
        change_status(queue, group, status, "deletion_id")
    # The rules may have been eased while they were gone.
    complete_if_satisfied(queue, items)


def _unfinished_status(item: Item) -> ItemStatus:
    return ItemStatus.WAITING if item.awaited_ref else ItemStatus.OPEN


def clear_completion(queue: Queue, items: list[Item]) -> None:
    for status in UNFINISHED:
        group = [item for item in items if _unfinished_status(item) == status]
        change_status(queue, group, status, "reviews_needed")


def _delete(queue: Queue, batch: list[Item], job: Job) -> None:
    for item in batch:
        item.deletion_id = job.id
    change_status(queue, batch, ItemStatus.DELETED, "deletion_id")


def _reopen(queue: Queue, batch: list[Item], job: Job) -> dict[str, int]:
    for item in batch:
        item.reviews_needed = item.review_count + 1
    clear_completion(queue, batch)
    reopened = Item.objects.filter(pk__in=[item.id for item in batch])
    return {"nobody_left": reopened.with_nobody_left(policy_of(queue).possible).count()}


def _complete(queue: Queue, batch: list[Item], job: Job) -> None:
    for item in batch:
        item.completed_outright = True
    change_status(queue, batch, ItemStatus.COMPLETED)


DELETE = BulkAction(
    "delete_items",
    "Deleting items",
    _step(Activity.Action.DELETED, [*UNFINISHED, ItemStatus.COMPLETED], _delete),
    saying("Deleted {}.", "Those items were already gone."),
)
RESTORE = BulkAction(
    "restore_items",
    "Restoring items",
    _step(Activity.Action.RESTORED, [ItemStatus.DELETED], lambda q, batch, _: bring_back(q, batch)),
    saying("Restored {}, reviews included.", "Those items are back already."),
)
REOPEN = BulkAction(
    "reopen_items",
    "Asking for one more review",
    _step(Activity.Action.REOPENED, [ItemStatus.COMPLETED], _reopen),
    saying(
        "Asked for one more review of {}.",
        "None of those is completed, so they are still being reviewed.",
    ),
)
COMPLETE = BulkAction(
    "complete_items",
    "Completing items",
    _step(Activity.Action.COMPLETED, UNFINISHED, _complete),
    saying("Completed {}.", "Those items were already completed."),
)
