"""JSON that survives a round trip: key order, NUL, lone surrogates, big integers and NaN."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

from accounts.base.text import SURROGATES, has_surrogates

_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode
_encode_sorted = json.JSONEncoder(separators=(",", ":"), sort_keys=True).encode


def dumps(value: Any) -> str:
    """Non-ASCII text is not escaped, so it can be searched. The result fits any text column."""
    return escape_surrogates(_encode(value))


def dumps_or_none(value: Any) -> str | None:
    """For a column in which None is NULL, and not the text "null"."""
    return None if value is None else dumps(value)


def escape_surrogates(text: str) -> str:
    if not has_surrogates(text):
        return text
    return SURROGATES.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def loads(text: str | bytes) -> Any:
    return json.loads(text)


def as_lines(texts: Iterable[str]) -> bytes:
    """JSON texts as JSON Lines, with no raw character that a reader might take for a line's end."""
    lines = "\n".join([*texts, ""])
    if not lines.isascii():
        for character in "\x85\u2028\u2029":
            lines = lines.replace(character, f"\\u{ord(character):04x}")
    return lines.encode()


def digest(value: Any) -> str:
    """Equal for equal values, whatever their key order."""
    return hashlib.blake2b(_encode_sorted(value).encode(), digest_size=16).hexdigest()


def deeper_than(value: Any, limit: int) -> bool:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(limit):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
        if not level:
            return False
    return True


def text_deeper_than(text: str, value: Any, limit: int) -> bool:
    """Like `deeper_than`, but skips the walk if the value's JSON text has few brackets."""
    return text.count("[") + text.count("{") > limit and deeper_than(value, limit)
