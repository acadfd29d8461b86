"""Clearing away an earlier import that a file mends. Whatever carries anybody's work stays."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import chain
from uuid import UUID

from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.base.among import Among
from accounts.base.bulk import id_batches
from accounts.base.text import counted
from annotation.feedback.models import Feedback, Note
from annotation.files.records import Record
from annotation.files.tally import Tally
from annotation.intake.deletion import alone_in, remove_traces
from annotation.intake.importing.destination import Destination
from annotation.intake.importing.record_rows import stored_keys
from annotation.jobs.models import Outcome, Progress
from annotation.queues.activity import log_activity
from annotation.queues.models import DONE_WITH, Activity, Item, ItemStatus, Review
from annotation.queues.work.statuses import change_status
from annotation.traces.models import Trace
from annotation.traces.targets import Target
from datasets_app.models import FROM_REVIEW, Dataset, Example

# Someone who opened an item this recently may be answering it.
STILL_OPEN_FOR = timedelta(hours=1)
TRACES_AT_ONCE = 100


@dataclass
class Replacing:
    """An earlier record is outdated if the file does not hold it as it is stored."""

    destination: Destination
    # The file's records, the traces that go, and the pairs that were counted.
    seen: Tally
    # In records, or in pairs.
    removed: int = 0
    kept: int = 0
    stopped_early: bool = False
    _activity: Activity | None = field(default=None, init=False)

    def note(self, batch: list[list[Record]]) -> None:
        """Give it every record of the file, before `clear`."""
        for record, key in stored_keys(batch, self.destination.options):
            project = self.destination.project(record.model)
            self.seen.add(f"{project.id}{record.fingerprint}{key}", 0)

    def clear(self, progress: Progress, most: int | None = None) -> None:
        """A dry run may stop after `most` stored traces."""
        done = 0
        for ids in self._earlier_traces():
            if most is not None and done >= most:
                self.stopped_early = True
                return
            progress("Replacing earlier items", done, None)
            self._clear(ids if most is None else ids[: most - done])
            done += len(ids)

    def is_gone(self, trace_ref: str) -> bool:
        return f"gone {trace_ref}" in self.seen

    def tell(self, outcome: Outcome) -> None:
        did, noun = self.destination.did, self.destination.options.noun
        outcome.counts |= {"removed": self.removed, "kept": self.kept}
        outcome.counts["partial"] = self.stopped_early
        if self.removed:
            outcome.summary.append(
                f"{did('Removed', 'remove')} {counted(self.removed, f'earlier {noun}')} with no "
                "review."
            )
        if self.kept:
            outcome.warnings.append(
                f"{did('Kept', 'keep')} {counted(self.kept, f'earlier {noun}')} that someone has "
                "worked on or has open, or that another queue, round or dataset uses."
            )

    def _earlier_traces(self) -> Iterator[list[UUID]]:
        place = self.destination
        imported: QuerySet[Trace] = Trace.objects.filter(erased_at=None).exclude(record_key=None)
        if place.options.fields.pair:
            # Each side of a pair is in its model's project. Its trace is named after the import's
            # project, so find it by name.
            named = imported.filter(workspace=place.workspace, name=place.options.project)
            imported = named.filter(project__deleted_at=None)
        else:
            imported = imported.filter(project=place.project().id)
        return id_batches(imported, TRACES_AT_ONCE)

    def _clear(self, ids: list[UUID]) -> None:
        rows = Trace.objects.filter(pk__in=ids)
        outdated = {
            ref: pk
            for pk, ref, *known_by in rows.values_list(
                "id", "public_id", "project_id", "content_hash", "record_key"
            )
            if "".join(map(str, known_by)) not in self.seen
        }
        if not outdated:
            return
        place = self.destination
        with nullcontext() if place.options.dry_run else alone_in(place.workspace.id):
            items = self._items_on(outdated)
            held = self._held(outdated, items)
            pair_of = {ref: i.target_key for i in items if i.second_trace_ref for ref in _refs(i)}
            for ref in outdated:
                if self.seen.add(f"counted {pair_of.get(ref, ref)}", 0)[0] == 1:
                    self.kept += ref in held
                    self.removed += ref not in held
            free = {ref: pk for ref, pk in outdated.items() if ref not in held}
            if place.options.dry_run:
                for ref in free:
                    self.seen.add(f"gone {ref}", 0)
            elif free:
                self._delete([item for item in items if not free.keys().isdisjoint(_refs(item))])
                remove_traces(workspace=place.workspace, trace_ids=list(free.values()))

    def _items_on(self, refs: Iterable[str]) -> list[Item]:
        sides = (
            Item.objects.filter(Among(name, refs)) for name in ("trace_ref", "second_trace_ref")
        )
        found = {item.id: item for side in sides for item in side.select_related("queue")}
        return [i for i in found.values() if i.queue.workspace_id == self.destination.workspace.id]

    def _held(self, outdated: Iterable[str], items: list[Item]) -> set[str]:
        """The traces that must stay. The two sides of a pair stay together."""
        place = self.destination
        refs = {*outdated, *chain(*map(_refs, items))}
        held: set[str] = set()
        for model in (Feedback, Note):
            about = model.objects.filter(Among("trace_ref", refs), workspace=place.workspace)
            held.update(about.values_list("trace_ref", flat=True))
        examples = Example.objects.live().filter(
            dataset__in=Dataset.objects.filter(workspace=place.workspace),
            source_key__in=[FROM_REVIEW + Target.trace(ref).key for ref in refs],
        )
        held.update(examples.values_list("source_trace_ref", flat=True))
        worked_on, round = self._worked_on(items), place.existing_round
        for item in items:
            is_live = item.status != ItemStatus.DELETED and item.queue.deleted_at is None
            is_elsewhere = round is None or item.round_id != round.id or bool(item.run_ref)
            if item.id in worked_on or (is_live and (is_elsewhere or item.completed_at)):
                held.update(_refs(item))
        return held | {ref for i in items if not held.isdisjoint(_refs(i)) for ref in _refs(i)}

    def _worked_on(self, items: list[Item]) -> set[UUID]:
        """The items that someone has worked on or has open.

        The importer having an item open does not count: that is how they noticed the fault.
        """
        place, now = self.destination, timezone.now()
        reviews = Review.objects.filter(item__in=[item.id for item in items])
        if not place.options.dry_run:
            # An autosave takes no lock on its queue.
            list(reviews.select_for_update(no_key=True).values_list("id"))
        is_open = Q(reserved_until__gt=now) | Q(opened_at__gt=now - STILL_OPEN_FOR)
        others = ~Q(reviewer=place.member) if place.member else Q()
        decided = Q(state__in=DONE_WITH)
        busy = reviews.filter(
            Q(version__gt=0) | Q(draft__isnull=False) | decided | is_open & others
        )
        return set(busy.values_list("item_id", flat=True))

    def _delete(self, items: list[Item]) -> None:
        round = self.destination.existing_round
        here = [i for i in items if round and i.round_id == round.id]
        if round and (live := [item for item in here if item.status != ItemStatus.DELETED]):
            change_status(round.queue, live, ItemStatus.DELETED)
            entry = self._activity = self._activity or log_activity(
                round.queue, self.destination.member, Activity.Action.ROUNDS, "", count=0
            )
            entry.details["count"] += len(live)
            count = counted(entry.details["count"], "item")
            entry.summary = f"replaced {count} with no review in “{round}” by importing a file"
            entry.save(update_fields=["summary", "details"])
        # With their traces gone, Undo would bring back items that wait for ever.
        Item.objects.filter(pk__in=[item.id for item in items]).update(deletion_id=None)


def _refs(item: Item) -> list[str]:
    return [ref for ref in (item.trace_ref, item.second_trace_ref) if ref]
