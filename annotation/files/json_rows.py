"""Rows from JSON and JSON Lines, one record in memory at a time."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TextIO

from django.conf import settings

from accounts.base.errors import Invalid, TooLarge
from accounts.base.exact_json import deeper_than
from annotation.files import chats, json_looks
from annotation.files.json_columns import column_rows, split_rows
from annotation.files.json_looks import Look
from annotation.files.json_outline import Outliner, Path, small_fields, weight
from annotation.files.json_places import WRAPPERS, Form, Place, likeliest, places_in
from annotation.files.json_window import Window, too_deep
from annotation.files.source import Found, Row, Source, bad_line, shown, shown_all
from annotation.files.speakers import SPEAKERS

# Trace exports are one object too, but are only taken apart when they are too large to read whole.
LARGE_EXPORTS = ("runs", "resourceSpans", "resourceLogs")
LARGE_WRAPPERS = (*WRAPPERS, *LARGE_EXPORTS)
MESSAGE_KEYS = chats.CONTENT_KEYS | {*chats.SPEAKER_KEYS, "name"}
OPENS_WITH_A_MESSAGE = re.compile(r'\[\s*\{\s*"(role|from|content|value)"')
GLANCE_CHARACTERS = 64_000_000
MOST_LISTS = 20


@dataclass
class Document:
    """What is known of a file that is one JSON object."""

    places: list[Place]
    likeliest: Place | None
    too_large: TooLarge | None
    """Set if the document is too large to be read as one record."""
    outers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each place's name, the document's small fields outside that place."""


def json_rows(stream: TextIO, source: Source | None = None) -> Iterator[Row]:
    """`source` has the layout that was chosen, and is told what was found."""
    source = source or Source("", io.BytesIO)
    source.found.records, source.found.outer = "", {}
    window = Window(stream)
    if window.peek() == "{":
        yield from _from_object(window, source)
    elif source.layout.records:
        yield from _inside_each(_top_level(window), source)
    else:
        yield from _top_level(window)


def _from_object(window: Window, source: Source) -> Iterator[Row]:
    """The first line of JSON Lines, a file's only record, or a wrapper around the records."""
    document: Document | None = source.outline
    place = document and _chosen(document, source)
    if not (document and place and place.name in document.outers):
        line = window.line
        try:
            value, too_large = window.value(), None
        except TooLarge as error:
            value, too_large = _outline(window.stream, source, error), TooLarge(error.message)
        if not too_large and window.peek():
            yield from _lines(Row(line, value, window.last_size), window, source)
            return
        places = places_in(value)
        place = likeliest(value, places, may_be_one=not too_large)
        document = source.outline = Document(places, place, too_large)
        if not (place := _chosen(document, source)):
            _note_lists(document, source.found)
            yield from _whole(document, Row(line, value, window.last_size), window.stream)
            return
        document.outers[place.name] = small_fields(value, place.path) if place.path else {}
        del value
    source.found.records, source.found.outer = place.name, document.outers[place.name]
    _note_lists(document, source.found)
    if source.layout.records is None:
        _notice_others(document, place, source)
    # Read once more, for the line of each record and so that the document need not be held.
    window = _restarted(window.stream)
    yield from _rows_at(window, place.path, place)
    if window.peek():
        raise document.too_large or window.unexpected("the end of the file")


def _restarted(stream: TextIO) -> Window:
    stream.seek(0)
    return Window(stream)


def _outline(stream: TextIO, source: Source, too_large: TooLarge) -> Any:
    window = _restarted(stream)
    outliner = Outliner(window, GLANCE_CHARACTERS if source.glance else None)
    outline = outliner.read()
    if not outliner.stopped and window.peek():
        raise too_large  # It is the first of several records.
    return outline


def _chosen(document: Document, source: Source) -> Place | None:
    wanted = source.layout.records
    if wanted is None:
        return document.likeliest
    place = next((place for place in document.places if place.name == wanted), None)
    if wanted and not place:
        raise _not_there(wanted, document.places)
    return place


def _not_there(wanted: str, places: list[Place]) -> Invalid:
    there = f"It has {shown_all([one.name for one in places])}." if places else "It has none."
    return Invalid(f"The file has no list of records at {shown(wanted)}. {there}", "records")


def _note_lists(document: Document, found: Found) -> None:
    places = [document.likeliest, *(place for place in document.places if not place.is_part)]
    found.lists = list(dict.fromkeys(place.name for place in places if place))[:MOST_LISTS]


def _notice_others(document: Document, place: Place, source: Source) -> None:
    others = [
        other.name
        for other in document.places
        if other.path != place.path
        and not other.is_part
        and (other.fields == place.fields or (other.look == Look.RECORD and other.count > 1))
    ]
    if others:
        source.found.other_lists = (
            f"Only the records in {shown(place.name)} were read, not those in "
            f"{shown_all(others)}. To import those, choose their list (--records)."
        )
        source.notice(source.found.other_lists)


def _whole(document: Document, row: Row, stream: TextIO) -> Iterator[Row]:
    if not document.too_large:
        yield row
        return
    exports = [one for one in document.places if one.name in LARGE_EXPORTS and not one.below]
    if not exports:
        raise document.too_large
    for place in exports:
        for part in _rows_at(_restarted(stream), place.path, place):
            yield part._replace(fields={place.name: [part.fields]})


def _rows_at(window: Window, path: Path, place: Place) -> Iterator[Row]:
    if path:
        for name in window.members():
            opens = "[" if len(path) == 1 and place.form == Form.LIST else "{"
            if name == path[0] and window.peek() == opens:
                yield from _rows_at(window, path[1:], place)
            else:
                Outliner(window).read()
    elif place.form == Form.COLUMNS:
        yield from column_rows(window)
    elif place.form == Form.SPLIT:
        yield from split_rows(window, place.cells_name, place.columns)
    else:
        for key in window.members():
            row = _row(window)
            if place.form == Form.KEYED and "id" not in row.fields:
                row = row._replace(fields={"id": key, **row.fields})
            yield from _below(row, place.below) if place.below else (row,)


def _below(row: Row, path: Path) -> Iterator[Row]:
    """The records inside a record. Each gets the plain fields around it, such as its passage."""
    around = {name: one for name, one in row.fields.items() if not isinstance(one, dict | list)}
    inner = row.fields.get(path[0])
    entries = inner if isinstance(inner, list) else [inner]
    for entry in entries:
        if not isinstance(entry, dict):
            raise bad_line(row.line, f"this record has no list of records at {shown(path[0])}.")
        fields = entry | {name: value for name, value in around.items() if name not in entry}
        record = Row(row.line, fields, min(row.size, weight(fields)))
        yield from _below(record, path[1:]) if path[1:] else (record,)


def _lines(first: Row, window: Window, source: Source) -> Iterator[Row]:
    def rows() -> Iterator[Row]:
        yield first
        yield from _top_level(window)

    if source.layout.records:
        return _inside_each(rows(), source)
    if not json_looks.has_name(first.fields, json_looks.ASKING):
        lists = (one for one in _lists_in(first) if one.look == Look.RECORD and not one.is_part)
        source.found.lists = [place.name for place in lists][:MOST_LISTS]
    return rows()


def _inside_each(rows: Iterator[Row], source: Source) -> Iterator[Row]:
    """For a file of several documents, such as the pages of an API."""
    wanted, path = source.layout.records or "", None
    for row in rows:
        if path is None:
            places = _lists_in(row)
            path = next((one.path + one.below for one in places if one.name == wanted), None)
            if path is None:
                raise _not_there(wanted, places)
            source.found.records = wanted
            source.found.lists = [place.name for place in places][:MOST_LISTS]
        yield from _below(row, path)


def _lists_in(row: Row) -> list[Place]:
    return [place for place in places_in(row.fields) if place.form == Form.LIST]


def _top_level(window: Window) -> Iterator[Row]:
    while start := window.peek():
        if start == "{" or _at_bare_chat(window):
            yield _row(window)
        elif start == "[":
            for _ in window.members():
                yield _row(window)
        else:
            raise window.unexpected("a record in { }")


def _at_bare_chat(window: Window) -> bool:
    """Whether the list that comes next is one conversation, and not a list of records."""
    window.look_ahead()
    if not (opening := OPENS_WITH_A_MESSAGE.match(window.text, window.at)):
        return False
    try:
        first, _ = window.decode(window.text, window.text.index("{", opening.start()))
    except (ValueError, RecursionError):
        return opening.group(1) in chats.SPEAKER_KEYS  # too long for the window, or broken
    return chats.speaker(first) in SPEAKERS and first.keys() <= MESSAGE_KEYS


def _row(window: Window) -> Row:
    window.peek()
    line, value = window.line, window.value()
    if isinstance(value, dict):
        return Row(line, value, window.last_size)
    if isinstance(value, list) and chats.as_chat(value):
        if deeper_than([value], settings.MAX_JSON_DEPTH):
            raise too_deep(line)
        return Row(line, {"messages": value}, window.last_size)
    raise bad_line(
        line, f"a record should be an object in {{ }} or a list of messages, not {shown(value)}."
    )
