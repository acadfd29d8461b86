"""Telling a chat log from other values, and its closing answer from the rest."""

import ast
import re
import warnings
from typing import Any

from django.conf import settings

from accounts.base import exact_json

Message = dict[str, Any]

SPEAKER_KEYS = ("role", "from")
CONTENT_KEYS = frozenset(
    {"content", "value", "parts", "text", "message", "tool_calls", "function_call"}
)
USERS = frozenset({"user", "human"})
ASSISTANTS = frozenset({"assistant", "gpt", "chatgpt", "model", "ai", "bot", "chatbot"})
TOOLS = frozenset({"tool", "function", "observation", "ipython"})
# In ShareGPT, the assistant's calls have a speaker of their own.
CALLER = "function_call"
SPEAKERS = USERS | ASSISTANTS | TOOLS | {CALLER, "system", "developer"}
OPENS_LIKE_A_LIST_OF_OBJECTS = re.compile(r"\s*\[\s*\{")
# Python's parser needs a few hundred times the text's size.
MAX_PYTHON_LITERAL = 200_000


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


def as_chat(value: Any) -> list[Message] | None:
    """The messages in a value: a list of them, or the text of one in a spreadsheet's cell."""
    if isinstance(value, str) and OPENS_LIKE_A_LIST_OF_OBJECTS.match(value):
        value = _decoded(value)
        if exact_json.deeper_than([value], settings.MAX_JSON_DEPTH):
            return None
    if isinstance(value, list) and any(speaker(entry) in SPEAKERS for entry in value):
        return value if all(isinstance(entry, dict) for entry in value) else None
    return None


def _decoded(text: str) -> Any:
    """The list or object written in a cell as JSON, or as pandas writes it; else the text."""
    try:
        return exact_json.loads(text)
    except (ValueError, RecursionError):
        if len(text) > MAX_PYTHON_LITERAL:
            return text
    try:
        with warnings.catch_warnings(action="ignore"):
            return exact_json.loads(exact_json.dumps(ast.literal_eval(text.strip())))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text


def ends_with_answer(chat: list[Message]) -> bool:
    return speaker(chat[-1]) in (*ASSISTANTS, CALLER)


def has_question(chat: list[Message]) -> bool:
    return any(speaker(message) in USERS for message in chat)
