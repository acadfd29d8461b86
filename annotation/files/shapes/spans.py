"""A row for each span, gathered into traces by their trace, span and parent ids."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from accounts.base import exact_json
from annotation.files import chats, names
from annotation.files.carried import Carried, gathered
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices
from annotation.files.fields import nested_names, value_at, without
from annotation.files.records import as_id, is_blank
from annotation.files.scratch import Groups
from annotation.files.shapes.base import Shape
from annotation.files.shapes.ordering import time_of
from annotation.files.source import Row, Source, bad_line, shown

COLUMNS = {
    "trace": ("trace_id", "context.trace_id", "trace", "root_span_id"),
    "span": ("span_id", "context.span_id", "observation_id", "run_id", "call_id", "step_id", "id"),
    "parent": (
        "parent_span_id", "parent_id", "parent_observation_id", "parent_run_id", "parent",
        "span_parents",
    ),
    "name": ("name", "span_name", "operation_name", "op_name", "span_attributes.name"),
    "kind": ("span_kind", "span_type", "run_type", "kind", "type", "span_attributes.type"),
    "start": (
        "start_time", "started_at", "start", "start_time_unix_nano", "start_ns", "timestamp",
        "metrics.start", "created",
    ),
    "end": ("end_time", "ended_at", "end", "end_time_unix_nano", "finished_at", "metrics.end"),
    "input": (
        "input", "inputs", "input.value", "attributes.input.value", "meta.input", *names.INPUTS,
    ),
    "output": (
        "output", "outputs", "output.value", "attributes.output.value", "meta.output",
        *names.OUTPUTS, "result",
    ),
    "error": ("error", "error_message", "exception"),
    "status": ("status", "status_code", "level"),
    "model": ("model", "model_name"),
    "input_tokens": ("input_tokens", "prompt_tokens", "usage.input_tokens", "usage.prompt_tokens"),
    "output_tokens": (
        "output_tokens", "completion_tokens", "usage.output_tokens", "usage.completion_tokens",
    ),
}  # fmt: skip
RUN_TYPES = {
    **dict.fromkeys(("llm", "generation", "chat", "chat_model", "completion", "model"), "llm"),
    **dict.fromkeys(("tool", "function", "tool_call"), "tool"),
    **dict.fromkeys(("retriever", "retrieval"), "retriever"),
    "embedding": "embedding",
}
NO_ID = re.compile(r"0{16}|null|none|nan|undefined", re.IGNORECASE)
NO_ERROR = ("0", "false", "none", "null", "nan")
# An id this long is unique. A short id, such as 7, probably occurs in other files too.
RANDOM_ID = re.compile(r"(?:[a-z]+[-_])?[0-9a-f-]{16,}", re.IGNORECASE)


@dataclass(frozen=True)
class Spans(Shape):
    noun: ClassVar[str] = "trace"
    spans_files: ClassVar[bool] = True

    # For each part in `COLUMNS` that the file has, its field.
    columns: dict[str, str]

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        columns = names.columns_among(COLUMNS, nested_names(first))
        if choices.grouping.by is not None or not {"trace", "span", "parent"} <= columns.keys():
            return None
        return cls(columns)

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        with Groups() as groups:
            for row in rows:
                for part in ("trace", "span"):
                    if not self._id(row, part):
                        raise bad_line(row.line, f"{shown(self.columns[part])} is empty.")
                groups.add(self._id(row, "trace"), row)
            yield from map(self._trace, groups)

    @property
    def method(self) -> str:
        return f"by {shown(self.columns['trace'])}"

    def _trace(self, group: list[Row]) -> Row:
        given = self._id(group[0], "trace")
        ref = trace_ref_of(given, group)
        runs = [self._run(row, ref) for row in group]
        return gathered(group, {"runs": runs}, Carried(record_id="" if ref == given else given))

    def _run(self, row: Row, trace_ref: str) -> dict[str, Any]:
        """As LangSmith writes a run."""
        kind = RUN_TYPES.get(str(self._value(row, "kind")).lower(), "chain")
        rest = without(row.fields, list(self.columns.values()))
        usage = {part: self._value(row, part) for part in ("input_tokens", "output_tokens")}
        metadata = {name: value for name, value in rest.items() if not is_blank(value)}
        if model := self._value(row, "model"):
            metadata["ls_model_name"] = model
        if any(usage.values()):
            metadata["usage_metadata"] = usage
        start = time_of(self._value(row, "start"))
        return {
            "id": self._id(row, "span"),
            "trace_id": trace_ref,
            "parent_run_id": self._id(row, "parent"),
            "name": self._value(row, "name"),
            "run_type": kind,
            "start_time": start or time_of(row.line),
            "end_time": time_of(self._value(row, "end")) or start or time_of(row.line),
            "inputs": _payload(self._value(row, "input"), "input"),
            "outputs": _payload(self._value(row, "output"), "output"),
            "error": self._error(row),
            "extra": {"metadata": metadata},
        }

    def _error(self, row: Row) -> Any:
        error, status = self._value(row, "error"), str(self._value(row, "status"))
        if error and str(error).lower() not in NO_ERROR:
            return error
        return status if re.search("error|fail", status, re.IGNORECASE) else None

    def _value(self, row: Row, part: str) -> Any:
        value = value_at(row.fields, self.columns[part]) if part in self.columns else None
        return None if is_blank(value) else value

    def _id(self, row: Row, part: str) -> str:
        value = self._value(row, part)
        text = as_id(value[0] if isinstance(value, list) else value)
        return "" if NO_ID.fullmatch(text) else text


def trace_ref_of(given: str, group: Sequence[Row]) -> str:
    """The id to store a trace under.

    A short id gets a digest of the trace's content, so that it cannot clash with another file's.
    """
    if RANDOM_ID.fullmatch(given):
        return given
    content = sorted(exact_json.digest(row.fields) for row in group)
    return f"{given}-{exact_json.digest(content)[:12]}"


def _payload(value: Any, side: str) -> Any:
    value = decoded_cell(value)
    if value is None or isinstance(value, dict):
        return value
    return {"messages" if isinstance(value, list) and chats.as_chat(value) else side: value}
