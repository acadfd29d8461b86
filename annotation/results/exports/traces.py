"""The trace table as a file: every row that matches, newest first, with its metadata columns."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet

from accounts.base import exact_json
from accounts.base.among import Among
from accounts.base.bulk import batched
from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.feedback.display import value_text
from annotation.feedback.models import Feedback
from annotation.feedback.versions import in_use
from annotation.files.spreadsheet import fitted_value
from annotation.queues.hiding import shows_score
from annotation.results.exports import ExportFile
from annotation.results.exports.contents import Content, Contents
from annotation.search.controls import Controls
from annotation.search.paging import values_by_key
from annotation.traces.facets import value_named
from annotation.traces.models import Payload
from annotation.traces.targets import Kind, Target

Record = dict[str, Any]

_FOUND_AT_ONCE = 2000
# Payloads may be large, so fewer are held at a time.
_READ_AT_ONCE = 100
_FACTS = ("name", "run_type", "status", "start_time", "latency", "total_tokens", "total_cost")
_SHARED = {"project": "project__name"} | {name: name for name in _FACTS}
# By kind: each field of the file, and the column that it comes from.
_FIELDS: dict[str, dict[str, str]] = {
    Kind.TRACE: {"id": "record_id", "trace_id": "public_id", "thread_id": "thread_ref"} | _SHARED,
    Kind.RUN: {"id": "public_id", "trace_id": "trace__public_id", "thread_id": "thread_ref"}
    | {"is_root": "is_root"}
    | _SHARED,
    Kind.THREAD: {"id": "public_id", "project": "project__name", "turn_count": "trace_count"}
    | {name: name for name in ("start_time", "last_start_time")},
}


def export_traces(controls: Controls, format: str) -> ExportFile:
    """Refuses at once, if at all; the chunks are made as they are read."""
    kind, keys = controls.kind, controls.columns
    batches = _batches(controls.matching().rows(), kind, controls.member)
    if format == "csv":
        return ExportFile.csv(f"{kind.value}s", _table(batches, kind, keys))
    if format == "jsonl":
        lines = (exact_json.as_lines(_line(*row, kind, keys) for row in each) for each in batches)
        return ExportFile.jsonl(f"{kind.value}s", lines)
    raise Invalid(f"The format is csv or jsonl, not “{format}”.", "format")


def _batches(
    rows: QuerySet[Any], kind: Kind, member: Member
) -> Iterator[list[tuple[Record, list[Content]]]]:
    fields = _FIELDS[kind]
    # A thread's times move as turns arrive, which would skip or repeat it.
    order = ("-id",) if kind == Kind.THREAD else ("-start_time", "-id")
    columns = [*fields.values(), "root_id" if kind == Kind.TRACE else "pk"]
    for found in values_by_key(rows, columns, order=order, size=_FOUND_AT_ONCE):
        for batch in batched(found, _READ_AT_ONCE):
            records = [dict(zip(fields, map(_plain, row), strict=False)) for row in batch]
            if kind != Kind.THREAD:
                payloads = Payload.objects.filter(Among("run_id", [row[-1] for row in batch]))
                said = {row[0]: row[1:] for row in payloads.values_list("run", "error", "tags")}
                for record, row in zip(records, batch, strict=True):
                    error, tags = said.get(row[-1], ("", []))
                    record["id"] = record["id"] or record["trace_id"]
                    record |= {"error": error or None, "tags": tags}
            targets = [_target(record, kind) for record in records]
            contents = Contents(member.workspace_id, targets)
            feedback = _feedback(targets, kind, member)
            for record, target in zip(records, targets, strict=True):
                if record.get("is_root") and target.run_ref:
                    feedback[target] += feedback[Target.trace(target.trace_ref)]
            yield [
                (record | {"feedback": feedback[target]}, contents.of(target) or [Content("")])
                for record, target in zip(records, targets, strict=True)
            ]


def _plain(value: Any) -> Any:
    return value.isoformat() if hasattr(value, "isoformat") else value


def _target(record: Record, kind: Kind) -> Target:
    if kind == Kind.THREAD:
        return Target.thread(record["id"])
    trace_ref = record["trace_id"]
    return Target.run(record["id"], trace_ref) if kind == Kind.RUN else Target.trace(trace_ref)


def _feedback(targets: list[Target], kind: Kind, member: Member) -> dict[Target, list[Record]]:
    """Without the answers and scores that are hidden from the member, and without pairs' votes."""
    about = Q(Among("trace_ref", {each.trace_ref for each in targets}))
    if kind == Kind.THREAD:
        about = Q(
            Among("thread_ref", [each.thread_ref for each in targets]), trace_ref="", run_ref=""
        )
    rows = Feedback.objects.visible_to(member).filter(about, in_use(), comparison_ref="")
    found: dict[Target, list[Record]] = defaultdict(list)
    for row in rows.filter(shows_score(member)).order_by("id"):
        target = Target.trace(row.trace_ref) if kind == Kind.TRACE else row.target
        said = {"key": row.key, "value": value_text(row), "score": row.score, "source": row.source}
        found[target].append(said)
    return found


def _table(
    batches: Iterator[list[tuple[Record, list[Content]]]], kind: Kind, keys: list[str]
) -> Iterator[list[Any]]:
    names = [*_FIELDS[kind], *(() if kind == Kind.THREAD else ("error", "tags"))]
    yield [*names, "input", "output", "feedback", *(f"metadata.{key}" for key in keys)]
    for batch in batches:
        for record, contents in batch:
            first, last = contents[0], contents[-1]
            texts = first.texts if first is last else (first.texts[0], last.texts[1])
            feedback = "\n".join(
                f"{f['key']} ({f['source']}): {f['value']}" for f in record["feedback"]
            )
            metadata = _metadata(first) if keys else {}
            cells = [*(record[name] for name in names), *texts, feedback]
            cells += [value_named(metadata, key) for key in keys]
            yield ["" if each in ([], {}) else fitted_value(each) for each in cells]


def _metadata(content: Content) -> Any:
    return exact_json.loads(content.metadata_json or "{}")


def _line(record: Record, contents: list[Content], kind: Kind, keys: list[str]) -> str:
    parts = [{"inputs": c.inputs, "outputs": c.outputs, "metadata": _metadata(c)} for c in contents]
    if keys:
        record["columns"] = {key: value_named(parts[0]["metadata"], key) for key in keys}
    if kind != Kind.THREAD:
        return exact_json.dumps(record | parts[0])
    turns = [{"trace_id": c.trace_ref} | part for c, part in zip(contents, parts, strict=True)]
    return exact_json.dumps(record | {"turns": turns})
