"""Finds the conversation in a payload, whichever vendor shaped it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from annotation.files import model_calls, streams
from annotation.files.cells import OPENS_LIKE_PYTHON
from annotation.files.chats import standard_chat
from annotation.files.dialogues import OPENS_LIKE_A_DIALOGUE
from annotation.files.speakers import SPEAKERS
from annotation.files.turns import is_chat_name, respelled
from annotation.transcript.bookkeeping import is_bookkeeping
from annotation.transcript.parts import (
    ASSISTANT,
    USER,
)
from annotation.transcript.single import unwrap_message
from annotation.transcript.values import as_list, first_value, is_blank, unpacked, words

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
    "preamble",
)
_WRAPPER_KEYS = words(
    """output outputs input inputs message result response request kwargs args state update
    body data payload prompt"""
)
_REQUEST_KEYS = frozenset((*_LIST_KEYS, *_HISTORY_KEYS, "inputText"))
# Cohere and Ollama send the history back with a reply.
_FROM_A_PROVIDER = words("generation_id done")
_COPIES_OF_THE_ANSWER = words("output_text completion")
MAY_HOLD_MESSAGES = re.compile(
    rf'\s{{0,20}}[\[{{"]|{OPENS_LIKE_PYTHON.pattern}|{OPENS_LIKE_A_DIALOGUE.pattern}'
)
_LONE_SPEAKER_KEYS = words("sender speaker author")
_TELLING_KEYS = _REQUEST_KEYS | _LONE_SPEAKER_KEYS | model_calls.REPLY_KEYS


@dataclass(slots=True)
class Found:
    """A payload's messages, still unread, so that a preview can read just one of them."""

    entries: list[Any]
    system: Any = None
    fields: dict[str, Any] = field(default_factory=dict)
    envelope: Iterable[str] = ()
    is_call: bool = False
    """True if this is surely a model's request or reply. It then counts under any wrapper's key."""


def find_messages(payload: Any, depth: int = 0, name: str = "") -> Found | None:
    if depth > model_calls.DEEPEST:
        return None
    if isinstance(payload, list):
        return _in_list(payload, depth, name)
    if isinstance(payload, str):
        entries = respelled(payload, name)
        return Found(entries) if entries else None
    if not isinstance(payload, dict):
        return None
    if unwrap_message(payload):
        return Found([payload], is_call=depth > 0 and model_calls.is_whole_reply(payload))
    if _TELLING_KEYS.isdisjoint(payload) and not name:
        return _in_wrapper(payload, depth)
    if found := _in_reply(payload) or _in_request(payload) or _in_wrapper(payload, depth):
        return found
    entries = _lone_message(payload) or (respelled(payload, name) if name else None)
    return Found(entries) if entries else None


def _in_list(values: list[Any], depth: int, name: str) -> Found | None:
    if streams.is_stream(values) and (message := streams.joined(values)):
        return Found([message], is_call=True)
    if entries := _spelled_anyhow(values, name):
        return Found(entries)
    if len(values) == 1 and isinstance(values[0], dict):
        found = find_messages(values[0], depth + 1)
        return found if found and found.is_call else None
    return None


def _spelled_anyhow(value: Any, name: str) -> list[Any] | None:
    if isinstance(value, list) and value and unwrap_message(value[0]) and unwrap_message(value[-1]):
        return value
    # One message in a known shape says little about the other entries, which may name their
    # speakers in another way.
    entries = _entries(value)
    return entries if entries and standard_chat(entries) else respelled(value, name) or entries


def _listed_under(key: str, payload: dict[str, Any], *beside: str) -> list[Any] | None:
    """The messages under `key`.

    A chat in a non-standard spelling counts only if the payload holds nothing else of substance,
    since no model's request is spelled that way.
    """
    value = payload[key]
    if isinstance(value, str):
        value = unpacked(value)
    if isinstance(value, dict):
        return [value] if key == "messages" and unwrap_message(value) else None
    entries = _spelled_anyhow(value, key)
    if entries is value or _is_bare(payload, key, *beside, *_SYSTEM_KEYS, "tools"):
        return entries
    return _entries(value)


def _is_bare(payload: dict[str, Any], *content: str) -> bool:
    return all(k in content or is_blank(v) or is_bookkeeping(k, v) for k, v in payload.items())


def _lone_message(fields: dict[str, Any]) -> list[Any] | None:
    """A lone object is a message only if its speaker is exactly a role's name, such as "user"."""
    if _LONE_SPEAKER_KEYS.isdisjoint(fields):
        return None
    speaker = first_value(fields, "sender", "speaker", "author")
    speaker = speaker.get("role") if isinstance(speaker, dict) else speaker
    is_role = isinstance(speaker, str) and speaker.lower() in SPEAKERS
    return respelled([fields], "messages") if is_role else None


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
    if _REQUEST_KEYS.isdisjoint(payload):
        return None
    for key in _LIST_KEYS:
        value = payload.get(key)
        if not value:
            continue
        entries = _listed_under(key, payload) if key == "messages" else _entries(value)
        entries = entries or _roleless(payload, key)
        if entries:
            return _found(entries, payload, key)
    for key in _HISTORY_KEYS:
        if not payload.get(key):
            continue
        asked = next((k for k in _QUESTION_KEYS if isinstance(payload.get(k), str)), None)
        if asked is None and (entries := _entries(payload[key])):
            return _found(entries, payload, key)
        if asked and (entries := _listed_under(key, payload, asked)):
            return _found([*entries, payload[asked]], payload, key, asked)
    if key := model_calls.prompt_key(payload):
        return _found(_prompted(payload[key]), payload, key)
    return None


def _prompted(prompt: str) -> list[Any]:
    return respelled(prompt) or [prompt]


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
        return _prompted(value) if is_request else None
    return None


def _in_reply(payload: dict[str, Any]) -> Found | None:
    reply = model_calls.reply_in(payload)
    if reply is None:
        return None
    is_text = isinstance(payload[reply.key], str) and _FROM_A_PROVIDER.isdisjoint(payload)
    if is_text and not _is_bare(payload, reply.key, "type", "stop", "details"):
        # These are an application's own fields, one of which says why its model stopped.
        return None
    entries = [
        answer
        if unwrap_message(answer) or reply.key == "output"
        else {"content": None, **answer, "role": ASSISTANT}
        for answer in reply.answers
    ]
    found = _found(entries, payload, reply.key)
    # A log may keep the request in the same object. Cohere's own history ends with the answer.
    if "generation_id" not in payload and (asked := _in_request(found.fields)):
        is_repeated = asked.entries[-len(entries) :] == entries
        entries = asked.entries + ([] if is_repeated else entries)
        found = Found(entries, found.system or asked.system, asked.fields)
    found.envelope, found.is_call = _envelope_of(found.fields), True
    return found


def _envelope_of(fields: dict[str, Any]) -> Iterator[str]:
    """The names of the fields that the API added. A generator, since a preview never needs them."""
    copies = _COPIES_OF_THE_ANSWER
    if not _FROM_A_PROVIDER.isdisjoint(fields):
        copies |= {key for key in ("chat_history", "context") if isinstance(fields.get(key), list)}
    yield from (key for key, value in fields.items() if key in copies or is_bookkeeping(key, value))


def _in_wrapper(payload: dict[str, Any], depth: int) -> Found | None:
    """A wrapper holds one thing, and otherwise only bookkeeping. Anything more is named fields."""
    if isinstance(payload.get("message"), dict) and unwrap_message(payload["message"]):
        return _found([payload["message"]], payload, "message")
    key = None
    for name, value in payload.items():
        if is_blank(value) or (len(payload) > 1 and is_bookkeeping(name, value)):
            continue
        if key is not None or not isinstance(value, dict | list | str):
            return None
        if isinstance(value, str) and not MAY_HOLD_MESSAGES.match(value):
            return None
        key = name
    if key is None:
        return None
    inner = payload[key]
    if isinstance(inner, str):
        inner = unpacked(inner)
    elif key == "args" and isinstance(inner, list) and len(inner) == 1:
        inner = inner[0]
    found = find_messages(inner, depth + 1, key)
    if found is None:
        return None
    found.is_call = found.is_call or model_calls.is_request(inner)
    is_asked = key in _QUESTION_KEYS and isinstance(inner, list)
    if not (found.is_call or is_asked or key in _WRAPPER_KEYS or is_chat_name(key)):
        return None
    around = {k: v for k, v in payload.items() if k != key and not is_blank(v)}
    if around:
        inside = {(f"{key}.{k}" if k in around else k): v for k, v in found.fields.items()}
        renamed = inside.keys() - found.fields.keys()
        found.envelope = {*found.envelope, *renamed, *(around if found.is_call else ())}
        found.fields = around | inside
    return found


def _found(entries: list[Any], payload: dict[str, Any], *used: str) -> Found:
    if len(payload) == len(used):
        return Found(entries)
    fields = {key: value for key, value in payload.items() if key not in used}
    system = next((fields.pop(key) for key in _SYSTEM_KEYS if fields.get(key)), None)
    if system is None and isinstance(fields.get("config"), dict):
        system = first_value(fields["config"], *_SYSTEM_KEYS)
    return Found(entries, system, {k: v for k, v in fields.items() if not is_blank(v)})
