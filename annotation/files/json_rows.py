"""Rows from JSON and JSON Lines, one record in memory at a time.

Each record is decoded by the standard library from a sliding window. Unlike an event parser, that
keeps big integers and NaN, knows the line of a fault, and runs at the speed of C.
"""

import json
import re
from collections.abc import Generator, Iterator
from typing import Any, TextIO

from django.conf import settings

from accounts.base.errors import TooLarge
from accounts.base.exact_json import deeper_than
from annotation.files import chats, names
from annotation.files.source import CHUNK_BYTES, Row, bad_line, record_too_large, shown

# A file that is one object with its records under one of these keys.
WRAPPERS = (
    "data",
    "records",
    "rows",
    "items",
    "examples",
    "samples",
    "traces",
    "conversations",
    "results",
)
# Trace exports are one object too, but are only taken apart when they are too large to read whole.
LARGE_WRAPPERS = (*WRAPPERS, "runs", "resourceSpans")
MESSAGE_KEYS = chats.CONTENT_KEYS | {*chats.SPEAKER_KEYS, "name"}
# Files joined with `cat` carry a byte-order mark in the middle.
NOT_SPACE = re.compile(r"[^ \t\r\n\ufeff]")
OPENS_WITH_A_MESSAGE = re.compile(r'\[\s*\{\s*"(role|from|content|value)"')
# A fault this close to the window's end may be a token cut in two, such as "-Infinit".
LONGEST_TOKEN = 16
CAUSES = {
    "Expecting property name": "a name lacks its double quotes, or there is a comma too many",
    "Expecting ',' delimiter": "a comma or a closing bracket is missing",
    "Expecting ':' delimiter": "a colon is missing after a field name",
    "Expecting value": "a value was expected",
    "Invalid control character": "a text holds a raw line break or tab, or lacks its closing quote",
    "Invalid \\": "a backslash is not followed by a valid escape",
    "Unterminated string": "a text lacks its closing quote; the file may be cut short",
}


class Window:
    """The part of a JSON text that is being read, and its line number."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.text = ""
        self.at = 0
        self.line = 1
        self.last_size = 0
        self.limit: int = settings.MAX_PAYLOAD_BYTES
        self.decode = json.JSONDecoder().raw_decode

    def peek(self) -> str:
        """The next character that is not white space; "" at the end."""
        while not (found := NOT_SPACE.search(self.text, self.at)):
            self._advance(len(self.text))
            if not self._read_more():
                return ""
        self._advance(found.start())
        return found.group()

    def take(self, character: str) -> bool:
        if self.peek() != character:
            return False
        self.at += 1
        return True

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self.decode(self.text, self.at)
            except json.JSONDecodeError as error:
                cut = (
                    error.msg.startswith("Unterminated")
                    or len(self.text) - error.pos < LONGEST_TOKEN
                )
                if cut and self._read_more():
                    continue
                raise self._explain(error) from error
            except RecursionError as error:
                raise _too_deep(self.line) from error
            except ValueError as error:
                raise bad_line(
                    self.line, "a number here has thousands of digits. Put it in quotes."
                ) from error
            if len(self.text) - end < LONGEST_TOKEN and self._read_more():
                continue  # a number may go on
            self._check_limits(value, end)
            self._advance(end)
            return value

    def look_ahead(self) -> None:
        if len(self.text) - self.at < min(CHUNK_BYTES // 4, self.limit):
            self._read_more()

    def unexpected(self, expected: str) -> Exception:
        if not self.peek():
            return bad_line(
                self.line, f"the file ends where {expected} should follow. It may be cut short."
            )
        found = self.text[self.at : self.at + 30].splitlines()[0]
        return bad_line(
            self.line, f"this is not valid JSON: expected {expected}, found {shown(found)}."
        )

    def _advance(self, to: int) -> None:
        self.line += self.text.count("\n", self.at, to)
        self.at = to

    def _read_more(self) -> bool:
        held = len(self.text) - self.at
        if held > self.limit + LONGEST_TOKEN:
            raise record_too_large(self.line)
        # Doubling keeps the retries on one long record linear.
        more = self.stream.read(max(CHUNK_BYTES, min(held, self.limit - held)))
        if more:
            self.text, self.at = self.text[self.at :] + more, 0
        return bool(more)

    def _check_limits(self, value: Any, end: int) -> None:
        size = self.last_size = end - self.at
        if size * 4 > self.limit and len(self.text[self.at : end].encode()) > self.limit:
            raise record_too_large(self.line)
        brackets = self.text.count("{", self.at, end) + self.text.count("[", self.at, end)
        if brackets > settings.MAX_JSON_DEPTH and deeper_than(value, settings.MAX_JSON_DEPTH):
            raise _too_deep(self.line)

    def _explain(self, error: json.JSONDecodeError) -> Exception:
        if error.pos >= len(self.text.rstrip()):
            return bad_line(
                self.line, "the record that starts here is never closed. The file may be cut short."
            )
        line = self.line + self.text.count("\n", self.at, error.pos)
        cause = next(
            (text for start, text in CAUSES.items() if error.msg.startswith(start)), error.msg
        )
        near = shown(self.text[max(self.at, error.pos - 20) : error.pos + 20])
        start = f" The record starts on line {self.line:,}." if line != self.line else ""
        return bad_line(line, f"this is not valid JSON: {cause}, near {near}.{start}")


def json_rows(stream: TextIO) -> Iterator[Row]:
    window = Window(stream)
    if window.peek() == "{":
        yield from _first_object(window)
    while start := window.peek():
        if start == "{" or _at_bare_chat(window):
            yield _row(window)
        elif start == "[":
            yield from _array(window)
        else:
            raise window.unexpected("a record in { }")


def _first_object(window: Window) -> Iterator[Row]:
    """The first line of JSON Lines, a file's only record, or a wrapper around the records."""
    line = window.line
    try:
        value = window.value()
    except TooLarge:
        if not (yield from _large_wrapper(window)):
            raise
        return
    key = "" if window.peek() else _wrapper_key(value)
    if not key:
        yield Row(line, value, window.last_size)
        return
    # The object was decoded whole, so read it once more for the line of each record.
    window.stream.seek(0)
    yield from _wrapper(Window(window.stream), (key,))


def _wrapper_key(value: dict[str, Any]) -> str:
    if names.matching(names.INPUTS, value) or any(map(chats.as_chat, value.values())):
        return ""
    for key in WRAPPERS:
        entries = value.get(key)
        if isinstance(entries, list) and entries and isinstance(entries[0], dict):
            return key
    return ""


def _large_wrapper(window: Window) -> Generator[Row, None, bool]:
    """Whether it was one: it may as well be a single record that is too large."""
    found = False
    for row in _wrapper(window, LARGE_WRAPPERS):
        if chats.speaker(row.fields) in chats.SPEAKERS:
            return False
        found = True
        yield row
    return found and not window.peek()


def _wrapper(window: Window, keys: tuple[str, ...]) -> Iterator[Row]:
    window.take("{")
    while not window.take("}"):
        key = window.value()
        if not window.take(":"):
            raise window.unexpected("a colon")
        if key in keys and window.peek() == "[":
            for row in _array(window):
                yield row if key in WRAPPERS else row._replace(fields={key: [row.fields]})
        else:
            window.value()
        if not window.take(",") and window.peek() != "}":
            raise window.unexpected("a comma or }")


def _array(window: Window) -> Iterator[Row]:
    window.take("[")
    while not window.take("]"):
        if not window.peek():
            raise window.unexpected("a record or ]")
        yield _row(window)
        if not window.take(",") and window.peek() != "]":
            raise window.unexpected("a comma or ]")


def _at_bare_chat(window: Window) -> bool:
    """Whether the list that comes next is one conversation, and not a list of records."""
    window.look_ahead()
    if not (opening := OPENS_WITH_A_MESSAGE.match(window.text, window.at)):
        return False
    try:
        first, _ = window.decode(window.text, window.text.index("{", opening.start()))
    except (ValueError, RecursionError):
        return opening.group(1) in chats.SPEAKER_KEYS  # too long for the window, or broken
    return chats.speaker(first) in chats.SPEAKERS and first.keys() <= MESSAGE_KEYS


def _row(window: Window) -> Row:
    line, value = window.line, window.value()
    if isinstance(value, dict):
        return Row(line, value, window.last_size)
    if isinstance(value, list) and chats.as_chat(value):
        if deeper_than([value], settings.MAX_JSON_DEPTH):
            raise _too_deep(line)
        return Row(line, {"messages": value}, window.last_size)
    raise bad_line(
        line, f"a record should be an object in {{ }} or a list of messages, not {shown(value)}."
    )


def _too_deep(line: int) -> TooLarge:
    return TooLarge(
        f"Line {line:,}: this record is nested deeper than {settings.MAX_JSON_DEPTH} levels, "
        "the limit (TRACEJURY_MAX_JSON_DEPTH)."
    )
