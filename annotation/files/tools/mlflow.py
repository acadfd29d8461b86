"""MLflow's traces: the table of `search_traces` or of its page, and `Trace.to_json`."""

import base64
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from annotation.files.carried import gathered
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices
from annotation.files.records import as_id
from annotation.files.shapes.ordering import moment_of, time_of
from annotation.files.shapes.spans import RUN_TYPES, trace_ref_of
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools.log_fields import (
    Log,
    Named,
    around_the_rows,
    from_json,
    text_in,
)
from annotation.files.tools.log_traces import Verdicts
from annotation.files.tools.resaved import as_object, filled

BASE64_SPAN_ID = re.compile(r"[A-Za-z0-9+/]{11}=")
SPAN_TYPES = RUN_TYPES | {"agent": "agent", "parser": "parser", "reranker": "retriever"}
TIMES = ("request_time", "timestamp_ms")
DURATIONS = ("execution_duration_ms", "execution_duration", "execution_time_ms")


@dataclass(frozen=True)
class MLflow(Log):
    title: ClassVar[str] = "MLflow traces"
    noun: ClassVar[str] = "trace"

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        if _is_info(Named(around_the_rows(source).object("info"))):
            return cls(is_one_document=True)
        row = Named(first[0].fields)
        is_whole = row.has("data") and _is_info(Named(row.object("info")))
        has_content = row.has("spans") or row.has("request", "response", "assessments")
        return cls() if is_whole or (has_content and _is_info(row)) else None

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        for row in rows:
            trace = _flat(Named(row.fields))
            if not (given_id := as_id(trace.get("trace_id", "request_id"))):
                raise bad_line(row.line, "the trace’s id is empty.")
            ref = trace_ref_of(given_id, [row])
            made = (_run(Named(span), ref) for span in trace.objects("spans"))
            # pandas may have printed no more of a span than its name.
            runs = sorted((run for run in made if run["id"] and run["start_time"]), key=_root_first)
            if not runs and trace.get("spans") not in (None, "[]"):
                source.notice(
                    "Some traces’ spans cannot be read, so these have only their request and "
                    "response. Save each trace with `to_json()` instead."
                )
            if not runs or runs[0]["parent_run_id"]:
                runs.insert(0, _stand_in(trace, ref))
            _describe_root(runs, trace)
            verdicts = _assessments(trace, runs, source)
            yield gathered([row], {"runs": runs}, verdicts.carried(given_id, ref))


def _is_info(info: Named) -> bool:
    has_id = info.has("trace_id") or info.has("request_id")
    return has_id and any(map(info.has, TIMES)) and any(map(info.has, (*DURATIONS, "state")))


def _flat(row: Named) -> Named:
    """A table may have the whole trace in one cell, as JSON, where its other cells are Python."""
    whole = Named(row.object("trace")) if "info" in row.object("trace") else row
    return Named(row.fields | whole.object("info") | whole.object("data"))


def _span_id(value: Any) -> str:
    """Hex in an assessment and in version 2, but base64 in a span of version 3."""
    text = as_id(value)
    if BASE64_SPAN_ID.fullmatch(text):
        return base64.b64decode(text).hex()
    return text.removeprefix("0x")


def _root_first(run: dict[str, Any]) -> tuple[bool, str]:
    return bool(run["parent_run_id"]), run["start_time"] or ""


def _run(span: Named, trace_ref: str) -> dict[str, Any]:
    """As LangSmith writes a run."""
    about = {name: from_json(value) for name, value in span.object("attributes").items()}
    about.pop("mlflow.traceRequestId", None)
    kind = text_in(about.pop("mlflow.spanType", None) or span.get("span_type")).lower()
    inputs = about.pop("mlflow.spanInputs", span.get("inputs"))
    outputs = about.pop("mlflow.spanOutputs", span.get("outputs"))
    known = {
        "ls_model_name": about.pop("mlflow.llm.model", None) or about.get("model"),
        "usage_metadata": about.pop("mlflow.chat.tokenUsage", None),
    }
    if not known["ls_model_name"] and SPAN_TYPES.get(kind) == "llm":
        known["ls_model_name"] = as_object(outputs).get("model") or as_object(inputs).get("model")
    start = time_of(span.get("start_time_unix_nano", "start_time_ns", "start_time"))
    return {
        "id": _span_id(span.get("span_id") or span.object("context").get("span_id")),
        "trace_id": trace_ref,
        "parent_run_id": _span_id(span.get("parent_span_id", "parent_id")),
        "name": span.get("name"),
        "run_type": SPAN_TYPES.get(kind, "chain"),
        "start_time": start,
        "end_time": time_of(span.get("end_time_unix_nano", "end_time_ns", "end_time")) or start,
        "inputs": inputs,
        "outputs": outputs,
        "error": _error(span),
        "events": span.objects("events"),
        "extra": {"metadata": about | filled(known)},
    }


def _error(span: Named) -> str | None:
    status = Named(span.object("status") or span.fields)
    if "ERROR" not in status.text("code", "status_code"):
        return None
    raised = (as_object(event.get("attributes")) for event in span.objects("events"))
    stack = next(filter(None, (text_in(each.get("exception.stacktrace")) for each in raised)), "")
    texts = [status.text("message", "status_message", "description"), stack]
    return "\n\n".join(filter(None, texts)) or "Error"


def _stand_in(trace: Named, ref: str) -> dict[str, Any]:
    start = time_of(trace.get(*TIMES))
    seconds = (moment_of(trace.get(*DURATIONS)) or 0) / 1000
    return {
        "id": f"t-{ref}",
        "trace_id": ref,
        "parent_run_id": "",
        "name": trace.object("tags").get("mlflow.traceName") or "trace",
        "run_type": "chain",
        "start_time": start,
        "end_time": start and time_of((moment_of(start) or 0) + seconds),
        "error": "Error" if "ERROR" in trace.text("state", "status") else None,
        "extra": {"metadata": {}},
    }


def _describe_root(runs: list[dict[str, Any]], trace: Named) -> None:
    root, about = runs[0], trace.object("tags") | trace.object("trace_metadata", "request_metadata")
    for side, name in (("inputs", "request"), ("outputs", "response")):
        if root.get(side) is None:
            root[side] = decoded_cell(trace.get(name, f"{name}_preview"))
    known = {
        "session_id": about.get("mlflow.trace.session"),
        "user_id": about.get("mlflow.trace.user"),
    }
    if not any("usage_metadata" in run["extra"]["metadata"] for run in runs):
        known["usage_metadata"] = as_object(about.get("mlflow.trace.tokenUsage"))
    own = {name: value for name, value in about.items() if not name.startswith("mlflow.")}
    root["extra"]["metadata"] |= own | filled(known)


def _assessments(trace: Named, runs: list[dict[str, Any]], source: Source) -> Verdicts:
    """An expectation is the right answer, not a verdict on this one. It joins the metadata."""
    verdicts = Verdicts((run["id"], text_in(run["name"])) for run in runs[1:])
    assessments = [Named(each) for each in trace.objects("assessments")]
    if not assessments and trace.text("assessments") not in ("", "[]"):
        source.notice("Some assessments cannot be read. Save each trace with `to_json()` instead.")
    # An overridden assessment still counts as its author's answer, unless the same author gave a
    # later one.
    assessments.sort(key=lambda each: (each.get("valid") is not False, each.text("create_time")))
    for each in assessments:
        key, by = each.text("assessment_name", "name"), each.object("source")
        expected, feedback = each.object("expectation"), each.object("feedback")
        if expected:
            serialized = as_object(expected.get("serialized_value"))
            value = (
                from_json(serialized["value"]) if "value" in serialized else _value(each, expected)
            )
            runs[0]["extra"]["metadata"].setdefault("expectations", {})[key] = value
        elif (value := _value(each, feedback)) is None and (
            feedback.get("error") or each.get("error")
        ):
            source.notice("Left out assessments whose judge failed.")
        else:
            verdicts.add(
                as_id(by.get("source_id")) or "MLflow",
                key,
                value,
                each.text("rationale"),
                span=_span_id(each.get("span_id")),
                by_a_person=by.get("source_type") == "HUMAN",
            )
    return verdicts


def _value(assessment: Named, holder: dict[str, Any]) -> Any:
    """The page's export has shorter names, and writes each value as JSON text."""
    value = holder.get("value")
    return value if assessment.has("assessment_name") else from_json(value)
