"""Storing a file's records as one-run traces, straight into the tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db import IntegrityError, transaction
from django.utils import timezone

from accounts.base import exact_json
from accounts.base.bulk import insert_rows
from accounts.base.ids import uuid7
from annotation.files.records import Record
from annotation.intake.importing.destination import Destination
from annotation.intake.importing.experiments import Answering
from annotation.intake.importing.outcome import Counts, Outcome
from annotation.queues.rules import apply_rules
from annotation.traces.models import Payload, Run, Trace
from annotation.traces.records import RunRecord
from annotation.traces.store.rows import lone_trace_rows
from annotation.traces.targets import Target

TRIES = 5


class Stored(NamedTuple):
    trace_ref: str
    fingerprint: str


@dataclass(slots=True)
class Entry:
    """A record on its way in."""

    record: Record
    project_id: UUID
    key: str
    trace_ref: str = ""
    is_new: bool = False
    has_changed: bool = False


def store_records(
    batches: Iterable[list[list[Record]]], destination: Destination, outcome: Outcome
) -> None:
    """Each batch holds rows, and each row its record or the two sides of its pair."""
    counts = Counts("pair" if destination.options.fields.pair else "record")
    dataset = destination.answered_dataset
    answering = Answering(dataset) if dataset else None
    marks = _side_marks(destination)
    for batch in batches:
        rows = [
            [
                Entry(record, destination.project(record.model).id, record.key + mark)
                for record, mark in zip(sides, marks, strict=True)
            ]
            for sides in batch
        ]
        if answering:
            answering.match([row[0].record for row in rows])
        _store_despite_twin(rows, destination)
        targets = []
        for row in rows:
            if any(entry.has_changed for entry in row):
                counts.note_change(row[0].record)
                continue
            is_new = any(entry.is_new for entry in row)
            counts.added += is_new
            counts.known += not is_new
            refs = [entry.trace_ref for entry in row]
            targets.append(Target.pair(*refs) if len(refs) == 2 else Target.trace(*refs))
        if answering:
            earlier = (row[0] for row in rows if not row[0].is_new and not row[0].has_changed)
            answering.link({entry.trace_ref: entry.record.example_ref for entry in earlier})
        destination.add_to_queue(targets)
        apply_rules(
            destination.workspace,
            [entry.trace_ref for row in rows for entry in row if entry.is_new],
        )
    counts.tell(outcome, destination.describe_projects())
    if answering:
        answering.tell(outcome)


def _side_marks(destination: Destination) -> list[str]:
    """A model's project gets equal ids from many files, and from both columns of one."""
    options = destination.options
    return [
        f":{exact_json.digest([options.project, name])[:12]}" for name in options.fields.pair
    ] or [""]


def _store_despite_twin(rows: Sequence[list[Entry]], destination: Destination) -> None:
    """The same import may be running elsewhere. The unique key decides; the loser looks again."""
    for tries_left in reversed(range(TRIES)):
        try:
            return _store(rows, destination)
        except IntegrityError:
            if not tries_left:
                raise


def _store(rows: Sequence[list[Entry]], destination: Destination) -> None:
    stored = _already_stored([entry for row in rows for entry in row])
    now = timezone.now()
    new = []
    for row in rows:
        for entry in row:
            found = stored.get((entry.project_id, entry.key))
            entry.trace_ref = found.trace_ref if found else ""
            entry.has_changed = found is not None and found.fingerprint != entry.record.fingerprint
            entry.is_new = False
        if not any(entry.has_changed for entry in row):
            new += [_table_rows(entry, destination, now) for entry in row if not entry.trace_ref]
    if new:
        with transaction.atomic():
            for model, table_rows in zip(
                (Trace, Run, Payload), zip(*new, strict=True), strict=True
            ):
                insert_rows(model, table_rows)


def _already_stored(entries: Sequence[Entry]) -> dict[tuple[UUID, str], Stored]:
    keys = defaultdict(list)
    for entry in entries:
        keys[entry.project_id].append(entry.key)
    return {
        (project_id, str(key)): Stored(ref, fingerprint)
        for project_id, wanted in keys.items()
        for key, ref, fingerprint in Trace.objects.filter(
            project=project_id, record_key__in=wanted
        ).values_list("record_key", "public_id", "content_hash")
    }


def _table_rows(
    entry: Entry, destination: Destination, now: datetime
) -> tuple[dict[str, Any], ...]:
    record = entry.record
    entry.trace_ref, entry.is_new = str(uuid7()), True
    model = record.model or record.metadata.get("model")
    run = RunRecord(
        entry.trace_ref,
        name=destination.options.project,
        run_type="llm" if "messages" in record.inputs else "chain",
        start_time=now,
        inputs=record.inputs,
        outputs=record.outputs,
        metadata=record.metadata,
        model_name=model if isinstance(model, str) else None,
        example_ref=record.example_ref or None,
    )
    trace, *rest = lone_trace_rows(run, destination.workspace.id, entry.project_id)
    trace.update(record_id=record.id, record_key=entry.key, content_hash=record.fingerprint)
    return (trace, *rest)
