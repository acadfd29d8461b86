"""Langfuse's trace files: a trace, its observations and its scores."""

from typing import Any

from accounts.base.errors import Invalid, Refusal
from annotation.traces.formats.otlp.kinds import RUN_TYPES
from annotation.traces.formats.values import (
    amount,
    as_dict,
    as_metadata,
    as_tags,
    first_of,
    from_json,
    judge_in,
    langfuse_token_counts,
    optional_text,
    present,
    read_time,
    score_and_value,
    text_or_json,
)
from annotation.traces.records import Converted, Rejection, RunRecord, ScoreRecord
from annotation.traces.targets import Target

_READ_OF_OBSERVATION = frozenset(
    [
        "id",
        "traceId",
        "parentObservationId",
        "type",
        "name",
        "startTime",
        "endTime",
        "input",
        "output",
        "metadata",
        "model",
        "modelParameters",
    ]
)
_READ_OF_TRACE = frozenset(
    [
        "id",
        "name",
        "timestamp",
        "input",
        "output",
        "metadata",
        "tags",
        "sessionId",
        "userId",
        "scores",
        "observations",
    ]
)


def read_trace(trace: dict[str, Any], observations: Any) -> Converted:
    converted = Converted()
    trace_ref = text_or_json(trace["id"])
    for observation in _objects(observations):
        try:
            converted.runs.append(_run(trace_ref, observation))
        except Refusal as refusal:
            ref, name = (text_or_json(observation.get(key) or "") for key in ("id", "name"))
            converted.rejections.append(Rejection(refusal.message, ref, name))
    root = _root(trace, converted.runs)
    root.thread_ref = optional_text(trace.get("sessionId"))
    named = {key: trace.get(key) for key in ("environment", "release", "version")}
    root.trace_facts = present(
        name=optional_text(trace.get("name")),
        tags=as_tags(trace.get("tags")),
        metadata=present(user_id=trace.get("userId"), **named) | _metadata(trace),
        inputs=_decoded(trace.get("input")),
        outputs=_decoded(trace.get("output")),
        other_fields=_unread(trace, _READ_OF_TRACE),
    )
    for score in _objects(trace.get("scores")):
        try:
            converted.scores.append(_exported_score({**score, "traceId": trace_ref}))
        except Refusal as refusal:
            converted.rejections.append(Rejection(refusal.message, trace_ref))
    return converted


def _exported_score(fields: dict[str, Any]) -> ScoreRecord:
    """An annotation is a person's label, though its author is no member here."""
    score = read_score(fields)
    if fields.get("source") == "ANNOTATION":
        author = optional_text(fields.get("authorUserId"))
        score.source = "member"
        score.author_name = f"Langfuse user {author}"[:200] if author else "A Langfuse user"
    return score


def read_score(fields: dict[str, Any]) -> ScoreRecord:
    if not (key := optional_text(fields.get("name"))):
        raise Invalid("A score needs a name.", "name")
    number, text = fields.get("value"), fields.get("stringValue") or fields.get("longStringValue")
    if isinstance(number, str):
        number, text = None, number
    if fields.get("dataType") == "BOOLEAN" and number is not None:
        number, text = bool(number), None
    score, value = score_and_value(number, text or None)
    trace_ref = text_or_json(fields.get("traceId") or "")
    run_ref = text_or_json(fields.get("observationId") or "")
    kept = {name: fields.get(name) for name in ("source", "dataType", "environment", "configId")}
    is_machine, is_label = fields.get("source") == "EVAL", fields.get("source") == "ANNOTATION"
    judge, version = judge_in({} if is_label else _metadata(fields), is_machine=is_machine)
    return ScoreRecord(
        key,
        public_id=text_or_json(fields.get("id") or ""),
        score=score,
        value=value,
        reasoning=text_or_json(fields.get("comment") or ""),
        target=Target.run(run_ref, trace_ref)
        if run_ref or trace_ref
        else Target.thread(text_or_json(fields.get("sessionId") or "")),
        source="machine" if is_machine or version else "app",
        judge_version=version,
        author_name=judge,
        created_at=read_time(fields.get("timestamp"), "timestamp"),
        extra=present(**kept, metadata=_metadata(fields), authorUserId=fields.get("authorUserId")),
    )


def _root(trace: dict[str, Any], runs: list[RunRecord]) -> RunRecord:
    """The trace's root: its only top-level run, else a new run made from the trace itself."""
    refs = {run.run_ref for run in runs}
    tops = [run for run in runs if run.parent_ref not in refs]
    if len(tops) == 1:
        tops[0].is_root = True
        return tops[0]
    trace_ref = text_or_json(trace["id"])
    began = read_time(trace.get("timestamp"), "timestamp")
    times = [time for run in runs for time in (run.start_time, run.end_time) if time]
    times += [began] if began else []
    root = RunRecord(
        f"t-{trace_ref}",
        trace_ref,
        is_root=True,
        name=optional_text(trace.get("name")),
        start_time=min(times, default=None),
        end_time=max(times, default=None),
    )
    for run in tops:
        run.parent_ref = root.run_ref
    runs.append(root)
    return root


def _run(trace_ref: str, observation: dict[str, Any]) -> RunRecord:
    if not (run_ref := optional_text(observation.get("id"))):
        raise Invalid("An observation needs an id.", "id")
    start = read_time(observation.get("startTime"), "startTime")
    failed = observation.get("level") == "ERROR"
    run = RunRecord(
        run_ref,
        trace_ref,
        parent_ref=optional_text(observation.get("parentObservationId")),
        is_root=False,
        name=optional_text(observation.get("name")),
        run_type=RUN_TYPES.get(text_or_json(observation.get("type")).lower(), "chain"),
        start_time=start,
        # An event has no length.
        end_time=read_time(observation.get("endTime"), "endTime") or start,
        inputs=_decoded(observation.get("input")),
        outputs=_decoded(observation.get("output")),
        error=text_or_json(observation.get("statusMessage") or "Error") if failed else None,
        metadata=_metadata(observation),
        extra=present(
            model_parameters=_decoded(observation.get("modelParameters")),
            other_fields=_unread(observation, _READ_OF_OBSERVATION),
        ),
        model_name=optional_text(observation.get("model")),
        total_cost=amount(first_of(observation, ("totalCost", "calculatedTotalCost"))) or None,
    )
    usage = as_dict(observation.get("usageDetails") or observation.get("usage"))
    run.input_tokens, run.output_tokens, run.total_tokens = langfuse_token_counts(usage)
    return run


def _objects(values: Any) -> list[dict[str, Any]]:
    return [v for v in values if isinstance(v, dict)] if isinstance(values, list) else []


def _unread(fields: dict[str, Any], read: frozenset[str]) -> dict[str, Any]:
    return present(**{key: value for key, value in fields.items() if key not in read})


def _metadata(fields: dict[str, Any]) -> dict[str, Any]:
    return as_metadata(_decoded(fields.get("metadata")))


def _decoded(value: Any) -> Any:
    """These files hold values as they are, as JSON text, or as JSON text of JSON text."""
    quoted = isinstance(value, str) and value.startswith('"')
    return from_json(from_json(value, scalars=quoted))
