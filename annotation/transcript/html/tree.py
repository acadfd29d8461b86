"""Any JSON value as a folding tree."""

import re
from typing import Any

from accounts.base.text import counted
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.diffs import holds_diff
from annotation.transcript.html.escaping import escape, exact_attribute
from annotation.transcript.html.markdown import text_html
from annotation.transcript.html.media import EMBEDDED, media_html
from annotation.transcript.parts import Media
from annotation.transcript.values import shown_text

_IS_MEDIA = re.compile(EMBEDDED)
_LONGEST_LEAF = 2000
_MOST_OPEN_ENTRIES = 12
_DEEPEST_OPEN = 3
_DEEPEST_AT_ONCE = 12
_COST_OF_AN_ENTRY = 60
_LONGEST_ROW_OF_LEAVES = 120


def tree_html(value: Any, canvas: Canvas, depth: int = 0) -> str:
    if not value or not isinstance(value, dict | list):
        return _leaf(value, canvas)
    if isinstance(value, dict):
        entries = list(value.items())
    elif _fits_one_row(value):
        return _leaf(value, canvas)
    else:
        entries = list(enumerate(value, start=1))

    def entry_html(entry: tuple[Any, Any], canvas: Canvas) -> str:
        key, child = entry
        canvas.spend(_COST_OF_AN_ENTRY)
        if child and isinstance(child, dict | list) and not _fits_one_row(child):
            return _branch(str(key), child, canvas, depth + 1)
        label = f'<span class="key">{escape(str(key))}</span>'
        return f'<div class="leaf">{label} {_leaf(child, canvas)}</div>'

    return f'<div class="tree">{canvas.each(entries, entry_html, "value")}</div>'


def shape_of(value: dict[str, Any] | list[Any]) -> str:
    return counted(len(value), "field" if isinstance(value, dict) else "item")


def folded_tree_html(title: str, fields: dict[str, Any], canvas: Canvas) -> str:
    size = len(shown_text(fields))
    return canvas.fold(title, lambda c: tree_html(fields, c), size=size, note=shape_of(fields))


def _branch(key: str, value: dict[str, Any] | list[Any], canvas: Canvas, depth: int) -> str:
    is_too_deep = depth % _DEEPEST_AT_ONCE == 0
    return canvas.fold(
        key,
        lambda inner: tree_html(value, inner, depth),
        size=None if is_too_deep else len(value) * _COST_OF_AN_ENTRY,
        note=shape_of(value),
        is_open=depth < _DEEPEST_OPEN and len(value) <= _MOST_OPEN_ENTRIES,
    )


def _fits_one_row(value: Any) -> bool:
    return (
        isinstance(value, list)
        and len(value) <= _MOST_OPEN_ENTRIES
        and not any(isinstance(entry, dict | list) for entry in value)
        and sum(len(shown_text(entry)) for entry in value) <= _LONGEST_ROW_OF_LEAVES
        and not any(
            isinstance(entry, str) and ("," in entry or "@@@" in entry or not entry)
            for entry in value
        )
    )


def _leaf(value: Any, canvas: Canvas) -> str:
    if isinstance(value, list) and value:
        value = ", ".join(map(shown_text, value))
    if not isinstance(value, str) or not value:
        return f'<span class="literal">{escape(shown_text(value) or "empty")}</span>'
    if _IS_MEDIA.fullmatch(value):
        return media_html(Media(value), canvas)
    if len(value) > _LONGEST_LEAF or holds_diff(value):
        return f"<div>{text_html(value, canvas, markdown=False)}</div>"
    canvas.spend(len(value))
    lines = " lines" if "\n" in value else ""
    return f'<span class="plain{lines}" dir="auto"{exact_attribute(value)}>{escape(value)}</span>'
