"""The one shape that every vendor's chat messages are read into."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

SYSTEM, USER, ASSISTANT, TOOL = "system", "user", "assistant", "tool"
DEVELOPER = "developer"
INSTRUCTING_ROLES = (SYSTEM, DEVELOPER)

# Langfuse's SDK uploads media apart, and leaves a token that begins so in its place.
MEDIA_TOKEN = "@@@langfuseMedia:"


@dataclass(slots=True)
class Text:
    text: str
    is_refusal: bool = False


@dataclass(slots=True)
class Reasoning:
    text: str


@dataclass(slots=True)
class Media:
    """An image, a sound or a file. `source` is a data URI, an address or a Langfuse media token."""

    source: str
    mime_type: str = ""
    name: str = ""


@dataclass(slots=True)
class ToolCall:
    name: str
    arguments: Any  # As sent: often JSON text, and not always valid.
    id: str = ""
    is_invalid: bool = False


@dataclass(slots=True)
class ToolResult:
    parts: list[Part]
    call_id: str = ""
    name: str = ""
    is_error: bool = False


@dataclass(slots=True)
class Data:
    """Whatever has no better reading. It stays visible as it came."""

    value: Any
    label: str = ""


Part = Text | Reasoning | Media | ToolCall | ToolResult | Data


@dataclass(slots=True)
class Message:
    role: str
    parts: list[Part]
    name: str = ""


@dataclass(slots=True)
class Chat:
    """The messages in a payload, and the fields that stood beside them."""

    messages: list[Message]
    fields: dict[str, Any] = field(default_factory=dict)
