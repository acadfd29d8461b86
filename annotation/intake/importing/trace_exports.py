"""Importing the trace files of other tools, through the same door as live traces."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from accounts.base import exact_json
from accounts.base.among import Among
from accounts.base.bulk import batched, save_columns
from accounts.base.ids import as_uuid
from accounts.base.text import counted
from annotation.feedback.scores import validate_score
from annotation.files.carried import NOTHING, carried_by
from annotation.files.records import Record
from annotation.files.scratch import Spool
from annotation.files.source import Row, Source, bad_line, on_line
from annotation.files.tally import Tally
from annotation.intake.importing.destination import Destination
from annotation.intake.importing.examples import add_new_examples
from annotation.intake.importing.experiments import Answering
from annotation.intake.importing.labels.carried import CarriedLabels, Placed
from annotation.intake.importing.outcome import Counts
from annotation.intake.importing.progress import batched_by_size
from annotation.intake.ingest import ingest
from annotation.jobs.models import Outcome
from annotation.traces.erased import erased_refs
from annotation.traces.formats.files import convert, recognise
from annotation.traces.index.changes import text_changed
from annotation.traces.models import Payload, Project, Trace
from annotation.traces.records import Converted, RunRecord
from annotation.traces.store.rows import run_rows
from annotation.traces.targets import Target

# Roots are read back with their payloads, which may be large.
ROOTS_AT_ONCE = 50
_LEFT_OUT = "Left out the traces of this file that were erased."
_AS_RECORDS = (
    "An earlier import stored traces of this file as plain records, without their runs, and they "
    "stay so. To get the whole traces, import into another project (--project)."
)


def converted(row: Row) -> Converted:
    if not recognise(row.fields):
        raise bad_line(
            row.line, "the file began as a trace export, but this record is not a trace or a run."
        )
    with on_line(row.line):
        result = convert(row.fields)
    if result.rejections:
        raise bad_line(row.line, result.rejections[0].reason)
    return result


def survey_export(rows: Iterable[Row]) -> Counter[str]:
    """Refuses what could not be stored. Counts the "rows", and each kind of `_facts`."""
    found = Counter[str]()
    with Tally() as seen:
        for row in rows:
            content = converted(row)
            with on_line(row.line):
                for run in content.runs:
                    run_rows(run)
                for score in content.scores:
                    validate_score(score)
            found["rows"] += 1
            facts = {fact for run in content.runs for fact in _facts(run)}
            for ref, counter in facts:
                if seen.add(f"{counter} {ref}", row.line)[0] == 1:
                    found[counter] += 1
    return found


def _facts(run: RunRecord) -> Iterator[tuple[str, str]]:
    """The counters that the run adds to, each with an id that is counted only once.

    A trace has an input if any of its runs has one.
    """
    yield run.run_ref if as_uuid(run.run_ref) else f"{run.trace_ref} {run.run_ref}", "runs"
    if ref := run.trace_ref or (run.run_ref if run.is_root else ""):
        said = run.trace_facts
        yield ref, "traces"
        if run.inputs or said.get("inputs"):
            yield ref, "with_input"
        if run.outputs or run.error or said.get("outputs"):
            yield ref, "with_output"


def store_export(
    rows: Iterable[Row],
    source: Source,
    destination: Destination,
    outcome: Outcome,
    labels: CarriedLabels | None = None,
) -> None:
    started = timezone.now()
    project = destination.project(destination.options.project or source.stem or source.name)
    with Tally() as seen, closing(Spool[Placed]()) as carrying:
        for batch in batched_by_size(rows, lambda row: row.size):
            for placed in _ingest(batch, project, destination, seen, outcome):
                carrying.append(placed)
        # Only now is each trace whole: its runs may lie anywhere in the file.
        _place_traces(seen.in_order(), started, destination, outcome)
        for placed_batch in batched(carrying):
            _keep_record_ids(placed_batch, destination)
            if labels:
                labels.store(placed_batch)


def _keep_record_ids(batch: list[Placed], destination: Destination) -> None:
    ids = {each.target.trace_ref: each.carried.record_id for each in batch}
    refs = Among("public_id", [ref for ref, record_id in ids.items() if record_id])
    traces = list(Trace.objects.filter(refs, workspace=destination.workspace).only("public_id"))
    for trace in traces:
        trace.record_id = ids[trace.public_id]
    with transaction.atomic():
        save_columns(traces, "record_id")
        text_changed(destination.workspace.id, (trace.id for trace in traces))


def _ingest(
    batch: list[Row], project: Project, destination: Destination, seen: Tally, outcome: Outcome
) -> list[Placed]:
    """What a row carries is about the trace of its first run."""
    parts = [(row.line, converted(row)) for row in batch]
    refs = [_trace_ref(part) for _, part in parts]
    shaped = [ref for row, ref in zip(batch, refs, strict=True) if carried_by(row) is not NOTHING]
    as_records = _stored_as_records(shaped, project, outcome)
    erased = erased_refs(destination.workspace.id, refs)
    if erased and _LEFT_OUT not in outcome.warnings:
        outcome.warnings.append(_LEFT_OUT)
    for (line, part), ref in zip(parts, refs, strict=True):
        if ref in erased:
            part.runs, part.scores = [], []
        elif ref in as_records:
            seen.add(as_records[ref], line)
            part.runs, part.scores = [], []
    runs = [run for _, part in parts for run in part.runs]
    scores = [score for _, part in parts for score in part.scores]
    for score in scores:
        # Without an id, a second import would add it again.
        score.public_id = score.public_id or exact_json.digest(
            [
                score.target.key,
                score.key,
                score.score,
                score.value,
                *filter(None, [score.judge_version]),
            ]
        )
    result = ingest(workspace=destination.workspace, runs=runs, scores=scores, project=project)
    lines = {
        run.trace_ref or run.run_ref: line for line, part in reversed(parts) for run in part.runs
    }
    for ref in result.trace_refs:
        seen.add(ref, lines.get(ref, batch[-1].line))
    if result.rejections:
        outcome.warnings.append(
            f"Left out {counted(len(result.rejections), 'run')} from line {batch[0].line:,} on: "
            f"{result.rejections[0].reason}"
        )
    return [
        Placed(row.line, Target.trace(as_records.get(ref, ref)), carried)
        for row, ref in zip(batch, refs, strict=True)
        if ref and ref not in erased
        if (carried := replace(carried_by(row), original=None)) != NOTHING
    ]


def _trace_ref(part: Converted) -> str:
    return (part.runs[0].trace_ref or part.runs[0].run_ref) if part.runs else ""


def _stored_as_records(refs: list[str], project: Project, outcome: Outcome) -> dict[str, str]:
    """The traces that an earlier import read as plain records. They may have reviews by now."""
    if not refs:
        return {}
    stored = Trace.objects.filter(Among("record_key", [f"id:{r}" for r in refs]), project=project)
    found = dict(stored.values_list("record_id", "public_id"))
    if found and _AS_RECORDS not in outcome.warnings:
        outcome.warnings.append(_AS_RECORDS)
    return found


def _place_traces(
    refs: Iterator[str], started: datetime, destination: Destination, outcome: Outcome
) -> None:
    counts, examples = Counts("trace"), Counts("example")
    dataset = destination.answered_dataset
    answering = Answering(dataset) if dataset else None
    for batch in batched(refs):
        stored = Trace.objects.filter(
            workspace=destination.workspace, public_id__in=batch
        ).select_related("project")
        by_ref = {trace.public_id: trace for trace in stored}
        traces = [by_ref[ref] for ref in batch if ref in by_ref]
        for trace in traces:
            counts.added += trace.created_at >= started
            counts.known += trace.created_at < started
            destination.projects.setdefault(trace.project.name, trace.project)
        for records in _roots(traces) if destination.options.dataset else ():
            if answering:
                answering.match(records)
                answering.link({record.key: record.example_ref for record in records})
            else:
                add_new_examples(records, destination, examples, of_traces=True)
        destination.add_to_queue([Target.trace(trace.public_id) for trace in traces])
    counts.tell(outcome, destination.describe_projects())
    if answering:
        answering.tell(outcome)
    elif destination.options.dataset:
        examples.tell(outcome, f"the dataset “{destination.dataset}”")


def _roots(traces: list[Trace]) -> Iterator[list[Record]]:
    """Each trace's input and output, keyed by its id."""
    for batch in batched(traces, ROOTS_AT_ONCE):
        payloads = Payload.objects.in_bulk([trace.root_id for trace in batch])
        yield [
            Record(0, "", payload.inputs, payload.outputs, {}, 0, key=trace.public_id)
            for trace in batch
            if (payload := payloads.get(trace.root_id))
        ]
