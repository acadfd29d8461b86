"""Storing a file's records as one-run traces, straight into the tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db import IntegrityError, transaction
from django.utils import timezone

from accounts.base import exact_json
from accounts.base.among import Among, Typical
from accounts.base.bulk import insert_rows
from accounts.base.ids import uuid7
from annotation.files.records import Record
from annotation.intake.importing.ahead import ahead
from annotation.intake.importing.destination import Destination
from annotation.intake.importing.experiments import Answering
from annotation.intake.importing.outcome import Counts, Outcome
from annotation.intake.importing.progress import STORING, Progress
from annotation.queues.rules.applying import apply_rules
from annotation.traces.models import Payload, Run, Trace
from annotation.traces.records import RunRecord
from annotation.traces.store.rows import Row, lone_trace_rows
from annotation.traces.targets import Target

TRIES = 5
NOT_YET_KNOWN = UUID(int=0)


class Stored(NamedTuple):
    trace_ref: str
    fingerprint: str


@dataclass(slots=True)
class Entry:
    """A record on its way in, as the rows of its Trace, Run and Payload."""

    line: int
    model: str
    trace: Row
    run: Row
    payload: Row
    stored: Stored | None = None

    @property
    def trace_ref(self) -> str:
        return self.stored.trace_ref if self.stored else str(self.trace["public_id"])

    @property
    def has_changed(self) -> bool:
        return self.stored is not None and self.stored.fingerprint != self.trace["content_hash"]


# For each row of the file, its entry or the two sides of its pair.
Batch = list[list[Entry]]


def store_records(
    records: Iterator[list[list[Record]]],
    destination: Destination,
    outcome: Outcome,
    *,
    total: int,
    progress: Progress,
    two_cores: bool,
) -> None:
    counts = Counts("pair" if destination.options.fields.pair else "record")
    dataset = destination.answered_dataset
    answering = Answering(dataset) if dataset else None
    batches = (_prepare(batch, destination, answering) for batch in records)
    for batch in ahead(batches) if two_cores and not answering else batches:
        progress(STORING, counts.added + counts.known + counts.changed, total)
        _store_despite_twin(batch, destination)
        targets, trace_refs, earlier = [], [], {}
        for row in batch:
            if _has_changed(row):
                counts.note_change(row[0].trace["record_id"], row[0].line)
                continue
            refs = [entry.trace_ref for entry in row]
            targets.append(Target.pair(*refs) if len(refs) == 2 else Target.trace(*refs))
            trace_refs += refs
            if not all(entry.stored for entry in row):
                counts.added += 1
            else:
                counts.known += 1
                earlier[refs[0]] = row[0].trace["example_ref"]
        if answering:
            answering.link(earlier)
        destination.add_to_queue(targets)
        # Known traces too: the import that stored them may have been cut off just here.
        apply_rules(destination.workspace, trace_refs)
    counts.tell(outcome, destination.describe_projects())
    if answering:
        answering.tell(outcome)


def _prepare(
    batch: list[list[Record]], destination: Destination, answering: Answering | None
) -> Batch:
    if answering:
        answering.match([record for [record] in batch])
    options, now = destination.options, timezone.now()
    # A model's project gets equal ids from many files, and from both columns of one.
    marks = [f":{exact_json.digest([options.project, name])[:12]}" for name in options.fields.pair]
    return [
        [
            _entry(record, mark, destination, now)
            for record, mark in zip(sides, marks or [""], strict=True)
        ]
        for sides in batch
    ]


def _entry(record: Record, mark: str, destination: Destination, now: datetime) -> Entry:
    model = record.model or record.metadata.get("model")
    run = RunRecord(
        str(uuid7()),
        name=destination.options.project,
        run_type="llm" if "messages" in record.inputs else "chain",
        start_time=now,
        inputs=record.inputs,
        outputs=record.outputs,
        metadata=record.metadata,
        model_name=model if isinstance(model, str) else None,
        example_ref=record.example_ref or None,
    )
    entry = Entry(
        record.line, record.model, *lone_trace_rows(run, destination.workspace.id, NOT_YET_KNOWN)
    )
    entry.trace.update(
        record_id=record.id, record_key=record.key + mark, content_hash=record.fingerprint
    )
    return entry


def _has_changed(row: Sequence[Entry]) -> bool:
    return any(entry.has_changed for entry in row)


def _store_despite_twin(batch: Batch, destination: Destination) -> None:
    """The same import may be running elsewhere. The unique key decides; the loser looks again."""
    entries = [entry for row in batch for entry in row]
    for entry in entries:
        entry.trace["project_id"] = entry.run["project_id"] = destination.project(entry.model).id
    for tries_left in reversed(range(TRIES)):
        _find_stored(entries)
        new = [entry for row in batch if not _has_changed(row) for entry in row if not entry.stored]
        try:
            return _insert(new) if new else None
        except IntegrityError:
            if not tries_left:
                raise


@transaction.atomic
def _insert(entries: Sequence[Entry]) -> None:
    insert_rows(Trace, [entry.trace for entry in entries])
    insert_rows(Run, [entry.run for entry in entries])
    insert_rows(Payload, [entry.payload for entry in entries])


def _find_stored(entries: Sequence[Entry]) -> None:
    by_project: dict[UUID, dict[Any, Entry]] = defaultdict(dict)
    for entry in entries:
        by_project[entry.trace["project_id"]][entry.trace["record_key"]] = entry
    for project_id, by_key in by_project.items():
        found = Trace.objects.filter(Among("record_key", by_key), project=Typical(project_id))
        for key, ref, fingerprint in found.values_list("record_key", "public_id", "content_hash"):
            by_key[key].stored = Stored(ref, fingerprint)
