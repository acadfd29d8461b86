"""Telling a chat log from other values, and its closing answer from the rest."""

import re
from typing import Any

from annotation.files.cells import decoded_cell
from annotation.files.speakers import ASSISTANT, SPEAKERS, USER, role_of, typed_message
from annotation.files.turns import respelled

Message = dict[str, Any]

SPEAKER_KEYS = ("role", "from")
CONTENT_KEYS = frozenset(
    {"content", "value", "parts", "text", "message", "tool_calls", "function_call"}
)
OPENS_LIKE_A_LIST_OF_OBJECTS = re.compile(r"\s*\[\s*\{")


def speaker(message: Any) -> str:
    """Who speaks, in the file's own word; "" for anything that is not a message."""
    if not isinstance(message, dict) or CONTENT_KEYS.isdisjoint(message):
        return ""
    for key in SPEAKER_KEYS:
        name = message.get(key)
        if isinstance(name, str):
            return name.lower()
    kind = message.get("type")  # LangChain's word for the role
    return kind if kind in ("human", "ai", "system", "tool") else ""


def as_chat(value: Any, name: str = "") -> list[Message] | None:
    """The messages in a value, however they are spelled, and also as the text of a cell.

    `name` is the name of the value's field. Pairs of texts, and messages from unknown speakers,
    count as a chat only under a name such as "history". A name such as "context" or "answer" keeps
    passages and answers from being taken for a chat.
    """
    if isinstance(value, str):
        value = decoded_cell(value)
    return standard_chat(value) or _of_langchain(value) or respelled(value, name)


def standard_chat(value: Any) -> list[Message] | None:
    """A list whose messages have a model API's roles. It is given back exactly as it is."""
    if isinstance(value, str) and OPENS_LIKE_A_LIST_OF_OBJECTS.match(value):
        value = decoded_cell(value)
    if isinstance(value, list) and any(speaker(entry) in SPEAKERS for entry in value):
        return value if all(isinstance(entry, dict) for entry in value) else None
    return None


def _of_langchain(value: Any) -> list[Message] | None:
    """LangChain's stored, serialised and printed messages, which tell their role by a class."""
    messages = []
    for entry in value if isinstance(value, list) else ():
        typed = typed_message(entry) if isinstance(entry, dict) else None
        if typed is None:
            return None
        messages.append({**typed[1], "role": role_of(typed[0]) or typed[0]})
    return messages or None


def ends_with_answer(chat: list[Message]) -> bool:
    return role_of(speaker(chat[-1])) == ASSISTANT


def has_question(chat: list[Message]) -> bool:
    return any(role_of(speaker(message)) == USER for message in chat)
