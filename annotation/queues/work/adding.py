"""Putting items into a queue."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.among import Among, Typical
from accounts.base.bulk import batched, insert_rows
from accounts.base.consequences import capped, count_of, said
from accounts.base.errors import Invalid, NotFound
from accounts.base.ids import uuid7s
from accounts.base.refs import clean_ref
from accounts.base.text import counted
from accounts.models import Member
from annotation.jobs.models import Job
from annotation.jobs.running import finish
from annotation.queues.locks import managing
from annotation.queues.models import Item, ItemStatus, Origin, Queue, Round
from annotation.queues.models.items import NEVER
from annotation.queues.rounds import ensure_round, open_round
from annotation.queues.work.arrivals import awaited_ref, wake_items
from annotation.queues.work.bulk import BulkAction, counts_of, ids_of
from annotation.queues.work.counters import Tally, take_positions
from annotation.queues.work.item_changes import COMPLETE, bring_back
from annotation.traces.erased import erased_among
from annotation.traces.models import Project
from annotation.traces.presence import arrived
from annotation.traces.spellings import respelled
from annotation.traces.targets import Kind, Target

_COUNTS = ("added", "duplicates", "waiting", "restored")
_OPEN = ItemStatus.OPEN.value


@dataclass
class Added:
    added: int = 0
    duplicates: int = 0
    # Of the added, those whose traces have not arrived.
    waiting: int = 0
    # With `keep_ids`: each target's item, and whether it is new.
    items: list[tuple[UUID, bool]] = field(default_factory=list)
    # Of the added, those that had been deleted from the round, and are back with their reviews.
    restored: int = 0

    def __str__(self) -> str:
        text = f"Added {counted(self.added, 'item')}"
        if self.duplicates:
            text += f"; {self.duplicates:,} already in the round"
        if self.waiting:
            text += f"; {self.waiting:,} waiting for traces"
        if self.restored:
            text += f"; {self.restored:,} restored as before being deleted, reviews included"
        return text + "."


def add_items(
    *,
    queue: Queue,
    targets: Iterable[Target],
    origin: Origin,
    actor: Member | None = None,
    round: Round | None = None,
    origin_id: UUID | None = None,
    known_present: bool = False,
    keep_ids: bool = False,
    only_present: bool = False,
    prompt_keys: Mapping[Target, str] | None = None,
    is_shuffled: bool = False,
) -> Added:
    """Add them in order, a batch to a transaction. Duplicates in the round are counted.

    A deleted item comes back if a person or a script adds it again; a file or a rule leaves it.
    `only_present` leaves out targets that were deleted since the caller stored or read them.
    `known_present` does not look, so it is safe only while nothing deletes traces.
    `is_shuffled` says that the caller has put the pairs in a random order.
    """
    round = round or ensure_round(queue=queue)
    if round.queue_id != queue.id:
        raise Invalid("That round belongs to another queue.", "round")
    shared = {
        "queue_id": queue.id,
        "round_id": round.id,
        "origin": origin,
        "origin_id": origin_id,
        "added_by_id": actor.id if actor else None,
        **({"is_shuffled": True} if is_shuffled else {}),
    }
    result = Added()
    for batch in batched(targets):
        for target in batch:
            _check(queue, target, known_present or only_present)
        with managing(queue, actor) as fresh:
            present = {t: t for t in batch} if known_present else arrived(queue.workspace_id, batch)
            # An import has left out what was erased.
            stored = () if origin == Origin.FILE else present.values()
            erased = erased_among(queue.workspace_id, stored)
            if only_present:
                batch = [t for t in batch if t in present and present[t] not in erased]
            outcomes = _add_batch(fresh, batch, present, shared, result, prompt_keys or {}, erased)
            ids = () if known_present else zip(batch, outcomes, strict=True)
            if waiting := [item_id for target, (item_id, _) in ids if target not in present]:
                # A trace stored meanwhile could not see these items, so look once more.
                transaction.on_commit(partial(wake_items, queue, waiting))
        if keep_ids:
            result.items += outcomes
    return result


def _check(queue: Queue, target: Target, known_present: bool) -> None:
    if queue.is_pairwise != bool(target.second_trace_ref):
        holds = "pairs" if queue.is_pairwise else "single traces, runs and threads"
        raise Invalid(f"The queue “{queue.name}” holds only {holds}.", "queue")
    if target.second_trace_ref and target.trace_ref == target.second_trace_ref:
        raise Invalid("A trace cannot be compared with itself.")
    if not known_present:
        clean_ref(awaited_ref(target))
        clean_ref(target.trace_ref or awaited_ref(target))


def _add_batch(
    queue: Queue,
    targets: list[Target],
    present: dict[Target, Target],
    shared: dict[str, Any],
    result: Added,
    prompt_keys: Mapping[Target, str],
    erased: set[Target],
) -> list[tuple[UUID, bool]]:
    forms = [present.get(target) for target in targets]
    keys = [
        [form.key] if form else _keys_while_waiting(target)
        for target, form in zip(targets, forms, strict=True)
    ]
    in_round = Item.objects.filter(
        Among("target_key", chain(*keys)), round=Typical(shared["round_id"])
    )
    known = {
        key: (id_, status)
        for key, id_, status in in_round.values_list("target_key", "id", "status")
    }
    restores = shared["origin"] not in (Origin.FILE, Origin.RULE)
    shared = shared | dict.fromkeys(["created_at", "updated_at"], timezone.now())
    rows, returning, outcomes = [], [], []
    for given, form, own_keys, new_id in zip(targets, forms, keys, uuid7s(len(keys)), strict=True):
        key = next(filter(known.__contains__, own_keys), own_keys[0])
        item_id, status = known.get(key) or (new_id, "")
        is_new = not status or (status == ItemStatus.DELETED and restores)
        if status and is_new:
            returning.append(item_id)
        elif is_new:
            if not form and given.kind == Kind.PAIR:
                raise Invalid("Both traces of a pair must be here before it is added.")
            row = _row(form or given, is_present=bool(form))
            row["id"], row["target_key"] = item_id, key
            if erased and form in erased:
                row.update(status=ItemStatus.WAITING, awaited_ref=NEVER)
            if prompt_keys:
                row["prompt_key"] = prompt_keys.get(given) or None
            rows.append(row | shared)
            result.waiting += not form
        known[key] = (item_id, _OPEN if is_new else status)
        outcomes.append((item_id, is_new))
        result.added += is_new
        result.duplicates += not is_new

    servable = [row for row in rows if row["status"] == _OPEN]
    for row, position in zip(servable, take_positions(queue, len(servable)), strict=True):
        row["position"] = position
    insert_rows(Item, rows)
    tally = Tally()
    tally.item(shared["round_id"], _OPEN, len(servable))
    tally.item(shared["round_id"], ItemStatus.WAITING, len(rows) - len(servable))
    tally.save()
    result.restored += len(returning)
    if returning:
        bring_back(queue, list(Item.objects.filter(pk__in=returning).order_by("id")))
    return outcomes


def _keys_while_waiting(target: Target) -> list[str]:
    """A key for each spelling of the target's id.

    A new item takes the first, which is in lower case, so adding another spelling later finds that
    item.
    """
    keys = [form.key for form in (target, *respelled(target))]
    return sorted(keys, key=lambda key: key != key.lower())


def _row(target: Target, *, is_present: bool) -> dict[str, Any]:
    return {
        **target.columns,
        "second_trace_ref": target.second_trace_ref or None,
        "kind": target.kind,
        "status": _OPEN if is_present else ItemStatus.WAITING,
        "awaited_ref": None if is_present else awaited_ref(target),
        "position": None,
    }


def send_items(
    *, items: QuerySet[Item], queue: Queue, round: Round | None = None, actor: Member | None
) -> Added:
    """Add these items' targets to another round or queue, to be reviewed afresh there."""
    ids = ids_of(items.filter(queue__workspace=queue.workspace_id))
    return added_by(finish(start_sending(queue, round or ensure_round(queue=queue), ids, actor)))


def add_experiments(*, queue: Queue, projects: Sequence[Project], actor: Member) -> Added:
    """Add all their traces: one project after another, each in the order of arrival."""
    refs: list[str] = []
    for project in projects:
        refs += project.traces.order_by("id").values_list("public_id", flat=True)
    if not refs:
        return Added()
    round = ensure_round(queue=queue)
    return added_by(finish(EXPERIMENTS.start(queue, refs, actor, round=str(round.id))))


def consequences_of_sending_items(items: QuerySet[Item], round: Round | None) -> list[str]:
    """`round` is None if the items go to a new round."""
    if round is None:
        return []
    deleted = Item.objects.filter(round=round, status=ItemStatus.DELETED)
    count = deleted.exists() and count_of(deleted.filter(target_key__in=items.values("target_key")))
    return said(
        count
        and f"This restores {capped(count, 'item')} that had been deleted from “{round}”, with any "
        "reviews. To have them reviewed afresh, add them to a new round instead."
    )


def start_sending(queue: Queue, round: Round, item_ids: list[str], actor: Member | None) -> Job:
    place, name = {"round": str(round.id)}, f"{queue.name}, {round.name}"
    return SEND.start(queue, item_ids, actor, name=name, back=place, **place)


def consequences_of_moving_to_new_round(items: QuerySet[Item]) -> list[str]:
    """What `start_new_round` will do if it is given `completes`."""
    count = count_of(items)
    return said(
        count
        and f"This opens a new round with {capped(count, 'item')}, to be reviewed afresh, and "
        "completes the originals with the reviews given so far."
    )


def start_new_round(
    queue: Queue, item_ids: Sequence[object], actor: Member, stem: str = "Round", **arguments: Any
) -> Job:
    """Open a round of these items. With `completes`, they are completed where they were."""
    ids = [str(each) for each in item_ids]
    with managing(queue, actor):
        round = open_round(queue=queue, actor=actor, stem=stem)
        place = {"round": str(round.id)}
        return NEW_ROUND.start(queue, ids, actor, name=round.name, back=place, **place, **arguments)


def add_for_job(queue: Queue, job: Job, targets: list[Target], **how: Any) -> dict[str, int]:
    """A batch for the job's `round`. `added_by` sums these up."""
    round = Round.objects.filter(pk=job.arguments["round"]).first()
    if round is None:
        raise NotFound("The round has been deleted.")
    new = add_items(queue=queue, round=round, targets=targets, actor=job.started_by, **how)
    return {name: getattr(new, name) for name in _COUNTS}


def added_by(job: Job) -> Added:
    counts = counts_of(job)
    return Added(
        counts["added"], counts["duplicates"], counts["waiting"], restored=counts["restored"]
    )


def _add_traces(queue: Queue, job: Job, refs: list[str]) -> dict[str, int]:
    targets = [Target.trace(ref) for ref in refs]
    return add_for_job(queue, job, targets, origin=Origin.EXPERIMENT, only_present=True)


def _send(queue: Queue, job: Job, ids: list[Any]) -> dict[str, int]:
    targets = [item.target for item in Item.objects.filter(pk__in=ids).order_by("id")]
    return add_for_job(queue, job, targets, origin=Origin.HAND)


def _send_within(queue: Queue, job: Job, ids: list[str]) -> dict[str, int]:
    rows = Item.objects.filter(pk__in=ids).live().values_list("id", "queue")
    counts = _send(queue, job, [item_id for item_id, queue_id in rows if queue_id == queue.id])
    return counts | (COMPLETE.step(queue, job, ids) if job.arguments.get("completes") else {})


def _opened(job: Job) -> str:
    opened, items = job.arguments.get("words", "Opened"), counted(added_by(job).added, "item")
    return f"{opened} “{job.arguments['name']}” with {items}."


SEND = BulkAction(
    "send_items", "Adding items", _send, lambda job: f"{job.arguments['name']}: {added_by(job)}"
)
EXPERIMENTS = BulkAction(
    "add_experiments", "Adding traces", _add_traces, lambda job: str(added_by(job))
)
NEW_ROUND = BulkAction("new_round", "Filling a new round", _send_within, _opened)
