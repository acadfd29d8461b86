"""LangSmith's runs where a row is not a whole run: in halves, in batches, or in a table's cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from annotation.files.carried import gathered
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices
from annotation.files.json_outline import weight
from annotation.files.scratch import Groups
from annotation.files.shapes.base import Shape
from annotation.files.shapes.ordering import time_of
from annotation.files.shapes.spans import NO_ID, RANDOM_ID
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools.log_fields import notice_of_all, text_in
from annotation.files.tools.resaved import as_object, filled, objects

OPERATIONS = ("post", "patch")
STRUCTURED = (
    "inputs", "outputs", "extra", "events", "serialized", "tags", "feedback_stats", "child_runs",
)  # fmt: skip
# A table may write "None" or "null" in these, for want of a value.
OPTIONAL = ("parent_run_id", "reference_example_id", "error", "end_time", "inputs", "outputs")


@dataclass(frozen=True)
class LangSmith(Shape):
    title: ClassVar[str] = "LangSmith runs"
    noun: ClassVar[str] = "trace"
    spans_files: ClassVar[bool] = True

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        if any(_in_batch(row.fields) for row in first):
            return cls()
        rows = [row.fields for row in first if RANDOM_ID.fullmatch(text_in(row.fields.get("id")))]
        if not any(map(_is_start, rows)) or any("operation" in fields for fields in rows):
            return None
        return cls() if any(map(_needs_shaping, rows)) else None

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        with Groups() as groups:
            for row in rows:
                is_batch = "id" not in row.fields and any(map(row.fields.__contains__, OPERATIONS))
                for run in _in_batch(row.fields) if is_batch else [row.fields]:
                    if not (run_id := text_in(run.get("id"))):
                        raise bad_line(row.line, "this run has no id.")
                    groups.add(run_id.lower(), Row(row.line, _cleaned(run), weight(run)))
            for group in groups:
                run = _merged([row.fields for row in group])
                if _is_start(run):
                    yield gathered(group, run)
                elif run.get("trace_id"):  # It completes a run that was imported before.
                    yield gathered(group, run | {"operation": "patch"})
                else:
                    notice_of_all(source, "Left out the ends of runs whose starts are missing.")


def _in_batch(fields: dict[str, Any]) -> list[dict[str, Any]]:
    runs = [run for name in OPERATIONS for run in objects(fields.get(name))]
    is_batch = runs and "id" in runs[0] and (_is_start(runs[0]) or "trace_id" in runs[0])
    return runs if is_batch else []


def _is_start(fields: dict[str, Any]) -> bool:
    return "run_type" in fields and ("start_time" in fields or "dotted_order" in fields)


def _needs_shaping(fields: dict[str, Any]) -> bool:
    """Whole runs in JSON are read as they come, with no scratch file."""
    is_half = not _is_start(fields) or not fields.get("end_time")
    return is_half or any(isinstance(fields.get(name), str) for name in STRUCTURED)


def _cleaned(run: dict[str, Any]) -> dict[str, Any]:
    run = {name: value for name, value in run.items() if value is not None and value != ""}
    for name in OPTIONAL:
        if run.get(name) != run.get(name) or NO_ID.fullmatch(text_in(run.get(name))):
            del run[name]
    run |= {name: decoded_cell(run[name]) for name in STRUCTURED if name in run}
    for name in ("start_time", "end_time"):
        if name in run:
            run[name] = time_of(run[name]) or run[name]
    if metadata := as_object(run.get("metadata")):
        run["extra"] = {"metadata": metadata} | as_object(run.get("extra"))
        del run["metadata"]
    return run


def _merged(halves: list[dict[str, Any]]) -> dict[str, Any]:
    """Merge a run's start and end. The end's values win, whichever comes first in the file."""
    run: dict[str, Any] = {}
    for half in sorted(halves, key=lambda half: "end_time" in half):
        before, after = as_object(run.get("extra")), as_object(half.get("extra"))
        metadata = as_object(before.get("metadata")) | as_object(after.get("metadata"))
        run = half | run | filled(half) | {"extra": before | after | {"metadata": metadata}}
    return run
