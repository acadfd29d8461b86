"""What one run says by itself. Some frameworks keep the question elsewhere than in the input."""

import re
from collections.abc import Mapping
from typing import Any

from annotation.traces.formats.values import as_dict, first_of, from_json, present
from annotation.traces.run_types import MODEL_CALL
from annotation.transcript.exchange import RESUMED
from annotation.transcript.finding import find_messages
from annotation.transcript.history import calls_a_tool, canonical, holds_only_results, is_question
from annotation.transcript.messages import read_chat, read_entry
from annotation.transcript.parts import ASSISTANT, INSTRUCTING_ROLES, USER, Message
from annotation.transcript.text import message_text, preview
from annotation.transcript.values import decoded, first_value, is_blank, words

# Begins the title of a run whose input holds instructions and no question.
INSTRUCTIONS = "System prompt: "
# The metadata in which Pydantic AI keeps an agent's whole conversation, today's name first.
KEPT_MESSAGES = ("pydantic_ai.all_messages", "all_messages_events")
_KEPT_ANSWER = "final_result"
_INSTRUCTING_FIELDS = words("system_instructions system instructions system_prompt tools")
_COMMAND_FIELDS = words("graph update resume goto lg_name lc_direct_tool_output")
_COMMAND_TEXT = re.compile(r"Command\(resume=(.*)\)", re.DOTALL)
# A command is an input's first field, so it begins within this many characters.
_COMMAND_WITHIN = 120
_COMMAND_WORDS = re.compile(r'"(?:resume|goto|update)":|Command\(resume=')
INSTRUCTING_WORDS = ('"system', '"developer"', '"instructions"', '"tools"')
_BLANK_JSON = re.compile(r'(?:[\[\]{},]|"[^"]*":|null|"")*+')


def may_lack_question(inputs_json: str | None) -> bool:
    """A quick look at the text, so that the great majority of inputs are never parsed."""
    if inputs_json is None or may_say_nothing(inputs_json) or may_be_command(inputs_json):
        return True
    return not may_hold_user(inputs_json) and any(word in inputs_json for word in INSTRUCTING_WORDS)


def may_say_nothing(text: str | None) -> bool:
    return text is None or bool(_BLANK_JSON.fullmatch(text))


def may_be_command(text: str) -> bool:
    return bool(_COMMAND_WORDS.search(text, 0, _COMMAND_WITHIN))


def may_hold_user(text: str) -> bool:
    return '"user"' in text or '"human"' in text or "HumanMessage" in text


def is_kept_in(metadata_json: str) -> bool:
    return any(name in metadata_json for name in KEPT_MESSAGES)


def says_nothing(payload: Any) -> bool:
    if isinstance(payload, dict):
        return all(map(is_blank, payload.values()))
    return is_blank(payload)


def holds_question(inputs: Any) -> bool:
    """Whether an input has more than instructions and tools."""
    if says_nothing(inputs):
        return False
    if isinstance(inputs, dict) and inputs.keys() <= _INSTRUCTING_FIELDS:
        # Alone, `instructions` may well be a person's request.
        return inputs.keys() == {"instructions"}
    found = find_messages(inputs)
    if found is None or found.fields.keys() - _INSTRUCTING_FIELDS - {"model"}:
        return True
    return any(read_entry(entry).role not in INSTRUCTING_ROLES for entry in reversed(found.entries))


def own_payloads(
    inputs: Any, outputs: Any, metadata: Mapping[str, Any], *, model_calls: int | None = None
) -> tuple[Any, Any]:
    """A run's input and output, completed from its metadata or its output where needed.

    A payload that needs nothing is returned as the same object, so callers can test with `is`.
    `model_calls` is how many model calls the run made, or None if its steps were not read.
    """
    if (command := _command_in(inputs)) is not None:
        return _commanded(command, outputs, model_calls) or inputs, outputs
    if holds_question(inputs):
        return inputs, outputs
    kept = from_json(first_of(metadata, KEPT_MESSAGES))
    if isinstance(kept, list) and any(is_question(read_entry(entry)) for entry in kept):
        asked, answer = _without_answer(kept, metadata.get(_KEPT_ANSWER))
        question = {**_instructions_in(inputs), "messages": asked}
        return question, answer if says_nothing(outputs) else outputs
    # A record that was imported with an output alone keeps it as its output.
    if inputs is not None or model_calls is not None:
        entries, messages = _history_in(outputs)
        if questions := [n for n, message in enumerate(messages) if is_question(message)]:
            return {**_instructions_in(inputs), "messages": entries[: questions[-1] + 1]}, outputs
    return inputs, outputs


def previews_of(
    inputs: Any, outputs: Any, metadata: Mapping[str, Any], run_type: str
) -> tuple[str, str]:
    """A run's title, and a line of its answer."""
    if inputs is None and first_of(metadata, KEPT_MESSAGES) is None:
        return "", preview(outputs, "output")
    inputs, outputs = own_payloads(inputs, outputs, metadata)
    title = preview(inputs, "input")
    # For a model call, a system prompt alone is the whole request.
    if title and run_type != MODEL_CALL and not holds_question(inputs):
        title = preview(INSTRUCTIONS + title, "input")
    return title, preview(outputs, "output")


def _instructions_in(inputs: Any) -> dict[str, Any]:
    fields = {k: v for k, v in as_dict(inputs).items() if k in _INSTRUCTING_FIELDS}
    if chat := read_chat(inputs):
        prompt = "\n\n".join(map(message_text, chat.messages))
        return present(system=prompt, tools=fields.get("tools"))
    return fields


def _history_in(outputs: Any) -> tuple[list[Any], list[Message]]:
    found = find_messages(decoded(outputs))
    entries = found.entries if found else []
    return entries, [read_entry(entry) for entry in entries]


def _without_answer(entries: list[Any], result: Any) -> tuple[list[Any], Any]:
    """Split an agent's kept messages into what was asked and the answer.

    A structured answer is in `result` and not among the messages. A failed run has no answer.
    """
    last = read_entry(entries[-1])
    if last.role != ASSISTANT or calls_a_tool(last):
        return entries, from_json(result)
    answer: dict[str, Any] = {"messages": entries[-1:]}
    if result is not None and all(
        canonical(getattr(part, "text", None)) != canonical(result) for part in last.parts
    ):
        answer[_KEPT_ANSWER] = from_json(result)
    return entries[:-1], answer


def _command_in(inputs: Any) -> dict[str, Any] | None:
    """LangGraph's `Command`, as its fields or as Python prints it."""
    for value in (inputs, first_value(as_dict(inputs), "input", "inputs")):
        if isinstance(value, str) and (printed := _COMMAND_TEXT.fullmatch(value)):
            return {"resume": printed[1]}
        fields = as_dict(value).keys()
        if "goto" in fields and len(fields) > 1 and fields <= _COMMAND_FIELDS:
            return as_dict(value)
    return None


def _commanded(command: dict[str, Any], outputs: Any, model_calls: int | None) -> Any:
    """The conversation up to where the agent had stopped, and what it was then told."""
    update, resume = command.get("update"), command.get("resume")
    if resume is None:
        return update
    entries, messages = _history_in(outputs)
    stop = _where_it_stopped(messages, model_calls)
    changes = {k: v for k, v in as_dict(update).items() if k != "messages" or not entries}
    inputs = changes | present(messages=entries[:stop])
    before = messages[stop - 1] if stop else None
    if before and before.role == USER and message_text(before) == resume:
        return inputs  # The agent put the reply into its conversation itself.
    return inputs | {RESUMED: resume}


def _where_it_stopped(messages: list[Message], model_calls: int | None) -> int:
    """The index of the first message that this run added after the agent resumed.

    That is the run's first reply, or the tool results just before that reply.
    """
    replies = [n for n, message in enumerate(messages) if message.role == ASSISTANT]
    made = model_calls or int(bool(replies) and replies[-1] == len(messages) - 1)
    stop = replies[-min(made, len(replies))] if made and replies else len(messages)
    while stop and holds_only_results(messages[stop - 1]):
        stop -= 1
    return stop
