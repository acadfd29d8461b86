"""Finds the conversation in a payload, whichever vendor shaped it."""

from dataclasses import dataclass, field
from typing import Any

from annotation.transcript.content import read_content
from annotation.transcript.parts import (
    ASSISTANT,
    SYSTEM,
    TOOL,
    USER,
    Chat,
    Data,
    Message,
)
from annotation.transcript.single import is_item, read_message, unwrap_message
from annotation.transcript.values import as_list, decoded, first_value, is_blank, words

_LIST_KEYS = (
    "messages",
    "conversations",
    "conversation",
    "contents",
    "output",
    "input",
    "prompt",
)
_HISTORY_KEYS = ("chat_history", "history")
_QUESTION_KEYS = ("input", "question", "query", "message", "prompt")
_SYSTEM_KEYS = (
    "system",
    "instructions",
    "system_instructions",
    "systemInstruction",
    "system_instruction",
    "system_prompt",
)
_WRAPPER_KEYS = words(
    """output outputs input inputs message result response request kwargs args state update"""
)
_DEEPEST_WRAPPING = 4


@dataclass(slots=True)
class Found:
    """A payload's messages, still unread, so that a preview can read just one of them."""

    entries: list[Any]
    system: Any = None
    fields: dict[str, Any] = field(default_factory=dict)


def read_messages(payload: Any) -> list[Message] | None:
    """The messages in a payload, or None if it is not a conversation."""
    chat = read_chat(payload)
    return chat.messages if chat else None


def read_chat(payload: Any) -> Chat | None:
    found = find_messages(decoded(payload))
    if found is None:
        return None
    chat = Chat([], found.fields)
    offered = []
    follows_item = False
    for entry in found.entries:
        if _is_offered_tool(entry):
            offered.append(entry["content"])
            continue
        message = read_entry(entry)
        previous = chat.messages[-1] if chat.messages else None
        joins = follows_item or is_item(entry)
        if joins and previous and previous.role == message.role == ASSISTANT:
            previous.parts += message.parts
        else:
            chat.messages.append(message)
        follows_item = is_item(entry)
    if offered:
        chat.fields["tools"] = as_list(chat.fields.get("tools")) + offered
    if not is_blank(found.system):
        system = Message(SYSTEM, read_content(_system_content(found.system)))
        if chat.messages[:1] != [system]:
            chat.messages.insert(0, system)
    return chat


def read_entry(entry: Any) -> Message:
    if unwrapped := unwrap_entry(entry):
        return read_message(*unwrapped)
    return Message("other", [Data(entry)])


def unwrap_entry(entry: Any) -> tuple[str, dict[str, Any]] | None:
    """Within a conversation, a bare string or Gemini content with no role is the user's."""
    if unwrapped := unwrap_message(entry):
        return unwrapped
    if isinstance(entry, str):
        return USER, {"content": entry}
    if isinstance(entry, dict) and isinstance(entry.get("parts"), list):
        return USER, entry
    return None


def find_messages(payload: Any, depth: int = 0) -> Found | None:
    if depth > _DEEPEST_WRAPPING:
        return None
    if isinstance(payload, list):
        entries = _entries(payload)
        return Found(entries) if entries else None
    if not isinstance(payload, dict):
        return None
    if unwrap_message(payload):
        return Found([payload])
    return _in_request(payload) or _in_response(payload) or _in_wrapper(payload, depth)


def _entries(value: Any) -> list[Any] | None:
    if not isinstance(value, list) or not value:
        return None
    if unwrap_message(value[0]) or unwrap_message(value[-1]):
        return value
    # LangChain hands a model a batch of conversations, nearly always of one.
    if isinstance(value[0], list) and value[0] and unwrap_message(value[0][0]):
        return value[0] if len(value) == 1 else [e for batch in value for e in as_list(batch)]
    return None


def _in_request(payload: dict[str, Any]) -> Found | None:
    for key in _LIST_KEYS:
        value = payload.get(key)
        if not value:
            continue
        if key == "messages":
            value = decoded(value)
            value = [value] if isinstance(value, dict) else value
        if entries := _entries(value) or _roleless(payload, key):
            return _found(entries, payload, key)
    for key in _HISTORY_KEYS:
        if entries := _entries(payload.get(key)):
            asked = next((k for k in _QUESTION_KEYS if isinstance(payload.get(k), str)), None)
            if asked is None:
                return _found(entries, payload, key)
            return _found([*entries, payload[asked]], payload, key, asked)
    return None


def _roleless(payload: dict[str, Any], key: str) -> list[Any] | None:
    """A prompt with no roles is a conversation only where the request around it says so."""
    value = payload[key]
    if key == "contents":
        first = as_list(value)[0]
        if isinstance(first, dict) and isinstance(first.get("parts"), list):
            return as_list(value)
        if "model" in payload:
            return [{"role": USER, "content": value}]
    elif key in ("input", "prompt") and isinstance(value, str):
        is_request = "model" in payload or any(payload.get(name) for name in _SYSTEM_KEYS)
        return [value] if is_request else None
    return None


def _in_response(payload: dict[str, Any]) -> Found | None:
    for key in ("choices", "candidates", "generations"):
        options = payload.get(key)
        if not isinstance(options, list) or not options:
            continue
        if isinstance(options[0], list):
            options = [option for batch in options for option in as_list(batch)]
        entries = [_answer_in(option, payload) for option in options]
        if entries and all(entries):
            return _found(entries, payload, key)
    return None


def _answer_in(option: Any, payload: dict[str, Any]) -> Any:
    if not isinstance(option, dict):
        return None
    if isinstance(option.get("kwargs"), dict):
        option = option["kwargs"]
    answer = first_value(option, "message", "delta", "content")
    if isinstance(answer, dict):
        return answer if unwrap_message(answer) else {"content": None, **answer, "role": ASSISTANT}
    # The choices of a quiz have text too, but nothing that a completion has.
    is_completion = "generations" in payload or "finish_reason" in option or "model" in payload
    if is_completion and isinstance(option.get("text"), str):
        return {"role": ASSISTANT, "content": option["text"]}
    return None


def _in_wrapper(payload: dict[str, Any], depth: int) -> Found | None:
    if isinstance(payload.get("message"), dict) and unwrap_message(payload["message"]):
        return _found([payload["message"]], payload, "message")
    if len(payload) > 2:
        return None
    filled = [key for key, value in payload.items() if not is_blank(value)]
    if len(filled) != 1 or filled[0] not in _WRAPPER_KEYS:
        return None
    inner = payload[filled[0]]
    if filled[0] == "args" and isinstance(inner, list) and len(inner) == 1:
        inner = inner[0]
    return find_messages(inner, depth + 1)


def _found(entries: list[Any], payload: dict[str, Any], *used: str) -> Found:
    if len(payload) == len(used):
        return Found(entries)
    fields = {key: value for key, value in payload.items() if key not in used}
    system = next((fields.pop(key) for key in _SYSTEM_KEYS if fields.get(key)), None)
    if system is None and isinstance(fields.get("config"), dict):
        system = first_value(fields["config"], *_SYSTEM_KEYS)
    return Found(entries, system, {k: v for k, v in fields.items() if not is_blank(v)})


def _system_content(system: Any) -> Any:
    if isinstance(system, dict) and "type" not in system:
        return first_value(system, "parts", "content") or system
    return system


def _is_offered_tool(entry: Any) -> bool:
    """Langfuse's LangChain handler appends each tool's definition as a tool message."""
    if not isinstance(entry, dict) or entry.get("role") != TOOL or entry.get("tool_call_id"):
        return False
    content = entry.get("content")
    return isinstance(content, dict) and content.get("type") == "function" and "function" in content
