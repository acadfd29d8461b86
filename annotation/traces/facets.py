"""Tags and metadata as lines of one text column, so that a substring test filters them.

A table of their own would cost ingest several more index writes for each run. The search index
covers this column.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from accounts.base import exact_json
from annotation.traces.marked_fields import HIDDEN, REFERENCE

_LONGEST_VALUE = 200
_MOST_ENTRIES = 200
_DEEPEST = 4
_ESCAPED_HASH = "\\#"


def facets_of(tags: Iterable[str], metadata: Mapping[str, Any]) -> str:
    lines = [tag_line(tag)[:-1] for tag in tags]
    for key, value in _entries(metadata, "", 0):
        if len(lines) >= _MOST_ENTRIES:
            break
        lines.append(metadata_line(key, value)[:-1])
    return "".join(lines) + "\n" if lines else ""


def keys_in(facets: str) -> Iterator[str]:
    """The metadata keys, as a filter names them. Escaped keys, and our own, are left out."""
    for line in facets.split("\n"):
        key, is_metadata, _ = line.partition("\t")
        if is_metadata and "\\" not in key and key not in (HIDDEN, REFERENCE):
            yield key


def values_in(facets: str, key: str) -> list[str]:
    """The key's values as text, as filters compare them. See `in_full` for long values."""
    return _after(facets, key_start(key))


def tags_in(facets: str) -> list[str]:
    return _after(facets, "\n#")


def _after(facets: str, start: str) -> list[str]:
    texts = [part.partition("\n")[0] for part in facets.split(start)[1:]]
    return [_unescaped(text) if "\\" in text else text for text in texts]


def _unescaped(text: str) -> str:
    return str(exact_json.loads(f'"{text[1:] if text.startswith(_ESCAPED_HASH) else text}"'))


def in_full(tags: Iterable[str], metadata: Mapping[str, Any]) -> dict[str, str]:
    """The values that are too long for a line, by their digests."""
    values = [*tags, *(value for _, value in _entries(metadata, "", 0))]
    texts = (each if isinstance(each, str) else exact_json.dumps(each) for each in values)
    return {exact_json.digest(text): text for text in texts if len(text) > _LONGEST_VALUE}


def value_named(metadata: Any, key: str) -> Any:
    """The value at a key, or None. A dot may be part of a name, or lead into an object."""
    if not isinstance(metadata, Mapping):
        return None
    if key in metadata:
        return metadata[key]
    inner = (
        value_named(child, key[len(name) + 1 :])
        for name, child in metadata.items()
        if key.startswith(f"{name}.")
    )
    return next((value for value in inner if value is not None), None)


def tag_line(tag: str) -> str:
    return f"\n#{_short(tag)}\n"


def metadata_line(key: str, value: Any) -> str:
    """Nested keys are joined by dots; a list gives a line for each of its values."""
    return key_start(key)[:-1] + value_end(value)


def key_start(key: str) -> str:
    return f"\n{_short(key)}\t"


def value_end(value: Any) -> str:
    """Values are text, so that 5, 5.0 and "5" all match: SDKs differ in what they send."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return f"\t{_short(value if isinstance(value, str) else exact_json.dumps(value))}\n"


@lru_cache(maxsize=4096)
def _escaped(text: str) -> str:
    # JSON's escapes keep tabs and newlines, the separators, out of the text.
    escaped = exact_json.dumps(text)[1:-1]
    return "\\" + escaped if escaped.startswith("#") else escaped


def _short(text: str) -> str:
    return _escaped(exact_json.digest(text) if len(text) > _LONGEST_VALUE else text)


def _entries(value: Any, key: str, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping) and depth < _DEEPEST and (value or not depth):
        for name, child in value.items():
            yield from _entries(child, f"{key}.{name}" if depth else str(name), depth + 1)
    elif isinstance(value, list) and value and not any(isinstance(v, dict | list) for v in value):
        yield from ((key, child) for child in value)
    else:
        yield key, value
