"""Langfuse's tables of observations, traces and scores: from its pages, its API or a bucket."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from annotation.files import names
from annotation.files.carried import gathered
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices
from annotation.files.records import as_id
from annotation.files.scratch import Groups
from annotation.files.shapes.base import Shape
from annotation.files.shapes.ordering import time_of
from annotation.files.shapes.spans import RANDOM_ID, trace_ref_of
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools.log_fields import Named, from_json, notice_of_all, text_in
from annotation.files.tools.log_traces import Verdicts
from annotation.files.tools.resaved import as_list, as_object, filled, is_true, objects

TYPES = (
    "GENERATION", "SPAN", "EVENT", "AGENT", "TOOL", "CHAIN", "RETRIEVER", "EVALUATOR", "EMBEDDING",
    "GUARDRAIL",
)  # fmt: skip
SCORE_SOURCES = ("API", "EVAL", "ANNOTATION")
# As the API spells them. A bucket's export has snake case, and a table's header lower case.
STRUCTURED = (
    "metadata", "tags", "traceTags", "usage", "usageDetails", "costDetails", "modelParameters",
    "observations", "scores", "comments", "toolCalls", "toolCallNames", "toolDefinitions",
)  # fmt: skip
TIMES = ("timestamp", "startTime", "endTime")
SPELLINGS = {
    names.fold(name): name
    for name in (
        *STRUCTURED, *TIMES, "id", "traceId", "parentObservationId", "observationId", "type",
        "name", "traceName", "input", "output", "model", "providedModelName", "level",
        "statusMessage", "sessionId", "userId", "totalCost", "calculatedTotalCost", "projectId",
        "htmlPath", "dataType", "stringValue", "authorUserId", "configId", "promptTokens",
        "completionTokens", "inputUsage", "outputUsage",
    )
}  # fmt: skip
# An observation's row may repeat these of its trace.
OF_THE_TRACE = ("sessionId", "userId", "environment", "release", "tags")


@dataclass(frozen=True)
class Langfuse(Shape):
    title: ClassVar[str] = "a Langfuse export"
    noun: ClassVar[str] = "trace"
    spans_files: ClassVar[bool] = True

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        if any(_is_whole(row.fields) for row in first):
            return None
        entries = _entries(Named(first[0].fields))
        return cls() if entries and _kind(Named(entries[0])) else None

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        with Groups() as groups:
            for row in rows:
                entries = _entries(Named(row.fields))
                for entry in entries:
                    if not (kind := _kind(Named(entry))):
                        raise bad_line(row.line, "this is not a trace, an observation or a score.")
                    fields = _respelled(entry)
                    trace_id = as_id(fields.get("id" if kind == "trace" else "traceId"))
                    if not trace_id and kind != "score":
                        raise bad_line(row.line, "the trace’s id is empty.")
                    groups.add(trace_id, Row(row.line, {kind: fields}, row.size // len(entries)))
            for group in groups:
                if all("score" in row.fields for row in group):
                    notice_of_all(source, "Left out scores whose traces are not among the files.")
                else:
                    yield _trace(group, source)


def _is_whole(fields: dict[str, Any]) -> bool:
    """Whether this is a whole trace from the API, which needs no shaping.

    In a list of traces, the API gives only the ids of observations and scores.
    """
    observations, scores = fields.get("observations"), fields.get("scores")
    if not isinstance(observations, list) or fields.keys().isdisjoint({"projectId", "sessionId"}):
        return False
    is_listed = RANDOM_ID.fullmatch(as_id(fields.get("id")))
    return bool(objects(observations) or objects(scores) or not is_listed)


def _entries(row: Named) -> list[dict[str, Any]]:
    """A row may be a page of the API's reply."""
    return row.objects("data") if row.has("data", "meta") and not row.has("id") else [row.fields]


def _kind(row: Named) -> str:
    if row.has("id", "traceId", "startTime") and _unquoted(row.get("type")) in TYPES:
        signs = ("parentObservationId", "usageDetails", "providedModelName", "level", "projectId")
        return "observation" if any(map(row.has, signs)) else ""
    if row.has("id", "traceId", "dataType") and _unquoted(row.get("source")) in SCORE_SOURCES:
        return "score"
    own = ("bookmarked", "public", "htmlPath", "release", "projectId", "observations")
    return "trace" if row.has("id", "timestamp", "sessionId") and sum(map(row.has, own)) > 1 else ""


def _unquoted(value: Any) -> Any:
    """Some versions write each cell of a CSV file as JSON."""
    return from_json(value) if text_in(value).startswith('"') else value


def _respelled(entry: dict[str, Any]) -> dict[str, Any]:
    fields = {}
    for written, value in entry.items():
        name = SPELLINGS.get(names.fold(written), written)
        value = value if name in ("input", "output") else _unquoted(value)
        if name in TIMES:
            value = time_of(value) or value
        elif name in STRUCTURED or text_in(value).startswith(("{'", "[{'")):
            value = decoded_cell(value)
        fields[name] = value
    return filled(fields)


def _trace(group: list[Row], source: Source) -> Row:
    traces, listed, scores = (
        [row.fields[kind] for row in group if kind in row.fields]
        for kind in ("trace", "observation", "score")
    )
    trace = {name: value for each in traces for name, value in each.items()}
    given_id = as_id(trace.get("id") or listed[0]["traceId"])
    listed += map(_respelled, objects(trace.pop("observations", None)))
    scores += map(_respelled, objects(trace.get("scores")))
    # An observation that changed while it was exported is there twice.
    observations = list({as_id(each.get("id")): _observation(each) for each in listed}.values())
    observations.sort(key=lambda each: text_in(each.get("startTime")))
    ids = {as_id(each.get("id")) for each in observations}
    inner = [each for each in observations if as_id(each.get("parentObservationId")) in ids]
    if len(observations) - len(inner) > 1:
        inner = observations
    verdicts = Verdicts((as_id(each.get("id")), text_in(each.get("name"))) for each in inner)
    for owner in (trace, *observations):
        _take_score_columns(owner, verdicts, source)
    for score in scores:
        _add_score(score, verdicts)
    for each in observations:
        known = {name: each.get(name) for name in OF_THE_TRACE}
        known |= {"name": each.get("traceName"), "timestamp": each.get("startTime")}
        trace = filled(known) | filled({"tags": each.get("traceTags")}) | trace
    ref = trace_ref_of(given_id, group)
    whole = {"trace": {"timestamp": None, **trace, "id": ref}, "observations": observations}
    return gathered(group, whole, verdicts.carried(given_id, ref))


def _observation(fields: dict[str, Any]) -> dict[str, Any]:
    row = Named(fields)
    counts = {
        "input": row.get("inputUsage", "promptTokens"),
        "output": row.get("outputUsage", "completionTokens"),
    }
    usage = fields.get("usageDetails") or fields.get("usage") or filled(counts)
    return fields | filled(
        {
            "model": row.get("model", "providedModelName"),
            "usageDetails": usage if any(as_object(usage).values()) else None,
            "totalCost": row.get("totalCost") or row.object("costDetails").get("total"),
        }
    )


def _take_score_columns(owner: dict[str, Any], verdicts: Verdicts, source: Source) -> None:
    """A page's export has a column for each score's name, with a list of its values."""
    columns = as_object(owner.pop("scores", None))
    for name in [name for name in owner if names.fold(name) not in SPELLINGS]:
        values = as_list(owner[name])
        if values and all(isinstance(value, str | int | float) for value in values):
            columns[name] = owner.pop(name)
    for name, values in columns.items():
        notice_of_all(source, "The file does not say who gave its scores, so all are a machine’s.")
        for at, value in enumerate(as_list(values), 1):
            author = f"Langfuse {at}" if at > 1 else "Langfuse"
            verdicts.add(author, name, value, span=as_id(owner.get("id")), by_a_person=False)


def _add_score(score: dict[str, Any], verdicts: Verdicts) -> None:
    value = score.get("stringValue", from_json(score.get("value")))
    if score.get("dataType") == "BOOLEAN":
        value = is_true(value)
    is_label, user = score.get("source") == "ANNOTATION", as_id(score.get("authorUserId"))
    author = (f"Langfuse user {user}".strip()) if is_label else "Langfuse"
    key, reason = text_in(score.get("name")), text_in(score.get("comment"))
    span = as_id(score.get("observationId"))
    verdicts.add(author, key, value, reason, span=span, by_a_person=is_label)
