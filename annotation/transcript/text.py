"""Payloads as plain text: a line for lists, and the whole for spreadsheet cells."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any, Literal

from accounts.base.text import storable
from annotation.transcript.messages import find_messages, read_chat, unwrap_entry
from annotation.transcript.parts import (
    ASSISTANT,
    MEDIA_TOKEN,
    USER,
    Data,
    Media,
    Message,
    Part,
    Reasoning,
    Text,
    ToolCall,
    ToolResult,
)
from annotation.transcript.single import read_message
from annotation.transcript.values import decoded, is_blank, shown_text

Side = Literal["input", "output"]

PREVIEW_LENGTH = 200
_OPENING_LENGTH = 80
# Most texts have no more white space than this to drop from a line, and the rest are read again.
_SPARE = 16
# These bound the work of a preview, whatever the size of the payload.
_MOST_ENTRIES = 30
_MOST_FIELDS = 6
_DEEPEST_FIELD = 3
_LONGEST_DECODED = 50_000

MAIN_FIELDS: dict[Side, tuple[str, ...]] = {
    "input": (
        "question",
        "query",
        "instruction",
        "input",
        "prompt",
        "message",
        "text",
        "content",
    ),
    "output": (
        "answer",
        "output",
        "response",
        "result",
        "completion",
        "text",
        "content",
    ),
}
_TEXT_IN_JSON = re.compile(r'"(?:content|text|value)\\*": ?\\*"([^"\\]+)')
_MEDIA_OPENINGS = ("data:image/", "data:audio/", MEDIA_TOKEN)


def preview(payload: Any, side: Side) -> str:
    """One readable line. For a conversation: how it opened and what was last asked or said."""
    return _line(_gist(payload, side, 0), PREVIEW_LENGTH)


def _line(text: str, length: int) -> str:
    line = " ".join(text[: length + _SPARE].split())
    if len(line) <= length < len(text):
        line = " ".join(text[: length * 3].split())
    if not line.isprintable():
        line = storable(line)
    if len(line) > length or len(text) > length * 3:
        return line[: length - 1].rstrip() + "…"
    return line


def _gist(value: Any, side: Side, depth: int) -> str:
    if isinstance(value, str):
        if len(value) > _LONGEST_DECODED and value[0] in '[{"':
            quoted = _TEXT_IN_JSON.search(value, 0, 2000)
            return quoted[1][:PREVIEW_LENGTH] + "…" if quoted else value
        value = decoded(value)
        if isinstance(value, str):
            return "[media]" if value.startswith(_MEDIA_OPENINGS) else value
    if not isinstance(value, dict | list):
        return "" if value is None else shown_text(value)
    if depth > _DEEPEST_FIELD:
        return "…"
    if found := find_messages(value):
        return _conversation_gist(found.entries, side, depth)
    if isinstance(value, list):
        return _joined(_gist(entry, side, depth + 1) for entry in value[:_MOST_FIELDS])
    for key in (*MAIN_FIELDS[side], "page_content"):
        if not is_blank(value.get(key)):
            return _gist(value[key], side, depth + 1)
    filled = [(k, v) for k, v in islice(value.items(), _MOST_FIELDS) if not is_blank(v)]
    if len(filled) == 1:
        return _gist(filled[0][1], side, depth + 1)
    return _joined(f"{k[:60]}: {_gist(v, side, depth + 1)[:PREVIEW_LENGTH]}" for k, v in filled)


def _joined(pieces: Iterable[str]) -> str:
    line = ""
    for piece in filter(None, pieces):
        line += (", " if line else "") + piece[: PREVIEW_LENGTH + 1]
        if len(line) > PREVIEW_LENGTH:
            break
    return line


def _conversation_gist(entries: list[Any], side: Side, depth: int) -> str:
    latest_first = entries[: -_MOST_ENTRIES - 1 : -1]
    latest = _first_said(latest_first, USER if side == "input" else ASSISTANT)
    if side == "input" and len(entries) > 2:
        opening = _first_said(entries[:_MOST_ENTRIES], USER)
        if opening and latest and opening is not latest:
            return f"{_line(opening, _OPENING_LENGTH)} → {latest[: PREVIEW_LENGTH * 3]}"
        latest = latest or opening
    if latest:
        return latest
    for unwrapped in filter(None, map(unwrap_entry, latest_first)):
        parts = read_message(*unwrapped).parts[:_MOST_FIELDS]
        if gist := _joined(_part_gist(part, side, depth + 1) for part in parts):
            return gist
    return ""


def _first_said(entries: list[Any], role: str) -> str:
    for entry in entries:
        unwrapped = unwrap_entry(entry)
        if unwrapped is None or unwrapped[0] != role:
            continue
        content = unwrapped[1].get("content")
        if content and isinstance(content, str):
            return content
        # OpenTelemetry's usual message, without the cost of reading all of it.
        match unwrapped[1].get("parts"):
            case [{"type": "text", "content": str(text)}, *_] if text:
                return text
        for part in read_message(*unwrapped).parts:
            if isinstance(part, Text) and part.text:
                return part.text
    return ""


def _part_gist(part: Part, side: Side, depth: int) -> str:
    match part:
        case ToolCall(name, arguments):
            return f"{name[:PREVIEW_LENGTH]}({_gist(arguments, side, depth)[:PREVIEW_LENGTH]})"
        case ToolResult(parts):
            return _joined(_part_gist(inner, side, depth) for inner in parts[:_MOST_FIELDS])
        case Text(value) | Reasoning(value) | Data(value):
            return _gist(value, side, depth)
    return part_text(part)


def readable_text(payload: Any) -> str:
    """All of a payload. A lone string, field or message is just its text."""
    if payload is None:
        return ""
    chat = read_chat(payload)
    if chat:
        if len(chat.messages) == 1:
            return message_text(chat.messages[0])
        return "\n\n".join(f"{role_label(m)}: {message_text(m)}" for m in chat.messages)
    if not isinstance(payload, dict):
        return shown_text(payload)
    if len(payload) == 1:
        return readable_text(next(iter(payload.values())))
    return "\n".join(f"{key}: {readable_text(value)}" for key, value in payload.items())


def role_label(message: Message) -> str:
    return message.role[:1].upper() + message.role[1:]


def message_text(message: Message) -> str:
    return "\n".join(map(part_text, message.parts))


def part_text(part: Part) -> str:
    match part:
        case Text(text):
            return text
        case Reasoning(text):
            return f"[Reasoning] {text}"
        case ToolCall(name, arguments):
            return f"{name}({'' if arguments is None else shown_text(arguments)})"
        case ToolResult(parts):
            return "\n".join(map(part_text, parts))
        case Media(source, mime_type, name):
            address = source if source.startswith("http") else name
            return f"[{mime_type.partition('/')[0] or 'file'}{': ' if address else ''}{address}]"
        case Data(value, label):
            return f"{label}: {shown_text(value)}" if label else shown_text(value)
