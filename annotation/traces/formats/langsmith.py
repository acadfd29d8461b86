"""LangSmith's runs and feedback, as its SDKs send them and its exports hold them."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any
from uuid import NAMESPACE_OID, uuid5

from accounts.base import exact_json
from accounts.base.errors import Invalid, Refusal
from accounts.base.ids import as_uuid
from annotation.traces.formats.values import (
    amount,
    as_dict,
    as_tags,
    first_of,
    judge_in,
    optional_text,
    present,
    read_time,
    score_and_value,
    text_or_json,
    thread_in,
    token_counts,
)
from annotation.traces.records import Converted, Rejection, RunRecord, ScoreRecord
from annotation.traces.targets import Target

DOTTED_TIME = "%Y%m%dT%H%M%S%f"
_ADDRESS = re.compile(r"lrn:agents/([^/]+)/environments/([^/]+)")
# Under this key of `extra` lies the rest of LangSmith's own `extra`, such as the runtime.
CLIENT_EXTRA = "client"
_READ = frozenset(
    [
        "id",
        "trace_id",
        "parent_run_id",
        "dotted_order",
        "name",
        "run_type",
        "start_time",
        "end_time",
        "inputs",
        "outputs",
        "error",
        "tags",
        "extra",
        "events",
        "serialized",
        "reference_example_id",
        "session_name",
        "session_id",
        "address",
        "operation",
        "child_runs",
    ]
)
_FEEDBACK_EXTRA = ("feedback_source", "feedback_group_id", "extra", "error")


def ref_of(value: Any) -> str | None:
    """One spelling for a UUID, so that two messages about a run agree."""
    text = optional_text(value)
    return text.lower() if text and as_uuid(text) else text


def agent_project(agent: str, environment: str) -> str:
    return f"{agent} ({environment.lower()})"


def project_name_in(fields: dict[str, Any]) -> str | None:
    address = _ADDRESS.fullmatch(text_or_json(fields.get("address")))
    return optional_text(fields.get("session_name")) or (
        address and agent_project(*address.groups())
    )


def add_run(converted: Converted, fields: Any, *, is_post: bool) -> None:
    """Add the run, or the reason why it cannot be read."""
    try:
        converted.runs.append(read_run(fields, is_post=is_post))
    except Refusal as refusal:
        converted.rejections.append(rejection_of(fields, refusal.message))


def rejection_of(fields: Any, reason: str) -> Rejection:
    known = {key: value for key, value in as_dict(fields).items() if isinstance(value, str)}
    ref, name = known.get("id", ""), known.get("name", "")
    return Rejection(reason, ref, name, project_name_in(known), ref_of(known.get("session_id")))


def read_run(fields: Any, *, is_post: bool) -> RunRecord:
    if not isinstance(fields, dict) or not (run_ref := ref_of(fields.get("id"))):
        raise Invalid("A run must be a JSON object with an id.", "id")
    dotted_order = optional_text(fields.get("dotted_order"))
    lineage = [step.partition("Z") for step in dotted_order.split(".")] if dotted_order else []
    ancestors = [ref_of(ref) for _, _, ref in lineage]
    if ancestors[-1:] != [run_ref]:
        lineage, ancestors = [], []
    trace_ref = ref_of(fields.get("trace_id")) or next(iter(ancestors), None)
    parent_ref = ref_of(fields.get("parent_run_id")) or next(iter(ancestors[-2:-1]), None)
    extra = dict(as_dict(fields.get("extra")))
    metadata = as_dict(extra.pop("metadata") if isinstance(extra.get("metadata"), dict) else None)
    run = RunRecord(
        run_ref,
        trace_ref,
        parent_ref=parent_ref,
        is_root=False if parent_ref else is_post or trace_ref == run_ref or None,
        project_name=project_name_in(fields),
        project_ref=ref_of(fields.get("session_id")),
        name=optional_text(fields.get("name")),
        run_type=text_or_json(fields.get("run_type") or "").lower() or None,
        start_time=read_time(fields.get("start_time"), "start_time") or _started(lineage),
        end_time=read_time(fields.get("end_time"), "end_time"),
        dotted_order=dotted_order if lineage else None,
        inputs=fields.get("inputs"),
        outputs=fields.get("outputs"),
        error=optional_text(fields.get("error")),
        tags=as_tags(fields.get("tags")),
        metadata=metadata,
        extra=present(
            events=fields.get("events"),
            serialized=fields.get("serialized"),
            other_fields=present(**{k: v for k, v in fields.items() if k not in _READ}),
            **{CLIENT_EXTRA: extra},
        ),
        model_name=optional_text(metadata.get("ls_model_name")),
        thread_ref=thread_in(metadata) or optional_text(fields.get("thread_id")),
        example_ref=ref_of(fields.get("reference_example_id")),
        is_opening=is_post,
    )
    if is_post and run.outputs == {} and not run.end_time:
        run.outputs = None
    usage = _usage(fields, metadata)
    run.input_tokens, run.output_tokens, run.total_tokens = token_counts(usage)
    costs = [amount(usage.get(f"{side}_cost")) for side in ("input", "output")]
    run.total_cost = amount(usage.get("total_cost")) or sum(filter(None, costs)) or None
    return run


def _started(lineage: list[tuple[str, str, str]]) -> datetime | None:
    try:
        return datetime.strptime(lineage[-1][0], DOTTED_TIME).replace(tzinfo=UTC)
    except (IndexError, ValueError):
        return None


def _usage(fields: dict[str, Any], metadata: dict[str, Any]) -> dict[str, Any]:
    outputs = as_dict(fields.get("outputs"))
    generation = outputs.get("generations")
    while isinstance(generation, list) and generation:
        generation = generation[0]
    message = as_dict(as_dict(generation).get("message"))
    for usage in (
        metadata.get("usage_metadata"),
        outputs.get("usage_metadata"),
        as_dict(message.get("kwargs", message)).get("usage_metadata"),
        first_of(
            as_dict(first_of(outputs, ("llm_output", "llmOutput"))), ("token_usage", "tokenUsage")
        ),
        outputs.get("usage"),
    ):
        if usage and isinstance(usage, dict):
            return usage
    # An export holds the server's own counts.
    return fields if fields.get("total_tokens") else {}


def read_feedback(fields: Any) -> ScoreRecord:
    if not isinstance(fields, dict) or not (key := optional_text(fields.get("key"))):
        raise Invalid("Feedback must be a JSON object with a key.", "key")
    score, value = score_and_value(fields.get("score"), fields.get("value"))
    source = as_dict(fields.get("feedback_source"))
    run_ref = ref_of(fields.get("run_id")) or ""
    trace_ref = ref_of(fields.get("trace_id")) or ""
    extra = {name: fields.get(name) for name in _FEEDBACK_EXTRA}
    extra["feedback_config"] = first_of(fields, ("feedback_config", "feedbackConfig"))
    start_time = read_time(fields.get("start_time"), "start_time")
    extra["start_time"] = start_time and start_time.isoformat()
    is_machine = source.get("type") in ("model", "auto_eval")
    judge, version = judge_in(as_dict(source.get("metadata")), is_machine=is_machine)
    feedback = ScoreRecord(
        key,
        public_id=ref_of(fields.get("id")) or "",
        score=score,
        value=value,
        reasoning=text_or_json(fields.get("comment") or ""),
        correction=fields.get("correction"),
        target=Target.run(run_ref, trace_ref)
        if run_ref or trace_ref
        else Target.thread(text_or_json(fields.get("feedback_thread_id") or "")),
        project_ref=ref_of(fields.get("session_id")),
        comparison_ref=ref_of(fields.get("comparative_experiment_id")) or "",
        source="machine" if is_machine or version else "app",
        judge_version=version,
        author_name=judge,
        created_at=read_time(fields.get("created_at"), "created_at"),
        extra=present(**extra),
    )
    if feedback.target == Target() and not feedback.project_ref:
        raise Invalid("Feedback needs a run_id, a feedback_thread_id or a session_id.", "run_id")
    return feedback


def summed_scores(run: RunRecord, stats: Any) -> Iterator[ScoreRecord]:
    """An export holds only each key's summary, which becomes one score: the mean."""
    of_run = uuid5(NAMESPACE_OID, exact_json.dumps(run.run_ref))
    for key, summary in as_dict(stats).items():
        figures = as_dict(summary)
        mean, values = figures.get("avg"), list(as_dict(figures.get("values")))
        if mean is not None or values:
            yield ScoreRecord(
                key,
                Target.run(run.run_ref, run.trace_ref or ""),
                public_id=str(uuid5(of_run, exact_json.dumps(key))),
                score=mean,
                value=values[0] if len(values) == 1 else values or None,
                author_name="LangSmith",
                extra={"summary": figures},
            )
