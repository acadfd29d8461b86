"""What the values in a JSON document look like: records, messages, or the steps of a trace."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import islice
from typing import Any

from annotation.files import chats, names
from annotation.files.json_outline import SAMPLE, Abridged
from annotation.files.speakers import role_of

Entries = Sequence[dict[str, Any]]

MOST_FIELDS = 100


def _folded(words: Iterable[str]) -> frozenset[str]:
    return frozenset(map(names.fold, words))


ASKING = _folded(names.INPUTS)
ANSWERING = _folded((*names.OUTPUTS, *names.REFERENCES))
TELLING = ANSWERING | _folded(names.WEAK_INPUTS)
# Any text under one of SPEAKER_NAMES is a speaker. Under one of MAYBE_SPEAKER_NAMES, only a word
# such as "user" is.
SPEAKER_NAMES = ("role", "from", "speaker", "sender", "agent")
MAYBE_SPEAKER_NAMES = ("author", "source", "type", "name")
TEXT_NAMES = chats.CONTENT_KEYS | {"utterance", "body", "msg"}
CONVERSATION_IDS = _folded(("conversation_id", "session_id", "thread_id", "chat_id", "dialogue_id"))
SIDES = _folded(f"{word}1" for word in (*names.CHATS, *names.OUTPUTS, "model", "side", "option"))
TRACE_IDS = _folded(("trace_id",))
RUN_NAMES = _folded(("run_type", "dotted_order", "trace_id", "span_id", "parent_run_id"))


class Look(IntEnum):
    """How much like a record an object looks."""

    UNKNOWN = 0
    TEXT = 1
    """It has an answer, or a text under a name that may mean anything."""
    RECORD = 2
    """It has a question or a conversation."""


def look_of(entries: Entries) -> Look:
    """The best look that at least half of the entries have."""
    looks = sorted(map(_look, entries))
    return looks[len(looks) // 2]


def _look(entry: dict[str, Any], depth: int = 0) -> Look:
    best = Look.UNKNOWN
    for name, value in islice(entry.items(), MOST_FIELDS):
        if (_is_content(value) and is_named(name, ASKING)) or is_conversation(value):
            return Look.RECORD
        if _is_content(value) and is_named(name, TELLING):
            best = max(best, Look.TEXT)
        if isinstance(value, dict) and depth < 2:
            best = max(best, _look(value, depth + 1))
    return best


def _is_content(value: Any) -> bool:
    """A number is not content: under "prompt" or "input" it is a count of tokens."""
    return isinstance(value, str | list | dict)


def is_named(name: str, wanted: frozenset[str]) -> bool:
    return len(name) < 50 and names.fold(name) in wanted


def has_name(entry: dict[str, Any], wanted: frozenset[str]) -> bool:
    return any(is_named(name, wanted) for name in islice(entry, MOST_FIELDS))


def objects_in(values: Iterable[Any]) -> Entries:
    """The first objects, if the values begin with one. A list of messages counts as one."""
    first = list(islice(values, SAMPLE))
    if first and isinstance(first[0], dict):
        return [value for value in first if isinstance(value, dict)]
    if first and all(map(is_conversation, first)):
        return [{"messages": value} for value in first]
    return []


def is_conversation(value: Any) -> bool:
    """Whether it is a list of the messages of one conversation."""
    if not (isinstance(value, list) and value and isinstance(value[0], dict)):
        return False
    entries = objects_in(value)
    if sum(map(is_message, entries)) * 2 < len(entries):
        return False
    for name in islice(entries[0], MOST_FIELDS):
        if is_named(name, CONVERSATION_IDS):
            ids = (entry.get(name) for entry in value if isinstance(entry, dict))
            return not isinstance(value, Abridged) and all(id == entries[0][name] for id in ids)
    return True


def is_message(entry: dict[str, Any]) -> bool:
    if TEXT_NAMES.isdisjoint(entry) or has_name(entry, ASKING):
        return False
    if any(isinstance(entry.get(name), str) for name in SPEAKER_NAMES):
        return True
    speakers = (entry.get(name) for name in MAYBE_SPEAKER_NAMES)
    speakers = (one.get("role") if isinstance(one, dict) else one for one in speakers)
    return any(isinstance(speaker, str) and role_of(speaker) for speaker in speakers)


def has_conversation(entry: dict[str, Any]) -> bool:
    return any(map(is_conversation, islice(entry.values(), MOST_FIELDS)))


def are_ids(keys: Iterable[str]) -> bool:
    return all(any(map(str.isdigit, key)) for key in islice(keys, SAMPLE))


def are_alike(entries: Entries) -> bool:
    """Whether every entry has at least half of the first entry's fields."""
    first = entries[0].keys()
    return bool(first) and all(len(first & entry.keys()) * 2 >= len(first) for entry in entries)
