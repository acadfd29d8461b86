"""Conversations as inputs and outputs, for many runs at once."""

from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet

from accounts.base import exact_json
from accounts.base.instances import read_all
from annotation.traces.conversation.outline import Row, sources
from annotation.traces.conversation.own import (
    is_kept_in,
    may_be_command,
    may_hold_user,
    may_lack_question,
    may_say_nothing,
)
from annotation.traces.conversation.reading import ASSEMBLED, read_conversation
from annotation.traces.conversation.steps import Payloads, Steps, rows_by_trace
from annotation.traces.conversation.tools import tools_to_check
from annotation.traces.formats.values import present
from annotation.traces.models import Payload, Run, Status
from annotation.traces.run_types import MODEL_CALL, TOOL_CALL
from annotation.transcript.exchange import RESUMED, Entry, Field
from annotation.transcript.openai_format import as_openai
from annotation.transcript.parts import ASSISTANT, USER, Message, Text
from annotation.transcript.text import MAIN_FIELDS, readable_text
from annotation.transcript.values import as_list, decoded

_PAYLOADS_PER_QUERY = 100
_NEEDED = (
    *("public_id", "run_type", "status", "is_root"),
    *(f"trace__{name}" for name in ("public_id", "root", "has_root", "run_count")),
    *(f"payload__{name}" for name in ("error", "inputs_json", "outputs_json", "metadata_json")),
)


def may_borrow(
    inputs_json: str | None, outputs_json: str | None, metadata_json: str | None, run_count: int
) -> bool:
    """False if a run's stored payloads are surely its conversation. It parses nothing."""
    if run_count > 1:
        return may_lack_question(inputs_json) or may_say_nothing(outputs_json)
    if not may_lack_question(inputs_json):
        return False
    is_kept = is_kept_in(metadata_json or "")
    return is_kept or may_be_command(inputs_json or "") or may_hold_user(outputs_json or "")


def payloads_of(runs: QuerySet[Run]) -> Iterator[tuple[Run, str | None, str | None]]:
    """Each run with the input and output of its conversation, as JSON text.

    Pass only the runs that `may_borrow`, and those that stand in for a missing root.
    """
    loaded = read_all(runs.select_related("trace", "payload").only(*_NEEDED))
    rows = rows_by_trace([run.trace_id for run in loaded if run.trace.run_count > 1])
    payloads = Payloads(_PAYLOADS_PER_QUERY)
    every = [Steps(run, rows[run.trace_id], payloads) for run in loaded]
    told = [sources(steps.rows) for steps in every]
    for steps, its_sources in zip(every, told, strict=True):
        payloads.expect([*its_sources, *tools_to_check(steps.rows)])
    for steps, its_sources in zip(every, told, strict=True):
        if call := _lone_call(steps, its_sources):
            yield steps.run, call.inputs_json, call.outputs_json
            continue
        whole = read_conversation(steps.run, steps=steps)
        inputs = _written(whole.exchange.sent) if whole.inputs is ASSEMBLED else whole.inputs
        outputs = _written(whole.exchange.received) if whole.outputs is ASSEMBLED else whole.outputs
        yield steps.run, exact_json.dumps_or_none(inputs), exact_json.dumps_or_none(outputs)


def _lone_call(steps: Steps, told: list[Row]) -> Payload | None:
    """The commonest case, an empty root around one model call, needs no parsing."""
    run, own = steps.run, getattr(steps.run, "payload", None)
    if not own or own.inputs_json or own.outputs_json or is_kept_in(own.metadata_json):
        return None
    if run.run_type in (MODEL_CALL, TOOL_CALL) or len(told) != 1:
        return None
    is_clean = all(each["status"] == Status.SUCCESS for each in steps.rows)
    if told[0]["run_type"] != MODEL_CALL or not is_clean or run.status != Status.SUCCESS:
        return None
    return steps.payloads.of(told[0])


def _written(entries: list[Entry]) -> dict[str, Any] | None:
    """In OpenAI's chat format, with `is_error` on the result of a tool that failed."""
    messages: list[Message] = []
    tools: list[Any] = []
    fields: dict[str, Any] = {}
    for entry in entries:
        if isinstance(entry, Message):
            messages.append(entry)
        elif entry.side == "tools":
            tools += [tool for tool in as_list(decoded(entry.value)) if tool not in tools]
        elif entry.name != RESUMED and (_is_speech(entry) or entry.name in fields):
            role = ASSISTANT if entry.side == "output" else USER
            messages.append(Message(role, [Text(readable_text(entry.value))]))
        else:
            fields[entry.name] = entry.value
    return fields | present(messages=as_openai(messages, with_errors=True), tools=tools) or None


def _is_speech(field: Field) -> bool:
    """A plain prompt, or its completion."""
    return field.name in (*MAIN_FIELDS["input"], *MAIN_FIELDS["output"], "prompts", "messages")
