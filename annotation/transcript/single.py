"""Recognises and reads one message, in any vendor's shape."""

from typing import Any

from annotation.files.speakers import CALLER, SPEAKERS, name_of, role_of, typed_message
from annotation.transcript.bookkeeping import is_bookkeeping
from annotation.transcript.content import (
    read_block,
    read_content,
    read_tool_call,
    read_tool_result,
)
from annotation.transcript.history import calls_a_tool, holds_only_results
from annotation.transcript.parts import (
    ASSISTANT,
    DEVELOPER,
    SYSTEM,
    TOOL,
    USER,
    Data,
    Message,
    Part,
    Reasoning,
    Text,
    ToolCall,
    ToolResult,
)
from annotation.transcript.values import (
    as_list,
    decoded,
    first_text,
    first_value,
    is_blank,
    words,
)

_ROLES = {word: role_of(word) for word in SPEAKERS} | {DEVELOPER: DEVELOPER, CALLER: CALLER}
_CONTENT_KEYS = ("content", "parts", "value", "text", "message", "contents", "utterance", "body")
_CALL_KEYS = ("tool_calls", "toolCalls", "function_call")
_REASONING_KEYS = ("reasoning_content", "reasoning", "thinking", "thought")
_RESULT_ITEMS = ("_call_output", "tool_call_response")
_NAME_KEYS = ("name", "agent_name", "speaker", "speaker_name", "sender", "sender_name", "author")
_READ_KEYS = frozenset(_CALL_KEYS) | words(
    "role from name refusal audio is_error invalid_tool_calls tool_results"
)
# In a message these are bookkeeping whatever they hold. Elsewhere they may be content.
_OWN_KEYS = words("type status example phase segments")
# Agents' logs keep the pieces that they cut from a reply beside the reply.
_CUT_FROM_THE_TEXT = words("thought action")


def unwrap_message(value: Any) -> tuple[str, dict[str, Any]] | None:
    """The role and the fields of a message, or None if this is no message."""
    if isinstance(value, list):
        is_pair = len(value) == 2 and value[0] in (USER, ASSISTANT, SYSTEM, "human", "ai")
        return (_ROLES[value[0]], {"content": value[1]}) if is_pair else None
    if not isinstance(value, dict):
        return None
    role = value.get("role")
    if role and isinstance(role, str):
        if "content" in value or "parts" in value:
            return _ROLES.get(role) or _role(role), value
        has_body = any(key in value for key in (*_CONTENT_KEYS, *_CALL_KEYS, "refusal"))
        # A customer with a "value" is a record, and only the APIs' own words need no content.
        is_known = role.lower() in _ROLES or (role_of(role) and "value" not in value)
        return (_role(role), value) if has_body and is_known else None
    speaker = value.get("from")
    if isinstance(speaker, str) and "value" in value and speaker.lower() in _ROLES:
        return _ROLES[speaker.lower()], value
    if "type" not in value:
        return None
    if typed := typed_message(value):
        return _role(typed[0]), typed[1]
    if is_item(value):
        return (TOOL if value["type"].endswith(_RESULT_ITEMS) else ASSISTANT), {"content": [value]}
    return None


def _role(speaker: str) -> str:
    return _ROLES.get(speaker.lower()) or role_of(speaker) or speaker


def is_item(value: Any) -> bool:
    """OpenAI Responses lists calls, results and reasoning beside messages, with no role."""
    kind = value.get("type") if isinstance(value, dict) and "role" not in value else None
    return isinstance(kind, str) and (
        kind == "reasoning" or kind.endswith(("_call", *_RESULT_ITEMS))
    )


def read_message(role: str, fields: dict[str, Any]) -> Message:
    content_key = next((key for key in _CONTENT_KEYS if fields.get(key) is not None), "content")
    content = fields.get(content_key)
    if role == CALLER:
        role, parts = ASSISTANT, [read_tool_call(call) for call in as_list(decoded(content))]
    elif role == TOOL:
        parts = _tool_parts(content, fields)
    else:
        parts = read_content(content)
    message = Message(role, parts)
    if len(fields) > (2 if "role" in fields else 1) or content is None:
        _read_the_rest(message, fields, content_key)
    elif role == fields.get("role") and isinstance(content, str):
        return message
    if role != TOOL:
        message.name = _name(role, fields)
    # Anthropic, Gemini and Bedrock send what a tool gave as the user's turn.
    if role == USER and holds_only_results(message):
        message.role, message.name = TOOL, ""
    if message.role == TOOL and parts and isinstance(parts[0], ToolResult):
        parts[0].bookkeeping, message.bookkeeping = message.bookkeeping, None
    return message


def _name(role: str, fields: dict[str, Any]) -> str:
    if name := first_text(fields, "name"):
        return name
    speaker = first_text(fields, *_NAME_KEYS, "role")
    return name_of(speaker) if speaker and speaker != role else ""


def _read_the_rest(message: Message, fields: dict[str, Any], content_key: str) -> None:
    """A field of no known kind stays in the conversation, as it came."""
    parts = message.parts
    said = "\n".join(part.text for part in parts if isinstance(part, Text)).strip()
    parts += _parts_beside_content(fields, parts)
    calls = calls_a_tool(message)
    kept, thoughts = {}, []
    for key, value in fields.items():
        if key in _READ_KEYS or key == content_key or is_blank(value):
            continue
        restates = _repeats(key, value, said) or (calls and key == "action" and type(value) is str)
        names_the_tool = message.role == TOOL and key in ("function", "tool_name")
        if restates or names_the_tool or key in _OWN_KEYS or is_bookkeeping(key, value):
            kept[key] = value
        elif key in _REASONING_KEYS and isinstance(value, str):
            thoughts.append(value)
        else:
            parts.append(Data(value, key))
    parts[:0] = map(Reasoning, dict.fromkeys(thoughts))
    message.bookkeeping = kept or None


def _repeats(key: str, value: Any, said: str) -> bool:
    if not isinstance(value, str):
        return key == "contents" and _are_blocks_of(value, said)
    return value.strip() in said if key in _CUT_FROM_THE_TEXT else value.strip() == said


def _are_blocks_of(blocks: Any, said: str) -> bool:
    """OpenInference may give a message's text twice: as `content`, and as blocks in `contents`."""
    if not isinstance(blocks, list):
        return False
    inner = [b.get("message_content", b) if isinstance(b, dict) else b for b in blocks]
    parts = read_content(inner)
    texts = [part.text for part in parts if isinstance(part, Text)]
    return len(texts) == len(parts) and said in ("".join(texts).strip(), "\n".join(texts).strip())


def _tool_parts(content: Any, fields: dict[str, Any]) -> list[Part]:
    if isinstance(content, list) and content:
        first = read_block(content[0])
        if first and isinstance(first[0], ToolResult):
            return read_content(content)
    result = read_tool_result(
        content,
        call_id=_call_id(fields),
        name=first_text(fields, "name", "tool_name", "function"),
        failed=fields.get("status") == "error"
        or fields.get("is_error") is True
        or bool(fields.get("error")),
    )
    return [result]


def _call_id(fields: dict[str, Any]) -> str:
    match fields.get("tool_call_ids"):
        case [str(first), *_]:
            return first
    return first_text(fields, "tool_call_id", "toolCallId", "tool_use_id", "call_id")


def _parts_beside_content(fields: dict[str, Any], in_content: list[Part]) -> list[Part]:
    extra = fields.get("additional_kwargs")
    extra = extra if isinstance(extra, dict) else {}
    parts: list[Part] = []
    if extra and (thought := first_text(extra, *_REASONING_KEYS)):
        parts.append(Reasoning(thought))
    if refusal := first_text(fields, "refusal") or first_text(extra, "refusal"):
        parts.append(Text(refusal, is_refusal=True))
    if isinstance(audio := fields.get("audio"), dict):
        parts += read_content([{**audio, "type": "audio"}]) + read_content(audio.get("transcript"))
    invalid = as_list(fields.get("invalid_tool_calls"))
    calls = next((fields[key] for key in _CALL_KEYS if fields.get(key)), None)
    if not calls and not invalid:
        calls = first_value(extra, *_CALL_KEYS)
    # LangChain lists Anthropic's calls twice: as blocks of content, and as tool_calls.
    listed = {part.id: part for part in in_content if isinstance(part, ToolCall) and part.id}
    for call in map(read_tool_call, as_list(decoded(calls))):
        if not isinstance(call, ToolCall) or call.id not in listed:
            parts.append(call)
        elif is_blank(listed[call.id].arguments):
            listed[call.id].arguments = call.arguments
    parts += [read_tool_call(call, is_invalid=True) for call in invalid]
    for result in as_list(fields.get("tool_results")):
        parts += read_content(
            [{**result, "type": "tool_result"} if isinstance(result, dict) else result]
        )
    return parts
