"""Storing a file's records as one-run traces, straight into the tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from django.db import IntegrityError, transaction

from accounts.base.among import Among, Typical
from accounts.base.bulk import insert_values
from accounts.base.text import counted
from annotation.events import delivery
from annotation.events.models import Happened
from annotation.files.carried import NOTHING
from annotation.files.records import Record
from annotation.intake.importing.ahead import ahead
from annotation.intake.importing.destination import Destination
from annotation.intake.importing.experiments import Answering
from annotation.intake.importing.labels.carried import CarriedLabels, Placed
from annotation.intake.importing.outcome import Counts
from annotation.intake.importing.progress import STORING
from annotation.intake.importing.record_rows import TABLES, Batch, Entry, Former, RowMaker
from annotation.intake.importing.remarking import Marked, mark_stored
from annotation.intake.importing.replacing import Replacing
from annotation.jobs.models import Outcome, Progress
from annotation.traces.erased import ERASED, erased_key
from annotation.traces.index.changes import text_changed
from annotation.traces.models import Trace
from annotation.traces.targets import Target

TRIES = 5


class Stored(NamedTuple):
    trace_ref: str
    fingerprint: str


@dataclass
class Sorted:
    """A batch, compared with what earlier imports stored."""

    new: list[Entry] = field(default_factory=list)
    # The first entry of each row whose id is stored with other content.
    changed: list[Entry] = field(default_factory=list)
    # The targets of the rows that are neither changed nor erased, in order.
    targets: list[Target] = field(default_factory=list)
    # For each row that was already stored: its trace's id, and the example that it answers.
    known: dict[str, str] = field(default_factory=dict)
    # The rows that carry labels, scores or notes, each with its target.
    placed: list[Placed] = field(default_factory=list)
    # The stored traces that the file marks fields of.
    marks: dict[str, Marked] = field(default_factory=dict)
    # How many of `known` were read otherwise when they were stored.
    read_otherwise: int = 0
    # Rows that were stored once, and have been erased since.
    erased: int = 0


def store_records(
    records: Iterator[list[list[Record]]],
    destination: Destination,
    outcome: Outcome,
    *,
    models: Iterable[str],
    total: int,
    progress: Progress,
    two_cores: bool,
    replacing: Replacing | None = None,
    labels: CarriedLabels | None = None,
) -> None:
    """`models` are all that the records name. `replacing` has cleared what it could."""
    options = destination.options
    counts = Counts(options.noun)
    dataset = destination.answered_dataset
    answering = Answering(dataset, dry_run=options.dry_run) if dataset else None
    project_ids = {model: destination.project(model).id for model in list(models) or [""]}
    maker = RowMaker(destination.workspace.id, destination.options, project_ids)

    def prepare(batch: list[list[Record]]) -> Batch:
        if answering:
            answering.match([record for [record] in batch])
        return maker.entries(batch)

    batches, read_otherwise, erased = map(prepare, records), 0, 0
    for batch in ahead(batches) if two_cores and not answering else batches:
        progress(STORING, counts.added + counts.known + counts.changed, total)
        if options.dry_run:
            done = _foresee(batch, destination, replacing)
        else:
            done = store_batch(batch, destination)
        counts.added += len(done.targets) - len(done.known)
        counts.known += len(done.known)
        for entry in done.changed:
            counts.note_change(entry.record_id, entry.line)
        if answering and not options.dry_run:
            answering.link(done.known)
        if labels:
            labels.store(done.placed)
        read_otherwise += done.read_otherwise
        erased += done.erased
    if erased:
        outcome.warnings.append(f"Left out {counted(erased, f'erased {counts.noun}')}.")
    if read_otherwise:
        outcome.warnings.append(
            f"An earlier import stored {counted(read_otherwise, counts.noun)} of this file with "
            "another input or output, and reviewers still see that. To mend those with no review, "
            "ask to replace them (--replace)."
        )
    if replacing:
        replacing.tell(outcome)
    counts.tell(outcome, destination.describe_projects(), options)
    if answering:
        answering.tell(outcome)


def _foresee(batch: Batch, destination: Destination, replacing: Replacing | None) -> Sorted:
    stored = _find_stored(batch, destination)
    if replacing:
        stored = {key: one for key, one in stored.items() if not replacing.is_gone(one.trace_ref)}
    return _sort(batch, stored)


def store_batch(batch: Batch, destination: Destination) -> Sorted:
    """Store a batch, and try again if the same import stored some of it elsewhere meanwhile."""
    for _ in range(TRIES - 1):
        with suppress(IntegrityError):
            return _store(batch, destination)
    return _store(batch, destination)


def _store(batch: Batch, destination: Destination) -> Sorted:
    stored = _find_stored(batch, destination)
    found = _sort(batch, stored)
    # One commit, so that a batch waits for the disk once.
    with delivery.delivered_together(), transaction.atomic():
        for at, table in enumerate(TABLES):
            insert_values(table, [entry.rows[at] for entry in found.new])
        text_changed(destination.workspace.id, (entry.rows[0][0] for entry in found.new))
        if found.marks:
            mark_stored(destination.workspace.id, found.marks)
        rounds = {each.target: each.carried.rounds for each in found.placed}
        destination.add_to_queue(found.targets, rounds, not stored)
        if destination.feeds_rules:
            new = [Target.trace(entry.trace_ref) for entry in found.new]
            delivery.record(Happened.TRACES_STORED, destination.workspace.id, new)
    return found


def _sort(batch: Batch, stored: dict[tuple[str, str], Stored]) -> Sorted:
    found = Sorted()
    for row in batch:
        if not stored and len(row) == 1 and row[0].carried is NOTHING:  # Most rows of most files.
            found.targets.append(Target(row[0].trace_ref))
            found.new += row
            continue
        twins = [(entry, _twin(entry, stored)) for entry in row]
        if any(twin and twin.fingerprint == ERASED for _, twin in twins):
            found.erased += 1
            continue
        if any(twin and not _is_same(entry, twin) for entry, twin in twins):
            found.changed.append(row[0])
            continue
        refs = [(twin or entry).trace_ref for entry, twin in twins]
        found.targets.append(Target.pair(*refs) if len(refs) == 2 else Target.trace(*refs))
        if row[0].carried is not NOTHING:
            _note_carried(twins, found)
        if row[0].formers:
            formers = filter(None, (_stored_as(entry, twin) for entry, twin in twins))
            found.read_otherwise += not all(former.reads_alike for former in formers)
        if new := [entry for entry, twin in twins if not twin]:
            found.new += new
        else:
            found.known[refs[0]] = row[0].example_ref
    return found


def _twin(entry: Entry, stored: dict[tuple[str, str], Stored]) -> Stored | None:
    if twin := stored.get((entry.model, entry.key)):
        return twin
    for former in entry.formers:
        earlier = stored.get((entry.model, former.key))
        if earlier and earlier.fingerprint in (former.fingerprint, ERASED):
            return earlier
    return None


def _stored_as(entry: Entry, twin: Stored | None) -> Former | None:
    """How the row was read when it was stored, if otherwise than now."""
    if twin is None or twin.fingerprint == entry.fingerprint:
        return None
    return next((each for each in entry.formers if each.fingerprint == twin.fingerprint), None)


def _is_same(entry: Entry, twin: Stored) -> bool:
    return twin.fingerprint == entry.fingerprint or _stored_as(entry, twin) is not None


def _note_carried(twins: list[tuple[Entry, Stored | None]], found: Sorted) -> None:
    first = twins[0][0]
    found.placed.append(Placed(first.line, found.targets[-1], first.carried))
    for entry, twin in twins:
        former = _stored_as(entry, twin)
        hidden = entry.carried.hidden + (former.telling if former else ())
        if twin and (hidden or entry.carried.reference):
            found.marks[twin.trace_ref] = Marked(hidden, entry.carried.reference)


def _find_stored(batch: Batch, destination: Destination) -> dict[tuple[str, str], Stored]:
    """The stored traces that the batch's entries may match, by model and record key."""
    keys: dict[str, list[str]] = defaultdict(list)
    for entry in chain.from_iterable(batch):
        keys[entry.model] += {entry.key, *(former.key for former in entry.formers)}
    found = {}
    for model, own in keys.items():
        plain = {erased_key(key): key for key in own}
        traces = Trace.objects.filter(
            Among("record_key", [*own, *plain]), project=Typical(destination.project(model).id)
        )
        for key, ref, fingerprint, erased_at in traces.values_list(
            "record_key", "public_id", "content_hash", "erased_at"
        ):
            stored = Stored(ref, ERASED if erased_at else fingerprint)
            found[model, plain.get(str(key), str(key))] = stored
    return found
