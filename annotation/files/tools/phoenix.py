"""Phoenix's spans, from a dataframe, its page or its API. They are put back into OTLP."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from accounts.base import exact_json
from annotation.files.carried import gathered
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices
from annotation.files.records import as_id, is_blank
from annotation.files.scratch import Groups
from annotation.files.shapes.base import Shape
from annotation.files.shapes.ordering import moment_of, time_of
from annotation.files.shapes.spans import NO_ID, trace_ref_of
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools.log_fields import Named, from_json, text_in
from annotation.files.tools.log_traces import Verdicts
from annotation.files.tools.resaved import as_object

KIND = "openinference.span.kind"
# In a table, an attribute with such a name holds a list or an object. Any other attribute is plain
# text.
STRUCTURED = re.compile(
    r"\w+|.*(_messages|documents|\.tools|\.embeddings|\.tags|\.tool_calls|\.contents|_count|_details)"
)
# OpenInference has these as JSON text, which Phoenix may have unpacked.
JSON_TEXTS = re.compile(
    r"(.*\.)?(metadata|invocation_parameters|json_schema|parameters|arguments|variables|value"
    r"|vector)|gen_ai\.\w+\.messages"
)
VERDICT_COLUMN = re.compile(r"(?:trace_)?(eval|annotation)\.(.+)\.(label|score|explanation|text)")


@dataclass(frozen=True)
class Phoenix(Shape):
    title: ClassVar[str] = "Phoenix spans"
    noun: ClassVar[str] = "trace"
    spans_files: ClassVar[bool] = True

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        span = next(iter(_spans(Named(first[0].fields))), Named({}))
        has_attributes = any(name.partition(".")[0] == "attributes" for name in span.fields)
        has_context = span.has("context.trace_id") or "trace_id" in span.object("context")
        is_placed = has_context and _id(span, "span_id") and span.has("name", "start_time")
        return cls() if is_placed and has_attributes and cls.is_own(span) else None

    @classmethod
    def is_own(cls, span: Named) -> bool:
        return span.has("span_kind") or span.has(f"attributes.{KIND}")

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        with Groups() as groups:
            for row in rows:
                spans = _spans(Named(row.fields))
                for span in spans:
                    if not (_id(span, "trace_id") and _id(span, "span_id")):
                        raise bad_line(row.line, "the id of the trace or of the span is empty.")
                    if not time_of(span.get("start_time")):
                        raise bad_line(row.line, "“start_time” is not a time.")
                    size = row.size // len(spans)
                    groups.add(_id(span, "trace_id"), Row(row.line, span.fields, size))
            yield from map(_trace, groups)


@dataclass(frozen=True)
class PrintedSpans(Phoenix):
    """OpenTelemetry's Python SDK prints spans in much the same form."""

    title: ClassVar[str] = "OpenTelemetry spans"

    @classmethod
    def is_own(cls, span: Named) -> bool:
        return span.text("kind").startswith("SpanKind.")


def _spans(row: Named) -> list[Named]:
    """A row may be a page of the API's reply, or a trace as the command line saves it."""
    holds_spans = not row.has("start_time", "name") and row.objects("data", "spans")
    return [Named(span) for span in holds_spans] if holds_spans else [row]


def _id(span: Named, name: str) -> str:
    text = as_id(span.get(f"context.{name}", name) or span.object("context").get(name))
    return "" if NO_ID.fullmatch(text) else text


def _hex(given: str, digits: int) -> str:
    """Early versions had UUIDs, for which OTLP has no room."""
    text = given.lower().removeprefix("0x").replace("-", "")
    fits = re.fullmatch(f"[0-9a-f]{{{digits}}}", text)
    return text if fits or not text else exact_json.digest(given)[:digits]


def _trace(group: list[Row]) -> Row:
    rows = [Named(row.fields) for row in group]
    # Joined with its annotations, a span has a row for each.
    spans = sorted({_id(row, "span_id"): row for row in rows}.values(), key=_start)
    given = _id(spans[0], "trace_id")
    ref = _hex(trace_ref_of(given.removeprefix("0x"), group), 32)
    ids = {_id(span, "span_id") for span in spans}
    inner = [span for span in spans if _id(span, "parent_id") in ids]
    inner = spans if len(spans) - len(inner) > 1 else inner
    verdicts = Verdicts((_id(span, "span_id"), span.text("name")) for span in inner)
    for row in rows:
        _add_verdicts(row, verdicts)
    resource = as_object(spans[0].object("resource").get("attributes"))
    entry = {
        "resource": {"attributes": _pairs(resource)},
        "scopeSpans": [{"spans": [_span(span, ref) for span in spans]}],
    }
    return gathered(group, {"resourceSpans": [entry]}, verdicts.carried(given, ref))


def _start(span: Named) -> int:
    return _nanoseconds(span.get("start_time"))


def _nanoseconds(time: Any) -> int:
    return round((moment_of(time_of(time)) or 0) * 1_000_000) * 1000


def _span(span: Named, trace_ref: str) -> dict[str, Any]:
    attributes = span.object("attributes") | {
        name.removeprefix("attributes."): value
        for name, value in span.fields.items()
        if name.startswith("attributes.")
    }
    unpacked = {k: decoded_cell(v) if STRUCTURED.fullmatch(k) else v for k, v in attributes.items()}
    status = Named(span.object("status") or span.fields)
    return {
        "traceId": trace_ref,
        "spanId": _hex(_id(span, "span_id"), 16),
        "parentSpanId": _hex(_id(span, "parent_id"), 16),
        "name": span.text("name"),
        "startTimeUnixNano": _start(span),
        "endTimeUnixNano": _nanoseconds(span.get("end_time")) or _start(span),
        "attributes": _pairs({KIND: span.get("span_kind"), **unpacked}),
        "events": [
            {
                "name": event.get("name"),
                "timeUnixNano": _nanoseconds(event.get("timestamp")),
                "attributes": _pairs(as_object(event.get("attributes"))),
            }
            for event in span.objects("events")
        ],
        "status": {
            "code": "STATUS_CODE_ERROR" if status.text("status_code").endswith("ERROR") else 0,
            "message": status.text("status_message", "description"),
        },
    }


def _pairs(attributes: dict[str, Any]) -> list[dict[str, Any]]:
    flat = {key: leaf for name, value in attributes.items() for key, leaf in _flat(name, value)}
    return [{"key": key, "value": _typed(value)} for key, value in flat.items()]


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if is_blank(value):
        return
    if isinstance(value, dict | list) and JSON_TEXTS.fullmatch(name):
        yield name, exact_json.dumps(value)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(f"{name}.{key}", inner)
    elif isinstance(value, list) and any(isinstance(entry, dict | list) for entry in value):
        for at, inner in enumerate(value):
            yield from _flat(f"{name}.{at}", inner)
    else:
        yield name, value


def _typed(value: Any) -> dict[str, Any]:
    if isinstance(value, list):
        return {"arrayValue": {"values": [_typed(entry) for entry in value]}}
    kinds = {bool: "boolValue", int: "intValue", float: "doubleValue"}
    return {kinds.get(type(value), "stringValue"): value}


def _add_verdicts(row: Named, verdicts: Verdicts) -> None:
    found = [Named(each) for each in row.objects("annotations")]
    if row.has("annotation_name"):
        found.append(row)
    columns: dict[tuple[str, str], dict[str, Any]] = {}
    for name, value in row.fields.items():
        if parts := VERDICT_COLUMN.fullmatch(name):
            columns.setdefault((parts[1], parts[2]), {})[parts[3]] = value
    for (kind, key), said in columns.items():
        by = {"annotator_kind": "HUMAN" if kind == "annotation" else "LLM"}
        by["user_id"] = row.text(f"{kind}.{key}.updated_by")
        found.append(Named({"annotation_name": key, **by, **said}))
    for each in found:
        said_in = Named(each.object("result") or each.fields)
        is_label = each.text("annotator_kind") == "HUMAN"
        user = as_id(each.get("user_id"))
        verdicts.add(
            f"Phoenix user {user}".strip() if is_label else "Phoenix",
            each.text("annotation_name") or ("" if each is row else each.text("name")),
            said_in.get("result.label", "label") or from_json(said_in.get("result.score", "score")),
            text_in(said_in.get("result.explanation", "explanation", "text")),
            span=_id(row, "span_id"),
            by_a_person=is_label,
        )
