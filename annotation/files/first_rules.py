"""How the first release made a record of a row, so that what it stored is still recognised.

A record without an id is known by its content, and today's rules sort some rows otherwise. These
rules are a record of the past: they must not follow `fields.py` or `records.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from annotation.files import chats
from annotation.files.fields import MISSING, Fields, value_at, without
from annotation.files.names import matching
from annotation.files.records import Record, as_id
from annotation.files.source import Row
from annotation.files.speakers import ASSISTANTS, CALLER, USERS

INPUTS = (
    "instruction", "question", "prompt", "query", "input", "inputs", "user_input", "user_message",
    "user_prompt", "user_query", "input_text", "request", "problem",
)  # fmt: skip
WEAK_INPUTS = ("questions", "prompts", "user", "human", "message", "text", "content", "source")
OUTPUTS = (
    "output", "outputs", "response", "completion", "actual_output", "model_output",
    "model_response", "model_answer", "generated_answer", "prediction", "generation", "answer",
    "assistant_response", "output_text", "reply", "answers", "responses", "assistant",
)  # fmt: skip
REFERENCES = (
    "expected_output", "reference_output", "reference_outputs", "reference_answer",
    "expected_answer", "ground_truth", "reference", "expected", "ideal", "target",
)  # fmt: skip
CHATS = ("messages", "conversations", "conversation", "chat", "dialogue", "transcript", "history")
WHOLE_PAYLOADS = ("inputs", "outputs", "input", "output", "expected_output", "reference_outputs")


def first_fields(rows: Sequence[Row], chosen: Fields, *, references: bool) -> Fields:
    """Guess the input and output fields that were not chosen, as the first release did."""
    top = (name for row in rows for name in row.fields)
    present = dict.fromkeys([*top, *(path for row in rows for path in _chat_paths(row.fields))])
    taken = {*(chosen.inputs or ()), *(chosen.outputs or ()), *chosen.pair, *(chosen.models or ())}
    free = [name for name in present if name not in taken and name.partition(".")[0] not in taken]
    inputs = _inputs(rows, free, chosen.id) if chosen.inputs is None else chosen.inputs
    if chosen.outputs is not None or chosen.pair:
        return replace(chosen, inputs=inputs)
    wanted: Sequence[str] = (*REFERENCES, "answer", *OUTPUTS) if references else OUTPUTS
    logs = _logs(rows, inputs[0]) if len(inputs) == 1 else []
    if logs and all(map(_ends_with_answer, logs)):
        wanted = REFERENCES if references else ()
    outputs = matching(wanted, (name for name in free if name not in inputs))[:1]
    return replace(chosen, inputs=inputs, outputs=outputs)


def first_records(row: Row, fields: Fields) -> list[Record]:
    """The row's record, or for a comparison one for each side."""
    sides = [_record(row, fields, [answer]) for answer in fields.pair]
    for record, answer in zip(sides, fields.pair, strict=True):
        if record.outputs and answer in record.outputs:
            record.outputs = {"answer": record.outputs[answer]}
    return sides or [_record(row, fields, fields.outputs or ())]


def _chat_paths(row: dict[str, Any], depth: int = 3) -> Iterator[str]:
    for name, value in row.items():
        if chats.standard_chat(value):
            yield name
        elif isinstance(value, dict) and depth > 1:
            yield from (f"{name}.{path}" for path in _chat_paths(value, depth - 1))


def _logs(rows: Sequence[Row], path: str) -> list[list[chats.Message]]:
    return [chat for row in rows if (chat := chats.standard_chat(value_at(row.fields, path)))]


def _ends_with_answer(chat: list[chats.Message]) -> bool:
    return chats.speaker(chat[-1]) in (*ASSISTANTS, CALLER)


def _has_question(chat: list[chats.Message]) -> bool:
    return any(chats.speaker(message) in USERS for message in chat)


def _inputs(rows: Sequence[Row], free: list[str], id_field: str | None) -> list[str]:
    named = matching(INPUTS, free)
    whole = matching(("inputs", "input"), named)
    if whole and all(isinstance(row.fields.get(whole[0]), dict) for row in rows):
        return whole[:1]
    paths = [path for path in free if _logs(rows, path)]
    asking = [path for path in paths if any(map(_has_question, _logs(rows, path)))]
    if chat := next(iter(matching(CHATS, paths) + asking), ""):
        return [chat, *named] if "history" in chat.lower() else [chat]
    if not (named := named or matching(WEAK_INPUTS, free)[:1]):
        return free if len(free) == 1 and free != [id_field] and not matching(OUTPUTS, free) else []
    before = matching(("system", "system_prompt"), free)
    return [*before, *named, *matching(("context", "contexts", "retrieved_contexts"), free)]


def _record(row: Row, fields: Fields, output_fields: Sequence[str]) -> Record:
    used = [*(fields.inputs or ()), *output_fields, *fields.pair, *filter(None, [fields.id])]
    inputs, chat_path = _payload(row.fields, fields.inputs or ())
    outputs, output_chat_path = _payload(row.fields, output_fields)
    if output_chat_path and _has_question(outputs["messages"]):
        chat_path, inputs["messages"] = output_chat_path, outputs.pop("messages")
    if chat_path:
        if not outputs and _ends_with_answer(chat := inputs["messages"]):
            inputs["messages"], outputs = chat[:-1], {"messages": chat[-1:]}
        parent = "" if chat_path in row.fields else chat_path.rpartition(".")[0] + "."
        for name in ("system", "tools", "functions"):
            if (value := value_at(row.fields, parent + name)) is not MISSING and name not in inputs:
                inputs[name] = value
                used.append(parent + name)
    metadata = without(row.fields, used)
    if isinstance(nested := metadata.get("metadata"), dict) and metadata.keys().isdisjoint(nested):
        metadata = without(metadata, ["metadata"]) | nested
    record_id = as_id(value_at(row.fields, fields.id)) if fields.id else ""
    return Record(row.line, record_id, inputs, outputs or None, metadata, row.size)


def _payload(row: dict[str, Any], paths: Sequence[str]) -> tuple[dict[str, Any], str]:
    payload: dict[str, Any] = {}
    chat_path = ""
    for path in paths:
        value = value_at(row, path)
        if value is MISSING or value is None:
            continue
        may_be_chat = not chat_path and (path == "messages" or "messages" not in paths)
        if may_be_chat and (chat := chats.standard_chat(value)):
            payload["messages"], chat_path = chat, path
        elif len(paths) == 1 and path in WHOLE_PAYLOADS and isinstance(value, dict):
            payload = dict(value)
        else:
            payload[path] = value
    return payload, chat_path
