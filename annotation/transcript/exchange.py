"""Reads what went into a run and what came out as one list of messages and named fields."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any, Literal

from annotation.transcript.blinding import REVEALING, Blind
from annotation.transcript.history import (
    History,
    holds_only_results,
    is_question,
    split_turn,
    with_calls_joined,
)
from annotation.transcript.legible import legible
from annotation.transcript.messages import read_chat
from annotation.transcript.parts import ASSISTANT, INSTRUCTING_ROLES, SYSTEM, USER, Message, Text
from annotation.transcript.text import MAIN_FIELDS, Side, message_text
from annotation.transcript.values import call_arguments, decoded, shown_text, words

# In an input: the value with which a person resumed an agent that had stopped to ask.
RESUMED = "resumed_with"
# Fields that providers put around a conversation. They are settings, not something that was said.
_SETTINGS = REVEALING | words(
    """object type created created_at completed_at status service_tier temperature top_p top_k n
    seed stop stream stream_options max_tokens max_output_tokens max_completion_tokens
    tool_choice parallel_tool_calls response_format frequency_penalty presence_penalty
    logprobs top_logprobs reasoning reasoning_effort thinking text truncation store background
    billing user run config generationConfig generation_config safetySettings
    usageMetadata responseId response_id sdk_http_response previous_response_id extra_headers
    extra_body timeout done done_reason prompt_cache_key prompt_filter_results"""
)


@dataclass(slots=True)
class Field:
    name: str
    value: Any
    side: Literal["input", "output", "tools", "settings"]


Entry = Message | Field


@dataclass(slots=True)
class Reading:
    """One payload: its messages if it has any, and its other fields."""

    messages: list[Message]
    fields: list[Field]


@dataclass(slots=True)
class Exchange:
    sent: list[Entry]
    received: list[Entry]

    @property
    def entries(self) -> list[Entry]:
        return self.sent + self.received


def read_exchange(
    inputs: Any,
    outputs: Any,
    *,
    history: History | None = None,
    blind: Blind | None = None,
    with_settings: bool = False,
) -> Exchange:
    """With a `history`, the messages that earlier exchanges have shown are left out."""
    sent = _read(inputs, "input", blind, with_settings)
    received = _read(outputs, "output", blind, with_settings)
    named = None if sent.messages else _field_that_asks(sent.fields, received.messages)
    if named:
        sent.fields.remove(named)
        sent.messages = [Message(USER, [Text(_lone_string(named.value))])]
    if sent.messages and not received.messages and (answer := _lone_text(received.fields)):
        received = Reading([Message(ASSISTANT, [Text(answer)])], [])
    # Chains pass their input along, and OpenAI's responses repeat the tools of the request.
    given = {field.name: field.value for field in ([named] if named else []) + sent.fields}
    added = [f for f in received.fields if f.name not in given or given[f.name] != f.value]
    asked, answers = split_turn(sent.messages, received.messages)
    instructions = [message for message in answers[:1] if message.role == SYSTEM]
    asked = [message for message in instructions if message not in asked] + asked
    asked, answers = with_calls_joined(asked), with_calls_joined(answers[len(instructions) :])
    resumed = [field for field in sent.fields if field.name == RESUMED]
    results: list[Message] = []
    if history is not None:
        asked = history.add(asked, answers, resumes=bool(resumed))
        # Results stay beside their calls, even if the next agent has other instructions and tools.
        results = list(takewhile(holds_only_results, filter(_is_spoken, asked)))
        placed = set(map(id, results))
        asked = [message for message in asked if id(message) not in placed]
    tools = [field for field in sent.fields + added if field.side == "tools"]
    if history is not None and tools and not history.offers(shown_text(tools[0].value)):
        tools = []
    added = [field for field in added if field.side != "tools"]
    if not answers and not added:
        added = [field for field in received.fields if field.side == "output"]
    context = [field for field in sent.fields if field.side != "tools" and field.name != RESUMED]
    return Exchange([*results, *tools, *context, *asked, *resumed], [*answers, *added])


def _field_that_asks(fields: list[Field], received: list[Message]) -> Field | None:
    """An agent may be given its question as bare text, and return it within a conversation."""
    if len(received) < 2:
        return None
    question = next((message_text(m) for m in reversed(received) if is_question(m)), "")
    asking = (f for f in fields if f.name != RESUMED and _lone_string(f.value) == question)
    return next(asking, None) if question else None


def _lone_string(value: Any) -> str:
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return value if isinstance(value, str) else ""


def _read(payload: Any, side: Side, blind: Blind | None, with_settings: bool) -> Reading:
    reading = _read_all(payload, side, blind=bool(blind), with_settings=with_settings and not blind)
    if blind:
        reading.fields = [f for f in reading.fields if not blind.hides(f.name, f.value)]
        for field in reading.fields:
            value = decoded(field.value)
            if (anonymous := blind.without_makers(value)) != value:
                field.value = anonymous
            if field.name in blind.telling:
                field.name = side
    return reading


def _read_all(payload: Any, side: Side, *, blind: bool, with_settings: bool) -> Reading:
    value = decoded(payload)
    if value is None or value == {}:
        return Reading([], [])
    if chat := read_chat(value):
        unsaid = [name for name in chat.fields if name in _SETTINGS or name in chat.envelope]
        settings = {name: chat.fields.pop(name) for name in unsaid}
        fields = [
            Field(name, inner, "tools" if name in ("tools", "functions") else side)
            for name, inner in chat.fields.items()
        ]
        if settings and with_settings:
            title = "Request settings" if side == "input" else "Response details"
            fields.append(Field(title, settings, "settings"))
        return Reading(chat.messages, fields)
    if not isinstance(value, dict) or (isinstance(payload, str) and side == "output"):
        return Reading([], [Field(side, payload, side)])
    value = call_arguments(value)
    # Without an answer beside it, a field such as "model" is itself part of the answer.
    hidden = REVEALING if blind and any(name in value for name in MAIN_FIELDS[side]) else ()
    return Reading([], [Field(str(k), v, side) for k, v in value.items() if k not in hidden])


def _lone_text(fields: list[Field]) -> str:
    if len(fields) != 1 or fields[0].name not in MAIN_FIELDS["output"]:
        return ""
    value = fields[0].value
    return value if isinstance(value, str) and decoded(value) is value else ""


def split_shared(left: Exchange, right: Exchange) -> tuple[list[Entry], list[Entry], list[Entry]]:
    """What two runs were both given, then what only the left and only the right one was."""
    lefts, rights = ({repr(e): e for e in side.sent if not _is_spoken(e)} for side in (left, right))
    shared = [entry for key, entry in lefts.items() if key in rights]
    left_own = [entry for key, entry in lefts.items() if key not in rights]
    right_own = [entry for key, entry in rights.items() if key not in lefts]
    left_spoken, right_spoken = (list(filter(_is_spoken, side.sent)) for side in (left, right))
    length = 0
    for one, other in zip(left_spoken, right_spoken, strict=False):
        if one != other:
            break
        length += 1
    return (
        shared + left_spoken[:length],
        left_own + left_spoken[length:],
        right_own + right_spoken[length:],
    )


def messages_among(entries: list[Entry]) -> list[Message]:
    return [entry for entry in entries if isinstance(entry, Message)]


def _is_spoken(entry: Entry) -> bool:
    return isinstance(entry, Message) and entry.role not in INSTRUCTING_ROLES


def entries_text(entries: list[Entry]) -> str:
    """What the entries say, without their labels."""
    return "\n\n".join(
        message_text(entry) if isinstance(entry, Message) else legible(shown_text(entry.value))
        for entry in entries
    )
