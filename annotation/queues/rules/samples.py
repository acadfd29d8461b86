"""Recorded random draws, from which a rate can be estimated for everything they were drawn from."""

import hashlib
import heapq
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.bulk import batched, insert_rows
from accounts.base.errors import Invalid
from accounts.base.ids import uuid7
from accounts.models import Member
from annotation.queues.locks import locked
from annotation.queues.models import Origin, Queue, Round, Sample, SampleMember
from annotation.queues.work.adding import add_items
from annotation.queues.work.imported_gold import imported_gold_in
from annotation.search.matching import Matching
from annotation.traces.models import Project, Trace
from annotation.traces.targets import Kind, Target

LARGEST_SAMPLE = 100_000

# Told how many rows have been gone through.
Report = Callable[[int], None]


@dataclass
class Yield:
    matched: int = 0
    added: int = 0
    duplicates: int = 0
    restored: int = 0


def chance(seed: str, target: Target) -> float:
    """A number from 0 up to 1 that is always the same for this seed and target."""
    digest = hashlib.blake2b(f"{seed}:{target.key}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48


def lowest_chances(count: int, seed: str, targets: Iterable[Target]) -> list[Target]:
    """A random draw of `count` targets, which is the same whenever the seed is."""
    return heapq.nsmallest(count, targets, key=lambda target: chance(seed, target))


def each_match(matching: Matching, result: Yield, report: Report) -> Iterator[Target]:
    """Yield the matching targets, and count them in `result.matched` on the way."""
    for batch in matching.targets():
        result.matched += len(batch)
        report(result.matched)
        yield from batch


def draw_sample(
    *,
    queue: Queue,
    matching: Matching,
    size: int,
    actor: Member | None,
    round: Round | None = None,
    sample_id: UUID | None = None,
    report: Report = lambda done: None,
) -> tuple[Sample, Yield]:
    """Queue `size` of the matching rows, shuffled. Those already queued still count as drawn.

    Calling it again with the same `sample_id` finishes the same draw.
    """
    check_sample_size(size)
    check_single(queue)
    sample = open_sample(queue, matching, sample_id, round=round, created_by=actor)
    result = Yield()
    drawn = lowest_chances(size, sample.seed, each_match(drawn_from(sample), result, report))
    for batch in batched(drawn):
        with locked(queue):
            record_members(sample, unrecorded(sample, batch), drawn=set(batch))
            queue_members(sample, batch, actor, result)
        report(result.matched)
    sample.population_size, sample.size = result.matched, len(drawn)
    sample.closed_at = timezone.now()
    sample.save(update_fields=["population_size", "size", "closed_at"])
    return sample, result


def queue_members(
    sample: Sample, targets: Sequence[Target], actor: Member | None, result: Yield
) -> None:
    """Call it in the transaction that records them as drawn."""
    added = add_items(
        queue=sample.queue,
        targets=targets,
        actor=actor,
        round=sample.round,
        origin=Origin.SAMPLE,
        origin_id=sample.id,
    )
    result.added += added.added
    result.duplicates += added.duplicates
    result.restored += added.restored


def population(sample: Sample) -> QuerySet[Trace]:
    """The traces that it was drawn from; for runs or threads, the traces that they involve.

    Traces and feedback that came after the draw are left out. So are pruned traces.
    """
    traces = Trace.objects.filter(workspace=sample.queue.workspace_id)
    if sample.sampling_percent is not None:
        # A rule records all that it matched.
        members = sample.members.all()
        found = traces.filter(public_id__in=members.values("trace_ref"))
        if sample.kind == Kind.THREAD:
            found |= traces.filter(thread_ref__in=members.values("thread_ref"))
        return found
    if sample.project_name and sample.project_id is None:
        return traces.none()
    rows = drawn_from(sample).rows()
    if sample.kind == Kind.RUN:
        return traces.filter(pk__in=rows.values("trace"))
    if sample.kind == Kind.THREAD:
        return traces.filter(thread_ref__in=rows.values("public_id"))
    return rows


def check_sample_size(size: int) -> None:
    if not 1 <= size <= LARGEST_SAMPLE:
        raise Invalid(f"A sample has from 1 to {LARGEST_SAMPLE:,} members.", "size")


def check_single(queue: Queue) -> None:
    if queue.is_pairwise:
        raise Invalid(f"“{queue.name}” compares pairs, so single traces cannot go in it.", "queue")


def open_sample(
    queue: Queue, matching: Matching, sample_id: UUID | None, **fields: object
) -> Sample:
    """Record what is about to be drawn from, unless `sample_id` has been recorded."""
    matching.rows()  # Refuses a wrong filter before anything is recorded.
    sample_id = sample_id or uuid7()
    if known := Sample.objects.filter(queue=queue, pk=sample_id).first():
        return known
    project = (
        Project.objects.filter(pk=matching.project_id).first() if matching.project_id else None
    )
    return Sample.objects.create(
        id=sample_id,
        queue=queue,
        project=project,
        project_name=project.name if project else "",
        filter=matching.filter,
        window_start=matching.since,
        window_end=matching.until,
        **{"kind": matching.kind, **fields},
    )


def unrecorded(sample: Sample, targets: Sequence[Target]) -> list[Target]:
    members = sample.members.filter(target_key__in=[target.key for target in targets])
    known = set(members.values_list("target_key", flat=True))
    return list({target.key: target for target in targets if target.key not in known}.values())


def record_members(
    sample: Sample,
    targets: Sequence[Target],
    *,
    drawn: Collection[Target] = (),
    decided: Collection[Target] = (),
) -> None:
    """The sample's rule never again considers the targets that it has `decided` on."""
    rows = [
        {
            "sample_id": sample.id,
            "rule_id": sample.rule_id if target in decided else None,
            "target_key": target.key,
            "drawn": target in drawn,
            **target.columns,
        }
        for target in targets
    ]
    insert_rows(SampleMember, rows)


def drawn_from(sample: Sample) -> Matching:
    matching = Matching(
        workspace_id=sample.queue.workspace_id,
        member=sample.created_by,
        kind=sample.kind,
        project_id=sample.project_id,
        filter=sample.filter,
        since=sample.window_start,
        until=sample.window_end,
        as_of=sample.created_at,
    )
    return as_drawn(matching)


def as_drawn(matching: Matching) -> Matching:
    """Those of the matches that a sample would be drawn from."""
    # Its filter and its members are in plain view.
    return replace(matching, released_only=True, without=imported_gold_in(matching.workspace_id))
